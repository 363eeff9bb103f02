"""What a study works with: simulations at the run's scale, the estimators' answers, and cached tasks."""

import inspect
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count, groupby
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow

import f2age
from f2age.core.files import atomic, digest
from f2age.core.parallel import in_order
from f2age.core.provenance import code_digest, versions
from f2sim import Scenario, Simulation, load_scenario
from f2sim.maps import describe_maps
from f2sim.scenario import ScenarioSource
from f2sim.simulation import missing_contigs, simulate_missing

from ..estimators.built_in import BuiltIn
from ..estimators.estimator import OWN, Estimator
from ..estimators.options import bound_options
from .answers import CARRIERS, Failure, Simulated, Subject, Task, asked_counts, score
from .baseline import Baseline
from .study import Skip
from .variant_table import VariantWriter

Value = TypeVar("Value")
Cases = Mapping[str, Sequence[Simulation | Subject]]
Measure = Callable[..., pd.DataFrame]
Question = tuple[Subject, Estimator]

_QUIET_SECONDS = 5
_PACKAGE = Path(__file__).parents[1]
_SCORING_CODE = tuple(
    str(file)
    for pattern in ("scoring/answers.py", "scoring/truth_table.py", "estimators/*.py")
    for file in sorted(_PACKAGE.glob(pattern))
    if file.name != "known.py"
)


@dataclass
class Log:
    """What one study used, which estimators it could not judge and why, and each one's variants [answered, asked].

    `cases` has a digest of the cohorts of each case of a scorecard, by which a later run knows that it has the same.
    `left_out` has the reason why a case cannot be simulated here, and `cached` counts
    each estimator's answers that an earlier run gave.
    """

    simulations: list[dict[str, Any]] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)
    answered: dict[str, list[int]] = field(default_factory=dict)
    cases: dict[str, str] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    cached: dict[str, int] = field(default_factory=dict)


@dataclass
class Lab:
    """One run's settings and resources. `scratch` holds the answers that must not outlive the run.

    A scorecard is of the `cases` that are named, or of all, and `sizes` fixes the number of cohorts of some. Its
    rows go to `variants`. `done` is called after each task of `map`, and `say` tells the user of progress.
    """

    estimators: Sequence[Estimator]
    cache: Path
    scratch: Path
    scale: str = "quick"
    seed: int = 1
    maps: str | None = None
    scenario: Scenario | None = None
    real: Subject | None = None
    timeout: float = 600
    executor: Executor | None = None
    ahead: int | None = None
    workers: int = 1
    cases: Sequence[str] = ()
    sizes: Mapping[str, int] = field(default_factory=dict)
    baseline: Baseline | None = None
    variants: VariantWriter | None = None
    like: Any = None  # the run that a twin resembles
    done: Callable[[], object] = lambda: None
    say: Callable[[str], object] = lambda text: None
    log: Log = field(default_factory=Log)
    _hung: dict[str, str] = field(default_factory=dict)
    _made: set[Path] = field(default_factory=set)  # by this run
    _last_word: list[float] = field(default_factory=lambda: [time.monotonic()])

    def pick(self, quick: Value, standard: Value, paper: Value | None = None) -> Value:
        """The value for this run's scale. `paper` defaults to `standard`."""
        return {"quick": quick, "standard": standard, "paper": standard if paper is None else paper}[self.scale]

    def counted(self, items: Iterable[Value], what: str, total: int = 0) -> Iterator[Value]:
        """The items, with a line of progress whenever the run has been silent for some seconds."""
        total = len(items) if isinstance(items, Sized) else total
        for done, item in enumerate(items, 1):
            yield item
            self._tell(done, total, what)

    def cohort(self, scenario: ScenarioSource, *, replicate: int = 0, **overrides: Any) -> Simulation:
        """One cohort with all its contigs, on the run's maps. It is simulated when a task first needs it."""
        return self._simulation(self._resolved(scenario, overrides, replicate), replicate)

    def replicates(self, scenario: ScenarioSource, contigs: Any, **overrides: Any) -> list[Simulation]:
        """Independent cohorts, one for each of `contigs` (such as "6 x 10Mb")."""
        resolved = self._resolved(scenario, overrides | {"contigs": contigs}, 0)
        return [self._simulation(replace(resolved, contigs=(contig,)), 0) for contig in resolved.contigs]

    def providing(self, capability: str) -> list[Estimator]:
        """The estimators that provide something, or that have a `pipeline`. The others are skipped."""
        able = [e for e in self.estimators if capability in e.provides or (capability == "pipeline" and e.pipeline)]
        self.log.skipped |= {e.name: f"it declares no {capability}" for e in self.estimators if e not in able}
        if not able:
            raise Skip(f"none of this run's estimators declares {capability}")
        return able

    def ages(
        self,
        cases: Cases,
        estimators: Sequence[Estimator] | None = None,
        *,
        targets: Sequence[str] = ("tmrca",),
        counts: Sequence[int] = (2,),
        level: float = 0.95,
        detailed: bool = False,
    ) -> pd.DataFrame:
        """A row for each case, replicate, estimator, target and observed variant, whether it was answered or not.

        Each estimator has those of the `targets` and allele `counts` that it declares. `truth`, `estimate`, `lower`
        and `upper` are of the `target`; a false variant has no truth. A limit that is absent beside an estimate is
        open, unless the estimator gives no intervals at all. The other columns are those of `scoring.score`, but
        for the carriers and the estimators' own, which only `detailed` keeps. An estimator that does not apply, or
        fails on any cohort, has no rows.
        """
        cache = self.cache if detailed else None
        subjects = {
            case: [Simulated(s, cache=cache) if isinstance(s, Simulation) else s for s in cases[case]] for case in cases
        }
        distinct = list({s.key: s for replicates in subjects.values() for s in replicates}.values())
        chosen = [e for e in estimators or self.estimators if self._applies(e, distinct, targets, counts)]
        scored = self._scored(distinct, chosen, counts, level)
        if not detailed:
            scored = {
                key: table[[name for name in table if name not in CARRIERS and not name.startswith(OWN)]]
                for key, table in scored.items()
            }
        tables = [
            _of_target(scored[s.key, e.name], target).assign(case=case, replicate=i, estimator=e.name, target=target)
            for target in targets
            for e in chosen
            if target in e.estimates and e.name not in self.log.failed
            for case, replicates in subjects.items()
            for i, s in enumerate(replicates)
        ]
        if not tables:
            raise Skip("no estimator gave answers that it could use")
        ages = pd.concat(tables, ignore_index=True)
        for name, estimates in ages.groupby("estimator", sort=False)["estimate"]:
            answered, asked = self.log.answered.get(name, (0, 0))
            self.log.answered[name] = [answered + int(estimates.count()), asked + len(estimates)]
        return ages

    def prepare(self, batches: Sequence[tuple[Sequence[Subject], Sequence[Estimator], Sequence[int]]]) -> None:
        """Make the answers for many calls of `ages` at once, so that no worker waits between two of them."""
        for counts in dict.fromkeys(counts for *_, counts in batches):
            questions = [(s, e) for subjects, some, own in batches if own == counts for s in subjects for e in some]
            for _ in self.ask(self.unanswered(questions, counts), counts):
                pass

    def unanswered(self, questions: Sequence[Question], counts: Sequence[int], level: float = 0.95) -> list[Question]:
        """Those that apply and whose answers are not kept, each once."""
        able = [(s, e) for s, e in questions if self._applies(e, [s], list(e.estimates), counts)]
        paths = {self._answer_path(s, e, counts, level): (s, e) for s, e in able}
        return [question for path, question in paths.items() if not self._is_kept(path, question[1])]

    def ask(
        self, questions: Sequence[Question], counts: Sequence[int], level: float = 0.95
    ) -> Iterator[tuple[Question, pd.DataFrame]]:
        """The answers, made in parallel and kept as they come. An estimator that has failed is not asked again."""
        self._simulate([one for subject, _ in questions for one in subject.simulations])
        self.log.failed |= {e.name: self._hung[e.name] for _, e in questions if e.name in self._hung}
        groups = [list(group) for _, group in groupby(questions, lambda question: question[0].key)]
        asked: list[list[Estimator]] = []

        def tasks() -> Iterator[Task]:
            for group in groups:
                asked.append([e for _, e in group if e.name not in self.log.failed])
                yield Task(group[0][0], asked[-1], counts, level, self.timeout)

        for at, answers in enumerate(
            self.counted(in_order(score, tasks(), self.executor, self.ahead), "cohorts dated", len(groups))
        ):
            subject = groups[at][0][0]
            for e, answer in zip(asked[at], answers, strict=True):
                if not isinstance(answer, Failure):
                    yield (subject, e), self._keep(answer, self._answer_path(subject, e, counts, level))
                    continue
                self.log.failed.setdefault(e.name, f"on {subject.name}: {answer.reason}")
                if answer.hung:
                    self._hung[e.name] = f"not asked again after {answer.reason}"

    def unmapped(self, function: Measure, subjects: Sequence[Any], **settings: Any) -> list[Any]:
        """The subjects whose tables `map` has yet to make."""
        return [one for one in subjects if not self._table_path(function, one, settings).exists()]

    def map(self, function: Measure, subjects: Sequence[Any], **settings: Any) -> pd.DataFrame:
        """The tables `function(subject, **settings)`, made in parallel and joined, with their `replicate`.

        A subject is a simulation, or else plain data. Each table is cached under its subject, the settings,
        and the code of f2age, and of the files in the function's folder.
        """
        paths = [self._table_path(function, subject, settings) for subject in subjects]
        return _joined(self._cached([partial(function, s, **settings) for s in subjects], paths, [None] * len(paths)))

    def results(
        self,
        function: Measure,
        subjects: Sequence[Any],
        estimators: Sequence[Estimator] | None = None,
        **settings: Any,
    ) -> pd.DataFrame:
        """As `map`, of `function(subject, pipeline, **settings)` for each `estimator` that has a pipeline."""
        chosen = [e for e in self.providing("pipeline") if estimators is None or e in estimators]
        pairs = [(e, subject) for e in chosen for subject in subjects]
        keys = [_table_key(function, subject, [settings, e.key or e.name]) for e, subject in pairs]
        paths = [self._folder(e) / f"{key}.table.parquet" for (e, _), key in zip(pairs, keys, strict=True)]
        made = iter(
            self._cached(
                [partial(_guarded, s, function, e.pipeline, settings) for e, s in pairs], paths, [e for e, _ in pairs]
            )
        )
        tables = []
        for estimator in chosen:
            own = [next(made) for _ in subjects]
            if failure := next((one for one in own if isinstance(one, Failure)), None):
                self.log.failed.setdefault(estimator.name, failure.reason)
            else:
                tables.append(_joined(own).assign(estimator=estimator.name))
        if not tables:
            raise Skip("no estimator gave a result that it could use")
        return pd.concat(tables, ignore_index=True)

    def _resolved(self, scenario: ScenarioSource, overrides: dict[str, Any], replicate: int) -> Scenario:
        resolved = load_scenario(scenario, **overrides)
        if self.maps and resolved.maps is None and "maps" not in overrides:
            resolved = replace(resolved, maps=self.maps)
        changed = {name: value for name, value in overrides.items() if name not in ("demography", "maps")}
        entry = {
            "scenario": resolved.name,
            "settings": ", ".join(f"{name}={_brief(value)}" for name, value in changed.items()),
            "diploids": sum(resolved.samples.values()),
            "maps": describe_maps(resolved),
            "seed": self._seed(replicate),
        }
        if entry not in self.log.simulations:
            self.log.simulations.append(entry)
        return resolved

    def _seed(self, replicate: int) -> int:
        return self.seed + (replicate << 32)

    def _simulation(self, scenario: Scenario, replicate: int) -> Simulation:
        return Simulation(scenario, seed=self._seed(replicate), cache=self.cache)

    def _folder(self, estimator: Estimator) -> Path:
        return self.cache if estimator.key else self.scratch

    def _table_path(self, function: Measure, subject: Any, settings: Any) -> Path:
        return self.cache / f"{_table_key(function, subject, settings)}.table.parquet"

    def _answer_path(self, subject: Subject, e: Estimator, counts: Sequence[int], level: float) -> Path:
        identity = e.key or [e.name, bound_options(e.function)]
        key = digest([subject.key, identity, repr(asked_counts(e, counts)), level, code_digest(*_SCORING_CODE)])
        return self._folder(e) / f"{key[:32]}.answer.parquet"

    def _applies(
        self, estimator: Estimator, subjects: list[Subject], targets: Sequence[str], counts: Sequence[int]
    ) -> bool:
        if not set(targets) & set(estimator.estimates):
            self.log.skipped[estimator.name] = f"it does not estimate {' or '.join(targets)}"
        elif not asked_counts(estimator, counts):
            self.log.skipped[estimator.name] = "it does not date doubletons"
        elif "phase" in estimator.needs and not all(subject.phased for subject in subjects):
            self.log.skipped[estimator.name] = "it needs phase, and the genotypes have none"
        elif "haploids" not in estimator.provides and any(s.has_haploids for one in subjects for s in one.simulations):
            self.log.skipped[estimator.name] = "the cohorts with haploids, since it does not declare that it dates them"
        else:
            return True
        return False

    def _simulate(self, simulations: list[Simulation]) -> None:
        total, done = len(missing_contigs(simulations)), count(1)
        simulate_missing(simulations, self.executor, lambda: self._tell(next(done), total, "contigs simulated"))

    def _tell(self, done: int, total: int, what: str) -> None:
        if time.monotonic() - self._last_word[0] > _QUIET_SECONDS:
            self.say(f"  {done:,} of {total:,} {what}")
            self._last_word[0] = time.monotonic()

    def _is_kept(self, path: Path, estimator: Estimator | None) -> bool:
        """Against a baseline an outside estimator is asked afresh, since what it wraps may be what has changed."""
        afresh = self.baseline and estimator and not isinstance(estimator, BuiltIn)
        return path in self._made or (not afresh and path.exists())

    def _kept(self, path: Path, estimator: Estimator | None) -> pd.DataFrame | None:
        """A table from the cache, or None if it is absent or damaged. The log counts one from an earlier run."""
        with suppress(OSError, pyarrow.ArrowInvalid):
            table = pd.read_parquet(path) if self._is_kept(path, estimator) else None
            if table is not None and path not in self._made:
                name = estimator.name if estimator else "the study's own tasks"
                self.log.cached[name] = self.log.cached.get(name, 0) + 1
            return table
        return None

    def _keep(self, table: pd.DataFrame, path: Path) -> pd.DataFrame:
        with atomic(path) as temporary:
            table.to_parquet(temporary)
        self._made.add(path)
        return table

    def _cached(
        self, tasks: Sequence[partial[Any]], paths: Sequence[Path], owners: Sequence[Estimator | None]
    ) -> list[Any]:
        """Each task's table from its path, or else made and kept there. A task's first argument is its subject."""
        tables = list(map(self._kept, paths, owners))
        missing = [i for i, table in enumerate(tables) if table is None]
        self._simulate([tasks[i].args[0] for i in missing if isinstance(tasks[i].args[0], Simulation)])
        made = self.counted(in_order(_call, (tasks[i] for i in missing), self.executor), "tasks", len(missing))
        for i, table in zip(missing, made, strict=True):
            tables[i] = table if isinstance(table, Failure) else self._keep(table, paths[i])
            self.done()
        return tables

    def _scored(
        self, subjects: list[Subject], estimators: list[Estimator], counts: Sequence[int], level: float
    ) -> dict[tuple[str, str], pd.DataFrame]:
        pairs = [(s, e) for s in subjects for e in estimators if e.name not in self.log.failed]
        kept = {(s.key, e.name): self._kept(self._answer_path(s, e, counts, level), e) for s, e in pairs}
        scored = {key: table for key, table in kept.items() if table is not None}
        questions = [(s, e) for s, e in pairs if (s.key, e.name) not in scored]
        return scored | {(s.key, e.name): table for (s, e), table in self.ask(questions, counts, level)}


def _of_target(table: pd.DataFrame, target: str) -> pd.DataFrame:
    table = table[table["copies"] > 1] if target == "tmrca" else table
    limits = table.reindex(columns=[f"{target}_lower", f"{target}_upper"]).astype(float)
    lower, upper = (limits[name] for name in limits)
    if limits.notna().any(axis=None):
        lower, upper = lower.fillna(0), upper.fillna(np.inf)
    answered = table[target].notna()
    return table.assign(
        truth=table[f"true_{target}"], estimate=table[target], lower=lower.where(answered), upper=upper.where(answered)
    )


def _table_key(function: Measure, subject: Any, settings: Any) -> str:
    beside = sorted([*Path(inspect.getfile(function)).parent.glob("*.py"), *_PACKAGE.glob("studies/*.py")])
    code = code_digest(*map(str, [*beside, Path(f2age.__file__).parent]), *_SCORING_CODE)
    return digest(
        [function.__qualname__, code, versions("msprime", "numpy", "scipy"), settings, getattr(subject, "key", subject)]
    )[:32]


def _call(task: Callable[[], Value]) -> Value:
    return task()


def _guarded(subject: Any, function: Measure, pipeline: Any, settings: dict[str, Any]) -> pd.DataFrame | Failure:
    try:
        return function(subject, pipeline, **settings)
    except Exception as error:
        return Failure.of(error)


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(dict(enumerate(tables)), names=["replicate"]).reset_index(0).reset_index(drop=True)


def _brief(value: Any) -> str:
    text = Path(value).name if isinstance(value, str) else str(value)
    return text if len(text) <= 80 else text[:77] + "..."
