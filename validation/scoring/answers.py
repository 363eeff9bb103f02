"""Run estimators on one cohort, and set their answers beside the truth."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, Protocol

import pandas as pd

from f2age.core.files import digest
from f2age.core.provenance import code_digest
from f2age.core.seeds import generator
from f2sim import Simulation
from f2sim.observation import Genotypes
from f2sim.phasing import statistical_phase

from ..engine.observations import Observation, kept_observation
from ..estimators.cohort_names import cohort_name, simulation_name
from ..estimators.counts import among
from ..estimators.estimator import Estimator, asked_counts
from ..estimators.inputs import CALLING_FAULTS, PHASING, Assumptions, make_inputs
from .truth_table import beside_truth, scored_variants

__all__ = [
    "CARRIERS",
    "SITE",
    "Failure",
    "Observed",
    "Simulated",
    "Subject",
    "Task",
    "asked_counts",
    "score",
    "scored_variants",
]

SITE = ["contig", "position"]
CARRIERS = ["carriers", "populations"]
_TRUTH_CODE = [
    str(Path(__file__).parents[1] / f"{name}.py")
    for name in ("scoring/truth_table", "estimators/polarity", "estimators/trees", "engine/observations")
]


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
    def cohort(self) -> str:
        """What estimators and their files call it."""

    @property
    def phased(self) -> bool: ...

    @property
    def simulations(self) -> list[Simulation]: ...

    def observe(self, counts: Sequence[int], phase: bool) -> Observed:
        """With the truth of the variants of these allele counts. `phase` says that some estimator needs it."""


@dataclass(frozen=True)
class Simulated:
    """A whole simulation as a `Subject`. What is observed of it is kept in the `cache`, if there is one.

    With `focal`, only each contig's swept or recruited allele is scored, whatever the counts. Without `outside`, the
    outside counts are withheld, and without `told`, that the carriers were recruited.
    """

    simulation: Simulation
    cache: Path | None = field(default=None, kw_only=True)
    focal: bool = field(default=False, kw_only=True)
    outside: bool = field(default=True, kw_only=True)
    told: bool = field(default=True, kw_only=True)

    @property
    def _changes(self) -> list[str]:
        changes = {"focal": self.focal, "no outside counts": not self.outside, "not told": not self.told}
        return [name for name, is_made in changes.items() if is_made]

    @property
    def key(self) -> str:
        return digest([self.simulation.key, self._changes]) if self._changes else self.simulation.key

    @property
    def cohort(self) -> str:
        name = simulation_name(self.simulation)
        return cohort_name(name, self._changes) if self._changes else name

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
        contigs, tables = zip(*(self._contig(one, counts) for one in self.simulation.contigs), strict=True)
        given = [self._with_phase(one) if phase else one for one in contigs]
        assumed = replace(Assumptions.of(self.simulation), focal=self.focal)
        assumed = assumed if self.outside else replace(assumed, outside={})
        assumed = assumed if self.told else replace(assumed, recruited=False)
        return Observed(assumed, given, pd.concat(tables, ignore_index=True))

    def _with_phase(self, genotypes: Genotypes) -> Genotypes:
        """Calls that have faults get those of statistical phasing too, unless the scenario sets their phase."""
        steps = self.simulation.scenario.observe
        if CALLING_FAULTS.isdisjoint(steps) or not PHASING.isdisjoint(steps):
            return genotypes
        return statistical_phase(genotypes, generator(self.simulation.seed, "phase", genotypes.contig))

    def _contig(self, contig: str, counts: Sequence[int]) -> Observation:
        observe = partial(scored_variants, self.simulation, contig, counts, self.focal)
        if self.cache is None:
            return observe()
        key = digest([self.simulation.key, contig, repr(counts), self.focal, code_digest(*_TRUTH_CODE)])
        return kept_observation(self.cache / key[:32], observe)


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


def score(task: Task) -> list[pd.DataFrame | Failure]:
    """For each estimator, the subject's truth with its columns and its CPU `seconds` added."""
    if not task.estimators:
        return []
    assumed, contigs, truth = task.subject.observe(task.counts, any("phase" in one.needs for one in task.estimators))

    cohort = task.subject.cohort

    def scored(estimator: Estimator) -> pd.DataFrame | Failure:
        counts = asked_counts(estimator, task.counts)
        with tempfile.TemporaryDirectory(prefix="f2validate") as scratch:
            inputs = [
                make_inputs(
                    assumed, one, estimator.needs, task.level, Path(tempfile.mkdtemp(dir=scratch)), counts, cohort
                )
                for one in contigs
            ]
            try:
                answer, seconds = estimator.answer(inputs, task.timeout)
            except Exception as error:
                return Failure.of(error)
        return beside_truth(truth[among(truth["copies"], counts) | assumed.focal], answer).assign(seconds=seconds)

    return [scored(estimator) for estimator in task.estimators]
