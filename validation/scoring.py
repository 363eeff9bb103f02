"""Run estimators on one cohort, and set their answers beside the truth."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from f2sim import Simulation
from f2sim.observation import Genotypes

from .estimators.estimator import Estimator
from .estimators.inputs import Assumptions, allele_counts, make_inputs

_SITE = ["contig", "position"]


class Observed(NamedTuple):
    """A cohort's contigs, and the variants that are scored: contig, position, copies, and what is true of each."""

    assumed: Assumptions
    contigs: list[Genotypes]
    truth: pd.DataFrame


class Subject(Protocol):
    """A cohort that estimators are run on. `key` changes with anything that `observe` returns."""

    @property
    def key(self) -> str: ...

    @property
    def name(self) -> str: ...

    @property
    def phased(self) -> bool: ...

    @property
    def simulations(self) -> list[Simulation]: ...

    def observe(self, counts: Sequence[int], phase: bool) -> Observed:
        """With the truth of the variants of these allele counts. `phase` says that some estimator needs it."""


@dataclass(frozen=True)
class Simulated:
    """A whole simulation as a `Subject`."""

    simulation: Simulation

    @property
    def key(self) -> str:
        return self.simulation.key

    @property
    def name(self) -> str:
        return self.simulation.scenario.name

    @property
    def phased(self) -> bool:
        return "unphase" not in self.simulation.scenario.observe

    @property
    def simulations(self) -> list[Simulation]:
        return [self.simulation]

    def observe(self, counts: Sequence[int], phase: bool) -> Observed:
        simulation = self.simulation
        contigs, tables = zip(*(scored_variants(simulation, one, counts) for one in simulation.contigs), strict=True)
        return Observed(Assumptions.of(simulation), list(contigs), pd.concat(tables, ignore_index=True))


@dataclass(frozen=True)
class Failure:
    """Why an estimator gave no table."""

    reason: str
    hung: bool = False

    @classmethod
    def of(cls, error: Exception) -> "Failure":
        explained = isinstance(error, ChildProcessError | TimeoutError)
        reason = str(error) if explained else f"{type(error).__name__}: {error}"
        return cls(" ".join(reason.split())[:400], hung=isinstance(error, TimeoutError))


class Task(NamedTuple):
    """Each estimator is asked for those of the allele `counts` that it dates."""

    subject: Subject
    estimators: list[Estimator]
    counts: Sequence[int]
    level: float
    timeout: float


def asked_counts(estimator: Estimator, counts: Sequence[int]) -> list[int]:
    return [count for count in counts if count in estimator.counts]


def score(task: Task) -> list[pd.DataFrame | Failure]:
    """For each estimator, the subject's truth with its columns and its CPU `seconds` added."""
    if not task.estimators:
        return []
    wanted = sorted({count for one in task.estimators for count in asked_counts(one, task.counts)})
    assumed, contigs, truth = task.subject.observe(wanted, any("phase" in one.needs for one in task.estimators))

    def scored(estimator: Estimator) -> pd.DataFrame | Failure:
        counts = asked_counts(estimator, task.counts)
        with tempfile.TemporaryDirectory(prefix="f2validate") as scratch:
            inputs = [
                make_inputs(assumed, one, estimator.needs, task.level, Path(tempfile.mkdtemp(dir=scratch)), counts)
                for one in contigs
            ]
            try:
                answer, seconds = estimator.answer(inputs, task.timeout)
            except Exception as error:
                return Failure.of(error)
        return truth[truth["copies"].isin(counts)].merge(answer, how="left", on=_SITE).assign(seconds=seconds)

    return [scored(estimator) for estimator in task.estimators]


def scored_variants(simulation: Simulation, contig: str, counts: Sequence[int]) -> tuple[Genotypes, pd.DataFrame]:
    """A contig's calls, and the truth of each variant that is observed with one of the `counts`, right or wrong.

    A doubleton must have two carriers. `first` marks the leftmost doubleton of each true haplotype, so that those rows
    count every haplotype once; a recurrent one marks none (-1) and counts by itself. `between` says that the carriers
    are of different populations, and `structured` that they could have been.
    """
    genotypes, variants = simulation.observed(contig)
    sites = np.flatnonzero(variants["copies"].isin(counts))
    variants, calls = variants.iloc[sites], genotypes.calls[sites]
    alt, ref = allele_counts(calls)
    minor = (alt <= ref).astype(np.int8)[:, None]
    carries = (calls[:, :, 0] == minor) | (calls[:, :, 1] == minor)
    labels = np.array(list(simulation.populations.values()))
    populations = sum(carries[:, labels == name].any(axis=1) for name in simulation.scenario.samples)
    marks_none = variants["haplotype"] < 0
    table = pd.DataFrame(
        {
            "contig": contig,
            **{name: variants[name] for name in ("position", "copies", "false", "recurrent", "miscounted")},
            **{f"true_{name}": variants[name] for name in ("tmrca", "allele_age", "haplotype")},
            "first": ~variants["haplotype"].duplicated().mask(marks_none, variants["false"] | variants["miscounted"]),
            "between": populations > 1,
            "structured": (variants["copies"] > 1) & (len(simulation.scenario.samples) > 1),
        }
    )
    return genotypes, table[(table["copies"] != 2) | (carries.sum(axis=1) == 2)]
