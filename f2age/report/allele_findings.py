"""What the table of alleles shows, in plain sentences."""

from typing import Any

from f2age.analysis.summaries.classes import UNANNOTATED
from f2age.analysis.summaries.summary import Summary
from f2age.report.wording import p_value, rounded
from f2age.results.result import run_record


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
    return texts or ["At equal frequency, no class's alleles differ significantly in age from unannotated ones."]


def _counts(summary: Summary) -> list[str]:
    table = summary.allele_ages
    ends = table.dropna(subset="allele_age").iloc[[0, -1]].drop_duplicates() if len(table) else table
    ages = [
        f"{rounded(row.allele_age)} generations for {row.copies.replace('-', ' to ')} "
        + ("copy" if row.copies == "1" else "copies")
        for row in ends.itertuples()
    ]
    total, recurrent = table["variants"].sum(), table["recurrent"].sum()
    text = f"{total:,} alleles were dated. Their geometric mean age is {', and '.join(ages)}."
    return [text + f" {recurrent:,} probably have two origins or a wrong call." * bool(recurrent)] * bool(ages)
