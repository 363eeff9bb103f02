"""All the scorecard's cases, and the choice among them by name."""

from collections.abc import Sequence
from dataclasses import replace

import f2sim
from f2age.core.errors import InputError

from ...scoring.answers import Subject
from ...scoring.claims import FALSELY_FLAGGED
from ...scoring.lab import Lab
from .case import CALLS, CONSTANT, HISTORIES, PLOIDIES, POOLS
from .declared import DECLARED
from .stress import STRESSED

_CORE = {
    **{f"{name}, {calls}": one.observed(calls, graded=True) for calls in CALLS for name, one in HISTORIES.items()},
    **{
        f"constant, {calls}": CONSTANT.observed(calls, cohorts=(1, 4, 32), alone=4)
        for calls in ("low_coverage", "merged_batches", "exome")
    },
    **{f"{name}, clean": one.observed("clean", graded=True, cohorts=(1, 12, 64)) for name, one in PLOIDIES.items()},
    **{f"{name}, deep": one.observed("deep", graded=True, cohorts=(0, 4, 64)) for name, one in PLOIDIES.items()},
}
_CORE |= {name: replace(_CORE[name], claims=[FALSELY_FLAGGED]) for name in POOLS["all histories, deep"]}

CASES = _CORE | DECLARED | STRESSED


def chosen_cohorts(lab: Lab) -> dict[str, list[Subject]]:
    """The cohorts of the cases that `lab.cases` name, or of the scale's, with those of the cases that they rest on."""
    at_this_scale = {name: lab.pick(*case.cohorts) for name, case in CASES.items()}
    declared = [name for name, case in CASES.items() if any(map(case.declared, lab.estimators))]
    usual = [name for name in declared if at_this_scale[name]]
    wanted = [usual if name == "scorecard" else _named(name, usual, declared) for name in lab.cases or ["scorecard"]]
    names = {name for some in wanted for name in some}
    names |= {claim.against for name in names for claim in CASES[name].claims if isinstance(claim.against, str)}
    pooled = any(set(members) <= names for members in POOLS.values())
    sizes = {
        name: lab.sizes.get(name) or max(size, CASES[name].alone if not (pooled and size) else 0)
        for name, size in at_this_scale.items()
        if name in names
    }
    for name in sizes:
        if reason := f2sim.unavailable(f2sim.load_scenario(CASES[name].scenario, **CASES[name].settings)):
            lab.log.left_out[name] = reason.rstrip(".")
    return {name: CASES[name].subjects(lab, size) for name, size in sizes.items() if name not in lab.log.left_out}


def _named(name: str, usual: Sequence[str], declared: Sequence[str]) -> list[str]:
    """A name is a case's, a selection's, or some words of a case's, such as `deep`."""

    def words(text: str) -> set[str]:
        return set(text.replace(",", " ").split())

    if exact := [case for case in CASES if words(case) == words(name)]:
        return exact
    fitting = [case for case in CASES if name in CASES[case].part_of] or [c for c in CASES if words(name) <= words(c)]
    if not fitting:
        raise InputError(f"The scorecard has no case {name!r}. `f2validate list --cases` shows them all.")
    core = [case for case in fitting if case in _CORE and case in usual]
    return core or [case for case in fitting if case in declared] or fitting
