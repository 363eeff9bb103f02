"""A history for the twin: what `f2age demography` fitted, where it did, and the rest fitted to the spectrum.

The logarithm of the size is one curve through time, plus a constant for each deme. With the splits and any recent
admixture, it is fitted by least squares to the folded spectrum, each population's singletons and heterozygosity, and
the doubletons that each two share.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import demes
import numpy as np
import pandas as pd
import scipy.optimize

from f2age.analysis.demography.coalescent import one_deme
from f2age.analysis.demography.graphs import deme_names
from f2age.analysis.demography.grid import products

from .populations import Populations

_EPOCH_RATIO, _KNOT_RATIO = 1.4, 3.0  # from one time to the next
_SIZES = (50, 2e7)
_KNOT_DEVIATION, _DEME_DEVIATION, _SPLIT_DEVIATION = 1.0, 1.0, 3.0  # of the prior, in natural logarithms
_MIXING_SCALE = 0.1  # of the root of an admixed share. The prior lets a few of them be large.
# Nothing in a spectrum tells when in the latest generations a population was small. A study takes unrelated people, and
# the twin adds those relatives that the run found, so it is taken not to have been in these.
_UNRELATED = 10
_ADMIXED = 8  # generations ago, and one more for each further population
_MODEL_ERROR, _MOST_DOUBT = 0.015, 0.1  # of any count, in its logarithm; and what wrong calls add
_COMMON_DISPERSION = 150  # Common variants come in clusters of about so many.
_MOST_COPIES = 127  # Beyond these copies, the SFS is taken to fall as 1 / k.

Fitted = tuple[pd.DataFrame, pd.DataFrame]  # the sizes and the splits of `f2age demography`


class PopulationTree(NamedTuple):
    """Demes are numbered as in `Populations`."""

    homes: np.ndarray  # [i, j]: the share of population i's chromosomes whose ancestors were lately in j
    splits: Sequence[float]
    edges: np.ndarray  # the generation at which each epoch starts
    sizes: np.ndarray  # [deme, epoch]


class Expected(NamedTuple):
    """Generations of branch at one site."""

    folded: np.ndarray  # by copies of the minor allele, from 1
    singletons: np.ndarray  # by population
    sharing: np.ndarray  # doubletons, by two populations, with half on either side of the diagonal
    heterozygosity: np.ndarray  # between two chromosomes of each population


def expected(chromosomes: np.ndarray, joins: Sequence[tuple[int, int]], tree: PopulationTree) -> Expected:
    """Each deme starts with the lineages that its two descendants are left with."""
    count, total = len(chromosomes), int(chromosomes.sum())
    starts, ends = [0.0] * count + list(tree.splits), np.full(len(tree.sizes), np.inf)
    for pair, split in zip(joins, tree.splits, strict=True):
        ends[list(pair)] = split
    pairs, spectrum, pairwise = np.triu_indices(count), np.zeros(1), np.zeros(count)
    states: list[tuple[np.ndarray, ...]] = []
    for deme, sizes in enumerate(tree.sizes):
        # Of two chromosomes of each population: `shares` that one is here, `apart` that both are and have not met.
        if deme < count:
            shares = tree.homes[:, deme]
            apart, here = shares**2, chromosomes * shares
            lineages = np.r_[here, np.zeros(len(pairs[0])), here.sum(), np.zeros(_MOST_COPIES - 1), here.sum()]
        else:
            first, second = (states[child] for child in joins[deme - count])
            lineages, apart, shares = map(np.add, first, second)
            apart += (meeting := 2 * first[2] * second[2])
            pairwise += 2 * starts[deme] * meeting
        durations = np.diff(np.append(tree.edges, np.inf).clip(starts[deme], ends[deme]))
        sizes, durations = sizes[durations > 0], durations[durations > 0]
        spectrum = spectrum + one_deme(lineages, sizes, durations, _products(count))
        unmet = np.exp(-np.append(0, np.cumsum(durations / (2 * sizes))))
        pairwise -= apart * (4 * sizes @ np.diff(unmet))
        states.append((lineages, apart * unmet[-1], shares))
    sharing, copies = np.zeros((count, count)), np.arange(1, total)
    sharing[pairs], exact = spectrum[count:-_MOST_COPIES] / 2, np.minimum(copies, _MOST_COPIES)
    unfolded = spectrum[-_MOST_COPIES:][exact - 1] * exact / copies
    folded = np.bincount(np.minimum(copies, total - copies), unfolded)[1:]
    return Expected(folded, spectrum[:count], sharing + sharing.T, pairwise)


@cache
def _products(count: int) -> np.ndarray:
    """The entries are singletons by population, doubletons by pair of populations, and the whole sample's SFS."""
    units = np.eye(count + 1, dtype=int)
    doubletons = [units[one] + units[other] for one, other in zip(*np.triu_indices(count), strict=True)]
    entries = np.vstack([units[:count], doubletons, np.outer(np.arange(1, _MOST_COPIES + 1), units[count])])
    return products(list(map(tuple, entries.tolist())))


@dataclass(frozen=True, eq=False)
class SpectrumCounts:
    """`exposure` is the mutations in a generation of branch. `found` is called over true sites, for each count."""

    populations: Populations
    spectrum: np.ndarray
    exposure: float
    bases: float
    found: np.ndarray
    unshared: float

    def residuals(self, history: PopulationTree) -> np.ndarray:
        table, last = self.populations.table, len(self.spectrum)
        model = expected(2 * table["samples"].to_numpy(), self.populations.joins, history)
        spectrum = np.bincount(np.minimum(np.arange(len(model.folded)), last - 1), model.folded, last)
        dispersions, errors = np.append(2 + 1.5 * np.arange(1, last), _COMMON_DISPERSION), np.full(last, _MODEL_ERROR)
        errors[:2] += min(2 * self.unshared, _MOST_DOUBT)  # Wrong calls are likeliest there, and known only roughly.
        heterozygotes = table["heterozygosity"].to_numpy() * self.bases
        parts = [
            _residuals(self.spectrum, spectrum * self.exposure * self.found, dispersions, errors),
            _residuals(heterozygotes, model.heterozygosity * self.exposure, _COMMON_DISPERSION / 5),
        ]
        if len(table) > 1:
            singletons, sharing = table["singletons"].to_numpy(), self.populations.sharing.ravel()
            shares = model.singletons / model.singletons.sum()
            chance = np.outer(shares, table["samples"] / table["samples"].sum())
            shared = (1 - self.unshared) * model.sharing / model.sharing.sum() + self.unshared * (chance + chance.T) / 2
            parts.append(_residuals(singletons, shares * singletons.sum(), 4))
            parts.append(_residuals(sharing, shared.ravel() * sharing.sum(), 5))
        return np.concatenate(parts)


def _residuals(seen: np.ndarray, made: np.ndarray, dispersion: Any, error: Any = _MODEL_ERROR) -> np.ndarray:
    return np.log((made + 1) / (seen + 1)) / np.sqrt(dispersion / (seen + 1) + error**2)


def fit_history(evidence: SpectrumCounts, fitted: Fitted | None) -> demes.Graph:
    populations, table = evidence.populations, evidence.populations.table
    joins, count = populations.joins, len(table)
    ne = np.clip(table["heterozygosity"].mean() * evidence.bases / (4 * evidence.exposure), *_SIZES)
    recent = max(evidence.spectrum[1] / evidence.exposure / table["samples"].sum(), 10)  # about a singleton's branch
    edges = np.append(0, _steps(4, 8 * ne, _EPOCH_RATIO))
    middles = np.log(np.maximum(edges, 2) * _EPOCH_RATIO**0.5)
    knots = np.log(_steps(max(min(recent, ne) / 10, 5), 4 * ne, _KNOT_RATIO))
    known_sizes, known_splits = _known_sizes(populations, fitted, middles), _known_splits(populations, fitted)
    mixing = ~np.eye(count, dtype=bool) & (count > 2)  # Of two populations, admixture looks like a later split.
    parts = [len(knots), 2 * len(joins), len(joins), mixing.sum()]
    centre = np.repeat([np.log(ne), 0, np.log(recent), 0], parts)

    def history(terms: np.ndarray) -> PopulationTree:
        curve, offsets, waits, roots = np.split(terms, np.cumsum(parts)[:-1])
        logs, homes, times = (
            np.interp(middles, knots, curve) + np.append(offsets, 0)[:, None],
            np.eye(count),
            [0.0] * count,
        )
        homes[mixing] = roots**2
        for pair, wait, known in zip(joins, waits, known_splits, strict=True):
            least = max(_ADMIXED + count, *(times[child] for child in pair)) + 1
            times.append(least + np.exp(min(wait, 20)) if np.isnan(known) else max(least, known))
        logs = np.where(
            edges < _UNRELATED, np.maximum(logs, logs[:, [min(np.searchsorted(edges, recent), len(edges) - 1)]]), logs
        )
        sizes = np.exp(np.where(np.isnan(known_sizes), logs, known_sizes).clip(*np.log(_SIZES)))
        return PopulationTree(homes / homes.sum(axis=1, keepdims=True), times[count:], edges, sizes)

    def residuals(terms: np.ndarray) -> np.ndarray:
        curve, offsets, waits, roots = np.split(terms - centre, np.cumsum(parts)[:-1])
        prior = np.diff(curve) / _KNOT_DEVIATION, offsets / _DEME_DEVIATION, waits / _SPLIT_DEVIATION
        return np.concatenate([evidence.residuals(history(terms)), *prior, np.arcsinh(roots / _MIXING_SCALE)])

    start = centre + np.repeat([0, 0, 1, 0.2], parts)
    return _graph(
        populations, history(scipy.optimize.least_squares(residuals, start, ftol=3e-3, max_nfev=25).x), fitted
    )


def _steps(first: float, last: float, ratio: float) -> np.ndarray:
    return first * ratio ** np.arange(np.ceil(np.log(last / first) / np.log(ratio)) + 1)


def _known_sizes(populations: Populations, fitted: Fitted | None, log_times: np.ndarray) -> np.ndarray:
    """Logarithms by deme and epoch, over the times at which the fit is informed, and NaN elsewhere."""
    own = pd.DataFrame(np.nan, range(len(populations.table)), log_times)
    for at, label in enumerate(populations.table.index if fitted else ()):
        assert fitted
        if len(rows := fitted[0][fitted[0]["population"] == label]):
            logs = np.interp(log_times, np.log(rows["generation"]), np.log(rows["ne"]))
            informed = np.log(rows["generation"][rows["informed"]])
            own.iloc[at] = np.where((informed.min() <= log_times) & (log_times <= informed.max()), logs, np.nan)
    return np.array([own.iloc[populations.below(deme)].mean() for deme in range(2 * len(own) - 1)])


def _known_splits(populations: Populations, fitted: Fitted | None) -> list[float]:
    splits, labels = {pair: row.split for pair, row in _fitted_pairs(fitted).items()}, populations.table.index
    sides = [[labels[populations.below(child)] for child in pair] for pair in populations.joins]
    times = [pd.Series([splits.get(frozenset(pair), np.nan) for pair in itertools.product(*both)]) for both in sides]
    return [one.median() if one.count() else np.nan for one in times]


def _fitted_pairs(fitted: Fitted | None) -> dict[frozenset[str], pd.Series]:
    rows = (row for _, row in fitted[1].iterrows() if row["split_identifiable"]) if fitted else ()
    return {frozenset([row["population1"], row["population2"]]): row for row in rows}


def _graph(populations: Populations, history: PopulationTree, fitted: Fitted | None) -> demes.Graph:
    homes, splits, edges, sizes = history
    labels = list(populations.table.index)
    named = deme_names(labels)
    names = [*named.values(), *(f"_ancestor{n + 1}" for n in range(len(splits)))]
    starts = [0] * len(labels) + [round(one) for one in splits]
    parents = {child: len(labels) + at for at, pair in enumerate(populations.joins) for child in pair}
    builder = demes.Builder()
    for deme in reversed(range(len(names))):
        end = starts[parents[deme]] if deme in parents else np.inf
        times = np.unique(edges.round().clip(starts[deme], None))
        times = times[times < end]
        own = sizes[deme, np.searchsorted(edges.round(), times, "right") - 1]
        epochs = [
            {"end_time": int(time), "start_size": round(float(f"{size:.3g}"))}
            for time, size in zip(times, own, strict=True)
        ]
        builder.add_deme(
            names[deme], ancestors=[names[parents[deme]]] if deme in parents else None, epochs=epochs[::-1]
        )
    for at, shares in enumerate(homes):
        if sources := {names[j]: round(float(one), 3) for j, one in enumerate(shares) if j != at and one > 0.005}:
            proportions = [share / max(sum(sources.values()) + 1e-6, 1) for share in sources.values()]
            builder.add_pulse(sources=list(sources), dest=names[at], proportions=proportions, time=_ADMIXED + at)
    for pair, row in _fitted_pairs(fitted).items():
        if row["migration"] > 0 and pair <= named.keys():
            builder.add_migration(demes=sorted(named[label] for label in pair), rate=float(row["migration"]))
    return builder.resolve()
