"""The stages of the published method, each on its own, from tables to tables."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from f2age.core.errors import InputError, listing
from f2age.core.settings import Settings, check_level, check_rates
from f2age.models.confidence import AGE_COLUMNS
from f2age.models.published.model import EVIDENCE, OvershootOption, PublishedModel
from f2age.models.published.overshoot import fit_gamma, moments

_ROWS_AT_ONCE = 20_000


def fit_overshoot(draws: pd.DataFrame) -> pd.DataFrame:
    """One row of overshoot_shape and overshoot_rate (per Morgan), from the length_cm of random pairs."""
    _check_columns(draws, ["length_cm"])
    fitted = fit_gamma(moments(draws["length_cm"].dropna().to_numpy(float) / 100), "these draws")
    return pd.DataFrame([fitted], columns=["overshoot_shape", "overshoot_rate"])


def log_likelihood(
    haplotypes: pd.DataFrame,
    ages: ArrayLike,
    *,
    mutation_rate: float,
    k: float = PublishedModel.k,
    overshoot: OvershootOption = None,
    clocks: str = PublishedModel.clocks,
    singleton_power: float = Settings.singleton_power,
) -> pd.DataFrame:
    """The published log-likelihood, with a row for each haplotype and a column for each age.

    It is k log t + log 1F1(k; k + k_e; L_g (lambda_e - 2t)) + log P(S). The table is as for `date_haplotypes`.
    """
    model = PublishedModel(mutation_rate, singleton_power, k, overshoot, clocks)
    _check_evidence(haplotypes, model)
    ages = np.array(ages, float, ndmin=1)
    if ages.ndim > 1 or not (np.isfinite(ages) & (ages > 0)).all():
        raise InputError("ages must be one list of positive numbers of generations.")
    return pd.DataFrame(model.log_likelihood(haplotypes, ages), index=haplotypes.index, columns=ages)


def date_haplotypes(
    haplotypes: pd.DataFrame,
    *,
    mutation_rate: float,
    k: float = PublishedModel.k,
    overshoot: OvershootOption = None,
    clocks: str = PublishedModel.clocks,
    singleton_power: float = Settings.singleton_power,
    level: float = Settings.level,
) -> pd.DataFrame:
    """A copy of the table with tmrca, tmrca_lower and tmrca_upper under the published model.

    It needs length_cm, callable_bp, singletons, background (L_p (theta_1 + theta_2), which may be 0), and
    overshoot_shape and overshoot_rate unless `overshoot` is a pair of these or "none".
    """
    model = PublishedModel(mutation_rate, singleton_power, k, overshoot, clocks)
    _check_evidence(haplotypes, model)
    check_level(level)
    starts = range(0, max(len(haplotypes), 1), _ROWS_AT_ONCE)
    found = pd.concat(model.estimate(haplotypes.iloc[at : at + _ROWS_AT_ONCE], None, level) for at in starts)
    return haplotypes.assign(**{name: found[name].to_numpy() for name in AGE_COLUMNS})


def exact_age(length_morgans: Any, length_bp: Any, num_singletons: Any, *, mutation_rate: float) -> Any:
    """The most likely age, (1 + S) / (2 (L_g + mu L_p)), if the true ends and the shared singletons are known.

    >>> exact_age(0.004, 100_000, 1, mutation_rate=1e-8)
    200.0
    """
    check_rates(mutation_rate)
    return (1 + num_singletons) / (2 * (length_morgans + mutation_rate * length_bp))


def _check_evidence(haplotypes: pd.DataFrame, model: PublishedModel) -> None:
    _check_columns(haplotypes, EVIDENCE if model.overshoot is None else EVIDENCE[:-2])
    if (haplotypes["singletons"].dropna() % 1).any():
        raise InputError("The column singletons has a fraction. Give whole counts.")


def _check_columns(table: pd.DataFrame, names: list[str]) -> None:
    if lacking := [name for name in names if name not in table]:
        raise InputError(f"The table has no column {listing(lacking)}. It needs {listing(names)}.")
    for name in names:
        if not pd.api.types.is_numeric_dtype(table[name]) or not table[name].dropna().between(0, 1e15).all():
            raise InputError(f"The column {name} has a value that is negative or not a number. Correct it.")
