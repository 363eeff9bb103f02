"""The counts in run.json: what became of every site and every doubleton."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from f2age.cohort.site_filters import FATES
from f2age.core.spool import as_pandas, scratch_array
from f2age.results.contigs import Stretches, stored_contigs
from f2age.results.record import RunRecord
from f2age.results.result import (
    Result,
    arrow_batches,
    stored_batches,
    stored_columns,
    stored_length,
    stored_names,
    stored_table,
)
from f2age.results.tables import summed

_TALLIED = ["_row", "status", "tmrca"]
_OF_CONTIGS = ["spectrum", "sites_outside_map", "doubletons_one_individual", "doubletons_two_individuals"]
_FEWEST_DESCRIBED = 30  # requested doubletons, for their ages to be summarised as a group


def is_recruited(run: RunRecord) -> bool:
    return bool(run.settings.get("recruited") or run.settings.get("carriers"))


def describes_doubletons(run: RunRecord) -> bool:
    """Whether the result has the cohort's doubletons or many of them, and not just those among some candidates."""
    return "requests" not in run.counts or run.counts["haplotypes"]["total"] >= _FEWEST_DESCRIBED


def count_fates(result: Result, work: Path) -> dict[str, Any]:
    """In each group, the counts under `fates` add up to `total`."""
    contigs = stored_table(result, "contigs", _OF_CONTIGS + [f"sites_{fate}" for fate in FATES])
    sites = {fate: int(contigs[f"sites_{fate}"].sum()) for fate in FATES}
    spectrum = summed(contigs, "spectrum")
    pairs, within_map = int(contigs["doubletons_two_individuals"].sum()), stored_length(result, "evidence")
    ages = scratch_array(work, max(within_map, stored_length(result, "variants")), float)

    variants, requests = stored_batches(result, "variants", _TALLIED), {}
    if "request" in stored_columns(result, "variants"):  # Several may name one doubleton.
        answers = stored_table(result, "variants", _TALLIED)
        variants, requests = iter([answers.drop_duplicates("_row")]), {"requests": _tally([answers], ages)}
    dated = _tally((batch[batch["_row"] >= 0] for batch in variants), ages)
    left_out = {
        "one_individual": int(contigs["doubletons_one_individual"].sum()),
        "outside_map": pairs - within_map,
        "not_chosen": within_map - dated["total"],
    }
    return {
        "samples": stored_length(result, "samples"),
        "sites": {"total": sum(sites.values()), "fates": sites, "outside_map": int(contigs["sites_outside_map"].sum())},
        "singletons": int(spectrum[1]),
        "doubletons": {**dated, "total": int(spectrum[2]), "fates": dated["fates"] | left_out},
        "haplotypes": _tally(stored_batches(result, "haplotypes", _TALLIED), ages),
        **requests,
        **_by_inheritance(result, ages),
        **({"alleles": _count_alleles(result)} if "alleles" in stored_names(result) else {}),
    }


def _by_inheritance(result: Result, ages: np.ndarray) -> dict[str, Any]:
    """The haplotypes of each, where there are several."""
    stretches = Stretches(stored_contigs(result, []))

    def tally(kind: str) -> dict[str, Any]:
        batches = arrow_batches(result, "haplotypes", ["contig", "position", *_TALLIED])
        return _tally((as_pandas(stretches.of_kind(batch, kind)) for batch in batches), ages)

    return {"by_inheritance": {kind: tally(kind) for kind in stretches.kinds}} if len(stretches.kinds) > 1 else {}


def _count_alleles(result: Result) -> dict[str, Any]:
    dated, fates = 0, Counter[str]()
    for batch in stored_batches(result, "alleles", ["status", "allele_age"]):
        dated += int(batch["allele_age"].count())
        fates.update(batch["status"].value_counts().to_dict())
    return {"total": fates.total(), "dated": dated, "fates": {"ok": 0} | dict(sorted(fates.items()))}


def _tally(batches: Iterable[pd.DataFrame], ages: np.ndarray) -> dict[str, Any]:
    """`ages` is room for the median to be found in."""
    total, dated, fates = 0, 0, Counter[str]()
    for batch in batches:
        own = batch["tmrca"].dropna().to_numpy(float)
        ages[dated : dated + len(own)] = own
        total, dated = total + len(batch), dated + len(own)
        fates.update(batch["status"].value_counts().to_dict())
    return {
        "total": total,
        "dated": dated,
        "median_tmrca": np.median(ages[:dated], overwrite_input=True) if dated else None,
        "fates": {"ok": 0} | dict(sorted(fates.items())),
    }
