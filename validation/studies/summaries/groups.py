"""Groups' ages against the truth, and what the report says of populations whose labels were shuffled."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

import f2age
from f2age.core.seeds import generator
from f2sim import Simulation

from ...scoring import scores, standards
from ...scoring.lab import Lab
from ...scoring.study import Study, Tables
from ...scoring.verdicts import Check, pooled
from ..paper.common import of_each_estimator
from ..runs import calls_of, told
from .faults import ERRORS

CASES: dict[str, dict] = {
    "americas": {"samples": 30},
    "split": {"split": 1_120, "samples": {"A": 70, "B": 30}},
    "migration": {"samples": 50},
}
STATISTICS = {"median": "median", "geometric_mean": "mean"}  # of log10 age
_GROWN = ["ASIA", "EUR"]  # of `americas`
_PAIR = ["population1", "population2"]


def _true_ages(simulation: Simulation) -> pd.DataFrame:
    variants = simulation.true_variants(simulation.contigs[0]).query("haplotype >= 0").drop_duplicates("haplotype")
    labels = np.array(list(simulation.populations.values()))[variants[["node1", "node2"]].to_numpy(np.int64) // 2]
    logs = pd.DataFrame(np.sort(labels), columns=_PAIR).assign(log=np.log10(variants["pair_tmrca"].to_numpy()))
    return 10 ** logs.groupby(_PAIR)["log"].agg(**{f"true_{name}": how for name, how in STATISTICS.items()})


def groups(simulation: Simulation, pipeline: Callable[..., f2age.Result], shuffles: int) -> pd.DataFrame:
    """The pairs of populations, under the true labels (`shuffle` 0) and shuffled ones."""
    calls, given = calls_of(simulation), told(simulation)
    result, published = pipeline(calls, **given), f2age.estimate_ages(calls, **given, model="published")
    labels, rng, tables = simulation.populations, generator(simulation.seed, "shuffles", simulation.contigs[0]), []
    for shuffle in range(1 + shuffles):
        summary = f2age.summarise(result, populations=labels)
        pairs = summary.pairs.assign(shuffle=shuffle, states_a_difference=summary.comparisons["supported"].any())
        if shuffle:
            pairs["published_median"] = f2age.summarise(published, populations=labels).pairs["median"]
        tables.append(pairs if shuffle else pairs.join(_true_ages(simulation), on=_PAIR))
        labels = dict(zip(labels, rng.permutation(list(labels.values())).tolist(), strict=True))
    return pd.concat(tables, ignore_index=True)


def measure(lab: Lab) -> Tables:
    contigs, shuffles = lab.pick("3 x 4Mb", "6 x 5Mb", "20 x 30Mb"), lab.pick(4, 6, 20)
    cohorts = [
        simulation
        for name, settings in CASES.items()
        for simulation in lab.replicates(name, contigs, observe=ERRORS, **settings)
    ]
    table = lab.results(groups, cohorts, shuffles=shuffles)
    table.insert(0, "case", [cohorts[at].scenario.name for at in table["replicate"]])
    parts = {"groups": table.query("shuffle == 0"), "groups_shuffled": table.query("shuffle > 0")}
    return {name: rows.dropna(axis="columns", how="all") for name, rows in parts.items()}


def check(tables: Tables) -> Iterator[Check]:
    yield from of_each_estimator(tables["groups"].dropna(subset=["median_lower", "true_median"]), _true_labels)
    yield from of_each_estimator(tables["groups_shuffled"], _shuffled_labels)


def _true_labels(rows: pd.DataFrame) -> Iterator[Check]:
    within, enough = rows["population1"] == rows["population2"], ~rows["few"].astype(bool)
    for column in STATISTICS:
        words, names = column.replace("_", " "), {"": "estimate", "_lower": "lower", "_upper": "upper"}
        ages = rows.assign(truth=rows[f"true_{column}"], **{name: rows[column + end] for end, name in names.items()})
        for kind, chosen in ("within", within), ("between", ~within):
            bias = pooled(ages[chosen & enough], scores.bias)
            yield Check(f"{words} {kind} populations, over the true one", bias, *standards.BIAS)
        claim = f"share of groups' 95% intervals that hold the true {words}"
        yield Check(claim, pooled(ages, scores.coverage), *standards.TRUE_GROUP_COVERAGE)
    grown = rows[within & rows["population1"].isin(_GROWN)]
    grown = grown.assign(
        truth=grown["true_median"], estimate=grown["median"], lower=grown["median_lower"], upper=grown["median_upper"]
    )
    words = "within populations that grew fast"
    yield Check(f"median {words}, over the true one", pooled(grown, scores.bias), *standards.GROWN_MEDIAN)
    yield Check(
        f"share of intervals {words} that hold it", pooled(grown, scores.coverage), *standards.TRUE_GROUP_COVERAGE
    )
    parted = rows[~within & (rows["case"] == "split")]
    bias = pooled(parted.assign(truth=parted["true_geometric_mean"], estimate=parted["geometric_mean"]), scores.bias)
    yield Check("geometric mean between populations after a split, over the true one", bias, *standards.CORRECTED_BIAS)


def _shuffled_labels(rows: pd.DataFrame) -> Iterator[Check]:
    share = pooled(rows.drop_duplicates(["replicate", "shuffle"]), lambda some: some["states_a_difference"].mean())
    yield Check("share of reports on shuffled labels that state a difference", share, *standards.FALSE_FINDINGS)
    scatter = pooled(rows[~rows["few"].astype(bool)], _scatter)
    yield Check("scatter of shuffled groups' medians, over the published model's", scatter, *standards.SCATTER)


def _scatter(rows: pd.DataFrame) -> float:
    """The standard deviation of the log medians among one cohort's shuffled groups, over the published model's."""
    variances = np.log(rows[["median", "published_median"]]).groupby(rows["replicate"]).var().mean()
    return float(np.sqrt(variances["median"] / variances["published_median"]))


STUDY = Study("Groups' ages, their intervals, and shuffled labels", measure, check, quick=False, too_wide=["scatter"])
