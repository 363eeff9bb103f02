"""A small cohort of three populations, and counts that are drawn from a known history."""

from dataclasses import replace
from functools import cache

import msprime
import numpy as np

import f2age
from f2age.analysis.demography.counts import Counts
from f2age.analysis.demography.grid import AGES, LENGTH_EDGES, NUM_BINS, SEGMENT_AGES, SEGMENT_EDGES, configurations
from f2age.analysis.demography.likelihood import Likelihood
from f2age.analysis.demography.segments import Segments
from f2age.analysis.demography.summaries import Summaries
from f2age.cohort.assembly import read_cohort
from f2age.cohort.inputs import open_inputs
from f2age.core.settings import Settings
from f2age.core.workers import Workers

MU, RHO, LENGTH, SPLIT = 4e-8, 3e-8, 8_000_000, 150
SAMPLES = [f"s{index:02}" for index in range(60)]
MEMBERS = {"A": np.arange(24), "B": np.arange(24, 44), "C": np.arange(44, 60)}


@cache
def contig(seed):
    """Calls and positions. Each population has 2,000 diploids, and C is the outgroup."""
    history = msprime.Demography.from_species_tree(f"((A:{SPLIT},B:{SPLIT}):{SPLIT},C:{2 * SPLIT})", 2_000)
    samples = {name: len(own) for name, own in MEMBERS.items()}
    sequence = {"sequence_length": LENGTH, "recombination_rate": RHO, "model": msprime.SMCK(1)}
    ts = msprime.sim_ancestry(samples, demography=history, **sequence, random_seed=seed)
    ts = msprime.sim_mutations(ts, rate=MU, model=msprime.BinaryMutationModel(), random_seed=seed)
    calls = ts.genotype_matrix().reshape(ts.num_sites, -1, 2).sum(axis=2).astype(np.int8)
    return calls, ts.sites_position.astype(int) + 1


def stored(folder, calls, positions, **settings):
    genotypes = f2age.GenotypeArray(calls, positions, SAMPLES[: calls.shape[1]])
    folder.mkdir(exist_ok=True)
    inputs = open_inputs(genotypes, None, Settings(MU, recombination_rate=RHO, **settings))
    return read_cohort(inputs, folder, Workers())[0]


@cache
def _known_ages():
    rng = np.random.default_rng(1)
    lengths = rng.gamma(2, 1 / (2 * AGES[:, None]), (len(AGES), 20_000)) + rng.gamma(1.2, 0.002, 20_000)
    return np.array([np.bincount(np.searchsorted(LENGTH_EDGES, row), minlength=NUM_BINS) for row in lengths])


def _segments():
    """Of 4,950 pairs on 7 Morgans, with no ends and no overshoot."""
    rates, size = 2 * (SEGMENT_AGES[:, None] + 0.5), len(SEGMENT_EDGES)
    by_age = -4 * 4_950 * 7 * rates * np.diff(np.exp(-rates * SEGMENT_EDGES), append=0)
    return Segments(4_950, 0, np.zeros(size, int), np.full(size, 8.0), by_age, 0.0, 0.0)


def drawn(*sizes, split=1, migration=1e-30, recurrence=1e-30, rate=1.2e-8, detection=1, bases=6e8, seed=1, long=False):
    """Summaries of 100 diploids with clustered counts. `sizes` are one population's, or an ancestor's and two."""
    names, rng = ("A", "B")[: (len(sizes) + 1) // 2], np.random.default_rng(seed)
    entries, kinds = len(configurations(len(names))), len(sizes)
    blank = Counts(
        populations=names,
        diploids=np.full(len(names), 100 // len(names)),
        chromosomes=np.full(len(names), 200 / len(names)),
        bases=int(bases),
        spectrum=np.zeros(entries, int),
        spectrum_dispersion=np.full(entries, 6.0),
        lengths=np.zeros((kinds, NUM_BINS), int),
        length_dispersion=np.tile(np.geomspace(4, 50, NUM_BINS), (kinds, 1)),
        known_ages=np.array([_known_ages()] * kinds),
        false_age=0.0,
        segments=(_segments(),) * long,
    )
    likelihood = Likelihood(blank)
    history = [*(np.broadcast_to(one, AGES.shape) for one in sizes), [split, migration, recurrence, rate]]
    mean = likelihood.expected(np.log(np.concatenate([*history, [detection] * 2]))[:, None])[:, 0]
    cluster = likelihood.noise / 2
    observed = rng.gamma(rng.poisson(mean / cluster), cluster).round().astype(int)
    spectrum = blank.spectrum.copy()
    spectrum[likelihood.entries], lengths, shared = np.split(
        observed, np.cumsum([likelihood.entries.sum(), kinds * NUM_BINS])
    )
    segments = tuple(replace(one, counts=shared) for one in blank.segments)
    counts = replace(blank, spectrum=spectrum, lengths=lengths.reshape(kinds, -1), segments=segments)
    run = {"mutation_rate": 1.2e-8, "singleton_power": 1.0, "level": 0.95, "seed": 1, "has_singletons": True}
    return Summaries("", run, [], {**{(name,): counts for name in names}, names: counts})
