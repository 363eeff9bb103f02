"""The scorecard of answers that were made elsewhere, for the cohorts of an export."""

import tempfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from f2age.core.errors import InputError, counted
from f2age.core.files import PathLike
from f2age.core.provenance import versions

from .catalogue import load_study
from .engine.scales import DPI
from .estimators.answer_files import Answered, answer_files, check_file, read_answers
from .estimators.answer_tables import FLAG, TARGETS
from .estimators.built_in import BY_NAME
from .estimators.estimator import PROVIDED_COLUMNS, Estimator
from .estimators.inputs import Inputs
from .exporting import cohort_names, each_cohort, fingerprint, read_export
from .scoring.answers import SITE
from .scoring.scores import count_class
from .session import Session
from .studies.scorecard.cases import CASES, chosen_cohorts

_STRAY = (
    0.1  # A class of count that is answered less often than this, beside the best, is not one that the method dates.
)


class _Read(NamedTuple):
    """What a method's files hold for one cohort: its variants' `copies` and whether they are answered, by target."""

    problem: str = ""
    answered: pd.DataFrame | None = None


def score(
    cohorts: PathLike,
    answers: Mapping[str, PathLike],
    *,
    output: PathLike | None = None,
    baseline: PathLike | None = None,
    maps: PathLike | None = None,
    dpi: int = DPI,
    cache: PathLike | None = None,
    threads: int | None = None,
    progress: Callable[[str], Any] | None = None,
) -> pd.DataFrame:
    """Score each method's folder of `answers` for the `cohorts` of an export, and return the table of checks.

    The keywords are `f2validate score`'s options. The cohorts are simulated again, unless they are in the cache.
    """
    record, folders = read_export(Path(cohorts)), _folders(answers)
    _refuse(problem for folder in folders.values() for problem in _problems(folder, record["cohorts"]))
    shared: dict[str, Any] = {
        "baseline": baseline,
        "dpi": dpi,
        "cache": cache,
        "threads": threads,
        "progress": progress,
    }
    session = Session(
        estimators=[Estimator(len, name=name) for name in folders],
        named=True,
        output=output,
        scale=record["scale"],
        seed=record["seed"],
        maps=maps or record["maps"],
        **shared,
    )
    chosen = {"cases": list(record["cases"]), "sizes": {case: len(names) for case, names in record["cases"].items()}}
    with tempfile.TemporaryDirectory(prefix="f2validate") as scratch:
        kept = {name: Path(tempfile.mkdtemp(dir=scratch)) for name in folders}
        with session.lab(**chosen) as lab:
            cases = chosen_cohorts(lab) if record["cases"].keys() <= CASES.keys() else {}
            if reasons := list(lab.log.left_out.values()):
                raise InputError(f"The cohorts of {cohorts} cannot be simulated here: {reasons[0]}.")
            if cohort_names(cases) != record["cases"]:
                raise _other_cohorts(cohorts, record)
            read = partial(_read, folders, kept, record["cohorts"])
            found = [one for _, one in each_cohort(read, lab, cases, record["needs"], "cohorts' answers read")]
        if not all(found):
            raise _other_cohorts(cohorts, record)
        _refuse(one[name].problem for name in folders for one in found)
        estimators = [
            _estimator(name, folder, kept[name], pd.concat(one[name].answered for one in found), record["needs"])
            for name, folder in folders.items()
        ]
        return replace(session, estimators=estimators).run({"scorecard": load_study("scorecard").measure}, **chosen)


def _folders(answers: Mapping[str, PathLike]) -> dict[str, Path]:
    if not answers or not isinstance(answers, Mapping):
        raise InputError("Give each method's name and folder of answers, as in --answers mine=answers.")
    for name, folder in answers.items():
        if not name or name in BY_NAME:
            raise InputError(
                f"{name!r} cannot name your answers, since it is empty or a built-in model's. Choose another."
            )
        if not Path(folder).is_dir():
            raise InputError(f"{folder} is no folder. Give the one that holds a file of answers for each cohort.")
    return {name: Path(folder) for name, folder in answers.items()}


def _problems(folder: Path, cohorts: Mapping[str, Mapping[str, Any]]) -> Iterable[str]:
    for cohort, facts in cohorts.items():
        try:
            paths = answer_files(folder, cohort)
        except InputError as error:
            yield str(error)
            continue
        for path in paths:
            try:
                check_file(path, facts["contigs"], facts["samples"], facts["haploids"])
            except InputError as error:
                yield str(error)


def _refuse(problems: Iterable[str]) -> None:
    if lines := list(filter(None, problems)):
        raise InputError("\n".join([f"Nothing was scored, because of {counted(len(lines), 'file')}:", *lines]))


def _other_cohorts(folder: PathLike, record: Mapping[str, Any]) -> InputError:
    then, now = record["versions"], versions("f2age", "msprime", "tskit", "numpy")
    changes = [f"{name} {version}" for name, version in then.items() if now.get(name) != version]
    return InputError(
        f"The cohorts that are simulated here are not those of {folder}, so their truth is not known. Score them with "
        f"the software that exported them{f' ({changed})' if (changed := ', '.join(changes)) else ''}"
        f"{' and the same --maps' if record['maps'] else ''}, or export them again."
    )


def _read(
    folders: Mapping[str, Path], kept: Mapping[str, Path], exported: Mapping[str, Any], cohort: list[Inputs]
) -> dict[str, _Read]:
    """Keep each method's answers as a table. The result is empty if the cohort is not the one that was exported."""
    name, found = cohort[0].cohort, {}
    if fingerprint(cohort) != exported[name]["sha256"]:
        return {}
    variants = pd.concat(one.variants.assign(contig=one.contig, focal=bool(one.focal)) for one in cohort)
    for method, folder in folders.items():
        try:
            table = read_answers(answer_files(folder, name), cohort)
        except InputError as error:
            found[method] = _Read(str(error))
            continue
        table.to_parquet(kept[method] / name)
        given = variants[SITE].merge(table, how="left", on=SITE).reindex(columns=[*TARGETS, FLAG]).notna()
        given = given.assign(variants=1, answered=given[list(TARGETS)].any(axis=1))
        found[method] = _Read(answered=given.groupby([variants[key].to_numpy() for key in ("focal", "copies")]).sum())
    return found


def _estimator(name: str, folder: Path, kept: Path, totals: pd.DataFrame, needs: Iterable[str]) -> Estimator:
    """It declares every case that was exported, and the targets and classes of count that its files answer."""
    targets = [target for target in TARGETS if totals[target].any()]
    if not targets:
        raise InputError(f"{folder} has no age of any variant of the cohorts. Check the program that wrote it.")
    focal, copies = (pd.Series(totals.index.get_level_values(level)) for level in (0, 1))
    by_class = totals.reset_index(drop=True)[~focal].groupby(count_class(copies[~focal]), observed=True).sum()
    shares = by_class["answered"] / by_class["variants"]
    dated, every = shares.index[shares > _STRAY * shares.max()], pd.Series(range(1, copies.max() + 1))
    flags = ["flags"] * bool(totals[FLAG].any())
    return Answered(
        partial(_kept_answers, kept, [*targets, *[FLAG] * len(flags)]),
        name=name,
        needs=["cohort", *needs],
        estimates=targets,
        counts=every[count_class(every).isin(dated)].tolist() or "all",
        provides=[*flags, *(case for case, columns in PROVIDED_COLUMNS.items() if not columns)],
    )


def _kept_answers(folder: Path, columns: list[str], cohort: list[Inputs]) -> pd.DataFrame:
    table = pd.read_parquet(folder / cohort[0].cohort)
    return table.reindex(columns=table.columns.union(columns, sort=False))
