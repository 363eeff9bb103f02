"""From summaries to a history: every group's fit, as tables, models and a record."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, field
from functools import partial
from statistics import NormalDist
from typing import Any

import demes
import numpy as np
import pandas as pd

from f2age.analysis.demography.assumptions import inferred_populations, mating_warnings
from f2age.analysis.demography.counts import Group
from f2age.analysis.demography.fit import GroupFit, fit_group
from f2age.analysis.demography.graphs import demes_models
from f2age.analysis.demography.likelihood import SPLITS, Scalar
from f2age.analysis.demography.misfit import compare_counts, describe_misfit
from f2age.analysis.demography.rates import CLOCK_ERROR, DETECTION, MUTATION, Estimate, as_given, check_rates
from f2age.analysis.demography.summaries import Summaries
from f2age.analysis.demography.terms import Choice, choose_model
from f2age.core.parallel import in_order
from f2age.core.seeds import generator

GENERATIONS = np.geomspace(5, 2_000, 53).round(2)
_LATEST = np.arange(1.0, 5)  # These are given too, where long segments inform them.
_DRAWS = {1: 600, 2: 160}  # by the populations in a group that gives sizes
_DRAWS_FOR_A_SPLIT = 40
_SHARE_FOR_A_RATE = 0.25  # of _DRAWS, where they serve only to estimate the mutation rate
_IDENTIFIABLE = 3  # the most that a split's upper limit is of its lower
_RATE_NAMES = {
    Scalar.MUTATION_RATE: "mutation_rate",
    Scalar.SINGLETONS: "singleton_detection",
    Scalar.DOUBLETONS: "doubleton_detection",
}
_SEGMENT_COLUMNS = ["population1", "population2", "population", "cm_from", "cm_to", "observed", "fitted", "residual"]
_SPLIT_COLUMNS = [
    *("population1", "population2", "split", "split_lower", "split_upper"),
    *("migration", "migration_lower", "migration_upper", "migration_called", "migration_evidence"),
    "split_identifiable",
]


@dataclass(frozen=True, eq=False, repr=False)
class Demography:
    """What `fit_demography` found. Each table is the file of its name, and docs/output.md describes them.

    `models` holds a demes graph under the name of each file in models/, and `record` is demography.json.
    """

    sizes: pd.DataFrame
    splits: pd.DataFrame
    rates: pd.DataFrame
    counts: pd.DataFrame
    models: dict[str, demes.Graph]
    record: dict[str, Any]
    segments: pd.DataFrame = field(default_factory=pd.DataFrame)
    inferred_populations: pd.DataFrame | None = None


def conclude(
    summaries: Summaries,
    pairs: Sequence[Group],
    *,
    mutation_rate: float,
    fit_mutation_rate: bool,
    fit_detection: bool,
    pool: Executor | None,
) -> Demography:
    run, homes = summaries.run, {name: _home(name, summaries, pairs) for name in summaries.populations}
    given = dict(zip(_RATE_NAMES, (mutation_rate, run["singleton_power"], 1.0), strict=True))
    fitted = MUTATION * fit_mutation_rate + DETECTION * fit_detection
    groups, sized = sorted({*homes.values(), *pairs}), sorted(set(homes.values()))

    def choose(group: Group) -> Choice:
        return choose_model(summaries.counts[group], given, use_singletons=run["has_singletons"])

    choices = dict(zip(groups, in_order(choose, groups, pool), strict=True))
    estimates = check_rates([choices[group] for group in sized], given, fitted)

    def fit(group: Group, free: Sequence[Scalar] = fitted, share: float = 1) -> GroupFit:
        # Free rates tie the groups together, loosely enough that a group's own counts are not used twice.
        priors = as_given(given) | {s: (estimates[s].value, 3 * estimates[s].deviation) for s in free}
        draws = math.ceil(share * _DRAWS[len(group)]) if group in sized else _DRAWS_FOR_A_SPLIT
        return fit_group(choices[group], priors, draws, run["level"], generator(run["seed"], "histories"))

    fits = dict(zip(groups, in_order(fit, groups, pool), strict=True))
    drawn = {scalar: [fits[group] for group in sized] for scalar in fitted}
    if not fit_mutation_rate and estimates[Scalar.MUTATION_RATE].is_loose:
        free = [scalar for scalar, one in estimates.items() if scalar in MUTATION + fitted or one.disagrees]
        drawn[Scalar.MUTATION_RATE] = list(in_order(partial(fit, free=free, share=_SHARE_FOR_A_RATE), sized, pool))
    for scalar, own in drawn.items():
        draws = np.concatenate([one.histories[scalar] for one in own])
        estimates[scalar] = estimates[scalar].with_draws(draws, given[scalar])
    if not run["has_singletons"]:
        estimates[Scalar.SINGLETONS] = Estimate(np.nan, np.nan, False)
    rates = pd.DataFrame([_rate(s, given[s], estimates[s], s in fitted, run["level"]) for s in _RATE_NAMES])
    sizes = pd.concat([_sizes(name, fits[home]) for name, home in homes.items()], ignore_index=True)
    splits = pd.DataFrame(in_order(_split, [fits[pair] for pair in pairs], pool), columns=_SPLIT_COLUMNS)
    models = demes_models(list(fits.values()), summaries.populations)
    counts, segments, records = zip(*map(_compared, fits.values(), models), strict=True)
    warnings = mating_warnings(summaries.mating) + summaries.warnings + _warnings(rates, records, run["has_singletons"])
    mating = {name: asdict(one) | {"groups": list(map(len, one.groups))} for name, one in summaries.mating.items()}
    record = {"groups": list(records), "mating": mating, "warnings": warnings}
    tables = (pd.concat(parts, ignore_index=True) for parts in (counts, segments))
    inferred = inferred_populations(summaries.members, summaries.mating)
    return Demography(sizes, splits, rates, next(tables), models, record, next(tables), inferred)


def _home(population: str, summaries: Summaries, pairs: Sequence[Group]) -> Group:
    """The group that gives a population's sizes: it and its closest partner, whose migrants would distort them."""

    def sharing(pair: Group) -> float:
        first, between, second = summaries.counts[pair].lengths.sum(1) + 1.0
        return float(between / np.sqrt(first * second))

    return max((pair for pair in pairs if population in pair), key=sharing, default=(population,))


def _rounded(values: Any) -> list[float]:
    return [float(f"{value:.4g}") for value in values]


def _sizes(population: str, fit: GroupFit) -> pd.DataFrame:
    times = np.append(_LATEST[fit.latest_informed(population, _LATEST)], GENERATIONS)
    ne, lower, upper = map(_rounded, fit.sizes(population, times))
    partner = next((name for name in fit.populations if name != population), None)
    table = {"population": population, "generation": times, "ne": ne, "ne_lower": lower, "ne_upper": upper}
    informed = fit.informed(population, times)
    return pd.DataFrame(table).assign(informed=informed, fitted_with=partner).astype({"fitted_with": "str"})


def _split(fit: GroupFit) -> list[Any]:
    lower, upper = fit.split_limits()
    numbers = _rounded(
        [fit.estimate(Scalar.SPLIT), lower, upper, fit.estimate(Scalar.MIGRATION), *fit.migration_limits()]
    )
    identifiable = bool(upper < min(_IDENTIFIABLE * lower, SPLITS[1]) and lower > SPLITS[0])
    called, evidence = fit.choice.has(Scalar.MIGRATION), round(fit.choice.migration_evidence, 1)
    return [*fit.populations, *numbers, called, evidence, identifiable]


def _rate(scalar: Scalar, given: float, estimate: Estimate, fitted: bool, level: float) -> dict[str, Any]:
    reach = NormalDist().inv_cdf((1 + level) / 2) * np.hypot(estimate.deviation, CLOCK_ERROR * (scalar in MUTATION))
    value, lower, upper = _rounded(np.exp(estimate.value + np.array([0, -reach, reach])))
    row = {"quantity": _RATE_NAMES[scalar], "given": given, "estimate": value, "lower": lower, "upper": upper}
    return row | {"disagrees": bool(estimate.disagrees), "fitted": fitted}


def _compared(fit: GroupFit, model: str) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Any]]:
    likelihood = fit.choice.likelihood
    counts = compare_counts(likelihood, likelihood.expected(fit.histories).mean(1))
    recurrence = fit.estimate(Scalar.RECURRENCE)
    is_segments = counts["kind"] == "segments"
    home = counts["population1"].where(counts["copies1"] > 0, counts["population2"])
    segments = counts.assign(population=home)[is_segments][_SEGMENT_COLUMNS]
    return (
        counts[~is_segments].drop(columns="kind"),
        segments,
        {
            "populations": fit.populations,
            "diploids": likelihood.counts.diploids,
            "bases": likelihood.counts.bases,
            "doubletons": likelihood.counts.lengths.sum(),
            "model": f"models/{model}.yaml",
            "age_added_by_genotype_errors": likelihood.counts.false_age,
            "error_rate": likelihood.counts.error_rate,
            "pairs_scanned": [one.pairs for one in likelihood.counts.segments],
            "close_pairs": [one.close_pairs for one in likelihood.counts.segments],
            "recurrent_doubletons": recurrence / (1 + recurrence),
            **describe_misfit(likelihood, counts),
        },
    )


def _warnings(rates: pd.DataFrame, groups: Sequence[dict[str, Any]], has_singletons: bool) -> list[str]:
    texts = [] if has_singletons else ["Singletons were filtered out of the calls, so the fit does without them."]
    for row in rates[rates["disagrees"]].itertuples():
        found = f"{row.estimate:.3g} ({row.lower:.3g} to {row.upper:.3g}), and not the {row.given:.3g} that was"
        if row.quantity == "mutation_rate":
            text = f"The haplotypes' lengths point to a mutation rate of {found} given."
            remedy = "Sizes and times depend on it. Check the rate, the map and the masks, or add --fit-mutation-rate."
        else:
            text = f"The rest of the spectrum puts the detection of {row.quantity.split('_')[0]}s at {found} assumed."
            remedy = "That distorts the recent sizes. Add --fit-detection."
        texts.append(f"{text} {'The fit uses the estimate.' if row.fitted else remedy}")
    return texts + [group["statement"] for group in groups if not group["fits"]]
