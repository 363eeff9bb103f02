"""The cases that are judged for the estimators that declare them."""

from dataclasses import replace
from functools import partial
from typing import Any

from ...estimators.estimator import Estimator
from ...estimators.gandolfo import GANDOLFO
from ...scoring import claims, scores, standards
from ...scoring.answers import Simulated
from ...scoring.claims import Claim
from .case import CONSTANT, Case, providing


def _asking(capability: str, scenario: str, length: str, settings: dict[str, Any], *own: Claim, **more: Any) -> Case:
    """A case for the estimators that declare a capability. At the quick scale it is shown, and can only fail."""
    given: dict[str, Any] = {"cohorts": (1, 4, 32), "alone": 12, "declared": providing(capability)} | more
    return Case(scenario, length, settings, claims=own, **given)


def _needs_phase(estimator: Estimator) -> bool:
    return "phase" in estimator.needs


# Each cohort of these has one allele that is scored.
_ONE_ALLELE: dict[str, Any] = {"subject": partial(Simulated, focal=True), "cohorts": (4, 24, 200), "alone": 48}


def _sweep(frequency: float) -> Case:
    own = claims.bias(standards.SWEPT_BIAS), claims.coverage(standards.SWEPT_COVERAGE, targets=scores.TARGETS)
    return _asking("selection", "sweep", "2Mb", {"frequency": frequency}, *own, claims.ANSWERED, **_ONE_ALLELE)


def _founders(population: str, calls: str, carriers: int, controls: int, *, recessive: bool) -> Case:
    own = [
        claims.bias(standards.FOUNDER_BIAS),
        claims.coverage(standards.FOUNDER_COVERAGE),
        Claim("RMSE", scores.rmse, standards.FOUNDER_RMSE[calls]),
        claims.rmse_ratio(standards.RMSE_OVER_GANDOLFO, GANDOLFO),
        claims.ANSWERED,
        *[Claim("median interval, upper over lower", claims.median_width, standards.FOUNDER_INTERVAL)]
        * (calls != "array"),
    ]
    observe = {"array": 0.15} if calls == "array" else {}
    settings = {"carriers": carriers, "controls": controls, "recessive": recessive, "observe": observe}
    length = "12Mb" if population == "isolate" else "5Mb"
    more = _ONE_ALLELE | {"cohorts": (0, 16, 200)}
    return _asking("founders", f"founder_{population}", length, settings, *own, rival=GANDOLFO, **more)


def _untold(population: str, length: str) -> Case:
    own = claims.coverage(standards.UNTOLD_COVERAGE), claims.ANSWERED
    more = _ONE_ALLELE | {"subject": partial(Simulated, focal=True, told=False), "cohorts": (0, 16, 200)}
    return _asking("founders", f"founder_{population}", length, {"observe": {}}, *own, **more)


def _poor_calls(observe: Any, **more: Any) -> Case:
    each: dict[str, Any] = {"by": claims.COUNT, **_ALLELE_AGE}
    own = claims.bias(standards.LOW_DEPTH_BIAS, **each), claims.coverage(standards.LOW_DEPTH_COVERAGE, **each)
    return _asking("low_depth", "constant", "4Mb", {"observe": observe}, *own, replace(claims.ANSWERED, **each), **more)


def _outside(ancestry: str, scenario: str, **settings: Any) -> dict[str, Case]:
    """Singletons with counts from twenty times as many people, against the same without."""
    hidden = f"outside counts hidden, {ancestry} ancestry"
    gain = claims.rmse_ratio(standards.RMSE_WITH_OUTSIDE_COUNTS[ancestry], hidden, targets=["allele_age"])
    case = _asking("outside_counts", scenario, "2Mb", settings | {"exact_coalescent": True}, counts=(1, 2))
    own = [replace(gain, where="copies == 1", words="singletons' RMSE, over that without")]
    return {
        hidden: replace(case, subject=partial(Simulated, outside=False)),
        f"outside counts, {ancestry} ancestry": replace(case, graded=True, claims=own),
    }


_ALLELE_AGE: dict[str, Any] = {"targets": ["allele_age"]}
DECLARED = {
    "every frequency": Case(
        "constant", "1Mb", {"samples": 600}, cohorts=(1, 12, 64), graded=True, declared=lambda e: e.most_copies > 50
    ),
    "statistical phase": CONSTANT.observed(
        "statistical_phase", cohorts=(1, 12, 64), graded=True, declared=_needs_phase
    ),
    "phased by Beagle": CONSTANT.observed("beagle", cohorts=(0, 4, 32), alone=12, graded=True, declared=_needs_phase),
    "low depth": _poor_calls("low_depth"),
    "low depth, imputed": _poor_calls("low_coverage"),
    "a tenth missing": _poor_calls({"missing_calls": 0.1}, cohorts=(0, 4, 32)),
    "selection, partial sweep": _sweep(0.5),
    "selection, nearly complete sweep": _sweep(0.95),
    "selection, purifying": _asking(
        "selection",
        "purifying",
        "2Mb",
        {},
        claims.bias(standards.CLASS_BIAS["one history"], where="selection_coefficient < 0", **_ALLELE_AGE),
        claims.coverage(standards.STRATUM_COVERAGE, where="selection_coefficient < 0", **_ALLELE_AGE),
    ),
    "founders, isolate, dominant, sequence": replace(
        _founders("isolate", "sequence", 20, 100, recessive=False), cohorts=(4, 16, 200)
    ),
    "founders, isolate, dominant, array": _founders("isolate", "array", 50, 200, recessive=False),
    "founders, isolate, recessive, array": _founders("isolate", "array", 5, 0, recessive=True),
    "founders, grown, dominant, sequence": _founders("growth", "sequence", 8, 0, recessive=False),
    "founders, grown, dominant, array": _founders("growth", "array", 30, 100, recessive=False),
    "founders, grown, recessive, sequence": _founders("growth", "sequence", 10, 50, recessive=True),
    "founders, isolate, not told": _untold("isolate", "12Mb"),
    "founders, grown, not told": _untold("growth", "5Mb"),
    **_outside("same", "biobank", samples=100, outside=2_000),
    **_outside("other", "split", split=2_000, samples={"A": 100}, outside={"B": 2_000}),
    "sequence context": _asking(
        "context",
        "cpg_growth",
        "500kb",
        {},
        *(
            replace(
                claims.two_origins(standards.RECURRENCE_CALIBRATION, f" at {speed} sites"),
                where=f"copies > 1 and {query}",
            )
            for speed, query in (("fast", "context_rate > 5e-8"), ("slow", "context_rate <= 5e-8"))
        ),
        graded=True,
        cohorts=(4, 4, 32),  # One has too few recurrent variants at slow sites to give their share an interval.
    ),
}
