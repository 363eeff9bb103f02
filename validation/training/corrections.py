"""Train the correction of doubletons' likelihoods and priors: the section `corrections` of the weights."""

import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from f2age.core.seeds import generator
from f2age.models.refined.constants import Constants
from f2age.models.refined.evidence import uncorrected
from f2sim.observation import observe

from .cohort import TrainingCohort
from .doubletons import sample_doubletons, with_doubletons
from .histories import between

_DOUBLETONS = 400  # of each cohort
_SPOILT = 0.7  # the share of cohorts that are used again with a further fault,
_MOST_CALLS = 1e7  # unless they have more alleles than this to read


class Example(NamedTuple):
    """One cohort's doubletons."""

    features: dict[str, np.ndarray]
    log_likelihoods: np.ndarray
    unshared_log_likelihoods: np.ndarray
    taus: np.ndarray
    pairs: np.ndarray
    log_ages: np.ndarray
    unshared: np.ndarray
    priors: np.ndarray


def example(cohort: TrainingCohort, constants: Constants, most: int = _DOUBLETONS) -> Example | None:
    with tempfile.TemporaryDirectory() as work:
        if (sample := sample_doubletons(cohort, constants, most, Path(work))) is None:
            return None
        found = [uncorrected(*one) for one in sample.contigs]
        taus = [landscape.parameters.background.of_pairs(rows) for landscape, rows in sample.contigs]
    return Example(
        {name: np.concatenate([one.features[name] for one in found], dtype=np.float32) for name in found[0].features},
        np.concatenate([one.log_likelihoods for one in found], dtype=np.float32),
        np.concatenate([one.unshared for one in found], dtype=np.float32),
        np.concatenate(taus),
        np.concatenate([one.walks.pairs for one in found]),
        sample.log_ages,
        sample.unshared,
        sample.priors.astype(np.float32),
    )


def with_further_faults(cohorts: Iterable[TrainingCohort], seed: int) -> Iterator[TrainingCohort]:
    """The faults that the correction is for are rare in the cohorts, and cost nothing to add."""
    rng = generator(seed, "further faults")
    for cohort in with_doubletons(cohorts):
        yield cohort
        if rng.random() >= _SPOILT or cohort.genotypes.calls.size > _MOST_CALLS:
            continue
        draw, lost = rng.random(), rng.uniform(0.2, 0.75)
        if draw < 0.35:
            yield replace(cohort, map=cohort.map.iloc[[0, -1]])
            continue
        steps = {"singleton_power": 1 - lost, "doubleton_power": 1 - lost * max(rng.uniform(-0.7, 0.8), 0)}
        if draw > 0.85:
            steps = {"batch_singletons": max(rng.uniform(-1, 0.5), 0)}
        elif draw > 0.65:
            steps = {"false_singletons": between(rng, 0.15, 1)}
        yield replace(cohort, genotypes=observe(cohort.genotypes, steps, int(rng.integers(2**40))))
