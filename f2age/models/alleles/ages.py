"""From a batch of variants to their ages."""

from collections.abc import Sequence
from itertools import groupby
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from f2age.cohort.site_evidence import SiteEvidence, site_evidence
from f2age.cohort.variants import VariantBatch
from f2age.models.alleles import network, profile
from f2age.models.alleles.copies import MOST_COPIES
from f2age.models.alleles.description import Description, Part, by_part, describe, joined
from f2age.models.alleles.features import GEOMETRY, VIEW
from f2age.models.alleles.fit import Setting
from f2age.models.alleles.founders import Founders, carriers_at, date_founders
from f2age.models.alleles.origins import copies_apart, shortest_stretches
from f2age.models.alleles.posterior import Mixture, probabilities, without_prior
from f2age.models.alleles.tally import may_be_doubted
from f2age.models.refined.constants import AGES
from f2age.models.refined.posterior import summarise_masses
from f2age.models.weights import Weights, load_weights

WRONG_ANCESTRAL = 0.02  # the share of stated ancestral alleles that are taken to be wrong
_MAYBE_ANCESTRAL = 0.1  # the minor allele's probability of that, from which the major one is profiled too
_LEAST_YOUNG = 6  # copies. An allele with fewer is often young by chance.
_YOUNG, _YOUNG_IF_FEWER = -1.5, -2.5  # deviations of the prior, at which a TMRCA is young for its frequency
_FREQUENCY_FREE = 0.6  # the weight of the founders' network in the posterior of a young allele with enough copies
_LEAST_EXPLAINED = 0.2  # of the prior's variance, so that an allele with next to no evidence is never extreme
_OPEN = 0.25  # the share of the copies' ends that lie beyond the contig, from which the status says so
_GRID_DIVERSITY = 5e4  # generations. The grid of ages is stretched for a population whose pairs are older.
_NEGLIGIBLE = 0.01  # of a posterior's height, below which phase says nothing of an age


class AlleleAges(NamedTuple):
    """A row for each variant. The estimates are (variants, 3): the value, and its lower and upper bounds."""

    major: np.ndarray  # whether the dated allele is the major one
    copies: np.ndarray  # of the dated allele
    derived: np.ndarray  # the probability that the mutation made it
    status: np.ndarray
    tmrca: np.ndarray
    allele_age: np.ndarray
    tmrca_ml: np.ndarray
    masses: np.ndarray  # (variants, 3, AGES): of the TMRCA, of the allele's age, and of that age's prior
    units: np.ndarray  # by which AGES are multiplied for those
    youth: np.ndarray  # log allele age less its prior mean, as a standard deviate
    young: np.ndarray  # whether the TMRCA is far too young for the frequency
    origin_logits: np.ndarray  # (variants, 2): of recurrence, in the posterior and in the prior
    stray_logits: np.ndarray  # likewise: of a wrong carrier, if there is one origin
    scanned: np.ndarray  # (variants, copies): the samples of the scanned copies, and then -1
    apart: np.ndarray  # likewise: the smaller part of their deepest split, wherever recurrence may be likely
    strays: np.ndarray  # likewise: those that are wrong, if there is one origin and a wrong carrier
    stretches: np.ndarray  # (variants, copies, 2): the positions to which each keeps the common haplotype
    phase_ratios: np.ndarray  # (variants, AGES): by how much phase multiplies the TMRCA's likelihood, if that is asked


class _Reading(NamedTuple):
    """What the network makes of one allele of each site."""

    described: Description
    outputs: np.ndarray
    prior: np.ndarray

    def mixtures(self, which: int) -> tuple[Mixture, Mixture]:
        scales = self.described.alleles.scales
        return Mixture.of(self.outputs, which, scales), Mixture.of(self.prior, which, scales)


def date_alleles(
    settings: Sequence[Setting], batches: Sequence[VariantBatch], level: float, *, pairwise: bool = False
) -> AlleleAges:
    """The age is that of the site's mutation, whichever allele it made. The TMRCA is of the more probable one.

    `pairwise` is for the haplotype model, which wants the `phase_ratios`, and no copy marked as apart or stray.
    """

    def kind(part: Part) -> tuple[object, ...]:
        return part.setting.portrait, len(part.terrain.markers.phases) > 0, _has_phase(part)

    return joined([_date(list(parts), level, pairwise) for _, parts in groupby(map(Part.of, settings, batches), kind)])


def _date(parts: Sequence[Part], level: float, pairwise: bool) -> AlleleAges:
    portrait, weights = parts[0].setting.portrait, load_weights(parts[0].setting.weights)
    evidence = joined([site_evidence(part.batch) for part in parts])

    def reading(parts: Sequence[Part], evidence: SiteEvidence, major: np.ndarray) -> _Reading:
        described = describe(parts, evidence, major)
        return _Reading(described, *network.read(weights, described.profiles.values, described.summaries))

    major = np.zeros(len(evidence.polarity), bool)
    first = reading(parts, evidence, major)
    told = evidence.polarity * np.log((1 - WRONG_ANCESTRAL) / WRONG_ANCESTRAL)
    logits = np.array([first.outputs[:, network.DERIVED], first.prior[:, network.DERIVED]]) + told
    tmrcas, ages, others = (first.mixtures(which) for which in network.MIXTURES)
    copies, profiles = first.described.alleles.copies.copy(), first.described.profiles
    if len(rows := np.flatnonzero(probabilities(-logits[0]) > _MAYBE_ANCESTRAL)):
        some = [part._replace(batch=part.batch.take(own)) for part, _, own in by_part(parts, rows)]
        second = reading(some, SiteEvidence(*(one[rows] for one in evidence)), np.ones(len(rows), bool))
        opposed = np.array([second.outputs[:, network.DERIVED], second.prior[:, network.DERIVED]])
        logits[:, rows] = (logits[:, rows] + told[rows] - opposed) / 2
        others = _replaced(others, rows, second.mixtures(network.AGE), slice(None))
        turned = logits[0, rows] < 0
        major[rows], rows = turned, rows[turned]
        tmrcas = _replaced(tmrcas, rows, second.mixtures(network.TMRCA), turned)
        copies[rows] = second.described.alleles.copies[turned]
        for name in ("shapes", "samples", "stretches"):
            getattr(profiles, name)[rows] = getattr(second.described.profiles, name)[turned]
    shares = probabilities(logits)
    age, age_prior = (own.mixed(share, other) for own, share, other in zip(ages, shares, others, strict=True))

    scanned = np.where(np.arange(MOST_COPIES) < profiles.shapes[:, [profile.ROWS]], profiles.samples, -1)
    unit = max(10 ** (portrait.facts["diversity"] + 4.4) / _GRID_DIVERSITY, 1)
    masses = np.stack([one.masses(unit) for one in (tmrcas[0], age, age_prior)], axis=1)
    young = (_deviations(*tmrcas) < np.where(copies < _LEAST_YOUNG, _YOUNG_IF_FEWER, _YOUNG)) & (copies > 1)
    centre, deviation = without_prior(*tmrcas)
    free = 10 ** (centre[:, None] + NormalDist().inv_cdf((1 - level) / 2) * deviation[:, None] * [0, 1, -1])
    for (_, batch, terrain), rows, own in by_part(parts, np.flatnonzero(young & (copies >= _LEAST_YOUNG))):
        carriers = carriers_at(terrain, batch.contig, batch.positions[own], scanned[rows], portrait.phase != "none")
        both = np.array([masses[rows, :2], date_founders(weights, carriers).masses(unit)])
        masses[rows, :2] = np.average(both / both.sum(axis=3, keepdims=True), 0, [1 - _FREQUENCY_FREE, _FREQUENCY_FREE])
        free[rows] = unit * _estimates(both[1, :, 0], level)
    tmrca, allele_age = (unit * _estimates(masses[:, at], level) for at in range(2))
    tmrca[copies == 1] = free[copies == 1] = np.nan

    flags, prior_flags = (np.where(((copies == 1) | major)[:, None], np.nan, one) for one in first[1:])
    origins, strays = (
        np.column_stack([flags[:, at], prior_flags[:, at]]) for at in (network.RECURRENT, network.STRAYS)
    )
    # The priors rest on the singletons, so without those no share of recurrence can be fitted.
    lacking = np.concatenate([np.full(len(one.batch), not one.batch.contig.has_singletons) for one in parts])
    strays[lacking, 1] = np.nan
    apart, shortest = np.zeros((2, *scanned.shape), bool)
    doubted, recurrent = may_be_doubted(origins[:, 0], strays[:, 0]) & (copies <= MOST_COPIES) & (not pairwise)
    for (_, batch, terrain), rows, own in by_part(parts, np.flatnonzero(recurrent | doubted & (copies == 2))):
        apart[rows] = copies_apart(terrain.markers, batch.positions[own], scanned[rows])
    for part, rows, _ in by_part(parts, np.flatnonzero(doubted)):
        shortest[rows] = shortest_stretches(part.terrain.markers, profiles.stretches[rows], scanned[rows])
    statuses = {"minor_is_ancestral": evidence.polarity < 0, "contig_end": profiles.shapes[:, profile.OPEN] >= _OPEN}
    return AlleleAges(
        major,
        copies,
        np.where(major, 1 - shares[0], shares[0]),
        np.select(list(statuses.values()), list(statuses), "ok"),
        tmrca,
        np.fmax(allele_age, tmrca),
        free,
        masses,
        np.full(len(masses), unit),
        _youths(age, age_prior),
        young,
        origins,
        strays,
        scanned,
        apart,
        shortest,
        profiles.stretches,
        _phase_ratios(first, weights) if pairwise and _has_phase(parts[0]) else np.ones_like(masses[:, 0]),
    )


def recruited_ages(founder: Founders, samples: np.ndarray, copies: int, major: bool, level: float) -> AlleleAges:
    """One row. `samples` are those of the copies that were examined, and `major` is whether the allele is that."""
    masses, unknown = founder.masses(1)[0], np.full((1, 2), np.nan)
    tmrca, allele_age = _estimates(masses, level)[:, None]
    return AlleleAges(
        np.array([major]),
        np.array([copies]),
        np.ones(1),
        np.array(["contig_end" if founder.sharing.open[0] >= _OPEN else "ok"]),
        tmrca,
        np.fmax(allele_age, tmrca),
        tmrca,
        np.vstack([masses, np.ones(len(AGES))])[None],
        np.ones(1),
        unknown[:, 0],
        np.zeros(1, bool),
        unknown,
        np.column_stack([founder.stray_logits, unknown[:, 0]]),
        samples[None],
        np.zeros((1, len(samples)), bool),
        founder.sharing.apart,
        founder.sharing.stretches,
        np.ones((1, len(AGES))),
    )


def _estimates(masses: np.ndarray, level: float) -> np.ndarray:
    return summarise_masses(masses.astype(float), (1 - level) / 2)


def _replaced(
    old: tuple[Mixture, Mixture], rows: np.ndarray, new: tuple[Mixture, Mixture], chosen: np.ndarray | slice
) -> tuple[Mixture, Mixture]:
    posterior, prior = (a.where(rows, Mixture(*(one[chosen] for one in b))) for a, b in zip(old, new, strict=True))
    return posterior, prior


def _deviations(posterior: Mixture, prior: Mixture) -> np.ndarray:
    (mean, _), (usual, variance) = posterior.moments(), prior.moments()
    return np.asarray((mean - usual) / np.sqrt(variance))


def _youths(posterior: Mixture, prior: Mixture) -> np.ndarray:
    """The posterior mean less the prior's, in the deviations that this difference has among neutral alleles.

    Its variance is the prior's less the posterior's. Over the prior's deviation alone, the alleles of a population
    whose haplotypes say little would seldom be among the youngest.
    """
    (mean, left), (usual, variance) = posterior.moments(), prior.moments()
    return np.asarray((mean - usual) / np.sqrt(np.maximum(variance - left, _LEAST_EXPLAINED * variance)))


def _has_phase(part: Part) -> bool:
    return part.setting.portrait.phase != "none" and part.batch.contig.sequence.facts["phased"] > 0


def _phase_ratios(reading: _Reading, weights: Weights) -> np.ndarray:
    """The posterior with phase over that without is the likelihood of the phase, given the genotypes."""
    _, profiles, summaries = reading.described
    hidden = summaries._replace(haplotypes=np.zeros_like(summaries.haplotypes))
    without = _Reading(reading.described, *network.read(weights, profiles.values[..., : GEOMETRY + VIEW], hidden))
    masses = [one.mixtures(network.TMRCA)[0].masses(1) for one in (reading, without)]
    phased, unphased = (one / one.sum(axis=1, keepdims=True) for one in masses)
    floor = _NEGLIGIBLE * unphased.max(axis=1, keepdims=True)
    return np.asarray((phased + floor) / (unphased + floor))
