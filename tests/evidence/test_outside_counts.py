"""--outside-counts: the copies that other people have of the cohort's minor alleles."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pysam
import pysam.bcftools
import pytest
from cohorts import date, names, write_vcf
from evidence_cohorts import evidence, read, rows_of

import f2sim
from f2age import InputError

SAMPLES, OTHERS = 40, 800
HEADER = [
    "##fileformat=VCFv4.2",
    '##FILTER=<ID=AC0,Description="">',
    *(f"##contig=<ID={name}>" for name in ("chr1", "chr2")),
    *(f'##INFO=<ID={name},Number=A,Type=Integer,Description="">' for name in ("AC", "AC_nfe", "old_AC")),
    *(f'##INFO=<ID={name},Number=1,Type=Integer,Description="">' for name in ("AN", "AN_nfe")),
    "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO",
]


def write_counts(path, table, extra=(), contig="chr1"):
    """`extra` has more records, as (position, REF, ALT, FILTER, INFO)."""
    listed = table[table["ac"] > 0][["position", "ref", "alt", "ac", "an"]].itertuples(index=False)
    rows = [
        (at, ref, alt, "PASS", f"old_AC=9;AC={ac};AN={an};AC_nfe={ac // 2};AN_nfe={an // 2}")
        for at, ref, alt, ac, an in listed
    ]
    lines = ["{}\t{}\t.\t{}\t{}\t.\t{}\t{}".format(contig, *row) for row in sorted([*rows, *extra])]
    path.write_text("\n".join([*HEADER, *lines, ""]))
    return pysam.tabix_index(str(path), preset="vcf", force=True)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """`others` has every site of the cohort too. `own` is the cohort's copies of ALT there, by sample."""
    folder = tmp_path_factory.mktemp("outside")
    simulation = f2sim.simulate("cpg_growth", samples=SAMPLES, outside=OTHERS, contigs="1500kb", seed=1)
    (name,) = simulation.lengths
    genotypes = simulation.genotypes(name)
    calls, (refs, alts) = genotypes.calls.sum(axis=2), genotypes.alleles.T
    sites = pd.DataFrame({"position": genotypes.positions, "ref": refs, "alt": alts})
    others = simulation.outside_counts(name).merge(sites, "outer").fillna({"ac": 0}).assign(an=2 * OTHERS)
    own = pd.DataFrame(calls, genotypes.positions).reindex(others["position"], fill_value=0).to_numpy()
    rows = rows_of(calls, genotypes.positions, genotypes.alleles.tolist())
    others = others.astype({"ac": int})
    truth = {"map": simulation.map, "ages": simulation.observed_variants(name).set_index("position")["allele_age"]}
    vcf = write_vcf(folder / "a.vcf", rows)
    return SimpleNamespace(folder=folder, rows=rows, vcf=vcf, others=others, own=own, **truth)


def counted(study, folder, table, size=10**6, vcf=None, **options):
    """With the true copies outside of each minor allele."""
    done = read(vcf or study.vcf, folder, **{"outside_counts": write_counts(folder / "o.vcf", table)} | options)
    found = evidence(done.cohort, size).merge(study.others, "left", "position", suffixes=("", "_outside"))
    minor_is_alt = found["ref"].where(found["ref_is_minor"], found["alt"]) == found["alt_outside"]
    found["true"] = found["ac"].where(minor_is_alt, found["an"] - found["ac"])
    return found.assign(known=found["chromosomes"] > 0), " ".join(done.remarks.notes + done.remarks.warnings)


def assert_true(found, share=0.99):
    known = found[found["known"]]
    assert len(known) >= share * len(found)
    assert known["copies"].tolist() == known["true"].tolist() and (known["chromosomes"] == 2 * OTHERS).all()


def test_counts_are_the_true_ones_however_the_sites_are_cut(study, tmp_path):
    found, said = counted(study, tmp_path, study.others)
    assert_true(found)
    assert (found["true"] == 0).sum() > 100 and found["ref_is_minor"].sum() > 100
    assert "includes" not in said and "says nothing" not in said and "too few" not in said
    pd.testing.assert_frame_equal(found, counted(study, tmp_path, study.others, size=23)[0])


def test_bcf_and_other_fields(study, tmp_path):
    text, binary = write_counts(tmp_path / "a.vcf", study.others), str(tmp_path / "a.bcf")
    pysam.bcftools.view("-Ob", "-o", binary, text, catch_stdout=False)
    pysam.bcftools.index(binary)
    assert_true(counted(study, tmp_path, study.others, outside_counts=binary)[0])
    for path, fields in ((text, "AC_nfe,AN_nfe"), (binary, ("AC_nfe", "AN_nfe"))):
        found, _ = counted(study, tmp_path, study.others, outside_counts=path, outside_fields=fields)
        found = found[found["known"] & ~found["ref_is_minor"]]
        assert found["copies"].tolist() == (found["true"] // 2).tolist() and set(found["chromosomes"]) == {OTHERS}


def test_a_cohort_whose_ref_is_not_the_references(study, tmp_path):
    turned = {"0/0": "1/1", "0/1": "0/1", "1/1": "0/0"}
    rows = [[*row[:3], row[4], row[3], *row[5:9], *map(turned.get, row[9:])] for row in study.rows]
    assert_true(counted(study, tmp_path, study.others, vcf=write_vcf(tmp_path / "b.vcf", rows))[0])


def test_records_that_are_easily_misread(study, tmp_path):
    """Each case: the cohort's REF, ALT and carriers of ALT; the file's record; and the copies and chromosomes."""
    cases = [
        (("C", "T", 1), (0, "C", "G,T", "PASS", "AC=3,5;AN=1500"), (5, 1500)),
        (("C", "T", 1), (-1, "ACG", "A,ATG", ".", "AC=3,5;AN=1500"), (5, 1500)),
        (("C", "T", 1), (0, "C", "G", "PASS", "AC=3;AN=1500"), (0, 1500)),
        (("C", "T", 1), (0, "T", "C", "PASS", "AC=1490;AN=1500"), (10, 1500)),
        (("C", "T", 1), (0, "C", "T", "AC0", "AC=3;AN=1500"), (0, 0)),
        (("C", "T", 1), (0, "C", "T", "PASS", "AC=3;AN=20"), (0, 0)),
        (("C", "T", 1), (3, "C", "T", "AC0", "AC=0;AN=0"), (0, 0)),
        (("C", "T", 1), (0, "C", "T", "PASS", "AC=.;AN=1500"), (0, 0)),
        (("C", "T", 1), (0, "C", "G,T", "PASS", "AC=3;AN=1500"), (0, 0)),
        (("CA", "C", 1), (0, "CAA", "C,CA", "PASS", "AC=3,5;AN=1500"), (5, 1500)),
        (("CA", "C", 1), (6, "AA", "A", "PASS", "AC=3;AN=1500"), (0, 0)),
        (("CA", "C", 1), (0, "CAAA", "C", "PASS", "AC=3;AN=1500"), (0, 1500)),
        (("CA", "TG", 1), (0, "C", "T", "PASS", "AC=3;AN=1500"), (0, 0)),
        (("C", "T", 30), (0, "C", "G", "PASS", "AC=3;AN=1500"), (1500, 1500)),
        (("C", "T", 39), (0, "C", "G", "PASS", "AC=3;AN=1500"), (0, 0)),
    ]
    gaps = study.others["position"][study.others["position"].diff(-1).between(-400, -200)]
    places, rows, extra = (gaps[::20][: len(cases)] + 100).tolist(), list(study.rows), []
    for at, ((ref, alt, carriers), (shift, *record), _) in zip(places, cases, strict=True):
        calls = [1] + [0] * (SAMPLES - 1) if carriers == 1 else [2] * carriers + [0] * (SAMPLES - carriers)
        rows += rows_of([calls], [at], [(ref, alt)])
        extra.append((at + shift, *record))
    vcf = write_vcf(tmp_path / "b.vcf", sorted(rows, key=lambda row: int(row[1])))
    text, binary = write_counts(tmp_path / "a.vcf", study.others, extra), str(tmp_path / "a.bcf")
    pysam.bcftools.view("-Ob", "-o", binary, text, catch_stdout=False)
    pysam.bcftools.index(binary)
    for path in (text, binary):
        found = evidence(read(vcf, tmp_path, outside_counts=path).cohort).set_index("position").loc[places]
        assert list(zip(found["copies"], found["chromosomes"], strict=True)) == [case[2] for case in cases]


def test_nothing_is_known_where_the_file_has_no_records(study, tmp_path):
    positions = study.others["position"]
    found, _ = counted(study, tmp_path, study.others[(positions % 20_000 < 3000) & (positions < 10**6)])
    inside = (found["position"] % 20_000 < 3000) & (found["position"] < 10**6)
    assert not found["known"][~inside].any()
    assert_true(found[inside], 0.95)


def test_a_file_for_each_contig(study, tmp_path):
    rows = [[name, *row[1:]] for name, count in (("1", None), ("2", 200), ("3", 200)) for row in study.rows[:count]]
    files = [write_counts(tmp_path / f"{name}.vcf", study.others, contig=name) for name in ("chr2", "chr1")]
    found, said = counted(study, tmp_path, study.others, vcf=write_vcf(tmp_path / "b.vcf", rows), outside_counts=files)
    assert_true(found[found["contig"] != "3"])
    assert not found["known"][found["contig"] == "3"].any() and "no records on contig 3" in said


@pytest.mark.parametrize("least", [2, 8])
def test_absence_means_nothing_where_rare_alleles_were_removed(study, tmp_path, least):
    found, said = counted(study, tmp_path, study.others[study.others["ac"] >= least])
    assert found["known"].equals(found["ac"] >= least) and "rarest alleles were removed" in said
    assert_true(found, 0.5)


def test_absence_means_nothing_in_a_list_of_chosen_sites(study, tmp_path):
    found, said = counted(study, tmp_path, study.others[::5])
    assert found["known"].any() and "lacks most of the cohort's common SNPs" in said
    assert_true(found, 0.1)


def with_samples(study, count):
    return study.others.assign(ac=study.others["ac"] + study.own[:, :count].sum(axis=1), an=2 * (OTHERS + count))


def test_the_cohort_is_subtracted_from_a_file_that_includes_it(study, tmp_path):
    found, said = counted(study, tmp_path, with_samples(study, SAMPLES))
    assert "includes the cohort" in said
    assert_true(found)


def test_a_file_without_singletons_that_includes_the_cohort_does_no_harm(study, tmp_path):
    """Only doubletons that nobody else has can show whom it counts, and here there are 4: too few, as the run says."""
    table = with_samples(study, SAMPLES).query("ac > 1")
    _, said = counted(study, tmp_path, table)
    assert "too few sites can show" in said and "rarest alleles were removed" in said

    def error(**options):
        ages = date(study.vcf, model="refined", map=study.map, max_copies=3, **options).alleles.set_index("position")
        return np.sqrt((np.log10(ages["allele_age"] / study.ages) ** 2).mean())

    assert error(outside_counts=write_counts(tmp_path / "o.vcf", table)) < error()


def test_the_cohort_is_subtracted_from_a_file_without_singletons_if_enough_sites_show_it(study, tmp_path):
    """Beside 50 others, many more doubletons are the cohort's alone."""
    few = np.random.default_rng(1).hypergeometric(study.others["ac"], 2 * OTHERS - study.others["ac"], 100)
    table = study.others.assign(ac=few + study.own.sum(axis=1), an=100 + 2 * SAMPLES)
    found, said = counted(study, tmp_path, table[table["ac"] > 1])
    found = found[found["known"] & ~found["ref_is_minor"]]
    assert "includes the cohort" in said and "rarest alleles were removed" in said
    assert found["copies"].tolist() == pd.Series(few, table["position"])[found["position"]].tolist()


def test_some_samples_are_subtracted_from_a_file_that_includes_those(study, tmp_path):
    found, said = counted(study, tmp_path, with_samples(study, 15))
    singletons = found[found["minor_count"] == 1]
    assert "of the cohort's samples" in said and (singletons["copies"] == singletons["true"]).mean() > 0.9


def test_the_copies_of_some_samples_are_counted_at_every_kind_of_site(study, tmp_path):
    path = write_counts(tmp_path / "o.vcf", with_samples(study, 15))
    cohort = read(study.vcf, tmp_path, outside_counts=path).cohort
    (contig,), included = cohort.contigs, np.packbits(np.isin(cohort.samples, names(15)))
    contig = contig.with_sources(outside=replace(contig.sources.outside, included=included))
    found = evidence(replace(cohort, contigs=[contig])).query("chromosomes > 0").merge(study.others)
    assert found["copies"].tolist() == found["ac"].mask(found["ref_is_minor"], found["an"] - found["ac"]).tolist()


def test_a_file_of_the_cohort_alone_adds_nothing(study, tmp_path):
    found, said = counted(study, tmp_path, study.others.assign(ac=study.own.sum(axis=1), an=2 * SAMPLES))
    assert not found["known"].any() and "counts nobody outside" in said


def test_another_build_is_refused(study, tmp_path):
    for table in (study.others, study.others[::20]):
        with pytest.raises(InputError, match="genome build"):
            counted(study, tmp_path, table.assign(position=table["position"] + 3001))
    bases = np.random.default_rng(1).integers(4, size=50_000)
    dense = {"position": np.arange(1, 150_000, 3), "ref": np.array(list("ACGT"))[bases], "ac": 1, "an": 10**5}
    with pytest.raises(InputError, match="is not the genome build"):
        counted(study, tmp_path, pd.DataFrame(dense).assign(alt=np.array(list("CGTA"))[bases]))


def test_files_and_fields_that_cannot_be_used_are_refused(study, tmp_path):
    good, twin = (write_counts(tmp_path / name, study.others) for name in ("a.vcf", "b.vcf"))
    cut = write_counts(tmp_path / "cut.vcf", study.others)
    (tmp_path / "cut.vcf.gz").write_bytes((tmp_path / "a.vcf.gz").read_bytes()[:30_000])
    cases = {
        "no file": {"outside_counts": tmp_path / "none"},
        "no index": {"outside_counts": study.vcf},
        "no whole": {"outside_counts": cut},
        "both have contig": {"outside_counts": [good, twin]},
        "shares no contig": {"outside_counts": write_counts(tmp_path / "c.vcf", study.others, contig="chr2")},
        "no INFO field AC_afr": {"outside_counts": good, "outside_fields": "AC_afr,AN"},
        "Give two INFO fields": {"outside_counts": good, "outside_fields": "AC_nfe"},
        "AN is mostly above AC": {"outside_counts": good, "outside_fields": "AN,AC"},
        "there is no --outside-counts": {"outside_fields": "AC,AN"},
    }
    for words, options in cases.items():
        with pytest.raises(InputError, match=words):
            read(study.vcf, tmp_path, **options)
