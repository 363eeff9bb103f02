"""What files other than the genotypes say about some sites: their ancestral allele, rate and outside count."""

from typing import NamedTuple

import numpy as np

from f2age.cohort.sites import minor_alleles
from f2age.cohort.variants import VariantBatch


class SiteEvidence(NamedTuple):
    """A value for each site."""

    polarity: np.ndarray  # 1 where the minor allele is said to be derived, -1 where ancestral, and else 0
    rates: np.ndarray  # (sites, 2): of the change to the minor allele and to the major, over the mutation rate; or NaN
    outside_copies: np.ndarray  # of the minor allele, in people outside the cohort
    outside_chromosomes: np.ndarray  # that those have there, or 0 where nothing is known


def site_evidence(batch: VariantBatch) -> SiteEvidence:
    none = np.zeros(len(batch), np.int64)
    return SiteEvidence(minor_alleles(batch.sites)[1], np.full((len(batch), 2), np.nan), none, none)
