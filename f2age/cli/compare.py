"""`f2age compare`."""

import tempfile
from pathlib import Path
from typing import Any

import click

from f2age.cli.summarise import GROUPS, OVERWRITE, PAIRS


@click.command("compare")
@click.argument("results", nargs=-1, required=True, metavar="DIR...")
@click.option("-o", "--output", default="comparison.png", metavar="FILE", help="[default: comparison.png]")
@PAIRS
@click.option("--label", "labels", metavar="TEXT", multiple=True, help="A name for each run, in order.")
@click.option("--curve", metavar="FILE", help="A cross-coalescence curve: MSMC's table, or times and rates.")
@GROUPS
@OVERWRITE
def command(results: tuple[str, ...], **options: Any) -> None:
    """Overlay the ages of several runs, and print their medians."""
    from f2age.analysis.summaries.summary import Summary
    from f2age.core.files import write_tsv
    from f2age.report.figures.comparison import compare
    from f2age.results.result import load

    own = {name: options.pop(name) for name in ("output", "pairs", "labels", "curve", "force")}
    summaries = [Summary(load(result), **options) for result in results]
    for text in dict.fromkeys(text for summary in summaries for text in summary.notes):
        click.echo(f"Note: {text}", err=True)
    medians = compare(summaries, **own)
    with tempfile.TemporaryDirectory() as folder:
        write_tsv(medians, Path(folder) / "medians.tsv")
        click.echo((Path(folder) / "medians.tsv").read_bytes(), nl=False)
    click.echo(f"The figure is in {own['output']}.", err=True)
