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
            contig, contig.doubletons(contig.doubleton_lists()[rows]), fit.parameters[contig.name]
        )
        return evidence, model.log_likelihood(evidence, model.ages)

    return dated


def fit_histories(cohort: Cohort, fit: Fit, doubletons: Doubletons) -> dict[str, History]:
    """Each contig's prior. `fit` is the refined model's."""
    spectra = dict(zip(cohort.contigs, cohort.each_contig(Spectrum.of), strict=True))
    edges = np.cumsum([0, *(len(contig.doubleton_lists()) for contig in cohort.contigs)])
    rows = {contig: range(*edges[at : at + 2]) for at, contig in enumerate(cohort.contigs)}

    def fitted(contigs: Sequence[Contig], like: Contig) -> History:
        own, constants = fit.parameters[like.name], fit.parameters[like.name].constants.alleles
        stride = 1 + sum(len(rows[contig]) for contig in contigs) // constants.doubleton_sample
        sample = [row for at, contig in enumerate(contigs) for row in rows[contig][at % stride :: stride]]
        evidence, logs = doubletons(np.array(sample, np.int64))
        likelihoods = np.exp(np.column_stack([logs, evidence["unshared_log_likelihood"]]), dtype=float)
        return fit_history(
            Spectrum.total([spectra[contig] for contig in contigs]),
            likelihoods[np.isfinite(likelihoods).all(axis=1)],
            like.num_samples,
            own.mutation_rate,
            own.singleton_power,
            own.background.pairwise,
            constants,
        )

    by_name = sorted(spectra, key=lambda contig: contig.name)
    small = [contig for contig in by_name if fit.record[contig.name]["source"] == "pooled"]
    pooled = dict.fromkeys(small, fitted(by_name, small[0])) if small else {}
    return {contig.name: pooled.get(contig) or fitted([contig], contig) for contig in cohort.contigs}
