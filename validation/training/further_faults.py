"""Further versions of the training cohorts, with the faults that the correction is for.

Those faults are rare among the simulated cohorts, and cost little to add. None changes a doubleton's true age.
A wrong mutation rate is not among them: a correction that doubts the rate is worse after growth and bottlenecks.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from f2sim.observation import observe

from .cohort import TrainingCohort
from .histories import between

_MOST_CALLS = 1e7  # alleles in a cohort that is read again whole
_RARE_ROUNDS = 3  # of faults, for haploids and for species other than people
_LEAST_HUMAN_RATE = 0.5  # mutations for each crossover

Fault = Callable[[TrainingCohort, np.random.Generator], TrainingCohort | None]


def with_further_faults(cohort: TrainingCohort, rng: np.random.Generator) -> Iterator[TrainingCohort]:
    """The cohort itself, and then some versions of it with one more fault each."""
    yield cohort
    small = cohort.genotypes.calls.size <= _MOST_CALLS
    for _ in range(_RARE_ROUNDS if _is_rare(cohort) else 1):
        for fault, chance in _FAULTS.items():
            if rng.random() < chance and (small or fault is _exome) and (changed := fault(cohort, rng)):
                yield changed


def _is_rare(cohort: TrainingCohort) -> bool:
    crossovers = np.ptp(cohort.map["cm"]) / 100 / np.ptp(cohort.map["position"])
    return cohort.genotypes.haploid is not None or cohort.mutation_rate < _LEAST_HUMAN_RATE * crossovers


def _observed(cohort: TrainingCohort, rng: np.random.Generator, **steps: Any) -> TrainingCohort:
    """Inbred lines have their heterozygous tracts already."""
    calls = observe(replace(cohort.genotypes, selfing=0), steps, int(rng.integers(2**40)))
    return replace(cohort, genotypes=calls)


def _flat_map(cohort: TrainingCohort, rng: np.random.Generator) -> TrainingCohort | None:
    return replace(cohort, map=cohort.map.iloc[[0, -1]]) if len(cohort.map) > 2 else None


def _lost_singletons(cohort: TrainingCohort, rng: np.random.Generator) -> TrainingCohort:
    lost = rng.uniform(0.2, 0.75)
    return _observed(cohort, rng, singleton_power=1 - lost, doubleton_power=1 - lost * max(rng.uniform(-0.7, 0.8), 0))


def _no_singletons(cohort: TrainingCohort, rng: np.random.Generator) -> TrainingCohort:
    return _observed(cohort, rng, singleton_power=0)


def _filtered_batch(cohort: TrainingCohort, rng: np.random.Generator) -> TrainingCohort:
    return _observed(cohort, rng, batch_singletons=max(rng.uniform(-1, 0.5), 0))


def _false_singletons(cohort: TrainingCohort, rng: np.random.Generator) -> TrainingCohort:
    return _observed(cohort, rng, false_singletons=between(rng, 0.15, 1))


def _exome(cohort: TrainingCohort, rng: np.random.Generator) -> TrainingCohort | None:
    return None if len(cohort.genotypes.masked) else _observed(cohort, rng, targets=between(rng, 0.015, 0.12))


def _haploids(cohort: TrainingCohort, rng: np.random.Generator) -> TrainingCohort | None:
    """Each chromosome of a cohort with true phase, as a sample of its own."""
    calls = cohort.genotypes
    if calls.haploid is not None or not (cohort.exact_phase and calls.phased):
        return None
    samples = [f"{name}_{copy}" for name in calls.samples for copy in (1, 2)]
    alleles = calls.calls.reshape(len(calls.calls), -1, 1).repeat(2, axis=2)
    haploids = replace(calls, samples=samples, calls=alleles, haploid=np.ones(len(samples), bool))
    return replace(cohort, genotypes=haploids, populations=np.repeat(cohort.populations, 2).tolist())


_FAULTS: dict[Fault, float] = {
    _flat_map: 0.22,
    _lost_singletons: 0.14,
    _no_singletons: 0.1,
    _filtered_batch: 0.06,
    _false_singletons: 0.14,
    _exome: 0.4,
    _haploids: 0.6,
}
