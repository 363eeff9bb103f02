"""Hold estimators of rare variants' ages against simulated truth: studies, verdicts, figures and a report."""

from typing import TYPE_CHECKING

from f2age.core.lazy import import_on_use

if TYPE_CHECKING:
    from .api import assert_no_regression, assert_study, draw, run
    from .catalogue import list_studies
    from .estimators.estimator import Estimator
    from .estimators.inputs import Inputs
    from .estimators.known import Known
    from .exporting import export
    from .importing import score
    from .sweeps.running import sweep
    from .training.run import train

__all__ = [
    "Estimator",
    "Inputs",
    "Known",
    "assert_no_regression",
    "assert_study",
    "draw",
    "export",
    "list_studies",
    "run",
    "score",
    "sweep",
    "train",
]

__getattr__, __dir__ = import_on_use(
    __name__,
    {
        "estimators.inputs": ["Inputs"],
        "estimators.estimator": ["Estimator"],
        "api": ["assert_no_regression", "assert_study", "draw", "run"],
        "catalogue": ["list_studies"],
        "exporting": ["export"],
        "importing": ["score"],
        "sweeps.running": ["sweep"],
        "training.run": ["train"],
        "estimators.known": ["Known"],
    },
)
