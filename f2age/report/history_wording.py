"""A fitted history in sentences, for the terminal and the report."""

from typing import Any

import pandas as pd

from f2age.core.errors import listing


def describe_splits(splits: pd.DataFrame) -> list[str]:
    texts = []
    for row in splits.itertuples():
        interval = f"{row.split_lower:,.0f} to {row.split_upper:,.0f}"
        text = f"{row.population1} and {row.population2} "
        if row.split_identifiable:
            text += f"split {row.split:,.0f} generations ago ({interval})."
        else:
            text += f"have no identifiable split time: {interval} generations all fit."
        if row.migration_called:
            text += f" The data call for migration, of {row.migration:.2g} a generation"
            texts.append(f"{text} ({row.migration_lower:.2g} to {row.migration_upper:.2g}).")
        else:
            texts.append(f"{text} The data do not call for migration (at most {row.migration_upper:.2g} a generation).")
    return texts


def describe_sizes(sizes: pd.DataFrame) -> list[str]:
    texts = []
    for name, rows in sizes.groupby("population", sort=False):
        known = rows[rows["informed"]]
        if known.empty:
            texts.append(f"The data inform none of the sizes of {name}.")
        else:
            texts.append(
                f"Ne of {name} lies between {known['ne'].min():,.0f} and {known['ne'].max():,.0f} where the data "
                f"inform it, from {known['generation'].min():,.0f} to {known['generation'].max():,.0f} generations ago."
            )
    return texts


def describe_mating(mating: dict[str, dict[str, Any]]) -> list[str]:
    """The populations that passed both tests. The others have a warning or a note."""
    passed = [name for name, found in mating.items() if not found["groups"] and found["admixed"] is False]
    return [f"No hidden groups or mixed ancestry were found in {listing(passed)}."] * bool(passed)


def describe_rates(rates: pd.DataFrame) -> list[str]:
    return [
        f"{row.quantity.replace('_', ' ').capitalize()}: {row.estimate:.3g} ({row.lower:.3g} to {row.upper:.3g}) "
        f"from the data, and {row.given:.3g} {'given' if row.fitted else 'in the fit'}."
        for row in rates.dropna().itertuples()
    ]
