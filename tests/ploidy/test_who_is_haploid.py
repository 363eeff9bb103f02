"""Every way of saying who is haploid gives the same ages, and what cannot be dated is declined."""

import io
import sys
from itertools import product

import msprime
import numpy as np
import pandas as pd
import pytest
from cohorts import MU, RHO, assert_same_haplotypes, date, names, program, records, trees, warned, write_vcf
from haploids import (
    LENGTH,
    MALES,
    PARS,
    SEXES,
    autosome,
    chromosomes,
    haploid_result,
    notes,
    refined,
    written,
    x_calls,
    x_result,
)

import f2age
from f2age.io.sexes import read_sexes


def haploid_rows(contig="1"):
    alleles, positions = chromosomes()
    return written(2 * alleles, positions, True, contig)


def test_haploid_calls_need_no_option(tmp_path):
    result = refined(write_vcf(tmp_path / "a.vcf", haploid_rows()), memory="200K", threads=2)
    assert_same_haplotypes(result, haploid_result())
    assert "all samples are haploid, from the calls" in notes(result) and set(result.samples["ploidy"]) == {1}
    assert [text for text in result.run["warnings"] if "ancestral alleles" not in text] == []


def test_standard_input_is_read_twice(tmp_path, monkeypatch):
    text = write_vcf(tmp_path / "a.vcf", written(*x_calls(), "X")).read_bytes()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(text))))
    assert_same_haplotypes(refined("-", memory="200K"), x_result())


def test_haploids_in_a_tree_sequence():
    tables = trees(length=LENGTH).dump_tables()
    tables.individuals.set_columns(flags=np.zeros(60, np.uint32))
    tables.nodes.individual = np.where(np.arange(len(tables.nodes)) < 60, np.arange(len(tables.nodes)), -1).astype("i4")
    assert_same_haplotypes(refined(tables.tree_sequence()), haploid_result())


def test_ploidy_1_reads_homozygotes_as_haploid_whichever_allele_is_ref():
    alleles, positions = chromosomes()
    swapped = alleles ^ (positions % 2 == 0)[:, None]
    assert_same_haplotypes(refined((2 * swapped, positions), ploidy=1), haploid_result())
    with pytest.raises(f2age.InputError, match=r"almost no heterozygotes.*--ploidy 1"):
        refined((2 * alleles, positions))


def test_a_leftover_heterozygote_is_missing_and_many_draw_a_warning():
    alleles, positions = chromosomes()
    calls = 2 * alleles
    calls[:, 7], calls[::200, 9] = alleles[:, 7] + alleles[:, 8], 1
    result = refined((calls, positions), ploidy=1)
    assert_same_haplotypes(result, refined((np.where(calls == 1, -1, calls), positions), ploidy=1))
    assert result.run["checks"]["heterozygous_haploids"]["samples"] == ["tsk_7"]
    assert warned(result, "Many heterozygotes in 1 sample read as haploid") and not warned(result, "missingness")


def test_haploid_calls_show_the_pseudoautosomal_regions_despite_strays_and_missing_calls(tmp_path):
    calls, positions, haploid = x_calls()
    first = np.argmax(haploid[:, 0])
    calls[first : first + 80, 3] = calls[40, 2] = -1
    rows = written(calls, positions, haploid, "X")
    rows[40][11] = "1"
    result = refined(write_vcf(tmp_path / "a.vcf", rows))
    assert_same_haplotypes(result, refined((calls, positions, None, "X"), sex=SEXES, x_contig="X", par=PARS))
    found = [(row["inheritance"], row["haploids"]) for row in result.run["reading"]["ploidy"]]
    assert found == [("pseudoautosomal", 0), ("sex-linked", MALES), ("pseudoautosomal", 0)]
    assert set(result.variants["contig"]) == {"X"}


@pytest.mark.parametrize("options", [{}, {"sex": SEXES, "x_contig": "chrX"}, {"par": PARS}])
def test_x_in_a_bcf(tmp_path, options):
    program(
        "bcftools", "view", "-Ob", "-o", tmp_path / "a.bcf", write_vcf(tmp_path / "a.vcf", written(*x_calls(), "X"))
    )
    assert_same_haplotypes(refined(tmp_path / "a.bcf", **options), x_result())


@pytest.mark.parametrize("contig", ["X", "23"])
def test_x_in_a_plink_set(tmp_path, contig):
    calls, positions, _ = x_calls()
    vcf = write_vcf(tmp_path / "a.vcf", records(calls, positions) + autosome("2")[:200])
    program("plink2", "--vcf", vcf, "--memory", 640, "--make-bed", "--out", tmp_path / "set")
    (tmp_path / "set.fam").write_text(
        "".join(f"0 {name} 0 0 {1 + (sex != 'male')} -9\n" for name, sex in SEXES.items())
    )
    bim = "\n" + (tmp_path / "set.bim").read_text()
    (tmp_path / "set.bim").write_text(bim.replace("\n1\t", f"\n{contig}\t").replace("\n2\t", "\nMT\t"))
    named = {"x_contig": contig} if contig == "23" else {}
    result = refined(tmp_path / "set.bed", par=[one.replace("X", contig) for one in PARS], **named)
    assert_same_haplotypes(result, x_result())
    assert "12 of 30 samples are haploid, from set.fam" in notes(result)
    assert "does not recombine" in result.run["reading"]["skipped"]["MT"]


def test_each_sample_can_change_ploidy_at_its_own_place(tmp_path):
    (alleles, positions), haploid = chromosomes(), np.zeros((len(chromosomes()[1]), 30), bool)
    haploid[:500, 0] = haploid[500:, 1] = True
    calls = np.where(haploid, 2 * alleles[:, ::2], alleles[:, ::2] + alleles[:, 1::2])
    result = refined(write_vcf(tmp_path / "a.vcf", written(calls, positions, haploid, "1")), max_copies=29)
    copies = pd.Series(np.where(haploid, calls // 2, calls).sum(axis=1), positions)
    assert result.alleles["copies"].tolist() == np.minimum(copies, 59 - copies)[lambda own: own > 0].tolist()
    assert [row["haploids"] for row in result.run["reading"]["ploidy"]] == [1, 1]


def test_z_and_a_second_call_set():
    calls, positions, _ = x_calls()
    sexes = {name: {"male": "F", "female": "M"}[sex] for name, sex in SEXES.items()}
    markers = f2age.GenotypeArray(calls, positions, contig="X")
    assert_same_haplotypes(refined(markers, sex=sexes, z_contig="X", par=PARS, ends_from=markers), x_result())


def test_a_wrong_sex_and_an_unnamed_pseudoautosomal_region_draw_warnings():
    calls, positions, _ = x_calls()
    sexes = SEXES | {"tsk_0": "female", "tsk_20": "male"}
    result = refined((calls, positions, None, "X"), sex=sexes, x_contig="X", par=PARS[1], recombination_rate=2e-7)
    assert "tsk_20" in result.run["checks"]["heterozygous_haploids"]["samples"]
    assert warned(result, "often heterozygous in X:") and not warned(x_result(), "eterozyg")
    result = refined((calls, positions, None, "X"), sex=sexes, x_contig="X", par=PARS, recombination_rate=2e-7)
    assert result.run["checks"]["homozygous_diploids"]["samples"] == ["tsk_0"]


def test_what_cannot_be_dated_is_skipped_with_its_reason(tmp_path):
    tree = msprime.sim_ancestry(30, ploidy=1, population_size=20_000, sequence_length=LENGTH, random_seed=3)
    clonal = msprime.sim_mutations(tree, MU, model=msprime.BinaryMutationModel(), random_seed=3)
    rows = autosome() + written(2 * clonal.genotype_matrix(), clonal.sites_position.astype(int) + 1, True, "clonal")
    rows += [row[:39] for contig in ("still", "unmapped") for row in haploid_rows(contig)]
    rows += [[*row[:9], "0/0/1", *row[10:]] for row in autosome("triploid")]
    rates = dict.fromkeys(["1", "clonal", "triploid"], RHO) | {"still": 0}
    result = refined(write_vcf(tmp_path / "a.vcf", rows), recombination_rate=rates)
    expected = {
        "clonal": "does not recombine",
        "still": "nothing recombines",
        "unmapped": "no map",
        "triploid": "higher ploidy",
    }
    skipped = result.run["reading"]["skipped"]
    assert list(skipped) == list(expected) and all(words in skipped[name] for name, words in expected.items())
    assert set(result.variants["contig"]) == {"1"}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sex": SEXES}, "none is named.*--x-contig"),
        ({"x_contig": "X"}, "nothing gives the samples' sexes.*--sex FILE"),
        ({"sex": SEXES, "x_contig": "23"}, "--x-contig names contig 23, which the genotypes lack. They have X"),
        ({"sex": SEXES | {"tsk_4": 0}, "x_contig": "X"}, "no sex for 1 of the samples: tsk_4"),
        ({"sex": SEXES, "x_contig": "X", "par": "X"}, "--par X has no positions"),
        ({"sex": SEXES, "x_contig": "X", "par": "X:9-1"}, "--par 'X:9-1' is not a region"),
        ({"z_contig": "X", "female_map": True}, "two thirds of the male rates"),
        ({"ploidy": 1, "sex": SEXES}, "makes every sample haploid"),
        ({"ploidy": 4}, "Higher ploidy cannot be dated"),
        ({"selfing": 1}, "no haplotype ends"),
        ({"selfing": 97}, "share of offspring"),
        ({"ploidy": 1, "model": "published"}, "published model needs diploids"),
        ({"sex": SEXES, "x_contig": "X", "model": "published"}, "published model dates only diploids"),
    ],
)
def test_options_that_do_not_say_enough(options, words):
    calls, positions, _ = x_calls()
    with pytest.raises(f2age.InputError, match=words):
        date((calls, positions, None, "X"), **{"model": "refined"} | options)


LAYOUTS = [
    "tsk_0 M\ntsk_1 f\ntsk_2 NA\nother male\n",
    "Our cohort\nsex;population;sample\nMale;A;tsk_0\nFEMALE;B;tsk_1\n",
    "#FID\tIID\tSEX\tPHENO1\nf\ttsk_0\t1\t2\nf\ttsk_1\t2\t1\nf\ttsk_2\tNA\t1\n",
    "f tsk_0 0 0 1 2\nf tsk_1 0 0 2 1\nf tsk_2 0 0 0 1\n",
    "tsk_0 tsk_0 1\ntsk_1 tsk_1 2\n",
    "sample\tpop\tsuper_pop\tgender\ntsk_0\tGBR\tEUR\tmale\ntsk_1\tGBR\tEUR\tfemale\n",
]


@pytest.mark.parametrize(("text", "ending"), list(product(LAYOUTS, ["\n", "\r\n"])))
def test_files_of_sexes(tmp_path, text, ending):
    (tmp_path / "sex.txt").write_text(text, newline=ending)
    assert read_sexes(tmp_path / "sex.txt", names(3)).tolist() == [1, 2, 0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("tsk_0 0\ntsk_1 1\n", "either of which could be male"),
        ("tsk_0 1 2\ntsk_1 2 2\n", "columns 2 and 3 could each be the sex"),
        ("sample sex\ntsk_0 M\ntsk_1 W\n", "line 3: 'W' is no sex"),
        ("tsk_0 M\ntsk_0 F\n", "line 2: sample tsk_0 has another sex above"),
        ("tsk_0\ntsk_1\n", "no column is plainly the sex"),
        ("a M\nb F\n", "names none of the samples"),
    ],
)
def test_files_of_sexes_that_are_unclear(tmp_path, text, words):
    (tmp_path / "sex.txt").write_text(text)
    with pytest.raises(f2age.InputError, match=words):
        read_sexes(tmp_path / "sex.txt", names(3))
