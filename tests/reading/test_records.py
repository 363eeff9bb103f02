"""Genotype records as real cohorts have them."""

from itertools import pairwise

import numpy as np
import pytest
from cohorts import assert_same_haplotypes, baseline, cohort, date, names, program, records, warned, write_vcf

import f2age
from f2age.cohort.coverage import coverage
from f2age.core.intervals import Intervals


@pytest.fixture
def rows():
    return records(*cohort())


@pytest.fixture
def run(tmp_path):
    return lambda rows, meta=None, **options: date(write_vcf(tmp_path / "a.vcf", rows, meta=meta), **options)


def insert(rows, calls, *, ref="A", alt="C", filter_="PASS", info=".", format_="GT", at=2000):
    """A new record one base after another. Returns its position."""
    position = int(rows[at][1]) + 1
    assert position <= int(rows[at + 1][1])
    padded = calls + ["0/0"] * (30 - len(calls))
    rows.insert(at + 1, ["1", str(position), ".", ref, alt, ".", filter_, info, format_, *padded])
    return position


def a_haplotype():
    """A haplotype, and the row and column of a call that ends it."""
    one = baseline().haplotypes.query("status == 'ok'").iloc[30]
    return one, int(np.searchsorted(cohort()[1], one["right"])), 9 + int(one["sample1"][4:])


def right_end(result, one):
    return result.haplotypes.set_index("position").loc[one["position"], "right"]


@pytest.mark.parametrize("missing", ["./.", ".", "./1", "0/.", ".|0"])
def test_a_missing_or_half_call_never_ends_a_haplotype(rows, run, missing):
    one, row, column = a_haplotype()
    rows[row][column] = missing
    assert right_end(run(rows), one) > one["right"]


@pytest.mark.parametrize(("field", "option"), [("DP", "min_depth"), ("GQ", "min_quality")])
def test_depth_and_quality_thresholds(rows, run, field, option):
    one, row, column = a_haplotype()
    with pytest.raises(f2age.InputError, match=f"no record has the FORMAT field {field}"):
        run(rows, **{option: 10})
    rows[row][8:] = [
        f"GT:{field}",
        *(f"{call}:{0 if at == column else 30}" for at, call in enumerate(rows[row][9:], 9)),
    ]
    meta = [f'##FORMAT=<ID={field},Number=1,Type=Integer,Description="">']
    assert_same_haplotypes(run(rows, meta))
    assert right_end(run(rows, meta, **{option: 10}), one) > one["right"]
    assert right_end(run(rows, **{option: 10}), one) > one["right"]


def test_the_call_rate_decides_rare_variants_and_the_clock_allows_for_it():
    calls, positions = cohort()
    poor = np.random.default_rng(0).random(len(calls)) < 0.3
    calls[poor, -4:] = -1
    strict, lenient = (date((calls, positions), min_call_rate=rate) for rate in (0.9, 0.8))
    assert not strict.variants["position"].isin(positions[poor]).any()
    assert lenient.variants["position"].isin(positions[poor]).any()
    assert strict.run["counts"]["sites"]["fates"]["low_call_rate"] == poor.sum()
    assert strict.haplotypes["callable_bp"].sum() / strict.haplotypes["length_bp"].sum() == pytest.approx(0.7, abs=0.04)
    assert strict.samples["singleton_rate"].mean() == pytest.approx(
        baseline().samples["singleton_rate"].mean(), rel=0.08
    )
    assert warned(strict, "--min-call-rate")


@pytest.mark.parametrize(
    ("record", "fate", "option"),
    [
        ({"filter_": "low"}, "filtered", {"keep": "filtered"}),
        ({"alt": "<DEL>"}, "symbolic", {"keep": "symbolic"}),
        ({"alt": "*"}, "symbolic", {"keep": ["symbolic"]}),
        ({"alt": "A[2:5["}, "symbolic", {"keep": "symbolic"}),
    ],
)
def test_records_left_out_unless_kept(rows, run, record, fate, option):
    position = insert(rows, ["0/1", "0/1"], **record)
    default = run(rows)
    assert default.run["counts"]["sites"]["fates"][fate] == 1
    assert_same_haplotypes(default)
    assert position in run(rows, **option).variants["position"].to_numpy()


def test_indels_are_used_unless_snps_only(rows, run):
    position = insert(rows, ["0/1", "0/1"], alt="AT")
    assert position in run(rows).variants["position"].to_numpy()
    clean = run(rows, snps_only=True)
    assert clean.run["counts"]["sites"]["fates"]["indel"] == 1
    assert_same_haplotypes(clean)


def test_monomorphic_records_and_those_without_gt(rows, run):
    rows.append(["1", "2001000", ".", "A", ".", ".", ".", ".", "GT", *["0/0"] * 30])
    rows.append(["1", "2002000", ".", "A", "C", ".", ".", ".", "DP", *["7"] * 30])
    default = run(rows)
    assert_same_haplotypes(default)
    assert [default.run["counts"]["sites"]["fates"][fate] for fate in ("monomorphic", "no_gt")] == [1, 1]
    assert run(rows, keep="monomorphic").haplotypes["right"].max() == 2_001_000
    assert run(rows, keep="no-gt").haplotypes["right"].max() == 2_002_000


def test_two_alt_alleles_are_two_singletons_joined_or_split(rows, run):
    split = list(rows)
    position = insert(rows, ["0/1", "0/2"], alt="C,T")
    insert(split, ["0/0", "0/1"], alt="T")
    insert(split, ["0/1", "0/0"], alt="C")
    joined = run(rows)
    assert position not in joined.variants["position"].to_numpy()
    assert joined.run["counts"]["singletons"] == baseline().run["counts"]["singletons"] + 2
    assert_same_haplotypes(run(split), joined)


def test_two_singletons_beside_a_common_alt_are_no_doubleton(rows, run):
    position = insert(rows, ["0/1", "1/2", *["1/1"] * 28], alt="C,T")
    result = run(rows)
    assert position not in result.variants["position"].to_numpy()
    assert result.run["counts"]["singletons"] == baseline().run["counts"]["singletons"] + 2


def test_a_record_given_twice_counts_once(rows, run):
    result = run([row for row in rows for _ in range(2)], memory="1M")
    assert_same_haplotypes(result)
    assert result.run["counts"]["sites"]["fates"]["duplicate"] == len(rows)


def test_rare_ref_mixed_phase_and_stale_info(rows, run):
    for row in rows[::2]:
        row[7], row[9:] = "AC=2;AN=4", [{"0/0": "1|1", "0/1": "1|0", "1/1": "0/0"}[call] for call in row[9:]]
    result = run(rows)
    assert_same_haplotypes(result)
    assert set(result.variants["minor_allele"]) == {"A", "C"}


def test_alleles_are_counted_among_the_samples_in_use():
    calls, positions = cohort()
    assert_same_haplotypes(date((calls, positions), samples=names(20)[::-1]), date((calls[:, :20], positions)))


@pytest.mark.parametrize("call", ["1", "0/0/1/1"])
def test_other_ploidies_are_never_read_as_diploid(rows, run, call):
    other = records(*cohort(), "X")
    for row in other[50:1000]:
        row[12] = call
    result = run(rows + other, recombination_rate={"1": 1.2e-8})
    assert_same_haplotypes(result)
    assert warned(result, "Skipped contig X") and "tsk_3" in result.run["reading"]["skipped"]["X"]
    with pytest.raises(f2age.InputError, match="not diploid"):
        run(other)
    assert len(run(other, samples=names(30)[4:]).haplotypes) > 0


def test_haploids_whose_ref_calls_were_filled_in_as_diploid(rows, run):
    """Only 2% of this sample's calls are haploid, but it has no heterozygote."""
    for at, row in enumerate(rows):
        row[12] = "0/0" if at % 50 else "1"
    with pytest.raises(f2age.InputError, match=r"not diploid \(tsk_3\)"):
        run(rows)


@pytest.mark.parametrize("call", ["0", "1", "0/0/1"])
def test_a_stray_call_of_another_ploidy_is_missing_and_counted(rows, run, call):
    one, row, column = a_haplotype()
    rows[row][column] = rows[7][10] = "./."
    expected = run(rows)
    rows[row][column] = rows[7][10] = call
    result = run(rows)
    assert_same_haplotypes(result, expected)
    assert right_end(result, one) > one["right"]
    assert warned(result, "are missing: 2, on contig 1") and not warned(expected, "Stray")


def test_calls_that_fail_format_ft(rows, run):
    one, row, column = a_haplotype()
    statuses = ["lowGQ;lowDP" if at == column else ("PASS", ".")[at % 2] for at in range(9, 39)]
    rows[row][8:] = ["GT:FT", *map(":".join, zip(rows[row][9:], statuses, strict=True))]
    result = run(rows)
    assert right_end(result, one) > one["right"]
    assert any("FORMAT/FT are missing: 1." in note for note in result.run["reading"]["notes"])
    assert_same_haplotypes(run(rows, keep="filtered-calls"))


@pytest.mark.parametrize(
    ("first", "again", "swapped"),
    [("A C", "C A", True), ("A C", "cT aT", True), ("A C", "T G", False), ("A C", "G T", True), ("A AT", "AT A", True)],
)
def test_a_variant_written_twice_in_other_ways_counts_once(rows, run, first, again, swapped):
    calls = {"0/0": "1/1", "1/1": "0/0"} if swapped else {}
    for row in rows:
        row[3:5] = first.split()
    twice = [[*row[:3], *again.split(), *row[5:9], *(calls.get(call, call) for call in row[9:])] for row in rows]
    result = run([row for pair in zip(rows, twice, strict=True) for row in pair], memory="1M")
    assert_same_haplotypes(result)
    assert result.run["counts"]["sites"]["fates"]["duplicate"] == len(rows)


def test_an_insertion_and_a_deletion_with_swapped_alleles_are_two_variants(rows, run):
    position = insert(rows, ["0/1", "0/1"], alt="AT")
    insert(rows, ["0/0", "0/0", "0/1", "0/1"], ref="AT", alt="A")
    assert (run(rows).variants["position"] == position).sum() == 2


@pytest.mark.parametrize("contigs", ["1", "12"])
def test_snps_and_indels_in_files_of_their_own(tmp_path, contigs):
    rows = [row for contig in contigs for row in records(*cohort(), contig)]
    files = [write_vcf(tmp_path / f"{kind}.vcf", rows[at::2]) for at, kind in enumerate(["snps", "indels"])]
    with pytest.raises(f2age.InputError, match=r"indels.vcf.*bcftools concat --allow-overlaps") as refusal:
        date(files)
    assert "bcftools sort" not in str(refusal.value)
    for file in files:
        program("bcftools", "view", "-Oz", "-o", f"{file}.gz", file)
        program("bcftools", "index", f"{file}.gz")
    program("bcftools", "concat", "--allow-overlaps", "-o", tmp_path / "all.vcf", *(f"{file}.gz" for file in files))
    assert_same_haplotypes(date(tmp_path / "all.vcf", region="1"))


def test_a_header_that_declares_only_some_contigs(rows, run, tmp_path):
    rows = [["2", *row[1:]] for row in rows[:9]] + rows
    (tmp_path / "mask.bed").write_text("1\t0\t9000000\n")
    assert_same_haplotypes(run(rows, ["##contig=<ID=2>"], region="1", include=tmp_path / "mask.bed"))
    with pytest.raises(f2age.InputError, match=r"--region names contig 3.*They have 2, 1"):
        run(rows, ["##contig=<ID=2>"], region="3")


def test_inbred_lines():
    calls, positions = cohort()
    with pytest.raises(f2age.InputError, match=r"almost no heterozygotes.*needs them"):
        date((2 * (calls > 0), positions))


def test_records_out_of_order(rows, run):
    swapped = [*rows[:10], rows[11], rows[10], *rows[12:]]
    with pytest.raises(f2age.InputError, match=f"a.vcf, record 1:{rows[10][1]}: it follows position {rows[11][1]}"):
        run(swapped)
    with pytest.raises(f2age.InputError, match=f"record 1:{rows[20][1]}: contig 1 comes again"):
        run([*rows[:20], ["2", *rows[5][1:]], *rows[20:]])


@pytest.mark.parametrize(
    ("column", "cell", "words"),
    [
        (1, "12x", "line 105"),
        (20, "0/x", "line 105"),
        (20, "0/1\t0/0", "line 105: the record has 40"),
        (20, "0/2", "allele 2"),
    ],
)
def test_a_bad_line_is_named(rows, run, column, cell, words):
    rows[100][column] = cell
    with pytest.raises(f2age.InputError, match=words):
        run(rows, memory="200K")


def test_filtered_rare_variants():
    calls, positions = cohort()
    minor = np.minimum(calls.sum(axis=1), 60 - calls.sum(axis=1))
    with pytest.raises(f2age.InputError, match=r"no doubletons.*3 or more copies.*filtered out"):
        date((calls[minor > 2], positions[minor > 2]))
    without = (calls[minor > 1], positions[minor > 1])
    result = date(without)
    assert warned(result, "lengths alone")
    assert_same_haplotypes(result, date(without, clocks="length"))


def test_ancestral_alleles(rows, run):
    plain = baseline()
    assert plain.run["checks"]["ancestral_alleles"]["expected_share"] == 1 / 30
    assert warned(plain, "3.3% of doubletons")
    for row in rows:
        row[7] = "AA=a|||"
    meta = ['##INFO=<Description="Ancestral, not ID=X",Number=1,Type=String,ID=AA>']
    variants = run(rows, meta, ancestral_field="AA").variants
    ancestral = (variants["minor_allele"] == "A") & (plain.variants["status"] == "ok")
    assert ancestral.any() and ((variants["status"] == "minor_is_ancestral") == ancestral).all()
    with pytest.raises(f2age.InputError, match="no INFO field AA"):
        run(rows, ancestral_field="AA")


def test_files_with_different_samples(rows, tmp_path):
    one = write_vcf(tmp_path / "one.vcf", rows)
    other = write_vcf(tmp_path / "other.vcf", [["2", *row[1:-1]] for row in rows])
    with pytest.raises(f2age.InputError, match="different samples: only one has tsk_29"):
        date([one, other])
    assert set(date([one, other], samples=names(29)).haplotypes["contig"]) == {"1", "2"}
    with pytest.raises(f2age.InputError, match="give no part of a contig twice"):
        date([one, one])
    with pytest.raises(f2age.InputError, match="more than one sample named a"):
        date(write_vcf(tmp_path / "twice.vcf", rows, ["a", "a", *names(28)]))


def test_coverage_equals_its_definition_base_by_base():
    rng = np.random.default_rng(3)
    for _ in range(40):
        positions, low = np.sort(rng.integers(1, 60, 14)), rng.random(14) < 0.4
        segments, callable_, _ = coverage(2 * positions + low, positions, Intervals.union([5], [50]), 6)
        for base in range(62):
            near = [(one, other) for one, other in pairwise(positions) if one <= base <= other and other - one <= 6]
            within = bool(near) or base in positions
            # The nearest site: the earlier where two are as near, and of those at one position the one on this side.
            distances = np.abs(positions - base)
            nearest = np.flatnonzero(positions == positions[distances.argmin()])
            lost = low[nearest[-1] if base > positions[nearest[0]] else nearest[0]] and base != positions[0]
            assert segments.contains(base) == within
            assert callable_.contains(base) == (within and 5 <= base < 50 and not lost)


def test_a_stretch_without_any_site_is_not_callable_though_it_is_too_short_for_a_gap():
    positions = np.delete(np.arange(100, 1_000_000, 100), np.r_[2000:2300, 5000:5600])
    segments, callable_, _ = coverage(2 * positions, positions[::4], None, None)
    assert len(segments) == 1 and callable_.contains([215_000, 530_000, 600_000]).tolist() == [True, False, True]
    assert coverage(2 * positions, positions[::4], None, 70_000)[1].contains(530_000)


@pytest.mark.parametrize("suffix", ["vcf", "pvar"])
def test_endless_blank_lines_are_refused(rows, tmp_path, suffix):
    vcf = write_vcf(tmp_path / "a.vcf", rows[:5])
    if suffix == "pvar":
        program("plink2", "--vcf", vcf, "--memory", 640, "--make-pgen", "--out", tmp_path / "a")
    text = (path := tmp_path / f"a.{suffix}").read_text()
    path.write_text(text + "\n" * 10_000_000)
    with pytest.raises(f2age.InputError, match="bytes of blank lines in a row"):
        date(path)
