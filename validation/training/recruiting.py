"""Founder studies, drawn from a simulated population: some carriers of one young allele, and some controls."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import tskit

from f2sim import Simulation
from f2sim.genotypes import Genotypes, true_genotypes
from f2sim.observation import observe

from . import faults
from .cohort import TrainingCohort
from .histories import between

_STUDIES = 70  # from one population
_OLDEST = 4000  # TMRCA, in generations
_REACH = (1e6, 1.5e7)  # bases on each side. It must not follow the TMRCA, or the contig's ends would tell that.


def founder_studies(simulation: Simulation, rng: np.random.Generator) -> Iterator[TrainingCohort]:
    """Their TMRCAs are spread evenly in the logarithm, as far as the population has them."""
    ts = simulation.trees("1")
    everyone = true_genotypes(ts)
    chromosomes = everyone.calls.reshape(len(everyone.positions), -1)
    counts, tmrcas = np.count_nonzero(chromosomes, axis=1), ts.nodes_time[ts.mutations_node]
    inner = np.abs(everyone.positions / everyone.length - 0.5) < 0.3
    able = np.flatnonzero(inner & (counts >= 3) & (counts < 0.12 * ts.num_samples) & (tmrcas > 1) & (tmrcas < _OLDEST))
    classes = (4 * np.log10(tmrcas[able])).astype(int)
    weights = np.minimum(counts[able], 60.0) ** 1.5
    weights /= np.bincount(classes, weights)[classes] / np.minimum(np.bincount(classes)[classes], 30)
    common = np.flatnonzero(np.abs(counts / ts.num_samples - 0.5) < 0.45)
    for site in rng.choice(able, min(_STUDIES, len(able)), replace=False, p=weights / weights.sum()):
        near = np.flatnonzero(np.abs(everyone.positions - everyone.positions[site]) < between(rng, *_REACH))
        is_array = rng.random() < 0.45
        if is_array:
            share = everyone.length / between(rng, 1500, 40_000) / len(common)
            near = np.intersect1d(near, common[rng.random(len(common)) < share])
        yield _study(simulation, ts, everyone, site, np.union1d(near, site), is_array, rng)


def _study(
    simulation: Simulation,
    ts: tskit.TreeSequence,
    everyone: Genotypes,
    site: int,
    rows: np.ndarray,
    is_array: bool,
    rng: np.random.Generator,
) -> TrainingCohort:
    """A few patients may have the allele on another haplotype. In some studies nobody says that they were recruited."""
    chromosomes, position = everyone.calls.reshape(len(everyone.positions), -1), int(everyone.positions[site])
    have, lack = (rng.permutation(np.flatnonzero(chromosomes[site] == allele)) for allele in (1, 0))
    have = have[: round(between(rng, 3, 150))]
    strays = min(int(rng.integers(1, 3)), len(have) // 4) * (rng.random() < 0.2)
    copies, lack = np.append(have, lack[:strays]), lack[strays:]
    told = is_array or rng.random() < 0.75
    controls = 0 if told and rng.random() < 0.3 else round(between(rng, 2, 200) if told else between(rng, 30, 200))
    design = rng.random()
    homozygotes = len(copies) // 2 if design < 0.3 else rng.integers(1 + len(copies) // 2) if design < 0.45 else 0
    copies = rng.permutation(copies)
    single = copies[2 * homozygotes :]
    pairs = [copies[: 2 * homozygotes], np.column_stack([single, lack[: len(single)]]).ravel()]
    chosen = np.concatenate([*pairs, lack[len(single) :][: 2 * controls]])
    chosen = rng.permuted(chosen[: len(chosen) // 2 * 2].reshape(-1, 2), axis=1)
    calls = chromosomes[rows].take(chosen, axis=1)
    calls[rows.searchsorted(site)] = np.isin(chosen, copies)
    true = replace(everyone.sites(rows[:0]), positions=everyone.positions[rows], alleles=everyone.alleles[rows])
    true = replace(true, calls=calls, samples=everyone.samples[: len(chosen)], focal=position).discovered()
    quality = rng.choice(["exact", "errors", "errors" if is_array else "deep"])
    steps = faults.calling(rng, len(chosen), quality) | {"depth": False}
    steps |= {"missing_calls": between(rng, 0.002, 0.05)} if rng.random() < 0.3 else {}
    phase = faults.phasing(rng)
    truth = {
        "position": position,
        "tmrca": ts.at(position).tmrca(*have.tolist()),
        "allele_age": ts.mutations_time[site],
        "strays": strays,
    }
    return TrainingCohort(
        "founders",
        observe(true, [steps, phase], int(rng.integers(2**31))),
        pd.DataFrame([truth]),
        simulation.map,
        simulation.mutation_rate,
        ["A"] * len(chosen),
        exact_phase=not phase and rng.random() < 0.7,
        recruited=told,
    )
