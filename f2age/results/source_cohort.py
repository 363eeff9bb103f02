"""Reading a stored run's genotypes again, with its samples, map and masks, for stages that need more than it kept."""

from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from f2age.cohort.assembly import read_cohort
from f2age.cohort.contig import Cohort
from f2age.cohort.inputs import Inputs, open_inputs
from f2age.cohort.ploidies import Ploidies
from f2age.core.errors import InputError, listing
from f2age.core.files import checksum
from f2age.core.ploidy import DIPLOID, Stretch
from f2age.core.provenance import InputFile
from f2age.core.settings import Settings, as_list, flag
from f2age.core.workers import Workers
from f2age.results.contigs import ploidies, stored_contigs
from f2age.results.result import Result, run_record, stored_table

_OF_THE_RUN_ONLY: tuple[str, ...] = ("recombination_rate", "map_layout", "map_units", "map_ne", "map_length", "exclude")
_OF_THE_RUN_ONLY += ("variants", "reference", "ancestral", "outside_counts", "outside_fields", "carriers")
# The stored map has been scaled, and the stored contigs say who is haploid.
_OF_PLOIDY = ("ploidy", "selfing", "sex", "x_contig", "z_contig", "par", "female_map")


def reopen_cohort(
    result: Result,
    work: Path,
    workers: Workers,
    *,
    genotypes: Any = None,
    ends_from: Any = None,
    samples: Sequence[str] | None = None,
    contigs: Sequence[str] | None = None,
    verify: bool = True,
) -> Cohort:
    """The run's cohort, or some of its samples (recounted) or contigs, in stores under the empty folder `work`.

    `contigs` are labels, at most one of each chromosome. Without them, the cohort has the diploid contigs.
    `genotypes` and `ends_from` say where the files are now. With `verify`, files must have the run's checksums.
    """
    known = {field.name for field in fields(Settings)}
    options = {name: value for name, value in run_record(result).settings.items() if name in known - set(_OF_PLOIDY)}
    table = stored_contigs(result, ["length_cm"])
    diploid = (table["length_cm"] > 0) & (table["inheritance"] == DIPLOID)
    table = table[table["contig"].isin(contigs) if contigs else diploid]
    names, others, mask = (
        list(table["chromosome"]),
        table[table["inheritance"] != DIPLOID],
        stored_table(result, "mask"),
    )
    for row in others.itertuples():
        own = mask["contig"] == row.chromosome
        mask.loc[own, ["start", "end"]] = mask.loc[own, ["start", "end"]].clip(row.first - 1, row.last)
    options |= dict.fromkeys(_OF_THE_RUN_ONLY) | {
        "populations": None,
        "balance": False,
        "recruited": False,
        "region": names,
    }
    options["population_column"] = None
    options |= {"map": stored_table(result, "map"), "include": mask}
    options["samples"] = list(samples or result.samples["sample"])
    roles = {"genotypes": genotypes, "ends_from": ends_from}
    sources = [as_list(given) or _recorded_paths(result, role) for role, given in roles.items()]
    inputs = open_inputs(sources[0], sources[1], Settings(**options))
    kept = np.isin(sorted(result.samples["sample"]), inputs.samples)
    flags = {row.chromosome: ploidies(row.haploids, len(kept))[kept] == 1 for row in others.itertuples()}
    stretches = {
        name: [Stretch(kind, flags[name] if flags[name].any() else None)]
        for name, kind in zip(others["chromosome"], others["inheritance"], strict=True)
    }
    inputs = replace(inputs, ploidies=Ploidies(by_contig=stretches))
    if verify:
        _require_same_files(result, inputs)
    return read_cohort(inputs, work, workers)[0]


def is_input(result: Result, path: Path) -> bool:
    """Whether a file is one that the run read, in its place or moved."""
    read = run_record(result).inputs
    is_there = any(Path(one.path).exists() and path.samefile(one.path) for one in read)
    return is_there or _identity(path, read) in {one.identity for one in read if one.identity}


def _require_same_files(result: Result, inputs: Inputs) -> None:
    for role in ("genotypes", "ends_from"):
        read = [one for one in run_record(result).inputs if one.role == role and Path(one.path).is_absolute()]
        now = {path: _identity(path, read) for own, path in inputs.files() if own == role and read}
        if not now:  # A stream or an object stood in for the files, then or now.
            continue
        if changed := [path for path, identity in now.items() if identity not in {one.identity for one in read}]:
            raise InputError(
                f"{changed[0]} has changed: its checksum is not that of any file of the run. Give the run's own "
                f"files with {flag(role)}, or repeat `f2age run` on the new ones."
            )
        if lacking := [one.path for one in read if one.identity not in now.values()]:
            raise InputError(f"The run also read {listing(lacking)}. Give all its files with {flag(role)}.")


def _identity(path: Path, recorded: Sequence[InputFile]) -> str | None:
    """By samples if that finds it in the record, or if nothing there has a whole checksum."""
    sampled = InputFile.of("", path, 0).identity
    if any(one.identity == sampled for one in recorded) or not any(one.sha256 for one in recorded):
        return sampled
    return checksum(path)


def _recorded_paths(result: Result, role: str) -> list[Path]:
    paths = [Path(one.path) for one in run_record(result).inputs if one.role == role]
    paths = [path for path in paths if path.suffix not in (".pvar", ".psam", ".zst", ".bim", ".fam")]
    for path in paths:
        if not (path.is_absolute() and (path.is_file() or path.is_dir())):
            raise InputError(f"The run read {path}, which is not there now. Say where it is with {flag(role)}.")
    return paths
