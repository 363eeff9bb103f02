"""Fits to counts that were drawn from a known history. The studies fit simulated genotypes instead."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from demography.history_data import drawn

from f2age.analysis.demography.graphs import deme_names
from f2age.analysis.demography.grid import AGES
from f2age.analysis.demography.history import conclude
from f2age.analysis.demography.likelihood import Scalar
from f2age.analysis.demography.rates import check_rates
from f2age.analysis.demography.summaries import read_summaries
from f2age.analysis.demography.terms import choose_model


def fit(summaries, fit_mutation_rate=False, fit_detection=False):
    pairs = [group for group in summaries.counts if len(group) == 2]
    options = {"fit_mutation_rate": fit_mutation_rate, "fit_detection": fit_detection}
    return conclude(summaries, pairs, mutation_rate=1.2e-8, **options, pool=None)


def error(found, truth):
    rows = found.sizes[found.sizes["generation"].between(15, 600)]
    return np.sqrt(np.mean(np.log(rows["ne"] / truth(rows["generation"])) ** 2))


def growth(time):
    return 10_000 * 10 ** np.clip(1 - time / 300, 0, 1)


def test_growth_is_recovered_without_warnings():
    found = fit(drawn(growth(AGES)))
    assert error(found, growth) < 0.15
    assert found.record["warnings"] == []
    assert found.sizes["generation"].iloc[[0, -1]].tolist() == [5, 2_000]
    assert found.sizes.eval("ne_lower <= ne <= ne_upper").all()
    assert found.models["A"]["A"].size_at(100) == pytest.approx(growth(100), rel=0.25)


@pytest.mark.parametrize("fitted", [False, True])
def test_the_mutation_rates_limits_hold_the_truth_after_a_collapse(fitted):
    """The best smooth history puts this cohort's rate 45% too high, with limits that miss it."""
    rate = fit(read_summaries(Path(__file__).parents[1] / "data/collapse"), fit_mutation_rate=fitted).rates.iloc[0]
    assert rate["lower"] < 1.2e-8 < rate["upper"] < 3 * rate["lower"] and not rate["disagrees"]


def test_a_wrong_mutation_rate_is_still_warned_of_after_a_collapse():
    rate = fit(drawn(np.where(AGES < 20, 300, 5_000), long=True, rate=3.6e-8)).rates.iloc[0]
    assert rate["disagrees"] and rate["lower"] < 3.6e-8 < rate["upper"]


def test_long_segments_inform_the_last_generations_unless_relatives_stand_in_for_them():
    summaries = drawn(np.where(AGES < 20, 300, 5_000), long=True)
    found = fit(summaries)
    sizes = found.sizes.set_index("generation")
    assert {2, 3, 4, 5} <= set(sizes.index) and sizes["informed"].loc[:5].all()
    assert sizes["ne"].loc[:10].to_numpy() == pytest.approx(300, rel=0.2)
    assert sizes["ne"].loc[60:1_000].to_numpy() == pytest.approx(5_000, rel=0.3)
    assert found.record["warnings"] == [] and len(found.segments) == 8 and len(found.counts) == 22
    counts = summaries.counts["A",]
    summaries.counts["A",] = replace(counts, segments=(replace(counts.segments[0], close_pairs=2),))
    assert fit(summaries).sizes["generation"].iloc[0] == 3


def test_less_sequence_informs_fewer_times_and_widens_the_limits():
    much, little = (fit(drawn(14_000, bases=bases)).sizes for bases in (6e8, 3e7))
    assert much[much["generation"].between(15, 600)]["informed"].all()
    assert not little["informed"].iloc[0]
    assert np.log(little["ne_upper"] / little["ne_lower"]).mean() > np.log(much["ne_upper"] / much["ne_lower"]).mean()


def test_a_clean_split_of_unequal_populations():
    found = fit(drawn(10_000, 20_000, 5_000, split=700))
    row = found.splits.iloc[0]
    assert row.split == pytest.approx(700, rel=0.1)
    assert row.split_lower < 700 < row.split_upper and row.split_identifiable
    assert not row.migration_called and row.migration == 0 < row.migration_upper < 5e-5
    sizes = found.sizes[found.sizes["generation"] == 100].set_index("population")["ne"]
    assert sizes.to_dict() == pytest.approx({"A": 20_000, "B": 5_000}, rel=0.15)


def test_slight_migration_is_called():
    found = fit(drawn(*[14_000] * 3, split=800, migration=5e-5))
    assert found.splits["migration_called"][0]
    assert found.splits["migration"][0] == pytest.approx(5e-5, rel=0.35)
    assert [one.rate for one in found.models["A-B"].migrations] == [found.splits["migration"][0]] * 2


def test_heavy_migration_hides_the_split():
    row = fit(drawn(*[14_000] * 3, split=560, migration=0.01)).splits.iloc[0]
    assert not row.split_identifiable and row.split_lower < 200 and row.split_upper > 5_000
    assert row.migration == pytest.approx(0.01, rel=0.35)


def test_recurrent_mutation_is_not_taken_for_migration():
    found = fit(drawn(*[10_000] * 3, split=1_500, recurrence=0.03))
    assert not found.splits["migration_called"][0]
    assert found.splits["split"][0] == pytest.approx(1_500, rel=0.1)
    assert found.record["groups"][0]["recurrent_doubletons"] == pytest.approx(0.03, rel=0.3)


@pytest.mark.parametrize(
    ("fault", "option", "truth"),
    [({"rate": 1.7e-8}, "fit_mutation_rate", [1.7e-8]), ({"detection": 2 / 3}, "fit_detection", [2 / 3] * 2)],
)
def test_a_wrong_rate_is_warned_of_and_can_be_fitted(fault, option, truth):
    summaries = drawn(growth(AGES), **fault)
    held, freed = fit(summaries), fit(summaries, **{option: True})
    assert "--" + option.replace("_", "-") in held.record["warnings"][0]
    for found in held, freed:
        assert found.rates["estimate"][found.rates["disagrees"]].tolist() == pytest.approx(truth, rel=0.15)
    assert error(freed, growth) < 0.2 < error(held, growth)


@pytest.mark.parametrize(
    ("rate", "singletons", "blamed"), [(1.5e-8, 1.03, Scalar.MUTATION_RATE), (1.2e-8, 1.25, Scalar.SINGLETONS)]
)
def test_a_low_mutation_rate_is_told_from_invented_singletons(rate, singletons, blamed):
    given = {Scalar.MUTATION_RATE: 1.2e-8, Scalar.SINGLETONS: 1.0, Scalar.DOUBLETONS: 1.0}
    for seed in range(100, 110):
        counts = drawn(growth(AGES), rate=rate, seed=seed).counts["A",]
        counts.spectrum[0] *= singletons
        estimates = check_rates([choose_model(counts, given, use_singletons=True)], given, ())
        assert [scalar for scalar, one in estimates.items() if one.disagrees] == [blamed]


def test_counts_that_no_history_explains_are_said_to_misfit():
    summaries = drawn(10_000)
    summaries.counts["A",].lengths[0, 8] *= 2
    found = fit(summaries)
    assert "does not fit" in found.record["warnings"][-1] and "1.6 to 2.3 cM" in found.record["warnings"][-1]
    assert found.record["groups"][0]["inflation"] > 2
    assert not any(word in found.record["warnings"][-1] for word in ("structure", "admixture"))


def test_calls_without_singletons_are_fitted_without_them():
    summaries = drawn(growth(AGES))
    summaries.counts["A",].spectrum[0] = 0
    found = fit(replace(summaries, run=summaries.run | {"has_singletons": False}))
    assert error(found, growth) < 0.2
    assert np.isnan(found.rates["estimate"][1]) and "Singletons were filtered" in found.record["warnings"][0]


def test_deme_names_are_plain_and_distinct():
    labels = ["../x", "007", "Ancestor", "CEU", "Fin", "fin", "population_1", "é"]
    assert list(deme_names(labels).values()) == [
        "CEU" if label == "CEU" else f"population_{number}" for number, label in enumerate(labels, 1)
    ]
