"""Every study on toy data, the paper's panels, and the proof that the studies' checks can fail."""

import ast
import re
from pathlib import Path

import demes
import f2validation
import numpy as np
import pandas as pd
import pytest
from f2validation.catalogue import MODULES, PAPER, load_study
from f2validation.estimators.built_in import BUILT_IN, run_model
from f2validation.report import figure_files
from f2validation.scoring import standards
from f2validation.scoring.lab import Lab
from f2validation.scoring.study import SCORECARDS
from f2validation.studies.demography import history
from f2validation.studies.paper import common, figure_S10, figure_S12, levels
from f2validation.studies.summaries import warnings
from f2validation.twin import accuracy

import f2sim

STUDIES = [name for name in MODULES if name not in SCORECARDS]
# Some checks of each study, and a range that their values keep to on any cohort, however small.
LANDMARKS = {
    "held_out": ("refined: .*frequency$", 0, 1),
    "figure_1": ("the example's ends|its singletons", 0, 0),
    "figure_2": ("TMRCA: geometric mean of estimate / truth$", 0.5, 2),
    "figure_S1": ("meet the definition", 1, 1),
    "figure_S2": ("coverage of 80%", 0.65, 0.95),
    "figure_S3": ("the correction raises", 1.1, 3),
    "figure_S4": ("refined: .*median of estimate / truth", 0.5, 2),
    "figure_S5": ("the youngest true haplotype", 1, 1.2),
    "figure_S9": ("truly follow the split", 0.2, 0.9),
    "figure_S10": ("refined: .*median of estimate / truth", 0.5, 2),
    "figure_S11": ("k = 2", 1.05, 1.6),
    "figure_S12": ("the exact expectation", 0.7, 1.3),
    "paper_numbers": ("true haplotypes detected", 15, 40),
    "cohort": ("refined: .*within populations", 0.5, 2),
    "groups": ("refined: .*over the true one", 0.5, 2),
    "refined_distribution": ("constant: 50% quantile", 0.5, 2),
    "sample_sizes": ("if and only if", 1, 1),
    "young_alleles": ("private to", 0, 0.2),
    "warnings": ("an outgroup|a duplicate|in Morgans", 1, 1),
    "wrong_calls": ("error rate over theirs", 0.1, 0.9),
    "figure_S5D": ("fitted / true split", 0.5, 2),
    "history": ("error of Ne", 0, 1),
    "recent_history": ("Ne within its 95% limits", 0.6, 1),
    "twin_accuracy": ("refined: .*the twin's RMSE", -0.15, 0.15),
}
# What the paper has in each panel, in the words of our titles and axes.
AGES = "published.*True age.*Estimated age"
PANELS = {
    "figure_1": ["Observed", "True"],
    "figure_2": [AGES, r"\(cM\).*detected", r"\(bases\).*detected", "True age.*detected"],
    "figure_3": ["Within", "EUR with", "ASIA with", "AFR with", "ADMIX as AFR with", "ADMIX with"],
    "figure_4": ["published"],
    "figure_5": ["ASIA with EUR", "ASIA with ADMIX as ASIA", "Within, clean", "EUR with each, clean"],
    "figure_S1": ["Generations ago"],
    "figure_S2": ["Nominal level", "95% limit"],
    "figure_S3": [f"{kind} length{end}" for kind in ("True", "Uncorrected", "Corrected") for end in (":", " and")],
    "figure_S4": ["bottleneck", "split", "growth", "wrong Ne"],
    "figure_S5": ["Bottleneck", "Split:", "Mild bottlenecks", "Splits"],
    "figure_S6": [""],
    "figure_S7": ["ADMIX as ASIA with each", "ADMIX as EUR with each"],
    "figure_S8": ["EUR with ADMIX"],
    "figure_S9": ["Clean split", "with migration"],
    "figure_S10": [
        f"{map}.*{kind}" for map in ("analysis", "population", "pedigree", "chimp") for kind in (AGES, "level")
    ],
    "figure_S11": ["Estimated age"],
    "figure_S12": ["TMRCA is unchanged"],
}


@pytest.fixture
def toy(monkeypatch):
    """Makes the studies' cohorts tiny, and collects the figures that they save."""
    cohort, replicates, pick, save, figures = Lab.cohort, Lab.replicates, Lab.pick, figure_files.save_figure, {}

    def small_cohort(lab, scenario, **settings):
        long = isinstance(scenario, demes.Graph) or scenario == "split"  # Fits need 30 cM.
        sizes = {"contigs": "2 x 14Mb", "samples": 50} if long else {"contigs": "2 x 1Mb"}
        own = isinstance(scenario, f2sim.Scenario) or settings["contigs"] == "3 x 2Mb"
        return cohort(lab, scenario, **settings | ({} if own else sizes))

    def small_replicates(lab, scenario, contigs, **settings):
        return replicates(lab, scenario, f"2 x {'200kb' if scenario == 'wrong_ne' else '1.5Mb'}", **settings)

    def fewer(lab, *sizes):
        fewest = {4: 2, 5: 2, 20: 1, 250: 10, 1_500: 500, (200, 500, 1120): (200,)}
        size = pick(lab, *sizes)
        return fewest.get(size, size) if isinstance(size, int | tuple) else size

    def kept(figure, path, **settings):
        figures[path.stem] = figure
        save(figure, path, **settings)

    monkeypatch.setattr(Lab, "cohort", small_cohort)
    monkeypatch.setattr(Lab, "replicates", small_replicates)
    monkeypatch.setattr(Lab, "pick", fewer)
    monkeypatch.setattr(figure_files, "save_figure", kept)
    monkeypatch.setattr("f2validation.twin.making.COHORTS", (1, 1, 1))
    monkeypatch.setattr(warnings, "HISTORIES", {"constant": 50})
    monkeypatch.setattr(history, "HISTORIES", {"growth": history.HISTORIES["growth"]})
    monkeypatch.setattr(accuracy, "CASES", {"constant, clean": ("constant", {"samples": 50})})
    return figures


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_runs_on_toy_data(name, toy, cache, tmp_path):
    scale = {"history": "standard", "recent_history": "paper"}.get(name, "quick")
    checks = f2validation.run(name, scale=scale, output=tmp_path, cache=cache, dpi=50, threads=1)
    entry, study = checks.attrs["studies"][name], load_study(name)
    assert not entry["failed"] and not entry["not_run"]
    pattern, low, high = LANDMARKS[name]
    values = checks["value"][checks["check"].str.contains(pattern)]
    assert len(values) and values.between(low, high).all(), checks.to_string()
    assert set(toy) == {plot.name for plot in study.plots} == {file.stem for file in tmp_path.glob("*.png")}
    assert (tmp_path / "report.html").read_text().count("<img") == len(toy)
    for stem, figure in toy.items():
        assert_legends_are_clear(figure)
        panels = [one for one in figure.axes if one.get_title("left")] or figure.axes[:1]
        for letter, words, axes in zip("ABCDEFGH", PANELS.get(stem, ()), panels, strict=False):
            text = " ".join([axes.get_title("left"), axes.get_xlabel(), axes.get_ylabel()])
            assert re.search(words, text, re.DOTALL) and (len(panels) == 1 or text.startswith(rf"$\bf{{{letter}}}"))
        assert len(panels) >= len(PANELS.get(stem, ()))


def assert_legends_are_clear(figure):
    """Lines are clipped to their axes, so a legend that is outside all of those touches none."""
    legends = [*figure.legends, *filter(None, (axes.get_legend() for axes in figure.axes))]
    assert all(axes.get_tightbbox().x1 <= figure.bbox.x1 + 1 for axes in figure.axes), "a title runs off the page"
    for box in (legend.get_window_extent() for legend in legends):
        assert not box.count_overlaps([axes.bbox for axes in figure.axes])
        assert figure.bbox.contains(box.x0, box.y0) and figure.bbox.contains(box.x1, box.y1)


def test_paper_has_the_papers_figures_and_no_other():
    assert sorted(plot.name for name in PAPER for plot in load_study(name).plots) == sorted(PANELS)


def test_interpolated_coverage_is_that_of_a_run_at_the_level(cache, tmp_path):
    lab = Lab(list(BUILT_IN.values()), cache, tmp_path)
    cases = {"constant": lab.replicates("constant", "1 x 4Mb")}
    few, many = (
        levels.coverage_counts(lab, cases, asked).set_index(["estimator", "level"]) for asked in ([0.5], [0.25, 0.75])
    )
    assert len(few) == 38 and few["asked"].sum() == 4
    gaps = (few["covered"] - many["covered"][many["asked"]]) / few["limits"]
    assert gaps.count() == 6 and gaps.abs().max() < 0.02


SPOILT = {
    "constant": lambda t: t.assign(tmrca=130 * (t["tmrca"] / 130) ** 0.01, tmrca_lower=5, tmrca_upper=2_500),
    "old ages tripled": lambda t: t.assign(**t.filter(like="tmrca").mul(1 + 2 * (t["tmrca"] > 1_000), axis="index")),
    "40% too old": lambda t: t.assign(**1.4 * t[["tmrca", "tmrca_lower", "tmrca_upper"]]),
    "2% answered": lambda t: t[::50],
}


@pytest.mark.validation
@pytest.mark.parametrize("fault", SPOILT)
def test_a_spoilt_model_fails_figure_2(fault):
    def spoilt(inputs):
        return SPOILT[fault](run_model([inputs]).variants[["position", "tmrca", "tmrca_lower", "tmrca_upper"]])

    with pytest.raises(AssertionError, match="fail: spoilt"):
        f2validation.assert_study("figure_2", spoilt)


@pytest.mark.validation
@pytest.mark.parametrize("study", ["scorecard", *STUDIES])
def test_a_study_has_just_the_declared_misses(study):
    checks = f2validation.run(study)
    if reason := checks.attrs["studies"][study]["not_run"]:
        pytest.skip(reason)
    assert checks.query("verdict == 'fail'").to_dict("records") == []
    for name, model in BUILT_IN.items():
        declared = {f"{name}: {miss.check}" for miss in model.known if miss.study == study and "quick" in miss.scales}
        assert declared <= set(checks["check"])


def test_no_study_asks_an_estimators_name():
    for file in Path(common.__file__).parents[1].rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Compare | ast.Subscript):
                assert not re.search(r"'(published|refined)'", ast.unparse(node)), f"{file.name}, line {node.lineno}"


def test_every_standard_is_used():
    code = "".join(file.read_text() for file in Path(f2validation.__file__).parent.rglob("*.py"))
    assert [name for name in vars(standards) if name.isupper() and len(re.findall(rf"\b{name}\b", code)) < 2] == []


@pytest.mark.parametrize(("scenario", "rates"), [("split", [0, 1]), ("migration", [1, 1])])
def test_cross_coalescence_steps_up_only_at_a_clean_split(scenario, rates):
    graph = f2sim.load_scenario(scenario, split=1120).demography
    assert common.cross_coalescence(graph, "A", "B", np.array([1119, 1121])) == pytest.approx(rates, abs=0.01)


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
