"""Alleles of any count in figures and in the tests of classes."""

import numpy as np
import pandas as pd
import pytest
from allele_cohorts import every_count
from cohorts import baseline, cohort

import f2age
from f2age.analysis.summaries.allele_classes import ages_by_count


@pytest.mark.parametrize("query", ["copies == 1", "copies == 9", "copies == 2 and homozygotes.notna()"])
def test_any_count_is_drawn_with_its_own_ages(query):
    allele, genotypes = every_count().alleles.query(f"dated_{query}").iloc[-1], f2age.GenotypeArray(*cohort())
    *stretches, right = f2age.plot_variant(every_count(), f"1:{allele['position']}", genotypes=genotypes).axes
    assert len(stretches) == (allele["copies"] > 1)
    for left in stretches:
        assert sorted({label.get_text() for label in left.get_yticklabels()}) == allele["carriers"].split(",")
        assert len(left.patches) == allele["copies"]
        assert all(-1e-9 <= allele["position"] / 1e6 - bar.get_x() <= bar.get_width() + 1e-9 for bar in left.patches)
    ages, density = right.lines[-1].get_data()
    assert 10 ** np.average(np.log10(ages), weights=density) == pytest.approx(allele["allele_age"], rel=0.03)


def test_a_variant_that_cannot_be_drawn_says_why():
    (calls, positions), at = cohort(), every_count().alleles.query("dated_copies == 9")["position"].iloc[0]
    with pytest.raises(f2age.InputError, match="--max-copies"):
        f2age.plot_variant(baseline(), f"1:{at}")
    with pytest.raises(f2age.InputError, match=r"Name one from alleles\.tsv"):
        f2age.plot_variant(every_count(), "1:3")
    with pytest.raises(f2age.InputError, match="same carriers"):
        f2age.plot_variant(every_count(), f"1:{at}", genotypes=f2age.GenotypeArray(calls[:, ::-1], positions))


def test_ages_by_count_are_geometric_means():
    table, own = ages_by_count(every_count()).set_index("copies"), every_count().alleles.query("3 <= dated_copies <= 5")
    single = own[own["recurrent_probability"] < 0.5]
    expected = [len(own), len(own) - len(single), *np.exp(np.log(single[["allele_age", "tmrca"]]).mean())]
    assert table.loc["3-5"].tolist() == pytest.approx(expected) and np.isnan(table["tmrca"]["1"])


def test_a_summary_compares_classes_at_each_count(tmp_path):
    alleles = every_count().alleles
    young = alleles.query("allele_age_percentile < 20")["position"]
    f2age.summarise(every_count(), annotation={"young": [f"1:{at}" for at in young]}, output=tmp_path, no_report=True)
    tests = pd.read_csv(tmp_path / "tables/allele_class_tests.tsv", sep="\t")
    assert tests["copies"].tolist()[:7] == ["all", "1", "2", "3-5", "6-10", "11-20", "21-50"]
    assert (tests["ratio_upper"][:7] < 1).all() and tests["variants1"][0] == tests["variants1"][1:].sum()
    with pytest.raises(f2age.InputError, match="--max-copies"):
        _ = f2age.summarise(baseline(), annotation={"young": [f"1:{at}" for at in young]}).allele_class_tests
