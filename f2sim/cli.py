"""The f2sim command."""

import math
from pathlib import Path

import click

from f2age import __version__
from f2age.cli.common import Group
from f2age.cli.process_settings import tuned_start
from f2age.core.errors import InputError

SLOW_LENGTH = 10_000_000  # Of a contig with gene conversion.


@click.group(cls=Group)
@click.version_option(__version__)
def main() -> None:
    """Simulate cohorts whose true f2 haplotypes and ages are known."""


@main.command("list")
@click.option("--steps", is_flag=True, help="List the steps of `observe` instead, and their mixtures.")
def list_command(steps: bool) -> None:
    """List the built-in scenarios and their parameters."""
    from .loading import list_scenarios

    if steps:
        return _list_steps()
    for name, scenario in list_scenarios().items():
        parameters = ", ".join(f"{key}={value}" for key, value in scenario.parameters.items())
        click.echo(f"{name:<18}{scenario.description}" + (f"\n{'':<20}{parameters}" if parameters else ""))


def _list_steps() -> None:
    import inspect
    import textwrap

    from . import biology, observation

    click.echo("A value alone is a step's first argument. A common site has a frequency of 5% or more, and the batch")
    click.echo("is every second sample. The first steps change the trees. The others act on the calls, in order.\n")
    for name, step in (biology.STEPS | observation.STEPS).items():
        given = list(inspect.signature(step).parameters.values())[2 * (name in observation.STEPS) :]
        arguments = ", ".join(one.name + f"={one.default!r}" * (one.default is not one.empty) for one in given)
        click.echo(f"{name}({arguments})\n{textwrap.indent(inspect.getdoc(step) or '', '    ')}")
    for name, steps in observation.MIXTURES.items():
        listed = ", ".join(f"{step}={value}" for step, value in steps.items() if value) or "no step"
        click.echo("\n" + textwrap.fill(f"The mixture {name}: {listed}.", 116, subsequent_indent="    "))


@main.command()
@click.argument("scenario")
@click.option(
    "-o", "--output", required=True, type=click.Path(file_okay=False, path_type=Path), help="Folder to write."
)
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="NAME=VALUE",
    help="Override a parameter or setting, as in --set split=200 --set 'contigs=4 x 5Mb' "
    "--set observe=deep. Repeatable.",
)
@click.option("--maps", metavar="FOLDER", help="Real genetic maps, or a stdpopsim map.  [default: generated]")
@click.option("--seed", type=click.IntRange(0), default=1, show_default=True, help="Seed of all random draws.")
@click.option("--threads", type=click.IntRange(1), help="Contigs simulated at once.  [default: all processors]")
@click.option("--force", is_flag=True, help="Replace an earlier simulation in the folder.")
def run(
    scenario: str,
    output: Path,
    settings: tuple[str, ...],
    maps: str | None,
    seed: int,
    threads: int | None,
    force: bool,
) -> None:
    """Simulate SCENARIO: a built-in name, a scenario, demes or .trees file, or stdpopsim:SPECIES/MODEL."""
    import shlex
    import tempfile
    from concurrent.futures import ProcessPoolExecutor
    from contextlib import nullcontext

    from f2age.core.processors import default_threads

    with tuned_start():
        from .loading import load_scenario, parse_yaml
        from .run import simulate

    overrides = {"maps": maps} if maps else {}
    for setting in settings:
        name, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting} has no value. Write it as --set {setting}=VALUE.")
        try:
            overrides[name.strip()] = parse_yaml(value)
        except InputError as error:
            raise InputError(f"--set {setting}: {error}") from None
    resolved = load_scenario(scenario, **overrides)
    if "gene_conversion" in resolved.observe and any((c.length or math.inf) > SLOW_LENGTH for c in resolved.contigs):
        click.echo(
            "Gene conversion takes minutes on 20 Mb, and its time grows as the square of a contig's length. For a "
            "quick run, use --set 'contigs=12 x 5Mb', or --set 'observe=[deep, {gene_conversion: false}]'.",
            err=True,
        )
    workers = min(threads or default_threads(), len(resolved.contigs))
    with (
        tempfile.TemporaryDirectory() as cache,
        ProcessPoolExecutor(workers) if workers > 1 else nullcontext() as pool,
    ):
        simulation = simulate(resolved, seed=seed, output=output, force=force, cache=cache, executor=pool)
    command = ["f2age", "run", output / "genotypes.vcf.gz", "--map", output / "map.txt"]
    command += [
        "--mutation-rate",
        f"{simulation.mutation_rate:g}",
        "--populations",
        output / "populations.tsv",
    ]
    command += ["--exclude", output / "exclude.bed"] if (output / "exclude.bed").exists() else []
    command += ["--ploidy", "1", "--selfing", f"{resolved.selfing:g}"] if resolved.selfing else []
    if resolved.males is not None:
        command += [
            "--sex",
            output / "sex.tsv",
            *(word for name in simulation.contigs for word in ("--x-contig", name)),
        ]
        command += ["--female-map"]
    kind = "lines" if resolved.selfing else "haploids" if resolved.ploidy == 1 else "diploids"
    megabases = sum(simulation.lengths.values()) / 1e6
    click.echo(
        f"Simulated {len(simulation.populations):,} {kind} and {megabases:g} Mb "
        f"into {output}. To date their doubletons:\n  {shlex.join(map(str, command))} -o ages",
        err=True,
    )
