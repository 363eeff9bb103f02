"""`f2validate sweep`: its values, its table and page, its expected time, and the measures of a design."""

import f2validation
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from f2validation.cli import main
from f2validation.engine.costs import Costs
from f2validation.estimators.built_in import PUBLISHED, REFINED
from f2validation.estimators.options import model_keywords
from f2validation.scoring import scores
from f2validation.sweeps import design
from f2validation.sweeps.grid import make_points, parse_options
from f2validation.sweeps.schedule import Schedule

import f2sim
from f2age.models.refined import RefinedModel

SMALL = {"size": 2_000, "contigs": "1Mb", "samples": 15, "wright_fisher": 0}


def invoke(*arguments):
    return CliRunner().invoke(main, ["sweep", *map(str, arguments)], catch_exceptions=False)


def test_a_sweep_has_the_scorecards_numbers_and_resumes(tiny, cache, tmp_path):
    arguments = [tiny, "--vary", "published.k=1.5,3", "--set", "samples=25", "--estimator", "published"]
    arguments += ["--measure", "ages", "--measure", "haplotypes", "--replicates", 4, "--cache", cache, "--threads", 1]
    result = invoke(*arguments, "-o", tmp_path / "sweep", "--dpi", 50)
    assert result.exit_code == 0 and "That takes about" in result.stderr.splitlines()[0]
    assert "Done: 4 of 4 counts of haplotypes" in result.stderr
    assert "All of it is in the cache" in invoke(*arguments, "-o", tmp_path / "dry", "--dry-run").stderr
    assert not (tmp_path / "dry").exists()
    table = pd.read_csv(tmp_path / "sweep" / "sweep.tsv", sep="\t").query("stratum == 'all'")
    ages = table.query("target == 'tmrca'").set_index("published.k")
    checks = f2validation.run(scenario=tiny, estimators="published", cache=cache, threads=1).set_index("check")
    assert ages["bias"][1.5] == pytest.approx(
        checks["value"]["published: tiny: TMRCA: geometric mean of estimate / truth"], rel=1e-3
    )
    assert ages["bias"][3] > 1.2 * ages["bias"][1.5]
    assert {*scores.COLUMNS, "simulations", "cpu_seconds", "calibrated_by", "judged"} < set(table)
    assert table.query("target == 'haplotypes'")["power"].between(0.1, 0.4).sum() == 2
    assert (tmp_path / "sweep" / "sweep.pdf").exists() and not (tmp_path / "sweep" / "sweep_2.pdf").exists()
    assert "TMRCA, doubletons" in (tmp_path / "sweep" / "report.html").read_text()


def test_a_function_gets_its_options_and_fails_at_one_point_alone(cache):
    def guess(inputs, age=1):
        return inputs.doubletons.assign(tmrca=age)

    vary = {"age": [-1, 100, 200]}
    settings = {"estimators": ["published", guess], "replicates": 1, "cache": cache, "threads": 1}
    table = f2validation.sweep("constant", vary=vary, set=SMALL, **settings)
    (failure,) = table.attrs["failures"]
    assert "with age=-1" in failure and "positive, finite ages" in failure
    biases = table.query("stratum == 'all'").pivot(index="age", columns="estimator", values="bias")
    assert biases["guess"][200] == pytest.approx(2 * biases["guess"][100]) and np.isnan(biases["guess"][-1])
    assert biases["published"].nunique() == 1 and table["simulations"].max() == 10  # blocks of the one cohort


def test_values_reach_the_scenario_and_the_models():
    texts = ["samples={A: 5, B: 6},7", "observe.depth=10,20", "split=300", "refined.most_spans=8"]
    fixed = parse_options("--set", ["observe=deep", "contigs=2 x 1Mb", "k=2", "min_call_rate=0.5"])
    points = make_points("split", parse_options("--vary", texts), fixed, [PUBLISHED, REFINED], with_classes=False)
    assert [point.varied["samples"] for point in points] == ["{A: 5, B: 6}", "{A: 5, B: 6}", "7", "7"]
    scenario, (published, refined) = points[1].scenario, points[1].estimators
    assert scenario.samples == {"A": 5, "B": 6} and scenario.demography["A"].start_time == 300
    assert scenario.observe == f2sim.load_scenario("split", observe=["deep", {"depth": 20}]).observe
    assert published.function.keywords == {"k": 2, "min_call_rate": 0.5}
    keywords = model_keywords("refined", 1e-8, 1, refined.function.keywords)
    assert keywords["model"].constants.most_spans == 8 != RefinedModel.constants.most_spans
    assert keywords["min_call_rate"] == 0.5 and not keywords["model"].self_checked


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "varies 1 to 4 things"),
        ("--vary samples", "needs a name and a value"),
        ("--vary sampels=5,6", "Did you mean samples"),
        ("--vary refined.smothing=1", "Did you mean refined.smoothing"),
        ("--vary samples=25,many", "With samples=many: Scenario constant: samples"),
        ("--vary samples=25,25", "each once"),
        ("--vary samples=1,000", "a comma separates values"),
        ("--vary samples={A:5", "not valid YAML"),
        ("--vary samples=5 --vary samples=6", "twice"),
        ("--vary samples=5 --set samples=6", "both varied and set"),
        ("--vary observe=clean,depe", "With observe=depe"),
        ("--vary observe.depth=-1", "mean of depth"),
        ("--vary samples=5 --set contigs=20", "not a length"),
        ("--vary contigs=1Mb,chrZ", "With contigs=chrZ: Contig Z is no human autosome"),
        ("--vary k=1,-2", "With k=-2: --k is -2"),
        ("--vary k=1 --estimator refined", "no option of refined"),
        ("--vary refined.smoothing=much", "like its default"),
        ("--vary class_ratio=0.5", "--measure classes"),
        ("--vary samples=5 --measure populations", "needs samples of two"),
        ("--vary samples=5 --replicates 0", "--replicates is 0"),
    ],
)
def test_bad_values_get_one_message_before_any_simulation(tmp_path, arguments, words):
    result = invoke(
        "constant", *arguments.split(), "--cache", tmp_path / "cache", "--threads", 1, "-o", tmp_path / "out"
    )
    assert (result.exit_code, len(result.stderr.splitlines())) == (1, 1) and words in result.stderr
    assert not (tmp_path / "out").exists() and not list(tmp_path.glob("cache/*"))


def test_the_expected_time_knows_the_trees_and_the_cost_of_gene_conversion():
    clean, deep = (
        Costs.of(f2sim.Simulation(f2sim.load_scenario("constant", observe=one))) for one in ("clean", "deep")
    )
    assert clean.branch == pytest.approx(4 * 14_000 * (1 / np.arange(1, 200)).sum(), rel=0.25)
    assert deep.simulating(20e6, 0.25) > 20 * clean.simulating(20e6, 0.25)
    assert deep.simulating(20e6, 0.25) > 15 * deep.simulating(4e6, 0.05)


def test_the_expected_time_waits_for_the_longest_task(monkeypatch):
    monkeypatch.setattr("f2validation.sweeps.schedule.slowness", lambda: 2)
    schedule = Schedule(4, (lines := []).append)
    schedule.add("tasks", [300, 30, 30])
    schedule.announce("A sweep.")
    assert lines == ["A sweep. To do: 3 tasks. That takes about 10 minutes on 4 workers."]


def doubletons(ratio, cohorts=40, size=400):
    """Exact ages of haplotypes that carry three doubletons each, with those of B `ratio` times those of A."""
    rng, count = np.random.default_rng(1), cohorts * size
    group, first, step = rng.integers(0, 2, count), rng.integers(0, 200, count), rng.integers(1, 200, count)
    ages = np.exp(rng.normal(5, 1, count)) * ratio**group
    carriers = [f"{g}_{a},{g}_{(a + b) % 200}" for g, a, b in zip(group, first, step, strict=True)]
    table = pd.DataFrame(
        {"truth": ages, "estimate": ages, "carriers": carriers, "populations": np.array(["A", "B"])[group]}
    )
    table = table.assign(replicate=table.index // size, position=table.index * 10_000, contig="1", between=False)
    return table.assign(estimator="e", target="tmrca", copies=2).loc[table.index.repeat(3)].reset_index(drop=True)


@pytest.mark.parametrize(("ratio", "low", "high"), [(1, 0, 0.1), (1.22, 0.25, 0.65), (2, 1, 1)])
def test_the_power_to_tell_populations_apart(ratio, low, high):
    """The difference has a standard error of 0.1, so a z test has a power of 5%, 51% and 100%."""
    row = next(design.population_power(doubletons(ratio)))
    assert low <= row["power"] <= high and 1 / row["true_ratio"] == pytest.approx(ratio, rel=0.05)
    assert row["power_margin"] > 0.05


@pytest.mark.parametrize(("ratio", "low", "high"), [(1, 0.02, 0.09), (0.825, 0.35, 0.6), (0.5, 0.98, 1)])
def test_the_power_to_tell_a_class_apart(ratio, low, high):
    """A tenth of 1,200 doubletons give a standard error of 0.096, so the powers are as above."""
    (row,) = design.class_power(doubletons(1, cohorts=8), 1, class_share=0.1, class_ratio=ratio)
    assert low <= row["power"] <= high and row["true_ratio"] == pytest.approx(ratio, rel=0.02)
    assert row["variants"] == pytest.approx(960, rel=0.05)


def test_the_accuracy_of_fitted_splits_counts_the_declined():
    fits = pd.DataFrame({"estimate": [315, 240, 300, np.nan], "truth": 300, "replicate": range(4)})
    fits = fits.assign(lower=0.9 * fits["estimate"], upper=1.1 * fits["estimate"], target="split", stratum="A and B")
    (row,) = design.history_accuracy(fits)
    assert row["rmse"] == pytest.approx(np.sqrt((np.log10([1.05, 0.8, 1]) ** 2).mean()))
    assert (row["answered"], row["within_10_percent"], row["coverage"]) == pytest.approx((0.75, 0.5, 2 / 3))


def test_a_cluster_gives_the_same_table(cache, dask_cluster, tmp_path):
    settings = {"vary": {"size": [1_000, 2_000]}, "estimators": "published", "replicates": 1}
    settings["set"] = {name: value for name, value in SMALL.items() if name != "size"}
    here, lines = f2validation.sweep("constant", cache=cache, threads=1, **settings), []
    there = f2validation.sweep(
        "constant", cache=tmp_path / "cache", scheduler=dask_cluster.address, progress=lines.append, **settings
    )
    pd.testing.assert_frame_equal(here.drop(columns="cpu_seconds"), there.drop(columns="cpu_seconds"))
    assert "on 2 workers" in lines[0]
