"""An estimator with what it declares, and running it in a process of its own."""

import os
import re
import traceback
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
import tskit

import f2age
from f2age.core.errors import InputError, listing
from f2age.core.files import digest
from f2age.models.published.model import EVIDENCE

from ..engine.processes import child
from .counts import ALL_COUNTS, checked_counts, common_counts
from .inputs import Inputs
from .known import Known
from .polarity import site_table
from .source import sources
from .trees import ages_from_trees

__all__ = [
    "ALL_COUNTS",
    "DATED_ALLELE",
    "OWN",
    "PROVIDED_COLUMNS",
    "Estimator",
    "asked_counts",
    "timed_answer",
]

OWN = "own:"  # before the name of a column that an estimator adds, so that it can never stand for one of the harness
DATED_ALLELE = "dated_allele"
PROVIDED_COLUMNS = {
    "prior_free": ["tmrca_ml"],
    "flags": ["unshared_probability"],
    "paper_terms": ["haplotype", "left", "right", *EVIDENCE],
    **{case: [] for case in ("haploids", "selection", "founders", "outside_counts", "context", "low_depth")},
}
_CHOICES = {
    "needs": ("phase", "ancestral", "ne", "populations", "cohort"),
    "estimates": ("tmrca", "allele_age"),
    "provides": tuple(PROVIDED_COLUMNS),
    "clocks": ("mutation", "recombination"),
}


@dataclass(frozen=True)
class Estimator:
    """A function from one contig's `Inputs` to a table of ages, with its declarations (docs/validation.md).

    The table has `position`, a column for each thing estimated (`tmrca`, `allele_age`), and if there are
    intervals, `tmrca_lower`, `tmrca_upper` and so on. They are 95% intervals, or with `any_level`, at
    `Inputs.level`. Answers are kept between runs only if there is a `version`: change it whenever something
    changes that is not in the function's own module or package.
    """

    function: Callable[[Any], Any]
    _: KW_ONLY
    name: str = ""
    needs: Collection[str] = ()
    estimates: Collection[str] = ("tmrca",)
    any_level: bool = False
    version: str | None = None
    counts: Any = (2,)  # Held as a rising range or a sorted tuple.
    provides: Collection[str] = ()
    clocks: Collection[str] = _CHOICES["clocks"]
    pipeline: Callable[..., "f2age.Result"] | None = None
    known: Collection[Known] = ()

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"An estimator is a function of the inputs, not {self.function!r:.60}.")
        for setting, choices in _CHOICES.items():
            given = self._as_tuple(setting)
            if not set(given) <= set(choices) or (setting in ("estimates", "clocks") and not given):
                raise InputError(f"An estimator's `{setting}` are some of {listing(choices)}, not {given!r}.")
        object.__setattr__(self, "counts", checked_counts(self.counts))
        if not all(isinstance(one, Known) for one in self._as_tuple("known")):
            raise InputError("An estimator's `known` misses are each Known(study, check, measured size, reason).")
        if not (self.pipeline is None or callable(self.pipeline)):
            raise InputError(f"A pipeline is a function like f2age.estimate_ages, not {self.pipeline!r:.60}.")
        if not re.fullmatch(r"([^\W_][\w.:+ -]{0,79})?", self.name):
            raise InputError(f"{self.name!r} cannot name an estimator. Use letters, digits and ._:+-")

    def _as_tuple(self, setting: str) -> tuple[Any, ...]:
        given = getattr(self, setting)
        values = tuple(given) if np.iterable(given) and not isinstance(given, str) else (given,)
        object.__setattr__(self, setting, values)
        return values

    @property
    def most_copies(self) -> int:
        return int(self.counts[-1])

    @cached_property
    def key(self) -> str | None:
        """Changes with the version, the declaration and the code. None if answers must not be kept."""
        if self.version is None:
            return None
        declared = [self.name, self.version, self.needs, self.estimates, self.provides]
        code = cloudpickle.dumps((self.function, self.pipeline)).hex()
        return digest([declared, code, sources(self.function), sources(self.pipeline)])

    def answer(self, cohort: list[Inputs], timeout: float) -> tuple[pd.DataFrame, float]:
        """The rows for every contig, and the CPU seconds of the function and the programs that it ran."""
        process = child(f"estimator {self.name}")
        process.call(repr, Estimator)  # Importing the harness does not count towards the timeout.
        if "cohort" in self.needs:
            return process.call(timed_answer, self, cohort, timeout=timeout * len(cohort))
        answers = [process.call(timed_answer, self, inputs, timeout=timeout) for inputs in cohort]
        return pd.concat([table for table, _ in answers], ignore_index=True), sum(spent for _, spent in answers)


def asked_counts(estimator: Estimator, counts: Sequence[int]) -> Sequence[int]:
    """Those of the counts that it dates, as a tuple or a range whose repr can be part of a key."""
    return common_counts(estimator.counts, counts)


def timed_answer(estimator: Estimator, given: Inputs | list[Inputs]) -> tuple[pd.DataFrame, float]:
    """The checked table and the CPU seconds. What the function raises comes back as text, which can be pickled."""
    started = sum(os.times()[:4])
    try:
        answer = estimator.function(given)
    except (Exception, SystemExit) as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        where = f"in {place.name}, line {place.lineno}"
        raise ChildProcessError(f"{type(error).__name__}: {error} ({where})") from None
    seconds = sum(os.times()[:4]) - started
    cohort = [given] if isinstance(given, Inputs) else given
    if _is_trees(answer) or (isinstance(answer, dict) and any(map(_is_trees, answer.values()))):
        answer = _from_trees(answer, cohort, estimator.estimates)
    table = _checked(answer, estimator, given.contig if isinstance(given, Inputs) else None)
    if DATED_ALLELE in table:
        _check_alleles(table, cohort)
    return table, seconds


def _is_trees(answer: Any) -> bool:
    first = answer[0] if isinstance(answer, list | tuple) and answer else answer
    return isinstance(first, tskit.TreeSequence)


def _from_trees(answer: Any, cohort: list[Inputs], targets: Collection[str]) -> pd.DataFrame:
    """The table of one contig's trees, or of a dict of them by contig."""
    by_contig = answer if isinstance(answer, dict) else {cohort[0].contig: answer}
    if lacking := [one.contig for one in cohort if not _is_trees(by_contig.get(one.contig))]:
        raise ChildProcessError(f"it must return a dict of trees by contig, with those of {listing(lacking)}")
    try:
        table = pd.concat([ages_from_trees(by_contig[one.contig], one).assign(contig=one.contig) for one in cohort])
    except InputError as error:
        raise ChildProcessError(str(error)) from None
    return table[[name for name in table if name.startswith(("contig", "position", *targets))]]


def _checked(answer: Any, estimator: Estimator, contig: str | None) -> pd.DataFrame:
    estimates = estimator.estimates
    numbers = ["position", *estimates, *(name for one in estimator.provides for name in PROVIDED_COLUMNS[one])]
    required = numbers if contig is not None else ["contig", *numbers]
    if not isinstance(answer, pd.DataFrame | dict) or not set(required) <= set(answer):
        raise ChildProcessError(f"it must return a table with the columns {listing(required, 20)}, or dated trees")
    limits = [f"{target}_{end}" for target in estimates for end in ("lower", "upper")]
    table = pd.DataFrame({name: np.asarray(answer[name], float) for name in numbers + limits if name in answer})
    table["contig"] = np.asarray(answer["contig"], str) if contig is None else contig
    if table.duplicated(["contig", "position"]).any() or table["position"].mod(1).ne(0).any():
        raise ChildProcessError("it must return at most one row for each of the inputs' positions")
    if any((table[target] <= 0).any() or np.isinf(table[target]).any() for target in estimates):
        raise ChildProcessError("it must return positive, finite ages, or NaN for no answer")
    bounds = table.reindex(columns=limits).to_numpy()
    if (bounds[:, ::2] > bounds[:, 1::2]).any():
        raise ChildProcessError("it must return no interval whose lower end is above its upper end")
    if DATED_ALLELE in answer:
        letters = np.broadcast_to(np.asarray(answer[DATED_ALLELE], object), len(table))
        table[DATED_ALLELE] = pd.Series(letters, dtype="str").fillna("").str.upper()
    for name in answer:
        if name not in table:
            with suppress(ValueError, TypeError):  # It is not one value for each row.
                table[f"{OWN}{name}"] = _numbers_or_text(np.broadcast_to(np.asarray(answer[name]), len(table)))
    return table.astype({"contig": str, "position": np.int64})


def _check_alleles(table: pd.DataFrame, cohort: list[Inputs]) -> None:
    for inputs in cohort:
        sites = site_table(inputs.positions, inputs.alleles)
        rows = table[(table["contig"] == inputs.contig) & (table[DATED_ALLELE] != "")].merge(sites, on="position")
        for row in rows[(rows[DATED_ALLELE] != rows["ref"]) & (rows[DATED_ALLELE] != rows["alt"])].itertuples():
            raise ChildProcessError(
                f"its {DATED_ALLELE} at position {row.position} must be {row.ref} or {row.alt}, "
                f"not {getattr(row, DATED_ALLELE)!r:.40}"
            )


def _numbers_or_text(values: np.ndarray) -> pd.Series:
    column = pd.Series(values).infer_objects()
    return column.astype(float if column.dtype.kind in "iuf" else "str")
