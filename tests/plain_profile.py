"""An allele's profile, one site and one chromosome at a time: the slow twin of the allele model's kernels."""

from dataclasses import dataclass, field

import numpy as np

from f2age.models.alleles import copies, features, rare_neighbours, walk
from f2age.models.alleles.terrain import BINS, EDGES, ONE_MUTATION


@dataclass
class Data:
    """`calls` is (sites, samples, 2): 1 for the minor allele and -1 for missing. A haploid has its allele twice."""

    calls: np.ndarray
    positions: np.ndarray
    counts: np.ndarray
    frequencies: np.ndarray
    is_marker: np.ndarray
    trusted: np.ndarray
    ploidy: np.ndarray
    ranks: np.ndarray
    breaks: list  # for each sample, the positions at which its phase sets start
    knots: tuple
    manner: tuple
    exact: bool


@dataclass
class Copy:
    sample: int
    side: int  # 0 if unknown
    whole: bool
    score: float = 0
    latest: float = 0  # the variety at its last mismatch
    rose: int = -1
    first: int = -1
    end: int = -1
    private: list = field(default_factory=lambda: [0] * BINS)


def dosages(data, site, major):
    minor = data.calls[site].sum(axis=1) * data.ploidy // 2
    minor = minor if data.is_marker[site] else minor.clip(0)  # A list does not know its missing calls.
    return np.where(minor < 0, -1, data.ploidy - minor if major else minor)


def has_phase(data, site):
    return data.manner.phased and (data.exact or data.counts[site] > 1 or data.is_marker[site])


def scanned_copies(data, site, major):
    own, rows = dosages(data, site, major), []
    room = own.clip(0).sum() if own.clip(0).sum() <= copies.MOST_COPIES else copies.SAMPLED
    for sample in np.argsort(data.ranks):
        if len(rows) < room and own[sample] == data.ploidy[sample]:
            rows += [(sample, side + 1, True) for side in range(own[sample])]
        elif len(rows) < room and own[sample] == 1:
            rows.append((sample, has_phase(data, site) * (1 + (data.calls[site, sample, 1] != major)), False))
    return rows


def panel_of(data, site, major, rows):
    own, panel = dosages(data, site, major), []
    k, shared = own.clip(0).sum(), ~data.is_marker & (data.counts > 1)
    for carrier, _, _ in rows[: 2 * (k <= 24 and len(own) > copies.PANEL)]:
        lists = np.flatnonzero(shared & (data.calls[:, carrier] == 1).any(axis=1))
        before, after = lists[lists < site][::-1], lists[lists >= site]
        for other in (some[step] for step in range(32) for some in (before, after) if step < len(some)):
            if data.counts[other] <= min(k + 12, copies.PANEL - len(panel)):
                carriers = np.flatnonzero((data.calls[other] == 1).any(axis=1))
                panel += [one for one in carriers if own[one] == 0 and one not in panel]
    return [*panel, *(one for one in np.argsort(data.ranks) if own[one] == 0 and one not in panel)][: copies.PANEL]


def allele_on(data, site, sample, side, whole, phased):
    """1 or 0 where the chromosome's allele is known, "either" for a heterozygote, and None for a missing call."""
    first, second = data.calls[site, sample]
    if first == second:
        return None if first < 0 else first
    if phased and side and has_phase(data, site):
        return (first, second)[side - 1]
    return int(side == 1) if whole else "either"


def on_copies(data, site, focal, rows, view):
    def holds(one):
        ends = sorted(data.positions[[site, focal]])
        return one.whole or not any(ends[0] < start <= ends[1] for start in data.breaks[one.sample])

    return [allele_on(data, site, one.sample, one.side, one.whole, view and holds(one)) for one in rows]


def tally(out, k, rows, count, have, may, sharing, foreign):
    held = min(have * k / rows, count)
    apart = (k + count - 2 * held) / k
    out[features.ON_BRANCH] += apart <= 0.02
    out[features.NEAR_BRANCH] += (1 - apart) ** 5 * (0.02 < apart < 0.5)
    inside = count <= k and not foreign and held >= (0.9 if rows == k else 0.6) * count
    if inside and count < k:
        out[features.BELOW + (0 if count == 1 else 1 if 3 * count <= k + 2 else 2)] += sharing / rows
        out[features.BELOW_ENDED] += (have - sharing) / rows
    elif not inside:
        if may >= 0.95 * rows:
            out[features.ABOVE + (0 if count <= 2 * k else 1 if count <= 4 * k else 2)] += 1
        else:
            out[features.PARTLY if have >= 2 and 2 * held >= count else features.FOREIGN] += have / rows
        out[features.JOINT] += (sharing / rows) ** 2 * (sharing >= 2)
    return inside


class Side:
    """One view of one side."""

    def __init__(self, data, site, major, scale, way, view):
        self.data, self.site, self.way, self.view = data, site, way, view
        self.k, chosen = dosages(data, site, major).clip(0).sum(), scanned_copies(data, site, major)
        self.rows, self.panel = [Copy(*one) for one in chosen], panel_of(data, site, major, chosen)
        self.phased = view and data.manner.phased
        sides = [(one, side + 1) for one in self.panel for side in range(data.ploidy[one] if self.phased else 1)]
        if self.phased and len(self.panel) < copies.PANEL:
            sides += [(one.sample, 3 - one.side) for one in self.rows if one.side and not one.whole]
        self.others, self.out = dict.fromkeys(sides, 0), np.zeros((BINS, features.VIEW))
        distances = np.interp(data.positions, data.knots.positions, data.knots.distances)
        self.x = way * scale * (distances - distances[site])
        self.beyond = way * (data.positions - data.positions[site]) > ONE_MUTATION
        self.variety = data.frequencies * (1 - data.frequencies) * data.trusted * data.is_marker
        self.before = np.cumsum(self.variety) - self.variety
        self.walk()

    def decayed(self, one, variety):
        return one.score - walk.GAINS[self.view] * abs(variety - one.latest)

    def walk(self):
        markers, rows, way = np.flatnonzero(self.data.is_marker & self.beyond)[:: self.way], self.rows, self.way
        reached = self.variety[~self.beyond if way > 0 else self.beyond].sum()
        for one in rows:
            one.latest = reached
        fewest = max(len(rows) // 2 if len(rows) <= 12 else 2 * len(rows) // 3, 1)
        for self.bins in range(1, BINS + 1):
            out, own = self.out[self.bins - 1], markers[self.x[markers] < EDGES[self.bins]]
            for marker in own[self.data.trusted[own]]:
                self.step(marker, out)
            markers, reached = markers[len(own) :], reached + way * self.variety[own].sum()
            sharing = [one for one in rows if one.end < 0]
            self.others = {name: wrong for name, wrong in self.others.items() if wrong <= 3 and sharing}
            wrong = np.array(list(self.others.values()))
            out[features.MATCHING :] = (wrong == 0).sum(), (wrong <= 1).sum(), len(wrong), min(wrong, default=4)
            doubted = [one for one in sharing if self.decayed(one, reached) >= walk.DOUBTED]
            staying = len(sharing) - len(doubted) * (len(rows) > walk.FEW)
            goes_on = len(wrong) if self.k == 1 else staying > fewest
            if self.bins >= walk.LEAST_BINS and not (goes_on and len(markers)):
                break
        for one in doubted:
            one.end = one.rose

        def shares(marks):
            x = np.array([self.x[one] if one >= 0 else np.inf for one in marks])
            return ((x[:, None] - EDGES[:-1]) / np.diff(EDGES)).clip(0, 1)[:, : self.bins]

        ends, firsts = shares([one.end for one in rows]), shares([one.first for one in rows])
        self.out[: self.bins, :4] = np.transpose(
            [ends.mean(0), np.fmin(ends, firsts).mean(0), ends.min(0), ends.max(0)]
        )

    def step(self, marker, out):
        data, rows, k, total = self.data, self.rows, self.k, self.data.manner.chromosomes
        seen = on_copies(data, marker, self.site, rows, self.phased)
        live = [(one, allele) for one, allele in zip(rows, seen, strict=True) if one.end < 0]
        count, have, may = data.counts[marker], seen.count(1) + seen.count("either"), len(rows) - seen.count(0)
        sharing = sum(allele in (1, "either") for _, allele in live)
        foreign = len(rows) < k and (data.calls[marker, self.panel[-walk.WITNESSES :]] == 1).any()
        if 3 * k >= total and 2 * k <= 3 * (total - count) <= 4.5 * k and 2 * total * seen.count(1) < count * len(rows):
            count, have, may, foreign = total - count, len(rows) - seen.count(1), len(rows) - seen.count(1), False
            sharing = sum(allele != 1 for _, allele in live)
        inside = have and count <= 4 * k + 12 and tally(out, k, len(rows), count, have, may, sharing, foreign)
        votes = [sum(allele == one for _, allele in live) for one in (0, 1)]
        if votes[0] != votes[1] and not inside:
            for sample, side in self.others:
                self.others[sample, side] += allele_on(data, marker, sample, side, False, self.phased) == np.argmin(
                    votes
                )
        weight = min(2 * k / total, 1) if inside else 1
        if not min(votes) or weight < walk.LEAST_WEIGHT:
            return
        blamed, left = [one for one, allele in live if allele in (0, 1) and votes[allele] == min(votes)], -1
        out[features.MISMATCHES] += weight * len(blamed) / len(rows)
        out[features.BALANCE] += weight * 4 * votes[0] * votes[1] / len(rows) ** 2
        for one in blamed:
            score = self.decayed(one, self.before[marker])
            one.rose = marker if score <= 0 else one.rose
            one.first = marker if one.first < 0 and not inside else one.first
            one.score, one.latest = max(score, 0) + weight, self.before[marker]
            if one.score >= walk.ENDED:
                left = one.end = one.rose
        if left >= 0 and len(rest := [one for one in rows if one.end < 0]) == 1:
            rest[0].end = left

    def add_lists(self, borders):
        data, rows, places = self.data, self.rows, self.way * self.data.positions
        for site in np.flatnonzero(~data.is_marker & data.trusted & self.beyond & (places < borders[-1])):
            at, count = np.searchsorted(borders, places[site], "right") - 1, data.counts[site]
            seen = on_copies(data, site, self.site, rows, self.phased)
            have = [one for one, allele in zip(rows, seen, strict=True) if allele in (1, "either")]
            if have and count <= 4 * self.k + 12:
                sharing = sum(one.end < 0 or places[site] < places[one.end] for one in have)
                tally(self.out[at], self.k, len(rows), count, len(have), len(have), sharing, False)
                have[0].private[at] += count == 1
        private = np.cumsum([one.private for one in rows[: rare_neighbours.COMPARED]], axis=1)[:, : len(borders) - 1]
        self.out[: len(borders) - 1, [features.FEWEST_PRIVATE, features.MOST_PRIVATE]] = np.transpose(
            [private.min(axis=0), private.max(axis=0)]
        )


def plain_profile(data, site, major, scale):
    """The values as `Profiles` has them, and each scanned copy's sample and stretch."""
    knots, manner, stretches = data.knots, data.manner, []
    values = np.zeros((2, BINS, features.GEOMETRY + manner.views * features.VIEW))
    views = manner.views if any(side for _, side, _ in scanned_copies(data, site, major)) else 1
    origin = np.interp(data.positions[site], knots.positions, knots.distances)
    for out, way in zip(values, (-1, 1), strict=True):
        sides = [Side(data, site, major, scale, way, view) for view in range(views)]
        edges = (origin + way * EDGES[: max(one.bins for one in sides) + 1] / scale).clip(0, knots.distances[-1])
        borders = np.interp(edges, knots.distances, knots.positions).astype(int)
        borders[0] = data.positions[site]
        for view, side in enumerate(sides):
            side.add_lists(np.maximum.accumulate(way * borders))
            out[:, features.GEOMETRY + view * features.VIEW :][:, : features.VIEW] = side.out
        below, lengths = data.positions < borders[:, None], np.diff(EDGES[: len(edges)]) / scale
        exposures = np.abs(np.diff(np.interp(edges, knots.distances, knots.mutations)))
        variety, lists = (np.abs(np.diff(below @ one)) for one in (sides[0].variety, 1 - data.is_marker))
        usual = (variety + 0.3) / (manner.variety * exposures + 0.3), (lists + 2) / (manner.lists * exposures + 2)
        out[: len(lengths), :5] = np.transpose([np.abs(np.diff(edges)) / lengths, exposures / lengths, variety, *usual])
        out[sides[0].bins :, : features.GEOMETRY + features.VIEW] = 0
        reach = np.maximum.accumulate(way * borders)[sides[0].bins]
        stretches.append(
            [way * min(way * data.positions[one.end] if one.end >= 0 else reach, reach) for one in sides[0].rows]
        )
    values = np.minimum(np.log1p(values * features.WEIGHTS[: values.shape[2]]), features.CEILING)
    return values, [one.sample for one in sides[0].rows], np.transpose(stretches)
