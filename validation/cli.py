"""The f2validate command."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from f2age import __version__
from f2age.cli.common import Group

from .scales import DPI, DPI_RANGE, SCALES

if TYPE_CHECKING:
    import pandas as pd

_FOLDER = click.Path(file_okay=False, path_type=Path)
_say = partial(click.echo, err=True)


@click.group(cls=Group)
@click.version_option(__version__)
def main() -> None:
    """Hold estimators of rare variants' ages against simulated truth."""


@main.command("list")
def list_command() -> None:
    """List the studies."""
    from .study import list_studies

    for name, title in list_studies().items():
        click.echo(f"{name:<24}{title}")


@main.command()
@click.argument("studies", nargs=-1, metavar="[STUDY]...")
@click.option("-o", "--output", required=True, type=_FOLDER, help="Folder for the report, tables and figures.")
@click.option("--scale", type=click.Choice(SCALES), default="quick", show_default=True, help="How much to simulate.")
@click.option("--maps", metavar="FOLDER", help="Real genetic maps, or a stdpopsim map.  [default: generated]")
@click.option(
    "--estimator",
    "estimators",
    multiple=True,
    metavar="MODULE:NAME",
    help="Judge this estimator beside the built-in models, or name the built-in ones to run. Repeatable.",
)
@click.option("--scenario", metavar="FILE", help="Make the scorecard for a scenario or tree sequence of your own.")
@click.option("--real", multiple=True, metavar="GENOTYPES", help="Run held_out on these genotypes. Repeatable.")
@click.option("--map", multiple=True, metavar="MAP", help="With --real: a genetic map, or a folder. Repeatable.")
@click.option("--recombination-rate", type=float, metavar="R", help="With --real and no map: one rate per base.")
@click.option("--mutation-rate", type=float, metavar="MU", help="With --real: per base and generation.")
@click.option(
    "--seed", type=click.IntRange(0, 2**32 - 1), default=1, show_default=True, help="Seed of the simulations."
)
@click.option("--dpi", type=click.IntRange(*DPI_RANGE), default=DPI, show_default=True, help="Of the figures.")
@click.option(
    "--cache",
    type=_FOLDER,
    help="Where simulations and answers are kept.  [default: $F2VALIDATE_CACHE or ~/.cache/f2validate]",
)
@click.option(
    "--timeout",
    type=click.FloatRange(0, 1e6, min_open=True),
    metavar="SECONDS",
    help="Time that an outside estimator has for one contig.  [default: 600, 1800 or 14400, by scale]",
)
@click.option("--threads", type=click.IntRange(1), help="Tasks run at once.  [default: all processors]")
@click.option("--scheduler", metavar="ADDRESS", help="Run the tasks on this dask.distributed scheduler.")
def run(studies: tuple[str, ...], output: Path, **settings: Any) -> None:
    """Run the STUDY names, or all studies. The exit status is 1 if a check fails."""
    from . import running

    _conclude(running.run(studies, output=output, progress=_say, **settings), output)


@main.command()
@click.argument("folder", type=_FOLDER)
@click.option("--dpi", type=click.IntRange(*DPI_RANGE), help="Of the figures.  [default: the run's]")
def draw(folder: Path, dpi: int | None) -> None:
    """Make the figures, verdicts and report in FOLDER again from its tables."""
    from . import running

    _conclude(running.draw(folder, dpi=dpi), folder)


def _conclude(checks: "pd.DataFrame", folder: Path) -> None:
    from .running import describe, verdict_counts

    failed = checks[checks["verdict"] == "fail"]
    for row in failed.itertuples():
        _say(f"FAIL {row.study}, {describe(row)}")
    _say(f"Checks: {', '.join(verdict_counts(checks)) or 'none'}. The report is {folder / 'report.html'}")
    raise SystemExit(1 if len(failed) else 0)
