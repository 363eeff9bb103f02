"""What a study is, and finding the studies: each file of `studies/` defines one, as `STUDY`."""

import pkgutil
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from f2age.core.errors import InputError, listing

from .verdicts import Check

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from f2age.report.page import Page

Tables = dict[str, pd.DataFrame]
SCORECARDS = ("scorecard", "scenario", "twin")  # the same measures: of the built-in cases, or of a user's own
ON_REQUEST = {"scenario": "--scenario FILE", "twin": "--like DIR"}  # studies that run only with an option
SWEEP = "sweep"  # has a command of its own, and is drawn and reported as a study


class Skip(Exception):
    """Raised by a study's `measure`, with the reason why it does not apply to this run."""


@dataclass(frozen=True)
class Plot:
    """A figure, saved as NAME.png and NAME.pdf. It is drawn `when` that holds, and any `table` is there with rows."""

    name: str
    draw: Callable[[Tables], "Figure"]
    caption: str
    table: str | None = None
    when: Callable[[Tables], bool] = bool


@dataclass(frozen=True)
class Study:
    """`measure` takes the `Lab` and makes tables, each saved as NAME.tsv. Checks and plots see only those, read back.

    `shown` gives the captions of the small tables that the report prints in full. A study that is not `quick` has
    margins too wide for that scale, which runs it only when it is named. An `opening` writes the top of the report
    in place of the usual verdicts, from the tables and the run's record.
    """

    title: str
    measure: Callable[[Any], Tables]
    check: Callable[[Tables], Iterable[Check]]
    plots: Sequence[Plot] = ()
    shown: dict[str, str] | None = None
    quick: bool = True
    opening: Callable[["Page", Tables, dict[str, Any]], None] | None = None


def study_names() -> list[str]:
    """The scorecard, the test on held-out samples, the paper's figures in their order, then the other studies."""
    modules = pkgutil.iter_modules([str(Path(__file__).parent / "studies")])

    def order(name: str) -> tuple[bool, bool, bool, str]:
        padded = re.sub(r"\d+", lambda number: number[0].zfill(3), name)
        return name not in SCORECARDS, name != "held_out", not name.startswith("figure_"), padded

    return sorted((module.name for module in modules if not module.name.startswith("_")), key=order)


def load_study(name: str) -> Study:
    if name == SWEEP:
        return import_module(".sweeps.study", __package__).STUDY
    if name not in study_names():
        raise InputError(f"There is no study {name!r}. Choose from {listing(study_names(), 60)}.")
    return import_module(f".studies.{name}", __package__).STUDY


def list_studies() -> dict[str, str]:
    """Each study's title, by its name."""
    return {name: load_study(name).title for name in study_names()}
