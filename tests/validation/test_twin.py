"""A twin of a user's cohort: its parts, and a whole one from a run whose genotypes are gone."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import demes
import f2validation
import msprime
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from f2validation.cli import main
from f2validation.engine.costs import Costs
from f2validation.estimators.built_in import run_simulation
from f2validation.twin import calls, history, resolution, stretches, study, wording
from f2validation.twin.populations import Populations
from f2validation.twin.portrait import portrait
from f2validation.twin.resemblance import resemblance
from f2validation.twin.users_run import UsersRun, open_run

import f2age
import f2sim

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture(scope="module")
def folder(tiny, cache, tmp_path_factory):
    """A run on arrays, so that no genotypes are left."""
    observe = {"genotype_errors": 0.004, "missing_calls": 0.01, "gaps": 0.2}
    path = tmp_path_factory.mktemp("users") / "out"
    run_simulation(f2sim.simulate(tiny, observe=observe, cache=cache), output=path, no_report=True)
    return path


def test_a_twin_is_like_its_cohort_and_says_how_far_to_trust_it(folder, cache, tmp_path, monkeypatch):
    monkeypatch.setattr("f2validation.twin.making.COHORTS", (2, 2, 2))
    monkeypatch.setattr(study, "STUDY", replace(study.STUDY, plots=study.OWN_PLOTS))
    options = [
        "--like",
        folder,
        "-o",
        tmp_path,
        "--cache",
        cache,
        "--threads",
        1,
        "--dpi",
        50,
        "--estimator",
        "refined",
    ]
    assert CliRunner().invoke(main, ["run", *map(str, options)], catch_exceptions=False).exit_code == 0
    twin = f2sim.simulate(tmp_path / "twin.yaml", cache=cache)
    run, (contig,) = UsersRun(f2age.load(folder)), twin.contigs
    assert sum(twin.scenario.samples.values()) == 25
    assert twin.map["cm"].max() == pytest.approx(run.contigs["length_cm"][0], rel=0.01)
    assert twin.lengths[contig] - np.diff(twin.genotypes(contig).masked).sum() == pytest.approx(run.bases, abs=2)
    assert twin.scenario.observe["missing_calls"]["rate"] == pytest.approx(0.01, rel=0.2)
    assert 0.002 < twin.scenario.observe["genotype_errors"]["rate"] < 0.008
    assert twin.scenario.demography["A"].size_at(1_000) == pytest.approx(3_000, rel=0.5)
    card, page = pd.read_csv(tmp_path / "scorecard.tsv", sep="\t"), (tmp_path / "report.html").read_text()
    assert f"TMRCA has an RMSE of {card['rmse'][0]:.2f}" in page
    assert page.index("Do the intervals hold?") < page.index("cannot be told apart") < page.index("too little data")
    curves = pd.read_csv(tmp_path / "twin_curves.tsv", sep="\t")
    assert (curves.groupby("kind")["replicate"].agg(["min", "max"]) == [-1, 3]).all(axis=None)
    assert set(curves["kind"]) == {"spectrum", "lengths", "singletons", "ages"} and (tmp_path / "twin.png").exists()


def test_a_twin_that_is_unlike_its_cohort_is_seen_to_be(folder):
    run = UsersRun(f2age.load(folder))
    own = portrait(run)
    twins = pd.concat([own.assign(replicate=at, value=own["value"] * (0.99 + at / 100)) for at in range(3)])
    text, warning = wording.resemblance_text(resemblance(run, twins)[1])
    assert "resembles the cohort" in text and not warning
    twins["value"] *= np.where(twins["name"] == "length of haplotypes", 2, 1)
    text, warning = wording.resemblance_text(resemblance(run, twins)[1])
    assert "does not resemble the cohort in: length of haplotypes (0.50 times the twin's)." in text and warning


@pytest.mark.parametrize("name", ["published", "refined"])
def test_a_run_of_format_1_has_all_that_a_twin_needs(name):
    run = open_run(DATA / "result_v1" / name, None)
    assert np.isnan(run.error_rate) == (name == "published")
    assert f2sim.load_scenario("constant", observe=calls.Faults.first_guess(run).steps(run))
    assert Populations.of(run).sharing.sum() == 146 and portrait(run)["value"].notna().mean() > 0.9
    assert stretches.choose_stretches(run, Costs(12, 0, 1e-8, 0, 1e5, 0, 0, 0), 1, 4)["cohort"].nunique() == 8


def test_the_expected_spectrum_of_a_constant_population_is_exact():
    tree = history.PopulationTree(np.eye(1), [], np.array([0, 10, 500.0]), np.full((1, 3), 1_000.0))
    found = history.expected(np.array([400]), [], tree)
    copies = np.arange(1, 200)
    assert found.folded[:-1] == pytest.approx(4_000 * (1 / copies + 1 / (400 - copies)), rel=1e-4)
    assert [found.singletons[0], found.sharing[0, 0], found.heterozygosity[0]] == pytest.approx([4_000, 2_000, 4_000])


@pytest.fixture(scope="module")
def three():
    """The mean branch lengths of simulated trees, for A and B that split 200 generations ago, and C 600 ago."""
    model = msprime.Demography()
    for name, size in {"A": 20_000, "B": 3_000, "C": 8_000, "AB": 5_000, "root": 10_000}.items():
        model.add_population(name=name, initial_size=size)
    model.add_population_split(200, derived=["A", "B"], ancestral="AB")
    model.add_population_split(600, derived=["AB", "C"], ancestral="root")
    joint, pairwise, count = 0, 0, 100
    genome = {"sequence_length": 1e6, "recombination_rate": 1e-8, "num_replicates": count, "random_seed": 1}
    for ts in msprime.sim_ancestry({"A": 20, "B": 15, "C": 15}, demography=model, **genome):
        groups = [ts.samples(population) for population in range(3)]
        joint += ts.allele_frequency_spectrum(groups, mode="branch", polarised=True) / count
        pairwise += ts.diversity(groups, mode="branch") / count
    unfolded, units = np.bincount(np.indices(joint.shape).sum(axis=0).ravel(), joint.ravel()), np.eye(3, dtype=int)
    sharing = np.array([[joint[tuple(a + b)] / (2 - a @ b) for a in units] for b in units])
    return (unfolded + unfolded[::-1])[1:50], np.array([joint[tuple(one)] for one in units]), sharing, pairwise


def test_the_expected_counts_of_three_populations_are_those_of_simulated_trees(three):
    sizes = np.array([[20_000], [3_000], [8_000], [5_000], [10_000.0]])
    tree = history.PopulationTree(np.eye(3), [200, 600], np.zeros(1), sizes)
    found = history.expected(np.array([40, 30, 30]), [(0, 1), (3, 2)], tree)
    assert found.folded[:6] == pytest.approx(three[0][:6], rel=0.1)
    for ours, theirs in zip(found[1:], three[1:], strict=True):
        assert ours == pytest.approx(theirs, rel=0.2)


def evidence(three):
    folded, singletons, sharing, pairwise = three
    table = {"samples": [20, 15, 15], "singletons": singletons, "heterozygosity": pairwise * 1e-8}
    populations = Populations(pd.DataFrame(table, list("ABC")), sharing, [(0, 1), (3, 2)])
    return history.SpectrumCounts(populations, np.append(folded[:10], folded[10:].sum()), 1, 1e8, np.ones(11), 0)


def test_a_history_is_found_from_the_spectrum(three):
    graph = history.fit_history(evidence(three), None)
    assert [graph[name].start_time for name in "BC"] == pytest.approx([200, 600], rel=0.35)
    assert [graph[name].size_at(100) for name in "BC"] == pytest.approx([3_000, 8_000], rel=0.4)
    assert graph["A"].size_at(100) > 3 * graph["B"].size_at(100)


def test_a_fitted_demography_is_kept_as_far_as_it_goes(three):
    sizes = pd.DataFrame(
        {"population": "B", "generation": [5, 100, 2_000], "ne": 4_440, "informed": [True, True, False]}
    )
    splits = {"population1": "A", "population2": ["B", "C"], "split": [250, 9], "split_identifiable": [True, False]}
    graph = history.fit_history(evidence(three), (sizes, pd.DataFrame(splits).assign(migration=1e-4)))
    assert (graph["B"].start_time, graph["B"].size_at(50)) == (250, 4_440) and graph["C"].start_time > 400
    assert {(one.source, one.rate) for one in graph.migrations} == {("A", 1e-4), ("B", 1e-4)}
    assert demes.Graph.fromdict(graph.asdict())


def test_a_large_genome_is_represented_by_stretches_along_it(folder, monkeypatch):
    monkeypatch.setattr(stretches, "_DOUBLETONS", 20)
    monkeypatch.setattr(stretches, "_MORGANS", 0.002)
    run, costs = UsersRun(f2age.load(folder)), Costs(25, 0, 1e-8, 0, 1e5, 0, 0, 0)
    table = stretches.choose_stretches(run, costs, 1, 3)
    assert list(table["cohort"]) == [0, 1, 2] and list(table["start"] * 3 // 2_000_000) == [0, 1, 2]
    assert (table["end"] - table["start"]).between(1e5, 5e5).all()
    with pytest.raises(f2age.InputError, match="100,000 samples, which are too many"):
        stretches.choose_stretches(run, replace(costs, samples=100_000, branch=1e8), 1, 3)


def test_ages_that_an_estimator_confuses_are_named():
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"truth": 10 ** rng.uniform(1, 4, 6_000), "estimator": "e", "target": "tmrca", "copies": 2})
    table = table.assign(false=False, recurrent=False, noise=10 ** rng.normal(0, 0.2, len(table)))
    sizes, _ = resolution.resolution(table.assign(estimate=table["truth"] * table["noise"]), 1)
    assert sizes["half_within"][0] == pytest.approx(10 ** (0.6745 * 0.2), rel=0.02)
    assert sizes["told_apart_from"][0] == pytest.approx(10 ** (1.645 * 0.2 * 2**0.5), rel=0.15)
    sizes, classes = resolution.resolution(table.assign(estimate=table["truth"].clip(300) * table["noise"]), 1)
    assert "Among true ages from 10 to 300 generations, a threefold" in list(wording._apart(sizes.iloc[0], classes))[1]


def edited(folder, tmp_path, part, **values):
    copy = shutil.copytree(folder, tmp_path / "edited")
    record = json.loads((copy / "run.json").read_text())
    record[part] |= values
    (copy / "run.json").write_text(json.dumps(record))
    return copy


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (lambda run, tmp: {"like": tmp}, "has no run.json"),
        (lambda run, tmp: {"like": DATA / "demography_v1"}, "Give it to --history"),
        (lambda run, tmp: {"like": run, "history": tmp}, "holds no whole fit"),
        (lambda run, tmp: {"like": DATA / "result_v1/refined", "history": DATA / "demography_v1"}, "other genotypes"),
        (lambda run, tmp: {"history": DATA / "demography_v1"}, "Add --like"),
        (lambda run, tmp: {"studies": "twin"}, "Add --like DIR"),
        (lambda run, tmp: {"like": run, "scenario": "constant"}, "Give only one"),
        (lambda run, tmp: {"like": run, "maps": tmp}, "Leave out --maps"),
        (lambda run, tmp: {"like": run, "output": run}, "holds a run of f2age"),
        (lambda run, tmp: {"like": edited(run, tmp, "settings", selfing=0.9)}, "outcrossing diploids"),
        (lambda run, tmp: {"like": edited(run, tmp, "reading", ploidy=["X"])}, "outcrossing diploids"),
    ],
)
def test_what_can_have_no_twin_is_told_why(folder, tmp_path, settings, words):
    with pytest.raises(f2age.InputError, match=words):
        f2validation.run(**{"output": tmp_path / "twin"} | settings(folder, tmp_path))
    assert not (tmp_path / "twin").exists()
