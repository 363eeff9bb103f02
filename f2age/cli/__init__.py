"""The `f2age` command. Each file here that defines `command` is a subcommand."""

import importlib
import os
import pkgutil

import click

from f2age import __version__
from f2age.cli.common import Group


@click.group(cls=Group)
@click.version_option(__version__, prog_name="f2age")
def main() -> None:
    """Date rare variants from unphased genotypes."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # --threads alone decides how many processors are used.


for _module in pkgutil.iter_modules(__path__):
    if _command := getattr(importlib.import_module(f"{__name__}.{_module.name}"), "command", None):
        main.add_command(_command)
