"""A training cohort as the haplotype model meets it: fitted, with a sample of its doubletons and their true ages."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from f2age.cohort.contig import Arrays
from f2age.core.errors import InputError
from f2age.models.refined.age_prior import gaussian_components
from f2age.models.refined.constants import Constants
from f2age.models.refined.fit import fit_cohort
from f2age.models.refined.landscape import Landscape

from .cohort import TrainingCohort

_FEWEST = 15  # doubletons with a true age, in a cohort that is used
_PRIOR_WIDTH = 0.15  # of the kernel that makes a prior of the true ages, in log10
_COHORT_WEIGHT = 10  # that of the cohort's prior in the prior of a pair of populations, in doubletons
_VAGUE_WEIGHT, _VAGUE_WIDTH = 3, 0.8  # the same for a log-normal


class Sample(NamedTuple):
    """Rows are the doubletons of each contig in turn."""

    contigs: Sequence[tuple[Landscape, Arrays]]
    log_ages: np.ndarray  # the true TMRCAs, in log10; NaN for a doubleton that has none
    unshared: np.ndarray  # flags for the false and the recurrent
    priors: np.ndarray  # (rows, AGES): the true ages of the other pairs from the same two populations


def sample_doubletons(cohort: TrainingCohort, constants: Constants, most: int, work: Path) -> Sample | None:
    """None for a cohort that says too little about doubletons. The store stays in `work`."""
    try:
        read = cohort.read(work)
    except InputError:  # A user's run would be refused too.
        return None
    lists = [contig.doubleton_lists() for contig in read.contigs]
    stride = 1 + sum(map(len, lists)) // most
    chosen = [(one, one.pairs(own[::stride])) for one, own in zip(read.contigs, lists, strict=True) if len(own)]
    if not chosen:
        return None
    rows = pd.concat([pd.DataFrame(doubletons) for _, doubletons in chosen])
    truth = cohort.truth.set_index("position").loc[rows["position"]]
    known = (truth["copies"] == 2).to_numpy()  # A further fault can make a doubleton of another allele.
    unshared = known & (truth["false"] | truth["recurrent"]).to_numpy(bool)
    log_ages = np.log10(truth["tmrca"].where(known & ~unshared & (truth["tmrca"] > 0)).to_numpy(float))
    if np.isfinite(log_ages).sum() < _FEWEST:
        return None
    populations = pd.Series(pd.factorize(np.array(cohort.populations))[0], cohort.genotypes.samples)
    pairs = rows[["first", "second"]].to_numpy()
    groups = np.sort(populations[list(read.samples)].to_numpy()[pairs], axis=1)
    fit = fit_cohort(read, cohort.mutation_rate, cohort.singleton_power, None, constants)
    contigs = [(Landscape.of(one, fit.parameters[one.label]), doubletons) for one, doubletons in chosen]
    return Sample(contigs, log_ages, unshared, _true_priors(log_ages, pairs, groups))


def _true_priors(log_ages: np.ndarray, pairs: np.ndarray, groups: np.ndarray) -> np.ndarray:
    known = np.isfinite(log_ages)
    kernels = gaussian_components(log_ages[known], _PRIOR_WIDTH)
    others, alike = (pairs[:, None] != pairs[known]).any(axis=2), (groups[:, None] == groups[known]).all(axis=2)
    vague = gaussian_components(log_ages[known].mean(keepdims=True), _VAGUE_WIDTH)
    cohort = others @ kernels + _VAGUE_WEIGHT * vague
    masses = (others & alike) @ kernels + _COHORT_WEIGHT * cohort / cohort.sum(axis=1, keepdims=True)
    return np.asarray(masses / masses.sum(axis=1, keepdims=True))
