"""Hold estimators of rare variants' ages against simulated truth: studies, verdicts, figures and a report."""

from typing import TYPE_CHECKING

from f2age.core.lazy import import_on_use

if TYPE_CHECKING:
    from .estimators.inputs import Inputs
    from .estimators.outside import Estimator
    from .running import assert_study, draw, run
    from .study import list_studies

__all__ = ["Estimator", "Inputs", "assert_study", "draw", "list_studies", "run"]

__getattr__, __dir__ = import_on_use(
    __name__,
    {
        "estimators.inputs": ["Inputs"],
        "estimators.outside": ["Estimator"],
        "running": ["assert_study", "draw", "run"],
        "study": ["list_studies"],
    },
)
