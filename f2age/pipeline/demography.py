"""`f2age demography` as a function: a run, its summaries, the fit, and the files."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import demes

from f2age import __version__
from f2age.analysis.demography.assumptions import INFERRED_FILE, mating_notes
from f2age.analysis.demography.groups import EVERY_PAIR, choose_pairs, gather
from f2age.analysis.demography.history import Demography, conclude
from f2age.analysis.demography.summaries import SUMMARIES_FILE, Summaries, read_summaries, write_summaries
from f2age.core.errors import InputError, listing
from f2age.core.files import PathLike, plain, write_tsv
from f2age.core.settings import check_population_column, check_rates, flag
from f2age.core.workers import start_workers
from f2age.results.folder import OutputFolder
from f2age.results.result import MARKER as RUN_MARKER
from f2age.results.result import Result, load

FORMAT_VERSION = 2
MARKER = "demography.json"
_TABLES = ("sizes", "splits", "rates", "counts", "segments")


def fit_demography(
    result: Result | PathLike,
    *,
    output: PathLike | None = None,
    pair: Sequence[Any] | None = None,
    populations: Any = None,
    population_column: str | int | None = None,
    mutation_rate: float | None = None,
    fit_mutation_rate: bool = False,
    fit_detection: bool = False,
    genotypes: Any = None,
    ends_from: Any = None,
    force: bool = False,
    no_report: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> Demography:
    """Fit population sizes, splits and migration. The keywords are the options of `f2age demography`.

    `result` is a run or its folder, whose genotypes are read again, or the `output` of an earlier fit, whose
    summaries are fitted again. `pair` is two populations, or a list of such pairs. A run on genotypes that were not in
    files needs them again as `genotypes`. Warnings are in `record["warnings"]`.
    """
    if mutation_rate is not None:
        check_rates(mutation_rate)
    pair = [pair] if pair and isinstance(pair[0], str) else pair
    files = {"genotypes": genotypes, "ends_from": ends_from}
    check_population_column(populations, population_column)
    source = _open(result, {**files, "populations": populations})
    with ExitStack() as stack:
        workers = stack.enter_context(start_workers(threads=threads, progress=progress))
        folder = None if output is None else stack.enter_context(_output_folder(output, force, no_report))
        if isinstance(source, Summaries):
            summaries = source
        else:
            summaries = gather(source, populations, population_column, pair, files, folder, workers)
        pairs = choose_pairs(summaries.populations, pair) if pair else summaries.pairs
        if lacking := [" and ".join(one) for one in pairs if one not in summaries.counts]:
            raise InputError(
                f"{result} keeps no counts for {listing(lacking)}. Give the run's folder instead "
                f"({summaries.run['folder']}), or choose other pairs with --pair."
            )
        settings = {"fit_mutation_rate": bool(fit_mutation_rate), "fit_detection": bool(fit_detection)}
        rate = mutation_rate or summaries.run["mutation_rate"]
        demography = conclude(summaries, pairs, mutation_rate=rate, **settings, pool=workers.pool)

        notes = summaries.notes + mating_notes(summaries.populations, summaries.mating)
        if len(summaries.populations) > 1 and not pairs:
            notes.append(f"With more than {EVERY_PAIR} populations, splits are fitted only if chosen with --pair.")
        record = {"format_version": FORMAT_VERSION, "software": {"f2age": __version__}, "run": summaries.run}
        record |= {"settings": {"pair": pairs, "mutation_rate": rate, **settings}, "notes": notes}
        demography.record.update(plain(record | demography.record))
        if folder is not None:
            _write(demography, summaries, folder, no_report)
        return demography


def _open(result: Result | PathLike, reading: dict[str, Any]) -> Result | Summaries:
    if isinstance(result, Result):
        return result
    if not (Path(result) / MARKER).is_file():
        return load(result)
    if idle := [flag(name) for name, value in reading.items() if value is not None]:
        raise InputError(f"{result} holds a fit, whose counts are fixed. For {listing(idle)}, give the run's folder.")
    return read_summaries(Path(result))


def _output_folder(output: PathLike, force: bool, no_report: bool) -> OutputFolder:
    if (Path(output) / RUN_MARKER).exists():
        raise InputError(f"{output} holds a run. Name a folder of its own for the history.")
    expected = [SUMMARIES_FILE, *(f"{name}.tsv" for name in _TABLES)] + ["report.html"] * (not no_report)
    return OutputFolder(output, MARKER, force=force, expected=expected)


def _write(demography: Demography, summaries: Summaries, folder: OutputFolder, no_report: bool) -> None:
    write_summaries(summaries, folder.staging)
    for name in _TABLES:
        write_tsv(getattr(demography, name), folder.staging / f"{name}.tsv")
    if demography.inferred_populations is not None:
        write_tsv(demography.inferred_populations, folder.staging / INFERRED_FILE)
    (folder.staging / "models").mkdir()
    for name, graph in demography.models.items():
        demes.dump(graph, folder.staging / "models" / f"{name}.yaml")
    if not no_report:
        from f2age.report.history import write_report

        write_report(demography, folder.staging)
    folder.seal(MARKER, demography.record)
    folder.publish()
