"""`f2age merge`."""

from typing import Any

import click

from f2age.cli.common import FORCE, GENERATION_TIME, NO_REPORT, OUTPUT, THREADS
from f2age.cli.process_settings import tuned_start
from f2age.cli.run_summary import print_closing


@click.command("merge")
@click.argument("results", nargs=-1, required=True, metavar="DIR...")
@OUTPUT
@THREADS
@GENERATION_TIME
@NO_REPORT
@FORCE
def command(results: tuple[str, ...], **options: Any) -> None:
    """Join runs on different contigs, and fit the genome-wide prior again."""
    with tuned_start():
        from f2age.pipeline.merge import merge

    print_closing(merge(results, **options), options["output"])
