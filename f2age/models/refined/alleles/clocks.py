"""Each pair's TMRCA, from the ends of its haplotype and the mutations between them.

A pair of copies with e events (ends, and weighted private variants) in g Morgans and y mutations a generation has

    r = e / (2 g + 2 w y + 0.1 / T)

as its estimate, w being the weight of a private variant.
"""

from typing import NamedTuple

import numpy as np

from f2age.models.refined.alleles.history import History
from f2age.models.refined.alleles.pairs import Copies, Pairs
from f2age.models.refined.landscape import Landscape


class Clocks(NamedTuple):
    """For each pair. A first axis of two is left and right."""

    tmrcas: np.ndarray  # r
    events: np.ndarray
    singletons: np.ndarray  # of both carriers, between the trimmed ends
    mutations: np.ndarray  # a generation, there
    reach: np.ndarray  # (2, pairs): Morgans from the variant to the first opposite homozygotes
    morgans: np.ndarray  # g


def pair_clocks(landscape: Landscape, history: History, copies: Copies, pairs: Pairs, private: np.ndarray) -> Clocks:
    """`private` is the weight of the variants, other than singletons, that only one of each pair has."""
    contig, parameters, constants = landscape.contig, landscape.parameters, landscape.constants.alleles
    genetic_map, (left, right) = landscape.map, pairs.trimmed.T
    outer, inner = genetic_map.morgans(pairs.ends.T), genetic_map.morgans(pairs.trimmed.T)
    # A hotspot among the trimmed bases is likely to be where the haplotype ended, and so was not crossed.
    usual = constants.hotspot_trust * genetic_map.cumulative[-1] / max(np.ptp(genetic_map.positions), 1)
    cut, even = np.abs(outer - inner), usual * np.abs(pairs.ends - pairs.trimmed).T
    morgans = inner[1] - inner[0] + (cut * even / (cut + even + 1e-15)).sum(axis=0)

    one, other = copies.samples[pairs.copies].T
    first, second = (contig.count_singletons(each, left, right) / parameters.singleton_power for each in (one, other))
    second *= one != other
    # The longer the haplotype, the more of a diploid's singletons are on its other chromosome.
    elsewhere = 1 - 1 / (constants.own_singletons + history.scales[1] * (outer[1] - outer[0]))
    singletons, diploid = first + second, contig.ploidy == 2
    on_it = singletons - (one != other) * elsewhere * (diploid[one] * first + diploid[other] * second)
    events = constants.prior_events + pairs.found[:, 0] + pairs.found[:, 1]
    events += constants.mutation_weight * (private + on_it)
    mutations = parameters.mutation_rate * contig.callable_bases(left, right)
    others = 2 * constants.mutation_weight * mutations + 0.1 / parameters.background.pairwise
    raised = events * (1 + constants.overshoot_bias / (pairs.hazards[:, 0] + pairs.hazards[:, 1] + constants.overshoot))
    tmrcas = raised / (2 * morgans + others)
    for _ in range(3 if landscape.hidden_share else 0):
        tmrcas = raised / (2 * landscape.breaking(tmrcas) / tmrcas * morgans + others)
    reach = np.abs(outer - genetic_map.morgans(copies.positions)[pairs.variants])
    return Clocks(tmrcas, events, singletons, mutations, reach, morgans)
