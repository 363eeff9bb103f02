"""What a study is."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..engine.outputs import Tables as Tables
from .verdicts import Check

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from f2age.report.page import Page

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
    intervals too wide for that scale, which runs it only when it is named. `too_wide` has patterns for the names of
    the checks that are tentative at that scale. A study that is not `of_estimators` asks none, and is left out of a
    run that names some. An `opening` writes the top of the report
    in place of the usual verdicts, from the tables and the run's record.
    """

    title: str
    measure: Callable[[Any], Tables]
    check: Callable[[Tables], Iterable[Check]]
    plots: Sequence[Plot] = ()
    shown: dict[str, str] | None = None
    quick: bool = True
    too_wide: Sequence[str] = ()
    of_estimators: bool = True
    opening: Callable[["Page", Tables, dict[str, Any]], None] | None = None
