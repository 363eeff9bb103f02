"""Against what the authors' own program computes on one simulated data set."""

from pathlib import Path

import cyvcf2
import numpy as np
import pandas as pd
import pytest
from cohorts import AGES, date, read_tsv

import f2age

FITTED = (0.48013635198324, 173.929623591035)
KEY = ["sample1", "sample2", "position"]
NAMES = {"pos": "position", "Lp": "length_bp", "f1": "singletons", "f2": "doubletons"}
EXACT = [*KEY, "left", "right", "length_bp", "singletons", "doubletons"]


@pytest.fixture(scope="module")
def oracle():
    return Path(__file__).parents[1] / "data" / "oracle"


@pytest.fixture(scope="module")
def result(oracle):
    return date(oracle / "sim.vcf.gz", map=oracle / "map.txt", overshoot=FITTED)


def theirs(oracle, name):
    return read_tsv(oracle / name).rename(columns=NAMES)


def rows(table, columns=EXACT):
    return set(table[columns].itertuples(index=False))


def test_all_815_haplotypes_with_their_ends_counts_and_ages(oracle, result):
    expected = theirs(oracle, "haplotypes.tsv").join(read_tsv(oracle / "ages_reference.tsv").filter(like="_Ep"))
    dated = result.haplotypes.dropna(subset="tmrca")
    assert len(dated) == 815
    assert rows(dated) == rows(expected)
    both = expected.merge(dated, on=KEY)
    np.testing.assert_allclose(both["length_cm"] / 100, both["Lg"], rtol=1e-9)
    np.testing.assert_allclose(both[AGES], both[["mle_Ep", "lower_Ep", "upper_Ep"]], rtol=0.001)
    assert (both["modes_Ep"] > 1).sum() == 17


def test_every_doubleton_has_one_fate(result):
    counts = result.run["counts"]
    assert counts["doubletons"]["total"] == sum(counts["doubletons"]["fates"].values()) == 3381
    assert counts["doubletons"]["fates"]["one_individual"] == 3
    assert counts["haplotypes"]["fates"] == {"ok": 815, "contig_end": 106}
    assert result.haplotypes["doubletons"].sum() == len(result.variants) == 3378


def test_theta(oracle, result):
    both = read_tsv(oracle / "theta.tsv").merge(result.samples, on="sample")
    assert (both["singletons_x"] == both["singletons_y"]).all()
    np.testing.assert_allclose(both["theta"], both["singleton_rate"], rtol=1e-4)


def test_log_likelihood_matches_50_digits_on_every_row(oracle):
    table = read_tsv(oracle / "loglik.tsv")
    assert set(table["status"]) == {"ok", "floor", "imprecise", "error"}
    for row in table.itertuples():
        for column, share, clocks in [
            ("mp_total_Ep", 1, "both"),
            ("mp_total_half_Ep", 0.5, "both"),
            ("mp_length", 1, "length"),
            ("mp_singletons_Ep", 1, "singletons"),
        ]:
            background = share * row.Lp * (row.theta1 + row.theta2)
            one = pd.DataFrame([{"length_cm": 100 * row.Lg, "callable_bp": row.Lp, "singletons": row.S}])
            options = {"mutation_rate": row.mu, "k": row.k, "overshoot": (row.k_e, row.lambda_e), "clocks": clocks}
            value = f2age.log_likelihood(one.assign(background=background), [row.t], **options).iloc[0, 0]
            assert value == pytest.approx(getattr(row, column), rel=1e-11, abs=1e-11), (row, column)


def test_gamma_fit_of_the_authors_draws(oracle):
    draws, points = read_tsv(oracle / "error_draws.tsv"), f2age.read_map(oracle / "map.txt")
    left, right = (np.interp(draws[end], points["position"], points["cm"]) for end in ("left", "right"))
    fitted = f2age.fit_overshoot(pd.DataFrame({"length_cm": right - left}))
    np.testing.assert_allclose(fitted.iloc[0], [0.4801356, 173.92960], rtol=1e-6)


def test_overshoot_moves_by_under_3_percent_between_seeds(oracle):
    runs = [date(oracle / "sim.vcf.gz", map=oracle / "map.txt", overshoot=None, seed=seed) for seed in range(4)]
    fits = pd.DataFrame([run.run["fitted"]["1"] for run in runs])[["overshoot_shape", "overshoot_rate"]]
    assert (fits.max() / fits.min()).between(1 + 1e-9, 1.03).all()
    assert (abs(fits.mean().to_numpy() - FITTED) < [0.038, 37]).all()  # the standard deviations of the authors' own fit


def test_ends_from_an_array(oracle):
    """The original passes over the array site nearest to a doubleton untested, so differs where that is a clash."""
    sites = read_tsv(oracle / "array_sites.tsv").iloc[:, -1].to_numpy()
    reader = cyvcf2.VCF(str(oracle / "sim.vcf.gz"), gts012=True)
    wanted = set(sites)
    calls = np.array([variant.gt_types.copy() for variant in reader if variant.POS in wanted])
    array = f2age.GenotypeArray(calls, sites, reader.samples)
    ours = date(oracle / "sim.vcf.gz", map=oracle / "map.txt", ends_from=array).haplotypes
    expected = theirs(oracle, "haplotypes_array.tsv")
    agreed = rows(ours[ours["status"] == "ok"]) & rows(expected)
    assert len(agreed) > 0.95 * len(expected)
    for row in rows(expected) - agreed:
        after = np.searchsorted(sites, row.position)
        pair = calls[after - 1 : after + 1][:, [reader.samples.index(row.sample1), reader.samples.index(row.sample2)]]
        assert (abs(pair[:, 0] - pair[:, 1]) == 2).any(), row


def test_flat_map(oracle):
    """The original holds the map constant beyond its ends, and drops haplotypes with no genetic length."""
    ours = date(oracle / "sim.vcf.gz", map=oracle / "map_flat.txt")
    expected = theirs(oracle, "haplotypes_flat_map.tsv")
    inside = expected[(expected["left"] >= 1e6) & (expected["right"] <= 9e6)]
    ok, flat = (ours.haplotypes[ours.haplotypes["status"] == status] for status in ("ok", "zero_length"))
    assert rows(ok) == rows(inside)
    np.testing.assert_allclose(*inside.merge(ok, on=KEY).eval("a = 100 * Lg")[["a", "length_cm"]].T.to_numpy())
    assert len(flat) > 0 and flat[AGES].notna().all(axis=None)
    assert ours.run["counts"]["doubletons"]["fates"]["outside_map"] > 0
