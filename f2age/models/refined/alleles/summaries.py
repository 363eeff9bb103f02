"""The numbers that describe a variant to the network: its pairs, neighbours, carriers, prior and cohort.

None has a unit. Times and rates are measured against tau, the time scale of the variant's count and carriers, so
that they carry over to other species. What comes from pairs is constant where there is none.
"""

from typing import NamedTuple

import numpy as np

from f2age.models.refined.allele_constants import BRANCHES
from f2age.models.refined.alleles.clocks import Clocks
from f2age.models.refined.alleles.history import History
from f2age.models.refined.alleles.neighbours import ABOVE, ENCLOSING, NESTED, PARTIAL, SIMILAR
from f2age.models.refined.alleles.pairs import Copies, Pairs
from f2age.models.refined.constants import AGES
from f2age.models.refined.landscape import Landscape
from f2age.models.refined.structure import affinities

Summaries = dict[str, np.ndarray]
_NEARBY = 300  # rare variants on each side, whose density shows the region's mutation rate


class Cells(NamedTuple):
    """(variants, sides, cells)"""

    neighbours: np.ndarray  # with a last axis of their kinds
    mutations: np.ndarray  # mu times the bases at which a similar one would have been seen
    morgans: np.ndarray  # from the variant to the cell's middle


class _ByVariant:
    """Reduces the pairs' values to one for each variant, which is 0 if it has no pair."""

    def __init__(self, pairs: Pairs, variants: int) -> None:
        self.sizes = np.bincount(pairs.variants, minlength=variants)
        self._scanned = self.sizes > 0
        self._starts = (np.cumsum(self.sizes) - self.sizes)[self._scanned]

    def reduce(self, function: np.ufunc, values: np.ndarray) -> np.ndarray:
        found = np.zeros(len(self.sizes))
        found[self._scanned] = function.reduceat(values, self._starts, dtype=float)
        return found

    def mean(self, values: np.ndarray) -> np.ndarray:
        return self.reduce(np.add, values) / np.maximum(self.sizes, 1)


def pair_summaries(copies: Copies, pairs: Pairs, clocks: Clocks, private: np.ndarray, scales: np.ndarray) -> Summaries:
    by, own = _ByVariant(pairs, len(scales)), scales[pairs.variants]
    relative, unscanned = clocks.tmrcas / own, by.sizes == 0
    logs, centre = np.log10(relative), 2 * np.log10(by.mean(np.sqrt(relative)) + unscanned)
    partners = np.bincount(pairs.copies.ravel(), minlength=len(copies.samples))
    by_copy = np.bincount(pairs.copies.ravel(), logs.repeat(2), len(partners)) / np.maximum(partners, 1)
    mean, hazards = by.mean(logs), np.log10(pairs.hazards.T + 0.5)
    found = {
        "pairs": np.log1p(by.sizes),
        "centre": centre,
        "mean": mean - centre,
        "spread": np.sqrt(np.maximum(by.mean(logs**2) - mean**2, 0)),
        "oldest_pair": by.reduce(np.maximum, logs) - centre,
        "youngest_pair": by.reduce(np.minimum, logs) - centre,
        "oldest_copy": np.maximum.reduceat(by_copy, copies.offsets[:-1]) - centre,
        "youngest_copy": np.minimum.reduceat(by_copy, copies.offsets[:-1]) - centre,
        "open_share": by.mean(1 - (pairs.found[:, 0] / 2 + pairs.found[:, 1] / 2)),
        "few_events": ~unscanned / (0.1 + by.mean(clocks.events)),
        "singletons": np.log10(by.mean(clocks.singletons) + 0.1),
        "private": np.log10(by.mean(private) + 0.03),
        "mutations": np.log10(by.mean(clocks.mutations) * scales + 0.003),
        "morgans": np.log10(by.mean(clocks.morgans) * scales + 0.003),
        "usual_mutations": by.mean(np.log10(clocks.mutations * own + 0.003)),
        "usual_morgans": by.mean(np.log10(clocks.morgans * own + 0.003)),
    }
    # The two sides are told apart by which has the longer haplotypes, and not as left and right.
    reach = np.log10(clocks.reach * own + 0.001)
    order = np.argsort([by.mean(side) for side in hazards], axis=0, kind="stable")
    for name, values in ("hazard", hazards), ("reach", reach):
        for kind, sides in (
            ("usual", [by.mean(side) for side in values]),
            ("least", [by.reduce(np.minimum, side) for side in values]),
            ("most", [by.reduce(np.maximum, side) for side in values]),
        ):
            shorter, longer = np.take_along_axis(np.array(sides), order, 0)
            found |= {f"{kind}_{name}_shorter": shorter, f"{kind}_{name}_longer": longer}
    return found


def cell_summaries(cells: Cells, scales: np.ndarray) -> Summaries:
    """Both sides together, in rings of two cells."""

    def rings(values: np.ndarray) -> np.ndarray:
        both = values[:, 0] + values[:, 1]
        return (both[:, ::2] + both[:, 1::2]).T

    kinds = {"similar": SIMILAR, "nested": NESTED, "enclosing": ENCLOSING, "partial": PARTIAL, "above": ABOVE}
    found = {name: np.log(rings(cells.neighbours[..., kind]) + 0.2) for name, kind in kinds.items()}
    found["cell_mutations"] = np.log10(rings(cells.mutations) * scales + 0.003)
    found["cell_morgans"] = np.log10(rings(cells.morgans) * scales + 0.003)
    similar = cells.neighbours[..., SIMILAR].sum(axis=2)
    named = {f"{name}_{ring}": values for name, own in found.items() for ring, values in enumerate(own)}
    return named | {"similar_on_the_poorer_side": np.log(np.minimum(*similar.T) + 0.2)}


def carrier_summaries(landscape: Landscape, copies: Copies, pairs: Pairs) -> Summaries:
    parameters, by, samples = landscape.parameters, _ByVariant(pairs, len(copies.positions)), copies.samples
    affinity = affinities(parameters.coordinates, samples[pairs.copies], landscape.constants)
    rates = np.log10(parameters.background.external / parameters.background.external.mean())[samples]

    def mean(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, copies.offsets[:-1], dtype=float) / copies.counts

    return {
        "singleton_rate": mean(rates),
        "greatest_singleton_rate": np.maximum.reduceat(rates, copies.offsets[:-1]),
        "affinity": by.mean(affinity),
        "least_affinity": by.reduce(np.minimum, affinity),
        "own_affinity": mean(affinities(parameters.coordinates, samples[:, None].repeat(2, 1), landscape.constants)),
        "error_rate": np.log10(mean(parameters.error_rates[samples])),
        "homozygous": mean(copies.second),
        "haploid": mean(landscape.contig.ploidy[samples] == 1),
    }


def prior_summaries(history: History, copies: np.ndarray, branches: np.ndarray) -> Summaries:
    """The moments of log t and log D under the prior, and of log D given the similar neighbours too."""
    scales, found = np.log10(history.scales[copies]), Summaries()
    seen = history.branches[copies] * np.exp(branches)
    for name, masses, grid, rows in (
        ("prior_tmrca", history.tmrcas, AGES, copies),
        ("prior_branch", history.branches, BRANCHES, copies),
        ("branch", seen / seen.sum(axis=1, keepdims=True), BRANCHES, slice(None)),
    ):
        mean, square = (np.einsum("vd,d->v", masses, np.log10(grid) ** power)[rows] for power in (1, 2))
        found |= {name: mean - scales, f"{name}_deviation": np.sqrt(np.maximum(square - mean**2, 0))}
    found["prior_tmrca"] *= copies > 1
    return found | {"branch_surprise": np.log(seen.sum(axis=1))}


def cohort_summaries(landscape: Landscape, history: History, copies: Copies, scales: np.ndarray) -> Summaries:
    counts, contig, background = copies.counts, landscape.contig, landscape.parameters.background
    places = contig.sequence["list_positions"]
    first, last = (np.searchsorted(places, copies.positions) + np.array([[-_NEARBY], [_NEARBY]])).clip(
        0, len(places) - 1
    )
    density = (last - first + 1) / (contig.callable_bases(places[first], places[last]) + 1) if len(places) else 0
    return {
        "copies": np.log10(counts),
        "rarity": 1 / counts,
        "singleton": (counts == 1).astype(float),
        "frequency": np.log10(counts / history.chromosomes),
        "pairwise": np.log10(background.pairwise / scales),
        "external": np.log10(history.scales[1] * counts / history.scales[counts]),
        "density": np.log10((density * contig.callable.bases + 1) / (len(places) + 1)) + 0 * counts,
        "hidden_share": np.full(len(counts), landscape.hidden_share),
    }
