"""`f2validate train`, and the file that it writes."""

import json

import numpy as np
import pytest
from allele_cohorts import date_all, every_count
from click.testing import CliRunner
from cohorts import cohort
from f2validation.cli import main
from f2validation.studies.scorecard.cases import CASES
from f2validation.training.cohorts import training_cohorts
from f2validation.training.fingerprint import fingerprint
from f2validation.training.founder_studies import founder_examples
from f2validation.training.run import ADAPTED, COHORTS
from f2validation.training.scenarios import random_design

import f2age
import f2sim
from f2age.core.seeds import generator
from f2age.models.alleles import founders, network
from f2age.models.alleles.posterior import Mixture
from f2age.models.weights import load_weights

TOY = """
samples: 25
contigs: 600kb
demography: {time_units: generations, demes: [{name: A, epochs: [{start_size: 9000}]}]}
"""


def test_the_weights_were_made_for_this_profile():
    stored, now = load_weights()["alleles"]["fingerprint"], fingerprint()
    remedy = "What the network is shown has changed. Run f2validate train --only alleles -o f2age/models/weights.json"
    np.testing.assert_allclose(now, stored, atol=2e-3, err_msg=remedy)


def test_the_fingerprint_notices_a_change(monkeypatch):
    monkeypatch.setattr("f2age.models.alleles.pilot._ALLELES", 60)
    assert np.abs(fingerprint() - load_weights()["alleles"]["fingerprint"]).max() > 2e-3


def test_no_history_of_the_scorecard_is_trained_on():
    judged = [f2sim.load_scenario(case.scenario, **case.settings).demography for case in CASES.values()]
    sizes = {graph.demes[0].epochs[0].start_size for graph in judged}
    drawn = (random_design(generator(1, "training", number)).scenario for number in range(0, COHORTS, 5))
    assert sizes.isdisjoint(one.demography.demes[0].epochs[0].start_size for one in drawn)


def test_a_toy_is_trained_and_used(tmp_path):
    pytest.importorskip("torch")
    (tmp_path / "toy.yaml").write_text(TOY)
    options = ["--scenario", tmp_path / "toy.yaml", "--cohorts", 4, "--threads", 1, "-o", tmp_path / "toy.json"]
    done = CliRunner().invoke(main, ["train", *map(str, options)], catch_exceptions=False)
    losses = [float(line.split()[4]) for line in done.output.splitlines() if line.startswith("Network")]
    assert done.exit_code == 0 and losses[-1] < losses[0], done.output
    toy, built_in = load_weights(tmp_path / "toy.json"), load_weights()
    origins = {part: made.get("adapted_from") for part, made in toy["record"].items()}
    assert origins == dict.fromkeys(ADAPTED, built_in.digest) | {"founders": None}

    result, usual = date_all(cohort(), weights=tmp_path / "toy.json"), every_count()
    assert (result.run["software"]["weights"], usual.run["software"]["weights"]) == (toy.digest, built_in.digest)
    assert 0 < np.log10(result.alleles["allele_age"] / usual.alleles["allele_age"]).abs().mean() < 0.15
    with pytest.raises(f2age.InputError, match="different weights"):
        f2age.merge([result, date_all(f2age.GenotypeArray(*cohort(), contig="2"))])


def test_a_toy_learns_the_ages_of_founder_mutations(tmp_path):
    pytest.importorskip("torch")
    from f2validation.training.founder_network import fit_to_studies

    (tmp_path / "toy.yaml").write_text(TOY.replace("25", "50"))
    (toy,) = training_cohorts(0, scenario=f2sim.load_scenario(tmp_path / "toy.yaml"))
    studies = np.array([one for at in range(8) for one in founder_examples(toy, generator(at, "toy"))])
    taught, held_out = studies[:288], studies[288:]
    arrays = {name: one.astype(np.float32) for name, one in fit_to_studies(taught, 1).items()}
    outputs = founders.forward(network.NUMPY, arrays, held_out[:, : founders.INPUTS])
    ages = Mixture.of(outputs, network.TMRCA, np.full(len(outputs), founders.SCALE)).moments()[0]
    truth = held_out[:, founders.INPUTS]
    assert np.mean((ages - truth) ** 2) ** 0.5 < 0.7 * truth.std()


def test_bad_files_are_refused(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    done = CliRunner().invoke(main, ["train", "-o", str(tmp_path / "notes.txt")])
    assert done.exit_code == 1 and (tmp_path / "notes.txt").read_text() == "mine"
    sections = json.loads(f2age.models.weights.BUILT_IN.read_text())
    sections["alleles"]["side"] = sections["alleles"]["bin"]
    (tmp_path / "other.json").write_text(json.dumps(sections))
    for name, words in {
        "notes.txt": "holds no weights",
        "absent": "is no file",
        "other.json": "another version",
    }.items():
        with pytest.raises(f2age.InputError, match=words):
            date_all(cohort(), weights=tmp_path / name)
