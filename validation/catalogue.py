"""Every study by its name, in the order of a report, and the names that stand for several."""

from importlib import import_module

from f2age.core.errors import InputError, listing

from .scoring.study import SWEEP, Study
from .studies.scorecard.stress import SELECTIONS as SELECTIONS

_PAPER = [
    *(f"figure_{n}" for n in ("1", "2", "S1", "S2", "S3", "S4", "S5", "S9", "S10", "S11", "S12")),
    "paper_numbers",
]
_SUMMARIES = ("cohort", "groups", "refined_distribution", "sample_sizes", "warnings", "wrong_calls", "young_alleles")
MODULES = {
    "scorecard": "studies.scorecard.study",
    "scenario": "studies.scorecard.scenario",
    "twin": "twin.study",
    "held_out": "studies.held_out",
    **{name: f"studies.paper.{name}" for name in _PAPER},
    **{name: f"studies.summaries.{name}" for name in _SUMMARIES},
    **{name: f"studies.demography.{name}" for name in ("figure_S5D", "history", "recent_history")},
    "twin_accuracy": "twin.accuracy",
}
PAPER = [*_PAPER, "cohort"]  # `cohort` has Figures 3 to 5 and S6 to S8.


def load_study(name: str) -> Study:
    if name != SWEEP and name not in MODULES:
        raise InputError(f"There is no study {name!r}. Choose from {listing(list_studies(), 60)}.")
    return import_module(f".{MODULES.get(name, 'sweeps.study')}", __package__).STUDY


def list_studies() -> dict[str, str]:
    """What each name runs."""
    selections = {name: f"The scorecard's cases of {what}" for name, what in SELECTIONS.items()}
    return {name: load_study(name).title for name in MODULES} | {"paper": "All the paper's figures"} | selections
