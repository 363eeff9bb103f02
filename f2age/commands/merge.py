"""`f2age merge`."""

from typing import Any

import click

from f2age.commands.closing import print_closing
from f2age.commands.common import FORCE, GENERATION_TIME, NO_REPORT, OUTPUT, THREADS


@click.command("merge")
@click.argument("results", nargs=-1, required=True, metavar="DIR...")
@OUTPUT
@THREADS
@GENERATION_TIME
@NO_REPORT
@FORCE
def command(results: tuple[str, ...], **options: Any) -> None:
    """Join runs on different contigs, and fit the genome-wide prior again."""
    from f2age.merging import merge

    print_closing(merge(results, **options), options["output"])
