"""The manual's examples, run as a reader would run them: in order, in an empty folder."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import click
import f2validation.cli
import pandas as pd
import pytest
from click.testing import CliRunner
from cohorts import read_tsv

import f2age.cli
import f2sim.cli

ROOT = Path(__file__).parents[2]
PROGRAMS = {"f2age": f2age.cli.main, "f2sim": f2sim.cli.main, "f2validate": f2validation.cli.main}
FOLLOWED = ["cohort", "founder", "compare", "1000-genomes", "paper", "own-method", "simulation"]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def lines(block):
    return block.replace("\\\n", "").splitlines()


def run(line):
    """f2age's programs run in this process, which saves starting each, and any other line runs in the shell."""
    program, *arguments = shlex.split(line, comments=True)
    if program not in PROGRAMS:
        return subprocess.run(
            ["bash", "-eo", "pipefail", "-c", line], check=True, capture_output=True, text=True
        ).stdout
    arguments += ["--threads", "1"] * (arguments[0] in ("run", "demography"))
    done = CliRunner().invoke(PROGRAMS[program], arguments, catch_exceptions=False)
    assert done.exit_code == line.endswith("# exits with 1"), f"{line}\n{done.output}"
    return done.output


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Saves a page's blocks that start with a file's name, and runs the others. Returns what the commands said."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("F2VALIDATE_CACHE", str(tmp_path / "cache"))

    def follow(name):
        assert name in FOLLOWED
        said = []
        for language, block in blocks(ROOT / "docs" / f"{name}.md"):
            if file := re.match(r"# (\w+\.\w+)\n", block):
                Path(file[1]).write_text(block)
            elif language == "python":
                exec(block, {})
            elif language == "sh":
                said += map(run, lines(block))
        return "".join(said)

    yield follow
    sys.modules.pop("mine", None)


def test_dating_a_cohort(follow):
    follow("cohort")
    ages = read_tsv("out/alleles.tsv").set_index("position")["allele_age"]
    assert ages.corr(read_tsv("sim/observed_variants.tsv").set_index("position")["allele_age"], "spearman") > 0.7
    candidates = read_tsv("candidates/alleles.tsv").set_index("position")["allele_age"]
    assert len(candidates) == 2
    pd.testing.assert_series_equal(candidates, ages[candidates.index], rtol=1e-4)
    assert set(read_tsv("merged/variants.tsv")["contig"]) == {1, 2}


def test_dating_a_founder_mutation(follow):
    assert follow("founder").count("have a common ancestor who lived") == 2
    for study, result in ("study", "founder"), ("chip", "from-array"):
        (truth,), row = read_tsv(f"{study}/true_focal_variants.tsv")["tmrca"], read_tsv(f"{result}/alleles.tsv").iloc[0]
        assert row["dated_copies"] == 15 and 1 / 4 < row["tmrca"] / truth < 4


def test_comparing_populations_and_classes(follow):
    follow("compare")
    medians = read_tsv("ages/pairs.tsv").set_index(["population1", "population2"])["median"]
    assert medians.idxmax() == ("A", "B")
    assert 200 < read_tsv("history/splits.tsv")["split"].item() < 450
    first = read_tsv("scan/tables/regions.tsv").iloc[0]
    assert first["first"] < 1_500_000 < first["last"]
    assert 0.8 < read_tsv("scan/tables/allele_class_tests.tsv")["ratio"].iloc[0] < 1.25


@pytest.fixture
def edar_files(follow, shared):
    real = shared / "real"
    genotypes = real / "genotypes/1kg_phase3.CHB_FIN_YRI310.chr2_108-111Mb.grch37.bcf"
    Path("edar.bcf").symlink_to(genotypes)
    Path("samples.panel").symlink_to(real / "panels/integrated_call_samples_v3.20130502.ALL.panel")
    Path("chr2.b37.gmap.gz").symlink_to(real / "maps/hapmap2_grch37/chr2.b37.gmap.gz")


def test_the_1000_genomes_example(follow, edar_files):
    follow("1000-genomes")
    assert read_tsv("v370a/alleles.tsv")["dated_allele"].item() == "G"
    first = read_tsv("han/tables/regions.tsv").iloc[0]
    assert first["first"] - 100_000 < 109_513_601 < first["last"] + 100_000
    pairs = read_tsv("continents/pairs.tsv").set_index(["population1", "population2"])
    assert list(pairs["median"]["CHB"].sort_values().index) == ["CHB", "FIN", "YRI"]
    assert pairs["geometric_mean"].idxmin() == ("FIN", "FIN")
    assert pairs["unshared_share"]["CHB", "YRI"] > 0.5 and pairs["few"]["CHB", "FIN"]


def test_drawing_the_papers_figures(follow):
    follow("paper")
    assert Path("paper/figure_1.pdf").exists() and Path("paper/figure_S1.pdf").exists()


def test_testing_a_method_of_ones_own(follow):
    assert "no different" in follow("own-method")
    ages = pd.read_parquet("before/variants.parquet")
    assert ages["estimate"].notna().mean() > 0.3 and ages["estimate"].corr(ages["truth"], "spearman") > 0.5


def test_the_page_on_simulation(follow):
    assert "genotype_errors" in follow("simulation")
    assert Path("again/genotypes.vcf.gz").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_that_are_not_run_have_valid_options(page):
    for language, block in blocks(page):
        assert language == "bash" or page.stem in FOLLOWED, "Follow this page in a test, or mark the block as bash."
        for line in lines(block) if language == "bash" else ():
            program, *arguments = shlex.split(line, comments=True)
            if main := PROGRAMS.get(Path(program).name):
                main.get_command(click.Context(main), arguments[0]).make_context(arguments[0], arguments[1:])
