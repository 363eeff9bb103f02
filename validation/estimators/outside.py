"""Anyone's estimator: its declaration, finding it by name, and running it in a process of its own."""

import inspect
import os
import re
import sys
import traceback
from collections.abc import Callable, Collection
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from f2age.core.errors import InputError, listing
from f2age.core.files import checksum, digest

from ..processes import child
from .built_in import BUILT_IN
from .inputs import Inputs

NEEDS = ("phase", "ancestral", "ne")
TARGETS = ("tmrca", "allele_age")


@dataclass(frozen=True)
class Estimator:
    """A function from one contig's `Inputs` to a table of ages, with what it `needs` and `estimates`.

    The table has `position`, a column for each thing estimated (`tmrca`, `allele_age`), and if there are
    limits, `tmrca_lower`, `tmrca_upper` and so on. They are 95% limits, or with `any_level`, limits at
    `Inputs.level`. Answers are kept between runs only if there is a `version`: change it whenever something
    changes that is not in the function's own module or package.
    """

    function: Callable[[Inputs], Any]
    _: KW_ONLY
    name: str = ""
    needs: Collection[str] = ()
    estimates: Collection[str] = ("tmrca",)
    any_level: bool = False
    version: str | None = None

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"An estimator is a function of the inputs, not {self.function!r:.60}.")
        for setting, known in ("needs", NEEDS), ("estimates", TARGETS):
            given = getattr(self, setting)
            given = (given,) if isinstance(given, str) else tuple(given)
            if not set(given) <= set(known) or (setting == "estimates" and not given):
                raise InputError(f"An estimator {setting} some of {listing(known)}, not {given!r}.")
            object.__setattr__(self, setting, given)
        if not re.fullmatch(r"([^\W_][\w.:+ -]{0,79})?", self.name):
            raise InputError(f"{self.name!r} cannot name an estimator. Use letters, digits and ._:+-")

    @cached_property
    def key(self) -> str | None:
        """Changes with the version, the declaration and the code. None if answers must not be kept."""
        if self.version is None:
            return None
        module = getattr(inspect.getmodule(self.function), "__name__", "")
        file = getattr(sys.modules.get(module.partition(".")[0]), "__file__", None)
        files = [Path(file)] if file and Path(file).is_file() else []
        if files and files[0].name == "__init__.py":
            files = sorted(files[0].parent.rglob("*.py"))
        declared = [self.name, self.version, self.needs, self.estimates]
        return digest([declared, cloudpickle.dumps(self.function).hex(), [checksum(file) for file in files]])

    def answer(self, cohort: list[Inputs], timeout: float) -> tuple[pd.DataFrame, float]:
        """The rows for every contig, and the CPU seconds of the function and the programs that it ran."""
        tables, seconds = [], 0.0
        process = child(f"estimator {self.name}")
        process.call(repr, Estimator)  # Importing the harness does not count towards the timeout.
        for inputs in cohort:
            table, spent = process.call(_call, self, inputs, timeout=timeout)
            tables.append(table.assign(contig=inputs.contig))
            seconds += spent
        return pd.concat(tables, ignore_index=True), seconds


def load_estimator(source: Any) -> Estimator:
    """An estimator, a plain function, or `module:name` for either, looked for in the current folder too."""
    found = _imported(source) if isinstance(source, str) else source
    estimator = found if isinstance(found, Estimator) else Estimator(found)
    name = source.rpartition(":")[2] if isinstance(source, str) else getattr(estimator.function, "__name__", "")
    _make_sendable(estimator.function)
    if name in BUILT_IN:
        name = source if isinstance(source, str) else f"outside {name}"
    return replace(estimator, name=estimator.name or name.strip("<>_") or "estimator")


def _make_sendable(function: Any) -> None:
    """A module that another process could not import, such as a test file, must travel by value."""
    module = inspect.getmodule(function)
    if module is not None and module.__name__ in sys.modules:
        package = module.__name__.partition(".")[0]
        if not any(finder.find_spec(package, None) for finder in sys.meta_path):
            cloudpickle.register_pickle_by_value(module)


def _imported(source: str) -> Any:
    module, _, name = source.partition(":")
    if not all(part.isidentifier() for part in [*module.removesuffix(".py").split("."), name]):
        raise InputError(
            f"{source!r} is no estimator. Write MODULE:NAME, as in mine:estimator for `estimator` in "
            f"mine.py, or choose from {listing(BUILT_IN)}."
        )
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        return getattr(import_module(module.removesuffix(".py")), name)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"Estimator {source} cannot be imported ({type(error).__name__}: {error}). It must import from "
            "the current folder or from PYTHONPATH."
        ) from None


def _call(estimator: Estimator, inputs: Inputs) -> tuple[pd.DataFrame, float]:
    """Runs in the child. Whatever the function raises comes back as text, which always can be pickled."""
    started = sum(os.times()[:4])
    try:
        answer = estimator.function(inputs)
    except BaseException as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        where = f"in {place.name}, line {place.lineno}"
        raise ChildProcessError(f"{type(error).__name__}: {error} ({where})") from None
    seconds = sum(os.times()[:4]) - started
    return _checked(answer, estimator.estimates), seconds


def _checked(answer: Any, estimates: Collection[str]) -> pd.DataFrame:
    required = ["position", *estimates]
    if not isinstance(answer, pd.DataFrame | dict) or not set(required) <= set(answer):
        raise ChildProcessError(f"it must return a table with the columns {listing(required)}")
    limits = [f"{target}_{end}" for target in estimates for end in ("lower", "upper")]
    table = pd.DataFrame({name: np.asarray(answer[name], float) for name in required + limits if name in answer})
    if table["position"].duplicated().any() or table["position"].mod(1).ne(0).any():
        raise ChildProcessError("it must return at most one row for each of the inputs' positions")
    if any((table[target] <= 0).any() or np.isinf(table[target]).any() for target in estimates):
        raise ChildProcessError("it must return positive, finite ages, or NaN for no answer")
    return table.astype({"position": np.int64})
