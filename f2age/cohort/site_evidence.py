"""What files other than the genotypes say about some sites: their ancestral allele, rate and outside count."""

from typing import NamedTuple

import numpy as np

from f2age.cohort.outside_counts import outside_counts
from f2age.cohort.sites import polarities
from f2age.cohort.sources import slots
from f2age.cohort.variants import VariantBatch


class SiteEvidence(NamedTuple):
    """A value for each site."""

    polarity: np.ndarray  # 1 where the minor allele is said to be derived, -1 where ancestral, and else 0
    rates: np.ndarray  # (sites, 2): of the change to the minor allele and to the major, over the mutation rate; or NaN
    outside_copies: np.ndarray  # of the minor allele, in people outside the cohort
    outside_chromosomes: np.ndarray  # that those have there, or 0 where nothing is known


def site_evidence(batch: VariantBatch) -> SiteEvidence:
    """No site's values depend on the others of its batch."""
    sources, none = batch.contig.sources, np.zeros(len(batch), np.int64)
    rates = np.full((len(batch), 2), np.nan)
    if sources.changes is not None and sources.rates is not None:
        changes = sources.changes.read()[slots(batch.contig.sequence, batch.sites)]
        rates = np.column_stack([one.ravel()[changes] for one in (sources.rates, sources.rates.swapaxes(1, 2))])
    copies, chromosomes = (none, none) if sources.outside is None else outside_counts(batch, sources.outside)
    return SiteEvidence(polarities(batch.contig, batch.sites), rates, copies, chromosomes)
