"""The few lines with which a run or a merge ends, in the report's order: candidates, warnings, and what was found."""

import json
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from f2age.results.record import RunRecord
    from f2age.results.result import Result


def print_closing(result: "Result", output: str) -> None:
    from f2age.analysis.checks import noted
    from f2age.report.allele_findings import region_findings
    from f2age.report.candidates import Candidates
    from f2age.results.counts import describes_doubletons, is_recruited
    from f2age.results.result import run_record

    run = run_record(result)
    assert result.folder is not None
    summary = json.loads((result.folder / "summary.json").read_text("utf-8"))
    lines = Candidates(result).sentences()
    lines += [f"Note: {text}" for text in run.reading.notes + noted(run)]
    lines += [f"Warning: {text}" for text in dict.fromkeys(run.warnings + summary["population_warnings"])]
    lines += region_findings(summary["youngest_region"])
    if (alleles := run.counts.get("alleles")) and "requests" not in run.counts:
        lines.append(f"Dated {alleles['dated']:,} of the {alleles['total']:,} variants in alleles.tsv.")
    if "requests" in run.counts:
        lines.append(_tally("Requested variants left out or flagged", (alleles or run.counts["requests"])["fates"]))
    names = ["report.html", "alleles.tsv"]
    if describes_doubletons(run):
        lines += _doubletons(run)
    if describes_doubletons(run) or not alleles:
        names += ["haplotypes.tsv", "variants.tsv", "pairs.tsv"]
    if not is_recruited(run):  # whose mutation may be the site that does not vary
        lines.append(_tally("Sites left out", run.counts["sites"]["fates"]))
    names = [name for name in (*names, "run.json") if (result.folder / name).exists()]
    click.echo("\n".join([*filter(None, lines), f"Results are in {output}: {', '.join(names)}."]), err=True)


def _doubletons(run: "RunRecord") -> list[str]:
    doubletons, haplotypes = run.counts["doubletons"], run.counts["haplotypes"]
    lines = [
        f"Found {doubletons['total']:,} doubletons in {run.counts['samples']:,} samples. The {run.model['name']} "
        f"model dated {doubletons['dated']:,} of them, "
        f"on {haplotypes['dated']:,} of {haplotypes['total']:,} haplotypes."
    ]
    if kinds := run.counts.get("by_inheritance"):
        medians = [f"{one['median_tmrca']:,.0f} {kind}" for kind, one in kinds.items() if one["dated"]]
        lines += [f"Median estimates over haplotypes, in generations: {', '.join(medians)}."] * bool(medians)
    elif haplotypes["dated"]:
        lines.append(f"Median estimate: {haplotypes['median_tmrca']:,.0f} generations over haplotypes.")
    return [*lines, _tally("Doubletons left out or flagged", doubletons["fates"])]


def _tally(label: str, fates: dict[str, int]) -> str:
    parts = [f"{count:,} {fate}" for fate, count in fates.items() if count and fate not in ("ok", "used")]
    return f"{label}: {', '.join(parts)}." if parts else ""
