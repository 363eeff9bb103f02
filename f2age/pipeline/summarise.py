"""A summary's files, and `summarise`, which makes them again from a stored result."""

from pathlib import Path
from typing import Any

from f2age import __version__
from f2age.analysis.summaries.pairs import MATRICES
from f2age.analysis.summaries.summary import Summary
from f2age.core.errors import InputError
from f2age.core.files import PathLike, checksum, write_tsv
from f2age.core.settings import as_list
from f2age.results.counts import is_recruited
from f2age.results.folder import OutputFolder
from f2age.results.result import MARKER, SUMMARY_MARKER, Result, load, run_record

FORMAT_VERSION = 1


def summarise(
    result: Result | PathLike,
    *,
    populations: Any = None,
    population_column: str | int | None = None,
    annotation: Any = None,
    consequences: Any = None,
    reference: PathLike | None = None,
    local_ancestry: Any = None,
    ancestry: str | None = None,
    transversions: bool = False,
    generation_time: float | None = None,
    inheritance: str | None = None,
    no_report: bool = False,
    output: PathLike | None = None,
) -> Summary:
    """Ages by population, class and contig. The keywords are the options of `f2age summarise`.

    Given a result's folder, this replaces the summary there, or in `output`. Given a Result, it writes
    nothing unless there is an `output`. `annotation` maps names to BED files or lists of variants.
    """
    if not isinstance(result, Result):
        output = result if output is None else output
        result = load(result)
    holds_a_result = output is not None and Path(output, MARKER).exists()
    if holds_a_result and not (output and result.folder and result.folder.samefile(output)):
        raise InputError(f"{output} holds another result, whose summary this is not. Name another folder.")
    files = {"populations": populations, "consequences": consequences, "local_ancestry": local_ancestry}
    choices: dict[str, Any] = {
        "reference": reference,
        "ancestry": ancestry,
        "transversions": transversions,
        "generation_time": generation_time,
        "inheritance": inheritance,
    }
    summary = Summary(result, annotation=annotation, population_column=population_column, **files, **choices)
    if output is not None:
        named = annotation.items() if hasattr(annotation, "items") else annotation or ()
        given = [(role, one) for role, some in files.items() for one in as_list(some)]
        given += [(f"annotation {name}", source) for name, source in named]
        inputs = [
            {"role": role, "path": Path(one).absolute(), "sha256": checksum(one)}
            for role, one in given
            if isinstance(one, str | Path) and Path(one).is_file()
        ]
        with OutputFolder(output, SUMMARY_MARKER, force=True, expected=["pairs.tsv"]) as folder:
            folder.seal(SUMMARY_MARKER, _write(summary, folder.staging, no_report) | {"inputs": inputs})
            folder.publish()
    return summary


def write_summary(result: Result, folder: Path, *, no_report: bool, generation_time: float | None) -> dict[str, Any]:
    """Write a new result's summary for its stored populations, and return the contents of summary.json."""
    return _write(Summary(result, generation_time=generation_time), folder, no_report) | {"inputs": []}


def _write(summary: Summary, folder: Path, no_report: bool) -> dict[str, Any]:
    if not is_recruited(run_record(summary.result)):
        _write_tables(summary, folder, no_report)
    if not no_report:
        from f2age.report.report import write_report  # matplotlib takes longer to import than all the rest.

        write_report(summary, folder)
    youngest = summary.regions[:1].to_dict("records") if summary.record["regions"] else []
    return {"format_version": FORMAT_VERSION, "f2age": __version__, **summary.record, "youngest_region": youngest}


def _write_tables(summary: Summary, folder: Path, no_report: bool) -> None:
    write_tsv(summary.pairs, folder / "pairs.tsv")
    names = ["overview", "populations", "contigs", "theta"]
    names += ["classes", "class_tests"] if summary.record["classes"] else []
    names += ["allele_ages"] if summary.record["every_allele"] else []
    names += ["regions", "allele_windows"] if summary.record["regions"] else []
    names += ["allele_class_tests"] if summary.record["allele_classes"] else []
    names += ["ancestry"] if summary.record["local_ancestries"] else []
    names += [] if no_report else ["windows", "robustness", "comparisons"]
    tables = {name: getattr(summary, name) for name in names}
    if len(summary.populations) > 1:
        tables |= {f"matrix_{n}": summary.matrix(n).reset_index(allow_duplicates=True) for n in MATRICES}
    (folder / "tables").mkdir()
    for name, table in tables.items():
        write_tsv(table, folder / "tables" / f"{name}.tsv")
