"""What the correction is told about a contig, and about each doubleton on it. No feature has a unit."""

from collections.abc import Sequence

import numpy as np

from f2age.cohort.contig import Arrays
from f2age.models.refined.constants import AGES
from f2age.models.refined.landscape import Landscape
from f2age.models.refined.linkage_decay import Linkage
from f2age.models.refined.pilot import Pilot, log_ages
from f2age.models.refined.structure import affinities
from f2age.models.refined.walk import DISTANCE, OPPOSITE, Walks

SITE_FEATURES = ["age", "deviation", "site_unshared", "doubletons", "rare_alleles", "opposites", "open_ends", "length"]
SITE_FEATURES += ["local_rare", "local_hazard", "local_rate"]
_LOGS = np.log10(AGES)
_CLASSES = [1, 2, 3, 4, 7, 11]  # the copies at which each class of the site frequency spectrum starts
_LONG = 3.5  # the logarithm of a contig's length in haplotypes, beyond which its ends no longer matter
_STEADYING = 30  # doubletons, by which the pilot's differences are drawn towards zero


def contig_features(landscapes: Sequence[Landscape], pilot: Pilot) -> dict[str, float]:
    """Of the contigs that were fitted together. What a singleton filter or a sparse map leaves unknown is 0."""
    contigs, parameters = [one.contig for one in landscapes], landscapes[0].parameters
    background, chromosomes = parameters.background, contigs[0].num_chromosomes
    tau, bases = background.external.mean(), sum(one.callable.bases for one in contigs) + 1
    span = sum(np.ptp(one.map.positions) for one in landscapes) + 1
    morgans = sum(one.map.cumulative[-1] for one in landscapes) + 1e-12
    has_singletons = np.mean([one.has_singletons for one in contigs])

    spectrum = np.sum([one.sequence.facts["spectrum"] for one in contigs], axis=0)[: _CLASSES[-1]].astype(float)
    spectrum[1] = spectrum[1] / parameters.singleton_power if has_singletons else 2 * spectrum[2]
    # Each class gives Watterson's theta, which is the same for all in a constant population.
    thetas = (np.add.reduceat(spectrum, _CLASSES[:-1]) + 2) / np.add.reduceat(
        1 / np.arange(1, _CLASSES[-1]), np.subtract(_CLASSES[:-1], 1)
    )
    steps = -np.diff(np.log([*thetas, 2 * parameters.mutation_rate * background.pairwise * bases]))

    (both, doubts), (lengths, _) = map(log_ages, pilot.likelihoods, pilot.unshared)
    taus = np.sqrt(background.external[pilot.pairs].prod(axis=1))
    means, deviations = _moments(pilot.likelihoods[0], taus)
    means, weights, young = means + np.log10(taus / tau), 1.001 - doubts, both + lengths < np.median(both + lengths)
    clocks = [((both - lengths) * own).sum() / (own.sum() + _STEADYING) for own in (weights * young, weights * ~young)]
    features = {
        "chromosomes": np.log(chromosomes),
        "haploids": np.mean(contigs[0].ploidy == 1),
        "has_singletons": has_singletons,
        "filtered_samples": len(background.filtered) / len(background.external),
        "external_branch": np.log(tau * chromosomes / background.pairwise),
        "branch_spread": background.spread,
        "sample_spread": np.log(background.external).std(),
        **{f"spectrum_{copies}": step for copies, step in zip(_CLASSES, steps, strict=False)},
        "error_rate": np.log(parameters.error_rates.mean()),
        "callable": np.log(bases / span),
        "mutations": np.log(parameters.mutation_rate * span / morgans),
        "unmapped": pilot.unmapped,
        "hotspot_gain": np.arcsinh(20 * pilot.hotspot_gain),
        "hotspot_length": np.log(tau * landscapes[0].hotspot_morgans) * (pilot.linkage is not None),
        "flat_map": pilot.linkage is not None,
        **{f"linkage_{name}": one for name, one in (pilot.linkage or Linkage(0, 0, 0, 0))._asdict().items()},
        "pilot": np.log(min(len(pilot.pairs), 400)),
        "unshared": np.sqrt(doubts.mean()),
        "young_clocks": clocks[0],
        "old_clocks": clocks[1],
        "mean_age": np.average(means, weights=weights),
        "mean_by_lengths": np.average(_moments(pilot.likelihoods[1], taus)[0], weights=weights),
        **{f"age_{share}": np.percentile(means, share) - means.mean() for share in (5, 25, 50, 75, 95)},
        "uncertainty": deviations.mean(),
    }
    return {name: float(value) for name, value in features.items()}


def contig_length(landscape: Landscape) -> float:
    """Its logarithm, in haplotypes."""
    events = landscape.map.cumulative[-1] + landscape.parameters.mutation_rate * landscape.contig.callable.bases
    return min(float(np.log(landscape.parameters.background.external.mean() * events + 1e-9)), _LONG)


def pair_features(landscape: Landscape, pairs: np.ndarray) -> Arrays:
    parameters, background = landscape.parameters, landscape.parameters.background
    taus = np.log(background.external[pairs] / background.external.mean())
    return {
        "affinity": affinities(parameters.coordinates, pairs, parameters.constants),
        "pair_branch": taus.mean(axis=1),
        "pair_difference": np.ptp(taus, axis=1),
        "pair_error_rate": np.log(parameters.error_rate_of(pairs)),
        "pair_haploids": landscape.kinds(pairs),
        "pair_filtered": np.isin(pairs, background.filtered).sum(axis=1),
        "contig_length": np.full(len(pairs), contig_length(landscape)),
    }


def site_features(
    landscape: Landscape, walks: Walks, ends: np.ndarray, log_likelihoods: np.ndarray, unshared: np.ndarray
) -> Arrays:
    """`ends` is the distance to each side's inferred end. The last two are relative to the greatest likelihood."""
    contig, background, starts = landscape.contig, landscape.parameters.background, walks.offsets[:-1]
    taus = np.sqrt(background.external[walks.pairs].prod(axis=1))
    means, deviations = _moments(np.exp(log_likelihoods), taus)
    within = walks.path[:, DISTANCE] <= ends.repeat(np.diff(walks.offsets))

    def both_sides(values: np.ndarray) -> np.ndarray:
        return np.asarray(values[::2] + values[1::2])

    def met(flags: np.ndarray) -> np.ndarray:
        return both_sides(np.add.reduceat(flags & within, starts, dtype=np.int64))

    # Sweeps and the local mutation rate show in the sites within a usual haplotype's length.
    knots, sites = landscape.map.positions, walks.places[starts[::2]]
    rate = landscape.parameters.mutation_rate + landscape.map.cumulative[-1] / max(np.ptp(knots), 1)
    window = np.clip(sites + np.array([[-1], [1]]) / (rate * background.external.mean()), knots[0], knots[-1])
    share = np.diff(landscape.callable.bases_before(window), axis=0)[0] / max(landscape.callable.bases, 1)
    lists, hazards = contig.sequence["list_positions"], landscape.hazards
    rare = np.diff(lists.searchsorted(window.astype(np.int64)), axis=0)[0]
    hazard = np.diff(hazards[contig.markers["marker_positions"].searchsorted(window.astype(np.int64))], axis=0)[0]
    events = np.diff(landscape.map.morgans(window) + landscape.parameters.mutation_rate * window, axis=0)[0]
    return {
        "age": means,
        "deviation": deviations,
        "site_unshared": np.arcsinh(unshared / 2),
        "doubletons": np.log1p(met(walks.marks == 2)),
        "rare_alleles": np.log1p(met(walks.marks > 2)),
        "opposites": np.log1p(met(walks.marks == OPPOSITE)),
        "open_ends": both_sides((ends >= walks.path[walks.offsets[1:] - 1, DISTANCE]).astype(float)),
        "length": np.log((both_sides(ends) + 1) * rate * taus),
        "local_rare": np.log((rare + 5) / (share * len(lists) + 5)),
        "local_hazard": np.log((hazard + 1) / (share * hazards[-1] + 1)),
        "local_rate": np.log((events + 1e-12) / (rate * np.diff(window, axis=0)[0] + 1e-12)),
    }


def _moments(likelihoods: np.ndarray, taus: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The posterior mean and deviation of log10 (t / tau), under about a constant population's prior."""
    ages = AGES / taus[:, None]
    masses = likelihoods * ages / np.square(1 + 2 * ages) + 1e-300
    masses /= masses.sum(axis=1, keepdims=True)
    means = (masses * _LOGS).sum(axis=1)
    return means - np.log10(taus), np.sqrt((masses * np.square(_LOGS - means[:, None])).sum(axis=1))
