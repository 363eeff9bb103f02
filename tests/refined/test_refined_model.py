"""The refined model from genotypes to tables."""

from functools import cache

import msprime
import numpy as np
import pandas as pd
import pytest
from cohorts import AGES, MU, RHO, cohort, date, names, trees, warned
from refined.plain_refined import stored_contig

import f2age
import f2sim
from f2age.core.errors import InputError
from f2age.models.refined import RefinedModel
from f2age.models.refined.background import fit_background, tally
from f2age.models.refined.constants import Constants
from f2age.models.refined.grouping import same_haplotype
from f2age.pipeline import tasks

SIZE = {"samples": 60, "length": 4_000_000, "seed": 3}
ALLELE_AGES = ["allele_age", "allele_age_lower", "allele_age_upper"]


def refined(genotypes, **options):
    return date(genotypes, model="refined", **options)


@cache
def clean():
    return refined(cohort(**SIZE))


@cache
def truth():
    return f2sim.true_variants(trees(**SIZE)).dropna(subset="pair_tmrca").astype({"position": int})


def scored(result):
    rows = result.variants.merge(truth(), on="position", suffixes=("", "_true"))
    return rows.assign(miss=np.log10(rows["tmrca"] / rows["pair_tmrca"]))


def error(result):
    return (scored(result)["miss"] ** 2).mean() ** 0.5


def shift(result, baseline=None):
    """The typical ratio of a doubleton's age to that from the clean data."""
    both = result.variants.merge((baseline or clean()).variants, on="position")
    return np.exp(np.log(both["tmrca_x"] / both["tmrca_y"]).mean())


def fitted(result, name):
    return next(iter(result.run["fitted"].values()))[name]


def minor_counts(calls):
    return np.minimum(calls.sum(axis=1), 2 * calls.shape[1] - calls.sum(axis=1))


def with_errors(rate):
    calls, positions = cohort(**SIZE)
    rng = np.random.default_rng(1)
    wrong = (rng.random(calls.shape) < rate) & (minor_counts(calls) >= 6)[:, None]
    calls[wrong] = np.where(calls[wrong] == 1, rng.choice([0, 2], wrong.sum()), 1)
    return calls, positions


def test_every_doubleton_is_dated_and_the_limits_hold_the_truth():
    rows = scored(clean())
    assert set(rows["status"]) == {"ok", "contig_end"}
    assert np.isfinite(clean().variants[AGES + ALLELE_AGES]).all(axis=None)
    assert error(clean()) < 0.35
    assert rows["pair_tmrca"].between(rows["tmrca_lower"], rows["tmrca_upper"]).mean() > 0.9
    assert rows["allele_age_true"].between(rows["allele_age_lower"], rows["allele_age_upper"]).mean() > 0.9
    assert (rows["allele_age"] >= rows["tmrca"]).all()
    assert rows["unshared_probability"].mean() < 0.02


def test_prior_free_columns_are_those_of_the_stored_likelihoods():
    rows, likelihoods = clean().variants, clean().likelihoods
    best = likelihoods.idxmax(axis=1).astype(float)
    assert np.abs(np.log10(rows["tmrca_ml"] / best)).max() < 0.13
    assert (rows["tmrca_ml_lower"].fillna(0) < rows["tmrca_ml"].fillna(np.inf)).all()


def test_a_lower_level_narrows_the_limits_and_keeps_the_ages():
    narrow, wide = refined(cohort(**SIZE), level=0.5).variants, clean().variants
    pd.testing.assert_series_equal(narrow["tmrca"], wide["tmrca"])
    for name in "tmrca", "allele_age":
        assert (
            (narrow[f"{name}_lower"] > wide[f"{name}_lower"]) & (narrow[f"{name}_upper"] < wide[f"{name}_upper"])
        ).all()


def test_wrong_calls_are_counted_and_do_little_harm():
    noisy = refined(with_errors(0.01))
    assert fitted(noisy, "error_rate") == pytest.approx(0.01, rel=0.25)
    assert fitted(clean(), "error_rate") < 0.001
    assert error(noisy) < error(clean()) + 0.02
    assert shift(refined(with_errors(0.01), error_rate=0)) > 1.1 * shift(noisy)
    assert warned(refined(with_errors(0.05)), "wrong calls")


@pytest.mark.parametrize("rate", [-0.1, 0.2, float("nan")])
def test_an_impossible_error_rate_is_refused(rate):
    with pytest.raises(InputError, match="--error-rate"):
        RefinedModel(MU, error_rate=rate)


def test_recurrent_mutations_are_found():
    calls, positions = cohort(**SIZE)
    rng = np.random.default_rng(1)
    sites = rng.choice(np.flatnonzero(calls.sum(axis=1) == 1), 90, replace=False)
    calls[sites, (calls[sites].argmax(axis=1) + rng.integers(1, 60, 90)) % 60] = 1
    rows = refined((calls, positions)).variants
    recurrent, chances = rows["position"].isin(positions[sites]), rows["unshared_probability"]
    assert chances.mean() == pytest.approx(recurrent.mean(), rel=0.5)
    assert chances[recurrent].mean() > 5 * chances[~recurrent].mean()
    assert rows["tmrca"].notna().all()


def test_haplotypes_too_short_for_the_markers_do_not_pass_as_unshared():
    ancestry = msprime.sim_ancestry(
        30, population_size=50_000, sequence_length=1e6, recombination_rate=RHO, model="smc_prime", random_seed=1
    )
    result = refined(msprime.sim_mutations(ancestry, rate=MU / 2, random_seed=1), mutation_rate=MU / 2)
    assert result.run["prior"]["unshared_share"] < 0.05


def test_order_alleles_labels_batches_and_threads_change_nothing(monkeypatch):
    calls, positions = cohort(**SIZE)
    rng = np.random.default_rng(1)
    order, swapped = rng.permutation(60), rng.random(len(calls)) < 0.5
    calls[swapped] = 2 - calls[swapped]
    monkeypatch.setattr(tasks, "TASK_DOUBLETONS", 173)
    array = f2age.GenotypeArray(calls[:, order], positions, [names(60)[at] for at in order])
    other = refined(array, threads=2, populations={name: name[-1] for name in names(60)})
    columns = [*AGES, *ALLELE_AGES, "unshared_probability", "tmrca_ml", "haplotype"]
    pd.testing.assert_frame_equal(other.variants[columns], clean().variants[columns], check_exact=True)


def test_contigs_run_apart_and_merged_agree_with_one_run():
    arrays = [f2age.GenotypeArray(*cohort(samples=30, seed=seed), contig=str(seed)) for seed in (1, 2)]
    together, merged = refined(arrays), f2age.merge([refined(one) for one in reversed(arrays)], threads=1)
    both = together.variants.merge(merged.variants, on=["contig", "position"])
    assert len(both) == len(together.variants)
    for name in AGES + ALLELE_AGES:
        np.testing.assert_allclose(both[f"{name}_x"], both[f"{name}_y"], rtol=1e-3)


def test_short_scaffolds_are_fitted_together_and_all_dated():
    calls, positions = cohort(**SIZE)
    pieces = positions // 400_000
    arrays = [f2age.GenotypeArray(calls[pieces == at], positions[pieces == at], contig=f"s{at}") for at in range(10)]
    result = refined(arrays)
    assert {one["source"] for one in result.run["fitted"].values()} == {"pooled"}
    assert result.variants["tmrca"].notna().all()
    assert abs(scored(result)["miss"].mean()) < 0.1


def test_missing_calls_a_mask_and_a_gap_hardly_move_the_ages(tmp_path):
    calls, positions = cohort(**SIZE)
    bed = tmp_path / "mask.bed"
    bed.write_text("".join(f"1\t{start}\t{start + 4000}\n" for start in range(0, 4_000_000, 20_000)))
    kept = (positions < 1_800_000) | (positions > 2_300_000)
    holed = refined((calls[kept], positions[kept]))
    assert holed.variants.loc[holed.variants["status"] == "gap", "tmrca"].notna().sum() > 5
    masked = refined((calls, positions), exclude=bed)
    calls[np.random.default_rng(1).random(calls.shape) < 0.02] = -1
    for result in holed, masked, refined((calls, positions)):
        assert shift(result) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("found", "options"), [(0.5, {"singleton_power": 0.5}), (0, {})])
def test_singletons_that_were_missed_or_removed(found, options):
    calls, positions = cohort(**SIZE)
    kept = (minor_counts(calls) > 1) | (np.random.default_rng(1).random(len(calls)) < found)
    result = refined((calls[kept], positions[kept]), **options)
    assert fitted(result, "external_branch") == pytest.approx(fitted(clean(), "external_branch"), rel=0.2)
    assert shift(result) == pytest.approx(1, abs=0.15)


def test_an_array_gives_the_ends_and_its_absent_samples_get_no_age():
    calls, positions = cohort(**SIZE)
    chosen = np.flatnonzero(minor_counts(calls) >= 6)[::4]
    array = f2age.GenotypeArray(calls[chosen, 5:], positions[chosen], names(60)[5:])
    result = refined((calls, positions), ends_from=array)
    rows = result.variants
    absent = rows[["sample1", "sample2"]].isin(names(5)).any(axis=1)
    assert (absent == (rows["status"] == "absent_sample")).all()
    assert (absent == rows["tmrca"].isna()).all()
    assert shift(result) == pytest.approx(1, abs=0.15)


def test_individuals_with_more_singletons_get_a_longer_external_branch(tmp_path):
    demography = msprime.Demography.isolated_model([40_000, 4_000, 10_000])
    demography.add_population_split(2000, derived=[0, 1], ancestral=2)
    ancestry = msprime.sim_ancestry(
        {0: 20, 1: 20}, demography=demography, sequence_length=2e6, recombination_rate=RHO, random_seed=1
    )
    ts = msprime.sim_mutations(ancestry, rate=MU, random_seed=1, model="binary")
    calls = ts.genotype_matrix().reshape(ts.num_sites, -1, 2).sum(axis=2)
    contig = stored_contig(tmp_path, calls, ts.sites_position.astype(int) + 1)
    external, counts = (
        fit_background([tally(contig, Constants())], MU, 1, Constants()).external,
        contig.singletons_by_sample(),
    )
    assert counts[:20].mean() > 3 * counts[20:].mean()
    for group in slice(20), slice(20, 40):
        assert external[group].mean() == pytest.approx(counts[group].mean() / (2 * MU * 2e6), rel=0.3)


def test_samples_whose_singletons_were_filtered_are_dated_without_them():
    calls, positions = cohort(**SIZE)
    kept = ~((calls.sum(axis=1) == 1) & (calls[:, :30].sum(axis=1) == 1))
    result = refined((calls[kept], positions[kept]))
    assert result.run["fitted"]["1"]["samples_without_singletons"] == pytest.approx(30, abs=2)
    assert clean().run["fitted"]["1"]["samples_without_singletons"] == 0
    both = result.variants.merge(clean().variants, on=["position", "sample1", "sample2"])
    both = both[both[["sample1", "sample2"]].isin(names(30)).all(axis=1)]
    assert 0.8 < np.exp(np.log(both["tmrca_x"] / both["tmrca_y"]).mean()) < 1.25


def test_hotspots_that_are_not_there_are_doubted():
    edges = np.sort(np.append(np.arange(0, 4_000_001, 100_000), np.arange(2000, 4_000_000, 100_000)))
    steps = np.where(np.diff(edges) == 2000, 0.9, 0.1) * 100 * RHO * 100_000
    result = refined(cohort(**SIZE), map=pd.DataFrame({"contig": "1", "position": edges, "cm": np.cumsum([0, *steps])}))
    assert warned(result, "do not end in the map's hotspots")
    assert fitted(clean(), "unmapped_share") < 0.05
    assert error(result) < error(clean()) + 0.05


@pytest.mark.parametrize("hotspots", [True, False])
def test_one_rate_is_doubted_if_it_hides_hotspots_where_mutation_is_slow(hotspots):
    birds = f2sim.simulate("birds", contigs="4Mb", recombination_rate=3e-8, hotspots=hotspots)
    result = f2age.estimate_ages(birds.trees("1"), map=birds.map, mutation_rate=birds.mutation_rate)
    rows = result.variants.merge(birds.true_variants("1").drop(columns="tmrca"), on="position")
    assert bool(warned(result, "hotspots that it does not show")) == hotspots
    assert 2 / 3 < (rows["tmrca"] / rows["pair_tmrca"]).median() < 3 / 2


def test_a_flat_stretch_of_map_gives_ages():
    flat = pd.DataFrame({"contig": "1", "position": [0, 1e6, 3e6, 4e6], "cm": [0, 1.2, 1.2, 2.4]})
    rows = refined(cohort(**SIZE), map=flat).variants
    assert np.isfinite(rows.loc[rows["status"] == "zero_length", AGES + ALLELE_AGES]).all(axis=1).sum() > 100
    assert rows["tmrca"].notna().all()


def test_a_sample_given_twice_shares_one_young_haplotype():
    calls, positions = cohort(**SIZE)
    rows = refined((np.column_stack([calls, calls[:, 0]]), positions)).haplotypes
    twins = rows[(rows["sample1"] == "tsk_0") & (rows["sample2"] == "tsk_60")]
    assert len(twins) == 1
    assert twins["tmrca_ml_upper"].item() < 30


@pytest.mark.parametrize("calls", [[[1, 1, 0]], [[0, 2, 0], [1, 1, 0], [2, 0, 1]]])
def test_the_smallest_cohorts_get_ages(calls):
    rows = refined((np.array(calls), 100 + 50 * np.arange(len(calls)))).variants
    assert len(rows)
    assert np.isfinite(rows[AGES + ALLELE_AGES]).all(axis=None)


def test_neighbours_are_joined_only_if_each_lies_within_the_others_ends():
    rows = [(0, 10, 0, 25), (1, 15, 0, 99), (0, 20, 5, 35), (0, 30, 22, 50), (0, 40, 25, 45)]
    table = pd.DataFrame(rows, columns=["first", "position", "inferred_left", "inferred_right"])
    assert list(pd.factorize(same_haplotype(table.assign(contig="1", second=2)))[0]) == [0, 1, 0, 2, 2]


def test_haplotypes_survive_wrong_calls_and_their_rows_span_their_doubletons():
    calls, positions = with_errors(0.01)
    result = refined((calls, positions))
    haplotypes = result.haplotypes.set_index("haplotype")
    assert len(haplotypes) == pytest.approx(len(clean().haplotypes), rel=0.03)
    assert len(date((calls, positions)).haplotypes) > 1.1 * len(haplotypes)
    rows = result.variants.join(haplotypes[["left", "right"]], on="haplotype")
    assert rows["position"].between(rows["left"], rows["right"]).all()
    np.testing.assert_allclose(haplotypes["length_cm"], 100 * RHO * (haplotypes["right"] - haplotypes["left"]))
    single = minor_counts(calls) == 1
    for row in haplotypes.itertuples():
        between = calls[single & (positions > row.left) & (positions < row.right)]
        assert (between[:, [int(row.sample1[4:]), int(row.sample2[4:])]] == 1).sum() == row.singletons


def test_finns_share_the_youngest_haplotypes_in_europe(shared):
    real = shared / "real"
    result = refined(
        real / "genotypes/1kg_phase3.EUR503.chr20_1-4Mb.grch37.bcf",
        map=real / "maps/hapmap2_grch37/chr20.b37.gmap.gz",
        populations=real / "panels/integrated_call_samples_v3.20130502.ALL.panel",
    )
    population, rows = result.samples.set_index("sample")["population"], result.haplotypes
    pairs = np.sort([rows[name].map(population).to_numpy(str) for name in ("sample1", "sample2")], axis=0)
    assert rows["tmrca"].groupby(list(pairs)).median().idxmin() == ("FIN", "FIN")
    assert rows["tmrca"].notna().all()
    assert fitted(result, "unmapped_share") < 0.3


@pytest.mark.parametrize("data", ["clean", "errors"])
def test_the_cohort_on_which_other_methods_were_measured(shared, data):
    peers = shared / "peers"
    rows = refined(peers / f"{data}.vcf.gz", map=peers / "map.txt", phase="ignore").variants
    rows = rows.merge(pd.read_csv(peers / "truth.tsv", sep="\t"), on="position", suffixes=("", "_true"))
    for name, most in ("tmrca", 0.305), ("allele_age", 0.46):
        assert (np.log10(rows[name] / rows[f"{name}_true"]) ** 2).mean(skipna=False) ** 0.5 < most


def test_exact_phase_sharpens_the_ages_in_that_cohort(shared):
    peers = shared / "peers"
    rows = refined(peers / "clean.vcf.gz", map=peers / "map.txt", phase="exact").variants
    rows = rows.merge(pd.read_csv(peers / "truth.tsv", sep="\t"), on="position", suffixes=("", "_true"))
    assert (np.log10(rows["tmrca"] / rows["tmrca_true"]) ** 2).mean(skipna=False) ** 0.5 < 0.28
    assert rows["tmrca_true"].between(rows["tmrca_lower"], rows["tmrca_upper"]).mean() > 0.92
