import json
import shlex

import cyvcf2
import numpy as np
import pandas as pd
import pytest
import tskit
from click.testing import CliRunner

import f2age.cli
import f2sim
from f2sim.cli import main
from f2sim.reads import genotype_qualities

SMALL = ["--set", "contigs=2 x 1Mb", "--set", "samples=15", "--threads", "1"]
OBSERVE = {"missing_calls": 0.01, "gaps": 0.05}


def invoke(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulation")
    result = invoke("run", "split", "-o", folder, *SMALL, "--set", f"observe={OBSERVE}", "--seed", 5)
    assert result.exit_code == 0
    return folder, result.stderr


def test_list_names_every_scenario():
    output = invoke("list").stdout
    assert all(name in output for name in f2sim.list_scenarios())
    assert "split=560" in output


def test_htslib_reads_the_calls_through_the_index(written):
    genotypes = f2sim.simulate("split", contigs="2 x 1Mb", samples=15, observe=OBSERVE, seed=5).genotypes("2")
    records = list(cyvcf2.VCF(written[0] / "genotypes.vcf.gz")("2:300000-700000"))
    expected = genotypes.sites((genotypes.positions >= 300_000) & (genotypes.positions <= 700_000))
    assert [record.POS for record in records] == expected.positions.tolist()
    assert [[record.REF, *record.ALT] for record in records] == expected.alleles.tolist()
    assert np.array_equal([record.genotype.array()[:, :2] for record in records], expected.calls)


def test_a_mixture_is_written_with_its_reads_indels_and_truth(tmp_path):
    settings = ["--set", "contigs=200kb", "--set", "samples=10", "--set", "observe=[merged_batches, {depth: 4}]"]
    assert "--mutation-rate 1.344e-08" in invoke("run", "constant", "-o", tmp_path, *settings).stderr
    simulation = f2sim.simulate("constant", contigs="200kb", samples=10, observe=["merged_batches", {"depth": 4}])
    genotypes, truth = simulation.observed("1")
    records = list(cyvcf2.VCF(tmp_path / "genotypes.vcf.gz")("1"))
    reads, depth, quality = (np.maximum([r.format(key) for r in records], -1) for key in ("AD", "DP", "GQ"))
    assert [[record.REF, *record.ALT] for record in records] == genotypes.alleles.tolist()
    assert np.array_equal([record.genotype.array()[:, :2] for record in records], genotypes.calls)
    assert np.array_equal(reads, genotypes.reads)
    assert np.array_equal(depth[..., 0], np.maximum(reads.sum(axis=2), -1))
    assert np.array_equal(quality[depth > 0], genotype_qualities(genotypes)[depth[..., 0] > 0])
    assert set(quality[depth <= 0]) == {-1}
    assert {-1, 0, 10} <= set(depth.ravel())
    table = pd.read_csv(tmp_path / "observed_variants.tsv", sep="\t").drop(columns="contig")
    pd.testing.assert_frame_equal(table, truth, check_dtype=False, rtol=1e-5)


def test_gene_conversion_on_a_long_contig_is_announced_as_slow(tmp_path, monkeypatch):
    monkeypatch.setattr("f2sim.cli.SLOW_LENGTH", 10_000)
    for length, announced in ("10kb", False), ("11kb", True):
        settings = ["--set", f"contigs={length}", "--set", "samples=5", "--set", "observe=deep"]
        assert ("takes minutes" in invoke("run", "constant", "-o", tmp_path / length, *settings).stderr) == announced


def test_the_truth_is_that_of_the_trees(written):
    table = pd.read_csv(written[0] / "true_haplotypes.tsv", sep="\t").query("contig == 2")
    expected = f2sim.true_haplotypes(tskit.load(written[0] / "2.trees"))
    assert np.allclose(table.iloc[:, 1:6], expected.iloc[:, :5])
    provenance = json.loads((written[0] / "simulation.json").read_text())
    assert (provenance["seed"], provenance["maps"]) == (5, "generated maps with hotspots")


def test_f2age_takes_the_files_by_the_command_that_is_printed(written, tmp_path):
    _, *arguments, _ = shlex.split(written[1].splitlines()[-1])
    options = [str(tmp_path / "ages"), "--no-report", "--model", "published"]
    assert CliRunner().invoke(f2age.cli.main, [*arguments, *options]).exit_code == 0
    ages = pd.read_csv(tmp_path / "ages" / "variants.tsv", sep="\t")
    truth = pd.read_csv(written[0] / "true_variants.tsv", sep="\t")
    both = ages.merge(truth, on=["contig", "position"]).dropna(subset=["tmrca_x", "pair_tmrca"])
    assert len(both) > 200
    assert both["tmrca_x"].corr(both["pair_tmrca"], method="spearman") > 0.4


def test_force_replaces_only_a_simulation_and_gives_the_same_bytes(tmp_path):
    command = ["run", "constant", "-o", tmp_path, "--set", "contigs=50kb", "--set", "samples=5"]
    assert invoke(*command).exit_code == 0
    first = (tmp_path / "genotypes.vcf.gz").read_bytes()
    (tmp_path / "notes.txt").write_text("mine")
    assert "--force" in invoke(*command).stderr
    assert invoke(*command, "--force").exit_code == 0
    assert (tmp_path / "genotypes.vcf.gz").read_bytes() == first
    assert (tmp_path / "notes.txt").read_text() == "mine"
    (tmp_path / "simulation.json").unlink()
    assert "never overwritten" in invoke(*command, "--force").stderr


@pytest.mark.parametrize("arguments", [["nowhere"], ["constant", "--set", "size"], ["constant", "--set", "size=["]])
def test_bad_input_gets_one_message_and_writes_nothing(tmp_path, arguments):
    result = invoke("run", *arguments, "-o", tmp_path / "out")
    assert result.exit_code == 1
    assert len(result.stderr.splitlines()) == 1
    assert not (tmp_path / "out").exists()


def test_the_cache_is_keyed_by_what_determines_the_trees(tmp_path):
    def cached(**overrides):
        settings = {"contigs": "20kb", "samples": 5} | overrides
        simulation = f2sim.simulate("constant", cache=tmp_path, **settings)
        return simulation.key, len(list(tmp_path.glob("*.trees")))

    key, _ = cached()
    assert cached(description="other words") == (key, 1)
    analyses = [
        {"observe": {"missing_calls": 0.1}},
        {"assumed_map_scale": 2},
        {"assumed_mutation_rate": 1e-9},
    ]
    histories = [{"seed": 2}, {"size": 100}, {"samples": 6}, {"map_seed": 2}, {"mutation_rate": 1e-9}]
    keys, files = zip(*(cached(**one) for one in analyses + histories), strict=True)
    assert files == (1, 1, 1, 2, 3, 4, 5, 6)
    assert len({key, *keys}) == 9


def test_damaged_trees_in_the_cache_are_made_again(tmp_path):
    simulation = f2sim.simulate("constant", contigs="20kb", samples=5, cache=tmp_path)
    before = simulation.trees("1")
    next(tmp_path.glob("*.trees")).write_bytes(b"cut short")
    assert simulation.trees("1").equals(before)


def test_writing_in_blocks_changes_no_byte(tmp_path, monkeypatch):
    settings = {"contigs": "2 x 100kb", "samples": 5}
    f2sim.simulate("constant", output=tmp_path / "whole", **settings)
    monkeypatch.setattr("f2sim.simulation._ALLELES_AT_ONCE", 70)
    f2sim.simulate("constant", output=tmp_path / "blocks", **settings)
    for name in "genotypes.vcf.gz", "genotypes.vcf.gz.tbi", "observed_variants.tsv":
        assert (tmp_path / "whole" / name).read_bytes() == (tmp_path / "blocks" / name).read_bytes()
