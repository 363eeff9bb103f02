"""Observed against fitted counts, and what to say about the difference."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from f2age.analysis.demography.grid import LENGTH_EDGES, SEGMENT_EDGES, classes, configurations
from f2age.analysis.demography.likelihood import Likelihood

_BY_CHANCE = 0.01
_CM = 100 * np.concatenate([[0], LENGTH_EDGES, [np.nan]])
_SEGMENT_CM = 100 * np.append(SEGMENT_EDGES, np.nan)


def informative_counts(likelihood: Likelihood, expected: np.ndarray) -> float:
    """The Q that the true history would have. A count that is expected to be zero adds nothing to it."""
    return float(-np.expm1(-3 * expected / likelihood.noise).sum())


def compare_counts(likelihood: Likelihood, expected: np.ndarray) -> pd.DataFrame:
    """A row for each count that was fitted. Residuals are in standard deviations, before any inflation."""
    names = likelihood.counts.populations
    rows = [
        ("spectrum", *copies, np.nan, np.nan) for copies in np.array(configurations(len(names)))[likelihood.entries]
    ]
    rows += [("doubletons", 2 - i - j, i + j, *cm) for i, j in classes(len(names)) for cm in pairwise(_CM)]
    homes = range(len(likelihood.counts.segments))
    rows += [("segments", 2 - 2 * home, 2 * home, *cm) for home in homes for cm in pairwise(_SEGMENT_CM)]
    kinds, first, second, *bins = map(np.array, zip(*rows, strict=True))
    return pd.DataFrame(
        {
            "population1": names[0],
            "population2": pd.array([names[1] if len(names) == 2 else None] * len(rows), "str"),
            "copies1": first,
            "copies2": second,
            "cm_from": bins[0].round(3),
            "cm_to": bins[1].round(3),
            "observed": likelihood.observed.astype(np.int64),
            "fitted": expected.round(1),
            "residual": likelihood.deviances(expected[:, None])[:, 0].round(2),
            "kind": pd.array(kinds, "str"),
        }
    )


def describe_misfit(likelihood: Likelihood, counts: pd.DataFrame) -> dict[str, Any]:
    misfit = float((counts["residual"] ** 2).sum())
    usual = max(informative_counts(likelihood, counts["fitted"].to_numpy()), 1)
    fits = bool(chdtrc(usual, misfit) > _BY_CHANCE)
    worst, names = counts.loc[counts["residual"].abs().idxmax()], likelihood.counts.populations
    where = " and ".join(f"{worst[f'copies{at + 1}']} in {name}" for at, name in enumerate(names))
    what = f"variants with copies {where}"
    if not np.isnan(worst["cm_from"]):
        lengths = f"to {worst['cm_to']:.2g} cM" if worst["cm_to"] > 0 else "cM or more"
        what += ", on haplotypes"
        if worst["kind"] == "segments":
            what = f"segments within {names[worst['copies2'] // 2]}"
        what += f" of {worst['cm_from']:.2g} {lengths}"
    text = (
        f"The model of {' and '.join(names)} {'fits' if fits else 'does not fit'} the counts: its squared "
        f"residuals sum to {misfit:,.0f}, where a true model would have about {usual:.0f}. The largest is for "
        f"{what}: {worst['observed']:,} observed, {worst['fitted']:,.0f} fitted."
    )
    if likelihood.inflation > 1:
        text += f" Intervals were widened {np.sqrt(likelihood.inflation):.1f}-fold for the misfit."
    if not fits:
        text += " Suspect the rates, the map, the calls, or migrants from outside the fit."
    return {"fits": fits, "q": misfit, "usual_q": usual, "inflation": likelihood.inflation, "statement": text}
