"""Small simulated cohorts, and writing them as a user would have them."""

import shutil
import subprocess
from functools import cache

import msprime
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import f2age
from f2age.cli import main
from f2age.io.genotypes import open_readers
from f2age.io.genotypes.reader import ReadOptions

MU, RHO = 1.2e-8, 1.2e-8
OVERSHOOT = (0.5, 170.0)
AGES = ["tmrca", "tmrca_lower", "tmrca_upper"]
RATES = ["--mutation-rate", MU, "--recombination-rate", RHO]
GT = np.array(["0/0", "0/1", "1/1", "./."])


@cache
def trees(samples=30, length=2_000_000, seed=1):
    ancestry = msprime.sim_ancestry(
        samples, population_size=10_000, sequence_length=length, recombination_rate=RHO, random_seed=seed
    )
    mutated = msprime.sim_mutations(ancestry, rate=MU, random_seed=seed)
    return mutated.delete_sites([site.id for site in mutated.sites() if len(site.mutations) > 1 or site.position == 0])


def cohort(**size):
    """Fresh copies of the calls and positions."""
    ts = trees(**size)
    return ts.genotype_matrix().reshape(ts.num_sites, -1, 2).sum(axis=2).astype(np.int8), ts.sites_position.astype(int)


def names(count):
    return [f"tsk_{index}" for index in range(count)]


def records(calls, positions, contig="1"):
    return [
        [contig, str(position), ".", "A", "C", ".", "PASS", ".", "GT", *GT[row]]
        for row, position in zip(calls, positions, strict=True)
    ]


def write_vcf(path, rows, samples=None, meta=None):
    samples = samples or names(len(rows[0]) - 9)
    if meta is None:
        meta = [f"##contig=<ID={contig}>" for contig in dict.fromkeys(row[0] for row in rows)]
    header = ["##fileformat=VCFv4.2", '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">', *meta]
    header.append("\t".join(["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *samples]))
    path.write_text("\n".join([*header, *map("\t".join, rows), ""]), "utf-8")
    return path


def read_sites(path, **options):
    """A row for each site, which ends with its dosages."""
    (reader,) = open_readers(path, "1")
    return [
        (*site.values(), dosages)
        for chunk in reader.chunks(ReadOptions(**options))
        for site, dosages in zip(chunk.sites.to_pylist(), chunk.dosages.tolist(), strict=True)
    ]


def date(genotypes, **options):
    """The published model with a fixed overshoot and a flat map, unless the options say otherwise."""
    if isinstance(genotypes, tuple):
        genotypes = f2age.GenotypeArray(*genotypes)
    defaults = {"mutation_rate": MU, "model": "published", "threads": 1}
    if options.get("model", "published") == "published":
        defaults["overshoot"] = OVERSHOOT
    if "map" not in options:
        defaults["recombination_rate"] = RHO
    return f2age.estimate_ages(genotypes, **defaults | options)


@cache
def baseline():
    return date(cohort())


def assert_same_haplotypes(result, expected=None, rtol=1e-9):
    one, other = (each.haplotypes.drop(columns="contig") for each in (result, expected or baseline()))
    pd.testing.assert_frame_equal(one, other, rtol=rtol)


def command(*arguments, succeeds=True):
    """Run `f2age` in this process and return what it printed. An exception other than an exit is raised."""
    done = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert (done.exit_code == 0) == succeeds, done.output
    return done.output


def program(name, *arguments):
    if shutil.which(name) is None:
        pytest.skip(f"{name} is not installed")
    subprocess.run([name, *map(str, arguments)], check=True, capture_output=True)


def warned(result, words):
    return any(words in warning for warning in result.run["warnings"])


def read_tsv(path):
    return pd.read_csv(path, sep="\t")
