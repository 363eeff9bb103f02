"""Allele ages by count, and by class of variant at equal allele count.

Selection makes an allele both rarer and, at its frequency, younger. Only the second is news, so each variant is
measured against the mean log age of the other class at its own count.
"""

import itertools
import sys
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from f2age.analysis.summaries.blocks import genome_blocks
from f2age.analysis.summaries.classes import Group, Members, age_ratio
from f2age.analysis.summaries.recurrence import log_odds, single_origin
from f2age.analysis.summaries.selection import is_transversion
from f2age.analysis.summaries.tilting import CohortAges, tilted_log_ages
from f2age.core.spool import as_pandas
from f2age.results.alleles import LIKELY
from f2age.results.contigs import Stretches, stored_contigs
from f2age.results.result import Result, arrow_batches, has_posteriors, stored_columns, stored_table

COUNT_CLASSES = {"1": (1, 1), "2": (2, 2), "3-5": (3, 5), "6-10": (6, 10), "11-20": (11, 20), "21-50": (21, 50)}
COUNT_CLASSES |= {"51-100": (51, 100), "101-1000": (101, 1000), "over 1000": (1001, sys.maxsize)}
TILTING_ERROR = 0.15  # of the log of a ratio, since one b only approximates what selection does to the ages
_COUNT_STEP = 0.04  # in log10: counts so alike are taken as equal, which joins none below 13
_SITE = ["contig", "position", "id", "ref", "alt"]
_COLUMNS = ["copies", "class1", "class2", "variants1", "variants2", "ratio", "ratio_lower", "ratio_upper", "p_blocks"]


def allele_batches(
    result: Result, inheritance: str | None, columns: list[str], transversions: bool = False
) -> Iterator[pd.DataFrame]:
    """The dated alleles of one inheritance, or else of the main one, with their places and the dated one's `copies`."""
    stretches = Stretches(stored_contigs(result, []))
    copies = "dated_copies" if "dated_copies" in stored_columns(result, "alleles") else "copies"
    read = dict.fromkeys([*_SITE[:2], copies, "allele_age", *columns, *["ref", "alt"] * transversions])
    for table in arrow_batches(result, "alleles", list(read)):
        batch = as_pandas(stretches.of_kind(table, inheritance or stretches.kinds[0]))
        batch = batch[(batch["allele_age"] > 0) & (is_transversion(batch) if transversions else True)]
        yield batch.rename(columns={copies: "copies"}).astype({"position": int, "copies": int})


def dated_alleles(result: Result, inheritance: str | None = None, *, transversions: bool = False) -> pd.DataFrame:
    """Each dated variant, in order, with its `block` and what `allele_class_tests` needs."""
    columns = [*_SITE, "recurrent_probability", "_origin_log_ratio"]
    columns += ["_masses", "_unit"] * has_posteriors(result)
    sites = pd.concat(allele_batches(result, inheritance, columns, transversions)).drop_duplicates(_SITE)
    sites = sites.sort_values(_SITE[:2], kind="stable", ignore_index=True)
    contigs = stored_table(result, "contigs", ["contig", "first", "last", "length_cm"])
    return sites.assign(block=genome_blocks(sites, contigs)[0] if len(sites) else 0)


def ages_by_count(result: Result, inheritance: str | None = None, *, transversions: bool = False) -> pd.DataFrame:
    """For each class of count: its dated variants, those that are probably recurrent, and the others' mean ages."""
    sums, mosts = np.zeros((5, len(COUNT_CLASSES))), [most for _, most in COUNT_CLASSES.values()]
    for batch in allele_batches(result, inheritance, ["tmrca", "recurrent_probability"], transversions):
        recurrent, classes = (
            batch["recurrent_probability"].to_numpy(float) >= LIKELY,
            np.searchsorted(mosts, batch["copies"]),
        )
        ages, tmrcas = (np.log(batch[name].to_numpy(float)) * ~recurrent for name in ("allele_age", "tmrca"))
        columns = None, recurrent, ages, np.nan_to_num(tmrcas), ~(np.isnan(tmrcas) | recurrent)
        sums += [np.bincount(classes, own, len(mosts)) for own in columns]
    table = pd.DataFrame({"copies": list(COUNT_CLASSES), "variants": sums[0], "recurrent": sums[1]})
    with np.errstate(invalid="ignore"):
        table["allele_age"], table["tmrca"] = np.exp(sums[2:4] / [sums[0] - sums[1], sums[4]])
    return table[sums[0] > 0].astype({"copies": "str", "variants": int, "recurrent": int}).reset_index(drop=True)


def allele_class_tests(
    sites: pd.DataFrame, members: Members, level: float, counts: Mapping[str, tuple[int, int]] = COUNT_CLASSES
) -> pd.DataFrame:
    """Every two classes, over all counts and in each class of count: the ratio of their geometric mean ages.

    `sites` has copies, allele_age and block. The other columns of `dated_alleles` are used where they are present.
    """
    rows, error = [], TILTING_ERROR * ("_masses" in sites)
    sites = sites.assign(step=(np.log10(sites["copies"].to_numpy()) // _COUNT_STEP).astype(int))
    for copies, ends in {"all": (1, sys.maxsize), **counts}.items():
        inside = sites["copies"].between(*ends).to_numpy()
        present = {name: flags[inside] for name, flags in members.items() if flags[inside].any()}
        groups = _groups(sites[inside], present) if len(present) > 1 else {}
        steps = sites["step"].to_numpy()[inside]
        for one, other in itertools.combinations(groups, 2):
            pair = _at_equal_count(groups[one], groups[other], steps[present[one]], steps[present[other]])
            test = age_ratio(*pair, level=level, model_error=error)
            rows.append((copies, one, other, present[one].sum(), present[other].sum(), *test.values()))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _groups(sites: pd.DataFrame, members: Members) -> dict[str, Group]:
    odds = log_odds(*sites.reindex(columns=["recurrent_probability", "_origin_log_ratio"]).to_numpy(float).T)
    estimates, groups = np.log10(sites["allele_age"].to_numpy()), {}
    cohort = CohortAges.of(sites, single_origin(odds)) if "_masses" in sites else None
    for name, flags in members.items():
        single = single_origin(odds[:, flags])
        logs = estimates[flags] if cohort is None else tilted_log_ages(sites[flags], single, cohort)
        groups[name] = Group(logs, sites["block"].to_numpy()[flags], single, np.ones(len(logs)))
    return groups


def _at_equal_count(first: Group, second: Group, own: np.ndarray, others: np.ndarray) -> tuple[Group, Group]:
    """Both measured from the second's mean at each count, and the second weighted to have the first's counts.

    `own` and `others` number their members' counts. A count that the second lacks gets no weight.
    """
    size = max(own.max(), others.max()) + 1
    wanted, held = np.bincount(own, first.single, size), np.bincount(others, second.single, size)
    usual = np.bincount(others, second.single * second.log_ages, size) / held.clip(1e-12)
    return (
        first._replace(log_ages=first.log_ages - usual[own], weights=held[own] > 0),
        second._replace(log_ages=second.log_ages - usual[others], weights=wanted[others] / held[others].clip(1e-12)),
    )
