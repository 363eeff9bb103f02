"""The ages of alleles of any count under a model that gives their log-likelihoods."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from f2age.cohort.variants import VariantBatch, marker_dosages
from f2age.models.alleles.ages import AlleleAges
from f2age.models.alleles.copies import MOST_COPIES
from f2age.models.alleles.description import joined
from f2age.models.base import AgeModel
from f2age.models.confidence import likelihood_estimates
from f2age.models.refined.constants import AGES


def likeliest_ages(
    model: AgeModel, parameters: Sequence[Any], batches: Sequence[VariantBatch], level: float
) -> AlleleAges:
    """The minor allele is taken to be the derived one. There is no prior, TMRCA or probability of recurrence."""
    return joined([_likeliest(model, *own, level) for own in zip(parameters, batches, strict=True)])


def _likeliest(model: AgeModel, parameters: Any, batch: VariantBatch, level: float) -> AlleleAges:
    assert model.allele_log_likelihood is not None
    count, carriers, copies = len(batch), _carriers(batch), batch.counts.astype(np.int64)
    variants = pd.DataFrame({"position": batch.positions, "copies": copies, "carriers": carriers})
    values = np.asarray(model.allele_log_likelihood(batch.contig, variants, parameters, AGES), float)
    if values.shape != (count, len(AGES)):
        raise ValueError(
            f"For {count} variants and {len(AGES)} ages, the model gave log-likelihoods of shape {values.shape}."
        )
    ages, unknown = likelihood_estimates(AGES, values, level).to_numpy(), np.full((count, 3), np.nan)
    dated = np.isfinite(ages[:, 0])
    values = np.where(dated[:, None], values, 0)
    listed = np.full((count, MOST_COPIES), -1)
    for row, samples in zip(listed, carriers, strict=True):
        row[: len(samples)] = samples[:MOST_COPIES]
    return AlleleAges(
        major=np.zeros(count, bool),
        copies=copies,
        derived=unknown[:, 0],
        status=np.where(dated, "ok", "unbounded"),
        tmrca=unknown,
        allele_age=ages,
        tmrca_ml=unknown,
        masses=np.exp(values - values.max(axis=1, keepdims=True))[:, None].repeat(3, axis=1),
        units=np.ones(count),
        youth=np.log10(ages[:, 0] / 1e3),  # Only its rank within a count is used.
        young=np.zeros(count, bool),
        origin_logits=unknown[:, :2],
        stray_logits=unknown[:, :2],
        scanned=listed,
        apart=np.zeros(listed.shape, bool),
        strays=np.zeros(listed.shape, bool),
        stretches=np.zeros((*listed.shape, 2), np.int64),
        phase_ratios=np.ones((count, len(AGES))),
    )


def _carriers(batch: VariantBatch) -> list[np.ndarray]:
    """For each site, the sample that has each copy of the minor allele, in order."""
    store, ploidy, found = batch.contig.sequence, batch.contig.ploidy, []
    for sparse, dense, copies in zip(batch.lists, batch.markers, batch.counts, strict=True):
        if sparse >= 0:
            found.append(store["list_carriers"][store["list_starts"][sparse] :][:copies].astype(np.int64))
        else:
            found.append(np.repeat(np.arange(len(ploidy)), marker_dosages(batch.contig, dense)))
    return found
