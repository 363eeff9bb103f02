"""Each kernel of the refined model against its twin. The kernels take whole steps, so they agree to a few percent."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from cohorts import MU, RHO, cohort
from refined import plain_refined as plain
from scipy.linalg import expm

from f2age.core.intervals import NOWHERE
from f2age.models.refined.age_prior import AgePrior, Mixture
from f2age.models.refined.background import Background, other_branches
from f2age.models.refined.constants import AGES, STEP, Constants
from f2age.models.refined.correction import KNOTS
from f2age.models.refined.ends import Cells, chance_sharing, median_cells, weigh_ends
from f2age.models.refined.landscape import Landscape
from f2age.models.refined.likelihood import age_likelihoods
from f2age.models.refined.parameters import Parameters
from f2age.models.refined.posterior import posterior_columns
from f2age.models.refined.prior import FittedPrior, Likelihoods
from f2age.models.refined.walk import BASES, DISTANCE, EDGE, HAZARD, MORGANS, OPPOSITE, Walks, walk

CONSTANTS = Constants()
BACKGROUND = Background(np.full(30, 600.0), 1.0, 20_000.0)
ERROR_RATE = 0.002
PARAMETERS = Parameters(
    MU, 1.0, CONSTANTS, BACKGROUND, np.full(30, ERROR_RATE), NOWHERE, np.zeros((30, 0)), 0.0, np.arange(30)
)
PAIR = np.array([[0, 1]])


def landscape_of(folder, calls, positions, **changes):
    return Landscape.of(plain.stored_contig(folder, calls, positions), replace(PARAMETERS, **changes))


def walked(landscape, stride):
    doubletons = landscape.contig.doubletons(landscape.contig.doubleton_lists()[::stride])
    return doubletons, walk(landscape, doubletons)


def path_at(distances):
    distances = np.array(distances, float)
    return np.column_stack([distances, RHO * distances, distances, 0 * distances, 0 * distances])


@pytest.fixture(scope="module")
def landscape(tmp_path_factory):
    return landscape_of(tmp_path_factory.mktemp("store"), *cohort())


@pytest.mark.parametrize("missing", [0, 0.015])
def test_a_walk_meets_what_a_plain_loop_does(tmp_path, missing):
    calls, positions = cohort()
    common = np.minimum(calls.sum(axis=1), 60 - calls.sum(axis=1)) > CONSTANTS.most_copies + 8
    calls[(np.random.default_rng(1).random(calls.shape) < missing) & common[:, None]] = -1
    landscape = landscape_of(tmp_path, calls, positions)
    doubletons, walks = walked(landscape, 17)
    hazards = []
    for side in range(2 * len(doubletons)):
        row, steps = doubletons.iloc[side // 2], slice(*walks.offsets[side : side + 2])
        marks, path, way = walks.marks[steps], walks.path[steps], 2 * (side % 2) - 1
        pair, reach = (row["first"], row["second"]), path[-1, DISTANCE]
        opposites, shared, hazard = plain.met_on_a_side(
            calls, positions, pair, row["position"], way, reach, CONSTANTS.most_copies, CONSTANTS.one_mutation
        )
        assert list(path[marks == OPPOSITE, DISTANCE]) == opposites
        assert list(zip(path[marks > 0, DISTANCE], marks[marks > 0], strict=True)) == shared
        runs = np.exp(-np.diff(opposites, prepend=-np.inf) / landscape.run_length)
        np.testing.assert_allclose(walks.runs[steps][marks == OPPOSITE], runs, atol=1e-6)
        assert len(opposites) >= 3 or row["position"] + way * reach in positions[[0, -1]]
        assert (np.diff(path, axis=0) >= 0).all()
        np.testing.assert_allclose(path[:, MORGANS], RHO * path[:, DISTANCE], atol=1e-15)
        hazards.append((path[-1, HAZARD], hazard))
    # Missing calls take their share of the hazard between opposite homozygotes, whichever markers they are at.
    np.testing.assert_allclose(*np.transpose(hazards), rtol=0.1 if missing else 1e-9)


def test_a_stretch_of_missing_calls_is_no_evidence_of_sharing(tmp_path):
    calls, positions = cohort()
    rare = np.minimum(calls.sum(axis=1), 60 - calls.sum(axis=1)) <= 2
    calls[~rare, 0] = -1
    doubletons, walks = walked(landscape_of(tmp_path, calls, positions), 1)
    hazards = walks.path[walks.offsets[1:] - 1, HAZARD].reshape(-1, 2).max(axis=1)
    blind = (doubletons["first"] == 0).to_numpy()
    assert blind.any()
    assert hazards[blind].max() < 0.1 * np.median(hazards[~blind])


def plain_steps(landscape, walks, side):
    steps, chance = slice(*walks.offsets[side : side + 2]), chance_sharing(landscape, PAIR)

    def emission(mark, run):
        if mark == OPPOSITE:
            return 1 + np.array(CONSTANTS.chance_opposites) / (landscape.exposure * ERROR_RATE + run)
        return chance.emissions[0, mark] if mark > 0 else np.ones(4)

    widths = np.diff(walks.path[steps], axis=0)[:, [MORGANS, HAZARD, BASES]]
    return [
        (*width, emission(*met))
        for width, *met in zip(widths, walks.marks[steps][1:], walks.runs[steps][1:], strict=True)
    ]


def test_the_weights_of_ends_match_the_chain_integrated_finely(landscape):
    _, walks = walked(landscape, 60)
    cells = weigh_ends(walks, landscape)
    chance = chance_sharing(landscape, PAIR)
    chain = chance.shares[0], chance.leaving[0], chance.opposites[0], chance.rare, chance.rare_rates[0]
    differences = []
    for side in np.flatnonzero(np.diff(walks.offsets) > 1):
        parts, _ = plain.end_density(plain_steps(landscape, walks, side), *chain)
        own = slice(cells.offsets[side], cells.offsets[side + 1] - 1)
        weights, morgans = cells.weights[own], cells.path[own, MORGANS]
        differences.append(np.average(morgans, weights=weights) / np.average(parts[:, 1], weights=parts[:, 0]))
    np.testing.assert_allclose(differences, 1, atol=0.1)


def test_a_short_walk_matches_the_sum_over_every_path(landscape):
    marks, path = np.array([0, EDGE, 2, OPPOSITE, 3, OPPOSITE], np.int8), path_at(2000 * np.arange(6))
    path[:, HAZARD] = 0.05 * np.arange(6)
    walks = Walks(np.array([0, 6]), marks, path, np.array([0, 0, 0, 0, 0, 0.4], np.float32), path[:, DISTANCE], PAIR)
    chance = chance_sharing(landscape, PAIR)
    cells = weigh_ends(
        walks, replace(landscape, parameters=replace(PARAMETERS, constants=replace(CONSTANTS, rare_rate=0)))
    )
    steps = plain_steps(landscape, walks, 0)
    transitions = [
        expm(
            plain.redrawing(chance.shares[0], chance.leaving[0]) * morgans
            - np.diag(CONSTANTS.chance_opposites) * hazard
        )
        for morgans, hazard, _, _ in steps
    ]
    expected = [plain.sum_over_paths(start, transitions, [step[3] for step in steps]) for start in np.eye(4)]
    np.testing.assert_allclose(cells.unshared[0] / np.sqrt(chance.shares[0]), expected, rtol=0.02)
    assert cells.weights[-1] == 1


def one_pair(folder, singletons):
    """Samples 0 and 1 share a doubleton at 500,000, and have singletons at these offsets from it."""
    sites = {position: [2, 3] for position in range(100_001, 900_000, 1000)} | {500_000: [0, 1]}
    sites |= {position: [4] for position in range(100_002, 900_000, 1000)}
    sites |= {500_000 + offset: [who] for who, offsets in enumerate(singletons) for offset in offsets}
    calls = np.zeros((len(sites), 30), np.int8)
    for row, position in enumerate(sorted(sites)):
        calls[row, sites[position]] = 1
    return landscape_of(folder, calls, np.array(sorted(sites)))


DOUBLETON = pd.DataFrame({"position": [500_000], "first": [0], "second": [1]})
DISTANCES, WEIGHTS = [10_000, 30_000, 60_000, 90_000], [1e-4, 3e-4, 2e-4, 0.01]
CELLS = Cells(np.array([0, 4, 8]), np.array(WEIGHTS * 2), path_at(DISTANCES * 2), np.ones((2, 4)))
YOUNG = AGES < 2000


def side_without_singletons():
    ending = [2 * AGES] * 3 + [1]
    return [w * e * np.exp(-2 * AGES * RHO * y) for w, e, y in zip(WEIGHTS, ending, DISTANCES, strict=True)]


def test_without_singletons_the_likelihood_is_that_of_the_lengths(tmp_path):
    landscape = one_pair(tmp_path, [[-5000], [7000]])
    landscape = replace(landscape, contig=replace(landscape.contig, has_singletons=False))
    found, _ = age_likelihoods(landscape, DOUBLETON, CELLS)
    np.testing.assert_allclose(found[0, YOUNG], (sum(side_without_singletons()) ** 2)[YOUNG], rtol=0.01)


def test_the_likelihood_matches_the_sum_over_every_path_of_the_other_branches(tmp_path):
    singletons = [[-45_000, 20_000, 24_000], [-8_000, 95_000]]
    found, _ = age_likelihoods(one_pair(tmp_path, singletons), DOUBLETON, CELLS)
    shares = np.array(CONSTANTS.other_shares) / sum(CONSTANTS.other_shares)
    chain = 600 * other_branches(1.0, CONSTANTS), shares, CONSTANTS.other_leaving
    expected, external = 1, AGES / (600 + AGES) ** 3
    shown = AGES + CONSTANTS.missing_branch * PARAMETERS.dropout_of(PAIR) * (600 + AGES)
    for way in -1, 1:
        terms = side_without_singletons()
        for cell, distance in enumerate(DISTANCES):
            for offsets in singletons:
                own = sorted(way * offset for offset in offsets if way * offset > 0)
                chances = np.array([plain.singleton_probability(age, own, distance, *chain) for age in shown])
                terms[cell] = terms[cell] * chances / np.average(chances, weights=external)
        expected *= sum(terms)
    np.testing.assert_allclose(found[0, YOUNG], expected[YOUNG], rtol=0.03)


def test_the_posterior_matches_draws_from_it():
    rng, logs, draws = np.random.default_rng(1), np.log10(AGES), 200_000
    ends = np.exp(-((logs - np.array([[1.5], [2.5]])) ** 2))
    ends /= ends.sum(axis=1, keepdims=True)
    by_affinity = AgePrior(Mixture(ends[0], 0), np.array([0, 1]), Mixture(ends, np.array([0, 0.4])), True, 1)
    ages, tilts = np.exp(-((logs - 2.6) ** 2) / 0.2), rng.normal(size=len(KNOTS))
    row = Likelihoods(*(np.array([one]) for one in (ages, 0.5, 0.25, 1000, 0, tilts)))
    (found,) = posterior_columns(row, FittedPrior(by_affinity, 100, (0, 0), CONSTANTS), 0.9)

    # At an affinity of 0.25, where 0.1 are unshared, and with a tau of 1,000.
    masses = (0.75 * ends[0] + 0.25 * ends[1]) * np.exp(np.interp(logs - 3, KNOTS, tilts))
    masses /= masses.sum()
    tmrcas = rng.choice(AGES, draws, p=ages * masses / (ages @ masses)) * 10 ** (STEP * rng.uniform(-0.5, 0.5, draws))
    np.testing.assert_allclose(
        found[:3], [np.exp(np.log(tmrcas).mean()), *np.quantile(tmrcas, [0.05, 0.95])], rtol=0.02
    )
    np.testing.assert_allclose(found[3:], [0.05 / (0.05 + 0.9 * ages @ masses), masses @ logs, 0.1])


def test_the_median_cell_is_the_one_that_passes_a_half():
    assert list(median_cells(np.array([0, 3, 4, 6]), np.array([0.2, 0.4, 0.4, 1, 0.3, 0.7]))) == [1, 3, 5]
