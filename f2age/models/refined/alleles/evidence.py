"""What the genotypes around each variant say about its TMRCA and about the branch above it.

A pair of copies with e events (ends, and weighted private variants) in g Morgans and y mutations a generation has

    r = e / (2 g + 2 w y + 0.1 / T)

as its estimated TMRCA, w being the weight of a private variant. The pairs are summarised by the square of their mean
root, and by a few numbers that say how that relates to the TMRCA of all the copies.
"""

from dataclasses import dataclass

import numpy as np

from f2age.models.refined.alleles.history import History
from f2age.models.refined.alleles.neighbours import ENCLOSING, NESTED, PARTIAL, SIMILAR, count_neighbours
from f2age.models.refined.alleles.pairs import Copies, Pairs, choose_pairs, find_ends
from f2age.models.refined.landscape import Landscape
from f2age.models.refined.structure import affinities

_INNER_CELLS = 4


@dataclass(frozen=True)
class Evidence:
    """A row for each variant. Times are in log10 generations, and what comes from pairs is 0 where there is none."""

    copies: np.ndarray
    pairs: np.ndarray  # how many were scanned
    open_share: np.ndarray  # of their sides, that reach the contig's end
    pair_tmrca: np.ndarray  # z: the square of the mean root of r
    oldest_pair: np.ndarray  # over z
    oldest_copy: np.ndarray  # the greatest of the copies' means, over z
    spread: np.ndarray  # the pairs' standard deviation
    few_events: np.ndarray  # 1 / (0.1 + the mean of e)
    hotspot_doubt: np.ndarray  # the mean fall in r if the ends are not trimmed
    trimmed_share: np.ndarray  # of the hazard
    mutation_share: np.ndarray  # of the exposure
    nested: np.ndarray  # ln(1 + the neighbours of that kind), as are the next two
    enclosing: np.ndarray
    partial: np.ndarray
    similar: np.ndarray  # (variants, cells): neighbours with nearly the same carriers
    mutations: np.ndarray  # (variants, cells): mu times the bases at which one would have been seen
    morgans: np.ndarray  # (variants, cells): from the variant to the cell's middle
    sample_rate: np.ndarray  # log10 of the carriers' singleton rate over the cohort's
    affinity: np.ndarray  # the pairs' mean: the log of how much more such individuals share than any two
    least_affinity: np.ndarray  # or 0, if that is less
    dropout: np.ndarray  # the share of the carriers' rare alleles that are miscalled
    pairwise: np.ndarray  # T


def gather_evidence(landscape: Landscape, history: History, copies: Copies) -> Evidence:
    contig, parameters, constants = landscape.contig, landscape.parameters, landscape.constants.alleles
    counts, starts, external = copies.counts, copies.offsets[:-1], parameters.background.external
    pairs = find_ends(landscape, copies, *choose_pairs(copies, np.maximum(constants.most_pairs, 2 * counts)))
    edges = _cell_edges(landscape, copies.positions, history.scales[counts])
    neighbours = count_neighbours(contig, copies, pairs, edges, constants)

    similar, single = neighbours.cells[..., SIMILAR].copy(), counts == 1
    bounds = np.sort([edges[single, :, :-1], edges[single, :, 1:]], axis=0) + np.array([[-1], [0]])
    owners = copies.samples[starts[single], None, None] + 0 * bounds[0]
    seen = contig.count_singletons(owners.ravel(), bounds[0].ravel(), bounds[1].ravel() + 1)
    similar[single] = seen.reshape(owners.shape)
    # A missing call in either variant makes their carriers differ.
    called = np.add.reduceat(contig.call_rates()[copies.samples], starts) / counts
    power = parameters.singleton_power * contig.has_singletons
    power = np.where(single, power * called, called ** (2 * np.minimum(counts, constants.similarity_power)))
    bases = np.abs(np.diff(contig.callable.bases_before(edges)))
    morgans = np.abs(landscape.map.morgans(edges) - landscape.map.morgans(copies.positions)[:, None, None])
    felt = landscape.breaking(history.scales[counts]) / history.scales[counts]
    inner = np.log1p(neighbours.cells[:, :, :_INNER_CELLS].sum(axis=(1, 2)))
    summaries = _summarise_pairs(copies, pairs, pair_clocks(landscape, history, copies, pairs, neighbours.private))
    affinity = affinities(parameters.coordinates, copies.samples[pairs.copies], landscape.constants)
    least_affinity = np.zeros(len(counts))
    np.minimum.at(least_affinity, pairs.variants, affinity)
    return Evidence(
        copies=counts,
        **summaries,
        nested=inner[:, NESTED],
        enclosing=inner[:, ENCLOSING],
        partial=inner[:, PARTIAL],
        similar=similar.reshape(len(counts), -1),
        mutations=(parameters.mutation_rate * power[:, None, None] * bases).reshape(len(counts), -1),
        morgans=(felt[:, None, None] * (morgans[..., 1:] + morgans[..., :-1]) / 2).reshape(len(counts), -1),
        sample_rate=np.add.reduceat(np.log10(external / external.mean())[copies.samples], starts) / counts,
        affinity=np.bincount(pairs.variants, affinity, len(counts)) / np.maximum(summaries["pairs"], 1),
        least_affinity=least_affinity,
        dropout=np.add.reduceat(parameters.dropout_of(copies.samples[:, None]), starts) / counts,
        pairwise=np.full(len(counts), np.log10(parameters.background.pairwise)),
    )


def _cell_edges(landscape: Landscape, positions: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """(variants, sides, cells + 1). Cells widen in step with the chance of recombination or mutation."""
    constants, knots = landscape.constants.alleles, landscape.map.positions
    events = landscape.map.cumulative + landscape.parameters.mutation_rate * (knots - knots[0])
    ways = np.array([[-1], [1]])
    reach = ways * np.append(0, constants.cell_edges) / scales[:, None, None]
    places = np.interp(np.interp(positions, knots, events)[:, None, None] + reach, events, knots)
    distances = np.maximum(ways * (places - positions[:, None, None]), constants.same_mutation)
    return positions[:, None, None] + ways * distances.astype(np.int64)


@dataclass(frozen=True)
class Clocks:
    """For each pair."""

    tmrcas: np.ndarray  # r
    events: np.ndarray
    hotspot_doubt: np.ndarray
    trimmed_share: np.ndarray
    mutation_share: np.ndarray


def pair_clocks(landscape: Landscape, history: History, copies: Copies, pairs: Pairs, private: np.ndarray) -> Clocks:
    contig, parameters, constants = landscape.contig, landscape.parameters, landscape.constants.alleles
    genetic_map, (left, right) = landscape.map, pairs.trimmed.T
    outer, inner = genetic_map.morgans(pairs.ends.T), genetic_map.morgans(pairs.trimmed.T)
    # A hotspot among the trimmed bases is likely to be where the haplotype ended, and so was not crossed.
    usual = constants.hotspot_trust * genetic_map.cumulative[-1] / max(np.ptp(genetic_map.positions), 1)
    cut, even = np.abs(outer - inner), usual * np.abs(pairs.ends - pairs.trimmed).T
    untrimmed = outer[1] - outer[0]
    morgans = inner[1] - inner[0] + (cut * even / (cut + even + 1e-15)).sum(axis=0)

    one, other = copies.samples[pairs.copies].T
    singletons = contig.count_singletons(one, left, right) + contig.count_singletons(other, left, right) * (
        one != other
    )
    # The longer the haplotype, the more of a carrier's singletons are on its other chromosome.
    on_it = np.where(one == other, 1, 1 / (constants.own_singletons + history.scales[1] * untrimmed))
    private = private + singletons * on_it / parameters.singleton_power
    events = constants.prior_events + pairs.found[:, 0] + pairs.found[:, 1] + constants.mutation_weight * private
    mutations = 2 * constants.mutation_weight * parameters.mutation_rate * contig.callable_bases(left, right)
    others = mutations + 0.1 / parameters.background.pairwise
    hazards = pairs.hazards[:, 0] + pairs.hazards[:, 1]
    trimmed_share = constants.overshoot / (hazards + constants.overshoot)
    raised = events * (1 + constants.overshoot_bias / constants.overshoot * trimmed_share)
    tmrcas, felt = raised / (2 * morgans + others), np.ones(1)
    for _ in range(3 if landscape.hidden_share else 0):
        felt = landscape.breaking(tmrcas) / tmrcas
        tmrcas = raised / (2 * felt * morgans + others)
    exposure = 2 * felt * morgans + others
    doubt = np.log10((2 * felt * untrimmed + others) / exposure)
    return Clocks(tmrcas, events, doubt, trimmed_share, mutations / exposure)


def _summarise_pairs(copies: Copies, pairs: Pairs, clocks: Clocks) -> dict[str, np.ndarray]:
    sizes = np.bincount(pairs.variants, minlength=len(copies.positions))

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(pairs.variants, values, len(sizes)) / np.maximum(sizes, 1)

    logs, scanned = np.log10(clocks.tmrcas), sizes > 0
    centre = 2 * np.log10(np.where(scanned, mean(np.sqrt(clocks.tmrcas)), 1))
    oldest_pair = np.zeros(len(sizes))
    oldest_pair[scanned] = np.maximum.reduceat(logs, (np.cumsum(sizes) - sizes)[scanned]) if len(logs) else 0
    partners = np.bincount(pairs.copies.ravel(), minlength=len(copies.samples))
    by_copy = np.bincount(pairs.copies.ravel(), logs.repeat(2), len(partners)) / np.maximum(partners, 1)
    farthest = np.maximum.reduceat(by_copy, copies.offsets[:-1])
    return {
        "pairs": sizes,
        "open_share": mean(1 - (pairs.found[:, 0] / 2 + pairs.found[:, 1] / 2)),
        "pair_tmrca": centre,
        "oldest_pair": oldest_pair - centre,
        "oldest_copy": farthest - centre,
        "spread": np.sqrt(np.maximum(mean(logs**2) - mean(logs) ** 2, 0)),
        "few_events": scanned / (0.1 + mean(clocks.events)),
        "hotspot_doubt": mean(clocks.hotspot_doubt),
        "trimmed_share": mean(clocks.trimmed_share),
        "mutation_share": mean(clocks.mutation_share),
    }
