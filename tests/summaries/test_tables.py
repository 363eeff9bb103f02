import numpy as np
import pandas as pd
import pytest
from cohorts import cohort, date
from summaries.structured import POPULATIONS, contig, labelled, result, run

import f2age
from f2age import summarise
from f2age.analysis.summaries import selection
from f2age.analysis.summaries.ages import FEW
from f2age.analysis.summaries.density import LOG_AGES
from f2age.analysis.summaries.sharing import enrichment, similar_order
from f2age.report.figures.groups import density_of
from f2age.report.findings import findings
from f2age.results.result import Result, stored_arrow

MODELS = pytest.mark.parametrize("model", ["published", "refined"])


def edited(original, name, change):
    """A result with one of its stored tables changed."""
    table = stored_arrow(original, name)
    return Result(original.run, original._tables | {name: type(table).from_pandas(change(table.to_pandas()))})


def test_pairs_are_the_quantiles_of_the_dated_haplotypes():
    pairs = summarise(result()).pairs
    assert list(pairs)[:9] == [
        "population1",
        "population2",
        "haplotypes",
        "per_pair",
        "median",
        "median_lower",
        "median_upper",
        "q05",
        "q95",
    ]
    assert (pairs["population1"] + pairs["population2"]).tolist() == ["AA", "AB", "AC", "BB", "BC", "CC"]
    groups = labelled(result().haplotypes).groupby(["population1", "population2"])["tmrca"]
    for row in pairs.itertuples():
        ages = groups.get_group((row.population1, row.population2))
        assert (row.haplotypes, row.undated, row.few) == (ages.count(), ages.isna().sum(), ages.count() < FEW)
        assert [row.q05, row.median, row.q95] == pytest.approx(ages.quantile([0.05, 0.5, 0.95]).tolist())
        assert row.per_pair == ages.count() / (91 if row.population1 == row.population2 else 196)
        assert row.few or row.median_lower <= row.median <= row.median_upper
    assert set(pairs["few"]) == {False, True}


@MODELS
def test_sharing_is_older_across_a_deeper_split(model):
    medians = summarise(result(model)).matrix("median")
    assert medians.equals(medians.T)
    assert medians.loc["A", "A"] < medians.loc["A", "B"] < medians.loc["A", "C"]


@MODELS
def test_a_run_has_one_median_and_its_geometric_mean(model):
    everything, ages = summarise(result(model)).overview.iloc[0], result(model).haplotypes["tmrca"]
    assert everything["median"] == pytest.approx(result(model).run["counts"]["haplotypes"]["median_tmrca"])
    assert everything["geometric_mean"] == pytest.approx(np.exp(np.log(ages).mean()))


def test_a_haplotype_weighs_once_however_many_doubletons_it_has():
    heavy = edited(
        result("refined"), "haplotypes", lambda t: t.assign(doubletons=t["doubletons"].mask(t.index == 9, 999))
    )
    pd.testing.assert_frame_equal(summarise(heavy).pairs, summarise(result("refined")).pairs)


def test_quantiles_intervals_and_densities_agree_and_small_groups_have_one_peak():
    summary = summarise(result("refined"), populations={name: f"P{at // 5}" for at, name in enumerate(POPULATIONS)})
    pairs = summary.pairs.query("haplotypes > 0")
    assert set(pairs["few"]) == {False, True}
    for row in pairs.itertuples():
        assert not (row.q05 > row.median_lower or row.q95 < row.median_upper)
        density = density_of(summary.densities, (row.population1, row.population2)).density
        below = np.interp(np.log10([row.q05, row.median, row.q95]), LOG_AGES + 0.01, np.cumsum(density) * 0.02)
        assert below == pytest.approx([0.05, 0.5, 0.95], abs=0.005)
        assert not row.few or (np.diff(np.sign(np.diff(density[density > 1e-3]))) > 0).sum() == 0


def test_a_group_of_unshared_doubletons_says_so():
    def doubt(table):
        rows = labelled(table)
        return table.assign(unshared_probability=0.9 * (rows["population1"] + rows["population2"] == "AB"))

    assert not any("not to be IBD" in text for text in findings(summarise(result("refined"))))
    summary = summarise(edited(result("refined"), "haplotypes", doubt))
    assert any("not to be IBD: A with B (90%)." in text for text in findings(summary))


def test_only_supported_differences_are_stated():
    real, rng = " ".join(findings(summarise(result("refined")))), np.random.default_rng(1)
    assert "shared within a population are younger" in real and "where chance would give" in real
    shuffles = [dict(zip(POPULATIONS, rng.permutation(list(POPULATIONS.values())), strict=True)) for _ in range(20)]
    texts = [" ".join(findings(summarise(result("refined"), populations=labels))) for labels in shuffles]
    assert sum("younger" in text or "chance would give" in text for text in texts) <= 1


@MODELS
def test_a_large_result_is_sampled_but_counted_in_full(model, monkeypatch):
    whole = summarise(result(model))
    monkeypatch.setattr(selection, "MOST_HELD", int(whole.pairs.eval("haplotypes + undated").max()))
    sampled, counts = summarise(result(model)), ["doubletons", "haplotypes", "undated"]
    assert sampled.record["haplotypes_sampled"] < len(result(model).haplotypes) / 2
    pd.testing.assert_frame_equal(sampled.overview[counts], whole.overview[counts])
    assert sampled.contigs["haplotypes"].equals(whole.contigs["haplotypes"])
    assert sampled.overview["median"][0] == pytest.approx(whole.overview["median"][0])
    if model == "published":  # Each pair was read again in full.
        pd.testing.assert_series_equal(sampled.pairs["median"], whole.pairs["median"])


def test_counts_add_up():
    summary, haplotypes = summarise(result()), labelled(result().haplotypes).dropna(subset="tmrca")
    overview = summary.overview.set_index("shared")
    assert overview["doubletons"]["all"] == len(result().variants) == overview["doubletons"][1:].sum()
    assert overview["haplotypes"]["within"] == (haplotypes["population1"] == haplotypes["population2"]).sum()
    assert overview["median_length_cm"]["all"] == haplotypes["length_cm"].median()
    in_b = (haplotypes[["population1", "population2"]] == "B").to_numpy()
    row = summary.populations.set_index("population").loc["B"]
    assert (row["samples"], row["haplotypes"]) == (14, in_b.any(axis=1).sum())
    assert row["share_within"] == in_b.all(axis=1).sum() / in_b.any(axis=1).sum()


def test_without_populations_everyone_is_one_group():
    (row,) = summarise(run(populations=None)).pairs.itertuples()
    assert (row.population1, row.samples1, row.median) == ("all", 42, result().haplotypes["tmrca"].median())


def test_other_groups_may_leave_samples_out_or_have_one():
    summary = summarise(result(), populations={"tsk_0": "NA", "tsk_1": "007", "tsk_2": "007"})
    assert summary.populations["population"].tolist() == ["007", "NA"]
    lone = summary.pairs.iloc[-1]
    assert lone["haplotypes"] == 0 and lone[["per_pair", "median"]].isna().all()
    assert any("39 samples have no population" in text for text in summary.warnings)


def test_a_warning_about_the_stored_groups_goes_with_them():
    partly = run(populations=dict(list(POPULATIONS.items())[:-2]))
    assert any("no population" in text for text in summarise(partly).warnings)
    assert not any("no population" in text for text in summarise(partly, populations=POPULATIONS).warnings)


def test_unequal_samples_are_warned_of():
    unequal = {sample: "C" if group == "C" else "AB" for sample, group in POPULATIONS.items()}
    assert not any("--balance" in text for text in summarise(result()).warnings)
    assert "AB has 28 samples, against C with 14" in summarise(result(), populations=unequal).warnings[0]


def test_the_order_of_contigs_changes_nothing():
    pd.testing.assert_frame_equal(summarise(run("21")).pairs, summarise(result()).pairs)


def test_years_are_generations_times_the_generation_time():
    pairs = summarise(result(), generation_time=29).pairs
    assert pairs["q95_years"].tolist() == (29 * pairs["q95"]).tolist()
    with pytest.raises(f2age.InputError, match="--generation-time"):
        summarise(result(), generation_time=-1)


def test_singletons_give_back_the_simulated_size():
    summary = summarise(date(cohort(length=5_000_000)))
    assert summary.contigs["ne"][0] == pytest.approx(10_000, rel=0.15)
    assert summary.theta["theta"][0] == pytest.approx(4 * 10_000 * 1.2e-8, rel=0.2)


def test_a_contig_with_other_ages_is_flagged():
    whole = run("123456")
    aged = edited(whole, "haplotypes", lambda t: t.assign(tmrca=t["tmrca"] * np.where(t["contig"] == "3", 5, 1)))
    assert not summarise(whole).contigs["outlier"].any()
    assert summarise(aged).contigs.query("outlier")["contig"].tolist() == ["3"]


def test_robustness_equals_runs_with_the_other_settings():
    table = summarise(run("1")).robustness.query("shared == 'all'").set_index("change")
    changes = {
        "k = 2": {"k": 2},
        "mutation rate halved": {"mutation_rate": 0.6e-8},
        "recombination rate 25% higher": {"recombination_rate": 1.5e-8, "overshoot": (0.5, 170 / 1.25)},
    }
    for change, options in changes.items():
        assert table["median"][change] == pytest.approx(run("1", **options).haplotypes["tmrca"].median())
    assert table["ratio"]["k = 1"] < table["ratio"]["none"] == 1 < table["ratio"]["k = 2"]


@pytest.mark.parametrize(
    ("change", "options"),
    [
        ("mutation rate doubled", {"mutation_rate": 2.4e-8}),
        ("mutation rate halved", {"mutation_rate": 0.6e-8}),
        ("recombination rate 25% higher", {"recombination_rate": 1.5e-8}),
        ("recombination rate 20% lower", {"recombination_rate": 0.96e-8}),
    ],
)
def test_robustness_of_a_refined_run_is_what_other_runs_of_that_model_give(change, options):
    table = summarise(result("refined")).robustness.query("shared == 'all'").set_index("change")
    assert set(table["model"]) == {"refined"}
    assert table["median"]["none"] == pytest.approx(result("refined").haplotypes["tmrca"].median())
    new, old = (np.log(one.haplotypes["tmrca"]).mean() for one in (run(model="refined", **options), result("refined")))
    assert table["ratio"][change] == pytest.approx(np.exp(new - old), rel=0.07)


@MODELS
def test_densities_have_unit_area_and_the_groups_median(model):
    spread = density_of(summarise(result(model)).densities, ("A", "A"))
    below = np.cumsum(spread.density) * 0.02
    assert below[-1] == pytest.approx(1, abs=1e-4)
    assert np.interp(np.log10(spread.median), LOG_AGES, below) == pytest.approx(0.5, abs=0.06)


def test_sharing_matrix_counts_each_pairs_doubletons():
    summary, variants = summarise(result()), result().variants
    sharing = summary.sharing
    populations = list(sharing.index.get_level_values("population"))
    order = sorted(POPULATIONS, key=lambda sample: (populations.index(POPULATIONS[sample]), sample))
    expected = np.zeros((42, 42), int)
    for one, other in zip(variants["sample1"], variants["sample2"], strict=True):
        expected[order.index(one), order.index(other)] += 1
    assert (sharing.to_numpy() == expected + expected.T).all()
    assert np.nanmean(enrichment(sharing), axis=1) == pytest.approx(1)
    most = result().haplotypes.value_counts(["sample1", "sample2"]).max()
    assert summary.closest_pairs["haplotypes"][0] == most


def test_large_cohorts_are_binned_within_populations():
    groups = {f"tsk_{at}": "few" if at < 7 else "many" for at in range(150)}
    large = date(cohort(samples=200, length=300_000), populations=groups)
    sharing = summarise(large).sharing
    bins = sharing.index.to_frame(index=False)
    assert bins.groupby("population")["samples"].sum().to_dict() == {"few": 7, "many": 143, "(other)": 50}
    assert len(bins) < 60 and sharing.to_numpy().sum() == 2 * len(large.variants)


def test_populations_that_share_most_stand_together():
    per_pair = pd.DataFrame([[9, 1, 5], [1, 9, 0], [5, 0, 9]], list("abc"), list("abc"))
    assert similar_order(per_pair) in (list("bac"), list("cab"))


def test_very_many_populations_list_only_the_pairs_that_share():
    summary = summarise(result(), populations={sample: sample for sample in POPULATIONS})
    assert summary.matrix().shape == (40, 40) and len(summary.pairs) < 42 * 43 / 2
    assert summary.pairs["haplotypes"].sum() == result().haplotypes["tmrca"].count()


def test_requested_variants_count_once_each():
    wanted = [f"1:{position}" for position in result().variants["position"][100:103]]
    overview = summarise(date(contig("1"), variants=[*wanted, wanted[0], "1:5", "rs1"])).overview
    assert overview["doubletons"].tolist() == [3]
