"""Joining runs on different contigs into one result."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from f2age.core.errors import InputError, listing
from f2age.core.files import PathLike
from f2age.core.ploidy import INHERITANCES
from f2age.core.settings import as_list, check_generation_time, flag
from f2age.core.spool import Spool, as_pandas
from f2age.core.workers import start_workers
from f2age.io.names import match_contig
from f2age.models import built_in_models
from f2age.models.alleles.tally import AlleleTally
from f2age.models.base import AgeModel
from f2age.pipeline.allele_table import Alleles
from f2age.pipeline.output import finish, open_output, software, write_ages
from f2age.pipeline.tasks import with_likelihoods
from f2age.results.alleles import ALLELE_AGE, OF_THE_TALLY, PROVISIONAL, from_earlier_format, with_column
from f2age.results.contigs import inheritances, stored_contigs
from f2age.results.record import RunRecord
from f2age.results.result import (
    Result,
    arrow_batches,
    load,
    run_record,
    stored_arrow,
    stored_columns,
    stored_length,
    stored_names,
    stored_table,
)
from f2age.results.schemas import SCHEMAS

# These may be given contig by contig. Whether they were given at all must agree.
_BY_CONTIG = ("map", "recombination_rate", "include", "exclude", "variants", "reference", "ancestral", "outside_counts")
# These say where a part's data are, or are compared by their effect.
_FREE: tuple[str, ...] = ("region", "contig", "map_length", "map_layout", "samples", "populations", "population_column")
_FREE += ("drop_relatives", "ploidy", "sex", "x_contig", "z_contig", "par", "female_map")
_SITE_COLUMNS = ["contig", "position", "id", "ref", "alt", "_status", "minor_allele", "allele_count"]
_SITE_COLUMNS += ["_row", "_first", "_second"]
# A request that no part can answer keeps the first of these reasons that any gives.
_REASONS = ["other_alleles", "contig_skipped", "not_found", "outside_region"]
# Every other table is the parts' rows, one after another.
_REBUILT = ("samples", "variants", "haplotypes", "evidence", "likelihoods", "related_pairs", "alleles", "allele_tally")
# These describe a run's main inheritance only, so a part that has another adds nothing to them.
_OF_THE_MAIN = ("relatives", "site_patterns", "variations", "sample_errors", "audit_pairs")


def merge(
    results: Sequence[PathLike | Result],
    *,
    output: PathLike | None = None,
    force: bool = False,
    no_report: bool = False,
    generation_time: float | None = None,
    threads: int | None = None,
) -> Result:
    """Join runs that share samples and settings and cover different contigs. The prior is fitted again."""
    check_generation_time(generation_time)
    parts = [one if isinstance(one, Result) else load(one) for one in as_list(results)]
    if not parts:
        raise InputError("There is nothing to merge. Give one or more results.")
    if recruited := [at for at, part in enumerate(parts) if run_record(part).settings.get("recruited")]:
        raise InputError(
            f"{_name(parts, recruited[0])} is of recruited carriers, whose ages gain nothing from a merge. Join the "
            "alleles.tsv files, or name all the mutations in one run."
        )
    _require_one_maker(parts)
    _require_compatible(parts)
    record = RunRecord.merged([run_record(part) for part in parts], software() | _models(parts[0]))
    model = _model(record, _name(parts, 0))
    with start_workers(threads=threads) as workers, open_output(output, force, None, workers) as opened:
        for name in stored_names(parts[0]):
            for part in () if name in _REBUILT else _of_the_main(parts) if name in _OF_THE_MAIN else parts:
                for batch in arrow_batches(part, name):
                    opened.writer.append(name, SCHEMAS[name].completed(batch))
        sites = Spool.of(_sites(parts), opened.work / "sites")
        evidence = Spool.of(_evidence(parts), opened.work / "ages")
        alleles = _alleles(parts, generation_time) if "alleles" in stored_names(parts[0]) else None
        record = write_ages(opened, record, model, parts[0].samples, sites, evidence, alleles)
        return finish(opened, record, no_report=no_report, generation_time=generation_time)


def _of_the_main(parts: Sequence[Result]) -> list[Result]:
    ranks = [INHERITANCES.index(inheritances(stored_contigs(part, []))[0]) for part in parts]
    return [part for part, rank in zip(parts, ranks, strict=True) if rank == min(ranks)]


def _model(record: RunRecord, label: str) -> AgeModel:
    options = dict(record.model)
    kind = built_in_models().get(options.pop("name"))
    if kind is None:
        raise InputError(f"{label} was made by a model from outside f2age. Run all contigs together.")
    model: AgeModel = kind(**options)
    if len(model.ages) != len(record.likelihood_ages) or not np.allclose(model.ages, record.likelihood_ages):
        raise InputError(f"{label} has likelihoods at other ages than this f2age uses. Run the parts again.")
    return model


def _name(parts: Sequence[Result], at: int) -> str:
    return str(parts[at].folder or f"result {at + 1}")


def _comparable(part: Result) -> dict[str, Any]:
    run = run_record(part)
    settings = {name: value for name, value in run.settings.items() if name not in _FREE}
    settings |= {name: "given" for name in _BY_CONTIG if not isinstance(settings.get(name), float | None)}
    settings["ends_from"] = "given" if any(one.role == "ends_from" for one in run.inputs) else None
    options = {"model" if name == "name" else name: value for name, value in run.model.items() if name != "weights"}
    return {flag(name): value for name, value in (options | settings).items()}


def _models(part: Result) -> dict[str, str]:
    software = run_record(part).software
    return {"models": "unrecorded"} | {name: software[name] for name in ("models", "weights") if name in software}


def _require_one_maker(parts: Sequence[Result]) -> None:
    """A part with no prior has no record of the constants."""
    runs = [run_record(part) for part in parts]
    facts: dict[str, list[Any]] = {
        "versions of f2age": [run.software["f2age"] for run in runs],
        "result formats": [run.format_version for run in runs],
        "constants of the model": [run.prior.get("constants") for run in runs],
        "code, constants or weights of the models": [_models(part)["models"] for part in parts],
        "weights": [run.software.get("weights") for run in runs],
    }
    for what, values in facts.items():
        given = [(at, value) for at, value in enumerate(values) if value is not None]
        if odd := [at for at, value in given if value != given[0][1]]:
            raise InputError(
                f"{_name(parts, given[0][0])} and {_name(parts, odd[0])} were made with different {what}. Run every "
                "part with one installation of f2age."
            )


def _require_compatible(parts: Sequence[Result]) -> None:
    homes: dict[str, int] = {}
    labels = [dict(part.samples[["sample", "population"]].fillna("").to_numpy()) for part in parts]
    for at, part in enumerate(parts):
        both = f"{_name(parts, 0)} and {_name(parts, at)}"
        first, own = _comparable(parts[0]), _comparable(part)
        for name in first | own:
            if first.get(name) != own.get(name):
                raise InputError(
                    f"{both} differ in their settings. {name} is {first.get(name)} in one and {own.get(name)} in "
                    "the other. Run every part with the same options."
                )
        if odd := sorted(set(labels[0]) ^ set(labels[at])):
            raise InputError(f"{both} have different samples: only one has {listing(odd)}. Give both one --samples.")
        if odd := [name for name, group in labels[0].items() if labels[at][name] != group]:
            raise InputError(f"{both} put {listing(odd)} in different populations. Give both one --populations.")
        for contig in stored_contigs(part, [])["chromosome"].unique():
            if twin := match_contig(contig, homes):
                raise InputError(
                    f"{_name(parts, homes[twin])} and {_name(parts, at)} both cover contig {contig}. Give each "
                    "contig once."
                )
            homes[contig] = at


def _evidence(parts: Sequence[Result]) -> Iterator[pa.Table]:
    """As the tasks of one run would have left it."""
    for part in parts:
        earlier, start = _earlier_allele_ages(part), 0
        for rows, ages in zip(arrow_batches(part, "evidence"), arrow_batches(part, "likelihoods"), strict=True):
            likelihoods = np.column_stack([column.to_numpy() for column in ages.columns])
            for name, values in earlier.reindex(range(start, start := start + len(rows))).items():
                rows = rows.append_column(name, pa.array(values.to_numpy()))
            yield with_likelihoods(rows.drop_columns("haplotype"), likelihoods)


def _earlier_allele_ages(part: Result) -> pd.DataFrame:
    """Formats 1 and 2 have the doubletons' allele ages in the variants and not in the evidence. By its row."""
    if ALLELE_AGE[0] in stored_columns(part, "evidence") or ALLELE_AGE[0] not in stored_columns(part, "variants"):
        return pd.DataFrame()
    return stored_table(part, "variants", ["_row", *ALLELE_AGE]).drop_duplicates("_row").set_index("_row")


def _sites(parts: Sequence[Result]) -> Iterator[pd.DataFrame]:
    """The parts' variants without their ages."""
    for table in _joined(parts, "variants", _SITE_COLUMNS):
        sites = as_pandas(table)
        if "request" in sites:  # A part that chose by intervals has doubletons, and no column of counts.
            sites = sites.reindex(columns=[*_SITE_COLUMNS, "request"], fill_value=2)
            sites = sites.astype({"position": "Int64", "allele_count": "Int64"})
        yield sites.rename(columns={"_status": "status"})


def _alleles(parts: Sequence[Result], generation_time: float | None) -> Alleles:
    """Those of formats 1 and 2 keep their percentiles and probabilities, which another model gave."""
    if "allele_tally" not in stored_names(parts[0]) or "stray_changes" not in stored_columns(parts[0], "allele_tally"):
        rows = _joined(parts, "alleles", [*PROVISIONAL, *OF_THE_TALLY])
        return Alleles(map(from_earlier_format, rows), {}, generation_time)
    tables = (as_pandas(SCHEMAS["allele_tally"].completed(stored_arrow(part, "allele_tally"))) for part in parts)
    tallies = {str(kind): AlleleTally.of_table(rows) for kind, rows in pd.concat(tables).groupby("inheritance")}
    return Alleles(_joined(parts, "alleles", PROVISIONAL), tallies, generation_time)


def _joined(parts: Sequence[Result], name: str, columns: Sequence[str]) -> Iterator[pa.Table]:
    """The parts' rows of the variants or the alleles, with their rows of evidence numbered through."""
    earlier, chosen = 0, _best_answers(parts, name)
    for at, part in enumerate(parts):
        stored, start = stored_columns(part, name), 0
        for table in arrow_batches(part, name, [column for column in (*columns, "request") if column in stored]):
            rows = table["_row"].to_numpy()
            table = with_column(table, "_row", np.where(rows < 0, -1, rows + earlier))
            if at in chosen:
                table, start = table.filter(chosen[at][start : start + len(table)]), start + len(table)
            elif chosen:
                table = table.append_column("request", pa.nulls(len(table), pa.large_string()))
            yield table
        earlier += stored_length(part, "evidence")


def _best_answers(parts: Sequence[Result], name: str) -> dict[int, np.ndarray]:
    """Flags for the rows of each part that had requests: those that met a site, and all of the part that knew most."""
    columns = ["request", "_status", "copies" if name == "alleles" else "allele_count"]
    asked = [at for at, part in enumerate(parts) if "request" in stored_columns(part, name)]
    if not asked:
        return {}
    rows = pd.concat([stored_table(parts[at], name, columns).assign(part=at) for at in asked], ignore_index=True)
    rank = np.where(rows[columns[2]].isna(), pd.Index(_REASONS).get_indexer(rows["_status"]), 0)
    best = rows.take(np.argsort(rank, kind="stable")).groupby("request")["part"].transform("first").sort_index()
    stays = (rank == 0) | (rows["part"] == best).to_numpy()
    return {at: stays[rows["part"] == at] for at in asked}
