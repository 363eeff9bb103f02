"""From a batch of variants to their columns of ages, through each stage of the model in turn."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from f2age.cohort.variants import VariantBatch
from f2age.models.refined.alleles.evidence import gather_evidence
from f2age.models.refined.alleles.history import History
from f2age.models.refined.alleles.likelihood import branch_likelihoods, tmrca_likelihoods
from f2age.models.refined.alleles.origins import origin_log_ratios, recurrent_probabilities, two_groups
from f2age.models.refined.alleles.pairs import Copies
from f2age.models.refined.alleles.posterior import if_derived, posterior, prior_free
from f2age.models.refined.landscape import Landscape
from f2age.models.refined.parameters import Parameters
from f2age.models.refined.posterior import summarise_masses


class AlleleAges(NamedTuple):
    """A row for each variant. The estimates are (variants, 3): the value, and its lower and upper bounds."""

    status: np.ndarray
    tmrca: np.ndarray
    allele_age: np.ndarray
    tmrca_ml: np.ndarray
    masses: np.ndarray  # (variants, 2, AGES): of the TMRCA and of the allele's age
    units: np.ndarray  # by which AGES are multiplied for those
    origin_log_ratios: np.ndarray
    groups: dict[int, tuple[np.ndarray, np.ndarray]]  # by row, wherever two origins could turn out likely


def date_alleles(
    batch: VariantBatch, polarity: np.ndarray, parameters: Parameters, history: History, level: float
) -> AlleleAges:
    """`polarity` is 1 where the minor allele is said to be derived, -1 where ancestral, and 0 where nothing is said."""
    constants, landscape, copies = (
        parameters.constants.alleles,
        Landscape.of(batch.contig, parameters),
        Copies.of(batch),
    )
    evidence = gather_evidence(landscape, history, copies)
    likelihoods = tmrca_likelihoods(evidence, history, constants), branch_likelihoods(evidence, history, constants)
    found = posterior(evidence, history, if_derived(evidence.copies, history, *likelihoods), polarity, constants)

    tail, unscanned = (1 - level) / 2, evidence.pairs == 0
    absent = unscanned & (evidence.copies > 1)
    tmrca, age = (summarise_masses(masses, tail) * found.units[:, None] for masses in (found.tmrcas, found.ages))
    centre, deviation = prior_free(evidence, constants)
    free = 10 ** (centre[:, None] + NormalDist().inv_cdf(tail) * deviation[:, None] * [0, 1, -1])
    tmrca[unscanned] = free[unscanned] = age[absent] = np.nan
    flags = {"absent_sample": absent, "minor_is_ancestral": polarity < 0, "contig_end": evidence.open_share >= 0.25}

    ratios = origin_log_ratios(evidence, history, constants)
    doubted = np.flatnonzero(recurrent_probabilities(ratios, constants.most_recurrent) >= 0.5)
    doubted = doubted[evidence.copies[doubted] > 2]
    groups = two_groups(landscape, history, copies.take(doubted)) if len(doubted) else []
    return AlleleAges(
        np.select(list(flags.values()), list(flags), "ok"),
        tmrca,
        age,
        free,
        np.stack([found.tmrcas, found.ages], axis=1, dtype=np.float32),
        found.units,
        ratios,
        dict(zip(doubted.tolist(), groups, strict=True)),
    )
