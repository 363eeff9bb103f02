"""Which variant is meant: the same one by a request, a plot, a class and an export, however it is written."""

import gzip

import numpy as np
import pandas as pd
import pytest
from allele_cohorts import date_all
from cohorts import RATES, cohort, command, date, records, warned, write_vcf
from hypothesis import given
from hypothesis import strategies as st

import f2age
from f2age import InputError
from f2age.io import lines, requests
from f2age.io.requests import read_variants
from f2age.io.variants.identity import Variant
from f2age.io.variants.reference import Reference

LENGTH = 400_000
SNV, BOTH, JOINED, REPEAT, MIXED = 70_001, 97_001, 180_001, 250_001, 300_001
CLINVAR = "Chromosome Start Stop ReferenceAllele AlternateAllele PositionVCF ReferenceAlleleVCF AlternateAlleleVCF"


def write_fasta(path, bases):
    path.write_text(">chr1\n" + "".join(bases) + "\n")
    return path


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """A cohort whose REFs are those of a random genome, with records that are easily taken for one another."""
    folder, rng = tmp_path_factory.mktemp("identity"), np.random.default_rng(1)
    genome = rng.choice(list("ACGT"), LENGTH)
    planted = {SNV: "C", BOTH: "ATG", JOINED: "ATTG", REPEAT: "GCACACACAT", MIXED: "C"}
    for position, bases in planted.items():
        genome[position - 1 : position - 1 + len(bases)] = list(bases)
    rows = [row for row in records(*cohort(length=LENGTH)) if all(abs(int(row[1]) - at) > 60 for at in planted)]
    for row in rows:
        row[3] = genome[int(row[1]) - 1]
        row[4] = "CGTA"["ACGT".index(row[3])]
    for position, name, ref, alts, calls in [
        (SNV, "rs1;rs2", "C", "T", "0/1 0/1"),
        (BOTH, "rs3", "A", "AT", "0/1 0/0 0/1"),
        (BOTH, "rs4", "AT", "A", "0/0 0/1 0/0 0/1"),
        (JOINED, "rs5", "ATT", "A,AT,ATTT", "0/1 0/1 0/2 0/2 0/2 0/3 0/3"),
        (REPEAT, "rs6", "GCA", "G", "0/0 0/0 0/1 0/1"),
        (MIXED, "rs7", "C", "G,T", "0/2 0/2" + " 0/1" * 20),
    ]:
        rows.append(["1", str(position), name, ref, alts, ".", "PASS", ".", "GT", *(calls + " 0/0" * 30).split()[:30]])
    write_vcf(folder / "a.vcf", sorted(rows, key=lambda row: int(row[1])))
    write_fasta(folder / "ref.fa", genome)
    write_fasta(folder / "other.fa", np.roll(genome, 1234))
    return folder


@pytest.fixture(scope="module")
def whole(files):
    return date_all(files / "a.vcf", max_copies=10, output=files / "whole", no_report=True)


def spelt(table):
    found = table["ref"].fillna("") + ">" + table["alt"].fillna("")
    return found.where(table["minor_allele"].notna(), table["status"]).tolist()


def asked(files, tmp_path, text, **options):
    (tmp_path / "list.txt").write_text(text)
    return date(files / "a.vcf", variants=tmp_path / "list.txt", **options)


MEANT = {
    f"1:{SNV}:C:T": ["C>T"],
    f"1:{SNV}:t:c": ["C>T"],
    f"1:{SNV}:C:G": ["other_alleles"],
    f"1:{SNV}:G": ["other_alleles"],
    f"1:{SNV}:C:G,T": ["other_alleles", "C>T"],
    f"1_{SNV}_C_T_b38": ["C>T"],
    f"1_{SNV}_C_A_b38": ["other_alleles"],
    f"chr1_{SNV}_C_T_hg38": ["C>T"],
    f"chr1:g.{SNV}C>T": ["C>T"],
    f"1.0:{SNV}": ["C>T"],
    "rs2": ["C>T"],
    "rs1;rs2": ["C>T"],
    "rs2, rs3,rs4": ["C>T", "A>AT", "AT>A"],
    f"1:{BOTH}:A:AT": ["A>AT"],
    f"1:{BOTH}:AT:A": ["AT>A"],
    f"1:{BOTH + 1}:T:-": ["AT>A"],
    f"1:{BOTH}:-:T": ["A>AT"],
    f"1:{BOTH}": ["A>AT", "AT>A"],
    f"1:{JOINED}:AT:A": ["ATT>AT"],
    f"1:{JOINED}:A:AT": ["ATT>ATTT"],
    f"1:{REPEAT}:G:GCA": ["other_alleles"],
    f"1:{REPEAT + 4}:ACA:A": ["not_found"],
    "rs7": ["C>G", "C>T"],
}


def test_each_spelling_finds_its_variant_in_both_tables(files, whole):
    result = date_all(files / "a.vcf", variants=list(MEANT), max_copies=10)
    assert spelt(result.variants) == spelt(result.alleles) == [one for found in MEANT.values() for one in found]
    assert result.alleles["status"].tolist()[-2] == "too_common"
    dated = result.alleles.dropna(subset="allele_age").merge(whole.alleles, on=["position", "ref", "alt"])
    assert (
        len(dated) == "".join(spelt(result.alleles)).count(">") - 1
        and (dated["allele_age_x"] == dated["allele_age_y"]).all()
    )
    notes = " ".join(result.run["reading"]["notes"])
    assert f"1:{REPEAT}:GCA:G for 1:{REPEAT + 4}:ACA:A" in notes and "With --reference" in notes
    assert "No alleles were read for 2 requests" in notes


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            f"{CLINVAR}\n1 {SNV} {SNV} na na {SNV} C G\n1 {BOTH + 1} {BOTH + 1} na na {BOTH} AT A\n",
            ["other_alleles", "AT>A"],
        ),
        (f"CHR BP effect_allele other_allele\n1 {SNV} G C\n1 {SNV} C T\n", ["other_alleles", "C>T"]),
        (f"chrom,pos,change\n1.0,{SNV},C>G\n1.0,{BOTH},A>AT\n", ["other_alleles", "A>AT"]),
        (f"chrom pos alt\n1 {MIXED} T\n1 {SNV} G\n", ["C>T", "other_alleles"]),
        (f"1 {MIXED} LCT 0.5 C T\n1 {SNV} C/G\n", ["C>T", "other_alleles"]),
        ("ID REF ALT\nrs7 C T\nrs5 AT A\nrs1 C G\n", ["C>T", "ATT>AT", "other_alleles"]),
        (f"rs7 T C\n1:{SNV} C G\n", ["C>T", "other_alleles"]),
        (f"1\t{SNV - 1}\t{SNV}\tC\tG\n1\t{BOTH - 1}\t{BOTH + 1}\tAT\tA\n", ["other_alleles", "AT>A"]),
        (f"1\t{REPEAT + 1}\t{REPEAT + 2}\tCA\t-\n", ["GCA>G"]),
        (f"1\trs6\t0\t{REPEAT}\tGCA\tG\n", ["GCA>G"]),
        ("rs1, rs3, rs4\n", ["C>T", "A>AT", "AT>A"]),
        ("snp\nrs1, rs3\nrs4\nrs6\n", ["C>T", "A>AT", "AT>A", "GCA>G"]),
    ],
    ids=range(12),
)
def test_no_allele_or_name_in_a_file_is_passed_over(files, tmp_path, text, expected):
    assert spelt(asked(files, tmp_path, text).variants) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"NC_000001.11:g.{SNV}C>T", "accessions"),
        (f"chr1:g.{REPEAT}_{REPEAT + 1}del", "cannot be read as one variant"),
        ("NM_000059.4:c.68A>G", "cannot be read as one variant"),
        (f"1:{SNV}-{BOTH}", "range in a BED file"),
        (f"chrom pos a b c\n1 {SNV} C T C", "Head two of them ref and alt"),
        (f"Assembly,chrom,pos\nGRCh37,1,{SNV}\nGRCh38,1,{BOTH}", "several genome builds"),
    ],
    ids=range(6),
)
def test_what_cannot_be_read_is_refused(files, tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        asked(files, tmp_path, text)


def test_a_reference_finds_a_shifted_indel_everywhere(files, whole, tmp_path):
    shifted, reference = f"1:{REPEAT + 4}:ACA:A", files / "ref.fa"
    (tmp_path / "list.txt").write_text(shifted)
    options = ["--variants", tmp_path / "list.txt", "--reference", reference, "--no-report", "--threads", 1]
    command("run", files / "a.vcf", *RATES, *options, "-o", tmp_path / "out")
    assert spelt(f2age.load(tmp_path / "out").alleles) == ["GCA>G"]
    for figure in (
        f2age.plot_variant(tmp_path / "out", shifted),
        f2age.plot_variant(whole, shifted, reference=reference),
    ):
        assert f"1:{REPEAT} GCA>G" in title(figure)
    given = write_vcf(tmp_path / "in.vcf", [["1", str(REPEAT + 4), ".", "ACA", "A", ".", ".", ".", "GT", "0/1"]])
    command("export", whole.folder, "--annotate", given, "--reference", reference, "-o", tmp_path / "out.vcf")
    assert "F2AGE_ALLELE=A;F2AGE_COPIES=2" in (tmp_path / "out.vcf").read_text()
    classes = f2age.summarise(whole, annotation={"mine": [shifted]}, reference=reference).classes
    assert classes["doubletons"][0] == 1
    assert sorted(path.name for path in files.glob("ref.*")) == ["ref.fa"]


def test_a_wrong_reference_is_refused(files, whole, tmp_path):
    (tmp_path / "ref.fa.gz").write_bytes(gzip.compress((files / "ref.fa").read_bytes())[:-100])
    (tmp_path / "two.fa").write_text(">2\nACGT\n")
    cases = {"is not the genome build": files / "other.fa", "cut short": tmp_path / "ref.fa.gz"}
    for words, path in (cases | {"has no contig 1": tmp_path / "two.fa", "no file": tmp_path / "x"}).items():
        with pytest.raises(InputError, match=words):
            date(files / "a.vcf", variants=["rs1"], reference=path)
    with pytest.raises(InputError, match="is not the genome build"):
        f2age.export(whole, tmp_path / "a.vcf", annotate=files / "a.vcf", reference=files / "other.fa")


@pytest.fixture(scope="module")
def repeats(tmp_path_factory):
    bases = "G" + "".join(np.random.default_rng(2).choice(["A", "AC", "C"], 12))
    return bases, Reference(write_fasta(tmp_path_factory.mktemp("repeats") / "ref.fa", bases))


@given(st.lists(st.tuples(st.integers(2, 9), st.integers(0, 3), st.text("AC", max_size=3)), min_size=12, max_size=12))
def test_two_spellings_are_one_variant_if_they_make_the_same_sequence(repeats, changes):
    bases, reference = repeats
    made = {}
    for position, length, alt in changes:
        if (sequence := bases[: position - 1] + alt + bases[position - 1 + length :]) != bases:
            variant = Variant.of("1", position, bases[position - 1 :][:length] or "-", alt or "-", reference)
            made.setdefault(sequence, set()).add(variant)
    assert all(len(own) == 1 for own in made.values()) and len(set().union(*made.values())) == len(made)


def title(figure):
    return " ".join([figure.get_suptitle(), *(axes.get_title(at) for axes in figure.axes for at in ("left", "center"))])


@pytest.mark.parametrize(
    ("text", "drawn"), [(f"1:{JOINED}:AT:A", "ATT>AT"), (f"1:{SNV}:t:c", "C>T"), ("rs2", "C>T")], ids=range(3)
)
def test_a_plot_draws_the_variant_that_a_request_finds(whole, monkeypatch, text, drawn):
    monkeypatch.setattr("f2age.pipeline.variant_plot.draw_variant", lambda _, site, *__: f"{site.ref}>{site.alt}")
    monkeypatch.setattr("f2age.pipeline.variant_plot.draw_allele", lambda _, __, site, years: f"{site.ref}>{site.alt}")
    assert f2age.plot_variant(whole, text) == drawn


def test_a_plot_refuses_other_alleles_and_a_choice(whole):
    with pytest.raises(InputError, match=f"no dated variant .* such as 1:{SNV}:C:T"):
        f2age.plot_variant(whole, f"1:{SNV}:A:T")
    with pytest.raises(InputError, match=f"could be any of 1:{JOINED}:ATT:A, 1:{JOINED}:ATT:AT, "):
        f2age.plot_variant(whole, "rs5")


def test_another_build_is_refused_and_a_sparse_list_of_this_one_is_not(files, whole, tmp_path):
    rng, sites = np.random.default_rng(3), whole.alleles["position"].unique()
    other = (files / "other.fa").read_text().split()[1]
    positions = np.sort(rng.choice(LENGTH - 1, 3000, replace=False)) + 1
    assert np.isin(positions, sites).sum() >= 3
    with pytest.raises(InputError, match=r"no better than chance .* another genome build"):
        date(files / "a.vcf", variants=[f"1:{at}" for at in positions])
    with pytest.raises(InputError, match=r"with \+1 added"):
        date(files / "a.vcf", variants=[f"1:{at - 1}" for at in sites])
    rows = [
        ["1", str(at), ".", other[at - 1], "CGTA"["ACGT".index(other[at - 1])], *"...", "GT", "0/1"] for at in positions
    ]
    with pytest.raises(InputError, match="another genome build"):
        f2age.export(whole, tmp_path / "out.vcf", annotate=write_vcf(tmp_path / "in.vcf", rows))
    assert not (tmp_path / "out.vcf").exists()
    assert warned(date(files / "a.vcf", variants=[f"1:{at}" for at in positions[::100]]), "another genome build")
    assert len(date(files / "a.vcf", variants=[f"1:{at}" for at in [*positions, *sites[:40]]]).variants) >= 3040
    summary = f2age.summarise(whole, annotation={"mine": [f"1:{at}" for at in positions]})
    assert any("another genome build" in text for text in summary.warnings)
    genome = (files / "ref.fa").read_text().split()[1]
    absent = [f"1:{at}:{genome[at - 1]}:N" for at in positions[::10]]
    assert date(files / "a.vcf", variants=absent, reference=files / "ref.fa").variants["tmrca"].isna().all()


def absent_variants(files, whole):
    genome, sites = (files / "ref.fa").read_text().split()[1], set(whole.alleles["position"])
    bases = {at: genome[at - 1] for at in range(1000, LENGTH, 1999) if at not in sites}
    return [(at, ref, "CGTA"["ACGT".index(ref)]) for at, ref in bases.items()]


def test_one_shared_allele_or_id_speaks_for_the_build(files, whole, tmp_path):
    absent = absent_variants(files, whole)
    texts = [f"1:{at}:{ref}:{alt}" for at, ref, alt in absent]
    result = date(files / "a.vcf", variants=[f"1:{SNV}:C:T", *texts])
    assert spelt(result.variants) == ["C>T"] + ["not_found"] * len(absent) and warned(result, "REF agrees")
    for shared in ([f"1:{SNV}:T:C"], [f"1:{SNV}:C:G"], [f"1:{SNV}:C:T", f"1:{MIXED}:A:G"], []):
        with pytest.raises(InputError, match="another genome build"):
            date(files / "a.vcf", variants=[*shared, *texts])
    table = "chrom pos rsid\n" + "".join(f"1 {at} rs{at}\n" for at, *_ in absent)
    result = asked(files, tmp_path, f"{table}1 {SNV} rs2\n")
    assert spelt(result.variants)[-1] == "C>T" and not warned(result, "build")
    with pytest.raises(InputError, match="another genome build"):
        asked(files, tmp_path, f"{table}1 {SNV} rs7\n")
    assert warned(asked(files, tmp_path, f"chrom pos rsid\n1 {MIXED} rs2\n"), f"rs2 at 1:{SNV}:C:T and not 1:{MIXED}")


def test_ids_that_are_places_count_as_shared_positions(files, whole, tmp_path):
    rows = [line.split("\t") for line in (files / "a.vcf").read_text().splitlines() if line[0] != "#"]
    rows = [[*row[:2], ":".join(row[:2]), *row[3:]] for row in rows]
    texts = [row[2] for row in rows[::30]] + [f"1:{at}" for at, *_ in absent_variants(files, whole)]
    assert not warned(date(write_vcf(tmp_path / "a.vcf", rows), variants=texts), "build")


def test_two_alleles_in_one_cell_are_a_pair(files, tmp_path):
    text = f"chrom\tpos\talleles\n1\t{SNV}\tC,G\n1\t{SNV}\tC,T\n"
    assert spelt(asked(files, tmp_path, text).variants) == ["other_alleles", "C>T"]


def test_an_interval_on_no_contig_is_named(files, tmp_path):
    assert warned(asked(files, tmp_path, "1\t0\t200000\n1x\t200000\t300000\n"), "no contig 1x, on which list.txt")


def test_a_vcf_without_its_first_line_is_annotated_as_it_is_run(files, whole, tmp_path):
    (tmp_path / "in.vcf").write_text((files / "a.vcf").read_text().partition("\n")[2])
    for name, source in (("one.vcf", tmp_path / "in.vcf"), ("other.vcf", files / "a.vcf")):
        f2age.export(whole, tmp_path / name, annotate=source)
    assert (tmp_path / "one.vcf").read_text() == (tmp_path / "other.vcf").read_text()


@pytest.mark.parametrize("order", [1, -1])
def test_a_list_and_a_bed_file_merge(tmp_path, order):
    calls, positions = cohort(length=LENGTH)
    (tmp_path / "a.bed").write_text("2\t0\t100000\n")
    wanted = [*(f"1:{at}" for at in positions[:9]), "1:1", "1:1"]
    parts = [
        date_all(f2age.GenotypeArray(calls, positions, contig=name), variants=variants, max_copies=3)
        for name, variants in (("1", wanted), ("2", tmp_path / "a.bed"))
    ][::order]
    merged = f2age.merge(parts, output=tmp_path / "out", no_report=order < 0)
    for name in ("variants", "alleles"):
        expected = pd.concat([getattr(part, name) for part in parts], ignore_index=True)
        columns = ["request", "contig", "position", "tmrca_ml"]
        pd.testing.assert_frame_equal(getattr(merged, name)[columns], expected[columns], check_dtype=False)


def test_a_merge_keeps_the_reason_of_the_part_that_has_the_place():
    calls, positions = cohort(length=LENGTH)
    wanted = [f"{name}:{positions[0]}:A:G" for name in "12"]
    parts = [date(f2age.GenotypeArray(calls, positions, contig=name), variants=wanted) for name in "12"]
    assert f2age.merge(parts).variants["status"].tolist() == ["other_alleles"] * 2


@pytest.mark.parametrize("changed", ["constants", "weights"])
def test_a_merge_refuses_other_constants_or_weights(changed):
    parts = [date(f2age.GenotypeArray(*cohort(length=LENGTH), contig=name), model="refined") for name in "12"]
    if changed == "constants":
        parts[1].run["prior"]["constants"]["usual_error_rate"] *= 2
    else:
        parts[1].run["software"]["models"] = "0" * 16
    with pytest.raises(InputError, match=f"made with different .*{changed}"):
        f2age.merge(parts)


def test_too_many_requests_or_blank_lines_are_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="from 1 to 1,000,000 variants"):
        read_variants(["rs1"] * (requests.MAX_REQUESTS + 1))
    (tmp_path / "list.txt").write_text("rs1,rs2\n" * 2)
    with pytest.raises(InputError, match="from 1 to 3 variants"):
        read_variants(tmp_path / "list.txt", 3)
    monkeypatch.setattr(lines, "MAX_IDLE_LINES", 1000)
    (tmp_path / "blank.gz").write_bytes(gzip.compress(b"\n" * 2**22)[:-9])  # Reading on would meet the damage.
    with pytest.raises(InputError, match="over 1,000 lines of no data"):
        list(lines.numbered_lines(tmp_path / "blank.gz"))
