"""A program that follows the docs of 0.1.0 still works: their examples run as they were written, on tiny files.

Bash expands each example, and the commands that it would start then run in this process.
"""

import ast
import re
import shutil
import subprocess
import sys
from pathlib import Path

import f2validation
import matplotlib.pyplot as plt
import pandas as pd
import pytest
import released_examples as files
from click.testing import CliRunner
from cohorts import RATES, command, read_tsv, trees
from f2validation.cli import main as f2validate_main
from f2validation.scoring.lab import Lab
from f2validation.session import Session

import f2age
import f2sim
from f2age.cli import main as f2age_main
from f2sim.cli import main as f2sim_main

DATA = Path(__file__).parent / "data"
PROGRAMS = {"f2age": f2age_main, "f2sim": f2sim_main, "f2validate": f2validate_main}
PAGES = {
    page.partition("\n")[0]: re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL)
    for page in (DATA / "examples_0.1.0.md").read_text().split("\n## ")[1:]
}
UPGRADES = {}  # by a text of the examples, what the changelog says to write in its place. None has needed a change.
DROPPED_COLUMNS = {"samples.tsv": {"theta"}}  # as the changelog says
SHELL = r"""
print() { printf '%s\0' "$@"; echo; }
f2age() { print f2age "$@"; }; f2sim() { print f2sim "$@"; }; f2validate() { print f2validate "$@"; }
.venv/bin/f2age() { f2age "$@"; }
bcftools() { :; }
sbatch() { if [ "$1" != --parsable ]; then eval "${@: -1}"; fi; }
"""


class Accepted(BaseException):
    """The harness has checked a command's options and inputs, and would now simulate for minutes."""


def examples(page, kind):
    texts = [text for own, text in PAGES[page] if own == kind]
    for old, new in UPGRADES.items():
        texts = [text.replace(old, new) for text in texts]
    assert texts
    return texts


def run(script, *, statuses=(0,)):
    """Returns each command's output, or None where the harness was stopped."""
    lines = subprocess.run(["bash", "-c", SHELL + script], capture_output=True, text=True, check=True).stdout
    outputs = []
    for line in lines.splitlines():
        program, *arguments = line.split("\0")[:-1]
        try:
            done = CliRunner().invoke(PROGRAMS[program], arguments, catch_exceptions=False)
        except Accepted:
            outputs.append(None)
        else:
            assert done.exit_code in statuses and "Error" not in done.output, (arguments, done.output)
            outputs.append(done.output)
    return outputs


def dated(folder, table="variants", column="tmrca"):
    return getattr(f2age.load(folder), table)[column].count()


@pytest.fixture(scope="module")
def common(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("examples"))
        files.write_common()
    return folder


@pytest.fixture(autouse=True)
def workplace(common, tmp_path, monkeypatch):
    """The reports of runs and the harness's simulations have tests of their own, and would take most of the time."""
    monkeypatch.chdir(shutil.copytree(common, tmp_path / "work"))
    monkeypatch.setenv("F2VALIDATE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("f2age.report.report.write_report", lambda summary, folder: (folder / "report.html").touch())
    monkeypatch.setattr("f2validation.session.default_threads", lambda: 1)
    whole = Session.run

    def shortened(session, measures, **of_lab):
        if [one.name for one in session.estimators] != ["by_length"]:
            raise Accepted
        return whole(session, {"scorecard": measures["scorecard"]}, **of_lab | {"cases": ["constant, deep"]})

    monkeypatch.setattr(Session, "run", shortened)


def test_the_readme_and_the_page_on_alleles():
    for script in examples("README.md", "sh") + examples("allele-model.md", "sh")[0].splitlines():
        shutil.rmtree("out", ignore_errors=True)
        run(script)
        count = dated("out", "alleles", "allele_age")
        assert count == 1 if "--variants" in script else count > 500


def test_the_tutorial():
    outputs = run("".join(examples("tutorial.md", "sh")))
    assert outputs.count(None) == 2 and dated("candidates", "alleles", "allele_age_years") == 1
    assert all(Path(name).stat().st_size for name in ("chb.png", "models.png", "founder.png", "europe.ages.bcf"))


def test_the_commands():
    shutil.copy("europe.bcf", "cohort.bcf")  # the calls of cohort.vcf.gz
    run("".join(examples("commands.md", "sh")))
    assert len(Path("haplotypes.bed").read_text().splitlines()) >= dated("out", "haplotypes") > 20


def test_clusters(dask_cluster):
    files.write_chromosomes()
    task, submit, remote = examples("clusters.md", "sh")
    run(f"for SLURM_ARRAY_TASK_ID in 1 10; do\n{task}done")
    run(submit)
    merged = Path("genome").rename("merged")
    run(remote.replace("tcp://HOST:PORT", dask_cluster.address))
    assert dated("genome") == dated(merged) == dated("parts/chr1") + dated("parts/chr10")


def test_demography(monkeypatch):
    monkeypatch.setattr("f2age.analysis.demography.groups.LEAST_CM", 1)
    monkeypatch.setattr("f2age.analysis.demography.groups.LEAST_DOUBLETONS", 100)
    monkeypatch.setattr("f2age.report.history.write_report", lambda *arguments: None)
    files.write_genotypes("cohort.vcf.gz", files.rows(1, 1_000_000) + files.rows(2, 1_000_000, seed=2))
    files.write("populations.tsv", (f"{name}\tA" for name in files.SAMPLES))
    run("".join(examples("demography.md", "sh")))
    assert all(len(read_tsv(Path(folder, "sizes.tsv"))) for folder in ("history", "history2"))


def test_ploidy():
    files.write_haploids()
    for script in examples("ploidy.md", "sh")[0].split("\n", 1):
        shutil.rmtree("out", ignore_errors=True)
        run(script)
        assert f2age.load("out").samples["ploidy"].min() == 1 and dated("out") > 20


def test_full_cohorts_and_summaries():
    files.write_whole_genome()
    run("".join(examples("full-cohorts.md", "sh")))
    assert set(read_tsv(Path("cohort-transversions/tables/classes.tsv"))["class"]) >= {"coding", "loss_of_function"}
    command("run", "cohort.bcf", *RATES, "--populations", "panel.txt", "-o", "DIR")
    Path("s8.pdf").unlink()
    run("".join(examples("summaries.md", "sh")))
    exec(examples("summaries.md", "python")[0], space := {})
    assert space["left"].lines and len(space["summary"].class_tests) and len(list(Path().glob("*.pdf"))) == 6
    plt.close(space["figure"])


def test_python(capsys):
    exec("\n".join(examples("python.md", "python")), space := {})
    assert space["mine"].haplotypes["tmrca"].count() > 100 and " 200.0" in capsys.readouterr().out


def test_simulation():
    first, own_trees = examples("simulation.md", "sh")
    run(first.replace("4 x 5Mb", "4 x 50kb"))
    assert len(list(Path("sim").glob("*.trees"))) == 4
    exec(examples("simulation.md", "python")[0].replace("2 x 1Mb", "2 x 100kb"), space := {})
    assert len(space["sites"]) == len(space["genotypes"].positions) and len(space["truth"])
    Path("mine.yaml").write_text(examples("simulation.md", "yaml")[0])
    for options in examples("simulation.md", "options")[0].splitlines():
        run(f"f2sim run mine.yaml --set contigs=50kb --set size=900 -o mine --force {options}")
    shutil.rmtree("sim")
    trees(samples=120, length=100_000).dump("sweep.trees")
    run(own_trees)
    assert len(f2sim.load_scenario("mine.yaml").contigs) == 2 and Path("sim/genotypes.vcf.gz").exists()


def test_estimators(monkeypatch):
    """Every scorecard is here of one short case. The example's estimator is crude, so checks of it may fail."""
    resolved = Lab._resolved
    monkeypatch.setattr(Lab, "_resolved", lambda lab, one, own, at: resolved(lab, one, own | {"contigs": "600kb"}, at))
    monkeypatch.setattr("f2validation.session.draw_study", lambda *arguments: None)
    function, *calls = examples("estimators.md", "python")
    Path("mine.py").write_text(function)
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.delitem(sys.modules, "mine", raising=False)
    *scripts, _ = examples("estimators.md", "sh")  # The last needs tsdate, in an environment of its own.
    assert None not in run("".join(scripts), statuses=(0, 1))
    space = {"f2validation": f2validation}
    exec("from mine import by_length, by_length as function", space)
    for statement in ast.parse("".join(calls)).body:
        try:
            exec(ast.unparse(statement), space)
        except AssertionError as error:
            assert str(error).startswith("Study scorecard does not pass")
    scored = space["checks"].set_index("check")["value"]
    assert scored["by_length: constant, deep: TMRCA: share answered"] > 0
    assert list(space["mine"].known) == [space["miss"]]


def test_the_harness_accepts_the_commands_that_take_minutes():
    Path("MAPS").symlink_to("maps")
    scripts = [one for page in ("sweeps.md", "twin.md", "validation.md", "paper.md") for one in examples(page, "sh")]
    assert run("".join(scripts)).count(None) == 6
    with pytest.raises(Accepted):
        exec(examples("sweeps.md", "python")[0], {"f2validation": f2validation})


@pytest.mark.parametrize(
    ("name", "options"), [("published", ["--model", "published"]), ("refined", ["--max-copies", 4])]
)
def test_every_column_and_record_of_that_release_is_still_written(name, options):
    old = DATA / "result_v2" / name
    command("run", "cohort.vcf.gz", *RATES, "--populations", "panel.txt", "-o", "out", *options)
    tables = [path for path in old.rglob("*.tsv") if not path.name.startswith("matrix_")]  # headed by populations
    assert set(f2age.load(old).run) <= set(f2age.load("out").run) and len(tables) > 5
    for path in tables:
        before, now = (set(pd.read_csv(one, sep="\t", nrows=0)) for one in (path, "out" / path.relative_to(old)))
        assert before - now == DROPPED_COLUMNS.get(path.name, set()), path.name
