"""Write genotypes or allele counts as a bgzipped VCF with a tabix index."""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from f2age.core.bits import highest_bit
from f2age.core.kernels import kernel
from f2age.core.views import borrowed
from f2age.io.genotypes.compression import write_bgzf

from .genotypes import MISSING, Genotypes
from .reads import genotype_qualities

_CALLS_AT_ONCE = 200_000
_LEVEL = 1  # bgzip's usual level would take longer than the simulation, for a file that is a fifth smaller.
_TAB, _COMMA, _ZERO, _COLON = b"\t,0:"  # A dot is two before the zero.
_GT = '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">'
_COUNTS = [
    '##INFO=<ID=AC,Number=A,Type=Integer,Description="Copies of ALT">',
    '##INFO=<ID=AN,Number=1,Type=Integer,Description="Chromosomes called">',
]
_READS = [
    '##FORMAT=<ID=AD,Number=R,Type=Integer,Description="Reads of each allele">',
    '##FORMAT=<ID=DP,Number=1,Type=Integer,Description="Read depth">',
    '##FORMAT=<ID=GQ,Number=1,Type=Integer,Description="Genotype quality">',
]


def write_vcf(path: Path, blocks: Iterable[Genotypes], lengths: dict[str, int], samples: list[str]) -> None:
    """Write `path` and `path`.tbi. A contig's blocks come together and in order, and `lengths` names it."""

    def text() -> Iterator[bytes]:
        for number, block in enumerate(blocks):
            if number == 0:
                yield _header(lengths, [_GT, *(_READS if block.reads is not None else [])], ["FORMAT", *samples])
            step = max(1, _CALLS_AT_ONCE // len(samples))
            for start in range(0, len(block.positions), step):
                yield _records(block.sites(slice(start, start + step)))

    _write_indexed(path, text())


def write_sites_vcf(path: Path, counts: dict[str, pd.DataFrame], lengths: dict[str, int]) -> None:
    """Write each contig's table of position, ref, alt, ac and an, as a VCF without samples, and its index."""
    records = (
        "".join(
            f"{contig}\t{row.position}\t.\t{row.ref}\t{row.alt}\t.\tPASS\tAC={row.ac};AN={row.an}\n"
            for row in table.itertuples()
        ).encode()
        for contig, table in counts.items()
    )
    _write_indexed(path, chain([_header(lengths, _COUNTS, [])], records))


def _write_indexed(path: Path, text: Iterable[bytes]) -> None:
    import pysam

    write_bgzf(text, path, _LEVEL)
    pysam.tabix_index(str(path), preset="vcf", force=True)


def _header(lengths: dict[str, int], fields: list[str], columns: list[str]) -> bytes:
    lines = [
        "##fileformat=VCFv4.2",
        "##source=f2sim",
        *(f"##contig=<ID={name},length={length}>" for name, length in lengths.items()),
        *fields,
        "\t".join(["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", *columns]),
    ]
    return "".join(line + "\n" for line in lines).encode()


def _records(genotypes: Genotypes) -> bytes:
    calls, keys = np.ascontiguousarray(genotypes.calls), "GT"
    reads, quality = np.empty((0, 0, 2), np.int16), np.empty((0, 0), np.int16)
    if genotypes.reads is not None:
        reads, keys = np.ascontiguousarray(genotypes.reads), "GT:AD:DP:GQ"
        quality = np.where((reads[:, :, 0] < 0) | (calls[:, :, 0] < 0), MISSING, genotype_qualities(genotypes))
    haploid = np.zeros(0, bool) if genotypes.haploid is None or genotypes.selfing else genotypes.haploid.copy()
    text, ends = np.empty(calls.size * (14 if len(reads) else 2) + 8, np.uint8), np.empty(len(calls), np.int64)
    _spell_calls(
        calls,
        ord("|" if genotypes.phased else "/"),
        haploid,
        reads,
        np.ascontiguousarray(quality),
        _numerals(),
        text,
        ends,
    )
    sites = zip(genotypes.positions.tolist(), genotypes.alleles.tolist(), pairwise([0, *ends.tolist()]), strict=True)
    return b"".join(
        b"%s%s\n"
        % (f"{genotypes.contig}\t{position}\t.\t{ref}\t{alt}\t.\tPASS\t.\t{keys}".encode(), text[start:stop].data)
        for position, (ref, alt), (start, stop) in sites
    )


@kernel
def _spell_calls(*given: Any) -> None:
    """Each call after a tab, and where each site `ends`. `haploid` and `reads` may be empty. -1 is a dot."""
    calls, mark, haploid, reads, quality, numerals, text, ends = borrowed(given)
    at = 0
    for site in range(len(calls)):
        for sample in range(calls.shape[1]):
            first, second = calls[site, sample, 0], calls[site, sample, 1]
            text[at], text[at + 1] = _TAB, _ZERO + first - (first < 0)
            text[at + 2], text[at + 3] = mark, _ZERO + second - (second < 0)
            at += 2 if len(haploid) and haploid[sample] and first == second else 4
            if len(reads):
                ref, alt = reads[site, sample, 0], reads[site, sample, 1]
                for before, value in (_COLON, ref), (_COMMA, alt), (_COLON, ref + alt), (_COLON, quality[site, sample]):
                    numeral = numerals[max(value + 1, 0)]
                    for place in range(8):
                        text[at + place] = (before | numeral << 8) >> 8 * place
                    at += 2 + (highest_bit(numeral) >> 3)
        ends[site] = at


@cache
def _numerals() -> np.ndarray:
    """A dot and then each number, as its bytes in one word."""
    return np.array([".", *range(2**16)], "S8").view("<i8")
