"""`f2age plot`."""

from typing import Any

import click

import f2age
from f2age.cli.summarise import CLASSES, GROUPS, OVERWRITE, PAIRS
from f2age.core.errors import InputError

_OF_SUMMARY = {
    "inheritance",
    "populations",
    "population_column",
    "annotation",
    "consequences",
    "reference",
    "local_ancestry",
    "ancestry",
    "transversions",
    "generation_time",
}
# Each figure, with the options of its own.
_FIGURES: dict[str, set[str]] = {
    "ages": set(),
    "densities": {"population", "pairs"},
    "medians": set(),
    "sharing": set(),
    "classes": set(),
    "ancestry": {"pairs"},
    "genome": set(),
    "regions": set(),
    "variant": {"variant", "reference", "genotypes", "ends_from", "generation_time"},
}
_IMPLIED = {"variant": "variant", "annotation": "classes", "consequences": "classes"}


@click.command("plot")
@click.argument("result", metavar="DIR")
@click.argument("figure", required=False, type=click.Choice(list(_FIGURES)), metavar="[FIGURE]")
@click.option("-o", "--output", metavar="FILE", help="A .png, .pdf or .svg file.  [default: FIGURE.png]")
@click.option("--population", metavar="NAME", help="Draw this population's sharing with each.")
@PAIRS
@click.option("--variant", metavar="CONTIG:POS", help="Draw the evidence for this variant.")
@click.option("--genotypes", metavar="FILE", multiple=True, help="For --variant, if the run's have moved.")
@click.option("--ends-from", metavar="FILE", multiple=True, help="The same, for a second call set.")
@GROUPS
@CLASSES
@OVERWRITE
def command(result: str, figure: str | None, output: str | None, force: bool, **options: Any) -> None:
    """Draw one figure of a result.

    FIGURE is ages, densities, medians, sharing, classes, ancestry, genome, regions or variant. Without it, the
    figure is densities, or the one that --variant, --annotation or --consequences asks for.
    """
    from f2age.analysis.summaries.summary import Summary
    from f2age.core.settings import flag
    from f2age.report.figures.style import require_figure_path, save_figure
    from f2age.results.result import load

    given: dict[str, Any] = {name: value for name, value in options.items() if value or isinstance(value, float)}
    figure = figure or next((_IMPLIED[name] for name in _IMPLIED if name in given), "densities")
    own = _FIGURES[figure]
    if idle := sorted(set(given) - own - (set() if figure == "variant" else _OF_SUMMARY)):
        raise InputError(f"The figure {figure} has no use for {flag(idle[0].replace('pairs', 'pair'))}. Leave it out.")
    if figure == "variant" and "variant" not in given:
        raise InputError("Say which variant to draw, with --variant CONTIG:POS.")
    output = output or f"{figure}.png"
    require_figure_path(output, force)
    source: Any = load(result)
    if figure != "variant":
        source = Summary(source, **{name: given.pop(name) for name in _OF_SUMMARY & set(given)})
        for text in source.notes:
            click.echo(f"Note: {text}", err=True)
    save_figure(getattr(f2age, f"plot_{figure}")(source, **given), output)
    click.echo(f"The figure is in {output}.", err=True)
