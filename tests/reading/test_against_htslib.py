"""Our parsers of VCF and BCF, which pass over most of a record, give what htslib gives by parsing all of it."""

import re

import numpy as np
import pysam
import pytest
from cohorts import read_sites
from hypothesis import given, settings
from hypothesis import strategies as st

from f2age.io.genotypes import open_readers
from f2age.io.genotypes.chunk import (
    ALT_FIRST,
    ALT_SECOND,
    FAILED,
    HALF_ALT,
    HALF_REF,
    HAPLOID_ALT,
    HAPLOID_REF,
    MISSING,
    POLYPLOID,
)
from f2age.io.genotypes.depth import is_sampled
from f2age.io.genotypes.reader import ReadOptions

SAMPLES = 7
SAMPLED = (34, 89)  # positions at which depth is read
HEADER = """##fileformat=VCFv4.4
##FILTER=<ID=PASS,Description="">
##contig=<ID=1>
##contig=<length=99,ID=chrUn_1>
##FILTER=<ID=q10,Description="Not ID=s50, as \\"some\\" have it">
##FILTER=<ID=s50,Description="">
##INFO=<ID=XAA,Number=1,Type=String,Description="">
##INFO=<ID=DP,Number=1,Type=Integer,Description="">
##INFO=<Number=1,Type=String,ID=AA,Description="">
##INFO=<ID=DB,Number=0,Type=Flag,Description="">
{padding}##FORMAT=<ID=GT,Number=1,Type=String,Description="">
##FORMAT=<ID=AD,Number=.,Type=Integer,Description="">
##FORMAT=<ID=LAD,Number=.,Type=Integer,Description="">
##FORMAT=<ID=DP,Number=1,Type=Integer,Description="">
##FORMAT=<ID=GQ,Number=1,Type=Float,Description="">
##FORMAT=<ID=FT,Number=1,Type=String,Description="">
##FORMAT=<ID=PGT,Number=1,Type=String,Description="">
##FORMAT=<ID=PS,Number=1,Type=Integer,Description="">
##FORMAT=<ID=PID,Number=1,Type=String,Description="">
##FORMAT=<ID=DPR,Number=.,Type=Float,Description="">
#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t""" + "\t".join(f"s{at}" for at in range(SAMPLES))
VALUES = {
    "AD": [".", "3,4", "0", ",".join(["12345"] * 25)],
    "LAD": [".", "6,4", "5,.,4", "10", "200,0"],
    "DP": [".", "0", "9", "10", "11", "010", "+12", "-3", "300", "70000"],
    "GQ": [".", "19", "20", "19.5", "20.25", "99", "2e1", "1.9E+1", "250e-1", ".5", "nan", "Inf"],
    "FT": [".", "PASS", "PASS", "q10", "PASSED", "q10;s50", "P"],
    "PGT": [".", "0|1", "x" * 63],
    "PS": [".", "5", "300", "70000", "248000000"],
    "PID": [".", "5", "100_A_T", "100_A_TA", "101_A_T"],
    "DPR": [".", "0.5,1e-3"],
}
ALTS = ["C", "C", "C", ".", "<DEL>", "*", "C,T", "CAAAAAAAAAAAAAAAAAAAAG,*,T", ",".join("C" * n for n in range(1, 71))]


@st.composite
def record(draw):
    alt, rng = draw(st.sampled_from(ALTS)), draw(st.randoms(use_true_random=True))
    fields = draw(st.lists(st.sampled_from(list(VALUES)), unique=True, max_size=5))
    if draw(st.integers(0, 9)) < 9 or not fields:
        fields.insert(0, "GT")
    alleles = [".", "0", "0", "1", str(alt.count(",") + 1)]
    ploidies, leading = draw(st.sampled_from([[2], [2, 2, 2, 1], [1], [1, 2, 3, 4]])), draw(st.integers(0, 5)) == 5

    def call():
        genotype = "".join(rng.choice("/|") + rng.choice(alleles) for _ in range(rng.choice(ploidies)))[not leading :]
        values = [genotype if name == "GT" else rng.choice(VALUES[name]) for name in fields]
        return ":".join(values[: rng.randint(1, 3 * len(values))])

    fixed = [
        ["1", "chrUn_1"],
        ["1", "007", "536870913", *map(str, SAMPLED)],
        [".", "rs1;rs2", "é", "rs123456789012345"],
        ["A", "acg"],
        [alt],
        [".", "9.5"],
        ["PASS", "PASS;", ".", "q10", "q10;s50"],
        [".", "AA=T", "DB;DP=70000;XAA=C;AA=g|||", "XAA=C"],
    ]
    return "\t".join([*map(rng.choice, fixed), ":".join(fields), *(call() for _ in range(SAMPLES))])


def dosage(call, number, alts, options):
    alleles = [None if allele is None or allele > alts else allele for allele in call.allele_indices]
    for fields, least in ((("DP", "AD", "LAD"), options["min_depth"]), (("GQ",), options["min_quality"])):
        for values in [call[field] for field in fields if least and field in call][:1]:
            if not sum(value or 0 for value in (values if isinstance(values, tuple) else [values])) >= least:
                return MISSING
    if set(alleles) <= {None}:
        return MISSING
    if not options["keep_failed_calls"] and call.get("FT") not in (None, ".", "PASS"):
        return FAILED
    copies = alleles.count(number)
    if options["phase"] and call.phased and len(alleles) == 2 and copies == 1 and None not in alleles:
        return (ALT_FIRST, ALT_SECOND)[alleles.index(number)]
    if len(alleles) == 2 and None in alleles:
        return (HALF_REF, HALF_ALT)[copies]
    return copies if len(alleles) == 2 else POLYPLOID if len(alleles) > 2 else (HAPLOID_REF, HAPLOID_ALT)[copies]


def depth(record, dosages, columns):
    fields = [field for field in ("DP", "AD", "LAD") if field in record.format]
    if columns is None or record.pos not in SAMPLED or not fields:
        return None
    values = [record.samples[int(at)][fields[0]] for at in columns if dosages[at] not in (MISSING, FAILED)]
    reads = [sum(filter(None, one if isinstance(one, tuple) else [one])) for one in values]
    reads = [one for one in reads if one > 0]
    return sum(reads) / len(reads) if reads else None


def numbered(sets, absent):
    """In the order in which they first come, with None for an absent one."""
    names = list(dict.fromkeys(one for one in sets if one not in absent))
    return [None if one in absent else names.index(one) for one in sets]


def phase_sets_by_htslib(path, expected):
    with pysam.VariantFile(str(path)) as file:
        rows = [
            [str(call.get("PS" if "PS" in one.format else "PID")) for call in one.samples.values()]
            for one in file
            for _ in one.alts or "."
        ]
    sets = [
        one
        for row, site in zip(rows, expected, strict=True)
        for one, call in zip(row, site[-1], strict=True)
        if call > 2
    ]
    return numbered(sets, ("None", "."))


def phase_sets(path, options):
    (reader,), sets = open_readers(path, "1"), []
    for chunk in reader.chunks(ReadOptions(**options)):
        phased = chunk.dosages > 2
        sets += [0] * phased.sum() if chunk.phase_sets is None else chunk.phase_sets[phased].tolist()
    return numbered(sets, (0,))


def by_htslib(path, options):
    with pysam.VariantFile(str(path)) as file:
        for one in file:
            ancestral = one.info.get("AA", "") if options["ancestral_field"] else ""
            flags = set(one.filter) <= {"PASS"}, "GT" in one.format
            for number, alt in enumerate(one.alts or ".", 1):
                dosages = [dosage(call, number, len(one.alts or ()), options) for call in one.samples.values()]
                reads = depth(one, dosages, options["depth_columns"])
                yield (one.chrom, one.pos, one.id or ".", one.ref, alt, ancestral, *flags, reads, dosages)


OPTIONS = st.fixed_dictionaries(
    {
        "chunk_calls": st.sampled_from([10**6, 40, 1]),
        "min_depth": st.sampled_from([10, None]),
        "min_quality": st.sampled_from([20, None]),
        "keep_failed_calls": st.booleans(),
        "ancestral_field": st.sampled_from(["AA", None]),
        "phase": st.sampled_from([True, False]),
        "depth_columns": st.sampled_from([np.array([5, 0, 2, 3, 6], np.uint32), None]),
    }
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("htslib")


@settings(max_examples=150)
@given(st.lists(record(), min_size=1, max_size=8), OPTIONS, st.sampled_from([0, 200]), st.sampled_from(["\n", "\r\n"]))
def test_text_and_binary_equal_htslib(folder, records, options, more_keys, newline):
    """With 200 more keys, those of FORMAT take two bytes in BCF."""
    padding = "".join(f'##INFO=<ID=K{at},Number=0,Type=Flag,Description="">\n' for at in range(more_keys))
    vcf, bcf = folder / "a.vcf", folder / "a.bcf"
    vcf.write_text("\n".join([HEADER.format(padding=padding), *records, ""]), "utf-8", newline=newline)
    with pysam.VariantFile(str(vcf)) as text, pysam.VariantFile(str(bcf), "wb", header=text.header) as binary:
        for one in text:
            binary.write(one)
    expected = list(by_htslib(vcf, options))
    assert read_sites(vcf, **options) == expected
    assert read_sites(bcf, **options) == expected
    assert phase_sets(vcf, options) == phase_sets(bcf, options) == phase_sets_by_htslib(vcf, expected)


def test_depth_is_read_at_one_position_in_32_however_they_are_spaced():
    assert is_sampled(np.array(SAMPLED)).all()
    for step in (1, 32, 100, 1000):
        assert is_sampled(step * np.arange(1, 32_001)).sum() == pytest.approx(1000, rel=0.05)


def test_gt_need_not_come_first(folder):
    """The specification says that it must, and htslib reads it anywhere."""
    calls = ["9:0/1", "10:1|1", "30", "30:1", *["30:0/0"] * (SAMPLES - 4)]
    (folder / "c.vcf").write_text("\t".join([HEADER.format(padding="") + "\n1", "5", *".AC...", "DP:GT", *calls]))
    assert read_sites(folder / "c.vcf", min_depth=10)[0][-1] == [MISSING, 2, MISSING, HAPLOID_ALT, 0, 0, 0]


def test_a_bcf_whose_header_does_not_number_its_keys(folder):
    """htslib writes IDX, and other programs leave the order of the lines to say it."""
    calls = ["0/1:9", "1/1:10", *["0/0:30"] * (SAMPLES - 2)]
    line = "\t".join(["chrUn_1", "5", ".", "A", "C", ".", "q10", "AA=C", "GT:DP", *calls])
    (folder / "b.vcf").write_text(f"{HEADER.format(padding='')}\n{line}\n")
    with (
        pysam.VariantFile(str(folder / "b.vcf")) as text,
        pysam.VariantFile(str(folder / "b.bcf"), "wb0", header=text.header) as binary,
    ):
        binary.write(next(text))
    with pysam.BGZFile(str(folder / "b.bcf")) as file:
        data = file.read()
    size = int.from_bytes(data[5:9], "little")
    header, changed = re.subn(rb",IDX=[0-9]+", b"", data[9 : 9 + size])
    (folder / "b.bcf").write_bytes(data[:5] + len(header).to_bytes(4, "little") + header + data[9 + size :])
    expected = [("chrUn_1", 5, ".", "A", "C", "C", False, True, None, [MISSING, 2, 0, 0, 0, 0, 0])]
    assert changed and read_sites(folder / "b.bcf", min_depth=10, ancestral_field="AA") == expected
