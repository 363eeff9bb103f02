"""The cohort's summary statistics: what the model knows of some contigs before it dates anything on them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from f2age.cohort.contig import Contig
from f2age.cohort.store import StoredContig
from f2age.models.alleles.copies import People
from f2age.models.alleles.profile import Alleles, Manner, Profiles, profile_alleles
from f2age.models.alleles.spectrum import Spectrum
from f2age.models.alleles.terrain import Terrain, terrain_of
from f2age.models.refined.landscape import allowing_for_error
from f2age.models.refined.parameters import Parameters

TRAITS = SINGLETONS, HETEROZYGOUS, HOMOZYGOUS, ERRORS, MISSING, DISTINCTION = range(6)  # and then the coordinates
_PRIOR_CALLS = 15  # that draw a sample's rate to the cohort's


@dataclass(frozen=True, eq=False)
class Portrait:
    mutation_rate: float
    phase: str  # none, statistical or exact. Haploids are haplotypes whatever it is.
    ranks: np.ndarray
    traits: np.ndarray  # (samples, TRAITS and coordinates)
    counts: np.ndarray  # of copies, at which `scales` are given
    scales: np.ndarray
    rarer: np.ndarray  # at each: the variants to a base that have up to half as many copies
    variety: float  # f (1 - f) to a unit of mutation: about the mean TMRCA of two chromosomes
    lists: float  # to a unit of mutation
    filtered_below: int
    facts: dict[str, float]
    usual: dict[str, np.ndarray] = field(default_factory=dict)  # by class of count, from a pilot

    @cached_property
    def order(self) -> np.ndarray:
        """The samples by rank."""
        return np.argsort(self.ranks)

    def scale_of(self, copies: np.ndarray) -> np.ndarray:
        return np.asarray(np.interp(copies, self.counts, self.scales))


@dataclass(frozen=True, eq=False)
class Ground:
    """A contig, with what the haplotype model has learnt of it."""

    contig: Contig
    parameters: Parameters

    def terrain(self, portrait: Portrait) -> Terrain:
        contig, parameters = self.contig, self.parameters
        map, _ = allowing_for_error(contig, parameters)
        terrain = terrain_of(contig, map, parameters.unreliable, portrait.mutation_rate)
        unphased = {"exact": [], "statistical": ["singletons"], "none": ["singletons", "shared", "markers"]}
        parts = {name: getattr(terrain, name) for name in unphased[portrait.phase]}
        return terrain._replace(**{name: one._replace(phases=one.phases[:0]) for name, one in parts.items()})

    def profiles(self, portrait: Portrait, alleles: Alleles, terrain: Terrain | None = None) -> Profiles:
        contig, terrain, samples = self.contig, terrain or self.terrain(portrait), self.contig.num_samples
        scratch = np.zeros(samples, np.int8), np.zeros(samples, bool), *np.zeros((2, samples), np.int64)
        people = People(contig.ploidy, portrait.ranks, portrait.order, *scratch)
        phased = len(terrain.markers.phases) > 0
        views = 2 if phased or contig.stretch.haploid is not None else 1
        manner = Manner(contig.num_chromosomes, phased, views, portrait.variety, portrait.lists)
        return profile_alleles(terrain, people, portrait.traits, alleles, manner)


def sketch(grounds: Sequence[Ground], mutation_rate: float, phase: str) -> Portrait:
    """All but what needs a pilot. The contigs have the same chromosomes."""
    contigs, parameters = [one.contig for one in grounds], grounds[0].parameters
    stores, first = [one.sequence for one in contigs], contigs[0]
    chromosomes, power = first.num_chromosomes, parameters.singleton_power
    seen = [one.contig.callable - one.parameters.unreliable for one in grounds]
    spectrum = Spectrum.total(list(map(Spectrum.of, contigs, seen)))
    mutations, variants = mutation_rate * max(spectrum.bases, 1), np.append(spectrum.variants, [0, 0])
    frequencies = np.arange(len(variants)) / chromosomes
    variety = (variants @ (frequencies * (1 - frequencies)) + 0.1) / mutations
    sites = np.array([max(store.facts["sites"]["used"], 1) for store in stores])
    marker_variety = sum(_marker_variety(store) for store in stores) / mutations

    def rates(calls: np.ndarray, among: np.ndarray) -> np.ndarray:
        mean = calls[among].mean() if among.any() else 0
        return np.asarray(3 * np.log10((calls + _PRIOR_CALLS) / (mean + _PRIOR_CALLS)) * among)

    def summed(column: str) -> np.ndarray:
        return np.sum([store[column] for store in stores], axis=0)

    everyone, diploid = first.ploidy > 0, first.ploidy == 2
    singletons = np.sum([np.diff(store["singleton_offsets"]) for store in stores], axis=0) * 2 / first.ploidy
    missing = summed("missing") / sites.sum()
    errors, coordinates = np.log10(parameters.error_rates) + 3, parameters.coordinates
    homozygous = rates(summed("minor_homozygous"), diploid) + rates(summed("minor_homozygous"), ~diploid)
    columns = [rates(singletons, everyone), rates(summed("heterozygous"), diploid), homozygous, errors, 10 * missing]
    traits = np.column_stack([*columns, (coordinates**2).sum(axis=1), coordinates])
    by_rank = traits[np.argsort(parameters.ranks)]  # so that no sum depends on the samples' names

    depths = [store.facts["depth"] for store in stores if store.facts["depth"]]
    morgans, span = (sum(np.ptp(getattr(one.map, name)) for one in contigs) for name in ("cumulative", "positions"))
    facts = {
        "chromosomes": np.log10(chromosomes) - 2.5,
        "haploids": 1 - diploid.mean(),
        "recombination": np.log10(morgans / max(span, 1) / mutation_rate + 0.01),
        "callable": np.log10(min(spectrum.bases / max(span, 1), 1) + 0.005),
        "diversity": np.log10(variety) - 4.4,
        "singleton_share": variants[1] / max(variants.sum(), 1),
        "missing": by_rank[:, MISSING].mean(),
        "has_depth": bool(depths),
        "shallowness": 10 / np.median(depths) if depths else 0,
        "sites": min(np.log10(sites.sum()), 4.5) - 4,
        "errors": by_rank[:, ERRORS].mean(),
        "unmapped": parameters.unmapped,
        "singleton_power": np.log2(power),
        "singletons": np.log2((variants[1] / power + 20) / (2 * variants[2] + 20)).clip(-3),
        "doubletons": np.log2((2 * variants[2] + 20) / (3 * variants[3] + 20)),
        "singleton_spread": by_rank[:, SINGLETONS].std(),
        "heterozygous_spread": by_rank[:, HETEROZYGOUS].std(),
        "structure": np.log1p(by_rank[:, DISTINCTION].mean()),
    }
    counts, scales = spectrum.scales(chromosomes, mutation_rate, power)
    is_phased = phase != "ignore" and any(store.facts["phased"] for store in stores)
    return Portrait(
        mutation_rate,
        "exact" if phase == "exact" or not diploid.any() else "statistical" if is_phased else "none",
        parameters.ranks,
        traits,
        counts,
        scales,
        (np.cumsum(variants)[counts // 2] + 1) / max(spectrum.bases, 1),
        float(marker_variety),
        sum(store.size("list_counts") for store in stores) / mutations,
        spectrum.filtered_below(),
        {name: float(value) for name, value in facts.items()},
    )


def _marker_variety(store: StoredContig) -> float:
    frequencies = store["marker_counts"] / store["marker_chromosomes"]
    return float(frequencies @ (1 - frequencies))
