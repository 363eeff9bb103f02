"""Founder mutations, dated from recruited carriers."""

from functools import cache

import numpy as np
import pytest
from allele_cohorts import date_all
from cohorts import AGES, command, read_tsv

import f2age
import f2sim


@cache
def study(**settings):
    simulation = f2sim.simulate("founder_isolate", contigs="10Mb", **settings)
    return simulation, simulation.genotypes("1"), simulation.focal_variant("1").iloc[0]


def dated(genotypes, simulation, **options):
    array = f2age.GenotypeArray(genotypes.calls.sum(axis=2), genotypes.positions, genotypes.samples, "1")
    given = {"map": simulation.map, "max_copies": None, "variants": [f"1:{genotypes.focal}"], "recruited": True}
    return date_all(array, **given | options)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"carriers": 10, "controls": 0},
        {"carriers": 5, "controls": 0, "recessive": True},
        {"carriers": 30, "controls": 30, "observe": "array"},
    ],
    ids=["sequence", "no controls", "homozygotes alone", "array"],
)
def test_the_command_dates_the_founder(tmp_path, settings):
    settings = settings | ({"observe": {"array": 0.15}} if "observe" in settings else {})
    truth = f2sim.simulate("founder_isolate", contigs="10Mb", output=tmp_path, force=True, **settings).focal_variant(
        "1"
    )
    files = ["--map", tmp_path / "map.txt", "--variants", tmp_path / "focal_variants.tsv", "-o", tmp_path / "out"]
    command("run", tmp_path / "genotypes.vcf.gz", "--mutation-rate", 1.2e-8, "--recruited", "--no-report", *files)
    (row,) = read_tsv(tmp_path / "out/alleles.tsv").itertuples()
    assert 0.4 < row.tmrca / truth["tmrca"][0] < 2.5 and row.tmrca_upper / row.tmrca_lower < 12
    assert (row.dated_allele, row.dated_copies, row.derived_probability) == (truth["alt"][0], truth["count"][0], 1)
    assert set(row.carriers.split(",")) == set(truth["carriers"][0].split(","))
    result = f2age.load(tmp_path / "out")
    assert result.haplotypes.empty and result.variants["status"].tolist() == ["recruited"]
    with pytest.raises(f2age.InputError, match="recruited carriers"):
        f2age.merge([result])


def test_a_list_of_carriers_stands_in_for_the_record():
    simulation, genotypes, truth = study()
    others = genotypes.sites(genotypes.positions != genotypes.focal)
    listed = dated(others, simulation, carriers=truth["carriers"].split(",")).alleles
    np.testing.assert_allclose(listed[AGES], dated(genotypes, simulation).alleles[AGES], rtol=0.02)


def test_a_patient_off_the_founder_haplotype_is_named():
    simulation, genotypes, truth = study()
    alone, carriers = dated(genotypes, simulation).alleles.iloc[0], [*truth["carriers"].split(","), "tsk_77"]
    row = dated(genotypes, simulation, carriers=carriers).alleles.iloc[0]
    assert "tsk_77" in row["doubtful_carriers"].split(",") and 0.7 < row["tmrca"] / alone["tmrca"] < 1.4


def test_every_copy_of_a_large_study_is_examined():
    simulation, genotypes, truth = study(carriers=80, controls=5)
    row = dated(genotypes, simulation, carriers=[*truth["carriers"].split(","), "tsk_83"]).alleles.iloc[0]
    assert len(row["carriers"].split(",")) == 81 and row["doubtful_carriers"] == "tsk_83"
    assert 0.5 < row["tmrca"] / truth["tmrca"] < 2


def test_without_the_option_the_row_says_that_it_is_young():
    simulation, genotypes, _ = study()
    assert dated(genotypes, simulation, recruited=False).alleles["young_for_frequency"].tolist() == [True]


def test_what_cannot_work_is_refused():
    simulation, genotypes, _ = study()
    with pytest.raises(f2age.InputError, match=r"No mutation of --variants can be dated: 1:7 \(not_found\)"):
        dated(genotypes, simulation, variants=["1:7"])
    with pytest.raises(f2age.InputError, match=r"\(one_copy\)"):
        dated(genotypes, simulation, carriers=["tsk_0"])
    with pytest.raises(f2age.InputError, match="--max-copies needs a sample of a population"):
        dated(genotypes, simulation, max_copies=5)
