"""Each check of the data speaks when its fault is planted, and is quiet without it."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from cohorts import MU, RHO, cohort, date, names, read_tsv, records, trees, warned, write_vcf
from f2validation.studies.summaries.faults import CLEAN, FAULTS, planted
from hypothesis import given
from hypothesis import strategies as st

import f2age
import f2sim
from f2age.analysis.checks.calls import HIGH_ERROR_RATE
from f2age.analysis.checks.merges import singleton_batches
from f2age.analysis.checks.relatives import with_dropped

SIZE = {"samples": 60, "length": 3_000_000}


def genome():
    """Four contigs, 14 cM in all."""
    return [cohort(**SIZE, seed=seed) for seed in range(1, 5)]


def run(contigs, **options):
    arrays = [f2age.GenotypeArray(calls, at, contig=f"c{number}") for number, (calls, at) in enumerate(contigs)]
    return date(arrays, **options)


@cache
def ordinary():
    return run(genome())


def flagged(result):
    return {name for name, check in result.run["checks"].items() if check["warning"]}


def test_ordinary_data_raise_only_the_censoring_of_short_contigs():
    assert flagged(ordinary()) == {"censoring"}
    share = (ordinary().haplotypes["status"] == "contig_end").mean()
    assert warned(ordinary(), f"{share:.0%} of haplotypes are censored")


def test_a_sample_present_twice_and_leaving_it_out():
    doubled = [(np.column_stack([calls, calls[:, 7]]), at) for calls, at in genome()]
    result = run(doubled)
    assert warned(result, "tsk_60 and tsk_7 (duplicates or twins)") and warned(result, "siblings can be as alike")
    pd.testing.assert_frame_equal(run(doubled, samples=names(60)).haplotypes, ordinary().haplotypes)


def test_dropping_relatives_keeps_the_parents_and_recounts(tmp_path):
    contigs = genome()
    for calls, _ in contigs:
        calls[:, 0] = ((calls[:, 1:3] + np.random.default_rng(0).integers(2, size=(len(calls), 2))) // 2).sum(axis=1)
    result = run(contigs, drop_relatives=True, output=tmp_path, no_report=True)
    pd.testing.assert_frame_equal(result.haplotypes, run(contigs, samples=names(60)[1:]).haplotypes)
    table = read_tsv(tmp_path / "relatives.tsv")
    assert set(table["sample2"]) == {"tsk_1", "tsk_2"} and set(table["dropped"]) == {"tsk_0"}
    assert "relatives" not in flagged(result) and "Left out 1 relative: tsk_0" in " ".join(
        result.run["reading"]["notes"]
    )
    assert len(run(genome(), drop_relatives=True).samples) == 60


@given(
    st.sets(st.tuples(st.sampled_from("abcdefg"), st.sampled_from("abcdefg")).filter(lambda pair: pair[0] < pair[1]))
)
def test_no_related_pair_survives_the_dropping(links):
    pairs = pd.DataFrame(sorted(links), columns=["sample1", "sample2"]).assign(beyond_chance=True)
    dropped = set(with_dropped(pairs, dict.fromkeys("abcdefg", 0))["dropped"])
    assert all(dropped & set(pair) for pair in links) and len(dropped) <= len(links)


def test_sharing_one_short_contig_throughout_is_listed_without_a_warning():
    ts = trees(**SIZE)
    alleles = ts.genotype_matrix()
    alleles[:, 0] = alleles[:, 2]
    result = date((alleles.reshape(ts.num_sites, -1, 2).sum(axis=2), ts.sites_position.astype(int)))
    pairs = {
        (one["sample1"], one["sample2"]): one["beyond_chance"] for one in result.run["checks"]["relatives"]["pairs"]
    }
    assert pairs["tsk_0", "tsk_1"] is False and "relatives" not in flagged(result)


@cache
def simulated():
    simulation = f2sim.simulate("constant", samples=60, contigs="2 x 3Mb", seed=100)
    return simulation, [simulation.genotypes(contig) for contig in simulation.contigs]


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("an outgroup", "tsk_0 seems to be of another species"),
        ("a plain merge", "bcftools merge -0"),
        ("an exome", "Give --include"),
        ("RAD loci", "Give --include"),
        ("inbreeding", "runs of homozygosity"),
    ],
)
def test_a_cause_gets_one_warning_with_its_remedy(fault, words):
    result = f2age.estimate_ages(**planted(*simulated(), FAULTS[fault]))
    (warning,) = (check["finding"] for check in result.run["checks"].values() if check["warning"])
    assert flagged(result) == {FAULTS[fault].check} and words in warning


def test_a_batch_without_singletons_is_allowed_for_by_one_model_and_warned_of_by_the_other():
    options = planted(*simulated(), FAULTS["a batch lacks singletons"])
    result = f2age.estimate_ages(**options)
    check = result.run["checks"]["correction"]
    assert not flagged(result) and check["note"] and "Singletons were ignored in 30 samples" in check["finding"]
    assert warned(f2age.estimate_ages(**options, model="published"), "Merge unfiltered calls")


def test_lost_heterozygotes_are_stated_in_the_warning_of_wrong_calls():
    fault = FAULTS["too few heterozygotes, not in runs"]
    result = f2age.estimate_ages(**planted(*simulated(), fault))
    assert flagged(result) == {"genotype_errors"} and warned(result, "Heterozygotes are lacking too")
    assert result.run["checks"][fault.check]["explained_by"] == "genotype_errors"


def test_a_mask_of_the_loci_ends_the_warning_and_the_wrong_calls_that_it_explained():
    simulation = f2sim.simulate("growth", samples=100, contigs="2 x 2Mb", seed=100)
    contigs = [simulation.genotypes(contig) for contig in simulation.contigs]
    options = planted(simulation, [one.sites(one.positions % 3_000 < 150) for one in contigs], CLEAN)
    bare = f2age.estimate_ages(**options)
    assert flagged(bare) == {"uncalled_sequence"}
    assert bare.run["checks"]["genotype_errors"]["explained_by"] == "uncalled_sequence"

    loci = [(one.contig, at - 1, at + 149) for one in contigs for at in range(3_000, one.length, 3_000)]
    masked = f2age.estimate_ages(**options, include=pd.DataFrame(loci, columns=["contig", "start", "end"]))
    assert not flagged(masked) and masked.samples["error_rate"].max() < HIGH_ERROR_RATE


def test_many_failed_records_ask_for_a_mask(tmp_path):
    rows = records(*cohort())
    for row in rows[::4]:
        row[6] = "LowQual"
    assert warned(date(write_vcf(tmp_path / "a.vcf", rows)), "25% of records failed a FILTER")


def test_a_shortage_of_heterozygotes_that_is_not_in_runs():
    contigs, rng = genome(), np.random.default_rng(0)
    for calls, _ in contigs:
        lost = (calls == 1) & (rng.random(calls.shape) < 0.2)
        calls[lost] = 2 * rng.integers(2, size=lost.sum())
    checks = run(contigs).run["checks"]
    assert checks["heterozygotes"]["warning"] and not checks["inbreeding"]["warning"]
    assert checks["heterozygotes"]["inbreeding_coefficient"] == pytest.approx(0.2, abs=0.05)


def test_parent_and_child():
    contigs = genome()
    for calls, _ in contigs:  # The child has one allele from each of two parents.
        coins = np.random.default_rng(0).integers(2, size=(len(calls), 2))
        calls[:, 0] = ((calls[:, 1:3] + coins) // 2).sum(axis=1)
    result = run(contigs)
    pairs = {(pair["sample1"], pair["sample2"]) for pair in result.run["checks"]["relatives"]["pairs"]}
    assert pairs == {("tsk_0", "tsk_1"), ("tsk_0", "tsk_2")} and "relatives" in flagged(result)


def test_a_sample_with_false_singletons_and_one_with_missing_calls():
    contigs, rng = [], np.random.default_rng(0)
    for calls, positions in genome():
        false = np.zeros((120, 60), np.int8)
        false[:, 9] = 1
        calls[rng.random(len(calls)) < 0.15, 4] = -1
        positions = np.append(
            positions, rng.choice(np.setdiff1d(np.arange(1, 3_000_000, 997), positions), 120, replace=False)
        )
        contigs.append((np.vstack([calls, false])[np.argsort(positions)], np.sort(positions)))
    checks = run(contigs).run["checks"]
    assert [one["sample"] for one in checks["singleton_outliers"]["samples"]] == ["tsk_9"]
    assert [one["sample"] for one in checks["missingness"]["samples"]] == ["tsk_4"]


def thinned(keep):
    rng = np.random.default_rng(0)
    chosen = [
        (calls, at, rng.random(len(at)) < keep(np.minimum(calls.sum(1), 120 - calls.sum(1)))) for calls, at in genome()
    ]
    return [(calls[rows], at[rows]) for calls, at, rows in chosen]


def test_missed_singletons():
    contigs = thinned(lambda minor: np.where(minor == 1, 0.3, 1))
    assert "rare_variants" in flagged(run(contigs))
    assert "rare_variants" not in flagged(run(contigs, singleton_power=0.3))


def test_sparse_markers():
    dense, sparse = ordinary(), run(thinned(lambda minor: np.where(minor <= 2, 1, 0.01)))
    assert warned(sparse, "Markers are sparse")
    assert sparse.run["checks"]["markers"]["oldest_age"] < dense.run["checks"]["markers"]["oldest_age"] / 4


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"mutation_rate": 5 * MU}, "mutation rate is too high"),
        ({"mutation_rate": MU / 10}, "mutation rate is too low"),
        ({"recombination_rate": 10 * RHO}, "the map too long"),
    ],
)
def test_a_wrong_rate_makes_the_clocks_disagree(options, words):
    assert warned(run(genome(), **options), words)


def test_a_region_of_old_sharing():
    """Unrelated pairs carry its doubletons, as after recurrent mutation or wrong mapping."""
    contigs, rng = genome(), np.random.default_rng(0)
    calls, positions = contigs[1]
    rows = np.flatnonzero((positions > 1_000_000) & (positions < 1_800_000))
    calls[rows] = rng.permuted(calls[rows], axis=1)
    (region,) = run(contigs).run["checks"]["outlying_regions"]["regions"]
    assert region["contig"] == "c1" and 700_000 < region["first"] < region["last"] < 2_100_000


@pytest.mark.parametrize("model", ["published", "refined"])
def test_the_european_file_does_not_drown_in_warnings(shared, model):
    real = shared / "real"
    genotypes = real / "genotypes/1kg_phase3.EUR503.chr20_1-4Mb.grch37.bcf"
    result = date(genotypes, map=real / "maps/hapmap2_grch37/chr20.b37.gmap.gz", model=model, overshoot=None)
    assert len(result.run["warnings"]) <= 2
    if model == "published":
        counts = result.run["counts"]["haplotypes"]
        assert (counts["dated"], counts["total"]) == (1087, 1238)
        assert counts["median_tmrca"] == pytest.approx(200, rel=0.1)


@cache
def date_people(shared, cohort, contig):
    (genotypes,) = shared.glob(f"real/genotypes/*{cohort}*.bcf")
    return date(genotypes, map=shared / f"real/maps/hapmap2_grch37/{contig}.b37.gmap.gz", model="refined")


NOT_IBD = pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="It is warned that 7% of doubletons are not IBD."
)
UNCORRECTED = pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="It is made older, and its clocks disagree by a quarter."
)


@pytest.mark.parametrize(
    ("cohort", "contig"),
    [pytest.param("EUR503", "chr20", marks=NOT_IBD), pytest.param("CHB_FIN_YRI310", "chr2", marks=UNCORRECTED)],
)
def test_the_human_files_are_corrected_and_not_warned_of_their_ages(shared, cohort, contig):
    result = date_people(shared, cohort, contig)
    check = result.run["checks"]["correction"]
    assert check["note"] and check["factor"] < 1 and flagged(result) <= {"singleton_outliers"}


def test_the_europeans_are_corrected_and_their_clocks_then_agree(shared):
    """Their low-coverage calls have false carriers, which no correction mends, and of which they must be told."""
    result = date_people(shared, "EUR503", "chr20")
    check = result.run["checks"]["correction"]
    assert check["note"] and check["factor"] < 1 and flagged(result) == {"singleton_outliers", "unshared"}


def test_three_continents_are_warned_that_the_clocks_disagree_around_a_sweep(shared):
    result = date_people(shared, "CHB_FIN_YRI310", "chr2")
    assert flagged(result) - {"singleton_outliers"} == {"singleton_ages"} and warned(result, "selective sweep")


def test_phytophthora_is_told_of_its_outgroup_and_not_of_filtered_singletons(shared):
    result = date(shared / "real/genotypes/phytophthora18.sc50.gatk.vcf.gz", model="refined")
    assert result.run["checks"]["outgroup"]["samples"] == ["P7722"]
    assert flagged(result) == {"outgroup", "relatives", "missingness", "ancestral_alleles"}


def test_the_sparrows_get_no_contradictions_and_no_filter_that_they_lack(shared):
    file = shared / "real/genotypes/sparrows10.chr24.vcf.gz"
    result = date(file, model="refined", mutation_rate=4.6e-9, recombination_rate=2e-8)
    assert flagged(result) == {"uncalled_sequence", "ancestral_alleles"}
    errors = result.run["checks"]["genotype_errors"]
    assert errors["explained_by"] == "uncalled_sequence" and "no depth or quality" in errors["finding"]


def test_batches_are_named_by_their_samples():
    simulation = f2sim.simulate("constant", samples=100, contigs="4Mb", seed=100)
    contigs = [simulation.genotypes(contig) for contig in simulation.contigs]
    result = f2age.estimate_ages(**planted(simulation, contigs, FAULTS["a batch has swapped alleles"]))
    parities = [int(name.removeprefix("tsk_")) % 2 for name in result.run["checks"]["batches"]["samples"]]
    assert flagged(result) == {"batches"} and len(parities) >= 45 and len(set(parities)) == 1


def test_the_file_without_singletons(shared):
    real = shared / "real"
    (genotypes,) = real.glob("genotypes/*PAR1*.bcf")
    result = date(genotypes, map=list(real.glob("maps/hapmap2_grch37/*par1*")))
    assert warned(result, "lengths alone") and warned(result, "beyond the map's ends")
    assert (result.haplotypes["callable_bp"] == 0).all()


def test_a_biobank_with_few_singletons_a_sample_is_not_told_that_they_were_filtered():
    singletons, doubletons = np.zeros((2, 10_000), int)
    singletons[:1000], doubletons[995:2000] = 1, 1
    contigs = pd.DataFrame({"singletons": [singletons], "has_singletons": True})
    data = SimpleNamespace(
        contigs=contigs,
        doubletons_carried=doubletons,
        samples=pd.DataFrame({"sample": names(len(singletons))}),
        explained=set(),
        haplotypes=pd.DataFrame({"_first": [995], "_second": [996]}),
        ploidies=np.full(len(singletons), 2),
        record=SimpleNamespace(fitted={}),
    )
    assert not singleton_batches(data).is_warning
