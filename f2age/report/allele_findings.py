"""What the table of alleles shows, in plain sentences."""

from typing import Any

from f2age.analysis.summaries.classes import UNANNOTATED
from f2age.analysis.summaries.summary import Summary
from f2age.report.wording import p_value, rounded
from f2age.results.result import run_record

_NOMINAL = 0.05  # the p-value below which a reader would take a row of a table for a finding


def allele_findings(summary: Summary) -> list[str]:
    texts = _classes(summary) if summary.record["allele_classes"] else []
    texts += region_findings(summary.regions[:1].to_dict("records")) if summary.record["regions"] else []
    return texts + (_counts(summary) if summary.record["every_allele"] else [])


def region_findings(regions: list[dict[str, Any]]) -> list[str]:
    """`regions` has the first row of their table, if there is one, as summary.json does."""
    return [
        f"Alleles are youngest for their frequency at {region['contig']}:{region['first']}-{region['last']}, which "
        f"scores {region['score']:.2g}. A sweep does this, but some region comes first in any genome: "
        "tables/regions.tsv ranks them."
        for region in regions
    ]


def _classes(summary: Summary) -> list[str]:
    tests = summary.comparisons.query("question == 'allele_class'")
    if tests.empty:
        return ["No class has enough alleles to be compared with the unannotated ones."]
    ratios = summary.allele_class_tests.query(f"copies == 'all' and class2 == '{UNANNOTATED}'").set_index("class1")
    level = f"{100 * run_record(summary.result).level:g}% CI"
    texts = [
        f"At equal frequency, alleles of the class {test.first} are {test.ratio:.2f} times as old as unannotated "
        f"ones ({level} {test.ratio_lower:.2f} to {test.ratio_upper:.2f}; corrected p = {p_value(test.p_corrected)})."
        for test in tests[tests["supported"]].join(ratios[["ratio_lower", "ratio_upper"]], on="first").itertuples()
    ]
    return texts or [
        "At equal frequency, and over all allele counts together, no class differs significantly in age from the "
        f"unannotated alleles.{_strongest_count(summary)}"
    ]


def _strongest_count(summary: Summary) -> str:
    """A sentence on the row of the table that seems to say otherwise, if there is one."""
    rows = summary.allele_class_tests.query(f"class2 == '{UNANNOTATED}'").dropna(subset="p_blocks")
    row = rows.loc[rows["p_blocks"].idxmin()]
    corrected = min(row["p_blocks"] * len(rows), 1)
    text = (
        f" Of {len(rows)} tests by class and count, the lowest p is {p_value(row['p_blocks'])}, for {row['class1']} at "
        f"{_copies(row['copies'])} (ratio {row['ratio']:.2f}; corrected p = {p_value(corrected)})."
    )
    return text if row["p_blocks"] < _NOMINAL else ""


def _copies(label: str) -> str:
    return "1 copy" if label == "1" else "all counts" if label == "all" else f"{label.replace('-', ' to ')} copies"


def _counts(summary: Summary) -> list[str]:
    table = summary.allele_ages
    ends = table.dropna(subset="allele_age").iloc[[0, -1]].drop_duplicates() if len(table) else table
    ages = [f"{rounded(row.allele_age)} generations for {_copies(row.copies)}" for row in ends.itertuples()]
    total, recurrent = table["variants"].sum(), table["recurrent"].sum()
    text = f"{total:,} alleles were dated. Their geometric mean age is {', and '.join(ages)}."
    return [text + f" {recurrent:,} are probably recurrent or miscalled." * bool(recurrent)] * bool(ages)
