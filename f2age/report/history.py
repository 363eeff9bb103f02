"""The report on a fitted history, and its figures."""

from contextlib import nullcontext
from pathlib import Path

from matplotlib.figure import Figure

from f2age.analysis.demography.history import Demography
from f2age.report.figures.history import plot_counts, plot_model, plot_sizes, plot_splits
from f2age.report.figures.style import figure_bytes
from f2age.report.history_wording import describe_mating, describe_sizes, describe_splits
from f2age.report.page import Page

_LIMITS = [
    "The method has been proven on simulations only.",
    "Sizes and times hold for the mutation rate and map that were used. Unless the rate was fitted, the intervals "
    "leave out its uncertainty.",
    "A population is taken to mate at random. Selection, inbreeding, and any mixing that is too slight or too old for "
    "the two tests show as changes of size.",
    "Migration is taken to be the same both ways, and constant since the split. Gene flow that stopped long ago "
    "looks like a later, clean split.",
    "A short bottleneck's depth and length can be traded for each other, and little is known of the sizes before "
    "a strong one.",
]


def write_report(demography: Demography, folder: Path) -> None:
    record, splits = demography.record, demography.splits
    intervals = f"{100 * record['run']['level']:g}% intervals"
    extent = f"{record['groups'][0]['bases'] / 1e6:,.0f} Mb and {record['run']['length_cm']:,.0f} cM"
    page = Page("Population history", f"From the rare variants in {extent}. Times are in generations.")
    (folder / "figures").mkdir()

    def add(figure: Figure, name: str, title: str, caption: str) -> None:
        png = figure_bytes(figure)
        (folder / "figures" / f"{name}.png").write_bytes(png)
        page.figure(png, title, caption)

    page.section("Findings")
    page.bullets(record["warnings"], warning=True)
    page.bullets(describe_splits(splits) + describe_sizes(demography.sizes))
    page.bullets(describe_mating(record["mating"]) + record["notes"])

    page.section("Sizes")
    caption = f"The estimate with {intervals}, dotted where the data do not inform it (sizes.tsv)."
    if len(splits):
        caption += " A dashed line marks the split from the population of its colour. "
        caption += "Before it, sizes are the ancestor's."
    add(plot_sizes(demography.sizes, splits), "sizes", "Effective size through time", caption)

    if len(splits):
        page.section("Splits and migration")
        caption = (
            f"Estimates with {intervals} (splits.tsv). An open dot is a split that is not identifiable. A triangle is "
            "the upper limit of migration that the data do not call for."
        )
        add(plot_splits(splits), "splits", "Each pair of populations", caption)

    page.section("Models")
    for group, (name, graph) in zip(record["groups"], demography.models.items(), strict=True):
        title = f"The model of {' and '.join(group['populations'])}"
        with page.folded(title) if len(demography.models) > 3 else nullcontext():
            caption = (
                "A tube's width is the estimate of Ne, even where the data do not inform it, and solid arrows are "
                f"migration. Drawn by demesdraw from {group['model']}."
            )
            add(plot_model(graph), f"model-{name}", title, caption)

    page.section("Rates")
    rates = demography.rates.assign(quantity=demography.rates["quantity"].str.replace("_", " "))
    page.table(
        rates.replace({column: {True: "yes", False: "no"} for column in ("disagrees", "fitted")}),
        "The mutation rate, and the share of singletons and doubletons that are detected",
        f"Estimates with {intervals} (rates.tsv). The mutation rate is measured against the haplotypes' lengths on the "
        "map, and detection against variants with more copies. The history uses an estimate only where it is fitted.",
    )

    page.section("Fit")
    by_group = demography.counts.groupby(["population1", "population2"], sort=False, dropna=False)
    for group, name, (_, counts) in zip(record["groups"], demography.models, by_group, strict=True):
        title = " and ".join(group["populations"])
        page.text(group["statement"])
        if share := group["recurrent_doubletons"]:
            page.text(f"It takes {share:.1%} of the doubletons to be two separate mutations, or wrong calls.")
        with page.folded(f"Counts of {title}") if len(by_group) > 3 else nullcontext():
            caption = "Dots are observed and lines are fitted (counts.tsv, segments.tsv)."
            own = demography.segments[["population1", "population2"]].fillna("") == [*group["populations"], ""][:2]
            add(
                plot_counts(counts, demography.segments[own.all(axis=1)]),
                f"counts-{name}",
                f"Observed and fitted counts of {title}",
                caption,
            )

    page.section("What this cannot tell")
    page.bullets(_LIMITS)
    page.write(folder / "report.html")
