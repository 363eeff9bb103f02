"""Looking up a group in a summary's tables."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from f2age.core.errors import InputError, listing

Pair = tuple[str, str]


class Density(NamedTuple):
    """A row of `Summary.densities`."""

    haplotypes: int = 0
    median: float = np.nan
    ages: np.ndarray = np.empty(0)
    density: np.ndarray | None = None


def density_of(
    densities: pd.DataFrame, pair: Pair = ("", ""), *, shared: str = "", ancestry: str = "", variants: str = ""
) -> Density:
    """A group's row, or an empty one. `variants` names a class."""
    (row,) = densities.index.get_indexer([(shared, *pair, ancestry, variants)])
    return Density() if row < 0 else Density(*densities.iloc[row])


def sample_sizes(populations: pd.DataFrame) -> dict[str, int]:
    return dict(zip(populations["population"], populations["samples"].tolist(), strict=True))


def checked_pair(pair: Any, sizes: dict[str, int]) -> Pair:
    """A user's two populations, in order."""
    if isinstance(pair, str) or len(pair) != 2:
        raise InputError(f"{pair!r} is not a pair of populations. Give pairs such as [('CHB', 'FIN')].")
    if unknown := [name for name in pair if name not in sizes]:
        raise InputError(f"There is no population {unknown[0]!r}. Choose from {listing(sizes, 30)}.")
    return min(pair), max(pair)


def sized(name: str, sizes: dict[str, int]) -> str:
    return f"{name} (n = {sizes[name]:,})"
