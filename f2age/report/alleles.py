"""The report's tables of alleles: the candidates that were asked for, ages by count, and classes at equal count."""

import numpy as np
import pandas as pd

from f2age.report.page import Page
from f2age.report.tables import MOST_ROWS
from f2age.report.wording import number
from f2age.results.alleles import LIKELY

_MOST_NAMED = 6  # carriers
_DOUBTFUL = 0.2  # probability of two origins
_STATUSES = {
    "ok": "",
    "contig_end": "The haplotype reaches the end of the data.",
    "gap": "The haplotype reaches a gap.",
    "minor_is_ancestral": "The minor allele is said to be ancestral.",
    "too_common": "Too common to date.",
    "not_found": "Not in the genotypes.",
    "other_alleles": "The genotypes have other alleles here.",
    "monomorphic": "No sample carries it.",
}
_CANDIDATES = (
    "The variants that were asked for.",
    "Ages are in generations, with their {level:g}% credible intervals. The allele's age is the mutation's, and the "
    "TMRCA that of the common ancestor of all its copies. A low percentile is young for its number of copies. Ages "
    "assume one origin, so they mean little in a shaded row. If the carriers were recruited for carrying the allele, "
    "read tmrca_ml in alleles.tsv.",
)
BY_COUNT = (
    "Ages by number of copies.",
    "Geometric means of the estimates in alleles.tsv, in generations. They leave out those counted as recurrent, "
    "which probably have two origins or a wrong call. The rest of this page is about doubletons.",
)
CLASS_TESTS = (
    "Allele ages of classes, at equal allele count.",
    "Each variant is measured against those with as many copies, so a ratio under 1 says that the first class is young "
    "for its frequency, as under selection. Each age is drawn towards the usual one for its count, so true ratios are "
    "further from 1. The p-values leave out blocks of the genome in turn, and are not corrected for their number.",
)


def add_candidates(page: Page, alleles: pd.DataFrame, level: float, generation_time: float | None) -> None:
    """`alleles` is the result's table, with a row for each request."""
    shown = alleles[:MOST_ROWS]
    table = pd.DataFrame(
        {
            "request": shown["request"],
            "allele": shown["minor_allele"].fillna(""),
            "copies": shown["copies"].astype(float),
            "allele age": _with_interval(shown, "allele_age"),
            **({"in years": shown["allele_age"] * generation_time} if generation_time else {}),
            "percentile": shown["allele_age_percentile"].round(),
            "TMRCA": _with_interval(shown, "tmrca"),
            "carriers": shown["carriers"].fillna("").map(_some),
            "doubts": [_doubts(row) for _, row in shown.iterrows()],
        }
    )
    chance = shown["recurrent_probability"]
    marks = np.select(
        [chance >= LIKELY, chance >= _DOUBTFUL, shown["allele_age"].isna()], ["bad", "doubtful", "faint"], ""
    )
    title, caption = _CANDIDATES
    caption = caption.format(level=100 * level)
    if len(alleles) > len(shown):
        caption += f" These are the first {len(shown):,} of {len(alleles):,} rows."
    page.table(table, title, caption, marks=pd.DataFrame(np.repeat(marks[:, None], table.shape[1], axis=1)))


def _with_interval(alleles: pd.DataFrame, name: str) -> list[str]:
    ages = alleles[[name, f"{name}_lower", f"{name}_upper"]].to_numpy(float)
    return ["{} ({}\xa0to\xa0{})".format(*map(number, row)) if row[0] > 0 else "" for row in ages]


def _some(names: str) -> str:
    every = names.split(",")
    more = f" and {len(every) - _MOST_NAMED + 1} more" if len(every) > _MOST_NAMED else ""
    return ", ".join(every[: _MOST_NAMED - bool(more)]) + more


def _doubts(allele: pd.Series) -> str:
    doubts, chance = [], allele["recurrent_probability"]
    if chance >= _DOUBTFUL:
        doubts.append(f"{'Probably' if chance >= LIKELY else 'Perhaps'} two mutations or a wrong call ({chance:.0%}).")
    if pd.notna(allele["second_origin"]) and allele["copies"] > 2:
        doubts.append(f"Apart from the others: {_some(allele['second_origin'])}.")
    doubts.append(_STATUSES.get(allele["status"], f"{allele['status'].replace('_', ' ').capitalize()}."))
    return " ".join(filter(None, doubts))
