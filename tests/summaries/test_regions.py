"""The windows along the genome, against a plain loop over a table of alleles."""

import numpy as np
import pyarrow as pa
import pytest
from allele_cohorts import date_all
from cohorts import RHO, baseline, cohort

import f2age
from f2age.results.result import Result, stored_arrow, stored_names, stored_table

PLANTED = [("b", 390_000), ("a", 200_000)]


@pytest.fixture(scope="module")
def result():
    calls = [f2age.GenotypeArray(*cohort(length=400_000, seed=seed), contig=name) for seed, name in enumerate("ba", 1)]
    return date_all(calls, max_copies="all")


def with_youths(result, youths):
    tables = {name: stored_arrow(result, name) for name in stored_names(result)}
    place = tables["alleles"].column_names.index("_youth")
    tables["alleles"] = tables["alleles"].set_column(place, "_youth", pa.array(youths, pa.float32()))
    return Result(result.run, tables)


def test_each_window_is_that_of_its_own_alleles(result):
    alleles = stored_table(result, "alleles")
    youths = np.random.default_rng(1).normal(0, 2, len(alleles)).astype(np.float32)
    windows = f2age.summarise(with_youths(result, youths)).allele_windows
    assert set(windows["contig"]) == {"a", "b"} and len(windows) > 40
    for window in windows.itertuples():
        inside = (alleles["contig"] == window.contig) & alleles["position"].between(window.first, window.last)
        frequencies, excess = alleles["dated_copies"][inside] / 60, np.maximum(-youths[inside] - 2, 0)
        assert (window.alleles, window.young) == (inside.sum(), (excess > 0).sum())
        assert window.score == pytest.approx((frequencies * excess).sum() / (frequencies.sum() + 5), rel=1e-5)
    lengths = 100 * RHO * (windows["last"] - windows["first"])
    assert lengths.max() <= 0.1 and lengths.median() > 0.09


def test_planted_regions_are_ranked_once_each_and_drawn(result):
    alleles = stored_table(result, "alleles")
    near = [(alleles["contig"] == name) & ((alleles["position"] - at).abs() < 10_000) for name, at in PLANTED]
    summary = f2age.summarise(with_youths(result, np.select(near, [-6, -3], 0)))
    assert summary.regions["contig"].tolist() == [name for name, _ in PLANTED]
    assert all(row.first < at < row.last for row, (_, at) in zip(summary.regions.itertuples(), PLANTED, strict=True))
    assert [text.get_text() for text in f2age.plot_regions(summary).axes[0].texts] == ["1", "2"]
    assert f2age.summarise(with_youths(result, np.zeros(len(alleles)))).regions.empty


def test_a_run_of_doubletons_says_what_regions_need():
    with pytest.raises(f2age.InputError, match="--max-copies"):
        f2age.plot_regions(baseline())
