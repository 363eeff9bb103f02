"""The section `alleles` of the weights: examples from each cohort, and the network fitted to them."""

import pickle
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from f2age.core.errors import InputError
from f2age.core.files import atomic, digest
from f2age.core.parallel import in_order
from f2age.core.provenance import code_digest
from f2age.core.seeds import generator

from .cohorts import Course
from .examples import Examples, examples_of
from .fingerprint import fingerprint
from .fitting import Trainee, fit_network, mean_loss, with_clocks

EPOCHS = 13
_HELD_OUT = 40  # One cohort in this many only judges the outcome.
_ADAPTING = 0.3  # times the learning rate, when the network starts from earlier weights
_MAKERS = ("cohort", "cohorts", "examples", "faults", "histories", "scenarios")


def fit_alleles(
    course: Course, weights: Path, start: Mapping[str, Any] | None, pool: Executor, say: Callable[[str], Any]
) -> dict[str, Any]:
    """`weights` has the haplotype model's constants, and `start` is a section to adapt."""
    marks = fingerprint(str(weights))
    key = examples_key(course, marks)
    parts: dict[int, Examples] = {}
    for number, found in enumerate(
        in_order(partial(_examples, course, str(weights), key), range(course.cohorts), pool)
    ):
        parts |= {} if found is None else {number: found}
        if (number + 1) % 100 == 0:
            say(f"Examples from {number + 1:,} of {course.cohorts:,} cohorts")
    if not parts:
        raise InputError("No cohort of that scenario can be dated. Give it longer contigs, or more samples.")
    held = np.repeat(
        [number % _HELD_OUT == _HELD_OUT - 1 for number in parts], [len(one.targets) for one in parts.values()]
    )
    data = with_clocks(Examples.joined([parts.pop(number) for number in list(parts)]))
    trainee = Trainee(data, course.seed, start)

    def done(loss: float) -> None:
        judged = f", and {mean_loss(trainee, data, np.flatnonzero(held)):.4f} held out" if held.any() else ""
        say(f"Network: a loss of {loss:.4f} on {np.count_nonzero(~held):,} alleles{judged}")

    fit_network(trainee, data, np.flatnonzero(~held), EPOCHS, 1 if start is None else _ADAPTING, done)
    return {"fingerprint": marks, "ranges": _ranges(data.facts, start["ranges"] if start else {}), **trainee.arrays()}


def examples_key(course: Course, marks: np.ndarray) -> str:
    """Changes with the profile, and with all else that makes the examples."""
    code = code_digest(*(str(Path(__file__).with_name(f"{name}.py")) for name in _MAKERS))
    return digest([marks.round(3).tolist(), code, course.seed, course.scenario and repr(course.scenario)])[:16]


def _examples(course: Course, weights: str, key: str, number: int) -> Examples | None:
    path = course.cache / f"examples-{key}-{number}"
    if not path.exists():
        found = examples_of(course.numbered(number), generator(course.seed, "examples", number), weights)
        with atomic(path) as temporary:
            temporary.write_bytes(pickle.dumps(found))
    kept: Examples | None = pickle.loads(path.read_bytes())
    return kept


def _ranges(facts: pd.DataFrame, earlier: Mapping[str, list[float]]) -> dict[str, list[float]]:
    values = {name: [*facts[name], *earlier.get(name, [])] for name in facts}
    return {name: [round(min(own), 3), round(max(own), 3)] for name, own in values.items() if own}
