"""Simulated genotypes with the FORMAT fields that a variant caller writes."""

import gzip
import subprocess
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_FIELDS = {"AD": "R", "DP": 1, "GQ": 1, "PL": "G"}
_DRAWS = 2**14  # different calls of each genotype


def _called(rng: np.random.Generator, dosage: int) -> str:
    """About 30 reads, with likelihoods that follow from them and from base qualities that vary."""
    depth = rng.poisson(30)
    alt = rng.binomial(depth, (0.002, 0.5, 0.998)[dosage])
    quality = rng.uniform(25, 40)
    phreds = np.array([alt * quality, 3.01 * depth, (depth - alt) * quality])
    phreds = np.maximum(phreds - phreds[dosage], 0).astype(int)
    likelihoods = ",".join(map(str, phreds))
    return f"{('0/0', '0/1', '1/1')[dosage]}:{depth - alt},{alt}:{depth}:{min(sorted(phreds)[1], 99)}:{likelihoods}"


def with_fields(folder: Path) -> Path:
    """`folder`'s genotypes.vcf.gz with those fields, indexed. It is made once."""
    path = folder / "caller.vcf.gz"
    if Path(f"{path}.csi").exists():
        return path
    rng = np.random.default_rng(8)
    calls = pa.array([_called(rng, dosage) for dosage in range(3) for _ in range(_DRAWS)])
    declared = "".join(
        f'##FORMAT=<ID={name},Number={number},Type=Integer,Description="{name}">\n' for name, number in _FIELDS.items()
    )
    with (
        path.open("wb") as file,
        subprocess.Popen(["bgzip"], stdin=subprocess.PIPE, stdout=file) as bgzip,
        gzip.open(folder / "genotypes.vcf.gz") as lines,
    ):
        for line in lines:
            if line.startswith(b"#"):
                bgzip.stdin.write(declared.encode() + line if line.startswith(b"#CHROM") else line)
                continue
            *fixed, _, genotypes = line.split(b"\t", 9)
            alleles = np.frombuffer(genotypes, np.uint8) == ord("1")
            chosen = (alleles[::4].astype(int) + alleles[2::4]) * _DRAWS + rng.integers(_DRAWS, size=len(alleles) // 4)
            row = pc.binary_join(pa.ListArray.from_arrays([0, len(chosen)], calls.take(chosen)), "\t")[0]
            bgzip.stdin.write(b"\t".join([*fixed, ":".join(["GT", *_FIELDS]).encode(), row.as_buffer()]) + b"\n")
    subprocess.run(["bcftools", "index", path], check=True)
    return path
