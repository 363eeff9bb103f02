"""The `f2age` command, with a file for each subcommand."""

import os

import click

from f2age import __version__
from f2age.cli import compare, demography, export, merge, plot, run, summarise
from f2age.cli.common import Group


@click.group(cls=Group)
@click.version_option(__version__, prog_name="f2age")
def main() -> None:
    """Date rare variants from unphased genotypes."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # --threads alone decides how many processors are used.


for _module in (compare, demography, export, merge, plot, run, summarise):
    main.add_command(_module.command)
