"""The studies as tests, and the proof that their checks can fail."""

import f2validation
import numpy as np
import pandas as pd
import pytest
from f2validation.estimators.built_in import PUBLISHED
from f2validation.lab import Lab
from f2validation.studies import figure_S9, figure_S10, figure_S12
from f2validation.studies._common import accuracy_checks, coverage_checks

import f2age
import f2sim

STUDIES = [name for name in f2validation.list_studies() if name != "scenario"]


def doubled(ages, estimate, limits):
    return ages.assign(**{name: 2 * ages[name] for name in [estimate, *limits]})


def halved(ages, estimate, limits):
    return ages.assign(**{name: (ages[name] + ages[estimate]) / 2 for name in limits})


def shuffled(ages, estimate, limits):
    order = np.random.default_rng(1).permutation(len(ages))
    return ages.assign(**{name: ages[name].to_numpy()[order] for name in [estimate, *limits]})


FAULTS = [(doubled, "median of estimate / truth"), (halved, "coverage"), (shuffled, "correlation")]


@pytest.fixture(scope="module")
def published_ages(cache):
    lab = Lab([PUBLISHED], cache, cache)
    return lab.ages({"": lab.replicates("constant", "8 x 4Mb")})


@pytest.mark.parametrize(("fault", "caught_by"), FAULTS)
def test_spoilt_answers_fail_the_check_that_is_meant_for_them(published_ages, fault, caught_by):
    def verdict(ages):
        checks = [*accuracy_checks(ages), *coverage_checks(ages)]
        return next(check.verdict for check in checks if caught_by in check.name)

    assert verdict(published_ages) != "fail"
    assert verdict(fault(published_ages, "estimate", ["lower", "upper"])) == "fail"


@pytest.mark.validation
@pytest.mark.parametrize(("fault", "caught_by"), FAULTS)
def test_a_spoilt_estimator_fails_figure_2(fault, caught_by):
    def spoilt(inputs):
        genotypes = f2age.GenotypeArray(inputs.calls, inputs.positions, contig=inputs.contig)
        result = f2age.estimate_ages(genotypes, model="published", mutation_rate=inputs.mutation_rate, map=inputs.map)
        return fault(result.variants, "tmrca", ["tmrca_lower", "tmrca_upper"])

    with pytest.raises(AssertionError, match=f"fail: spoilt: {caught_by}"):
        f2validation.assert_study("figure_2", spoilt)


@pytest.mark.validation
@pytest.mark.parametrize("study", STUDIES)
def test_study(study, tmp_path):
    checks = f2validation.run(study, output=tmp_path)
    if reason := checks.attrs["studies"][study]["not_run"]:
        pytest.skip(reason)
    assert checks.query("verdict == 'fail'").to_dict("records") == []
    assert "pass" in set(checks["verdict"]) or not study.startswith("figure_")


def test_cross_coalescence_steps_up_at_a_clean_split():
    rates = figure_S9.relative_cross_coalescence(f2sim.load_scenario("split", split=1120).demography)
    assert rates["relative_rate"].to_numpy() == pytest.approx(1.0 * (rates["generation"] > 1120), abs=1e-6)


def test_recombinations_between_two_chromosomes_meet_the_exact_formula(monkeypatch):
    monkeypatch.setattr(figure_S12, "SIZES", [2])
    events = pd.concat(figure_S12.first_recombinations(seed, length=1_500) for seed in (1, 2))
    assert figure_S12.lower_bound(2, np.array([1e-6, 1e6])) == pytest.approx([0, 0.5], abs=1e-5)
    assert events["unchanged"].mean() == pytest.approx(figure_S12.lower_bound(2, events["tau"]).mean(), abs=0.04)


def test_the_real_alternative_maps_are_found(shared):
    chromosome, files = figure_S10.real_alternatives(shared / "real" / "maps")
    assert chromosome == "22"
    assert [file.name[:11] for file in files] == ["hinch2011_A", "decode_kong", "stevison201"]
    assert figure_S10.real_alternatives(shared / "real" / "maps" / "hapmap2_grch37") is None
