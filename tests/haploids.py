"""One small simulation's chromosomes, as haploids and as an X with a pseudoautosomal region at each end."""

from functools import cache

import numpy as np
from cohorts import GT, cohort, date, names, records, trees

LENGTH = 800_000
SAMPLES, MALES = 30, 12
PARS = ["X:1-100000", "X:740000-800000"]
SEXES = {name: "male" if at < MALES else "female" for at, name in enumerate(names(SAMPLES))}


def chromosomes(seed=1):
    """(sites, 60) alleles, and the positions."""
    ts = trees(length=LENGTH, seed=seed)
    return ts.genotype_matrix().astype(np.int8), ts.sites_position.astype(int)


def x_calls():
    """Dosages with the males as homozygotes, the positions, and flags for the calls that are haploid."""
    (calls, positions), (alleles, _) = cohort(length=LENGTH), chromosomes()
    haploid = ((positions > 100_000) & (positions < 740_000))[:, None] & (np.arange(SAMPLES) < MALES)
    return np.where(haploid, 2 * alleles[:, ::2], calls), positions, haploid


def written(calls, positions, haploid, contig):
    """The rows of a VCF."""
    rows, texts = records(calls, positions, contig), np.where(haploid, np.array(["0", "!", "1", "."])[calls], GT[calls])
    return [[*row[:9], *own] for row, own in zip(rows, texts.tolist(), strict=True)]


def autosome(contig="1"):
    return records(*cohort(length=LENGTH, seed=2), contig)


def refined(genotypes, **options):
    return date(genotypes, model="refined", **options)


@cache
def haploid_result():
    alleles, positions = chromosomes()
    return refined((alleles[:, :, None], positions), max_copies=30)


@cache
def x_result():
    calls, positions, _ = x_calls()
    return refined((calls, positions, None, "X"), sex=SEXES, x_contig="X", par=PARS, max_copies=30)


def notes(result):
    return " ".join(result.run["reading"]["notes"])
