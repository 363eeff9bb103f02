"""The training cohorts of each number, which a cache folder keeps."""

import pickle
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa

import f2sim
from f2age.core.files import atomic
from f2age.core.parallel import in_order
from f2age.core.seeds import generator
from f2sim.genotypes import true_genotypes
from f2sim.inheritance import map_factor
from f2sim.observation import observe_with_truth
from f2sim.observed_truth import observed_variants
from f2sim.scenario import Scenario
from f2sim.sequence import AncestralSequence

from .cohort import TrainingCohort
from .scenarios import Design, design_like, random_design

_RANDOM_SHARE = 4  # One in this many.


@dataclass(frozen=True)
class Course:
    """The cohorts of one training. Beside a user's scenario some are random, so that nothing else is forgotten."""

    cohorts: int
    seed: int
    cache: Path
    scenario: Scenario | None

    def numbered(self, number: int) -> list[TrainingCohort]:
        is_random = number % _RANDOM_SHARE == _RANDOM_SHARE - 1
        return training_cohorts(number, self.seed, self.cache, None if is_random else self.scenario)

    def each(self, pool: Executor) -> Iterator[TrainingCohort]:
        return chain.from_iterable(in_order(self.numbered, range(self.cohorts), pool))


def training_cohorts(
    number: int, seed: int = 1, cache: Path | None = None, scenario: Scenario | None = None
) -> list[TrainingCohort]:
    """One cohort, or none if this machine lacks a program for it.

    They are random, or of a user's `scenario`. No study's seeds can give the same draws.
    """
    rng = generator(seed, "training", number)
    design = random_design(rng) if scenario is None else design_like(rng, scenario)
    if f2sim.unavailable(design.scenario):
        return []
    simulation = f2sim.Simulation(design.scenario, seed=int(rng.integers(2**40, 2**41)))
    path = None if cache is None else cache / f"{number}-{simulation.key[:16]}.zst"
    if path is not None and path.exists():
        with pa.input_stream(path) as file:
            return list(pickle.loads(file.read()))
    cohorts = [_observed(simulation, design)]
    if path is not None:
        with atomic(path) as temporary, pa.output_stream(temporary, "zstd") as file:
            file.write(pickle.dumps(cohorts))
    return cohorts


def _observed(simulation: f2sim.Simulation, design: Design) -> TrainingCohort:
    """As `Simulation.observed`, less the true haplotypes, which take longer than all the rest."""
    scenario, (contig,) = simulation.scenario, simulation.contigs
    ts = simulation.trees(contig)
    seen, true = observe_with_truth(true_genotypes(ts), scenario.observe, simulation.seed)
    truth = observed_variants(ts, seen, true, np.full(ts.num_sites, -1))
    rows, minor = np.minimum(true.positions.searchsorted(seen.positions), len(true.positions) - 1), seen.minor_alleles()
    real = (true.calls[rows] == minor[:, None, None]) & (true.positions[rows] == seen.positions)[:, None, None]
    called = (seen.calls == minor[:, None, None]).view(np.int8)
    truth["strays"] = np.count_nonzero((called[..., 0] | called[..., 1]) > (real[..., 0] | real[..., 1]), axis=1)
    if scenario.sequence_context:
        sequence = AncestralSequence(simulation.seed, contig, simulation.lengths[contig])
        truth = truth.join(sequence.contexts(sequence.respelt(seen), scenario.mutation_rate))
    if scenario.outside:
        truth = truth.merge(simulation.outside_counts(contig)[["position", "ac"]], "left").fillna({"ac": 0})
        truth["an"] = 2 * sum(scenario.outside.values())
    power = scenario.observe.get("singleton_power", {}).get("power", 1.0)
    return TrainingCohort(
        design.kind,
        replace(seen, reads=None),
        truth,
        simulation.map.assign(cm=simulation.map["cm"] * map_factor(scenario)),
        simulation.mutation_rate,
        list(simulation.populations.values()),
        power if design.knows_power and power else 1.0,
        design.depth,
        design.exact_phase,
        design.scaffold,
    )
