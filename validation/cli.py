"""The f2validate command."""

from collections.abc import Callable
from functools import partial, reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from f2age import __version__
from f2age.cli.common import Group

from .engine.scales import DPI, DPI_RANGE, MEASURES, SCALES

if TYPE_CHECKING:
    import pandas as pd

_FOLDER = click.Path(file_okay=False, path_type=Path)
_say = partial(click.echo, err=True)
_SHARED = {
    "output": click.option("-o", "--output", type=_FOLDER, help="Folder for the report, tables and figures."),
    "scale": click.option(
        "--scale", type=click.Choice(SCALES), default="quick", show_default=True, help="How much to simulate."
    ),
    "maps": click.option(
        "--maps", metavar="FOLDER", help="Real genetic maps, or a stdpopsim map.  [default: generated]"
    ),
    "estimator": click.option(
        "--estimator",
        "estimators",
        multiple=True,
        metavar="MODULE:NAME",
        help="Run this estimator, or `refined`, `published` or `refined-phased`. Repeatable.  [default: the first two]",
    ),
    "baseline": click.option(
        "--baseline", type=_FOLDER, metavar="DIR", help="Compare each estimator with itself in this earlier run."
    ),
    "seed": click.option(
        "--seed", type=click.IntRange(0, 2**32 - 1), default=1, show_default=True, help="Seed of the simulations."
    ),
    "dpi": click.option(
        "--dpi", type=click.IntRange(*DPI_RANGE), default=DPI, show_default=True, help="Of the figures."
    ),
    "cache": click.option(
        "--cache",
        type=_FOLDER,
        help="Where simulations and answers are kept.  [default: $F2VALIDATE_CACHE or ~/.cache/f2validate]",
    ),
    "timeout": click.option(
        "--timeout",
        type=click.FloatRange(0, 1e6, min_open=True),
        metavar="SECONDS",
        help="Time that an outside estimator has for one contig.  [default: 600, 1800 or 14400, by scale]",
    ),
    "threads": click.option("--threads", type=click.IntRange(1), help="Tasks run at once.  [default: all processors]"),
    "scheduler": click.option(
        "--scheduler", metavar="ADDRESS", help="Run the tasks on this dask.distributed scheduler."
    ),
}
_CASE = click.option(
    "--case", multiple=True, metavar="NAME", help="Only this case of the scorecard, as 'split, deep'. Repeatable."
)


def _shared_options(*names: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Those that are named, or all."""
    return partial(reduce, lambda inner, name: _SHARED[name](inner), list(reversed(names or _SHARED)))


@click.group(cls=Group)
@click.version_option(__version__)
def main() -> None:
    """Score estimators of variants' ages against simulated truth."""


@main.command("list")
@click.option("--cases", is_flag=True, help="List the scorecard's cases instead.")
def list_command(cases: bool) -> None:
    """List the studies."""
    from .catalogue import list_studies
    from .studies.scorecard.cases import CASES

    for name, title in ({name: case.described() for name, case in CASES.items()} if cases else list_studies()).items():
        click.echo(f"{name:<{40 if cases else 24}}{title}")


@main.command()
@click.argument("studies", nargs=-1, metavar="[STUDY]...")
@_CASE
@click.option("--scenario", metavar="FILE", help="Make the scorecard for a scenario or tree sequence of your own.")
@click.option("--like", type=_FOLDER, metavar="DIR", help="Make it for a parametric bootstrap of this `f2age run`.")
@click.option("--history", type=_FOLDER, metavar="DIR", help="With --like: that run's `f2age demography` folder.")
@click.option("--real", multiple=True, metavar="GENOTYPES", help="Run held_out on these genotypes. Repeatable.")
@click.option("--map", multiple=True, metavar="MAP", help="With --real: a genetic map, or a folder. Repeatable.")
@click.option("--recombination-rate", type=float, metavar="R", help="With --real and no map: one rate per base.")
@click.option("--mutation-rate", type=float, metavar="MU", help="With --real: per base and generation.")
@_shared_options()
def run(studies: tuple[str, ...], output: Path | None, **settings: Any) -> None:
    """Run the STUDY names, or all studies. The exit status is 1 if a check fails.

    With --case or --baseline, -o may be left out. The result is then printed, and no time goes on figures.
    """
    if output is None and not (settings["case"] or settings["baseline"]):
        raise click.MissingParameter(param_type="option", param_hint="'-o' / '--output'")
    from . import api

    _conclude(api.run(studies, output=output, progress=_say, **settings), output)


@main.command()
@click.argument("scenario")
@click.option(
    "--vary",
    multiple=True,
    metavar="NAME=A,B,...",
    help="A setting or parameter of the scenario, a step as in observe.depth, or an estimator's option or constant "
    "as in published.k. Repeatable: all combinations are measured.",
)
@click.option("--set", "fixed", multiple=True, metavar="NAME=VALUE", help="Any of those, at one value. Repeatable.")
@click.option("--measure", multiple=True, type=click.Choice(MEASURES), help="Repeatable.  [default: ages]")
@click.option("--replicates", type=int, metavar="N", help="Cohorts at each point.  [default: by scale and measure]")
@click.option("--dry-run", is_flag=True, help="Check the values and say how long the sweep would take.")
@_shared_options()
def sweep(scenario: str, vary: tuple[str, ...], fixed: tuple[str, ...], output: Path, **settings: Any) -> None:
    """Measure SCENARIO at each combination of values: a built-in name, a file, or stdpopsim:SPECIES/MODEL."""
    if output is None and not settings["dry_run"]:
        raise click.MissingParameter(param_type="option", param_hint="'-o' / '--output'")
    from .sweeps import grid, running

    given: dict[str, Any] = {"vary": grid.parse_options("--vary", vary), "set": grid.parse_options("--set", fixed)}
    table = running.sweep(scenario, **given, output=output, progress=_say, **settings)
    if not settings["dry_run"]:
        for failure in table.attrs["failures"]:
            _say(f"FAIL {failure}")
        _say(f"The report is {output / 'report.html'}" + f", and the table {output / 'sweep.tsv'}" * (len(table) > 0))
        raise SystemExit(1 if table.attrs["failures"] or table.empty else 0)


@main.command()
@click.option("-o", "--output", type=_FOLDER, required=True, help="Folder for the cohorts.")
@_CASE
@click.option("--phase", is_flag=True, help="Give phase: statistical where the calls have faults, and otherwise true.")
@click.option("--ancestral", is_flag=True, help="Make REF the ancestral allele.")
@_shared_options("scale", "maps", "seed", "cache", "threads")
def export(output: Path, **settings: Any) -> None:
    """Write the scorecard's cohorts, without their truth, for a method that runs elsewhere."""
    from . import exporting

    table = exporting.export(output, progress=_say, **settings)
    _say(f"{output / exporting.TABLE} lists {len(table):,} cohorts. Date each, and then run f2validate score.")


@main.command()
@click.argument("cohorts", type=_FOLDER)
@click.option(
    "--answers",
    multiple=True,
    required=True,
    metavar="NAME=FOLDER",
    help="A method's COHORT.tsv, COHORT.trees or folder COHORT of posterior trees, for each cohort. Repeatable.",
)
@click.option("--maps", metavar="FOLDER", help="Where the export's --maps are now, if they have moved.")
@_shared_options("output", "baseline", "dpi", "cache", "threads")
def score(cohorts: Path, answers: tuple[str, ...], output: Path | None, **settings: Any) -> None:
    """Score answers for the COHORTS of an export. The exit status is 1 if a check fails.

    Without -o, the result is printed.
    """
    folders = {name: Path(folder).expanduser() for name, _, folder in (one.partition("=") for one in answers) if folder}
    if len(folders) < len(answers):
        raise click.BadParameter("write NAME=FOLDER, with a different name for each.", param_hint="--answers")
    from . import importing

    _conclude(importing.score(cohorts, folders, output=output, progress=_say, **settings), output)


@main.command()
@click.argument("folder", type=_FOLDER)
@click.option("--dpi", type=click.IntRange(*DPI_RANGE), help="Of the figures.  [default: the run's]")
@click.option(
    "--against",
    multiple=True,
    metavar="COLUMN",
    help="Draw the error against this column of variants.parquet. Repeatable.",
)
def draw(folder: Path, **settings: Any) -> None:
    """Make the figures, verdicts and report in FOLDER again from its tables."""
    from . import api

    _conclude(api.draw(folder, **settings), folder)


@main.command()
@click.argument("clone", type=_FOLDER, default=".")
@click.option("--fill-only", is_flag=True, help="Measure nothing, and fill the pages from the stored tables.")
@click.option("--peers", is_flag=True, help="Run tsdate and Threads again, instead of keeping their recorded errors.")
@click.option(
    "--seed", type=click.IntRange(0, 2**32 - 1), default=30, show_default=True, help="One that nothing was tuned on."
)
@_shared_options("cache", "threads")
def record(clone: Path, fill_only: bool, **settings: Any) -> None:
    """Measure the accuracy that the manual reports, in a CLONE of f2age.

    This stores the leaderboard and the tables in docs/tables/, and fills the README and docs/accuracy.md from them.
    It takes about 45 CPU minutes, and resumes if it is stopped. The studies' whole reports go under build/record/.
    """
    from .recording import measuring, pages

    pages.require_clone(clone)
    if not fill_only:
        measuring.measure(clone, progress=_say, **settings)
    pages.fill(clone)
    _say(f"Filled {' and '.join(str(clone / page) for page in pages.PAGES)}.")


@main.command()
@click.option("-o", "--output", required=True, metavar="FILE", help="The file of weights to write.")
@click.option("--scenario", metavar="FILE", help="Adapt the built-in weights to this scenario of f2sim.")
@click.option("--cohorts", type=int, metavar="N", help="To simulate.  [default: 3000, or 480 with --scenario]")
@click.option("--only", multiple=True, metavar="PART", help="haplotypes, alleles, founders or corrections. Repeatable.")
@click.option("--cache", type=_FOLDER, help="Keep the cohorts here, so that a stopped training need not repeat them.")
@_shared_options("seed", "threads")
def train(output: str, **settings: Any) -> None:
    """Make every learnt number of f2age's models, for `f2age run --weights`."""
    from .training import run

    run.train(output, progress=_say, **settings)


def _conclude(checks: "pd.DataFrame", folder: Path | None) -> None:
    from .api import describe
    from .session import verdict_counts

    failed = checks[checks["verdict"] == "fail"]
    for row in failed.itertuples():
        _say(f"FAIL {row.study}, {describe(row)}")
    report = f" The report is {folder / 'report.html'}" if folder else ""
    _say(f"Checks: {', '.join(verdict_counts(checks)) or 'none'}.{report}")
    raise SystemExit(1 if (failed["estimator"].ne("") | (not checks.attrs["named"])).any() else 0)
