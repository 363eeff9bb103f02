"""The ancestral haplotype around a young mutation, how far each copy keeps it, and summaries of that sharing.

The mutation's frequency plays no part, and other samples serve only to show how diverse the sequence is.
"""

from typing import NamedTuple

import numpy as np

from f2age.core.genetic_map import GeneticMap
from f2age.models.alleles.segments import Ruler, Segments, Windows, find_segments
from f2age.models.alleles.terrain import ONE_MUTATION

REACH = 0.25  # Morgans on each side
FACTS = COPIES, HOMOZYGOUS, HAPLOID, DIVERSITY, *_ = range(8)  # the first summaries
VIEW = 64  # summaries then follow of the genotypes, and as many of the haplotypes
_GAINS = 0.08, 0.25  # by view: what a segment's score loses to a unit of f (1 - f)
_MISMATCHES = 0.5, 2.0  # by view: those of an unrelated copy with the ancestral haplotype, to that unit
_SHORTEST = 2e-5  # Morgans, added before a logarithm is taken
_SIDES = np.array([-1, 1])


class Carriers(NamedTuple):
    """The copies of some mutations, among markers that are packed as the store's are."""

    planes: np.ndarray
    phases: np.ndarray  # empty if there is no phase to use
    trusted: np.ndarray  # a bit for each marker
    positions: np.ndarray  # of the markers
    variety: np.ndarray  # f (1 - f), summed over the markers before each
    map: GeneticMap  # of the bases that the data span
    mutations: np.ndarray  # their positions
    samples: np.ndarray  # (mutations, copies), with a homozygote's together, and -1 after the last
    haploid: np.ndarray  # likewise, and false after the last
    phase_sets: np.ndarray  # (mutations, copies, 2): the positions from and up to which each one's phase holds

    def take(self, copies: np.ndarray) -> "Carriers":
        return self._replace(**{name: getattr(self, name)[:, copies] for name in ("samples", "haploid", "phase_sets")})


class Sharing(NamedTuple):
    """A row for each mutation."""

    summaries: np.ndarray  # FACTS and two VIEWs. Without phase the second is zeros.
    stretches: np.ndarray  # [copy, side]: the positions to which each has the ancestral haplotype, by its genotypes
    apart: np.ndarray  # [copy]: whether it is in the smaller part of the deepest split
    open: np.ndarray  # the share of the stretches' ends that are those of the data


def sharing_of(carriers: Carriers) -> Sharing:
    """Each mutation has two or more copies."""
    positions, map, centres = carriers.positions, carriers.map, carriers.mutations.astype(float)[:, None]
    samples, origins, views = (
        carriers.samples.astype(np.int64, order="C"),
        map.morgans(centres),
        1 + (len(carriers.phases) > 0),
    )
    wanted = origins + REACH * _SIDES
    within = _SIDES * wanted < _SIDES * map.cumulative[[0, -1]]
    edges = np.where(within, np.interp(wanted, map.cumulative, map.positions).round(), map.positions[[0, -1]])
    places, bases = positions.astype(float), np.diff(edges) + 1
    outermost, beside = places.searchsorted([edges, centres + np.array([-ONE_MUTATION, ONE_MUTATION + 1])])
    variety, reaches = (np.diff(carriers.variety[outermost]) + 1) / bases, np.sort(np.abs(map.morgans(edges) - origins))

    ruler = Ruler(*carriers[:3], places, np.array([map.positions, map.cumulative], float), _SHORTEST)
    words, gains, phased = (
        (outermost + np.array([0, 63])) // 64,
        variety * _GAINS[:views],
        places.searchsorted(carriers.phase_sets),
    )
    found = find_segments(ruler, Windows(samples, phased, centres.ravel(), edges, words, beside, gains))

    counts, overshoots = (samples >= 0).sum(axis=1, keepdims=True), 1 / (variety * _MISMATCHES[:views])
    stretches = centres[..., None, None] + _SIDES[:, None] * found.spans
    cut = (stretches == edges[:, None, :, None]).sum(axis=3) / counts[..., None]
    of_views = np.zeros((len(samples), 2, VIEW))
    of_views[:, :views] = _summaries(found, map, centres[..., None, None], counts, overshoots, cut)

    nearby = np.diff(map.morgans(centres + 30 * _SIDES / variety)) * variety / 60  # Morgans to a base
    logs = np.log(np.hstack([variety * bases / (reaches.sum(axis=1)[:, None] + _SHORTEST), variety, nearby + 1e-10]))
    repeated = (np.diff(samples) == 0) & (samples[:, 1:] >= 0)
    shares = np.column_stack([2 * repeated.sum(axis=1), carriers.haploid.sum(axis=1)]) / counts
    summaries = [np.log(counts), shares, logs, np.log(reaches + _SHORTEST), of_views.reshape(len(samples), -1)]
    ends = np.nan_to_num(stretches[:, 0]).astype(np.int64).transpose(0, 2, 1)
    return Sharing(np.hstack(summaries, dtype=np.float32), ends, found.groups[:, 0, 0] == 1, cut[:, 0].mean(axis=1))


def _summaries(
    found: Segments, map: GeneticMap, centres: np.ndarray, counts: np.ndarray, overshoots: np.ndarray, cut: np.ndarray
) -> np.ndarray:
    """[mutation, view, VIEW]. `overshoots` are the bases by which the first mismatch usually lies beyond a crossover.

    The longest sharing across the root's split, on each side, is exponential with a rate of twice the TMRCA.
    """

    def morgans(spans: np.ndarray) -> np.ndarray:
        return np.asarray(np.abs(map.morgans(centres + _SIDES[:, None] * spans) - map.morgans(centres)) + _SHORTEST)

    arms, inner = morgans(found.spans), morgans(np.maximum(found.spans - overshoots[..., None, None], 0))
    totals, within, lengths = (np.sort(one) for one in (arms.sum(axis=2), inner.sum(axis=2), found.lengths))
    pairs, second = counts * (counts - 1) // 2, 1 / (counts - 1)
    values = [*_quantiles(totals, counts, 0, second, 0.15, 0.3, 0.5, 0.75, 1), _total(totals) / counts]
    values += [*_quantiles(within, counts, 0, 0.25, 0.5), _total(within) / (2 * counts)]
    values.append(np.exp(_total(np.log(arms).sum(axis=2)) / (2 * counts)))
    values += _quantiles(lengths.repeat(2, axis=2), 2 * pairs, 0, 0.1, 0.3, 0.5, 0.75, 0.95)
    values += [np.exp(_total(np.log(lengths)) / pairs), _total(lengths) / pairs]
    order = np.argsort(_total(arms), kind="stable")
    for side in np.sort(np.take_along_axis(arms, order[..., None], 2)).transpose(2, 0, 1, 3):
        values += _of_side(side, counts)
    values += list(found.splits.reshape(*found.forgiven.shape, -1).transpose(2, 0, 1))
    values.append((found.forgiven + 0.5) / (_total(found.spans.sum(axis=2)) / overshoots + 1))
    return np.dstack([np.log(np.dstack(values)), np.take_along_axis(cut, order, 2), np.ones(overshoots.shape)])


def _of_side(arms: np.ndarray, counts: np.ndarray) -> list[np.ndarray]:
    """Copies that end together have one crossover between them, which shows their shared ancestry."""
    real, firsts, numbers = ~np.isnan(arms), np.diff(arms, prepend=-1) > 0, np.arange(arms.shape[2])
    earlier = (numbers - np.maximum.accumulate(firsts * numbers, axis=2)) * real  # copies with the same arm
    distinct, ties = firsts.sum(axis=2), (2 * earlier + real).sum(axis=2) / counts
    values = [*_quantiles(arms, counts, 0, 0.25, 0.5, 1), _total(arms) / counts, _total(arms * firsts) / distinct]
    return [*values, distinct / counts, (earlier.max(axis=2) + 1) / counts, ties / counts]


def _total(values: np.ndarray) -> np.ndarray:
    """Over the last axis, in order, so that the NaNs which pad it change no rounding."""
    return np.asarray(np.where(np.isnan(values), 0, values).cumsum(axis=-1)[..., -1])


def _quantiles(ordered: np.ndarray, counts: np.ndarray, *shares: float | np.ndarray) -> list[np.ndarray]:
    places = np.rint(np.hstack([share * (counts - 1) for share in shares])).astype(int)
    return list(np.take_along_axis(ordered, places[:, None], 2).transpose(2, 0, 1))
