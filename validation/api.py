"""Run studies into a folder, draw a folder again from its tables, or assert a study in a test."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from f2age import Demography, Result
from f2age.core.errors import InputError
from f2age.core.files import PathLike
from f2sim import load_scenario
from f2sim.maps import real_map
from f2sim.scenario import ScenarioSource

from . import stored
from .catalogue import MODULES, PAPER, SELECTIONS, load_study
from .engine import outputs
from .engine.scales import DPI
from .estimators.estimator import Estimator
from .estimators.loading import choose_estimators, load_estimator
from .scoring import changes, variant_table
from .scoring.baseline import Baseline
from .scoring.study import ON_REQUEST, SCORECARDS, SWEEP
from .session import Session, check_dpi, conclude, draw_study, judged, maps_source
from .studies.real_cohort import open_real_cohort
from .studies.scorecard.case import CLEAN
from .twin.users_run import open_run

_FOR_ANY_STUDY = ("scale", "maps", "seed", "cache", "timeout", "threads", "scheduler", "executor", "progress")


def run(
    studies: str | Iterable[str] = (),
    *,
    output: PathLike | None = None,
    scale: str = "quick",
    maps: PathLike | None = None,
    estimators: Any = (),
    scenario: ScenarioSource | None = None,
    case: str | Iterable[str] = (),
    like: PathLike | Result | None = None,
    history: PathLike | Demography | None = None,
    baseline: PathLike | None = None,
    real: Any = None,
    map: Any = None,
    recombination_rate: float | None = None,
    mutation_rate: float | None = None,
    seed: int = 1,
    dpi: int = DPI,
    cache: PathLike | None = None,
    timeout: float | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
    progress: Callable[[str], Any] | None = None,
) -> pd.DataFrame:
    """Run some studies, or all, and return the table of checks. The keywords are `f2validate run`'s options.

    Without `output`, nothing is drawn or kept. `estimators` holds `Estimator`s, functions, `module:name`
    texts and built-in names; with none, the built-in models run. `progress` is called with lines of text.
    """
    named = [one for name in _texts(studies) for one in (PAPER if name == "paper" else [name])]
    cases = [*_texts(case), *(name for name in named if name in SELECTIONS)]
    cases += ["scorecard"] * (bool(cases) and not case and "scorecard" in named)  # beside a selection of its cases
    named = [name for name in named if name not in SELECTIONS]
    own = [name for name, given in (("scenario", scenario), ("twin", like)) if given]
    names = _study_names(named, own, real=bool(real), cases=bool(cases), baseline=bool(baseline))
    if maps is not None and names != ["scenario"]:
        if names == ["twin"]:
            raise InputError("--like simulates with the genetic map of that run. Leave out --maps.")
        real_map(str(maps_source(maps)), "1")
    session = Session(
        output=output,
        scale=scale,
        maps=maps,
        estimators=choose_estimators(estimators),
        named=bool(estimators),
        baseline=baseline,
        seed=seed,
        dpi=dpi,
        cache=cache,
        timeout=timeout,
        threads=threads,
        scheduler=scheduler,
        executor=executor,
        progress=progress,
    )
    if not named:
        names = [name for name in names if scale != "quick" or load_study(name).quick]
        names = [name for name in names if not estimators or load_study(name).of_estimators]
    return session.run(
        {name: load_study(name).measure for name in names},
        scenario=load_scenario(scenario) if scenario else None,
        real=open_real_cohort(real, map, recombination_rate, mutation_rate, seed),
        like=open_run(like, history),
        cases=cases,
    )


def draw(folder: PathLike, *, dpi: int | None = None, against: str | Iterable[str] = ()) -> pd.DataFrame:
    """Make a run's figures, verdicts and report again from its tables, and return the table of checks.

    `against` names the columns of variants.parquet against which the error is drawn.
    """
    folder = Path(folder)
    record = outputs.read_record(folder)
    dpi = check_dpi(dpi or record.get("dpi", DPI))
    if columns := _texts(against):
        if not any("errors_by_column" in entry["tables"] for entry in record["studies"].values()):
            raise InputError(f"{folder} has no scored variants. --against needs a new run of a scorecard or a sweep.")
        outputs.write_tables({"errors_by_column": variant_table.errors_by_column(folder, columns, ())}, folder)
    studies = {name: stored.stored_study(name, entry) for name, entry in record["studies"].items()}
    if record["format_version"] < outputs.FORMAT_VERSION:
        table = stored.stored_checks(folder)
        for name, entry in record["studies"].items():
            tables = stored.upgraded(outputs.read_tables(entry["tables"], folder))
            with suppress(KeyError):  # Its tables had other columns, so it keeps its stored pictures.
                draw_study(name, studies[name], tables, record, folder, dpi)
    else:
        table = pd.concat([judged((name, record), folder=folder, dpi=dpi) for name in studies], ignore_index=True)
    conclude(table, record, studies, folder)
    table.attrs = {"studies": record["studies"], "named": record.get("named", False)}
    return table


def assert_study(study: str, estimator: Any = None, *, strict: bool = False, **settings: Any) -> pd.DataFrame:
    """Raise AssertionError if a check fails, or unless bias and coverage pass or are declared. Returns the checks.

    Where the study does not check both, the scorecard's case `constant, clean` is run too. With `strict`, no check may
    be inconclusive or a known miss. With an `estimator`, only its own checks count. The settings are those of `run`.
    """
    __tracebackhide__ = True
    chosen = [] if estimator is None else [load_estimator(estimator)]
    checks = _own_checks(study, chosen, settings)
    calibrating = checks[checks["measure"] != ""].groupby("estimator")["measure"].nunique()
    unchecked = set(checks["estimator"]) - {"", *calibrating.index[calibrating == 2]}
    if unchecked and "fail" not in set(checks["verdict"]):
        shared = {name: value for name, value in settings.items() if name in _FOR_ANY_STUDY}
        more = _own_checks("scorecard", chosen, shared | {"case": CLEAN})
        checks = pd.concat([checks, more[more["estimator"].isin(unchecked)]], ignore_index=True)
    undecided = (checks["verdict"] == "inconclusive") & (strict | (checks["measure"] != ""))
    rejected = checks[undecided | checks["verdict"].isin(["fail", "known"] if strict else ["fail"])]
    if len(rejected) or "pass" not in set(checks["verdict"]):
        lines = [f"{row.verdict}: {describe(row)}" for row in (rejected if len(rejected) else checks).itertuples()]
        lines += ["A larger scale may decide what is inconclusive."] * bool(undecided.any())
        lines += ["Cached answers were used. Change the estimator's version to ask afresh."] * bool(
            checks["cached"].any()
        )
        raise AssertionError("\n".join([f"Study {study} does not pass.", *lines]))
    return checks


def _own_checks(study: str, chosen: list[Estimator], settings: dict[str, Any]) -> pd.DataFrame:
    __tracebackhide__ = True
    checks = run(study, estimators=chosen, **settings)
    entry = next(iter(checks.attrs["studies"].values()))
    if chosen:
        checks = checks[checks["estimator"] == chosen[0].name]
    if checks.empty:
        reason = entry["skipped"].get(chosen[0].name if chosen else "", entry["not_run"])
        raise AssertionError(f"Study {study} checked nothing: {reason or 'it is not about this estimator'}.")
    return checks


def assert_no_regression(baseline: PathLike, estimator: Any, **settings: Any) -> pd.DataFrame:
    """Raise AssertionError if an estimator is worse than the one of its name in `baseline`. Returns those checks.

    The settings are those of `run`. The scale, the seed and the scorecard's cases default to the baseline's.
    """
    __tracebackhide__ = True
    earlier, chosen = Baseline.open(baseline), load_estimator(estimator)
    if earlier.study == SWEEP:
        raise InputError(f"{baseline} holds a sweep. Compare with it by sweep(..., baseline=).")
    defaults: dict[str, Any] = {"scale": earlier.scale, "seed": earlier.seed}
    defaults["case"] = earlier.estimators.get(chosen.name, ()) if earlier.study == "scorecard" else ()
    checks = run(earlier.study, estimators=[chosen], baseline=baseline, **defaults | settings)
    entry = checks.attrs["studies"][earlier.study]
    checks = checks[checks["check"].str.startswith(f"{chosen.name}: {changes.REGRESSIONS}")]
    if checks.empty:
        reason = entry["failed"].get(chosen.name) or entry["skipped"].get(chosen.name) or "it shares no variant with it"
        raise AssertionError(f"{chosen.name} could not be compared with {baseline}: {reason}.")
    if len(worse := checks[checks["verdict"] == "fail"]):
        raise AssertionError("\n".join([f"{chosen.name} is worse than in {baseline}.", *worse["detail"]]))
    return checks


def describe(row: Any) -> str:
    """A row of the checks as a line of text."""
    detail = f" ({row.detail})" if row.detail else ""
    return f"{row.check}: {row.value:g} ± {row.margin:g}, expected {row.expected}{detail}"


def _texts(given: str | Iterable[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


def _study_names(named: list[str], own: list[str], *, real: bool, cases: bool, baseline: bool) -> list[str]:
    """Those that are named, with those that the options call for. The user's `own` scorecard replaces the usual one.

    A scorecard comes first, so that its cases and its baseline are checked before anything is simulated.
    """
    for name in named:
        if name == SWEEP:
            raise InputError("A sweep has a command of its own: f2validate sweep.")
        load_study(name)
        if name in ON_REQUEST and name not in own:
            raise InputError(f"The study `{name}` needs one of yours. Add {ON_REQUEST[name]}.")
    if len(own) + cases > 1:
        raise InputError("--scenario, --like and any choice of cases each say what the scorecard is of. Give only one.")
    names = [*(own or ["scorecard"] * (cases or (baseline and not named))), *named, *["held_out"] * real]
    names = [name for name in dict.fromkeys(names) if not (own and name == "scorecard")]
    if baseline and not set(names) & set(SCORECARDS):
        raise InputError("--baseline compares scorecards. Name the study `scorecard` too, or no study.")
    names.sort(key=lambda name: name not in SCORECARDS)
    return names or [name for name in MODULES if name not in ON_REQUEST]
