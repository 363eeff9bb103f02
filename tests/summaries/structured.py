"""A small cohort of three populations, two of them close, and results of it."""

from functools import cache

import msprime
import numpy as np
from cohorts import MU, RHO, date, names

import f2age

SIZES = {"A": 14, "B": 14, "C": 14}
POPULATIONS = dict(zip(names(42), np.repeat(list(SIZES), list(SIZES.values())).tolist(), strict=True))
LENGTH = 2_000_000


@cache
def contig(name):
    history = msprime.Demography()
    for population in (*SIZES, "AB", "ABC"):
        history.add_population(name=population, initial_size=5_000)
    history.add_population_split(time=400, derived=["A", "B"], ancestral="AB")
    history.add_population_split(time=2_000, derived=["AB", "C"], ancestral="ABC")
    seed = int(name)
    ts = msprime.sim_ancestry(
        SIZES, demography=history, sequence_length=LENGTH, recombination_rate=RHO, random_seed=seed
    )
    ts = msprime.sim_mutations(ts, rate=MU, random_seed=seed, model="binary")
    calls = ts.genotype_matrix().reshape(ts.num_sites, -1, 2).sum(axis=2)
    return f2age.GenotypeArray(calls, ts.sites_position.astype(int) + 1, contig=name)


def run(contigs="12", **options):
    return date([contig(name) for name in contigs], **{"populations": POPULATIONS} | options)


@cache
def result(model="published"):
    return run(model=model)


def labelled(table):
    """With each row's two populations, in order."""
    pairs = np.sort(np.column_stack([table[f"sample{n}"].map(POPULATIONS) for n in (1, 2)]))
    return table.assign(population1=pairs[:, 0], population2=pairs[:, 1])
