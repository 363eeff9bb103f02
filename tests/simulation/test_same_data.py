"""A scenario and a seed decide the data. Nothing here depends on which random numbers a release of msprime draws."""

import gzip
import json
import shutil
import subprocess
import sys
from pathlib import Path

import msprime
import pandas as pd
import pytest
from cohorts import read_tsv

import f2sim
from f2age import InputError

DATA = Path(__file__).parents[1] / "data"
SMALL = {"samples": 8, "contigs": "2 x 60kb"}


def contents(folder):
    files = [*folder.glob("*.tsv"), *folder.glob("*.txt"), *folder.glob("*.bed"), folder / "genotypes.vcf.gz"]
    return {one.name: (gzip.decompress if one.suffix == ".gz" else bytes)(one.read_bytes()) for one in files}


def simulated(folder, scenario, seed=7, **settings):
    f2sim.simulate(scenario, seed=seed, output=folder, **SMALL | settings)
    return contents(folder)


def test_a_seed_gives_the_same_files_in_another_process_and_another_seed_does_not(tmp_path, monkeypatch):
    settings = SMALL | {"observe": ["deep", {"gene_conversion": False, "switch_errors": 0.05}]}
    monkeypatch.setenv("PYTHONHASHSEED", "3")
    program = f"import f2sim; f2sim.simulate('americas', seed=7, output='far', **{settings})"
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    here, other = (simulated(tmp_path / str(seed), "americas", seed, **settings) for seed in (7, 8))
    assert here == contents(tmp_path / "far") and len(here) >= 6
    assert all(here[name] != other[name] for name in ("genotypes.vcf.gz", "true_variants.tsv"))


def test_a_split_does_not_depend_on_the_order_of_a_set(tmp_path, monkeypatch):
    from_demes, found = msprime.Demography.from_demes, []
    for backwards in False, True:

        def reordered(graph, backwards=backwards):
            demography = from_demes(graph)
            demography.events[-1].derived.sort(reverse=backwards)
            return demography

        monkeypatch.setattr(msprime.Demography, "from_demes", reordered)
        found.append(simulated(tmp_path / str(backwards), "split"))
    assert found[0] == found[1]


def test_the_trees_of_the_first_release_give_its_truth(tmp_path):
    old = DATA / "simulation_v1"
    f2sim.simulate(old / "1.trees", recombination_rate=1e-8, mutation_rate=1.2e-8, output=tmp_path)
    before, after = (read_tsv(folder / "true_variants.tsv") for folder in (old, tmp_path))
    pd.testing.assert_frame_equal(after[before.columns], before)
    assert len(before) > 10


def test_a_folder_of_the_first_release_is_known_as_a_simulation(tmp_path):
    folder = Path(shutil.copytree(DATA / "simulation_v1", tmp_path / "old"))
    old = json.loads((folder / "simulation.json").read_text())
    with pytest.raises(InputError, match="--force"):
        f2sim.simulate("constant", output=folder)
    f2sim.simulate("constant", contigs="20kb", samples=5, output=folder, force=True)
    new = json.loads((folder / "simulation.json").read_text())
    assert new["format_version"] == old["format_version"]
    assert new["scenario"].items() >= old["scenario"].items()
