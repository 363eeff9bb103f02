"""The few lines with which a run or a merge ends."""

import json
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from f2age.results.result import Result


def print_closing(result: "Result", output: str) -> None:
    from f2age.results.result import run_record

    run = run_record(result)
    counts = run.counts
    assert result.folder is not None
    of_groups = json.loads((result.folder / "summary.json").read_text("utf-8"))["population_warnings"]
    related = run.checks["relatives"]
    notes = run.reading.notes + [related["finding"]] * bool(related.get("alike") and not related["warning"])
    for kind, texts in (("Note", notes), ("Warning", dict.fromkeys(run.warnings + of_groups))):
        for text in texts:
            click.echo(f"{kind}: {text}", err=True)
    doubletons, haplotypes = counts["doubletons"], counts["haplotypes"]
    lines = [
        f"Found {doubletons['total']:,} doubletons in {counts['samples']:,} samples. The {run.model['name']} "
        f"model dated {doubletons['dated']:,} of them, "
        f"on {haplotypes['dated']:,} of {haplotypes['total']:,} haplotypes."
    ]
    if kinds := counts.get("by_inheritance"):
        medians = [f"{one['median_tmrca']:,.0f} {kind}" for kind, one in kinds.items() if one["dated"]]
        lines += [f"Median estimates over haplotypes, in generations: {', '.join(medians)}."] * bool(medians)
    elif haplotypes["dated"]:
        lines.append(f"Median estimate: {haplotypes['median_tmrca']:,.0f} generations over haplotypes.")
    lines.append(_tally("Doubletons left out or flagged", doubletons["fates"]))
    lines.append(_tally("Sites left out", counts["sites"]["fates"]))
    if alleles := counts.get("alleles"):
        lines.append(f"Dated {alleles['dated']:,} of the {alleles['total']:,} variants in alleles.tsv.")
    if "requests" in counts:
        lines.append(_tally("Requested variants", (alleles or counts["requests"])["fates"], but=()))
    names = ("report.html", "alleles.tsv", "haplotypes.tsv", "variants.tsv", "pairs.tsv", "run.json")
    lines.append(f"Results are in {output}: {', '.join(name for name in names if (result.folder / name).exists())}.")
    click.echo("\n".join(filter(None, lines)), err=True)


def _tally(label: str, fates: dict[str, int], but: tuple[str, ...] = ("ok", "used")) -> str:
    parts = [f"{count:,} {fate}" for fate, count in fates.items() if count and fate not in but]
    return f"{label}: {', '.join(parts)}." if parts else ""
