"""Simulate cohorts with known genealogies: scenarios, trees, exact truth and observed genotypes."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .scenario import Scenario, list_scenarios, load_scenario
    from .simulation import Simulation, simulate
    from .truth import true_haplotypes, true_variants

__all__ = [
    "Scenario",
    "Simulation",
    "list_scenarios",
    "load_scenario",
    "simulate",
    "true_haplotypes",
    "true_variants",
]

_MODULES = {
    "Scenario": "scenario",
    "Simulation": "simulation",
    "list_scenarios": "scenario",
    "load_scenario": "scenario",
    "simulate": "simulation",
    "true_haplotypes": "truth",
    "true_variants": "truth",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `f2sim --help` loads no simulator."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)
