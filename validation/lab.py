"""What a study works with: simulations at the run's scale, the estimators' answers, and cached tasks."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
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
from f2sim.simulation import simulate_missing

from .scoring import AnyEstimator, Failure, score
from .study import Skip

Value = TypeVar("Value")
Cases = Mapping[str, Sequence[Simulation]]

_HERE = Path(__file__).parent
_SCORING_CODE = str(_HERE / "scoring.py"), str(_HERE / "estimators" / "inputs.py")


@dataclass
class Log:
    """What one study used, and which estimators it could not judge, with the reasons."""

    simulations: list[dict[str, Any]] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)


@dataclass
class Lab:
    """One run's settings and resources. `scratch` holds the answers that must not outlive the run."""

    estimators: Sequence[AnyEstimator]
    cache: Path
    scratch: Path
    scale: str = "quick"
    seed: int = 1
    maps: str | None = None
    scenario: Scenario | None = None
    timeout: float = 600
    executor: Executor | None = None
    ahead: int | None = None
    log: Log = field(default_factory=Log)
    _hung: dict[str, str] = field(default_factory=dict)

    def pick(self, quick: Value, standard: Value, paper: Value | None = None) -> Value:
        """The value for this run's scale. `paper` defaults to `standard`."""
        return {"quick": quick, "standard": standard, "paper": standard if paper is None else paper}[self.scale]

    def cohort(self, scenario: ScenarioSource, *, replicate: int = 0, **overrides: Any) -> Simulation:
        """One cohort with all its contigs, on the run's maps. It is simulated when a task first needs it."""
        return self._simulation(self._resolved(scenario, overrides, replicate), replicate)

    def replicates(self, scenario: ScenarioSource, contigs: Any, **overrides: Any) -> list[Simulation]:
        """Independent cohorts, one for each of `contigs` (such as "6 x 10Mb")."""
        resolved = self._resolved(scenario, overrides | {"contigs": contigs}, 0)
        return [self._simulation(replace(resolved, contigs=(contig,)), 0) for contig in resolved.contigs]

    def estimator(self, name: str) -> AnyEstimator:
        """One of the run's estimators, for a study that is about it alone."""
        for estimator in self.estimators:
            if estimator.name == name:
                return estimator
        raise Skip(f"it is about the {name} model, which is not among this run's estimators")

    def ages(
        self,
        cases: Cases,
        estimators: Sequence[AnyEstimator] | None = None,
        *,
        target: str = "tmrca",
        level: float = 0.95,
    ) -> pd.DataFrame:
        """A row for each case, replicate, estimator and true doubleton, whether it was answered or not.

        `truth`, `estimate`, `lower` and `upper` are of the `target`; a limit that is absent beside an
        estimate is open, unless the estimator gives no limits at all. The other columns are those of
        `scoring.score`. An estimator that does not apply, or fails on any simulation, has no rows.
        """
        chosen = [e for e in estimators or self.estimators if self._applies(e, cases, target)]
        simulations = list({s.key: s for replicates in cases.values() for s in replicates}.values())
        scored = self._scored(simulations, chosen, level)
        tables = [
            _of_target(scored[s.key, e.name], target).assign(case=case, replicate=i, estimator=e.name)
            for e in chosen
            if e.name not in self.log.failed
            for case, replicates in cases.items()
            for i, s in enumerate(replicates)
        ]
        if not tables:
            raise Skip("no estimator gave answers that it could use")
        return pd.concat(tables, ignore_index=True)

    def map(self, function: Callable[..., pd.DataFrame], subjects: Sequence[Any], **settings: Any) -> pd.DataFrame:
        """The tables `function(subject, **settings)`, made in parallel and joined, with their `replicate`.

        A subject is a simulation, or else plain data. Each table is cached under its subject, the settings,
        and the code of f2age, of the function's file and of the helpers beside it.
        """
        file = Path(inspect.getfile(function))
        code = code_digest(*map(str, [file, *sorted(file.parent.glob("_*.py")), Path(f2age.__file__).parent]))
        code += code_digest(*_SCORING_CODE) + str(versions("msprime", "numpy", "scipy"))
        keys = [digest([function.__qualname__, code, settings, getattr(s, "key", s)]) for s in subjects]
        paths = [self.cache / f"{key[:32]}.table.parquet" for key in keys]
        tables = [_read(path) for path in paths]
        missing = [i for i, table in enumerate(tables) if table is None]
        simulate_missing([subjects[i] for i in missing if isinstance(subjects[i], Simulation)], self.executor)
        made = in_order(partial(function, **settings), (subjects[i] for i in missing), self.executor)
        for i, table in zip(missing, made, strict=True):
            tables[i] = _write(table, paths[i])
        return pd.concat(dict(enumerate(tables)), names=["replicate"]).reset_index(0).reset_index(drop=True)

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

    def _applies(self, estimator: AnyEstimator, cases: Cases, target: str) -> bool:
        unphased = any("unphase" in s.scenario.observe for replicates in cases.values() for s in replicates)
        if target not in estimator.estimates:
            self.log.skipped[estimator.name] = f"it does not estimate {target}"
        elif unphased and "phase" in estimator.needs:
            self.log.skipped[estimator.name] = "it needs phase, and the scenario's genotypes have none"
        else:
            return True
        return False

    def _scored(
        self, simulations: list[Simulation], estimators: list[AnyEstimator], level: float
    ) -> dict[tuple[str, str], pd.DataFrame]:
        def path(simulation: Simulation, estimator: AnyEstimator) -> Path:
            key = digest([simulation.key, estimator.key or estimator.name, level, code_digest(*_SCORING_CODE)])
            return (self.cache if estimator.key else self.scratch) / f"{key[:32]}.answer.parquet"

        kept = {(s.key, e.name): _read(path(s, e)) for s in simulations for e in estimators}
        scored = {key: table for key, table in kept.items() if table is not None}
        wanted = [s for s in simulations if any((s.key, e.name) not in scored for e in estimators)]
        simulate_missing(wanted, self.executor)
        self.log.failed |= {e.name: self._hung[e.name] for e in estimators if e.name in self._hung}
        asked: dict[str, list[AnyEstimator]] = {}

        def tasks() -> Iterator[tuple[Simulation, list[AnyEstimator], float, float]]:
            for s in wanted:  # Made one by one, so that an estimator that has failed is not asked again.
                left = [e for e in estimators if (s.key, e.name) not in scored]
                asked[s.key] = [e for e in left if e.name not in self.log.failed]
                yield s, asked[s.key], level, self.timeout

        for s, answers in zip(wanted, in_order(score, tasks(), self.executor, self.ahead), strict=True):
            for estimator, answer in zip(asked[s.key], answers, strict=True):
                if not isinstance(answer, Failure):
                    scored[s.key, estimator.name] = _write(answer, path(s, estimator))
                    continue
                self.log.failed.setdefault(estimator.name, f"on {s.scenario.name}: {answer.reason}")
                if answer.hung:
                    self._hung[estimator.name] = f"not asked again after {answer.reason}"
        return scored


def _of_target(table: pd.DataFrame, target: str) -> pd.DataFrame:
    limits = table.reindex(columns=[f"{target}_lower", f"{target}_upper"]).astype(float)
    lower, upper = (limits[name] for name in limits)
    if limits.notna().any(axis=None):
        lower, upper = lower.fillna(0), upper.fillna(np.inf)
    estimate = table[target].astype(float)
    answered = estimate.notna()
    return table.assign(
        truth=table[f"true_{target}"],
        estimate=estimate,
        lower=lower.where(answered),
        upper=upper.where(answered),
    )


def _brief(value: Any) -> str:
    text = Path(value).name if isinstance(value, str) else str(value)
    return text if len(text) <= 80 else text[:77] + "..."


def _read(path: Path) -> pd.DataFrame | None:
    """A cached table, or None if it is absent or damaged."""
    with suppress(OSError, pyarrow.ArrowInvalid):
        return pd.read_parquet(path)
    return None


def _write(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    with atomic(path) as temporary:
        table.to_parquet(temporary)
    return table
