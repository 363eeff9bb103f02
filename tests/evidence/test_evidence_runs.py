"""The files beside the genotypes in a whole run."""

import pandas as pd
import pytest
from cohorts import date

import f2age
import f2sim

FILES = {"reference": "reference.fa", "ancestral": "ancestral.fa", "outside_counts": "outside.vcf.gz"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("evidence") / "simulation"
    simulation = f2sim.simulate("cpg_growth", samples=60, outside=300, contigs="2 x 2Mb", seed=1, output=folder)
    common = {name: folder / file for name, file in FILES.items()} | {"map": simulation.map, "max_copies": 1}
    return lambda **options: date(folder / "genotypes.vcf.gz", model="refined", **common | options)


def test_merged_contigs_equal_the_whole_run(run):
    whole, merged = run(), f2age.merge([run(region=name) for name in "12"], threads=1)
    pd.testing.assert_frame_equal(merged.alleles, whole.alleles)
    assert merged.run["reading"]["context_rates"] == whole.run["reading"]["context_rates"] != []
    assert {one["role"] for one in whole.run["inputs"] if one["sha256"] or one["sampled_sha256"]} >= set(FILES)


def test_each_file_reaches_the_ages(run):
    ages = run(region="1").alleles["allele_age"]
    assert [name for name in FILES if ages.equals(run(region="1", **{name: None}).alleles["allele_age"])] == []
