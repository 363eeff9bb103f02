"""What a study is, and finding the studies: each file of `studies/` defines one, as `STUDY`."""

import pkgutil
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from f2age.core.errors import InputError, listing

from .verdicts import Check

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .lab import Lab

Tables = dict[str, pd.DataFrame]


class Skip(Exception):
    """Raised by a study's `measure`, with the reason why it does not apply to this run."""


@dataclass(frozen=True)
class Plot:
    """A figure, saved as NAME.png and NAME.pdf."""

    name: str
    draw: Callable[[Tables], "Figure"]
    caption: str


@dataclass(frozen=True)
class Study:
    """`measure` makes tables, each saved as NAME.tsv. Checks and plots see only the tables, as read back.

    `shown` gives the captions of the small tables that the report prints in full.
    """

    title: str
    measure: Callable[["Lab"], Tables]
    check: Callable[[Tables], Iterable[Check]]
    plots: Sequence[Plot] = ()
    shown: dict[str, str] | None = None


def study_names() -> list[str]:
    """The paper's figures in their order, then the other studies."""
    modules = pkgutil.iter_modules([str(Path(__file__).parent / "studies")])

    def order(name: str) -> tuple[bool, str]:
        return not name.startswith("figure_"), re.sub(r"\d+", lambda number: number[0].zfill(3), name)

    return sorted((module.name for module in modules if not module.name.startswith("_")), key=order)


def load_study(name: str) -> Study:
    if name not in study_names():
        raise InputError(f"There is no study {name!r}. Choose from {listing(study_names(), 60)}.")
    return import_module(f".studies.{name}", __package__).STUDY


def list_studies() -> dict[str, str]:
    """Each study's title, by its name."""
    return {name: load_study(name).title for name in study_names()}
