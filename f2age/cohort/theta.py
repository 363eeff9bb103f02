"""Theta: each individual's singletons per callable base and chromosome copy."""

from dataclasses import dataclass

import numpy as np

from f2age.cohort.contig import Cohort

MIN_SINGLETONS = 5  # for an individual's own rate; and on average, for a contig's


@dataclass(frozen=True)
class Theta:
    by_sample: np.ndarray
    source: str  # contig, or pooled: each individual's rate over all contigs
    pooled_samples: int  # individuals whose rate was drawn towards the cohort's mean


def fit_thetas(cohort: Cohort) -> dict[str, Theta]:
    counts = {contig.name: contig.singletons_by_sample() for contig in cohort.contigs}
    bases = {contig.name: contig.callable.bases for contig in cohort.contigs}
    pooled = _theta(np.sum(list(counts.values()), axis=0), sum(bases.values()), "pooled")
    return {
        name: _theta(own, bases[name], "contig") if own.mean() >= MIN_SINGLETONS or len(counts) == 1 else pooled
        for name, own in counts.items()
    }


def _theta(counts: np.ndarray, bases: int, source: str) -> Theta:
    """Where an individual has few singletons, the cohort's mean is a gamma prior with the weight of one."""
    few, mean = counts < MIN_SINGLETONS, counts.mean()
    expected = np.where(few, (counts + 1) * mean / (mean + 1), counts)
    return Theta(expected / (2 * max(bases, 1)), source, int(few.sum()))
