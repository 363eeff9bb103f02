"""From a cohort to the counts that a history is fitted to. Nothing later reads genotypes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from f2age.analysis.demography.grid import AGES, MOST_COPIES, NUM_BINS, classes, configurations
from f2age.analysis.demography.ibs0_runs import Ibs0Runs
from f2age.analysis.demography.lengths import Scanner, false_age
from f2age.analysis.demography.rare_variants import rare_variants
from f2age.analysis.demography.segments import Segments, count_segments
from f2age.cohort.contig import Cohort, Contig
from f2age.core.seeds import random_pairs

Group = tuple[str, ...]  # one population, or two in sorted order

_DRAWS_PER_BASE, _DRAWS = 4e-5, (6_000, 24_000)  # at each age, so that their noise is less than the data's
_BLOCKS, _LONGEST_BLOCK = 100, 5_000_000
_BORROWED_CLUSTERS = 10


@dataclass(frozen=True)
class Counts:
    """A group's rare variants, counted among its own samples. A dispersion is a count's variance over its mean."""

    populations: Group
    diploids: np.ndarray
    chromosomes: np.ndarray  # with a call, at an average site
    bases: int
    spectrum: np.ndarray  # by grid.configurations
    spectrum_dispersion: np.ndarray
    lengths: np.ndarray  # [class, bin]: doubletons by their carriers' populations and their haplotype's length
    length_dispersion: np.ndarray
    known_ages: np.ndarray  # [class, age, bin]: random pairs that were given a haplotype of that age
    false_age: float
    error_rate: float = 0.0  # the samples' mean rate of wrong calls
    segments: tuple[Segments, ...] = ()  # of each population, where there are any stretches long enough


class _Tally(NamedTuple):
    """One group on one contig."""

    blocks: np.ndarray  # [block, configuration]
    doubletons: np.ndarray  # each one's class, bin and two carriers, as one number
    errors: tuple[int, int]


def count_groups(
    cohort: Cohort, members: Mapping[str, np.ndarray], groups: Sequence[Group], runs: Ibs0Runs
) -> list[Counts]:
    """`members` holds each population's samples, by their numbers in the cohort."""
    bases = np.array([(contig.callable & contig.segments).bases for contig in cohort.contigs])
    total = int(bases.sum())
    block = min(total // _BLOCKS + 1, _LONGEST_BLOCK)
    draws = len(AGES) * np.clip(_DRAWS_PER_BASE * total, *_DRAWS) / total
    scan = partial(_scan, cohort=cohort, members=members, groups=groups, runs=runs, block=block, draws=draws)
    tallies, known_ages = zip(*cohort.each_contig(scan), strict=True)

    block_bases = np.concatenate([np.diff(np.append(np.arange(0, one, block), one)) for one in bases])
    segments = {name: count_segments(cohort, name, own, runs) for name, own in members.items()}
    call_rates = np.average([contig.call_rates() for contig in cohort.contigs], axis=0, weights=bases)
    counts = []
    for group, own in zip(groups, zip(*tallies, strict=True), strict=True):
        blocks, diploids = np.concatenate([one.blocks for one in own]), [len(members[name]) for name in group]
        lengths, dispersion = _binned(np.concatenate([one.doubletons for one in own]), diploids)
        lone_ibs0, inner_markers = np.sum([one.errors for one in own], axis=0)
        counts.append(
            Counts(
                populations=group,
                diploids=np.array(diploids),
                chromosomes=np.array([2 * call_rates[members[name]].sum() for name in group]),
                bases=total,
                spectrum=blocks.sum(0),
                spectrum_dispersion=_between_blocks(blocks, block_bases),
                lengths=lengths,
                length_dispersion=dispersion,
                known_ages=np.array([sum(one[pair] for one in known_ages) for pair in _carriers(group)]),
                false_age=false_age(lone_ibs0, inner_markers, runs.window, runs.markers_per_morgan),
                error_rate=float(np.concatenate([runs.error_rates[members[name]] for name in group]).mean()),
                segments=tuple(one for name in group if (one := segments[name])),
            )
        )
    return counts


def _carriers(group: Group) -> list[tuple[str, str]]:
    return [(group[first], group[second]) for first, second in classes(len(group))]


def _scan(
    contig: Contig,
    *,
    cohort: Cohort,
    members: Mapping[str, np.ndarray],
    groups: Sequence[Group],
    runs: Ibs0Runs,
    block: int,
    draws: float,
) -> tuple[list[_Tally], dict[tuple[str, str], np.ndarray]]:
    scanner, known_ages = Scanner(contig, runs.window, runs.run, runs.trusted(contig)), {}
    for one, other in dict.fromkeys(pair for group in groups for pair in _carriers(group)):
        rng = cohort.generator("known ages", contig.name, one, other)
        size = int(draws * scanner.bases.bases + rng.random())
        if one == other:
            first, second = (members[one][at] for at in random_pairs(rng, len(members[one]), size))
        else:
            first, second = rng.choice(members[one], size), rng.choice(members[other], size)
        known_ages[one, other] = scanner.at_known_ages(first, second, rng).astype(np.int32)
    return [_tally(contig, scanner, [members[name] for name in group], block) for group in groups], known_ages


def _tally(contig: Contig, scanner: Scanner, members: list[np.ndarray], block: int) -> _Tally:
    rare, bases, entries = (
        rare_variants(contig.sequence, members),
        scanner.bases,
        configurations(len(members)),
    )
    inside = bases.contains(rare.positions)
    entry = np.zeros((MOST_COPIES + 1, MOST_COPIES + 1), int)
    entry[tuple(np.transpose(entries))] = np.arange(len(entries))
    blocks = np.zeros((-(-bases.bases // block), len(entries)), np.int32)
    copies = np.pad(rare.copies[inside], [(0, 0), (0, 2 - len(members))])
    np.add.at(blocks, (bases.bases_before(rare.positions[inside]) // block, entry[tuple(copies.T)]), 1)

    positions, first, second = rare.doubletons[bases.contains(rare.doubletons[:, 0])].T
    found = scanner.lengths(positions, first, second)
    samples = np.concatenate(members)
    place = np.zeros(contig.num_samples, np.int64)
    place[samples] = np.arange(len(samples))
    carriers = np.sort(place[np.stack([first, second])], axis=0)
    cell = (carriers >= len(members[0])).sum(0) * NUM_BINS + found.bins
    doubletons = (cell * len(samples) + carriers[0]) * len(samples) + carriers[1]
    return _Tally(blocks, doubletons, (found.lone_ibs0, found.inner_markers))


def _between_blocks(blocks: np.ndarray, bases: np.ndarray) -> np.ndarray:
    expected = np.outer(bases / bases.sum(), blocks.sum(0))
    return np.maximum(((blocks - expected) ** 2).sum(0) / np.maximum(blocks.sum(0), 1), 1)


def _binned(doubletons: np.ndarray, diploids: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Counts by class and bin, and their dispersion between pairs of individuals.

    Doubletons come in clusters, on one haplotype or in one pair of relatives. A sparse bin borrows its
    dispersion from the other classes and from the bin before it.
    """
    pairs = [diploids[i] * (diploids[j] - (i == j)) / (1 + (i == j)) for i, j in classes(len(diploids))]
    keys, sizes = np.unique(doubletons, return_counts=True)
    counts, squares = (
        np.bincount(keys // sum(diploids) ** 2, sizes**power, len(pairs) * NUM_BINS).reshape(-1, NUM_BINS)
        for power in (1, 2)
    )
    variance = np.maximum(squares - counts**2 / np.array(pairs)[:, None], counts)

    def shrunk(variance: np.ndarray, count: np.ndarray, towards: np.ndarray) -> np.ndarray:
        return (variance + _BORROWED_CLUSTERS * towards**2) / (count + _BORROWED_CLUSTERS * towards)

    pooled = np.ones(NUM_BINS + 1)
    for at in range(NUM_BINS):
        pooled[at + 1] = shrunk(variance[:, at].sum(), counts[:, at].sum(), 1.25 * pooled[at])
    return counts.astype(np.int64), shrunk(variance, counts, pooled[1:])
