import dataclasses
import os
import subprocess
import sys
import time
from pathlib import Path

import cyvcf2
import f2validation
import numpy as np
import pandas as pd
import pytest
from f2validation import Estimator, Known
from f2validation.engine.processes import Child
from f2validation.estimators.built_in import BUILT_IN
from f2validation.estimators.inputs import Assumptions, make_inputs
from f2validation.estimators.loading import load_estimator

import f2age
import f2sim
from f2age import InputError


@pytest.fixture(scope="module")
def simulation():
    observe = {"missing_calls": 0.01, "gaps": 0.1}
    return f2sim.simulate("wrong_ne", contigs="30kb", samples=20, observe=observe, wright_fisher=0)


def test_only_what_is_declared_is_given(simulation, tmp_path):
    true = simulation.genotypes("1")
    everything = make_inputs(
        Assumptions.of(simulation), true, ["phase", "ancestral", "ne", "populations"], 0.95, tmp_path
    )
    assert np.array_equal(everything.calls, true.calls)
    assert everything.ne == 14_000  # What the scenario tells an analyst, and a tenth of the truth.
    nothing = make_inputs(Assumptions.of(simulation), true, [], 0.95, tmp_path)
    assert everything.populations == ["A"] * 20
    assert nothing.ne is None and nothing.populations is None
    assert (nothing.calls[..., 0] <= nothing.calls[..., 1]).all()
    assert 0.4 < np.mean(nothing.alleles[:, 0] == true.alleles[:, 0]) < 0.6
    assert nothing.doubletons.equals(everything.doubletons)
    plain = (str, int, float, list, tuple, np.ndarray, pd.DataFrame, Path, type(None))
    assert all(isinstance(getattr(nothing, one.name), plain) for one in dataclasses.fields(nothing))


def test_the_files_hold_the_arrays(simulation, tmp_path):
    inputs = make_inputs(Assumptions.of(simulation), simulation.genotypes("1"), [], 0.95, tmp_path)
    assert np.array_equal([record.genotype.array()[:, :2] for record in cyvcf2.VCF(inputs.vcf)], inputs.calls)
    assert np.allclose(f2age.read_map(inputs.map_file)["cm"], inputs.map["cm"])
    assert np.array_equal(np.loadtxt(inputs.mask_file, usecols=(1, 2), ndmin=2), inputs.masked)
    site, _, first, second = inputs.doubletons.to_numpy().T
    assert len(site) > 20
    assert (inputs.calls[site, first].sum(axis=1) == 1).all()
    assert (inputs.calls[site, second].sum(axis=1) == 1).all()


def test_a_bad_estimator_fails_its_own_checks_and_no_others(tiny, cache):
    def raises(inputs):
        raise KeyError("no such thing")

    def dies(inputs):
        os._exit(3)

    def rambles(inputs):
        return {"position": [1, 1], "tmrca": [5, 5]}

    def silent(inputs):
        return {"position": [], "tmrca": []}

    estimators = ["published", raises, dies, rambles, silent]
    checks = f2validation.run(scenario=tiny, estimators=estimators, cache=cache, threads=1)
    alone = f2validation.run(scenario=tiny, estimators="published", cache=cache, threads=1)
    ours = checks["estimator"] == "published"
    assert checks[ours].drop(columns="cached").to_numpy().tolist() == alone.drop(columns="cached").to_numpy().tolist()
    assert set(checks[~ours]["verdict"]) == {"fail"}
    reasons = checks[~ours].groupby("estimator")["check"].first()
    assert "KeyError: 'no such thing' (in raises, line" in reasons["raises"]
    assert "died with status 3" in reasons["dies"]
    assert "at most one row" in reasons["rambles"]
    assert "share answered" in reasons["silent"]


@pytest.mark.parametrize(("model", "study"), [("refined", "scenario"), ("published", "figure_S11")])
def test_a_copy_of_a_built_in_model_gets_its_verdicts(tiny, cache, monkeypatch, model, study):
    monkeypatch.setattr("f2validation.studies.paper.figure_S11.chromosome", lambda lab: lab.replicates(tiny, "3 x 2Mb"))
    declared = {one.name: getattr(BUILT_IN[model], one.name) for one in dataclasses.fields(Estimator)}
    copy = Estimator(**declared | {"name": "copy", "any_level": False})
    scenario = tiny if study == "scenario" else None
    checks = f2validation.run(study, scenario=scenario, estimators=[model, copy], cache=cache, threads=1)
    ours, theirs = (
        checks[checks["estimator"] == name].drop(columns=["check", "estimator", "cached"]) for name in (model, "copy")
    )
    assert len(ours) and ours.to_numpy().tolist() == theirs.to_numpy().tolist()


def test_each_is_asked_for_and_scored_on_the_counts_that_it_declares(tiny, cache, tmp_path):
    def by_count(inputs):
        assert set(inputs.variants["copies"]) == {1, 7}
        carried = inputs.calls[inputs.variants["site"]] == inputs.variants["minor_allele"].to_numpy()[:, None, None]
        assert list(carried.sum(axis=(1, 2))) == list(inputs.variants["copies"])
        return inputs.variants.assign(tmrca=1_000, allele_age=1_000)

    mine = Estimator(by_count, counts=[1, 7], estimates=["tmrca", "allele_age"])
    f2validation.run(scenario=tiny, estimators=["published", mine], cache=cache, threads=1, output=tmp_path, dpi=50)
    card = pd.read_csv(tmp_path / "scorecard.tsv", sep="\t").query("estimator == 'by_count'")
    classes = card[card["stratum"].str.contains("cop")].groupby("target")["stratum"].agg(list).to_dict()
    assert classes == {"tmrca": ["6-10 copies"], "allele_age": ["1 copy", "6-10 copies"]}
    assert (card["answered"] == 1).all() and (card["rmse_ratio"][card["stratum"] == "all"] >= 1).all()


def test_known_misses_are_accepted_unless_strict(tiny, cache):
    settings = {"scenario": tiny, "cache": cache, "threads": 1}
    with pytest.raises(AssertionError, match="fail: published: tiny: TMRCA: share answered"):
        f2validation.assert_study("scenario", "published", **settings)
    failed = f2validation.run(estimators="published", **settings)
    failed = failed.query("verdict == 'fail' or (verdict == 'inconclusive' and measure != '')")
    known = [Known("scenario", r.check.removeprefix("published: "), r.value, "short") for r in failed.itertuples()]
    declaring = dataclasses.replace(BUILT_IN["published"], known=known)
    checks = f2validation.assert_study("scenario", declaring, **settings)
    assert list(checks.query("verdict == 'known'")["check"]) == list(failed["check"])
    with pytest.raises(AssertionError, match="known: published: tiny: TMRCA: share answered"):
        f2validation.assert_study("scenario", declaring, strict=True, **settings)


def test_no_study_passes_one_that_answers_a_few_variants(cache, tiny, monkeypatch):
    monkeypatch.setattr("f2validation.studies.paper.figure_S11.chromosome", lambda lab: lab.replicates(tiny, "3 x 2Mb"))
    published = BUILT_IN["published"]
    choosy = dataclasses.replace(published, function=lambda cohort: published.function(cohort)[::50], name="choosy")
    with pytest.raises(AssertionError, match="fail: choosy: share of the study's variants answered"):
        f2validation.assert_study("figure_S11", choosy, cache=cache, threads=1)


def test_one_that_hangs_is_stopped_and_not_asked_again(tiny, cache):
    def hangs(inputs):
        time.sleep(1e6)

    settings = {"scenario": tiny, "cache": cache, "threads": 1, "timeout": 1}
    with pytest.raises(AssertionError, match=r"hangs: runs without error .*no answer within 1 s"):
        f2validation.assert_study("scenario", hangs, **settings)


def test_the_programs_that_a_child_started_end_with_it():
    child = Child()
    program = child.call(lambda: subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"]).pid)
    with pytest.raises(TimeoutError):
        child.call(time.sleep, 600, timeout=0.1)
    for _ in range(100):
        state = subprocess.run(["ps", "-o", "stat=", "-p", str(program)], capture_output=True, text=True).stdout
        if state.strip()[:1] in ("", "Z"):
            return
        time.sleep(0.1)
    pytest.fail("the program is still running")


@pytest.mark.parametrize(("version", "calls"), [(None, 12), ("1", 8)])
def test_an_edit_is_never_served_old_answers_nor_simulates(tiny, cache, tmp_path, monkeypatch, version, calls):
    f2validation.run(scenario=tiny, estimators="published", cache=cache, threads=1)
    trees = {path: path.stat().st_mtime_ns for path in cache.glob("*.trees")}
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    name, values = f"guess_{version}", []
    for age in 100, 100, 10_000:
        (tmp_path / f"{name}.py").write_text(
            "import f2validation\n"
            "def guess(inputs):\n"
            "    with open('calls', 'a') as log: log.write('.')\n"
            f"    return inputs.doubletons.assign(tmrca={age})\n"
            f"mine = f2validation.Estimator(guess, version={version!r})\n"
        )
        checks = f2validation.run(scenario=tiny, estimators=["published", f"{name}:mine"], cache=cache, threads=1)
        values.append(checks.set_index("check")["value"]["mine: tiny: TMRCA: geometric mean of estimate / truth"])
    assert values == pytest.approx([values[0], values[0], 100 * values[0]], rel=1e-3)
    assert len((tmp_path / "calls").read_text()) == calls  # Four cohorts in each run that is not cached.
    assert trees == {path: path.stat().st_mtime_ns for path in cache.glob("*.trees")}


def test_a_study_that_does_not_apply_is_skipped_with_the_reason(tiny, cache):
    phased = Estimator(len, needs="phase")
    unphased = f2sim.load_scenario(tiny, observe={"unphase": True})
    with pytest.raises(AssertionError, match="checked nothing: it needs phase"):
        f2validation.assert_study("scenario", phased, scenario=unphased, cache=cache, threads=1)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: load_estimator("nowhere"), "MODULE:NAME"),
        (lambda: load_estimator("nowhere:thing"), "ModuleNotFoundError"),
        (lambda: load_estimator("math:nothing"), "AttributeError"),
        (lambda: load_estimator("math:pi"), "is a function"),
        (lambda: Estimator(len, needs=["truth"]), "phase, ancestral, ne"),
        (lambda: Estimator(len, estimates=[]), "tmrca, allele_age"),
        (lambda: Estimator(len, counts=[0, 2]), "from 1 up"),
        (lambda: Estimator(len, provides="k"), "prior_free, flags, paper_terms"),
        (lambda: Estimator(len, known=["too young"]), "Known"),
        (lambda: Known("scorecard", "a check", 0.5, ""), "reason"),
        (lambda: f2validation.run(estimators=Estimator(len, known=Known("card", "a", 1, "b"))), "miss in 'card'"),
        (lambda: Estimator(len, name="<script>"), "cannot name"),
        (lambda: f2validation.run("figure_2", estimators=[len, len]), "Two estimators"),
    ],
)
def test_bad_declarations(make, words):
    with pytest.raises(InputError, match=words):
        make()
