"""Joining runs on different contigs into one result."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from f2age.core.errors import InputError, listing
from f2age.core.files import PathLike
from f2age.core.settings import as_list, check_generation_time, flag
from f2age.core.workers import start_workers
from f2age.io.names import match_contig
from f2age.models import built_in_models
from f2age.pipeline.output import finish, result_folder
from f2age.results.result import Result, load, stored_likelihoods, stored_table
from f2age.results.tables import Tables, concluded_tables, sample_table

# These may be given contig by contig. Whether they were given at all must agree.
_BY_CONTIG = ("map", "recombination_rate", "include", "exclude", "variants")
# These say where a part's data are, or are compared by their effect.
_FREE = ("region", "contig", "map_length", "map_layout", "samples", "populations", "population_column")
_SITE_COLUMNS = ["contig", "position", "id", "ref", "alt", "minor_allele", "allele_count", "request"]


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
    options = dict(parts[0].run["model"])
    kind = built_in_models().get(options.pop("name"))
    if kind is None:
        raise InputError(f"{_name(parts, 0)} was made by a model from outside f2age. Run all contigs together.")
    with (
        start_workers(threads=threads) as workers,
        result_folder(output, force) as folder,
        tempfile.TemporaryDirectory(prefix="f2age-", dir=folder.tasks("merge") if folder else None) as work,
    ):
        tables = _cohort_tables(parts)
        sites, evidence, likelihoods = _doubletons(parts, Path(work))
        level = parts[0].run["settings"]["level"]
        concluded, prior = concluded_tables(
            kind(**options), sites, evidence, likelihoods, tables["samples"], level, workers.pool
        )
        record = _record(parts) | {"prior": prior}
        tables |= concluded
        return finish(
            record, tables, likelihoods, folder, workers.pool, no_report=no_report, generation_time=generation_time
        )


def _name(parts: Sequence[Result], at: int) -> str:
    return str(parts[at].folder or f"result {at + 1}")


def _comparable(part: Result) -> dict[str, Any]:
    run = part.run
    settings = {name: value for name, value in run["settings"].items() if name not in _FREE}
    settings |= {name: "given" for name in _BY_CONTIG if not isinstance(settings[name], float | None)}
    settings["ends_from"] = "given" if any(one["role"] == "ends_from" for one in run["inputs"]) else None
    options = {"model" if name == "name" else name: value for name, value in run["model"].items()}
    return {"The version of f2age": run["software"]["f2age"]} | {flag(n): v for n, v in (options | settings).items()}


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
        for contig in stored_table(part, "contigs", ["contig"])["contig"]:
            if twin := match_contig(contig, homes):
                raise InputError(
                    f"{_name(parts, homes[twin])} and {_name(parts, at)} both cover contig {contig}. Give each "
                    "contig once."
                )
            homes[contig] = at


def _cohort_tables(parts: Sequence[Result]) -> Tables:
    names = ("contigs", "callable", "mask", "map", "relatives")
    tables = {name: pd.concat([stored_table(part, name) for part in parts], ignore_index=True) for name in names}
    return tables | {"samples": sample_table(parts[0].samples, tables["contigs"])}


def _doubletons(parts: Sequence[Result], work: Path) -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray]:
    """The parts' sites, evidence and likelihoods, one after another and numbered through."""
    sites, evidence, rows, haplotypes = [], [], 0, 0
    with (work / "likelihoods").open("wb") as file:
        for part in parts:
            variants, own = stored_table(part, "variants"), stored_table(part, "evidence")
            kept = variants[[name for name in variants if name in _SITE_COLUMNS or name.startswith("_")]]
            renumbered = kept["_row"].where(kept["_row"] < 0, kept["_row"] + rows)
            sites.append(kept.assign(status=kept["_status"], _row=renumbered))
            evidence.append(own.assign(haplotype=own["haplotype"] + haplotypes))
            file.write(stored_likelihoods(part, np.arange(len(own))).data)
            rows, haplotypes = rows + len(own), haplotypes + own["haplotype"].max() + 1
    joined = pd.concat(sites, ignore_index=True)
    if "request" in joined:  # Where several parts were asked, those that had the variant answer.
        unseen = joined["allele_count"].isna()
        answered = joined["request"].isin(joined["request"][~unseen])
        best = joined.sort_values("status", key=lambda status: status == "outside_region", kind="stable")
        joined = joined[~unseen | (~answered & ~best.duplicated("request").sort_index())].reset_index(drop=True)
    likelihoods = np.memmap(work / "likelihoods", np.float32, "r").reshape(rows, -1)
    return joined, pd.concat(evidence, ignore_index=True), np.asarray(likelihoods)


def _record(parts: Sequence[Result]) -> dict[str, Any]:
    runs = [part.run for part in parts]
    record = {name: runs[0][name] for name in ("model", "seed", "settings", "inputs", "reading", "maps", "fitted")}
    for name in ("maps", "fitted"):
        record[name] = {contig: value for run in runs for contig, value in run[name].items()}
    record["inputs"] = _distinct([one for run in runs for one in run["inputs"]])
    reading = {name: _distinct([x for run in runs for x in run["reading"][name]]) for name in ("notes", "warnings")}
    skipped = {contig: why for run in runs for contig, why in run["reading"]["skipped"].items()}
    passed_over = _distinct([contig for run in runs for contig in run["reading"]["passed_over"]])
    passed_over = [contig for contig in passed_over if contig not in record["maps"] | skipped]
    record["reading"] = runs[0]["reading"] | reading | {"skipped": skipped, "passed_over": passed_over}
    differing = [name for name in record["settings"] if len(_distinct([run["settings"][name] for run in runs])) > 1]
    record["settings"] = record["settings"] | {name: [run["settings"][name] for run in runs] for name in differing}
    return record | {"likelihood_ages": runs[0]["likelihood_ages"], "merged_runs": len(runs)}


def _distinct(items: list[Any]) -> list[Any]:
    return list({repr(item): item for item in items}.values())
