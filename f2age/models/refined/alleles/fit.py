"""Fitting the prior to a cohort: to each contig that the refined model fits alone, and to all for the others."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from f2age.cohort.contig import Cohort, Contig
from f2age.models.base import AgeModel, Fit
from f2age.models.refined.alleles.history import History, Spectrum, fit_history

# Given some rows of the cohort's doubletons: their evidence, and their log-likelihoods at AGES
Doubletons = Callable[[np.ndarray], tuple[pd.DataFrame, np.ndarray]]


def doubletons_of(model: AgeModel, contig: Contig, fit: Fit) -> Doubletons:
    """For a cohort of one contig, whose doubletons have not been dated."""

    def dated(rows: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
        evidence = model.evidence(
            contig, contig.doubletons(contig.doubleton_lists()[rows]), fit.parameters[contig.label]
        )
        return evidence, model.log_likelihood(evidence, model.ages)

    return dated


def fit_histories(cohort: Cohort, fit: Fit, doubletons: Doubletons) -> dict[str, History]:
    """Each contig's prior, by its label. `fit` is the refined model's."""
    spectra = dict(zip(cohort.contigs, cohort.each_contig(Spectrum.of), strict=True))
    edges = np.cumsum([0, *(len(contig.doubleton_lists()) for contig in cohort.contigs)])
    rows = {contig: range(*edges[at : at + 2]) for at, contig in enumerate(cohort.contigs)}

    def fitted(contigs: Sequence[Contig], like: Contig) -> History:
        own, constants = fit.parameters[like.label], fit.parameters[like.label].constants.alleles
        stride = 1 + sum(len(rows[contig]) for contig in contigs) // constants.doubleton_sample
        sample = [row for at, contig in enumerate(contigs) for row in rows[contig][at % stride :: stride]]
        evidence, logs = doubletons(np.array(sample, np.int64))
        likelihoods = np.exp(np.column_stack([logs, evidence["unshared_log_likelihood"]]), dtype=float)
        return fit_history(
            Spectrum.total([spectra[contig] for contig in contigs]),
            likelihoods[np.isfinite(likelihoods).all(axis=1)],
            like.num_chromosomes // 2,
            own.mutation_rate,
            own.singleton_power,
            own.background.pairwise,
            constants,
        )

    pooled: dict[Contig, History] = {}
    for contigs in _same_chromosomes(cohort):
        small = [contig for contig in contigs if fit.record[contig.label]["source"] == "pooled"]
        pooled |= dict.fromkeys(small, fitted(contigs, small[0])) if small else {}
    return {contig.label: pooled.get(contig) or fitted([contig], contig) for contig in cohort.contigs}


def _same_chromosomes(cohort: Cohort) -> list[list[Contig]]:
    """The sets of contigs whose spectra can be added, each in the order of their labels."""
    sets: dict[tuple[str, int], list[Contig]] = {}
    for contig in sorted(cohort.contigs, key=lambda one: one.label):
        sets.setdefault((contig.inheritance, contig.num_chromosomes // 2), []).append(contig)
    return list(sets.values())
