"""What a summary shows, in plain sentences."""

import numpy as np
import pandas as pd

from f2age.analysis.summaries.ages import FEW
from f2age.analysis.summaries.classes import UNANNOTATED
from f2age.analysis.summaries.summary import Summary
from f2age.core.errors import listing
from f2age.report.wording import number, p_value

_SIGNIFICANT = 0.05  # over all the classes that are tested


def findings(summary: Summary) -> list[str]:
    everything = summary.overview.iloc[0]
    if not everything["haplotypes"]:
        return [*_restrictions(summary), "No haplotype could be dated. The warnings below say why."]
    return [
        *_restrictions(summary),
        f"The median age of a haplotype is {_age(summary, everything)}. Nine in ten are from "
        f"{_rounded(everything['q05'])} to {_rounded(everything['q95'])} generations old.",
        f"The median haplotype is {number(everything['median_length_cm'])} cM or "
        f"{number(everything['median_length_bp'] / 1000)} kb long, and its two carriers have "
        f"{number(everything['median_singletons'])} singletons on it.",
        *(_populations(summary) if len(summary.populations) > 1 else []),
        *(_classes(summary) if summary.record["classes"] else []),
        *_contigs(summary),
    ]


def _age(summary: Summary, row: pd.Series, *more: str) -> str:
    """A median with its limits, and whatever else belongs in the brackets."""
    notes = []
    if np.isfinite(row["median_lower"]):
        limits = f"{_rounded(row['median_lower'])} to {_rounded(row['median_upper'])}"
        notes.append(f"{100 * summary.result.run['settings']['level']:g}% limits {limits}")
    inside = "; ".join([*notes, *more])
    years = f", or {_rounded(row['median_years'])} years" if summary.generation_time else ""
    return f"{_rounded(row['median'])} generations" + (f" ({inside})" if inside else "") + years


def _rounded(value: float) -> str:
    """To three digits, and to no fraction above 10."""
    return number(float(f"{value:.{3 if value >= 100 else 2}g}"))


def _restrictions(summary: Summary) -> list[str]:
    texts = ["Only transversions are counted, with the haplotypes that carry one."] * summary.record["transversions"]
    if (ancestry := summary.record["ancestry"]) is not None:
        texts.append(f"Only haplotypes where a carrier is homozygous for {ancestry} ancestry are counted.")
    return texts


def _populations(summary: Summary) -> list[str]:
    _, within, between = (row for _, row in summary.overview.iterrows())
    texts = []
    if within["haplotypes"] and between["haplotypes"]:
        sizes = summary.populations["samples"].to_numpy()
        chance = (sizes * (sizes - 1)).sum() / (sizes.sum() * (sizes.sum() - 1))
        texts.append(
            f"{within['haplotypes'] / (within['haplotypes'] + between['haplotypes']):.0%} of haplotypes are "
            f"shared within a population, where chance would give {chance:.0%}. Their median age is "
            f"{_age(summary, within)}, against {_age(summary, between)} between populations."
        )
    pairs = summary.pairs[~summary.pairs["few"]].sort_values("median", kind="stable")
    own = pairs["population1"] == pairs["population2"]
    for opening, rows in (("Within populations", pairs[own]), ("Between populations", pairs[~own])):
        if len(rows) < 2:
            continue
        young, old = rows.iloc[0], rows.iloc[-1]
        texts.append(
            f"{opening}, sharing is youngest {_pair(summary, young)}, and oldest {_pair(summary, old)}."
            + ("" if young["median_upper"] < old["median_lower"] else " This may be chance.")
        )
    if few := int(summary.pairs["few"].sum()):
        texts.append(
            f"{few:,} of the {len(summary.pairs):,} pairs of populations {'has' if few == 1 else 'have'} "
            f"fewer than {FEW} haplotypes, too few to rank."
        )
    return texts


def _pair(summary: Summary, row: pd.Series) -> str:
    if row["population1"] == row["population2"]:
        return f"in {row['population1']}, at {_age(summary, row, format(row['samples1'], ',') + ' samples')}"
    sizes = f"{row['samples1']:,} and {row['samples2']:,} samples"
    return f"for {row['population1']} with {row['population2']}, at {_age(summary, row, sizes)}"


def _classes(summary: Summary) -> list[str]:
    enough = summary.classes.loc[~summary.classes["few"], ["shared", "class"]].rename(columns={"class": "class1"})
    tests = summary.class_tests.dropna(subset="p_blocks").merge(enough)
    tests = tests[(tests["class2"] == UNANNOTATED) & ((tests["shared"] != "all") | (len(summary.populations) == 1))]
    where = {"all": "", "within": " shared within a population", "between": " shared between populations"}
    texts = [
        f"Doubletons of the class {test.class1}{where[test.shared]} are {abs(test.ratio - 1):.0%} "
        f"{'younger' if test.ratio < 1 else 'older'} than unannotated ones (p = {p_value(test.p_blocks)})."
        for test in tests[tests["p_blocks"] < _SIGNIFICANT / max(len(tests), 1)].itertuples()
    ]
    if tests.empty:
        return ["No class has enough haplotypes to be compared with the unannotated ones."]
    return texts or [f"No class of {FEW} or more haplotypes differs from the unannotated by more than chance allows."]


def _contigs(summary: Summary) -> list[str]:
    texts, odd = [], summary.contigs[summary.contigs["outlier"]]
    if len(odd):
        named = listing(f"{row.contig} ({number(row.median)} generations)" for row in odd.itertuples())
        texts.append(f"Contigs whose median age stands out: {named}. Check their markers and their map.")
    if np.isfinite(size := summary.record["ne"]):
        texts.append(
            f"The singletons are as many as in one population of constant size {_rounded(size)}. "
            "Growth and structure both raise this Ne."
        )
    return texts
