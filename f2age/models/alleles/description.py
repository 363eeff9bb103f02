"""All the network's inputs for some alleles. Dating and training both get them here."""

from typing import NamedTuple

import numpy as np

from f2age.cohort.site_evidence import SiteEvidence
from f2age.cohort.variants import VariantBatch
from f2age.models.alleles.fit import Setting
from f2age.models.alleles.pilot import alleles_of
from f2age.models.alleles.profile import Alleles, Profiles
from f2age.models.alleles.summaries import Sites, Summaries, summarise


class Description(NamedTuple):
    alleles: Alleles
    profiles: Profiles
    summaries: Summaries


def describe(setting: Setting, batch: VariantBatch, evidence: SiteEvidence, major: np.ndarray) -> Description:
    """Of each site's minor allele, or of its `major` one."""
    among, alleles = evidence.outside_chromosomes, alleles_of(batch, setting.portrait, major)
    seen = np.where(major, among - evidence.outside_copies, evidence.outside_copies)
    sites = Sites(batch.chromosomes, np.where(major, evidence.rates[:, 1], evidence.rates[:, 0]), seen, among)
    profiles = setting.ground.profiles(setting.portrait, alleles)
    return Description(alleles, profiles, summarise(setting.portrait, alleles, profiles, sites))
