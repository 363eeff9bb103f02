"""The learnt correction: its arithmetic, what it mends, where that shows, and the file that it comes from."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from cohorts import MU, cohort, date

import f2age
import f2sim
from f2age.core.errors import InputError
from f2age.models.refined import RefinedModel
from f2age.models.refined.constants import AGES, Constants
from f2age.models.refined.correction import Correction, Network, calibrated
from f2age.models.refined.evidence import LIKELIHOOD_COLUMNS
from f2age.models.weights import load_weights, save_weights

LOGS = np.log10(AGES)
UNCORRECTED = type("Uncorrected", (RefinedModel,), {"constants": Constants(corrected=False)})(MU)
FAULTS = {
    "lost": {"singleton_power": 0.5},
    "invented": {"missed_carriers": 0.2, "false_carriers": 0.04, "false_singletons": 0.1, "deletions": 0.5},
    "many invented": {"missed_carriers": 0.2, "false_carriers": 0.04, "false_singletons": 0.3},
}


@cache
def dated(fault, model="refined"):
    """The result, and the geometric mean of its ages over the true ones."""
    simulation = f2sim.simulate("constant", contigs="2 x 4Mb", seed=100, observe=FAULTS.get(fault, {}))
    calls, truths = zip(*map(simulation.observed, simulation.contigs), strict=True)
    arrays = [f2age.GenotypeArray(one.calls.sum(axis=2), one.positions, contig=one.contig) for one in calls]
    result = f2age.estimate_ages(arrays, map=simulation.map, mutation_rate=MU, model=model, threads=1)
    truth = pd.concat(one.assign(contig=name) for name, one in zip(simulation.contigs, truths, strict=True))
    rows = result.variants.merge(truth[~truth["false"] & ~truth["recurrent"]], on=["contig", "position"])
    return result, np.exp(np.log(rows["tmrca_x"] / rows["tmrca_y"]).mean())


def test_a_network_matches_a_plain_loop():
    rng = np.random.default_rng(1)
    layers = [rng.normal(size=shape) for shape in ((3, 4), (5, 3), (4, 2))]
    found = Network(["a", "b"], np.array([[0, 10], [2, 30]]), layers)({"b": [15, 99], "a": [1.5, -1], "c": [7, 7]})
    for values, row in zip(([0.5, -0.5], [-1, 1]), found, strict=True):  # The second lies beyond both ranges.
        for layer in layers:
            sums = [sum(value * weight for value, weight in zip([*values, 1], own, strict=True)) for own in layer.T]
            values = [max(one, 0) for one in sums]
        np.testing.assert_allclose(row, sums)


def test_a_gaussian_likelihood_is_moved_and_narrowed():
    logs, unshared = calibrated(-((LOGS[None] - 2) ** 2), np.array([-3.0]), np.array([[0.25, np.log(2), 1]]))
    np.testing.assert_allclose(logs[0, 2:], -2 * (LOGS[2:] - 2.25) ** 2, atol=1e-9)
    assert unshared == pytest.approx(2 * -3 + 1)


def test_phase_multiplies_the_likelihood_and_keeps_its_ratio_to_that_of_no_haplotype():
    evidence = pd.DataFrame([-((LOGS - 2) ** 2)], columns=LIKELIHOOD_COLUMNS).assign(unshared_log_likelihood=-3.0)
    found = RefinedModel(MU).with_phase(evidence, np.exp(LOGS[None] - 2))
    relative = found[LIKELIHOOD_COLUMNS].to_numpy()[0] - found["unshared_log_likelihood"].item()
    np.testing.assert_allclose(relative, -((LOGS - 2) ** 2) + LOGS - 2 + 3)
    assert found[LIKELIHOOD_COLUMNS].max(axis=None) == 0


@pytest.mark.parametrize(
    ("fault", "word"),
    [("lost", "older"), ("invented", "younger"), ("many invented", "younger")],
)
def test_wrong_singletons_are_corrected_everywhere_and_the_size_is_told(fault, word):
    (result, bias), (plain, plain_bias) = dated(fault), dated(fault, UNCORRECTED)
    assert 0.87 < bias < 1.15 and not 0.87 < plain_bias < 1.15
    check = result.run["checks"]["correction"]
    assert check["factor"] == pytest.approx(bias / plain_bias, rel=0.06)
    assert check["note"] and f"{abs(check['factor'] - 1):.0%} {word}" in check["finding"]
    warned = [name for name, one in result.run["checks"].items() if one["warning"]]
    assert warned == ["unshared"] * ("false_carriers" in FAULTS[fault])
    ratios = result.variants["tmrca_ml"] / plain.variants["tmrca_ml"]
    assert ratios.median() == pytest.approx(result.run["prior"]["correction"]["of_likelihoods"], rel=0.1)
    means = [f2age.summarise(one).pairs["geometric_mean"].item() for one in (result, plain)]
    assert means[0] / means[1] == pytest.approx(check["factor"], rel=0.1)


def test_exact_calls_are_hardly_corrected():
    assert dated("none")[0].run["checks"]["correction"]["factor"] == pytest.approx(1, abs=0.07)


def changed_weights(path, section, entry, change):
    sections = dict(load_weights().sections)
    sections[section] = {**sections[section], entry: change(sections[section][entry])}
    save_weights(path, sections)
    return str(path)


def test_other_weights_move_the_ages_and_a_merge_needs_no_file(tmp_path):
    def doubling(layer):
        layer = layer.copy()
        layer[-1, 0] += np.log10(2)
        return layer

    path = changed_weights(tmp_path / "weights.json", "corrections", "prior.2", doubling)
    usual, other = (date(cohort(), model="refined", weights=one) for one in (None, path))
    assert (other.variants["tmrca_ml"] / usual.variants["tmrca_ml"]).median() == pytest.approx(2, rel=0.03)
    (tmp_path / "weights.json").unlink()
    pd.testing.assert_frame_equal(f2age.merge([other], threads=1).haplotypes, other.haplotypes)


@pytest.mark.parametrize(
    ("section", "entry", "change"),
    [
        ("haplotypes", "chance_shares", lambda old: old[1:]),
        ("haplotypes", "rare_rate", lambda old: "fast"),
        ("corrections", "prior.1", lambda old: old[1:]),
        ("corrections", "likelihood.inputs", lambda old: ["unheard_of", *old[1:]]),
    ],
)
def test_weights_of_another_shape_are_refused(tmp_path, section, entry, change):
    with pytest.raises(InputError, match="--weights"):
        date(cohort(), model="refined", weights=changed_weights(tmp_path / "weights.json", section, entry, change))


def test_a_toy_training_gives_sections_that_the_model_takes():
    pytest.importorskip("torch")
    from f2validation.training.cohort import TrainingCohort
    from f2validation.training.corrections import example, fit_corrections
    from f2validation.training.haplotypes import fit_haplotypes

    def made(seed):
        simulation = f2sim.simulate("constant", samples=40, contigs="1Mb", seed=seed)
        calls, truth = simulation.observed("1")
        older = truth.assign(tmrca=2 * truth["tmrca"])
        return [TrainingCohort("neutral", calls, one, simulation.map, MU, ["A"] * 40) for one in (truth, older)]

    true, doubled = zip(*map(made, range(100, 106)), strict=True)
    usual = load_weights()["haplotypes"]
    refitted = fit_haplotypes(true, {**usual, "rare_rate": 8.0}, rounds=1)
    assert refitted.keys() == usual.keys() and refitted["rare_rate"] < 8
    correction = Correction.of(fit_corrections(doubled, usual, steps=100))
    features = example(true[0], Constants()).features
    assert correction.likelihood.inputs == list(features) == load_weights()["corrections"]["likelihood.inputs"]
    assert 10 ** correction(features)[0][:, 0].mean() == pytest.approx(2, rel=0.3)
