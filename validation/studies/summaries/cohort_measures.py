"""One model's analyses of the simulated cohort, as tables with the truth beside the estimates."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import f2age
from f2age.analysis.summaries.ages import Ages, Spread, open_ages
from f2age.analysis.summaries.classes import UNANNOTATED, class_members, class_test
from f2age.analysis.summaries.density import LOG_AGES, kernel_density
from f2age.analysis.summaries.pairs import pair_rows
from f2age.analysis.summaries.selection import Selection, select
from f2age.analysis.summaries.summary import Summary
from f2age.core.seeds import generator
from f2age.report.figures.groups import Density, density_of
from f2sim import Simulation

from ..runs import told
from . import cohort_data as data
from .cohort_data import CLASSES

DRAWN = slice(50, 330, 2)  # of LOG_AGES

Named = Iterator[tuple[str, pd.DataFrame]]


def analyse(simulation: Simulation, pipeline: Callable[..., f2age.Result], draws: int) -> pd.DataFrame:
    """All the tables, one under another, with each one's name in `table`. `draws` counts the neutral classes."""
    truth, annotation, tables = data.true_doubletons(simulation), data.annotation(simulation), []
    with tempfile.TemporaryDirectory() as folder:
        ancestry = data.write_rfmix(simulation, Path(folder) / "true.msp.tsv")
        for calls, inputs in data.call_sets(simulation).items():
            result = pipeline(**inputs, **told(simulation), populations=simulation.populations)
            summary = Summary(result, annotation=annotation)
            selection = select(result, local_ancestry=ancestry, with_labels=True)
            ages = open_ages(result, selection.haplotypes, selection.reference)
            named = [*_pairs(summary, selection, ages, truth)]
            if calls == "array":  # The paper's main analysis.
                neutral = _neutral_tests(selection, annotation, ages, generator(result.run["seed"], "neutral"), draws)
                named += [*_classes(summary, truth), ("neutral", neutral), *_cohort(summary)]
            tables += [table.assign(table=name, calls=calls) for name, table in named]
    return pd.concat(tables, ignore_index=True)


def _curve(spread: Spread | Density, ages: pd.Series, **labels: Any) -> pd.DataFrame:
    nothing = np.zeros(len(LOG_AGES))
    densities = {
        "density": (nothing if spread.density is None else spread.density)[DRAWN],
        "true_density": (kernel_density(np.log10(np.sort(ages))) if len(ages) >= 5 else nothing)[DRAWN],
    }
    medians = {"haplotypes": spread.haplotypes, "median": spread.median, "true_median": ages.median()}
    return pd.DataFrame({**labels, **medians, "log_age": LOG_AGES[DRAWN], **densities})


def _pairs(summary: Summary, selection: Selection, ages: Ages, truth: pd.DataFrame) -> Named:
    """Each pair of populations, by ancestry too, over the genome and on each contig alone."""
    haplotypes = truth[truth["first"]]
    contigs, by_contig, true_rows = selection.haplotypes["contig"], [], []
    for ancestry, flags in {"any": None, **selection.ancestries}.items():
        found = pair_rows(selection, selection.haplotypes if flags is None else selection.haplotypes[flags])
        for one, other in summary.pairs[["population1", "population2"]].to_numpy():
            rows = found.get((one, other), np.arange(0))
            if flags is not None and (one == other or data.ADMIXED not in (one, other)):
                continue
            own = haplotypes[(haplotypes["population1"] == one) & (haplotypes["population2"] == other)]
            own = own if flags is None else own[own["ancestry"] == ancestry]
            labels = {"population1": one, "population2": other, "ancestry": ancestry}
            whole = ages.describe(rows)
            yield "densities", _curve(whole, own["pair_tmrca"], **labels)
            if flags is None:
                quantiles = own["pair_tmrca"].quantile([0.05, 0.5, 0.95]).tolist()
                true_rows.append([len(own), *quantiles])
            for contig in contigs.cat.categories:
                part = ages.describe(rows[contigs.array[rows] == contig])
                true = own["pair_tmrca"][own["contig"] == contig].median()
                medians = {"true_median": true, "genome_median": whole.median, **part.cells()}
                by_contig.append({**labels, "contig": contig, "haplotypes": part.haplotypes, **medians})
    yield "by_contig", pd.DataFrame(by_contig)
    columns = ["true_haplotypes", "true_q05", "true_median", "true_q95"]
    yield "pairs", summary.pairs.join(pd.DataFrame(true_rows, columns=columns))


def _classes(summary: Summary, truth: pd.DataFrame) -> Named:
    names = truth["piece"].where(truth["piece"].isin(CLASSES), UNANNOTATED)
    within = truth["population1"] == truth["population2"]
    kinds, medians = {"all": within | ~within, "within": within, "between": ~within}, []
    for kind, name in summary.classes[["shared", "class"]].to_numpy():
        spread = density_of(summary.densities, shared=kind, variants=name)
        ages = truth["pair_tmrca"][kinds[kind] & (names == name)]
        medians.append(ages.median())
        yield "class_densities", _curve(spread, ages, shared=kind, **{"class": name})
    yield "classes", summary.classes.assign(true_median=medians)
    yield "class_tests", summary.class_tests


def _neutral_tests(
    selection: Selection, annotation: Any, ages: Ages, rng: np.random.Generator, draws: int
) -> pd.DataFrame:
    """Random classes among doubletons that selection never touched, each against the rest of those."""
    members, sites = class_members(selection, annotation, None, ref_is_known=True), selection.doubletons
    sites = sites[~np.any([members[name] for name in data.LIFETIMES], axis=0) & ages.dated[sites["owner"]]]
    owners, drawn = sites["owner"].to_numpy(), data.neutral_classes(sites, rng, draws)
    found = [
        {"shape": shape, **class_test(selection.haplotypes, ages, owners[inside], owners[~inside])}
        for shape, inside in drawn
    ]
    return pd.DataFrame(found)[["ratio", "p_blocks", "p_t_test", "shape"]]


def _cohort(summary: Summary) -> Named:
    yield "populations", summary.populations
    yield "overview", summary.overview
    yield "robustness", summary.robustness
    thetas = summary.theta.pivot(index="contig", columns="population", values="theta").add_prefix("theta_")
    yield "contigs", summary.contigs.drop(columns=["q05", "q95", "few"]).join(thetas, on="contig")
    row, column = np.indices(summary.sharing.shape).reshape(2, -1)
    bins = summary.sharing.index.to_frame(index=False).take(row)
    yield "sharing", bins.assign(row=row, column=column, doubletons=summary.sharing.to_numpy().ravel())
