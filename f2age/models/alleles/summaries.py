"""What the network is told beside an allele's profile, in groups that training can hide."""

import math
from typing import Any, NamedTuple

import numpy as np

from f2age.models.alleles import pilot, profile
from f2age.models.alleles.portrait import DISTINCTION, Portrait
from f2age.models.alleles.profile import Alleles, Profiles

_OTHER_COUNTS = np.array([0, 0.25, 0.5, 2, 4, 16])  # times the allele's, at which the spectrum is read


class Summaries(NamedTuple):
    """Each is (alleles, columns), and is all zeros where nothing is known. The first three give the prior."""

    allele: np.ndarray  # its count and its carriers
    cohort: np.ndarray
    rate: np.ndarray  # of its site
    genotypes: np.ndarray  # how long each copy's stretch is, on both sides together
    haplotypes: np.ndarray  # the same, and how good the cohort's phase is
    outside: np.ndarray


class Sites(NamedTuple):
    """What is known of each allele besides the genotypes."""

    chromosomes: np.ndarray  # that are called there
    rates: np.ndarray  # of the mutation that would make it, over the mean; or NaN
    outside_copies: np.ndarray
    outside_chromosomes: np.ndarray


def second_mutations(allele: Any, rate: Any) -> Any:
    """From those groups: the log odds of recurrence, roughly, if sites differ in their rates only as far as is known.

    One of the two has up to half the copies, so the odds are the number of such variants to a base with this rate.
    """
    return math.log(10) * (allele[:, 0] + rate[:, 1])


def summarise(portrait: Portrait, alleles: Alleles, profiles: Profiles, sites: Sites) -> Summaries:
    k, scales, shapes, traits = alleles.copies, alleles.scales, profiles.shapes, profiles.traits
    rows, frequencies = shapes[:, profile.ROWS], k / sites.chromosomes
    # How much more than two people at random two of the carriers share, by their coordinates
    together = (traits[:, DISTINCTION + 1 :] ** 2).sum(axis=1)
    affinity = np.log(np.maximum(1 + (rows * together - traits[:, DISTINCTION]) / np.maximum(rows - 1, 1), 0.05))
    carriers = np.column_stack([traits[:, :DISTINCTION], np.log1p(traits[:, DISTINCTION]), affinity])
    counts = [np.log10(k), np.log10(frequencies), 2 * frequencies, k == 1, k == 2, k > 2 * rows, np.log10(k / rows)]
    rarer = np.log10(np.interp(k, portrait.counts, portrait.rarer))
    allele = [rarer, *counts, np.log10(scales) - 3, shapes[:, [profile.HOMOZYGOUS, profile.HAPLOID]], carriers]

    classes, usual = pilot.class_of(k), portrait.usual
    others = np.clip(np.floor(k[:, None] * _OTHER_COUNTS), 1, portrait.counts[-2])
    spectrum = np.log10(np.interp(others, portrait.counts, portrait.scales) / others * (k / scales)[:, None])
    spectrum = np.column_stack([np.log10(scales) - 4.4 - portrait.facts["diversity"], 3 * spectrum])
    typical, phase = usual["genotypes"], usual["haplotypes"] - usual["genotypes"]
    fixed = [*portrait.facts.values(), *typical[1, :5], *typical[2, :6], typical[0, pilot.ON_BRANCH]]
    cohort = [spectrum, typical[classes], np.broadcast_to(fixed, (len(k), len(fixed)))]

    spans = np.log(profiles.spans + np.array([0.5, 0.5, 0.5, 0.01], np.float32)) / 2
    spans[..., :2] -= spans[..., 2:3]
    quality = [1, portrait.phase == "exact", *phase[2, :2], *phase[3, :2]]
    haplotypes = [spans[:, 1], shapes[:, profile.PHASED], phase[classes, :2] * (k > 1)[:, None]]
    haplotypes.append(np.broadcast_to(quality, (len(k), len(quality))))

    seen, among = sites.outside_copies, sites.outside_chromosomes
    ratios, match = pilot.outside_ratios(k, sites.chromosomes, seen, among), usual["outside"]
    size = np.log10(np.maximum(among, 1) / sites.chromosomes)
    fit = [1, *match[0, :2], *match[2], *match[4, 1:]]
    outside = [size, ratios, seen == 0, np.log1p(seen) / 3, np.broadcast_to(fit, (len(k), len(fit)))]

    known = ~np.isnan(sites.rates)
    groups = (
        np.column_stack(allele),
        np.column_stack(cohort),
        np.column_stack([known, np.log10(np.where(known, sites.rates, 1).clip(1e-3))]),
        np.column_stack([spans[:, 0], shapes[:, profile.OPEN]]),
        np.column_stack(haplotypes) * (shapes[:, [profile.PHASED]] > 0),
        np.column_stack(outside) * (among > 0)[:, None],
    )
    return Summaries(*(one.astype(np.float32) for one in groups))
