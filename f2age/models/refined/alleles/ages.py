"""From a batch of variants to their columns of ages, through each stage of the model in turn."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from f2age.cohort.variants import VariantBatch
from f2age.models.refined.alleles.evidence import gather_evidence
from f2age.models.refined.alleles.history import History
from f2age.models.refined.alleles.network import trained_network
from f2age.models.refined.alleles.origins import LOG_RATIOS, recurrent_probabilities, two_groups
from f2age.models.refined.alleles.pairs import Copies
from f2age.models.refined.alleles.posterior import posterior, prior_free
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
    outputs = trained_network()(evidence.summaries)
    found = posterior(evidence, history, outputs, polarity, constants)

    tail, unscanned = (1 - level) / 2, ~evidence.scanned
    absent = unscanned & (evidence.copies > 1)
    tmrca, age = (summarise_masses(masses, tail) * evidence.units[:, None] for masses in found)
    centre, deviation = prior_free(evidence, constants)
    free = 10 ** (centre[:, None] + NormalDist().inv_cdf(tail) * deviation[:, None] * [0, 1, -1])
    tmrca[unscanned] = free[unscanned] = age[absent] = np.nan
    at_an_end = evidence.summaries["open_share"] >= 0.25
    flags = {"absent_sample": absent, "minor_is_ancestral": polarity < 0, "contig_end": at_an_end}

    ratios = np.where(unscanned, np.nan, outputs.two_origins.clip(*LOG_RATIOS[[0, -1]]))
    doubted = np.flatnonzero(recurrent_probabilities(ratios, constants.most_recurrent) >= 0.5)
    doubted = doubted[evidence.copies[doubted] > 2]
    groups = two_groups(landscape, history, copies.take(doubted)) if len(doubted) else []
    return AlleleAges(
        np.select(list(flags.values()), list(flags), "ok"),
        tmrca,
        age,
        free,
        np.stack([found.tmrcas, found.ages], axis=1, dtype=np.float32),
        evidence.units,
        ratios,
        dict(zip(doubted.tolist(), groups, strict=True)),
    )
