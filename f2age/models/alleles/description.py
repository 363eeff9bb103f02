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


def describe(
    setting: Setting, batch: VariantBatch, evidence: SiteEvidence, major: np.ndarray, dosages: np.ndarray | None = None
) -> Description:
    """Of each site's minor allele, or of its `major` one. `dosages` are those of an allele that is no site."""
    among = evidence.outside_chromosomes
    seen = np.where(major, among - evidence.outside_copies, evidence.outside_copies)
    sites = Sites(batch.chromosomes, np.where(major, evidence.rates[:, 1], evidence.rates[:, 0]), seen, among)
    return describe_alleles(setting, alleles_of(batch, setting.portrait, major), sites, dosages)


def describe_alleles(
    setting: Setting, alleles: Alleles, sites: Sites, dosages: np.ndarray | None = None
) -> Description:
    profiles = setting.ground.profiles(setting.portrait, alleles, dosages)
    return Description(alleles, profiles, summarise(setting.portrait, alleles, profiles, sites))
