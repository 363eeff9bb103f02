"""report.html and its figures: the candidates, the warnings and the findings, and then what they rest on."""

from contextlib import nullcontext
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from f2age.analysis.checks import NOT_MADE, noted
from f2age.analysis.summaries.blocks import BLOCK_CM
from f2age.analysis.summaries.pairs import MOST_SHOWN
from f2age.analysis.summaries.sharing import similar_order
from f2age.analysis.summaries.summary import Summary
from f2age.core.errors import counted
from f2age.core.settings import Settings, flag
from f2age.report import captions
from f2age.report.candidates import MOST_TOLD, Candidates
from f2age.report.figures.axes import MOST_OVERLAID
from f2age.report.figures.carriers import draw_allele
from f2age.report.figures.classes import plot_classes
from f2age.report.figures.densities import each_with_all, plot_ages, plot_ancestry, plot_densities
from f2age.report.figures.genome import plot_genome, plot_regions
from f2age.report.figures.matrices import plot_medians, plot_sharing
from f2age.report.figures.style import figure_bytes
from f2age.report.findings import findings
from f2age.report.page import Page
from f2age.report.tables import add_table
from f2age.results.counts import describes_doubletons, is_recruited
from f2age.results.result import run_record, stored_table

_MOST_DRAWN = 10  # candidates that each get a figure, and whose table is in view
_QUESTIONS = {
    "sharing": "sharing",
    "within_or_between": "ages",
    "within": "ages within",
    "between": "ages between",
}


class _Report(Page):
    """A page whose figures are saved beside it too, and whose captions come from `captions`."""

    def __init__(self, summary: Summary, folder: Path) -> None:
        self.summary, self.run, self._folder = summary, run_record(summary.result), folder / "figures"
        files = [Path(one.path).name for one in self.run.inputs if one.role == "genotypes"]
        source = files[0] + (f" and {len(files) - 1:,} more" if files[1:] else "") if files else "The cohort"
        facts = [source, counted(self.run.counts["samples"], "sample"), f"{self.run.model['name']} model"]
        facts.append(f"mutation rate {self.run.settings['mutation_rate']:g}")
        super().__init__("A founder study" if is_recruited(self.run) else "The ages of variants", "; ".join(facts))

    def show_figure(self, figure: Figure, name: str, number: int | None = None) -> None:
        png = figure_bytes(figure)
        self._folder.mkdir(exist_ok=True)
        (self._folder / f"{name}{'' if number is None else f'_{number}'}.png").write_bytes(png)
        self.figure(png, *captions.FIGURES[name])

    def fold_table(self, table: pd.DataFrame, name: str) -> None:
        title, caption = captions.TABLES[name]
        with self.folded(title.rstrip(".")):
            add_table(self, table, "", caption)


def write_report(summary: Summary, folder: Path) -> None:
    page = _Report(summary, folder)
    _candidates(page)
    page.section("Warnings")
    page.bullets(summary.warnings, warning=True)
    if not summary.warnings:
        page.text("There are none. The last section lists what was checked.")
    for text in noted(page.run):
        page.text(f"Note: {text}")
    if texts := findings(summary):
        page.section("Findings")
        page.bullets(texts)
    _alleles(page)
    if describes_doubletons(page.run) and summary.overview["haplotypes"].any():
        for section in (_ages, _classes, _populations, _ancestry, _genome):
            section(page)
    _run(page)
    page.write(folder / "report.html")


def _candidates(page: _Report) -> None:
    result = page.summary.result
    candidates = Candidates(result, page.summary.generation_time)
    if not (count := len(candidates.rows)):
        return
    page.section(("The mutation" if candidates.recruited else "The candidate") + "s" * (count > 1))
    for text in candidates.sentences():
        page.text(text)
    table, is_open = candidates.table(), MOST_TOLD < count <= _MOST_DRAWN
    if is_open:  # The figures name the carriers.
        add_table(page, table.drop(columns="carriers"), *captions.TABLES["candidates"])
    if "alleles" in page.run.counts and 0 < candidates.dated.sum() <= _MOST_DRAWN:
        with page.folded("A figure of each") if count > 1 else nullcontext():
            for at, allele in stored_table(result, "alleles")[candidates.dated].iterrows():
                figure = draw_allele(None, result, allele, candidates.years)
                page.show_figure(
                    figure, "candidate" if figure.axes[1:] else "candidate_age", at + 1 if count > 1 else None
                )
    if not is_open:
        page.fold_table(table, "candidates")


def _alleles(page: _Report) -> None:
    summary = page.summary
    if summary.record["every_allele"] or summary.record["allele_classes"]:
        page.section("Alleles")
    if summary.record["regions"] and len(summary.regions):
        page.show_figure(plot_regions(summary), "regions")
        page.fold_table(summary.regions, "regions")
    if summary.record["every_allele"]:
        page.fold_table(summary.allele_ages, "allele_ages")
    if summary.record["allele_classes"]:
        page.fold_table(summary.allele_class_tests, "allele_class_tests")


def _ages(page: _Report) -> None:
    summary = page.summary
    page.section("Doubletons")
    page.text(captions.INTRODUCTION)
    page.show_figure(plot_ages(summary), "ages")
    page.fold_table(summary.overview, "overview")
    with page.folded("How these ages and intervals are found"):
        page.text(captions.FROM_POSTERIORS if summary.record["from_likelihoods"] else captions.FROM_ESTIMATES)
        sentences = [f"Intervals are {100 * page.run.level:g}% confidence intervals (CI)."]
        sentences += [captions.INTERVALS, captions.MODEL_BIAS[summary.record["from_likelihoods"]]]
        sentences += [captions.SHORT_BLOCKS] * bool(summary.record["block_cm"] < BLOCK_CM / 2)
        if sampled := summary.record["haplotypes_sampled"]:
            sentences.append(captions.SAMPLED.format(sampled))
        page.text(" ".join([*sentences, captions.STAR]))
    if len(summary.robustness):
        model = summary.robustness["model"].iloc[0]
        caption = captions.ROBUSTNESS[model] + f" {captions.OTHER_MODEL}" * (page.run.model["name"] != model)
        with page.folded("How the assumptions move the median"):
            add_table(page, summary.robustness.drop(columns="haplotypes"), "", caption)
    with page.folded("Sharing between individuals"):
        page.show_figure(plot_sharing(summary), "sharing")
        unlabelled = ["population1", "population2"] if len(summary.populations) == 1 else []
        add_table(page, summary.closest_pairs.drop(columns=unlabelled), *captions.TABLES["closest"])


def _populations(page: _Report) -> None:
    summary = page.summary
    if len(summary.populations) == 1:
        return
    order = similar_order(summary.matrix("per_pair"))
    page.section("Populations")
    if len(summary.populations) > MOST_SHOWN:
        page.text(f"Figures show the {MOST_SHOWN} largest populations. pairs.tsv has them all.")
    page.show_figure(plot_densities(summary), "densities")
    page.show_figure(plot_medians(summary), "medians")
    with page.folded("Ages between each population and the others"):
        if len(order) <= MOST_OVERLAID:
            page.show_figure(each_with_all(summary, order), "between")
        else:
            for number, start in enumerate(range(0, len(order), 3), 1):
                page.show_figure(each_with_all(summary, order[start : start + 3]), "between", number)
    page.fold_table(summary.populations, "populations")
    page.fold_table(summary.pairs, "pairs")
    if len(
        tests := summary.comparisons.query("question not in ('class', 'allele_class')").sort_values("p", kind="stable")
    ):
        words = {"supported": {True: "yes", False: "no"}, "question": _QUESTIONS}
        tests = tests.assign(**{name: tests[name].map(own) for name, own in words.items()})
        page.fold_table(tests.rename(columns={"first": "group", "second": "other"}), "comparisons")


def _classes(page: _Report) -> None:
    summary = page.summary
    if summary.record["classes"]:
        page.section("Classes of doubleton")
        page.show_figure(plot_classes(summary), "classes")
        if not summary.record["transversions"]:
            page.text(f"{captions.RECURRENCE} {captions.RECURRENCE_IN_TESTS[summary.record['from_likelihoods']]}")
        page.fold_table(summary.classes, "classes")
        page.fold_table(summary.class_tests, "class_tests")


def _ancestry(page: _Report) -> None:
    if page.summary.record["local_ancestries"]:
        page.section("Local ancestry")
        page.show_figure(plot_ancestry(page.summary), "ancestry")
        page.fold_table(page.summary.ancestry, "ancestry")


def _genome(page: _Report) -> None:
    page.section("Along the genome")
    page.show_figure(plot_genome(page.summary), "genome")
    page.fold_table(page.summary.contigs.filter(regex="^(contig|haplotypes|median.*|few|outlier|ne)$"), "contigs")


def _run(page: _Report) -> None:
    run = page.run
    page.section("The run")
    if run.reading.notes:
        with page.folded("How the files were read"):
            page.bullets(run.reading.notes)
    quiet = {
        name: one
        for name, one in run.checks.items()
        if not one["warning"] and one["finding"] not in [NOT_MADE, *noted(run)]
    }
    with page.folded("Checks of the data that gave no warning"):
        page.bullets([check["finding"] for check in quiet.values() if "explained_by" not in check])
        if symptoms := [name.replace("_", " ") for name, check in quiet.items() if "explained_by" in check]:
            page.text(f"The causes named in the warnings also upset these checks (run.json): {', '.join(symptoms)}.")
    fates = [
        (kind, fate.replace("_", " "), count)
        for kind in ("sites", *("doubletons", "haplotypes") * describes_doubletons(run))
        for fate, count in run.counts[kind]["fates"].items()
        if count
    ]
    page.fold_table(pd.DataFrame(fates, columns=["of", "status", "count"]), "fates")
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
        add_table(page, pd.DataFrame(files, columns=["role", "file", "checksum"]), *captions.TABLES["inputs"])
        page.text(", ".join(f"{name} {version}" for name, version in run.software.items()), small=True)
    page.text(captions.CITATION, small=True)
