"""Founder studies by the thousand: a genealogy of carriers, whose crossovers bring in a training cohort's chromosomes.

The copies of a rare allele have a coalescent point process for a genealogy. Between neighbouring copies, of n, the time
to the common ancestor exceeds t with probability 1 / W(t), where W(t) = 1 + n times the integral of 1 / (4 N x) up to
t, N is the population's size and x the allele's expected frequency.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from f2age.cohort.store import BLOCK, WORDS
from f2age.core.genetic_map import GeneticMap
from f2age.models.alleles.founder_haplotype import REACH, Carriers, sharing_of

from . import histories
from .cohort import TrainingCohort
from .histories import between

_STUDIES = 24  # from a cohort's sequence, and as many from an array of it
_CHROMOSOMES = (40, 200)  # of the cohort: the fewest that will do, and the most that are used
_MOST_SITES = 150_000
_TIMES = np.append(0, np.geomspace(0.5, 60_000, 160))
_SHAPES = {histories.isolate: 0.42, histories.grown: 0.38, histories.stepped: 0.1, histories.bottlenecked: 0.1}
_ALL = np.uint64(2**64 - 1)


class Panel(NamedTuple):
    """A cohort's chromosomes, laid end to end in changing order until they are as long as a study needs."""

    chromosomes: list[int]  # with a bit for each site
    positions: np.ndarray
    morgans: np.ndarray
    rare: np.ndarray  # the sites that stand in for new mutations
    mutation_rate: float  # 0 for an array


def founder_examples(cohort: TrainingCohort, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Each has the summaries, then log10 TMRCA and allele age of the founder's copies, and whether others are there."""
    alleles = cohort.genotypes.calls[:, : _CHROMOSOMES[1], 0] > 0
    if alleles.shape[1] < _CHROMOSOMES[0]:
        return
    minor = np.minimum(alleles.mean(axis=1), 1 - alleles.mean(axis=1))
    on_array = (minor > 0.05) & (rng.random(len(minor)) < between(rng, 0.012, 0.8))
    for sites, rate in (minor > 0, cohort.mutation_rate), (on_array, 0):
        if sites.sum() >= 20:
            panel = _panel(cohort, alleles[sites], cohort.genotypes.positions[sites], rate, rng)
            for _ in range(_STUDIES):
                carriers, truth = _study(panel, rng)
                yield np.append(sharing_of(carriers).summaries, truth).astype(np.float32)


def _panel(
    cohort: TrainingCohort, alleles: np.ndarray, positions: np.ndarray, rate: float, rng: np.random.Generator
) -> Panel:
    length, knots, cumulative = cohort.genotypes.length, cohort.map["position"], cohort.map["cm"] / 100
    morgans, span = np.interp(positions, knots, cumulative), np.interp(length, knots, cumulative) + 1e-6
    tiles = np.arange(max(min(int(2.2 * REACH / span) + 1, _MOST_SITES // len(positions)), 1))
    one = [int.from_bytes(row.tobytes(), "little") for row in np.packbits(alleles.T, axis=1, bitorder="little")]
    chromosomes = [0] * len(one)
    for tile in tiles.tolist():
        chromosomes = [
            a | one[b] << tile * len(positions) for a, b in zip(chromosomes, rng.permutation(len(one)), strict=True)
        ]
    rare = np.flatnonzero(np.tile(alleles.sum(axis=1) <= 2, len(tiles)))
    return Panel(
        chromosomes,
        np.add.outer(length * tiles, positions).ravel(),
        np.add.outer(span * tiles, morgans).ravel(),
        rare,
        rate,
    )


def genealogy(copies: int, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """The time to the common ancestor of each copy and the next, and the age of their mutation."""
    shape = list(_SHAPES)[rng.choice(len(_SHAPES), p=list(_SHAPES.values()))]
    (deme,) = histories.graph(shape(rng, between(rng, 4000, 25_000))).demes
    middles, selected = (_TIMES[1:] + _TIMES[:-1]) / 2, rng.random() < 0.2
    sizes = np.array([deme.size_at(time) for time in middles.tolist()])
    frequency = max(between(rng, 0.01, 0.9) if selected else between(rng, 2e-4, 0.05), copies / (2 * sizes[0]))
    growth = np.exp(np.minimum(between(rng, 0.003, 0.2) * selected * middles, 40))
    steps = np.diff(_TIMES) * (1 + (1 / frequency - 1) * growth)
    sums = 1 + np.append(0, np.cumsum(copies * steps / (4 * sizes)))
    joined = 1 - 1 / sums
    chances = np.log(steps) - np.log(sums[1:] * sums[:-1]) + (copies - 1) * np.log(joined[1:] + joined[:-1])
    at = int(np.argmax(chances + rng.gumbel(size=len(chances))))
    age = rng.uniform(_TIMES[at], _TIMES[at + 1])
    # Most mutations that are common only in an isolate came with one founder.
    limit = min(age, deme.epochs[0].end_time) if shape is histories.isolate and rng.random() < 0.6 else age
    depths = np.interp(1 / (1 - rng.random(copies - 1) * (1 - 1 / np.interp(limit, _TIMES, sums))), sums, _TIMES)
    return np.maximum(depths, 1), max(age, 1.5)


def _study(panel: Panel, rng: np.random.Generator) -> tuple[Carriers, list[float]]:
    """How far the markers reach must not follow the age, or their ends would tell it."""
    site = int(len(panel.positions) * rng.uniform(0.4, 0.6))
    reaches = [-between(rng, 0.008, 2 * REACH), between(rng, 0.008, 2 * REACH)]
    start, stop = panel.morgans.searchsorted(panel.morgans[site] + np.clip(reaches, -REACH, REACH)).tolist()
    start, stop = min(start, site - 1), max(stop, site + 2)
    size, positions, morgans = stop - start, panel.positions[start:stop], panel.morgans[start:stop]
    share, rare = rng.random(), panel.rare[slice(*panel.rare.searchsorted([start, stop]))] - start
    position = int(positions[site - start] + share * (positions[site - start + 1] - positions[site - start]))
    origin, rate = np.interp(position, positions, morgans), rng.lognormal(0, 0.1)
    whole, mutations = (1 << size) - 1, panel.mutation_rate * np.ptp(positions) * (len(rare) > 0)

    def anyone() -> int:
        return panel.chromosomes[int(rng.random() * len(panel.chromosomes))] >> start & whole

    def descendants(chromosome: int, time: float, depths: np.ndarray) -> list[int]:
        at = int(depths.argmax()) if len(depths) else 0
        until = depths[at] if len(depths) else 0.0
        near = morgans.searchsorted(origin + rng.exponential(size=2) * [-1, 1] / (rate * (time - until) + 1e-12))
        left, right = (1 << int(near[0])) - 1, whole >> int(near[1]) << int(near[1])
        for part in filter(None, (left, right)):
            chromosome ^= (chromosome ^ anyone()) & part
        if count := rng.poisson(mutations * (time - until) * min(max((near[1] - near[0]) / size, 0), 1)):
            own = rare[slice(*rare.searchsorted(near))]
            for new in own[rng.integers(len(own), size=count)].tolist() if len(own) else ():
                chromosome ^= 1 << new
        if not len(depths):
            return [chromosome]
        return descendants(chromosome, until, depths[:at]) + descendants(chromosome, until, depths[at + 1 :])

    def family(copies: int) -> tuple[list[int], float, float]:
        depths, age = genealogy(copies, rng)
        return descendants(anyone(), depths.max(), depths), depths.max(), age

    count = round(between(rng, 2, 160) if rng.random() < 0.35 else between(rng, 5, 64))
    copies, tmrca, age = family(count)
    if (draw := rng.random()) < 0.15:
        copies += [anyone() for _ in range(min(int(rng.integers(1, 4)), (count + 1) // 4))]
    elif draw < 0.18 and count > 4:
        copies += family(int(rng.integers(2, count // 2 + 1)))[0]
    copies = [copies[at] for at in rng.permutation(len(copies))]
    draw = rng.random()
    haploid = draw > 0.95
    homozygotes = len(copies) // 2 if draw < 0.3 else int(rng.integers(1 + len(copies) // 2)) if draw < 0.45 else 0
    pairs = [(copies[2 * at], copies[2 * at + 1]) for at in range(homozygotes)]
    pairs += [(one, one if haploid else anyone()) for one in copies[2 * homozygotes :]]
    controls = 0 if rng.random() < 0.3 else between(rng, 2, 300)
    everyone = [one for pair in pairs for one in pair]
    drawn = [
        anyone() if at >= len(everyone) else everyone[int(at)] for at in rng.random(24) * (len(everyone) + 2 * controls)
    ]
    variety = np.mean([(a ^ b).bit_count() for a, b in zip(drawn[::2], drawn[1::2], strict=True)]) / 2

    words = -(-size // BLOCK) * WORDS
    calls = np.frombuffer(b"".join(one.to_bytes(8 * words, "little") for one in everyone), np.uint64)
    planes, phases = _observed(calls.reshape(len(pairs), 2, words), panel.mutation_rate > 0, haploid, rng)
    samples = np.repeat(np.arange(len(pairs)), 1 + (np.arange(len(pairs)) < homozygotes))
    sets = position + rng.exponential(between(rng, 2e4, 5e6) if rng.random() < 0.1 else 1e12, (len(pairs), 2)) * [-1, 1]
    knots = [0, -1] if rng.random() < 0.1 else slice(None)  # The analyst may have only a mean rate.
    carriers = Carriers(
        _blocks(planes),
        _blocks(phases),
        np.packbits(np.arange(64 * words) < size, bitorder="little").view(np.uint64),
        positions,
        np.linspace(0, variety, size + 1),
        GeneticMap(positions[knots].astype(float), morgans[knots]),
        np.array([position]),
        samples[None],
        np.full((1, len(samples)), haploid),
        sets[samples][None],
    )
    return carriers, [np.log10(tmrca), np.log10(age), len(copies) > count]


def _observed(
    calls: np.ndarray, is_sequence: bool, haploid: bool, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """From (samples, chromosomes, words) to the store's two planes of calls and of phase, with random faults."""

    def somewhere(chance: float, rate: float, width: int = 1) -> np.ndarray:
        """In that share of the studies, runs of sites that start at that rate in each sample."""
        found = np.zeros(calls[:, 0].size, np.uint64)
        places = rng.integers(64 * len(found), size=rng.poisson(64 * len(found) * rate * (rng.random() < chance)))
        found[places >> 6] = np.uint64(2**width - 1) << (places & 63).astype(np.uint64)
        return found.reshape(len(calls), -1)

    first, second = calls[:, 0], calls[:, 1]
    first = (
        first ^ somewhere(0.75, between(rng, 1e-4, 6e-3)) ^ somewhere(0.3 * is_sequence, between(rng, 1e-5, 3e-4), 4)
    )
    lost = somewhere(0.4, between(rng, 1e-5, 2e-4), int(rng.integers(3, 40 if is_sequence else 8)))  # deletions
    lost |= somewhere(0.12 * is_sequence, between(rng, 3e-3, 0.05))  # low depth
    second = first if haploid else second ^ (first ^ second) & lost
    swaps = somewhere(0.75, between(rng, 3e-5, 3e-3) if rng.random() < 0.85 else between(rng, 3e-3, 0.2))
    for shift in (1, 2, 4, 8, 16, 32):
        swaps ^= swaps << np.uint64(shift)
    carried = np.bitwise_xor.accumulate(swaps >> np.uint64(63), axis=1) ^ swaps >> np.uint64(63)
    swaps ^= (carried ^ rng.integers(2, size=(len(calls), 1), dtype=np.uint64)) * _ALL ^ somewhere(
        0.7, between(rng, 1e-4, 5e-3)
    )
    missing, heterozygous = somewhere(0.35, between(rng, 2e-3, 0.06)), first ^ second
    known = heterozygous & ~missing
    return np.stack([heterozygous | missing, first & second | missing], 1), np.stack(
        [known, (second ^ swaps) & known], 1
    )


def _blocks(planes: np.ndarray) -> np.ndarray:
    found = np.ascontiguousarray(planes.reshape(*planes.shape[:2], -1, WORDS).transpose(2, 0, 1, 3))
    found.flags.writeable = False  # as the store's are
    return found
