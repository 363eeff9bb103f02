"""The counts in run.json: what became of every site and every doubleton."""

from typing import Any

import pandas as pd

from f2age.cohort.site_filters import FATES
from f2age.results.tables import Tables, summed


def count_fates(tables: Tables) -> dict[str, Any]:
    """In each group, the counts under `fates` add up to `total`."""
    contigs, variants, haplotypes = tables["contigs"], tables["variants"], tables["haplotypes"]
    sites = {fate: int(contigs[f"sites_{fate}"].sum()) for fate in FATES}
    spectrum = summed(contigs, "spectrum")
    dated = variants[variants["_row"] >= 0].drop_duplicates("_row")
    pairs, within_map = int(contigs["doubletons_two_individuals"].sum()), len(tables["evidence"])
    left_out = {
        "one_individual": int(contigs["doubletons_one_individual"].sum()),
        "outside_map": pairs - within_map,
        "not_chosen": within_map - len(dated),
    }
    counts = {
        "samples": len(tables["samples"]),
        "sites": {"total": sum(sites.values()), "fates": sites, "outside_map": int(contigs["sites_outside_map"].sum())},
        "singletons": int(spectrum[1]),
        "doubletons": {**_tally(dated), "total": int(spectrum[2]), "fates": _tally(dated)["fates"] | left_out},
        "haplotypes": _tally(haplotypes),
    }
    return counts | ({"requests": _tally(variants)} if "request" in variants else {})


def _tally(table: pd.DataFrame) -> dict[str, Any]:
    return {
        "total": len(table),
        "dated": int(table["tmrca"].notna().sum()),
        "median_tmrca": table["tmrca"].median() if table["tmrca"].notna().any() else None,
        "fates": {"ok": 0}
        | {status: int(count) for status, count in table["status"].value_counts().sort_index().items()},
    }
