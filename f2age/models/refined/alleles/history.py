"""The prior: the pace of coalescence that the frequency spectrum implies, and the ages that follow for each count.

At time t a sample of N chromosomes has N S(t) ancestors, with S = 1 / (1 + x(t)) and F = 1 - S. An ancestor's
descendants are geometric, so the expected number of variants with k copies in L bases is

    N mu L  integral of F^(k - 1) S^2 dt

The pace dt/dx is fitted to that (pace.py). With f = F', the TMRCA t and the branch D above it have

    p(t, D | k)  proportional to  F(t)^(k - 2) f(t) . S(t + D) f(t + D) . D
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from f2age.cohort.contig import Contig
from f2age.core.settings import MOST_COPIES
from f2age.models.refined.allele_constants import BRANCHES, AlleleConstants
from f2age.models.refined.alleles.pace import Counts, Grid, fit_pace
from f2age.models.refined.constants import AGES, STEP

TMRCAS = np.append(0, AGES[1:])  # The first place of the grid is a singleton's.
_BIN_RATIO = 1.1  # of the commoner counts, which are taken together
_SITES_AT_ONCE = 2**16
_STEP_WIDTH, _STEP_SCORE = 5, 2.5  # counts, and standard deviations
_MOST_FILTERED = 10  # counts


@dataclass(frozen=True)
class Spectrum:
    """The folded spectrum of some callable sequence."""

    variants: np.ndarray  # with minor counts from each of `count_bins` to the next
    bases: float
    called: float  # bases times the share of calls that are not missing

    @classmethod
    def of(cls, contig: Contig) -> "Spectrum":
        store, edges = contig.sequence, count_bins(contig.num_chromosomes // 2)
        variants = np.zeros(len(edges) + 1)
        for kind in ("list", "marker"):
            counts, positions = store[f"{kind}_counts"], store[f"{kind}_positions"]
            for part in (slice(at, at + _SITES_AT_ONCE) for at in range(0, len(counts), _SITES_AT_ONCE)):
                bins = np.searchsorted(edges, counts[part][contig.callable.contains(positions[part])], "right")
                variants += np.bincount(bins, minlength=len(variants))
        return cls(variants[1:-1], contig.callable.bases, contig.callable.bases * contig.call_rates().mean())

    @classmethod
    def total(cls, parts: Sequence["Spectrum"]) -> "Spectrum":
        variants = np.sum([part.variants for part in parts], axis=0)
        return cls(variants, sum(part.bases for part in parts), sum(part.called for part in parts))

    def least_trusted(self) -> int:
        """The lowest count that has not evidently been filtered. In any history, rarer variants are more numerous."""
        counts = self.variants[: _MOST_FILTERED + 1]
        later = np.maximum.accumulate(counts[::-1])[::-1]
        return 1 + int(np.argmax(counts + 3 * np.sqrt(later) >= later))

    def step(self) -> int:
        """The count at which the spectrum most clearly steps up, as after a partial filter, or 1 if it never does.

        A few counts on either side are compared. Variants come in linked clusters, which are larger the commoner.
        """
        sums, last = np.append(0, np.cumsum(self.variants)), np.arange(1, min(len(self.variants), MOST_COPIES) // 2 + 1)
        widths = np.minimum((last + 1) // 2, _STEP_WIDTH)
        below, above = sums[last] - sums[last - widths], sums[last + widths] - sums[last]
        scores = (above - below) / np.sqrt(last * (above + below) + 1)
        return int(last[scores.argmax()]) + 1 if scores.max(initial=0) > _STEP_SCORE else 1


def count_bins(num_samples: int) -> np.ndarray:
    steps = np.arange(1 + np.log(max(num_samples / MOST_COPIES, 1)) / np.log(_BIN_RATIO))
    edges = np.append(np.arange(1, MOST_COPIES + 1), np.ceil((MOST_COPIES + 1) * _BIN_RATIO**steps))
    return np.append(edges[edges <= num_samples], num_samples + 1).astype(np.int64)


@dataclass(frozen=True)
class History:
    """The prior's tables. A first axis that is not named is the allele count, from 0 to MOST_COPIES."""

    chromosomes: float  # N
    filtered_below: int  # the count below which variants seem to have been lost, or 1
    scales: np.ndarray  # tau: the copies of alleles up to that count, over N mu L
    below: np.ndarray  # [count, TMRCAS]; times `above`, the prior's masses
    above: np.ndarray  # [TMRCAS, BRANCHES]
    pair_tmrcas: np.ndarray  # [count, TMRCAS]: the expected TMRCA of two copies

    @property
    def tmrcas(self) -> np.ndarray:
        """[count, TMRCAS]: the prior's marginal masses."""
        return self.below * self.above.sum(axis=1)

    @property
    def branches(self) -> np.ndarray:
        """[count, BRANCHES]: the same."""
        return self.below @ self.above

    @property
    def external(self) -> np.ndarray:
        """The masses at BRANCHES of the external branch of a chromosome taken at random."""
        masses = self.above[0] / BRANCHES
        return masses / masses.sum()


def fit_history(
    spectrum: Spectrum,
    doubletons: np.ndarray,
    num_samples: int,
    mutation_rate: float,
    singleton_power: float,
    pairwise: float,
    constants: AlleleConstants,
) -> History:
    """`doubletons` is as for `fit_pace`. `num_samples` is in diploids: half the chromosomes."""
    chromosomes = max(2 * num_samples * spectrum.called / max(spectrum.bases, 1), 2)
    grid = Grid.of(chromosomes)
    # The branches, over N dt, with from one count to the next below them, or above them if the major allele is new
    edges, lost = np.minimum(count_bins(num_samples), chromosomes / 2 + 0.5)[:, None], grid.x / (1 + grid.x)
    branches = -np.diff(lost ** (edges - 1) - lost ** (chromosomes - edges), axis=0) * (1 - lost) * grid.widths
    exposure = np.full(len(branches), chromosomes * mutation_rate * max(spectrum.bases, 1))
    exposure[0] *= singleton_power
    least = spectrum.least_trusted() if spectrum.variants[0] else max(spectrum.least_trusted(), 2)
    used = (np.arange(1, len(branches) + 1) >= least) & (branches.sum(axis=1) > 0)
    # The commoner counts weigh less, since their variants are linked.
    seen = Counts(spectrum.variants[used], (exposure[:, None] * branches)[used], edges[:-1, 0][used] ** -0.5)
    pace = fit_pace(grid, seen, doubletons, 2 * pairwise / chromosomes, constants)
    x, times = grid.x, grid.times(pace)

    def state(at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """F and f."""
        places = np.log(np.maximum(at, times[0]))
        own_x, own_pace = (np.exp(np.interp(places, np.log(times), np.log(one))) for one in (x, pace))
        return own_x / (1 + own_x), 1 / (own_pace * (1 + own_x) ** 2)

    counts, ends = np.arange(MOST_COPIES + 1), TMRCAS[:, None] + BRANCHES
    (merged, merging), (merged_above, merging_above) = state(AGES), state(ends)
    above = (1 - merged_above) * merging_above * BRANCHES**2
    above *= np.exp(-np.minimum(ends / (constants.oldest_branch * pairwise), 100))
    below = merged ** np.maximum(counts - 2, 0)[:, None] * merging * TMRCAS
    below[:2] = TMRCAS == 0
    below /= below @ above.sum(axis=1, keepdims=True)
    copies = (branches @ pace)[:MOST_COPIES] * counts[1 : len(branches) + 1]
    scales = np.cumsum(np.pad(copies, (1, MOST_COPIES - len(copies)))).clip(1)
    return History(chromosomes, max(least, spectrum.step()), scales, below, above, pair_tmrcas(merged))


def pair_tmrcas(merged: np.ndarray) -> np.ndarray:
    """[k, t]: the mean TMRCA of two of k copies whose own TMRCA is t, given F at AGES.

    P(below s) = sum over 0 < j < k of  2 (k - j) (k - 1 - j) / (k (k - 1)^2) . (F(s) / F(t))^j
    """
    k, j = np.arange(MOST_COPIES + 1)[:, None], np.arange(1, MOST_COPIES)
    shares = np.where(j < k, 2 * (k - j) * (k - 1 - j) / np.maximum(k * (k - 1) ** 2, 1), 0)
    # Between two ages the integrand F^j s is taken as a power of s, and before the first F is in proportion to s.
    logs = j[:, None] * np.log(merged) + np.log(AGES)
    steps = np.exp(logs[:, 1:]) * -np.expm1(-np.diff(logs)) / np.diff(logs) * STEP * np.log(10)
    integrals = np.cumsum(np.column_stack([np.exp(logs[:, 0]) / (j + 1), steps]), axis=1)
    return AGES - shares @ (integrals / merged ** j[:, None])
