"""Any bytes give a result or an InputError."""

import gzip
import io
import tarfile
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pytest
from cohorts import program, read_sites, write_vcf
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import damaged

import f2age
from f2age.io import text
from f2age.io.genotypes import open_readers
from f2age.io.genotypes.compression import pieces
from f2age.io.labels import read_populations, read_samples
from f2age.io.maps import constant_rates
from f2age.io.regions import parse_regions, read_bed
from f2age.io.requests import read_variants

VCF = (
    b"##fileformat=VCFv4.2\n##contig=<ID=1,length=99>\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ta\tb\tc\n"
    b"1\t5\t.\tA\tC\t.\t.\t.\tGT\t0/1\t0|1\t0/0\n1\t7\tx\tA\tC,T\t9\tPASS\tAA=A\tGT:DP\t0/2:3\t./.\t1/1:9\n"
)


def read_plink(path):
    path.with_suffix(".bim").write_bytes(path.read_bytes())
    path.with_suffix(".fam").write_text("0 a 0 0 0 -9\n0 b 0 0 0 -9\n")
    path.with_suffix(".bed").write_bytes(b"\x6c\x1b\x01\x0b\x0e")
    return read_sites(path.with_suffix(".bed"))


PARSERS = {
    "map": (f2age.read_map, b"chr\tposition\trate\tcM\n1\t100\t1.5\t0\n1\t2000\t2\t0.002\n1\t5000\t0\t0.01\n"),
    "headless map": (f2age.read_map, b"100 1.5 0\n2000 2 0.002\n5000 0 0.01\n"),
    "interval map": (f2age.read_map, b"c 100 2000 1e-8\nc 2000 5000 2e-8\n"),
    "rates": (constant_rates, b"contig,rate\n1,1e-8\n2,2e-8\n"),
    "bed": (read_bed, b"chr1\t0\t100\tx\nchr2\t5\t90\ty\n"),
    "populations": (lambda path: read_populations(path, ["a", "b"]), b'sample;pop\na;X\n"b";Y\n'),
    "samples": (lambda path: read_samples(path, ["a", "b"]), b"id\na\nb\n"),
    "variants": (read_variants, b"rs1\n1:500:A:C\n2\t77\tA\tG\n"),
    "headed variants": (read_variants, b"chrom,pos,ref,alt\n1,500,A,C\n2,77,A,G\n"),
    "gzip": (read_bed, gzip.compress(b"1 0 9\n", mtime=0)),
    "vcf": (lambda path: read_sites(path, min_depth=5), VCF),
    "bim": (read_plink, b"1\tx\t0\t5\tC\tA\n1\ty\t0\t9\tC\tA\n"),
}


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "input"


@pytest.mark.parametrize("kind", PARSERS)
def test_any_bytes_give_a_result_or_an_input_error(scratch, kind):
    parse, good = PARSERS[kind]
    scratch.write_bytes(good)
    assert parse(scratch) is not None

    @settings(max_examples=100)
    @given(damaged(good))
    def survives(data):
        scratch.write_bytes(data)
        with suppress(f2age.InputError):
            parse(scratch)

    survives()


def test_any_damage_to_a_bcf_gives_a_result_or_an_input_error(scratch):
    rows = [
        ["1", str(at), ".", "A", alt, ".", "PASS", "AA=C", "GT:DP:FT", "0/1:300:PASS", "1|1:7:low"]
        for at, alt in enumerate(["C", "C,T"] * 6, 1)
    ]
    meta = ["##contig=<ID=1>", *(f"##{kind},Number=1>" for kind in ("INFO=<ID=AA", "FORMAT=<ID=FT"))]
    vcf = write_vcf(scratch.with_suffix(".vcf"), rows, meta=[*meta, "##FORMAT=<ID=DP,Number=1,Type=Integer>"])
    program("bcftools", "view", "--no-version", "-Ou", "-o", scratch, vcf)
    good = scratch.read_bytes()

    @settings(max_examples=200)
    @given(damaged(good))
    def survives(data):
        scratch.write_bytes(data)
        with suppress(f2age.InputError):
            read_sites(scratch, min_depth=5, ancestral_field="AA")

    survives()


@given(st.text("12:-, chr", max_size=20) | st.text())
def test_any_region_is_read_or_refused(region):
    with suppress(f2age.InputError):
        assert len(parse_regions([region]).by_contig) == 1


def test_no_conformance_file_crashes_and_valid_ones_are_read(shared, tmp_path):
    count = 0
    with tarfile.open(next((shared / "real/vcf_conformance").glob("*.tar.gz"))) as archive:
        for member in archive:
            if member.isfile() and member.name.endswith(".vcf"):
                count += 1
                (tmp_path / "a.vcf").write_bytes(archive.extractfile(member).read())
                try:
                    read_sites(tmp_path / "a.vcf")
                except f2age.InputError as error:
                    assert "/passed/" not in member.name or "has no samples" in str(error), member.name
    assert count == 683


def test_limits_are_refused_quickly(tmp_path, monkeypatch):
    path = tmp_path / "table"
    path.write_bytes(gzip.compress(b"1 0 9\n" * 7_000_000, 9))
    with pytest.raises(f2age.InputError, match="200 times its compressed size"):
        read_bed(path)
    path.write_bytes(b"1 0 9\n" + b"x" * (text.MAX_LINE + 1))
    with pytest.raises(f2age.InputError, match="line 2: longer than"):
        read_bed(path)
    monkeypatch.setattr(text, "MAX_ROWS", 3)
    path.write_bytes(b"1 0 9\n" * 4)
    with pytest.raises(f2age.InputError, match="over 3 lines"):
        f2age.read_map(path)
    monkeypatch.setattr("f2age.io.genotypes.compression.MAX_LINE", 1000)
    path.write_bytes(VCF + b"1" * 5000)
    with pytest.raises(f2age.InputError, match="line of over 1,000 bytes"):
        read_sites(path, chunk_calls=10)
    monkeypatch.setattr("f2age.io.genotypes.vcf_header.MAX_SAMPLES", 2)
    with pytest.raises(f2age.InputError, match="samples, the limit"):
        read_sites(path)


@pytest.mark.parametrize("kind", ["vcf", "bcf", "pvar"])
def test_a_header_past_the_limit_is_refused_without_reading_on(tmp_path, monkeypatch, kind):
    """The file is damaged well past the limit, which would be the message if reading went that far."""
    for module in ("vcf_header", "plink_tables"):
        monkeypatch.setattr(f"f2age.io.genotypes.{module}.MAX_LINE", 2**17)
    start = b"BCF\2\2" + (2**17).to_bytes(4, "little") if kind == "bcf" else b""
    text = start + b"##fileformat=VCFv4.2\n" + b"##note=x\n" * 2**19
    if kind == "pvar":
        (tmp_path / "a.pgen").touch()
        (tmp_path / "a.psam").write_text("#IID\na\n")
        path = tmp_path / "a.pvar.zst"
        path.write_bytes(pa.compress(text, "zstd", asbytes=True)[:-9])
    else:
        path = tmp_path / "a.gz"
        path.write_bytes(gzip.compress(text)[:-9])
    with pytest.raises(f2age.InputError, match="the header is over"):
        read_sites(path)


@pytest.mark.parametrize(
    ("calls", "positions", "words"),
    [([[0.5, 1, 1]], [1], "integers"), ([[0, 1, 3]], [1], "a call is 3"), ([[0, 1, 1]], [np.nan], "not a number")],
)
def test_bad_arrays(calls, positions, words):
    with pytest.raises(f2age.InputError, match=words):
        open_readers(f2age.GenotypeArray(calls, positions), "1")


@pytest.mark.parametrize("blocked", [True, False])
def test_no_flipped_bit_changes_what_a_compressed_file_expands_to(scratch, blocked):
    scratch.write_bytes(VCF + b"1\t9\t.\tA\tC\t.\t.\t.\tGT\t0/1\t0|1\t0/0\n" * 1700)
    if blocked:
        program("bcftools", "view", "--no-version", "-Oz", "-o", scratch.with_suffix(".gz"), scratch)
    whole = scratch.with_suffix(".gz").read_bytes() if blocked else gzip.compress(scratch.read_bytes(), mtime=0)
    for bit in range(16, 8 * len(whole)):  # Without its first two bytes it is not a compressed file.
        data = bytearray(whole)
        data[bit // 8] ^= 1 << bit % 8
        with suppress(f2age.InputError):
            assert b"".join(pieces(io.BytesIO(data), bytes(data), "file", 2**16)) == gzip.decompress(whole)
