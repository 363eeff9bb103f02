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
from f2age.models.base import AgeModel
from f2age.models.refined.alleles.tally import Tally
from f2age.pipeline.alleles import Alleles, with_column
from f2age.pipeline.output import finish, open_output, software, write_ages
from f2age.pipeline.tasks import with_likelihoods
from f2age.results.alleles import PROVISIONAL
from f2age.results.contigs import inheritances, stored_contigs
from f2age.results.record import RunRecord
from f2age.results.result import (
    Result,
    arrow_batches,
    load,
    run_record,
    stored_arrow,
    stored_batches,
    stored_columns,
    stored_length,
    stored_names,
)
from f2age.results.schemas import SCHEMAS

# These may be given contig by contig. Whether they were given at all must agree.
_BY_CONTIG = ("map", "recombination_rate", "include", "exclude", "variants")
# These say where a part's data are, or are compared by their effect.
_FREE: tuple[str, ...] = ("region", "contig", "map_length", "map_layout", "samples", "populations", "population_column")
_FREE += ("drop_relatives", "ploidy", "sex", "x_contig", "z_contig", "par", "female_map")
_SITE_COLUMNS = ["contig", "position", "id", "ref", "alt", "minor_allele", "allele_count", "request"]
_SITE_COLUMNS += ["_row", "_first", "_second", "_status"]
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
    _require_compatible(parts)
    record = RunRecord.merged([run_record(part) for part in parts], software())
    model = _model(record, _name(parts, 0))
    with start_workers(threads=threads) as workers, open_output(output, force, "merge", workers) as opened:
        for name in stored_names(parts[0]):
            for part in () if name in _REBUILT else _of_the_main(parts) if name in _OF_THE_MAIN else parts:
                for batch in arrow_batches(part, name):
                    opened.writer.append(name, SCHEMAS[name].completed(batch))
        has_requests = "request" in stored_columns(parts[0], "variants")
        sites = Spool.of(_best_answers(_sites(parts)) if has_requests else _sites(parts), opened.work / "sites")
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
    settings |= {name: "given" for name in _BY_CONTIG if not isinstance(settings[name], float | None)}
    settings["ends_from"] = "given" if any(one.role == "ends_from" for one in run.inputs) else None
    options = {"model" if name == "name" else name: value for name, value in run.model.items()}
    made_by = {"The version of f2age": run.software["f2age"], "The result format": run.format_version}
    return made_by | {flag(name): value for name, value in (options | settings).items()}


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
        for rows, ages in zip(arrow_batches(part, "evidence"), arrow_batches(part, "likelihoods"), strict=True):
            likelihoods = np.column_stack([column.to_numpy() for column in ages.columns])
            yield with_likelihoods(rows.drop_columns("haplotype"), likelihoods)


def _sites(parts: Sequence[Result]) -> Iterator[pd.DataFrame]:
    """The parts' variants without their ages, and with their rows of evidence numbered through."""
    columns = [name for name in stored_columns(parts[0], "variants") if name in _SITE_COLUMNS]
    earlier = 0
    for part in parts:
        for batch in stored_batches(part, "variants", columns):
            rows = batch["_row"].mask(batch["_row"] >= 0, batch["_row"] + earlier)
            yield batch.rename(columns={"_status": "status"}).assign(_row=rows)
        earlier += stored_length(part, "evidence")


def _best_answers(batches: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """Where several parts were asked, those that had the variant answer."""
    answers = pd.concat(batches, ignore_index=True)
    yield answers[_is_best(answers["request"], answers["allele_count"].isna(), answers["status"])]


def _is_best(requests: pd.Series, unseen: pd.Series, status: pd.Series) -> np.ndarray:
    answered = requests.isin(requests[~unseen])
    best = requests.iloc[np.argsort((status == "outside_region").to_numpy(), kind="stable")]
    return np.asarray(~unseen | (~answered & ~best.duplicated().sort_index()))


def _alleles(parts: Sequence[Result], generation_time: float | None) -> Alleles:
    has_requests = "request" in stored_columns(parts[0], "alleles")

    def batches() -> Iterator[pa.Table]:
        earlier = 0
        for part in parts:
            for table in arrow_batches(part, "alleles", PROVISIONAL + ["request"] * has_requests):
                rows = table["_row"].to_numpy()
                yield with_column(table, "_row", np.where(rows < 0, -1, rows + earlier))
            earlier += stored_length(part, "evidence")

    tables = (as_pandas(SCHEMAS["allele_tally"].completed(stored_arrow(part, "allele_tally"))) for part in parts)
    tallies = {str(kind): Tally.of_table(rows) for kind, rows in pd.concat(tables).groupby("inheritance")}
    if not has_requests:
        return Alleles(batches(), tallies, generation_time)
    answers = pa.concat_tables(batches())
    asked = as_pandas(answers.select(["request", "copies", "_status"]))
    best = answers.filter(_is_best(asked["request"], asked["copies"].isna(), asked["_status"]))
    return Alleles([best], tallies, generation_time)
