"""The test on held-out samples, with a simulated file in the place of a user's."""

import f2validation
import numpy as np
import pandas as pd
import pytest
import scipy.stats
from f2validation.studies.held_out import correlation
from f2validation.studies.real_cohort import open_real_cohort
from f2validation.studies.subsamples import SimulatedSubsample

import f2sim
from f2age import InputError

COUNTS = range(1, 6)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("cohort")


@pytest.fixture(scope="module")
def simulation(folder):
    return f2sim.simulate("constant", samples=60, contigs="2 x 1Mb", output=folder)


def opened(folder, seed=1):
    return open_real_cohort(folder / "genotypes.vcf.gz", folder / "map.txt", None, 1.2e-8, seed)


def test_a_file_is_split_as_its_simulation_is(folder, simulation):
    real, simulated = (one.observe(COUNTS, True) for one in (opened(folder), SimulatedSubsample(simulation)))
    columns = ["contig", "position", "copies", "held_out"]
    assert real.truth[columns].to_numpy().tolist() == simulated.truth[columns].to_numpy().tolist()
    ours, theirs = real.contigs[0], simulated.contigs[0]
    derived_is_major = theirs.calls.sum(axis=(1, 2)) > 30
    assert ours.phased and np.array_equal(ours.calls, theirs.calls ^ derived_is_major[:, None, None])

    whole, row = simulation.genotypes("1"), simulated.truth.query("copies == 3").iloc[0]
    calls, dated = whole.calls[whole.positions == row["position"]][0], np.isin(whole.samples, ours.samples)
    assert (dated.sum(), calls[dated].sum(), calls[~dated].mean()) == (30, 3, row["held_out"])
    trees = simulation.trees("1")
    carriers = np.flatnonzero((calls * dated[:, None]).ravel())
    assert row["true_tmrca"] == trees.at(row["position"]).tmrca(*carriers)


def test_the_correlation_is_spearmans_within_each_count():
    rng = np.random.default_rng(1)
    rows = pd.DataFrame({"copies": 2, "estimate": rng.random(200)})
    rows["held_out"] = rng.poisson(3 * rows["estimate"])
    assert correlation(rows) == pytest.approx(scipy.stats.spearmanr(rows["estimate"], rows["held_out"])[0])
    by_count = pd.concat([rows, rows.assign(copies=3, held_out=rows["held_out"] + 9)], ignore_index=True)
    assert correlation(by_count.assign(estimate=by_count["copies"])) == 0


def test_true_ages_pass_on_a_file_and_the_allele_count_alone_fails(folder, simulation, cache, tmp_path):
    def by_count(inputs):
        return inputs.variants.assign(tmrca=inputs.variants["copies"])

    truth = SimulatedSubsample(simulation).observe([2], False).truth

    def knowing(inputs):
        return truth[truth["contig"] == inputs.contig].rename(columns={"true_allele_age": "allele_age"})

    estimators = [
        "published",
        f2validation.Estimator(knowing, estimates="allele_age"),
        f2validation.Estimator(by_count, counts=COUNTS),
    ]
    given = {"real": folder / "genotypes.vcf.gz", "map": folder / "map.txt", "mutation_rate": 1.2e-8}
    checks = f2validation.run(**given, estimators=estimators, cache=cache, threads=1, output=tmp_path, dpi=50)
    assert set(checks.query("estimator == 'by_count'")["verdict"]) == {"fail"}
    table = pd.read_csv(tmp_path / "held_out.tsv", sep="\t").set_index(["estimator", "target", "stratum"])
    row = table.loc["knowing", "allele_age", "2 copies"]
    assert row["blocks"] == 10 and row["correlation"] - row["correlation_margin"] > 0


def test_too_few_samples_are_refused(tmp_path):
    f2sim.simulate("constant", samples=5, contigs="10kb", output=tmp_path)
    with pytest.raises(InputError, match="has 5 samples"):
        opened(tmp_path)
