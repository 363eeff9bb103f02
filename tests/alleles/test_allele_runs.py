"""alleles.tsv, as a user gets it."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from allele_cohorts import date_all, every_count
from cohorts import AGES, RATES, cohort, command, date, names, read_tsv, records, trees, warned, write_vcf

import f2age
from f2age.pipeline import alleles as pipeline
from f2age.pipeline import run
from f2age.results.result import stored_table

ALLELE_AGES = ["allele_age", "allele_age_lower", "allele_age_upper"]
COLUMNS = ["contig", "position", "id", "ref", "alt", "minor_allele", "copies", "carriers", "status", *AGES]
COLUMNS += [*ALLELE_AGES, "recurrent_probability"]


def minor_calls(calls, ref_at_half=False):
    excess = calls.sum(axis=1) - calls.shape[1]
    is_ref = np.where(excess == 0, ref_at_half, excess > 0)
    return np.where(is_ref[:, None], 2 - calls, calls)


def log_ratio(result, column="allele_age", query="copies > 2"):
    both = result.alleles.merge(every_count().alleles, on="position", suffixes=("", "_whole")).query(query)
    return np.log10(both[column] / both[f"{column}_whole"]).mean()


def test_every_variant_has_its_carriers_and_an_age():
    (calls, positions), alleles = cohort(), every_count().alleles
    assert list(alleles)[: len(COLUMNS)] == COLUMNS and np.array_equal(alleles["position"], positions)
    labels, minor = np.array(names(30)), minor_calls(calls, alleles["minor_allele"] == "0")
    dated, is_minor = np.where((alleles[["dated_allele"]] == "1"), calls, 2 - calls), alleles["dated_copies"] < 30
    assert np.array_equal(alleles["copies"], minor.sum(axis=1))
    assert np.array_equal(alleles["dated_copies"], dated.sum(axis=1)) and 0.8 < is_minor.mean() < 0.99
    for column, least in (("carriers", 1), ("homozygotes", 2)):
        listed = [",".join(sorted(labels[row >= least])) * int(row.sum() <= 50) for row in dated]
        assert alleles[column].fillna("").tolist() == listed
    for column in AGES:
        assert alleles[column].isna().equals(alleles["dated_copies"] == 1)
    assert alleles["recurrent_probability"][is_minor].isna().equals(alleles["copies"][is_minor] == 1)
    assert (alleles["derived_probability"] >= 0.5).all() and not (
        alleles[AGES] > alleles[ALLELE_AGES].values
    ).any().any()
    for name in ("tmrca", "allele_age"):
        own = alleles.dropna(subset=name)
        assert (own[f"{name}_lower"] <= own[name]).all() and (own[name] <= own[f"{name}_upper"]).all()
    rare = alleles.query("copies == 3")
    assert rare["allele_age_percentile"].corr(rare["allele_age"], "spearman") > 0.9
    assert abs((alleles["allele_age_percentile"] < 25).mean() - 0.25) < 0.02


def test_the_derived_probability_is_calibrated():
    """ALT is the mutation. A guess from the frequency alone is the rival."""
    alleles = every_count().alleles.query("copies > 6")
    right, chance = alleles["dated_allele"] == "1", alleles["derived_probability"]
    assert abs(right.mean() - chance.mean()) < 0.05 and right.mean() > (alleles["minor_allele"] == "1").mean()


def test_ages_beat_the_allele_count_and_cover_the_truth():
    ts, alleles = trees(), every_count().alleles
    own = (alleles["copies"].between(3, 15) & (alleles["dated_allele"] == alleles["alt"])).to_numpy()
    for name, truth in (("tmrca", ts.nodes_time[ts.mutations_node]), ("allele_age", ts.mutations_time)):
        rows, truth = alleles[own], truth[own]
        logs = pd.Series(np.log10(truth), rows.index)
        baseline = (logs - logs.groupby(rows["copies"]).transform("mean")).std()
        assert np.mean((np.log10(rows[name]) - logs) ** 2) ** 0.5 < 0.8 * baseline
        assert 0.9 < np.mean((rows[f"{name}_lower"] < truth) & (truth < rows[f"{name}_upper"])) < 0.99


def test_doubletons_keep_their_ages_and_their_tables():
    result, alone = every_count(), date(cohort(), model="refined")
    pd.testing.assert_frame_equal(result.variants, alone.variants)
    pd.testing.assert_frame_equal(result.haplotypes, alone.haplotypes)
    same = result.alleles.set_index("position").loc[alone.variants["position"]].reset_index()
    columns, rows = ["status", *AGES, *ALLELE_AGES, "tmrca_ml"], same["dated_copies"] == 2
    pd.testing.assert_frame_equal(same[columns][rows], alone.variants[columns][rows], check_exact=True)
    assert rows.mean() > 0.95
    with pytest.raises(f2age.InputError, match="--max-copies"):
        _ = alone.alleles


def test_cuts_threads_sample_order_and_ref_change_nothing(monkeypatch):
    calls, positions = cohort()
    monkeypatch.setattr(pipeline, "_AT_ONCE", 777)
    flipped = (np.arange(len(calls)) % 2 == 0) & (calls.sum(axis=1) != 30)
    calls[flipped] = 2 - calls[flipped]
    other = date_all(f2age.GenotypeArray(calls[:, ::-1], positions, names(30)[::-1]), threads=2).alleles
    pd.testing.assert_frame_equal(
        *(one.drop(columns=["minor_allele", "dated_allele"]) for one in (other, every_count().alleles)),
        check_exact=True,
    )


def test_requests_are_each_answered(tmp_path):
    (calls, positions), whole = cohort(), every_count().alleles
    chosen = [int(whole["position"][whole["copies"] == count].iloc[5]) for count in (8, 1, 2, 25)]
    vcf = write_vcf(tmp_path / "a.vcf", records(calls, positions))
    (tmp_path / "list.txt").write_text("".join(f"1:{at}\n" for at in [*chosen, 3, chosen[0]]) + "rs5\n")
    options = ["--variants", tmp_path / "list.txt", "--max-copies", 20, "--generation-time", 29, "-o", tmp_path / "out"]
    assert "Dated 4 of the 7 variants in alleles.tsv" in command("run", vcf, *RATES, *options)
    table = read_tsv(tmp_path / "out/alleles.tsv")
    assert table["status"].tolist()[3:] == ["too_common", "not_found", table["status"][0], "not_found"]
    assert table["copies"].tolist()[:4] == [8, 1, 2, 25] and table["request"][6] == "rs5"
    numbers = [*AGES, *ALLELE_AGES, "allele_age_percentile"]
    np.testing.assert_allclose(table[numbers][:3], whole.set_index("position").loc[chosen[:3], numbers])
    np.testing.assert_allclose(table["allele_age_years_upper"], 29 * table["allele_age_upper"])
    assert list(f2age.load(tmp_path / "out").alleles) == list(table)
    assert read_tsv(tmp_path / "out/variants.tsv")["status"][0] == "not_doubleton"


def test_a_region_or_a_lower_count_chooses_rows():
    whole, some = every_count().alleles, date_all(cohort(), max_copies=4, region="1:500000-900000").alleles
    expected = whole.query("copies <= 4 and 500000 <= position <= 900000").reset_index(drop=True)
    pd.testing.assert_frame_equal(some[["position", *AGES, *ALLELE_AGES]], expected[["position", *AGES, *ALLELE_AGES]])


def test_candidates_get_a_whole_runs_rows_from_a_sample_of_the_other_variants(monkeypatch):
    def counting(settings, batches, level, original=run.date_alleles):
        dated.extend(map(len, batches))
        return original(settings, batches, level)

    exact, dated = every_count().alleles, []
    monkeypatch.setattr("f2age.models.alleles.tally._MOST_TALLIED", 100)
    whole = date_all(cohort()).alleles
    monkeypatch.setattr(run, "date_alleles", counting)
    asked = date_all(cohort(), variants=[f"1:{at}" for at in whole["position"][::50]]).alleles
    assert len(asked) < sum(dated) < 0.6 * len(whole)
    pd.testing.assert_frame_equal(asked[whole.columns], whole[::50].reset_index(drop=True), check_exact=True)
    assert (whole["allele_age_percentile"] - exact["allele_age_percentile"]).abs().mean() < 4


def test_scaffolds_that_are_dated_together_get_the_ages_that_they_get_apart(monkeypatch):
    calls, positions = cohort()
    numbers, phased = positions // 100_000, trees().genotype_matrix().reshape(len(calls), -1, 2)
    scaffolds = [
        f2age.GenotypeArray(phased[numbers == at], positions[numbers == at], contig=f"s{at}", phased=at != 2)
        for at in range(6)
    ]
    together = date_all(scaffolds).alleles
    monkeypatch.setattr(pipeline, "_AT_ONCE", 23)
    monkeypatch.setattr("f2age.pipeline.tasks.TASK_DOUBLETONS", 3)
    pd.testing.assert_frame_equal(date_all(scaffolds).alleles, together, check_exact=True)
    assert together["young_for_frequency"].any()


@pytest.mark.parametrize("asked", [False, True])
def test_a_merge_equals_one_run(asked, tmp_path):
    parts = [f2age.GenotypeArray(*cohort(seed=seed), contig=str(seed)) for seed in (1, 2)]
    wanted = [f"{seed}:{at}" for seed in (1, 2) for at in cohort(seed=seed)[1][::150]]
    options = {"variants": [*wanted, "1:3"]} if asked else {}
    runs = [date_all(part, output=tmp_path / part.contig, no_report=True, **options) for part in parts]
    merged, together = f2age.merge(runs, generation_time=25), date_all(parts, generation_time=25, **options)
    tables = (one.alleles.sort_values(["contig", "position"], ignore_index=True) for one in (merged, together))
    pd.testing.assert_frame_equal(*tables)
    assert merged.run["counts"]["alleles"] == together.run["counts"]["alleles"]


def test_a_stopped_run_resumes(tmp_path, monkeypatch):
    vcf, dated, original = write_vcf(tmp_path / "a.vcf", records(*cohort())), [], run.date_alleles

    def counting(settings, batches, level):
        dated.append(batches[0].positions[0])
        if len(dated) == 2:
            raise KeyboardInterrupt
        return original(settings, batches, level)

    monkeypatch.setattr(pipeline, "TASK_PIECES", 1)
    monkeypatch.setattr(run, "date_alleles", counting)
    with pytest.raises(KeyboardInterrupt):
        date_all(vcf, output=tmp_path / "out", no_report=True)
    result = date_all(vcf, output=tmp_path / "out", no_report=True)
    assert dated.count(dated[0]) == 1 and result.alleles["allele_age"].equals(every_count().alleles["allele_age"])


@cache
def with_two_origins():
    """Pairs of alleles with four copies are joined."""
    calls, positions = cohort(samples=60, length=3_000_000)
    rows, planted = np.flatnonzero((calls.sum(axis=1) == 4) & (calls.max(axis=1) == 1)), {}
    for row, after in zip(rows[:-3:2], rows[3::2], strict=False):
        if not (calls[row] & calls[after]).any():
            groups = [",".join(sorted(np.array(names(60))[calls[one] > 0])) for one in (row, after)]
            planted[positions[row]], calls[row] = set(groups), calls[row] + calls[after]
    return date_all((calls, positions)).alleles.set_index("position"), planted


def test_few_others_are_flagged_where_many_have_two_origins():
    alleles, planted = with_two_origins()
    assert (alleles.drop(list(planted))["recurrent_probability"] >= 0.5).mean() < 0.02


def test_every_flagged_variant_has_its_origins_named():
    alleles, _ = with_two_origins()
    assert alleles["second_origin"].notna().equals(alleles["recurrent_probability"] >= 0.5)


def test_two_origins_are_found_and_named():
    alleles, planted = with_two_origins()
    assert (alleles["recurrent_probability"][list(planted)] >= 0.5).mean() >= 0.4
    flagged, others = alleles.loc[list(planted)], alleles.drop(list(planted)).query("6 <= copies <= 10")
    chances = (one["recurrent_probability"].to_numpy() for one in (flagged, others))
    assert np.greater.outer(*chances).mean() > 0.85  # the area under the ROC curve
    flagged = flagged.query("recurrent_probability >= 0.5")
    for row in flagged.itertuples():
        assert sorted(f"{row.first_origin},{row.second_origin}".split(",")) == row.carriers.split(",")


def test_two_origins_of_equal_size_are_told_apart():
    alleles, planted = with_two_origins()
    flagged = alleles.loc[list(planted)].query("recurrent_probability >= 0.5")
    right = np.mean([{row.first_origin, row.second_origin} == planted[row.Index] for row in flagged.itertuples()])
    assert right > 0.3, right  # of 127 ways to split eight carriers


def test_missing_calls_and_masks_hardly_move_ages():
    (calls, positions), starts = cohort(), np.arange(0, 2_000_000, 10_000)
    mask = pd.DataFrame({"contig": "1", "start": starts, "end": starts + 3_000})
    masked = date_all((calls, positions), exclude=mask)
    calls[np.random.default_rng(1).random(calls.shape) < 0.03] = -1
    for result in masked, date_all((calls, positions)):
        assert abs(log_ratio(result)) < 0.06 and abs(log_ratio(result, "tmrca")) < 0.06


def test_a_cluster_gives_the_same_table(dask_cluster, tmp_path):
    vcf = write_vcf(tmp_path / "a.vcf", records(*cohort()))
    result = date_all(vcf, scheduler=dask_cluster.address, output=tmp_path / "out", no_report=True)
    assert result.alleles[[*AGES, *ALLELE_AGES]].equals(every_count().alleles[[*AGES, *ALLELE_AGES]])


def test_ancestral_alleles_are_used(tmp_path):
    rows, whole = records(*cohort()), every_count().alleles
    for row in rows:
        row[7] = "AA=a|||"
    meta = ["##contig=<ID=1>", '##INFO=<ID=AA,Number=1,Type=String,Description="Ancestral">']
    alleles = date_all(write_vcf(tmp_path / "a.vcf", rows, meta=meta), ancestral_field="AA").alleles
    ancestral, ratios = alleles["minor_allele"] == "A", alleles["allele_age"] / whole["allele_age"]
    assert set(alleles["status"][ancestral]) <= {"minor_is_ancestral", "contig_end"}
    errors = [np.std(np.log10(one["allele_age"] / trees().mutations_time)) for one in (alleles, whole)]
    assert ratios[ancestral].median() > 1 > ratios[~ancestral].median() and errors[0] < errors[1]


@cache
def with_strays():
    """One is added to every tenth allele of 11 to 30 copies."""
    calls, positions = cohort(samples=60, length=3_000_000)
    whole, rng, strays = date_all((calls, positions)).alleles, np.random.default_rng(1), {}
    for row in np.flatnonzero((calls.sum(axis=1) > 10) & (calls.sum(axis=1) <= 30))[::10]:
        calls[row, sample := rng.choice(np.flatnonzero(calls[row] == 0))] = 1
        strays[row] = f"tsk_{sample}"
    alleles = date_all((calls, positions)).alleles
    return whole, alleles.loc[list(strays)], alleles.drop(list(strays)), strays


def test_a_stray_carrier_is_seldom_taken_for_a_second_origin():
    assert (with_strays()[1]["recurrent_probability"] >= 0.5).mean() < 0.2


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="10% are named: the calls have no other fault.")
def test_many_stray_carriers_are_named():
    assert with_strays()[1]["doubtful_carriers"].notna().mean() > 0.3


def test_the_carrier_who_is_named_is_the_stray_and_the_rest_are_dated():
    whole, own, others, strays = with_strays()
    named = own["doubtful_carriers"].dropna()
    assert np.mean([strays[row] in one.split(",") for row, one in named.items()]) > 0.6
    assert others["doubtful_carriers"].notna().mean() < 0.05
    assert abs(np.log10(own["tmrca"] / whole["tmrca"]).median()) < 0.1


def test_a_cohort_unlike_the_training_is_told_so():
    assert not warned(every_count(), "was trained on")
    assert warned(date_all(cohort(), recombination_rate=1e-6), "trained on: recombination over mutation 83")


def test_lost_rare_variants_are_not_passed_in_silence():
    calls, positions = cohort(samples=60, length=3_000_000)
    counts, draws = minor_calls(calls).sum(axis=1), np.random.default_rng(1).random(len(calls))

    def keeping(kept):
        return date_all((calls[kept], positions[kept]))

    whole = keeping(counts > 0)
    assert not warned(whole, "alleles.tsv")
    assert warned(keeping((counts > 2) | (draws < 0.2)), "fewer than 3 copies are scarcer")
    assert warned(keeping((counts > 5) | (draws < 0.35)), "fewer than 6 copies are scarcer")


def test_options_that_cannot_work_are_refused():
    with pytest.raises(f2age.InputError, match="published model dates only doubletons"):
        date(cohort(), max_copies=5)
    for count in (0, "most", 2.5):
        with pytest.raises(f2age.InputError, match="--max-copies"):
            date_all(cohort(), max_copies=count)


def test_no_share_of_recurrence_is_fitted_without_singletons():
    """The network's prior rests on them, so every variant would seem evidence of an excess."""
    calls, positions = cohort()
    kept = minor_calls(calls).sum(axis=1) > 1
    results = every_count(), date_all((calls[kept], positions[kept]))
    assert [np.stack(stored_table(one, "allele_tally")["changes"]).any() for one in results] == [True, False]
