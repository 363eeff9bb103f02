from pathlib import Path

import msprime
import numpy as np
import pytest
import tskit

import f2sim
from f2age import InputError

SLIM = Path(__file__).parents[1] / "data" / "slim.trees"


def ancestry(samples=10, **settings):
    defaults = {"sequence_length": 200_000, "recombination_rate": 1e-8, "population_size": 10_000, "random_seed": 1}
    return msprime.sim_ancestry(samples, **defaults | settings)


def mutated(ts, rate=2e-8, **settings):
    return msprime.sim_mutations(ts, rate, random_seed=1, **settings)


@pytest.fixture
def saved(tmp_path):
    def save(ts, name="mine.trees"):
        ts.dump(tmp_path / name)
        return tmp_path / name

    return save


def test_a_file_with_mutations_gives_its_own_genotypes_rates_and_ages(saved):
    ts = mutated(ancestry(record_full_arg=True))
    simulation = f2sim.simulate(saved(ts))
    genotypes, table = simulation.observed("mine")
    once = np.bincount(ts.mutations_site) == 1
    assert genotypes.positions.tolist() == ts.sites_position.tolist()
    assert np.array_equal(genotypes.calls.reshape(-1, 20)[once], ts.genotype_matrix()[once])
    assert genotypes.alleles[once].tolist() == [list(v.alleles) for v in ts.variants() if once[v.site.id]]
    assert table["allele_age"][once].tolist() == ts.mutations_time[once[ts.mutations_site]].tolist()
    assert simulation.mutation_rate == pytest.approx(2e-8, rel=0.15)
    assert simulation.map["cm"].tolist() == pytest.approx([0, 0.2])
    stated = f2sim.simulate(saved(ts), mutation_rate=2e-8)
    assert np.array_equal(stated.genotypes("mine").calls, genotypes.calls)


@pytest.mark.parametrize("own_rate", [0, 1e-9])
def test_neutral_mutations_are_added_up_to_the_rate(saved, own_rate):
    ts = mutated(ancestry(), own_rate)
    after = f2sim.simulate(saved(ts), mutation_rate=5e-8).trees("mine")
    expected = 5e-8 * ts.segregating_sites(mode="branch", span_normalise=False)
    assert abs(after.num_mutations - expected) < 4 * expected**0.5
    assert set(ts.mutations_time) <= set(after.mutations_time)


def test_slims_living_individuals_with_their_selected_mutations():
    ts = tskit.load(SLIM)
    simulation = f2sim.simulate(SLIM, recombination_rate=2e-7, mutation_rate=1e-5)
    genotypes, living = simulation.genotypes("slim"), ts.samples(time=0)
    assert len(living) == 40 < ts.num_samples
    assert list(simulation.populations.values()) == ["p1"] * 12 + ["p2"] * 8
    assert set(genotypes.alleles.ravel()) == set("ACGT")
    selected = [v.copy() for v in ts.variants(samples=living) if 0 < np.count_nonzero(v.genotypes) < 40]
    assert 0 < len(selected) < len(genotypes.positions)
    for variant in selected:
        assert np.array_equal(genotypes.calls[genotypes.positions == variant.site.position].ravel(), variant.genotypes)


def test_sites_with_three_states_silent_changes_and_unknown_times(saved):
    tables = mutated(ancestry(sequence_length=2_000), 1e-5, model=msprime.JC69(state_independent=True)).dump_tables()
    tables.mutations.time = np.full(len(tables.mutations), tskit.UNKNOWN_TIME)
    ts = tables.tree_sequence()
    genotypes, table = f2sim.simulate(saved(ts)).observed("mine")
    assert set(genotypes.calls.ravel()) == {0, 1}
    assert table["allele_age"].isna().all()
    calls = dict(zip(genotypes.positions, genotypes.calls.reshape(-1, 20), strict=True))
    for variant in ts.variants(left=1):
        if len(variant.alleles) == 2:
            assert np.array_equal(calls[variant.site.position], variant.genotypes)


def test_a_scenario_file_with_contigs_a_subsample_and_a_mixture(saved, tmp_path):
    for seed in 1, 2:
        saved(mutated(ancestry(20, random_seed=seed)), f"chr{seed}.trees")
    text = "trees: [chr1.trees, chr2.trees]\nsamples: 12\nobserve: [deep, {runs_of_homozygosity: 0.5}]"
    (tmp_path / "mine.yaml").write_text(text)
    scenario = f2sim.load_scenario(tmp_path / "mine.yaml")
    assert f2sim.load_scenario(scenario).asdict() == scenario.asdict()
    simulation = f2sim.simulate(scenario, output=tmp_path / "out", cache=tmp_path / "cache")
    assert simulation.contigs == ["chr1", "chr2"]
    assert simulation.genotypes("chr2").calls.shape[1] == 12
    assert simulation.observed_variants("chr2")["miscounted"].any()
    assert 10 in simulation.trees("chr2").nodes_time
    saved(mutated(ancestry(20, random_seed=3)), "chr2.trees")
    assert f2sim.Simulation(scenario).key != simulation.key


def test_sequence_without_trees_is_masked(saved):
    ts = ancestry().keep_intervals([[50_000, 150_000]])
    genotypes = f2sim.simulate(saved(ts), observe={"runs_of_homozygosity": 1}).genotypes("mine")
    assert genotypes.masked.tolist() == [[0, 49_999], [149_999, 199_999]]
    assert 50_000 <= genotypes.positions.min() < genotypes.positions.max() < 150_000


def test_a_real_map_keeps_its_positions(saved, tmp_path):
    (tmp_path / "chr1.gmap").write_text("pos\tchr\tcM\n1000\t1\t0\n101000\t1\t0.1\n")
    table = f2sim.simulate(saved(ancestry(), "chr1.trees"), maps=tmp_path / "chr1.gmap").map
    assert table["position"].tolist() == [0, 1_000, 101_000, 200_000]


def in_years():
    tables = ancestry().dump_tables()
    tables.time_units = "years"
    return tables.tree_sequence()


@pytest.mark.parametrize(
    ("make", "settings", "words"),
    [
        (lambda: ancestry(end_time=100), {}, "recapitate"),
        (lambda: ancestry(ploidy=1), {}, "not diploid"),
        (lambda: ancestry(discrete_genome=False), {}, "not whole bases"),
        (in_years, {}, "counts time in 'years'"),
        (lambda: ancestry(record_provenance=False), {}, "Set recombination_rate or maps"),
        (lambda: mutated(ancestry(), 1e-9), {}, "Set mutation_rate"),
        (ancestry, {"samples": 11}, "than the 10 that the trees have"),
        (ancestry, {"samples": {"A": 5}}, "populations are pop_0"),
        (ancestry, {"census": 5.5}, "census cannot be set"),
        (ancestry, {"contigs": "5Mb"}, "those that the trees have: mine"),
        (ancestry, {"trees": ["absent.trees"]}, "which is no file"),
        (ancestry, {"trees": [__file__]}, "not a whole tree sequence"),
    ],
)
def test_what_is_needed_is_said(saved, make, settings, words):
    with pytest.raises(InputError, match=f"mine.trees.*{words}"):
        f2sim.load_scenario(saved(make()), **settings)
