"""The pilot: a few hundred evenly spaced doubletons, which judge the map and show what the two clocks say."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from f2age.cohort.contig import Arrays, Contig
from f2age.core.parallel import in_order
from f2age.models.refined.age_prior import marginal_log_likelihood
from f2age.models.refined.constants import AGES, Constants
from f2age.models.refined.ends import weigh_ends
from f2age.models.refined.landscape import Landscape
from f2age.models.refined.likelihood import age_likelihoods
from f2age.models.refined.linkage_decay import Linkage, measure_linkage
from f2age.models.refined.walk import MORGANS, Walks, on_map, walk


class Pilot(NamedTuple):
    unmapped: float  # the share of the recombination that the map misplaces
    hotspot_gain: float  # in the log-likelihood of a doubleton, if all of it is misplaced
    linkage: Linkage | None  # measured only where the map is flat
    pairs: np.ndarray  # (rows, 2)
    likelihoods: np.ndarray  # (2, rows, AGES): with singletons, and from lengths alone
    unshared: np.ndarray  # (2, rows)


class _Part(NamedTuple):
    """The pilot's doubletons on one contig."""

    landscape: Landscape
    doubletons: Arrays
    walks: Walks


def run_pilot(landscapes: Sequence[Landscape], pool: Executor | None, earlier: Pilot | None = None) -> Pilot:
    """The unmapped share is the mean of some, weighted by their fit. That counts half: neighbours repeat evidence.

    It is kept from an `earlier` pilot on the same map at another scale, unless the map is flat: hotspots settle it.
    """
    constants, lists = landscapes[0].constants, [one.contig.doubleton_lists() for one in landscapes]
    flat, shares = all(is_flat(one.contig, constants) for one in landscapes), constants.unmapped_shares
    shares = (shares[0], shares[-1]) if flat else shares  # Only singletons tell these apart, and no more.
    stride = 1 + sum(map(len, lists)) * len(shares) // constants.pilot_likelihoods
    rows = [one.contig.pairs(own[::stride]) for one, own in zip(landscapes, lists, strict=True)]
    parts = [_Part(one, own, walk(one, own)) for one, own in zip(landscapes, rows, strict=True)]
    pairs, trust = np.concatenate([part.walks.pairs for part in parts]), constants.map_trust
    if earlier is not None and not flat:
        return _with_clocks(parts, earlier.unmapped, earlier.hotspot_gain, earlier.linkage)
    if flat:  # What can be gained falls with the mutations to each recombination.
        maps = [one.map for one in landscapes]
        mutations = landscapes[0].parameters.mutation_rate * sum(np.ptp(one.positions) for one in maps)
        trust *= min(1, mutations / max(sum(one.cumulative[-1] for one in maps), 1e-12))
    fits = np.array(list(in_order(partial(_marginal, parts, constants), shares, pool)))
    scores, linkage = fits - trust * (100 + len(pairs)) * np.sqrt(shares), measure_linkage(landscapes) if flat else None
    unmapped = float(np.average(shares, weights=np.exp((scores - scores.max()) / 2)))
    if not constants.fit_map or (linkage is not None and linkage.kept < constants.linkage_kept):
        unmapped = 0.0
    return _with_clocks(parts, unmapped, (fits[-1] - fits[0]) / (100 + len(pairs)), linkage)


def _with_clocks(parts: Sequence[_Part], unmapped: float, gain: float, linkage: Linkage | None) -> Pilot:
    likelihoods, unshared = zip(*(_both_clocks(part, unmapped) for part in parts), strict=True)
    pairs = np.concatenate([part.walks.pairs for part in parts])
    return Pilot(unmapped, gain, linkage, pairs, np.concatenate(likelihoods, 1), np.concatenate(unshared, 1))


def _with_unmapped(landscape: Landscape, unmapped: float) -> Landscape:
    return Landscape.of(landscape.contig, replace(landscape.parameters, unmapped=unmapped))


def _marginal(parts: Sequence[_Part], constants: Constants, unmapped: float) -> float:
    """The pilot's log-likelihood under its best prior, if this share of the recombination is unmapped.

    Ends away from the map's hotspots favour a high share, as do haplotypes too long for their singletons. Chance
    sharing stays on the pilot's map, or the comparison would be about the population's history.
    """
    likelihoods = []
    for landscape, doubletons, walks in parts:
        changed = _with_unmapped(landscape, unmapped)
        cells = weigh_ends(on_map(walks, changed), landscape, walks.path[:, MORGANS])
        likelihoods.append(age_likelihoods(changed, doubletons, cells)[0])
    return marginal_log_likelihood(np.concatenate(likelihoods), constants)


def _both_clocks(part: _Part, unmapped: float) -> tuple[np.ndarray, np.ndarray]:
    landscape = _with_unmapped(part.landscape, unmapped)
    cells = weigh_ends(on_map(part.walks, landscape), landscape)
    lengths_only = replace(landscape, contig=replace(landscape.contig, has_singletons=False))
    likelihoods, unshared = zip(
        *(age_likelihoods(one, part.doubletons, cells) for one in (landscape, lengths_only)), strict=True
    )
    greatest = np.max(likelihoods, axis=2)
    return likelihoods / greatest[..., None], unshared / greatest


def is_flat(contig: Contig, constants: Constants) -> bool:
    """Whether the map cannot show hotspots: it has under ten points a megabase, or one rate throughout."""
    positions, morgans = contig.map.positions, contig.map.cumulative
    line = np.interp(positions, positions[[0, -1]], morgans[[0, -1]])
    sparse = len(positions) < 3 + np.ptp(positions) / constants.broad_scale * 10
    return sparse or bool(np.allclose(morgans, line, rtol=1e-6))


def log_ages(likelihoods: np.ndarray, unshared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Posterior means of log10 age, and the chances of no shared haplotype. Rows without a likelihood are NaN.

    The prior is a log-normal and a share that is not IBD, fitted to these rows by EM. Each row's maximum is 1.
    """
    logs, dated = np.log10(AGES), np.isfinite(unshared)
    likelihoods, none = np.maximum(likelihoods[dated], 1e-22), unshared[dated]
    found, centre, variance, share = np.full((2, len(dated)), np.nan), logs.mean(), logs.var(), 0.05
    for _ in range(40 * dated.any()):
        prior = np.exp(-((logs - centre) ** 2) / (2 * variance))
        total, first, second = (likelihoods @ (prior[:, None] / prior.sum() * logs[:, None] ** np.arange(3))).T
        doubts = share * none / (share * none + (1 - share) * total)
        found[:, dated] = first / total, doubts
        centre, square = np.average([first / total, second / total], 1, 1.001 - doubts)
        variance, share = max(square - centre**2, 0.04), min(doubts.mean(), 0.9)
    return found[0], found[1]
