"""What is usual in a cohort, from the profiles of some alleles of each count. It shows the history and the faults."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from f2age.cohort.contig import Cohort, Contig
from f2age.cohort.site_evidence import SiteEvidence
from f2age.cohort.variants import VariantBatch, variant_batches, with_copies
from f2age.models.alleles import features
from f2age.models.alleles.portrait import Ground, Portrait
from f2age.models.alleles.profile import Alleles, Profiles

CLASSES = np.array([1, 2, 3, 6, 13, 33, 101, 1001])  # the least count of each
USUAL = SHARED, INTERRUPTED, ON_BRANCH, NEAR_BRANCH, PRIVATE, SHORTEST, MATCHING, EARLY = range(8)
_ALLELES = 120  # of each class
_MOST_CONTIGS = 100
# Of SHARED, true phase loses 0.1, Beagle's 0.2, and that with a switch at 3% of heterozygotes about 1.
_INEXACT, _WORTHLESS = 0.45, 0.9


def class_of(copies: np.ndarray) -> np.ndarray:
    return np.asarray(CLASSES.searchsorted(copies, "right") - 1)


def alleles_of(batch: VariantBatch, portrait: Portrait, major: np.ndarray | None = None) -> Alleles:
    """The batch's minor alleles, but for the sites that `major` flags."""
    major = np.zeros(len(batch), bool) if major is None else major
    copies = np.where(major, batch.chromosomes - batch.counts, batch.counts).astype(np.int64)
    positions, lists, markers = (np.array(one, np.int64) for one in (batch.positions, batch.lists, batch.markers))
    return Alleles(positions, lists, markers, np.array(major), copies, portrait.scale_of(copies))


def with_pilot(
    portrait: Portrait, grounds: Sequence[Ground], evidence: Callable[[VariantBatch], SiteEvidence]
) -> Portrait:
    """`usual` gains `genotypes` and `haplotypes`, each [class, USUAL]; and `outside`, [class, 3]."""
    classes, views, outside = [np.empty(0, int)], [np.empty((0, 2, len(USUAL)))], [np.empty((0, 2))]
    for ground, batch in _chosen(grounds):
        views.append(_measures(ground.profiles(portrait, alleles_of(batch, portrait))))
        classes.append(class_of(batch.counts))
        seen = evidence(batch)
        ratios = outside_ratios(batch.counts, batch.chromosomes, seen.outside_copies, seen.outside_chromosomes)
        known = seen.outside_chromosomes[:, None] > 0
        outside.append(np.where(known, np.column_stack([seen.outside_copies == 0, ratios]), np.nan))
    numbers, counted = np.concatenate(classes), np.concatenate(outside)
    means, known = _class_means(numbers, np.concatenate(views)), ~np.isnan(counted[:, 0])
    moments = _class_means(numbers[known], np.column_stack([counted, counted[:, 1] ** 2])[known])
    moments[:, 2] = np.sqrt(np.maximum(moments[:, 2] - moments[:, 1] ** 2, 0))
    return replace(portrait, usual={"genotypes": means[:, 0], "haplotypes": means[:, 1], "outside": moments})


def judged_phase(portrait: Portrait, contigs: Sequence[Contig], phase: str) -> str:
    """The use that the phase deserves, up to `phase`: by how far carriers of 3 to 12 copies share as haplotypes."""
    if phase == "ignore" or not any(one.sequence.facts["phased"] for one in contigs):
        return phase
    lost = (portrait.usual["genotypes"] - portrait.usual["haplotypes"])[2:4, SHARED].mean()
    breaks = sum(one.sequence.size("phase_break_values") for one in contigs) / contigs[0].num_samples
    events = sum(np.ptp(one.map.cumulative) + portrait.mutation_rate * one.callable.bases for one in contigs)
    if lost > _WORTHLESS or breaks > events * portrait.scale_of(CLASSES[2:3])[0]:  # Its sets are the shorter.
        return "ignore"
    return "auto" if lost > _INEXACT else phase


def outside_ratios(copies: np.ndarray, chromosomes: np.ndarray, seen: np.ndarray, among: np.ndarray) -> np.ndarray:
    """log10 of the copies seen outside, over those that the cohort's frequency would give."""
    return np.asarray(np.log10((seen + 0.5) / (copies * among / chromosomes + 0.5)))


def _chosen(grounds: Sequence[Ground]) -> Iterator[tuple[Ground, VariantBatch]]:
    """Evenly spaced alleles of each class, on the contigs that have most."""
    grounds = sorted(grounds, key=lambda one: (-one.contig.sequence.facts["sites"]["used"], one.contig.label))
    grounds = grounds[:_MOST_CONTIGS]
    columns = (one.contig.sequence[f"{kind}_counts"] for one in grounds for kind in ("list", "marker"))
    totals: Any = sum(np.diff([np.count_nonzero(own < least) for least in CLASSES], append=len(own)) for own in columns)
    strides, passed = 1 + totals // _ALLELES, np.zeros(len(CLASSES), np.int64)

    def choose(contig: Contig, sites: pa.RecordBatch) -> np.ndarray:
        datable, chosen = with_copies(1, np.inf)(contig, sites), np.zeros(len(sites), bool)
        classes = class_of(sites["minor_count"].to_numpy())
        for number, stride in enumerate(strides):
            rows = np.flatnonzero(datable & (classes == number))
            places, own = np.unique(sites["position"].to_numpy()[rows], return_inverse=True)
            chosen[rows[(passed[number] + own) % stride == 0]] = True  # A position's alleles may be in any order.
            passed[number] += len(places)
        return chosen

    of_contig = {one.contig: one for one in grounds}
    for batches in variant_batches(Cohort((), list(of_contig), 0), choose, _ALLELES * len(CLASSES)):
        yield from ((of_contig[batch.contig], batch) for batch in batches)


def _measures(profiles: Profiles) -> np.ndarray:
    """[allele, view, USUAL]"""
    found = np.zeros((len(profiles.values), 2, len(USUAL)))
    bins = profiles.values[..., features.GEOMETRY :].mean(axis=1)
    for view in range(bins.shape[2] // features.VIEW):
        own = bins[..., view * features.VIEW :]
        total, near, spans = own.sum(axis=1), own[:, :8].sum(axis=1), profiles.spans[:, view]
        found[:, view] = np.column_stack(
            [
                total[:, features.SHARING] / 4,
                total[:, features.SHARING] - total[:, features.UNBROKEN],
                near[:, features.ON_BRANCH] / 2,
                near[:, features.NEAR_BRANCH],
                near[:, features.BELOW] / 2,
                np.log((spans[:, 0] + 0.5) / (spans[:, 2] + 0.5)),
                total[:, features.MATCHING] / 8,
                own[:, :5, features.MISMATCHES].sum(axis=1),
            ]
        )
    return found


def _class_means(classes: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A class with no member has the nearest one's."""
    present = np.unique(classes)
    if not len(present):
        return np.zeros((len(CLASSES), *values.shape[1:]))
    nearest = present[np.abs(np.arange(len(CLASSES))[:, None] - present).argmin(axis=1)]
    return np.array([values[classes == one].mean(axis=0) for one in nearest])
