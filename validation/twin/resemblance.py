"""The cohort beside its twin: curves to draw, and ratios to judge."""

import numpy as np
import pandas as pd
import scipy.special

from ..scoring import standards
from .portrait import SINGLETONS, STATISTIC, portrait, statistics
from .users_run import UsersRun

_OF_THE_PILOT = ["error_rate", "unshared", "bases"]
_SPREAD = "spread of the samples' singleton counts"
_QUANTILES = 200


def resemblance(run: UsersRun, twins: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`twins` has the portrait of each `replicate`. The real cohort's curves are replicate -1."""
    real = portrait(run).assign(replicate=-1)
    each = twins[twins["kind"] == STATISTIC].pivot(index="replicate", columns="name", values="value")
    times = max(run.bases / each["bases"].mean(), 1)  # The cohort has so many times a twin's sequence.
    singletons = _singletons(run, twins[twins["kind"] == SINGLETONS], each["bases"], times)
    spreads = singletons.groupby("replicate")["value"].agg(lambda rates: rates.quantile(0.9) / max(rates.mean(), 1e-9))
    observed = statistics(real)
    rows = [
        _ratio(name, observed[name], each[name], times) for name in real["name"] if name and name not in _OF_THE_PILOT
    ]
    rows.append(_ratio(_SPREAD, spreads[-1], spreads.drop(-1), 1))
    both = pd.concat([real, twins])
    curves = pd.concat([both[~both["kind"].isin([STATISTIC, SINGLETONS])], singletons])
    return curves[["kind", "replicate", "at", "value"]], pd.DataFrame(rows).dropna(subset="ratio")


def _singletons(run: UsersRun, counts: pd.DataFrame, bases: pd.Series, times: float) -> pd.DataFrame:
    """Each sample's singletons per megabase, in rising order. Chance spreads them more in less sequence, so twins are
    joined until they have as much as the cohort, and where they cannot, it keeps only as many contigs.
    """
    joined = min(round(times), len(bases))
    group = pd.Series(np.arange(len(bases)) // joined)[: len(bases) // joined * joined]
    sums = counts.groupby([counts["replicate"].map(group), "at"])["value"].sum()
    rates = {int(at): sums[at].to_numpy() / bases.groupby(group).sum()[at] for at in group.unique()}
    contigs = run.contigs[run.contigs["callable_bp"] > 0]
    contigs = contigs.iloc[np.argsort(np.abs(np.log(contigs["callable_bp"] / bases.sum())), kind="stable")]
    contigs = contigs[: 1 + np.searchsorted(contigs["callable_bp"].cumsum(), 0.8 * bases.sum())]
    rates[-1] = np.sum(contigs["singletons"].tolist(), axis=0) / contigs["callable_bp"].sum()
    shares = np.linspace(0, 1, min(len(run.samples), _QUANTILES))
    tables = [
        pd.DataFrame({"at": shares, "value": 1e6 * np.quantile(own, shares), "replicate": at})
        for at, own in rates.items()
    ]
    return pd.concat(tables).assign(kind=SINGLETONS)


def _ratio(name: str, real: float, twins: pd.Series, times: float) -> dict[str, object]:
    """The interval allows for the chance in both, as the twins' scatter shows it."""
    twins, row = twins.dropna(), {"statistic": name, "cohort": real, "twin": twins.mean()}
    if not twins.mean() > 0:
        return row | {"ratio": np.nan}
    quantile = scipy.special.stdtrit(len(twins) - 1, (1 + standards.CONFIDENCE) / 2)
    margin = np.nan_to_num(quantile * twins.std() * np.sqrt(1 / len(twins) + 1 / times) / twins.mean())
    ratio = real / twins.mean()
    return row | {"ratio": ratio, "ratio_margin": margin * min(ratio, 1), "simulations": len(twins)}
