"""Outside counts, references, focal alleles, and the baseline of founder studies."""

import cyvcf2
import numpy as np
import pysam
import pytest
from f2validation.estimators.built_in import REFINED, BuiltIn
from f2validation.estimators.estimator import ALL_COUNTS
from f2validation.estimators.gandolfo import GANDOLFO, gamma_age, shared_sites
from f2validation.estimators.inputs import make_inputs
from f2validation.scoring.answers import Simulated, Task, score

import f2sim


def simulated(scenario, **settings):
    return f2sim.Simulation(f2sim.load_scenario(scenario, **settings))


def given(subject, folder, needs=()):
    assumed, (genotypes,), _ = subject.observe(ALL_COUNTS, False)
    return make_inputs(assumed, genotypes, needs, 0.95, folder, ALL_COUNTS)


def test_outside_counts_follow_the_reference_allele(tmp_path):
    simulation = simulated("constant", contigs="100kb", samples=20, outside=30, exact_coalescent=True)
    true, inputs = given(Simulated(simulation), tmp_path, ["ancestral"]), given(Simulated(simulation), tmp_path)
    derived = simulation.outside_counts("1").set_index("position")["ac"].reindex(true.positions, fill_value=0)
    assert (derived == 0).sum() > 10
    assert np.array_equal(true.outside_counts, np.c_[derived, np.full(len(derived), 60)])
    same = inputs.alleles[:, 0] == true.alleles[:, 0]
    assert np.array_equal(inputs.outside_counts[:, 0], np.where(same, derived, 60 - derived))
    written = {(one.POS, one.REF, *one.ALT): [one.INFO["AC"], one.INFO["AN"]] for one in cyvcf2.VCF(inputs.outside_vcf)}
    found = [written.get((at, *pair), [0, 60]) for at, pair in zip(inputs.positions, inputs.alleles, strict=True)]
    assert np.array_equal(found, inputs.outside_counts)
    assert min(written.values())[0] > 0 and len(written) > np.count_nonzero(inputs.outside_counts[:, 0])
    hidden = Simulated(simulation, outside=False)
    assert hidden.key != Simulated(simulation).key and hidden.cohort != Simulated(simulation).cohort
    plain = given(hidden, tmp_path)
    assert np.array_equal(plain.calls, inputs.calls)
    assert {plain.outside_counts, plain.outside_vcf, plain.reference_file, plain.ancestral_file, plain.focal} == {None}


def test_the_reference_has_the_major_allele_and_so_hides_the_ancestral_one(tmp_path):
    simulation = simulated("constant", contigs="50kb", samples=20, sequence_context=True)
    inputs, ancestral = given(Simulated(simulation), tmp_path), simulation.ancestral_sequence("1")
    letters = np.array(list(pysam.FastaFile(inputs.reference_file).fetch("1")))
    assert np.array_equal(letters[inputs.positions - 1], inputs.alleles[:, 0])
    assert (inputs.variants["minor_allele"] == 1).all() and "".join(letters) != ancestral
    assert inputs.ancestral is None and inputs.ancestral_file is None
    told = given(Simulated(simulation), tmp_path, ["ancestral"])
    assert pysam.FastaFile(told.ancestral_file).fetch("1") == told.reference == ancestral


@pytest.mark.parametrize(
    ("scenario", "settings"),
    [
        ("founder_growth", {"carriers": 6, "controls": 0, "recessive": True}),
        ("founder_growth", {"carriers": 6, "controls": 20, "observe": {"array": 0.15}}),
        ("sweep", {"frequency": 0.95, "samples": 30}),
    ],
)
def test_only_the_focal_allele_is_scored_whatever_its_frequency(scenario, settings, tmp_path):
    simulation, seen = simulated(scenario, contigs="4 x 100kb", **settings), []

    def look(cohort):
        seen.extend(cohort)
        return {"contig": [one.contig for one in cohort], "position": [50_000] * 4, "tmrca": [1] * 4}

    for _ in "made", "cached":
        (table,) = score(Task(Simulated(simulation, cache=tmp_path, focal=True), [BuiltIn(look)], ALL_COUNTS, 0.95, 60))
    assert table["focal"].all() and (table["tmrca"] == 1).all()
    for inputs, row in zip(seen[4:], table.itertuples(), strict=True):
        true = simulation.focal_variant(inputs.contig).iloc[0]
        ((site, position, copies, allele),) = inputs.variants.to_numpy()
        assert (position, copies, inputs.alleles[site, allele]) == (true.position, true["count"], true.alt)
        assert (row.copies, row.true_tmrca, row.true_allele_age) == (true["count"], true.tmrca, true.allele_age)
        assert inputs.recruited == (scenario != "sweep") and inputs.outside_counts is None


def test_the_refined_model_dates_a_recruited_allele_whether_it_is_the_minor_one_or_not():
    for settings in {"controls": 40}, {"controls": 2, "recessive": True}:
        simulation = simulated("founder_growth", contigs="1Mb", carriers=6, **settings)
        (table,) = score(Task(Simulated(simulation, focal=True), [REFINED], ALL_COUNTS, 0.95, 60))
        assert table["tmrca"].notna().tolist() == [True]


def test_a_segment_ends_at_a_run_of_mismatches_and_not_at_a_lone_one():
    haplotypes = np.zeros((600, 4), np.int8)
    haplotypes[20, 0] = 1  # a new mutation
    haplotypes[30:200, 3] = -1
    haplotypes[200::7, 0] = haplotypes[50::9, 1] = haplotypes[400::11, 2] = 1
    assert shared_sites(haplotypes).tolist() == [200, 50, 400, 400]  # The last has nobody to share with.
    assert shared_sites(1 - haplotypes[:300, :3]).tolist() == [200, 50, 200]
    assert shared_sites(haplotypes[:300, 2:]).tolist() == [300, 300]


def test_the_gamma_method_on_a_worked_example():
    # The mean arm is 2 cM, which the first carrier gains on the left and the second on the right: 7, 7 and 2 cM in all.
    # Their mean m is 16 / 3 and their variance v 25 / 3, so the correlation is (3 m m - 7 v) / (3 m m + 2 v) = 9 / 34,
    # and the effective number 3 / (1 + 18 / 34) = 51 / 26. The age is (1 - 13 / 51) 2 / m.
    arms = np.array([[3, 2, 1], [2, 3, 1]]) / 100
    assert gamma_age(arms, arms < 0, 0, 0.95)[0] == pytest.approx(38 / 51 * 2 / (0.16 / 3))


@pytest.mark.parametrize("reach", [np.inf, 0.03])
def test_the_gamma_method_finds_the_age_of_a_star(reach):
    rng, ages = np.random.default_rng(1), []
    for _ in range(400):
        arms = np.sort(rng.exponential(1 / 50, (2, 20)))
        arms[:, -1] = arms[:, -2]
        arms = rng.permuted(np.minimum(arms, reach), axis=1)
        ages.append(gamma_age(arms, arms == reach, 0, 0.95))
    age, lower, upper = np.transpose(ages)
    assert np.exp(np.log(age).mean()) == pytest.approx(50, rel=0.12)
    assert np.mean((lower < 50) & (upper > 50)) > 0.92


@pytest.mark.parametrize("observe", ["clean", {"array": 0.15}])
def test_gandolfo_dates_simulated_founders_within_twofold(observe):
    simulation = simulated("founder_growth", contigs="6 x 3Mb", controls=20, observe=observe)
    (table,) = score(Task(Simulated(simulation, focal=True), [GANDOLFO], ALL_COUNTS, 0.95, 60))
    assert table["tmrca"].notna().all()
    assert 0.5 < np.exp(np.log(table["tmrca"] / table["true_tmrca"]).mean()) < 2
