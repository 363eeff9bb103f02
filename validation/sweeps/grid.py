"""What a sweep varies and sets, as a checked point for each combination of values."""

import itertools
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from difflib import get_close_matches
from numbers import Real
from typing import Any

from f2age.core.errors import InputError, listing
from f2age.core.files import plain
from f2sim import Scenario, load_scenario
from f2sim.loading import parse_yaml
from f2sim.numbers import checked_number
from f2sim.scenario import ScenarioSource

from ..estimators.estimator import Estimator
from ..estimators.loading import options_of, with_options

MOST_VARIED, MOST_POINTS = 4, 1_000
CLASS = {"class_share": 0.02, "class_ratio": 0.8}  # of the doubletons, and of the others' geometric mean age
_CLASS_RANGES = {"class_share": (1e-4, 0.5), "class_ratio": (0.2, 5)}
_SETTINGS = [one.name for one in fields(Scenario) if one.name not in ("name", "parameters")]


@dataclass(frozen=True)
class Point:
    """`varied` has each value as the table shows it."""

    case: str
    varied: dict[str, Any]
    scenario: Scenario
    estimators: list[Estimator]
    planted_class: dict[str, float]


def parse_options(option: str, texts: Sequence[str]) -> dict[str, Any]:
    """The command's NAME=VALUE texts. Those of --vary are lists of values, with commas between."""
    parsed = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            example = "samples=25,100" if option == "--vary" else "contigs=20Mb"
            raise InputError(f"{option} {text} needs a name and a value, as in {option} {example}.")
        if name in parsed:
            raise InputError(f"{option} names {name} twice. Give it once.")
        if re.search(r"\d,0\d\d(?!\d)", value):
            raise InputError(f"{option} {text}: a comma separates values. Write numbers without one, as in 10000.")
        try:
            parsed[name] = parse_yaml(f"[{value}]" if option == "--vary" else value)
        except InputError as error:
            raise InputError(f"{option} {text}: {error}") from None
    return parsed


def make_points(
    source: ScenarioSource,
    vary: Mapping[str, Iterable[Any]],
    fixed: Mapping[str, Any],
    estimators: Sequence[Estimator],
    *,
    with_classes: bool,
) -> list[Point]:
    """The last name varies fastest."""
    lists = {name: _values(name, values) for name, values in vary.items()}
    if not 1 <= len(lists) <= MOST_VARIED:
        raise InputError(f"A sweep varies 1 to {MOST_VARIED} things. Give each as in --vary samples=25,100,400.")
    if both := [name for name in lists if name in fixed]:
        raise InputError(f"{both[0]} is both varied and set. Give it once.")
    if (count := math.prod(map(len, lists.values()))) > MOST_POINTS:
        raise InputError(f"These values make {count:,} combinations, and the limit is {MOST_POINTS:,}. Vary fewer.")
    own = {name: value for name, value in {**fixed, **{n: v[0] for n, v in lists.items()}}.items() if name in _SETTINGS}
    parameters = load_scenario(source, **own).parameters
    owners = {name: _owners(name, parameters, estimators, with_classes) for name in [*fixed, *lists]}
    points = []
    for values in itertools.product(*lists.values()):
        varied = dict(zip(lists, values, strict=True))
        shown = {name: _shown(value, lists[name]) for name, value in varied.items()}
        case = ", ".join(f"{name}={value}" for name, value in shown.items())
        try:
            points.append(Point(case, shown, *_resolved(source, {**fixed, **varied}, owners, estimators)))
        except InputError as error:
            raise InputError(f"With {case}: {error}") from None
    return points


def _values(name: str, given: Any) -> list[Any]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"vary must give {name} a list of values, not {given!r:.60}.")
    values = [plain(value) for value in given]
    shown = [_shown(value, values) for value in values]
    if not values or len(set(shown)) < len(shown):
        raise InputError(
            f"--vary {name} must have at least one value, and each once, not [{listing(map(str, shown))}]."
        )
    return values


def _shown(value: Any, among: list[Any]) -> Any:
    """A number if all of a name's values are, and otherwise text."""
    if all(isinstance(one, Real) and not isinstance(one, bool) for one in among):
        return value
    return value if isinstance(value, str) else json.dumps(value, default=str).replace('"', "")


def _owners(
    name: str, parameters: Mapping[str, Any], estimators: Sequence[Estimator], with_classes: bool
) -> dict[str, str]:
    """The estimators whose option this is, with their name for it. None for a name of the scenario or the class."""
    if name in parameters or name in _SETTINGS or name.startswith("observe."):
        return {}
    if name in CLASS:
        if not with_classes:
            raise InputError(f"{name} describes a class of variants. Add --measure classes.")
        return {}
    options = {f"{e.name}.{option}": (e.name, option) for e in estimators for option in options_of(e)}
    if owners := dict(pair for full, pair in options.items() if name in (full, pair[1])):
        return owners
    names = [*parameters, *_SETTINGS, *CLASS, *options]
    close = get_close_matches(name, names, 3, 0.7) or [one for one in names if get_close_matches(name, one.split("."))]
    raise InputError(
        f"{name!r} is no setting or parameter of the scenario, and no option of {listing(e.name for e in estimators)}. "
        + (
            f"Did you mean {listing(close, 3)}?"
            if close
            else f"The scenario has {listing([*parameters, *_SETTINGS], 60)}."
        )
    )


def _resolved(
    source: ScenarioSource,
    values: Mapping[str, Any],
    owners: Mapping[str, dict[str, str]],
    estimators: Sequence[Estimator],
) -> tuple[Scenario, list[Estimator], dict[str, float]]:
    steps = {name: value for name, value in values.items() if name.startswith("observe.")}
    settings = {name: value for name, value in values.items() if not (owners[name] or name in steps or name in CLASS)}
    scenario = load_scenario(source, **settings)
    if steps:
        nested = [_nested(name.split(".")[1:], value) for name, value in steps.items()]
        scenario = load_scenario(scenario, observe=[scenario.observe, *nested])
    chosen = [
        with_options(e, {owners[name][e.name]: value for name, value in values.items() if e.name in owners[name]})
        for e in estimators
    ]
    planted = {name: checked_number(name, values.get(name, CLASS[name]), *_CLASS_RANGES[name]) for name in CLASS}
    return scenario, chosen, planted


def _nested(names: Sequence[str], value: Any) -> Any:
    return {names[0]: _nested(names[1:], value)} if names else value
