"""The regions whose alleles are young for their frequency, as around a selective sweep.

Windows are of equal length on the genetic map, so that each holds about as many genealogies. Only sums for each step
along the map are kept, so memory does not grow with the number of alleles.
"""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from f2age.analysis.summaries.allele_classes import allele_batches
from f2age.results.contigs import mean_ploidies, stored_contigs
from f2age.results.result import Result, run_record, stored_table

YOUNG = 2  # standard deviations below the log age that an allele's frequency and carriers predict
STEP_CM, WINDOW_STEPS = 0.02, 5
MOST_RANKED = 100
_STEADYING = 5.0  # The summed frequency of ordinary alleles that is added to each window, lest a few put it first.
_APART_STEPS = 15  # A region is the highest window within so many steps on each side.
_MOST_STEPS = 2_000_000  # which only a map in the wrong units reaches
_CONTIG_BASES = 2**33


def window_table(result: Result, inheritance: str, *, transversions: bool = False) -> pd.DataFrame:
    """The window around each step that has alleles, in order. Its `position` is amid the step's own.

    The `score` is the mean excess of the alleles' youth beyond YOUNG, weighted by their frequencies. Most alleles
    around a sweep are old or on other haplotypes, so a plain mean would hide it.
    """
    contigs, points = stored_contigs(result, ["callable_bp"]), stored_table(result, "map")
    names = pd.Index(contigs["chromosome"].unique())
    numbers = pd.Series(names.get_indexer(contigs["chromosome"]), contigs["contig"])
    places, steps = _one_line(names.get_indexer(points["contig"]), points)
    size, samples = int(steps[-1]) + 1, run_record(result).counts["samples"]
    chromosomes = mean_ploidies(contigs[contigs["inheritance"] == inheritance], samples).sum()
    sums, first, last = np.zeros((4, size)), np.full(size, np.iinfo(np.int64).max), np.full(size, -1)
    for batch in allele_batches(result, inheritance, ["_youth"], transversions):
        own = numbers[batch["contig"]].to_numpy() * _CONTIG_BASES + batch["position"].to_numpy()
        at, excess = np.interp(own, places, steps).astype(int), np.fmax(-batch["_youth"].to_numpy(float) - YOUNG, 0)
        frequencies = batch["copies"].to_numpy() / chromosomes
        for row, values in zip(sums, (1, excess > 0, frequencies, frequencies * excess), strict=True):
            np.add.at(row, at, values)
        np.minimum.at(first, at, own)
        np.maximum.at(last, at, own)
    used = np.flatnonzero(sums[0])
    alleles, young, weight, total = (_around(row, WINDOW_STEPS // 2, 0).sum(axis=1)[used] for row in sums)
    scores = np.full(size, -1.0)
    scores[used] = total / (weight + _STEADYING)
    return pd.DataFrame(
        {
            "contig": names.take(first[used] // _CONTIG_BASES),
            "position": (first[used] + last[used]) // 2 % _CONTIG_BASES,
            "first": _around(first, WINDOW_STEPS // 2, first.max()).min(axis=1)[used] % _CONTIG_BASES,
            "last": _around(last, WINDOW_STEPS // 2, -1).max(axis=1)[used] % _CONTIG_BASES,
            "alleles": alleles.astype(int),
            "young": young.astype(int),
            "score": scores[used],
            "peak": (_around(scores, _APART_STEPS, -1).argmax(axis=1)[used] == _APART_STEPS) & (total > 0),
        }
    )


def region_table(windows: pd.DataFrame) -> pd.DataFrame:
    """The windows that score above their neighbours, the highest first."""
    best = windows[windows["peak"]].nlargest(MOST_RANKED, "score")
    best = best.drop(columns=["position", "peak"]).set_axis(pd.RangeIndex(1, len(best) + 1, name="rank"))
    return best.reset_index()


def _one_line(numbers: np.ndarray, points: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The map's points with all contigs end to end: their places, and their steps. No window spans two contigs."""
    places = numbers * _CONTIG_BASES + points["position"].to_numpy()
    order = np.argsort(places)
    lengths, is_new = np.diff(points["cm"].to_numpy()[order], prepend=0), np.diff(numbers[order], prepend=-1) != 0
    step = max(STEP_CM, lengths[~is_new].sum() / _MOST_STEPS)
    return places[order], np.cumsum(np.where(is_new, _APART_STEPS + 1, lengths / step))


def _around(values: np.ndarray, steps: int, beyond: float) -> np.ndarray:
    return sliding_window_view(np.pad(values, steps, constant_values=beyond), 2 * steps + 1)
