"""Populations, samples, variants, regions, masks and second call sets."""

import numpy as np
import pandas as pd
import pytest
from cohorts import AGES, assert_same_haplotypes, baseline, cohort, date, names, records, warned, write_vcf

import f2age
from f2age.io.labels import read_populations, read_samples
from f2age.io.regions import read_bed

SAMPLES = ["007", "7", "1e3", "José Núñez", "=1+1", "<script>"]
GROUPS = dict(zip(SAMPLES, ["NA", "NA", "São Tomé", "$x$", "../up", "=cmd()"], strict=True))


def table(template, header=""):
    return header + "".join(template.format(s=sample, p=group) for sample, group in GROUPS.items())


@pytest.fixture
def write(tmp_path):
    def saved(text, encoding="utf-8"):
        (tmp_path / "list.txt").write_bytes(text.encode(encoding))
        return tmp_path / "list.txt"

    return saved


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (table("{s}\t{p}\n"), "utf-8"),
        (table("{s}\t{p}\tEUR\tmale\n", "sample\tpop\tsuper_pop\tgender\t\t\n"), "utf-8"),
        (table('"{s}","{p}",,\r\n', "Sample ID,Population,,\r\n") + ",,,\r\n", "utf-8-sig"),
        (table("x;{p};{s}\r\n", "Our cohort;;\r\n\r\nSite;Group;Individual\r\n"), "cp1252"),
        (table("{s}\t{p}\r\n"), "utf-16"),
    ],
)
def test_population_files(write, text, encoding):
    assert read_populations(write(text, encoding), SAMPLES).of_sample == GROUPS


def test_real_panels(shared):
    for path in (shared / "real/panels").iterdir():
        groups = read_populations(path, ["HG00096", "HG00171", "NA18486"]).of_sample
        assert (groups["HG00096"], groups["HG00171"]) == ("GBR", "FIN")


def test_samples_on_one_side_only_are_named_and_a_conflict_stops(write):
    result = date(cohort(), populations=write("tsk_0 A\ntsk_1 B\ntsk_1 B\nghost B\n"))
    assert result.run["reading"]["samples_only_in_file"] == ["ghost"]
    assert result.run["reading"]["samples_without_population"] == names(30)[2:]
    assert warned(result, "28 samples have no population: tsk_2")
    assert "ghost" in result.run["reading"]["notes"][0]
    with pytest.raises(f2age.InputError, match=r"list.txt, line 3: sample tsk_0 is in 'B' here and in 'A'"):
        date(cohort(), populations=write("tsk_0 A\ntsk_1 B\ntsk_0 B\n"))


def test_labels_stay_text_through_a_stored_result(tmp_path):
    samples = SAMPLES + names(24)
    vcf = write_vcf(tmp_path / "a.vcf", records(*cohort()), samples)
    date(vcf, populations=GROUPS, output=tmp_path / "out", no_report=True)
    stored = f2age.load(tmp_path / "out")
    assert list(stored.samples["sample"]) == samples
    assert set(SAMPLES) <= set(stored.haplotypes["sample1"])
    assert read_populations(tmp_path / "out/samples.tsv", samples).of_sample == GROUPS
    cells = [
        cell for path in (tmp_path / "out").glob("*.tsv") for cell in path.read_text().replace("\n", "\t").split("\t")
    ]
    assert "'=1+1" in cells and not any(cell.startswith("=") for cell in cells)


def test_sample_files(write):
    assert read_samples(write("Sample\r\n7\r\n\r\nJosé Núñez \r\n7\r\n"), SAMPLES) == ["7", "José Núñez"]
    with pytest.raises(f2age.InputError, match="line 2: the genotypes have no sample '07'"):
        read_samples(write("7\n07\n"), SAMPLES)


def test_balance_draws_equal_groups_and_recounts():
    groups = {name: "many" if at < 22 else "few" for at, name in enumerate(names(30))}
    result = date(cohort(), populations=groups, balance=True)
    assert result.samples["population"].value_counts().to_dict() == {"many": 8, "few": 8}
    assert_same_haplotypes(result, date(cohort(), samples=list(result.samples["sample"])))


def test_a_region_chooses_doubletons_and_the_scans_go_beyond_it():
    whole, part = baseline().variants, date(cohort(), region="chr1:900,000-1,000,000")
    expected = whole[whole["position"].between(900_000, 1_000_000)].reset_index(drop=True)
    pd.testing.assert_frame_equal(part.variants, expected)
    assert part.haplotypes["left"].min() < 900_000
    fates = part.run["counts"]["doubletons"]
    assert sum(fates["fates"].values()) == fates["total"] and fates["fates"]["not_chosen"] == len(whole) - len(expected)


def test_a_region_needs_no_map_for_other_contigs(tmp_path):
    vcf = write_vcf(tmp_path / "a.vcf", [row for name in "012" for row in records(*cohort(), name)])
    assert_same_haplotypes(date(vcf, region="1", recombination_rate={"1": 1.2e-8}, memory="2M"))


def test_every_requested_variant_is_answered(tmp_path, write):
    calls, positions = cohort()
    rows, counts = records(calls, positions), calls.sum(axis=1)
    dated = baseline().variants.dropna(subset="tmrca").iloc[[50, 5]]
    rows[np.searchsorted(positions, dated["position"].iloc[1])][2] = "rs1;rs2"
    first, common, single = dated["position"].iloc[0], positions[counts == 20][0], positions[counts == 1][0]
    asked = [
        f"chr1\t{first}",
        "rs2",
        f"1:{common}",
        f"1\t{single}\tA\tC",
        "rs404",
        "1:1",
        f"1:{first}:A:G",
        "9:5",
        "rs2",
    ]
    result = date(
        write_vcf(tmp_path / "a.vcf", rows), variants=write("\n".join(asked)), output=tmp_path / "out", no_report=True
    )
    answers = result.variants
    assert list(answers["status"]) == [
        "ok", "ok", "not_doubleton", "singleton", "not_found", "not_found", "other_alleles", "not_found", "ok",
    ]  # fmt: skip
    assert list(answers["allele_count"][:4]) == [2, 2, 20, 1]
    assert answers["id"][4] == answers["request"][4] == "rs404" and answers["position"][5] == 1
    np.testing.assert_array_equal(answers[AGES][:2], dated[AGES])
    assert len(result.haplotypes) == 2 and list(result.likelihoods.notna().all(axis=1)) == list(
        answers["tmrca"].notna()
    )
    assert len((tmp_path / "out/variants.tsv").read_text().splitlines()) == 1 + len(asked)


def test_a_list_with_no_doubleton_is_answered_too(tmp_path):
    result = date(cohort(), variants=["rs404"], output=tmp_path / "out")
    assert list(result.variants["status"]) == ["not_found"] and result.haplotypes.empty


def test_bed_files(write):
    text = "track name=x\nchrom,start,end\nchr1,0,10\nchr1,5,20\nchr2,7,7\n"
    assert read_bed(write(text))["1"].contains([0, 1, 20, 21]).tolist() == [False, True, True, False]
    with pytest.raises(f2age.InputError, match=r"line 2: .* ends before it starts"):
        read_bed(write("1 0 10\n1 30 20\n"))
    with pytest.raises(f2age.InputError, match="shares no contig with the genotypes: it has 9, and they have 1"):
        date(cohort(), exclude=write("9 0 10\n"))


def test_masked_sequence_adds_nothing():
    calls, positions = cohort()
    starts = np.arange(10_000, 1_990_000, 10_000)
    masked = pd.DataFrame({"contig": "chr1", "start": starts, "end": starts + 2000})
    kept = pd.DataFrame({"contig": "1", "start": [0, *(starts + 2000)], "end": [*starts, 10**7]})
    hidden = ((positions - 1) % 10_000 < 2000) & (positions > 10_000) & (positions <= 1_990_000)
    result = date((calls, positions), exclude=masked, overshoot=None)
    calls[hidden] = np.random.default_rng(0).permuted(calls[hidden], axis=1)
    assert_same_haplotypes(date((calls, positions), include=kept, overshoot=None), result)
    assert result.run["counts"]["sites"]["fates"]["masked"] == hidden.sum()
    assert result.haplotypes["callable_bp"].sum() / result.haplotypes["length_bp"].sum() == pytest.approx(0.8, abs=0.01)
    assert result.samples["singleton_rate"].mean() == pytest.approx(
        baseline().samples["singleton_rate"].mean(), rel=0.05
    )


@pytest.mark.parametrize("how", ["no records", "masked"])
def test_a_centromere_is_no_evidence_of_sharing(how):
    calls, positions = cohort()
    moved = positions + 3_000_000 * (positions > 1_000_000)
    mask = pd.DataFrame([{"contig": "1", "start": 1_000_000, "end": 4_000_000}]) if how == "masked" else None
    result, whole = (date((calls, moved), overshoot=None, exclude=mask), date((calls, positions), overshoot=None))
    assert result.run["checks"]["censoring"]["gaps"] == 1
    assert result.haplotypes["length_bp"].max() < 1_000_000
    assert result.haplotypes["tmrca"][result.haplotypes["status"] == "gap"].isna().all()
    assert result.run["counts"]["haplotypes"]["fates"]["gap"] > 0
    assert result.samples["singleton_rate"].mean() == pytest.approx(whole.samples["singleton_rate"].mean(), rel=0.01)
    ours, theirs = (one.run["fitted"]["1"] for one in (result, whole))
    assert ours["overshoot_shape"] / ours["overshoot_rate"] <= theirs["overshoot_shape"] / theirs["overshoot_rate"]


def test_ends_from_several_files_with_fewer_samples(tmp_path):
    calls, positions = cohort()
    rows = records(calls[:, :4:-1], positions, "chr1")
    files = [
        write_vcf(tmp_path / f"{at}.vcf", part, names(30)[:4:-1]) for at, part in enumerate([rows[:2000], rows[2000:]])
    ]
    result, whole = date((calls, positions), ends_from=files), baseline().variants
    absent = whole["sample1"].isin(names(5))
    assert set(result.variants["status"][absent]) == {"absent_sample"} and result.variants["tmrca"][absent].isna().all()
    np.testing.assert_allclose(result.variants["tmrca"][~absent], whole["tmrca"][~absent])
    assert result.haplotypes["left"][result.haplotypes["status"] == "absent_sample"].isna().all()
    assert warned(result, "5 samples are absent")
    with pytest.raises(f2age.InputError, match="--ends-from has no records on contig 2"):
        date(f2age.GenotypeArray(calls, positions, contig="2"), ends_from=files)
