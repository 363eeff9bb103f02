"""The ancestral haplotype around a young mutation, how far each copy keeps it, and summaries of that sharing.

The mutation's frequency plays no part, and other samples serve only to show how diverse the sequence is.
"""

from typing import NamedTuple

import numpy as np

from f2age.cohort.store import WORDS
from f2age.core.genetic_map import GeneticMap
from f2age.core.kernels import borrowed, kernel
from f2age.models.alleles.segments import (
    MAJOR,
    MINOR,
    SPLITS,
    UNEQUAL,
    Window,
    deepest_splits,
    load_genotypes,
    pair_ends,
    segment_end,
)
from f2age.models.alleles.terrain import ONE_MUTATION

REACH = 0.25  # Morgans on each side
FACTS = COPIES, HOMOZYGOUS, HAPLOID, DIVERSITY, *_ = range(8)  # the first summaries
VIEW = 64  # summaries then follow of the genotypes, and as many of the haplotypes
_GAINS = 0.08, 0.25  # by view: what a segment's score loses to a unit of f (1 - f)
_MISMATCHES = 0.5, 2.0  # by view: those of an unrelated copy with the ancestral haplotype, to that unit
_SHORTEST = 2e-5  # Morgans, added before a logarithm is taken
_SIDES = np.array([-1, 1])
_ALL, _NONE, _ONE = np.uint64(2**64 - 1), np.uint64(0), np.uint64(1)


class Carriers(NamedTuple):
    """The copies of one mutation, among markers that are packed as the store's are."""

    planes: np.ndarray
    phases: np.ndarray  # empty if there is no phase to use
    trusted: np.ndarray  # a bit for each marker
    positions: np.ndarray  # of the markers
    variety: np.ndarray  # f (1 - f), summed over the markers before each
    map: GeneticMap  # of the bases that the data span
    position: int
    samples: np.ndarray  # of each copy, with a homozygote's together
    haploid: np.ndarray  # likewise
    phase_sets: np.ndarray  # (copies, 2): the positions from and up to which each one's phase holds

    def take(self, copies: np.ndarray) -> "Carriers":
        return self._replace(
            samples=self.samples[copies], haploid=self.haploid[copies], phase_sets=self.phase_sets[copies]
        )


class Sharing(NamedTuple):
    summaries: np.ndarray  # FACTS and two VIEWs. Without phase the second is zeros.
    stretches: np.ndarray  # (copies, 2): the positions to which each has the ancestral haplotype, by its genotypes
    apart: np.ndarray  # whether each is in the smaller part of the deepest split
    open: float  # the share of the stretches' ends that are those of the data


def sharing_of(carriers: Carriers) -> Sharing:
    """There are two or more copies."""
    positions, samples, map = carriers.positions, carriers.samples.astype(np.int64), carriers.map
    origin = map.morgans(carriers.position)
    wanted = origin + REACH * _SIDES
    within = _SIDES * wanted < _SIDES * map.cumulative[[0, -1]]
    edges = np.where(within, np.interp(wanted, map.cumulative, map.positions).round(), map.positions[[0, -1]])
    first, stop = np.add(positions.searchsorted(edges), [0, 63]) // 64
    places, reaches = positions[64 * first : 64 * stop].astype(float), np.sort(np.abs(map.morgans(edges) - origin))
    bases = np.ptp(edges) + 1
    variety = (np.ptp(carriers.variety[positions.searchsorted(edges)]) + 1) / bases
    left, right = places.searchsorted(carriers.position + np.array([-ONE_MUTATION, ONE_MUTATION + 1])).tolist()
    calls = np.empty((3, len(samples) + 1, stop - first), np.uint64)  # The last copy is the ancestral haplotype.
    load_genotypes(carriers.planes, carriers.trusted, samples, first, calls)

    def view(number: int) -> Sharing:
        window = Window(places, tuple(edges), left, right, _GAINS[number] * variety)
        return _view(calls, window, carriers, 1 / (_MISMATCHES[number] * variety))

    genotypes, haplotypes = view(0), np.zeros(VIEW)
    if len(carriers.phases):
        _add_phase(calls, carriers, first, Window(places, tuple(edges), left, right, _GAINS[1] * variety))
        haplotypes = view(1).summaries
    nearby = np.ptp(map.morgans(carriers.position + 30 * _SIDES / variety)) * variety / 60  # Morgans to a base
    logs = [variety * bases / (reaches.sum() + _SHORTEST), variety, nearby + 1e-10]
    paired = 2 * np.mean(np.diff(samples, prepend=-1) == 0)
    facts = [np.log(len(samples)), paired, carriers.haploid.mean(), *np.log([*logs, *(reaches + _SHORTEST)])]
    return genotypes._replace(summaries=np.concatenate([facts, genotypes.summaries, haplotypes], dtype=np.float32))


def _add_phase(calls: np.ndarray, carriers: Carriers, first: int, window: Window) -> None:
    """A heterozygous carrier's copy is the chromosome that keeps the ancestral haplotype further.

    The mutation's own phase is not used: it is the one most often wrong, and an array has none.
    """
    words, count = first + np.arange(calls.shape[2]), len(carriers.samples)
    known, second = carriers.phases[words // WORDS, carriers.samples[:, None], :, words % WORDS].transpose(2, 0, 1)
    limits = window.places.searchsorted(carriers.phase_sets).T[:, :, None] - 64 * np.arange(len(words))
    before = np.where(limits >= 64, _ALL, (_ONE << limits.clip(0, 63).astype(np.uint64)) - _ONE)
    known = known & before[1] & ~before[0] & carriers.trusted[words]
    calls[UNEQUAL, :count] &= ~known
    chromosomes, lengths = np.array([calls, calls]), []
    for own, minor in zip(chromosomes, (~second, second), strict=True):
        own[MAJOR, :count] |= known & ~minor
        own[MINOR, :count] |= known & minor
        lengths.append(np.ptp(_ancestral_ends(own, window)[0], axis=0))
    sides = lengths[1] > lengths[0]
    pairs = np.flatnonzero(np.diff(carriers.samples) == 0)
    sides[pairs], sides[pairs + 1] = False, True
    calls[:, :count] = np.where(sides[:, None], chromosomes[1, :, :count], chromosomes[0, :, :count])


def _view(calls: np.ndarray, window: Window, carriers: Carriers, overshoot: float) -> Sharing:
    """`overshoot` is the bases by which the first mismatch usually lies beyond a crossover."""
    count, position, map, sides = len(carriers.samples), carriers.position, carriers.map, _SIDES[:, None]
    ends = np.empty((2, count, count))
    pair_ends(calls, window, ends)
    ends = ends.clip(*window.edges)
    # A copy is seen to keep the ancestral haplotype only as far as it shares with some other.
    spans = longest = np.abs(ends - position).max(axis=2, initial=0, where=~np.eye(count, dtype=bool))
    for _ in range(2):
        _vote(calls, window.places.searchsorted(position + sides * (spans - 0.5)))
        stretches, forgiven = _ancestral_ends(calls, window)
        spans = np.minimum(np.abs(stretches - position), longest)

    def morgans(places: np.ndarray) -> np.ndarray:
        return np.asarray(np.abs(map.morgans(places) - map.morgans(position)) + _SHORTEST)

    stretches, pairs, groups = position + sides * spans, morgans(ends), np.zeros((SPLITS, count), np.int64)
    arms, inner = morgans(stretches), morgans(position + sides * np.maximum(spans - overshoot, 0))
    deepest_splits(np.log(pairs.sum(axis=0)), groups)
    order = np.argsort(arms.mean(axis=1), kind="stable")
    values = [*_of_copies(arms, inner), *_of_pairs(pairs), *_of_side(arms[order[0]]), *_of_side(arms[order[1]])]
    values += [value for own in groups for value in _of_split(pairs, own if own.any() else groups[0])]
    values.append((forgiven.sum() + 0.5) / (spans.sum() / overshoot + 1))
    cut = np.mean(window.edges == stretches.T, axis=0)[order]
    return Sharing(np.append(np.log(values), [*cut, 1]), stretches.T.astype(np.int64), groups[0] == 1, cut.mean())


def _of_copies(arms: np.ndarray, inner: np.ndarray) -> list[float]:
    """`arms` are the Morgans that each copy keeps on each side, and `inner` the same without the overshoot."""
    totals = arms.sum(axis=0)
    values = [*_quantiles(totals, [0, 1 / (len(totals) - 1), 0.15, 0.3, 0.5, 0.75, 1]), totals.mean()]
    return [*values, *_quantiles(inner.sum(axis=0), [0, 0.25, 0.5]), inner.mean(), _geometric_mean(arms)]


def _of_pairs(pairs: np.ndarray) -> list[float]:
    totals = pairs.sum(axis=0)[~np.eye(pairs.shape[1], dtype=bool)]
    return [*_quantiles(totals, [0, 0.1, 0.3, 0.5, 0.75, 0.95]), _geometric_mean(totals), totals.mean()]


def _of_side(arms: np.ndarray) -> list[float]:
    """Copies that end together have one crossover between them, which shows their shared ancestry."""
    distinct, ties = np.unique(arms, return_counts=True)
    shares = np.array([len(distinct), ties.max(), ties @ ties / len(arms)]) / len(arms)
    return [*_quantiles(arms, [0, 0.25, 0.5, 1]), arms.mean(), distinct.mean(), *shares]


def _of_split(pairs: np.ndarray, groups: np.ndarray) -> list[float]:
    """The longest sharing across the root's split, on each side, is exponential with a rate of twice the TMRCA."""
    across = pairs[:, groups == 1][:, :, groups == 2].reshape(2, -1)
    totals, sizes = across.sum(axis=0), (np.mean(groups == 1), np.mean(groups == 2))
    return [*sizes, *np.sort(across.max(axis=1)), totals.max(), _geometric_mean(totals), totals.mean()]


def _geometric_mean(values: np.ndarray) -> float:
    return float(np.exp(np.log(values).mean()))


def _quantiles(values: np.ndarray, shares: list[float]) -> np.ndarray:
    return np.asarray(np.sort(values)[np.rint(np.multiply(shares, len(values) - 1)).astype(int)])


@kernel
def _ancestral_ends(given: np.ndarray, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """Each is (2, copies): the places at which each copy stops sharing with the last, and its mismatches before."""
    calls, count = borrowed(given), given.shape[1] - 1
    places, forgiven = np.empty((2, count)), np.empty((2, count))
    for side in range(2):
        for copy in range(count):
            places[side, copy], forgiven[side, copy] = segment_end(calls, copy, count, window, np.int64(side))
    return places, forgiven


@kernel
def _vote(calls: np.ndarray, ranges: np.ndarray) -> None:
    """Make the last copy the consensus of the others. Each votes from the marker ranges[0] up to ranges[1]."""
    count = calls.shape[1] - 1
    votes = np.empty((2, count), np.uint64)
    for word in range(calls.shape[2]):
        major = minor = _NONE
        for copy in range(count):
            low, high = max(ranges[0, copy] - 64 * word, 0), min(ranges[1, copy] - 64 * word, 64)
            within = _ALL << np.uint64(low) & _ALL >> np.uint64(64 - high) if low < high else _NONE
            votes[0, copy], votes[1, copy] = calls[MAJOR, copy, word] & within, calls[MINOR, copy, word] & within
            major, minor = major | votes[0, copy], minor | votes[1, copy]
        disputed = major & minor
        major, minor = major ^ disputed, minor ^ disputed
        while disputed:
            flag, lead = disputed & ~(disputed - _ONE), 0
            disputed ^= flag
            for copy in range(count):
                lead += int(votes[1, copy] & flag != _NONE) - int(votes[0, copy] & flag != _NONE)
            major, minor = major | (flag if lead < 0 else _NONE), minor | (flag if lead > 0 else _NONE)
        calls[MAJOR, count, word], calls[MINOR, count, word], calls[UNEQUAL, count, word] = major, minor, _NONE
