"""report.html and its figures: the findings and the warnings first, then everything that they rest on."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from f2age.analysis.summaries.allele_classes import ages_by_count
from f2age.analysis.summaries.blocks import BLOCK_CM
from f2age.analysis.summaries.pairs import MATRICES, MOST_SHOWN
from f2age.analysis.summaries.sharing import similar_order
from f2age.analysis.summaries.summary import Summary
from f2age.core.settings import Settings, flag
from f2age.report import captions
from f2age.report.alleles import BY_COUNT, CLASS_TESTS, add_candidates
from f2age.report.figures.axes import MOST_OVERLAID
from f2age.report.figures.classes import plot_classes
from f2age.report.figures.densities import each_with_all, plot_ages, plot_ancestry, plot_densities
from f2age.report.figures.genome import plot_genome
from f2age.report.figures.groups import sample_sizes
from f2age.report.figures.matrices import plot_medians, plot_sharing
from f2age.report.figures.style import figure_bytes
from f2age.report.findings import findings
from f2age.report.page import Page
from f2age.report.tables import add_matrix, add_table
from f2age.results.result import run_record


class _Report(Page):
    """A page whose figures are saved beside it too, and whose captions come from `captions`."""

    def __init__(self, summary: Summary, folder: Path) -> None:
        run = run_record(summary.result)
        files = [Path(one.path).name for one in run.inputs if one.role == "genotypes"]
        source = files[0] + (f" and {len(files) - 1:,} more" if files[1:] else "") if files else "The cohort"
        rate = run.settings["mutation_rate"]
        super().__init__("The ages of rare variants", f"{source}; {run.model['name']} model; mutation rate {rate:g}")
        self.summary, self._folder = summary, folder / "figures"
        self.order = similar_order(summary.matrix("per_pair"))
        self._folder.mkdir()

    def show_figure(self, figure: Figure, name: str, number: int | None = None) -> None:
        png = figure_bytes(figure)
        (self._folder / f"{name}{'' if number is None else f'_{number}'}.png").write_bytes(png)
        self.figure(png, *captions.FIGURES[name])

    def show_table(self, table: pd.DataFrame, name: str) -> None:
        add_table(self, table, *captions.TABLES[name])


def write_report(summary: Summary, folder: Path) -> None:
    page = _Report(summary, folder)
    _opening(page)
    if summary.overview["haplotypes"].any():
        _ages(page)
        if len(summary.populations) > 1:
            _populations(page)
        if summary.record["classes"]:
            _classes(page)
        if summary.record["local_ancestries"]:
            page.section("Local ancestry")
            page.show_figure(plot_ancestry(summary), "ancestry")
            page.show_table(summary.ancestry, "ancestry")
    if summary.overview["doubletons"].any():
        _individuals(page)
    _genome(page)
    _robustness(page)
    _run(page)
    page.write(folder / "report.html")


def _opening(page: _Report) -> None:
    summary, everything = page.summary, page.summary.overview.iloc[0]
    page.section("Findings")
    cards = {"samples": run_record(summary.result).counts["samples"]}
    cards |= {"populations": len(summary.populations)} if len(summary.populations) > 1 else {}
    cards |= {"doubletons": everything["doubletons"], "haplotypes dated": everything["haplotypes"]}
    cards |= {"median age, generations": everything["median"]} if everything["haplotypes"] else {}
    page.headline(cards)
    page.text(captions.INTRODUCTION, small=True)
    page.bullets(findings(summary))
    page.heading("Warnings about the data")
    page.bullets(summary.warnings, warning=True)
    if not summary.warnings:
        page.text("There are none. The last section lists what was checked.")
    run = run_record(summary.result)
    if "requests" in run.counts and "alleles" in run.counts:
        page.section("Candidates")
        add_candidates(page, summary.result.alleles, run.level, summary.generation_time)
    elif "requests" in run.counts:
        columns = ["request", "status", "sample1", "sample2", "tmrca", "tmrca_lower", "tmrca_upper"]
        page.show_table(summary.result.variants[columns], "requests")
    elif run.counts.get("alleles", {}).get("dated"):
        page.section("Every allele count")
        add_table(page, ages_by_count(summary.result, summary.record["inheritance"]), *BY_COUNT)


def _ages(page: _Report) -> None:
    summary = page.summary
    page.section("Ages")
    page.text(captions.FROM_POSTERIORS if summary.record["from_likelihoods"] else captions.FROM_ESTIMATES)
    sentences = [f"Intervals are {100 * run_record(summary.result).level:g}% confidence intervals (CI)."]
    sentences += [captions.INTERVALS, captions.MODEL_BIAS[summary.record["from_likelihoods"]]]
    sentences += [captions.SHORT_BLOCKS] * bool(summary.record["block_cm"] < BLOCK_CM / 2)
    if sampled := summary.record["haplotypes_sampled"]:
        sentences.append(captions.SAMPLED.format(sampled))
    page.text(" ".join(sentences))
    page.show_figure(plot_ages(summary), "ages")
    page.show_table(summary.overview, "overview")


def _populations(page: _Report) -> None:
    summary, order = page.summary, page.order
    sizes = sample_sizes(summary.populations)
    shown = {name: sizes[name] for name in order}
    page.section("Populations")
    if len(summary.populations) > MOST_SHOWN:
        page.text(f"Figures and matrices show the {MOST_SHOWN} largest populations. pairs.tsv has them all.")
    page.show_table(summary.populations, "populations")
    page.show_figure(plot_densities(summary), "densities")
    page.show_figure(plot_medians(summary), "medians")
    if len(order) <= MOST_OVERLAID:
        page.show_figure(each_with_all(summary, order), "between")
    else:
        for number, start in enumerate(range(0, len(order), 3), 1):
            with page.folded(f"Ages shared by {', '.join(order[start : start + 3])} with each population"):
                page.show_figure(each_with_all(summary, order[start : start + 3]), "between", number)
    add_matrix(page, summary.pairs, shown, "median", *captions.MATRICES["median"])
    for column in MATRICES:
        if column != "median":
            with page.folded(captions.MATRICES[column][0].rstrip(".")):
                add_matrix(page, summary.pairs, shown, column, *captions.MATRICES[column])
    with page.folded("Every pair, with its intervals"):
        page.show_table(summary.pairs, "pairs")
    if len(tests := summary.comparisons.query("question != 'class'").sort_values("p", kind="stable")):
        with page.folded("Every comparison of populations"):
            page.show_table(tests.assign(supported=tests["supported"].map({True: "yes", False: "no"})), "comparisons")


def _classes(page: _Report) -> None:
    summary = page.summary
    page.section("Classes of variant")
    page.show_figure(plot_classes(summary), "classes")
    if not summary.record["transversions"]:
        page.text(captions.RECURRENCE)
    page.show_table(summary.classes, "classes")
    page.show_table(summary.class_tests, "class_tests")
    if summary.record["allele_classes"]:
        add_table(page, summary.allele_class_tests, *CLASS_TESTS)


def _individuals(page: _Report) -> None:
    page.section("Individuals")
    page.show_figure(plot_sharing(page.summary), "sharing")
    unlabelled = ["population1", "population2"] if len(page.summary.populations) == 1 else []
    page.show_table(page.summary.closest_pairs.drop(columns=unlabelled), "closest")


def _genome(page: _Report) -> None:
    summary = page.summary
    page.section("Along the genome")
    if summary.overview["haplotypes"].any():
        page.show_figure(plot_genome(summary), "genome")
    page.show_table(summary.contigs.drop(columns=["q05", "q95", "unshared_share"]), "contigs")
    if len(summary.theta):
        thetas = summary.theta.pivot(index="contig", columns="population", values="theta")
        thetas = 1000 * thetas.loc[summary.theta["contig"].unique()[:100], page.order]
        with page.folded("Theta for each contig and population"):
            page.table(thetas.reset_index(allow_duplicates=True), *captions.TABLES["theta"])


def _robustness(page: _Report) -> None:
    summary = page.summary
    page.section("Robustness")
    if summary.robustness.empty:
        page.text("No haplotype could be dated again under other assumptions.")
        return
    model = summary.robustness["model"].iloc[0]
    if run_record(summary.result).model["name"] != model:
        page.text(captions.OTHER_MODEL)
    table = pd.DataFrame({"change": summary.robustness["change"].unique()})
    for kind, rows in summary.robustness.groupby("shared", sort=False):
        table[f"median, {kind}"], table[f"ratio, {kind}"] = (
            rows["median"].to_numpy(),
            rows["ratio"].to_numpy(),
        )
    page.table(table, "How the assumptions move the median.", captions.ROBUSTNESS[model])


def _run(page: _Report) -> None:
    run = run_record(page.summary.result)
    page.section("The run")
    page.heading("Checks of the data")
    quiet = {name: check for name, check in run.checks.items() if not check["warning"]}
    page.bullets([check["finding"] for check in quiet.values() if "explained_by" not in check])
    if symptoms := [name.replace("_", " ") for name, check in quiet.items() if "explained_by" in check]:
        page.text(
            f"The causes named in the warnings also upset these checks, as run.json records: {', '.join(symptoms)}."
        )
    page.bullets(run.reading.notes)
    fates = [
        (kind, fate.replace("_", " "), count)
        for kind in ("sites", "doubletons", "haplotypes")
        for fate, count in run.counts[kind]["fates"].items()
        if count
    ]
    page.show_table(pd.DataFrame(fates, columns=["of", "status", "count"]), "fates")
    settings = {
        flag(name): value
        for name, value in (run.settings | run.model).items()
        if isinstance(value, int | float) and value != getattr(Settings, name, None)
    }
    files = [
        (one.role, Path(one.path).name, (one.identity or "")[:12] + ", sampled" * bool(one.sampled_sha256))
        for one in run.inputs
    ]
    with page.folded("Settings, input files and software"):
        page.text(" ".join(name if value is True else f"{name} {value:g}" for name, value in settings.items()))
        page.show_table(pd.DataFrame(files, columns=["role", "file", "checksum"]), "inputs")
        page.text(", ".join(f"{name} {version}" for name, version in run.software.items()), small=True)
    page.text(captions.CITATION, small=True)
