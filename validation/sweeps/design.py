"""What a study's design decides, beyond the accuracy of ages: power, and the accuracy of a fitted history.

Each measure is a row of the sweep's table, with its own `target`.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy.optimize
import scipy.special
import scipy.stats

import f2age
from f2age.analysis.summaries.ages import FEW
from f2age.analysis.summaries.blocks import FEWEST_BLOCKS, Clusters, jackknife_difference
from f2age.core.errors import InputError
from f2age.core.seeds import generator
from f2sim import Simulation

from ..estimators.built_in import run_simulation
from ..scoring import scores, standards
from ..scoring.flags import unflagged
from ..scoring.verdicts import Measured, mean_of, pooled
from ..studies.demography.histories import true_size, true_split
from ..studies.power import detected

Row = dict[str, Any]
HISTORY, TRUTH = "demography", "any estimator"  # in the place of an estimator's name
LONG_CM = 1
SCORED_GENERATIONS = (15, 600)  # of the fitted sizes
CLOSE = 0.1  # A fitted time or size is close within this share of the truth.
_ONE_HAPLOTYPE = 5_000_000  # bases, within which a pair's next doubleton is taken to be on the same haplotype
_CLASSES = 40  # drawn in each cohort


def haplotype_counts(simulation: Simulation) -> pd.DataFrame:
    """The true f2 haplotypes and those with an observed doubleton: all, and the long ones."""
    table = pd.concat([detected(simulation, contig) for contig in simulation.contigs])
    strata = {"all": table["detected"], f"over {LONG_CM} cM": table["detected"][table["length_cm"] > LONG_CM]}
    return pd.DataFrame([{"stratum": name, "all": len(one), "found": one.sum()} for name, one in strata.items()])


def haplotype_power(counts: pd.DataFrame) -> Iterator[Row]:
    for stratum, rows in counts.groupby("stratum", sort=False):
        if (total := int(rows["all"].sum())) >= standards.FEWEST_VARIANTS:
            share = pooled(rows, lambda some: some["found"].sum() / max(some["all"].sum(), 1))
            yield _row(TRUTH, "haplotypes", stratum, total, share)


def population_power(ages: pd.DataFrame) -> Iterator[Row]:
    """The share of cohorts in which two groups of haplotypes differ in age at p < 0.05."""
    for estimator, doubletons in _doubletons(ages):
        steps = doubletons.groupby(["replicate", "contig", "carriers"])["position"].diff()
        rows = doubletons[~(steps < _ONE_HAPLOTYPE)]
        within = {name: rows["populations"] == name for name in sorted(rows["populations"][~rows["between"]].unique())}
        pairs = {f"{one}, {other}": (within[one], within[other]) for one, other in itertools.combinations(within, 2)}
        for stratum, groups in (pairs | {"within, between": (~rows["between"], rows["between"])}).items():
            found = [_groups_differ(own, groups) for _, own in rows.groupby("replicate")]
            first, second = (np.log(rows["truth"][members]) for members in groups)
            row = _row(estimator, "populations", stratum, len(first) + len(second), share_of(found))
            yield row | {"true_ratio": np.exp(first.mean() - second.mean())}


def class_power(ages: pd.DataFrame, seed: int, class_share: float, class_ratio: float) -> Iterator[Row]:
    """The same for a class against the other doubletons. Its members are drawn by a power of their true age."""
    for estimator, rows in _doubletons(ages):
        shares, logs, drawn, total = [], np.log(rows["truth"]), 0.0, 0
        logs = logs.fillna(logs.mean()) - logs.mean()  # A false variant is in the class by chance.
        chances = _chances(logs, class_share, class_ratio)
        for replicate, own in rows.groupby("replicate"):
            draws = (
                generator(seed, "classes", str(replicate)).random((_CLASSES, len(own))) < chances[own.index].to_numpy()
            )
            shares.append(np.mean([_class_differs(own, members) for members in draws]))
            drawn, total = drawn + (draws @ logs[own.index]).sum(), total + draws.sum()
        power = mean_of(shares)
        if len(shares) > 1 and not power.margin:
            power = Measured(power.value, share_of(np.repeat(shares, _CLASSES) > 0.5).margin, len(shares))
        row = _row(estimator, "classes", "all", round(total / _CLASSES), power)
        yield row | {"true_ratio": np.exp(drawn / max(total, 1) / (1 - class_share))}


def _chances(logs: pd.Series, share: float, ratio: float) -> pd.Series:
    """Of being in the class: logistic in the log age, so that the class has that share and that ratio to the rest."""

    def chances(terms: np.ndarray) -> pd.Series:
        return scipy.special.expit(terms[0] + terms[1] * logs)

    def misses(terms: np.ndarray) -> list[float]:
        own = chances(terms)
        return [np.log(own.mean() / share), own @ logs / own.sum() / (1 - share) - np.log(ratio)]

    return chances(scipy.optimize.least_squares(misses, [scipy.special.logit(share), 0], bounds=(-20, 20)).x)


def _doubletons(ages: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each estimator's doubletons as a user would take them, by the first thing that it estimates."""
    for estimator, rows in ages.groupby("estimator", sort=False):
        rows = unflagged(rows[(rows["target"] == rows["target"].iloc[0]) & (rows["copies"] == 2)])
        if len(rows := rows.dropna(subset="estimate")):
            yield str(estimator), rows


def _groups_differ(rows: pd.DataFrame, groups: Sequence[pd.Series]) -> bool:
    """Welch's test in one cohort, with the errors of `f2age summarise`: from blocks of the genome and from carriers."""
    carriers = pd.factorize(rows["carriers"].str.split(",").explode())[0].reshape(-1, 2).T
    clusters, logs = Clusters(_blocks(rows), *carriers), np.log(rows["estimate"].to_numpy())
    members = [np.flatnonzero(group[rows.index]) for group in groups]
    if min(map(len, members)) < FEW:
        return False
    errors, freedoms = zip(*(clusters.errors(own, [logs[own]]) for own in members), strict=True)
    variances = np.concatenate(errors) ** 2
    freedom = variances.sum() ** 2 / (variances**2 / freedoms).sum()
    return _significant(logs[members[0]].mean() - logs[members[1]].mean(), np.sqrt(variances.sum()), freedom)


def _class_differs(rows: pd.DataFrame, members: np.ndarray) -> bool:
    """The test of a class by blocks, as `f2age summarise` makes it."""
    logs = np.log(rows["estimate"].to_numpy())
    mixed = 0 < int(members.sum()) < len(members)
    return mixed and _significant(*jackknife_difference(logs, _blocks(rows), 1.0 * members, 1.0 * ~members))


def _blocks(rows: pd.DataFrame) -> np.ndarray:
    return FEWEST_BLOCKS * np.arange(len(rows)) // len(rows)


def _significant(difference: float, error: float, freedom: float) -> bool:
    return bool(error > 0 and 2 * scipy.special.stdtr(freedom, -abs(difference) / error) < 1 - standards.CONFIDENCE)


def share_of(outcomes: Any) -> Measured:
    """The share of cohorts with an outcome. Its half-width reaches the further end of Wilson's interval."""
    test = scipy.stats.binomtest(int(np.sum(outcomes)), len(outcomes))
    low, high = test.proportion_ci(standards.CONFIDENCE, "wilson")
    return Measured(test.statistic, max(test.statistic - low, high - test.statistic), len(outcomes))


def _row(estimator: str, target: str, stratum: Any, variants: int, power: Measured) -> Row:
    labels = {"estimator": estimator, "target": target, "stratum": stratum, "variants": variants}
    return labels | {"power": power.value, "power_margin": power.margin, "simulations": power.replicates}


def fitted_history(simulation: Simulation) -> pd.DataFrame:
    """The true and the fitted value of each split, and of each size at each time. A fit may be `declined`."""
    graph, names = simulation.scenario.demography, sorted(simulation.scenario.samples)
    rows: list[tuple] = []
    declined = ""
    try:
        result, genotypes = run_simulation(simulation, model="published")
        fit = f2age.fit_demography(result, genotypes=genotypes, threads=1)
    except InputError as error:
        declined = str(error)
    else:
        for one in fit.splits.itertuples():
            pair = one.population1, one.population2
            rows.append(
                ("split", " and ".join(pair), true_split(graph, *pair), one.split, one.split_lower, one.split_upper)
            )
        for one in fit.sizes[fit.sizes["generation"].between(*SCORED_GENERATIONS)].itertuples():
            rows.append(
                (
                    "size",
                    one.population,
                    true_size(graph, one.population, one.generation),
                    one.ne,
                    one.ne_lower,
                    one.ne_upper,
                )
            )
    wanted = [("split", " and ".join(pair)) for pair in itertools.combinations(names, 2)] + [
        ("size", one) for one in names
    ]
    rows += [(*one, *[np.nan] * 4) for one in wanted if one not in {row[:2] for row in rows}]
    columns = ["target", "stratum", "truth", "estimate", "lower", "upper"]
    return pd.DataFrame(rows, columns=columns).assign(declined=declined)


def history_accuracy(fits: pd.DataFrame) -> Iterator[Row]:
    """The scorecard's measures, with each cohort as one variant. A fit that was declined is not close."""
    for (target, stratum), rows in fits.groupby(["target", "stratum"], sort=False):
        sums = scores.terms(rows.assign(copies=0)).groupby(rows["replicate"]).mean().fillna(0)
        (card,) = scores.scorecard(
            sums.reset_index().assign(estimator=HISTORY, case="", target=target, stratum=stratum)
        ).to_dict("records")
        row = {name: value for name, value in card.items() if not name.startswith("baseline") and "ratio" not in name}
        close = ((rows["estimate"] / rows["truth"] - 1).abs() <= CLOSE).groupby(rows["replicate"]).mean()
        shares = {
            "answered": sums["answered"],
            "within_10_percent": close,
            "coverage": sums["covered"][sums["answered"] > 0],
        }
        for name, values in shares.items():
            if len(values):
                share = share_of(values) if values.isin([0, 1]).all() else mean_of(values)
                row |= {name: share.value, f"{name}_margin": share.margin}
        yield row
