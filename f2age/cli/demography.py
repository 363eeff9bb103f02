"""`f2age demography`."""

from typing import Any

import click

from f2age.cli.common import FORCE, NO_REPORT, OUTPUT, POPULATION_COLUMN, THREADS


@click.command("demography")
@click.argument("result", metavar="DIR")
@OUTPUT
@click.option(
    "--pair",
    nargs=2,
    multiple=True,
    metavar="POP1 POP2",
    help="Fit this split. Repeatable.  [default: every pair of up to five populations]",
)
@click.option("--populations", metavar="FILE", help="Group the samples anew.  [default: as in the run]")
@POPULATION_COLUMN
@click.option("--mutation-rate", type=float, metavar="MU", help="Per base per generation.  [default: the run's]")
@click.option("--fit-mutation-rate", is_flag=True, help="Take the rate from the haplotypes' lengths.")
@click.option("--fit-detection", is_flag=True, help="Allow for singletons and doubletons that were missed.")
@click.option("--genotypes", multiple=True, metavar="FILE", help="Where the run's genotypes are now. Repeatable.")
@click.option("--ends-from", multiple=True, metavar="FILE", help="Where its second call set is now. Repeatable.")
@THREADS
@NO_REPORT
@FORCE
def command(result: str, **options: Any) -> None:
    """Fit population sizes, split times and migration.

    DIR is the folder of a run, whose genotypes are read again. Or it is the output of an earlier fit, whose
    summaries are fitted again with no need of the genotypes.
    """
    from f2age.analysis.demography.assumptions import INFERRED_FILE
    from f2age.pipeline.demography import fit_demography
    from f2age.report.history_wording import describe_rates, describe_sizes, describe_splits

    given = {name: value for name, value in options.items() if value not in (None, ())}
    found = fit_demography(result, progress=True, **given)
    files = (
        "report.html, " * (not options["no_report"]) + "sizes.tsv, splits.tsv, rates.tsv, counts.tsv, segments.tsv, "
    )
    files += f"{INFERRED_FILE}, " * (found.inferred_populations is not None) + "models/"
    lines = [
        *(f"Note: {text}" for text in found.record["notes"]),
        *(f"Warning: {text}" for text in found.record["warnings"]),
        *describe_sizes(found.sizes),
        *describe_splits(found.splits),
        *describe_rates(found.rates),
        f"Results are in {options['output']}: {files}.",
    ]
    click.echo("\n".join(lines), err=True)
