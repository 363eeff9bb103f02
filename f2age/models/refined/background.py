"""What the cohort looks like where nothing is shared: its singleton rates, their clustering, and its diversity."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from f2age.cohort.contig import Arrays, Contig
from f2age.core.intervals import LAST_POSITION
from f2age.models.refined.constants import Constants

_SPREADS = np.linspace(0.3, 1.6, 131)


@dataclass(frozen=True)
class Background:
    """Times are in generations."""

    external: np.ndarray  # each sample's mean external branch, tau
    spread: float  # gamma: how much one external branch differs from the next; 1 at constant size
    pairwise: float  # the mean TMRCA of two chromosomes: an individual's, or any two where there are haploids
    filtered: tuple[int, ...] = ()  # the samples whose singletons were removed. They have the cohort's tau.

    def of_pairs(self, doubletons: Arrays) -> np.ndarray:
        """tau for each doubleton: the geometric mean of its carriers'."""
        return np.sqrt(self.external[doubletons["first"]] * self.external[doubletons["second"]])


@dataclass(frozen=True)
class ContigCounts:
    """One contig's counts, which can be added to those of others."""

    bases: int
    singletons: np.ndarray  # (parts, samples)
    singleton_bases: np.ndarray  # for each sample, the bases at which it would have shown one, on all its chromosomes
    doubletons: int
    partners: np.ndarray  # for each sample, the number of others with which it has a doubleton
    chromosome_bases: int  # `bases` in all the samples' chromosomes
    heterozygous: float  # differences between two chromosomes, on average
    close_within: float  # close pairs of singletons in one individual
    close_expected: float  # the same, if individuals did not differ from place to place


def tally(contig: Contig, constants: Constants) -> ContigCounts:
    parts = constants.contig_parts
    samples, bases, call_rates = np.arange(contig.num_samples), contig.callable.bases, contig.call_rates()
    singletons, close = np.zeros((parts, len(samples)), np.int32), (0.0, 0.0)
    if bases and contig.has_singletons:
        cuts = contig.callable.position_of(np.arange(parts) * bases // parts)
        cuts = np.append(cuts, contig.callable.stops[-1])
        positions, owners = (
            contig.sequence["singleton_values"],
            samples.repeat(np.diff(contig.sequence["singleton_offsets"])),
        )
        cells = cuts.searchsorted(positions, "right") * len(samples) + owners
        singletons[:] = np.bincount(cells, minlength=(parts + 2) * len(samples)).reshape(parts + 2, -1)[1:-1]
        close = _close_pairs(contig, positions, owners, singletons.sum(axis=0, dtype=float), constants)
    read = max(contig.sequence.intervals("callable").bases, 1)
    found = contig.pairs(contig.doubleton_lists())
    pairs = np.unique(found["first"].astype(np.int64) * len(samples) + found["second"])
    return ContigCounts(
        bases,
        singletons,
        bases * contig.has_singletons * call_rates * contig.ploidy,
        len(found["list"]),
        np.bincount(np.ravel(np.divmod(pairs, len(samples))), minlength=len(samples)).astype(np.int32),
        max(bases, 1) * contig.num_chromosomes,
        _differences(contig) * bases / read,
        *close,
    )


def _differences(contig: Contig) -> float:
    store, chromosomes = contig.sequence, contig.num_chromosomes
    if contig.stretch.haploid is None:
        return float(store["heterozygous"].mean() / max(contig.call_rates().mean(), 0.01))
    frequencies = store["marker_counts"] / store["marker_chromosomes"], store["list_counts"] / chromosomes
    return float(sum(2 * one @ (1 - one) for one in frequencies) * chromosomes / (chromosomes - 1))


def _close_pairs(
    contig: Contig, positions: np.ndarray, owners: np.ndarray, counts: np.ndarray, constants: Constants
) -> tuple[float, float]:
    """The very closest pairs are left out, since one mutation can change several bases."""
    if counts.sum() < 2:
        return 0.0, 0.0
    window = constants.close_singletons * contig.callable.bases / counts.mean()

    def pairs(places: np.ndarray) -> float:
        far, near = (np.searchsorted(places, places + int(reach), "right") for reach in (window, window / 20))
        return float((far - near).sum())

    within, everyone = pairs(owners * 4 * LAST_POSITION + positions), pairs(np.sort(positions))
    chance = (counts * (counts - 1)).sum() / (counts.sum() * (counts.sum() - 1))
    expected = (everyone - within) * chance / max(1 - chance, 0.01)
    # A haploid's singletons lie on one branch and not on two, which doubles their excess of close pairs.
    doubling = np.average(2 / contig.ploidy, weights=counts**2 + 1e-9)
    return within if contig.stretch.haploid is None else expected + (within - expected) / doubling, expected


def fit_background(
    tallies: Sequence[ContigCounts], mutation_rate: float, singleton_power: float, constants: Constants
) -> Background:
    bases = max(sum(one.bases for one in tallies), 1)
    singletons = reduce(np.add, (one.singletons for one in tallies)).astype(float)
    exposure = mutation_rate * singleton_power * reduce(np.add, (one.singleton_bases for one in tallies))
    filtered = _filtered(singletons.sum(axis=0), reduce(np.add, (one.partners for one in tallies)), constants)
    singletons, exposure = singletons * ~filtered, exposure * ~filtered
    if singletons.any():
        mean = singletons.sum() / exposure.sum()
        external = mean * (_relative_rates(singletons, mean * exposure) if constants.own_rates else 1)
    else:  # A constant population has two singletons for each doubleton.
        doubletons = max(sum(one.doubletons for one in tallies), 1)
        external = 2 * doubletons / (mutation_rate * sum(one.chromosome_bases for one in tallies))
    external = np.clip(external, 1, 1e6) * np.ones(len(exposure))
    pairwise = sum(one.heterozygous for one in tallies) / (2 * mutation_rate * bases)
    spread = _spread(sum(one.close_within for one in tallies), sum(one.close_expected for one in tallies), constants)
    pairwise = float(np.clip(pairwise, 2 * external.mean(), 1e8))
    return Background(external, spread, pairwise, tuple(np.flatnonzero(filtered).tolist()))


def _filtered(singletons: np.ndarray, partners: np.ndarray, constants: Constants) -> np.ndarray:
    """Flags for the samples whose singletons were removed, as by a filter on allele count before a merge.

    A close relative can also leave a sample with none, but then it has few other partners in doubletons. A
    bottleneck leaves many with none, and as many with few.
    """
    rich = singletons >= np.quantile(singletons, 0.75)
    expected = np.minimum(np.maximum(partners, 1) / max(partners[rich].mean(), 1), 1) * singletons[rich].mean()
    lacking = singletons < constants.filtered_share * expected
    telling, certain = (partners >= least for least in constants.filtered_partners)
    clear = lacking & (constants.filtered_share * expected >= 1)
    few = ~lacking & (singletons < expected / 3)
    is_batch = (clear & telling).sum() >= max(3, constants.filtered_batch * len(singletons), 2 * few.sum())
    return np.asarray(lacking if is_batch else clear & certain)


def _relative_rates(counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Each sample's rate over the cohort's, drawn towards 1 as far as the contig's parts disagree about it."""
    expected = np.maximum(expected, 1e-9)
    excess = (counts - counts.sum(axis=1, keepdims=True) * expected / expected.sum()) / expected.mean()
    total = (excess.sum(axis=0) ** 2).mean()
    real = max((total - (excess**2).sum(axis=0).mean()) * len(counts) / (len(counts) - 1), 0)
    if real == 0:
        return np.ones(len(expected))
    prior = max(total / real - 1, 0.01) * expected.mean() + 1  # in singletons
    rates: np.ndarray = (counts.sum(axis=0) + prior) / (expected + prior)
    return rates


def other_branches(spread: float | np.ndarray, constants: Constants) -> np.ndarray:
    """The lengths that an external branch can have, with a mean of 1. Shape (..., states)."""
    lengths = np.array(constants.other_lengths) ** np.asarray(spread)[..., None]
    shares = np.array(constants.other_shares)
    return np.asarray(lengths / ((lengths * shares).sum(axis=-1, keepdims=True) / shares.sum()))


def _spread(within: float, expected: float, constants: Constants) -> float:
    """Close singletons fall in one individual 1 + CV^2 / 2 times as often as by chance, CV being a branch's."""
    if not constants.fit_spread:
        return 1.0
    ratios = (1 + np.average(other_branches(_SPREADS, constants) ** 2, 1, constants.other_shares)) / 2
    usual = np.interp(1, _SPREADS, ratios)
    ratio = (within + constants.spread_prior * usual) / (expected + constants.spread_prior)
    return float(np.interp(ratio, ratios, _SPREADS))
