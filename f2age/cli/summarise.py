"""`f2age summarise`, and the options that choose a summary's groups, which `plot` and `compare` share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from f2age.cli.common import GENERATION_TIME, NO_REPORT, POPULATION_COLUMN, REFERENCE


def _named_files(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> list[tuple[str, str]]:
    named = [(text.partition("=")[0].strip(), text.partition("=")[2]) for text in texts]
    if not all(name and file for name, file in named):
        raise click.BadParameter("write NAME=FILE, such as coding=exons.bed.")
    return named


def _together(*options: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def decorate(function: Any) -> Any:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


GROUPS = _together(
    click.option("--populations", metavar="FILE", help="Other groups than the run's."),
    POPULATION_COLUMN,
    click.option("--local-ancestry", metavar="FILE", multiple=True, help="RFMix or FLARE output. Repeatable."),
    click.option("--ancestry", metavar="NAME", help="Keep only haplotypes with a carrier homozygous for it."),
    click.option("--transversions", is_flag=True, help="Keep only transversions, which seldom recur."),
    click.option("--inheritance", metavar="KIND", help="Only sex-linked, pseudoautosomal or haploid contigs."),
    GENERATION_TIME,
)
CLASSES = _together(
    click.option(
        "--annotation",
        metavar="NAME=FILE",
        multiple=True,
        callback=_named_files,
        help="A class of variants: a BED file or a list. Repeatable.",
    ),
    click.option(
        "--consequences", metavar="VCF", multiple=True, help="Classes from a VEP or SnpEff field. Repeatable."
    ),
    REFERENCE,
)
PAIRS = click.option("--pair", "pairs", nargs=2, multiple=True, metavar="A B", help="Two populations. Repeatable.")
OVERWRITE = click.option("--force", is_flag=True, help="Replace the file if it exists.")


@click.command("summarise")
@click.argument("result", metavar="DIR")
@GROUPS
@CLASSES
@NO_REPORT
@click.option("-o", "--output", metavar="DIR2", help="Write here, and leave the summary in DIR as it is.")
def command(result: str, **options: Any) -> None:
    """Make the tables, figures and report again, without the genotypes.

    This replaces the last summary in DIR, and changes no age.
    """
    from f2age.pipeline.summarise import summarise
    from f2age.report.candidates import Candidates
    from f2age.report.findings import findings

    summary, folder = summarise(result, **options), options["output"] or result
    lines = Candidates(summary.result, summary.generation_time).sentences()
    lines += [f"Note: {text}" for text in summary.notes]
    lines += [*(f"Warning: {text}" for text in summary.warnings), *findings(summary)]
    files = [
        name
        for name in ("report.html", "pairs.tsv", "tables/", "figures/", "summary.json")
        if Path(folder, name).exists()
    ]
    click.echo("\n".join([*lines, f"The summary is in {folder}: {', '.join(files)}."]), err=True)
