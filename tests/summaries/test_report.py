import io
import json
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from cohorts import command, date, read_tsv, records, write_vcf
from summaries.browser import browse, layouts
from summaries.structured import POPULATIONS, contig, run

import f2age
from f2age import summarise
from f2age.core.files import checksum

LABELS = {"A": "<script>alert(1)</script>", "B": r"$\x$ ../é", "C": '=1+1"><img src=x>'}


def contents(folder):
    return {str(path.relative_to(folder)): checksum(path) for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    """A result with awkward labels, and a report that has every section."""
    folder = tmp_path_factory.mktemp("reported")
    groups = {sample: LABELS[group] for sample, group in POPULATIONS.items()}
    vcf = write_vcf(folder / "<b>.vcf", records(contig("1").calls, contig("1").positions))
    date(vcf, populations=groups, output=folder / "out", no_report=True)
    (folder / "a.bed").write_text("".join(f"1\t{at}\t{at + 20_000}\n" for at in range(0, 2_000_000, 50_000)))
    (folder / "a.msp.tsv").write_text(
        "#Subpopulation order/codes: <i>=0\t$y$=1\n#chm\tspos\tepos\tsgpos\tegpos\tn snps\ttsk_0.0\ttsk_0.1\n"
        "1\t0\t2000000\t0\t0\t5\t0\t0\n"
    )
    more = ["--annotation", f"<u>../x={folder / 'a.bed'}", "--local-ancestry", folder / "a.msp.tsv"]
    command("summarise", folder / "out", "--generation-time", 29, *more)
    return folder / "out"


@pytest.fixture
def copy(reported, tmp_path):
    return shutil.copytree(reported, tmp_path / "out")


def test_the_page_opens_with_warnings_and_findings_and_captions_everything(reported):
    page = (reported / "report.html").read_text()
    sections = re.findall("<h2[^>]*>(.*)</h2>", page)
    assert sections[:6] == [
        "Warnings",
        "Findings",
        "Doubletons",
        "Classes of doubleton",
        "Populations",
        "Local ancestry",
    ]
    assert " years" in page
    captions = re.findall("<figcaption><b>.*</b> (.{20,})</figcaption>", page)
    assert len(captions) == page.count("<table>") + page.count("<img alt")
    assert page.count("<img alt") == len(list((reported / "figures").iterdir())) == 8
    assert not re.search(r"\bnan\b|\bNone\b|f2age-work", re.sub('src="[^"]*"', "", page))


def test_in_a_browser_labels_are_text_and_nothing_is_fetched(reported, tmp_path):
    done = browse(reported / "report.html", tmp_path)
    assert "&lt;script&gt;alert(1)&lt;/script&gt;" in done.stdout and LABELS["B"] in done.stdout
    assert not re.search('<script|<u>|<i>|<link(?! rel="icon" href="data:)', done.stdout)
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'<[^<>]* (?:src|href)="([^"]*)', done.stdout))
    assert "CONSOLE" not in done.stderr
    requests = [event.get("params", {}) for event in json.loads((tmp_path / "net.json").read_text())["events"]]
    assert not [one for one in requests if one.get("initiator") in ("null", "file://")]


def test_in_a_browser_awkward_labels_make_nothing_scroll_sideways(reported, tmp_path):
    assert [one["overflowing"] for one in layouts([reported / "report.html"], tmp_path).values()] == [[], []]


def test_tables_keep_labels_as_text(reported):
    assert "'=1+1" in (reported / "pairs.tsv").read_text()
    matrix = read_tsv(reported / "tables/matrix_haplotypes.tsv").set_index("population")
    assert list(matrix.index) == list(matrix) and LABELS["B"] in matrix


def test_summarise_replaces_its_own_files_and_no_others(copy):
    (copy / "figures/mine.png").write_text("mine")
    (copy.parent / "groups.txt").write_text("".join(f"{name} {group}\n" for name, group in POPULATIONS.items()))
    before = contents(copy)
    printed = command("summarise", copy, "--populations", copy.parent / "groups.txt", "--no-report")
    after = contents(copy)
    assert "the median age of a haplotype is" in printed
    assert set(read_tsv(copy / "pairs.tsv")["population1"]) == set("ABC")
    assert not {"report.html", "figures/ages.png", "tables/classes.tsv"} & set(after)
    for name in [*f2age.load(copy).run["files"], "run.json", "figures/mine.png"]:
        assert after[name] == before[name]
    assert json.loads((copy / "summary.json").read_text())["inputs"][0]["role"] == "populations"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--annotation", "a.bed"], "NAME=FILE"),
        (["--annotation", "a=absent.bed"], "Cannot read absent.bed"),
        (["--populations", "absent"], "Cannot read absent"),
        (["--ancestry", "YRI"], "needs --local-ancestry"),
        (["--generation-time", 0], "in years"),
    ],
)
def test_bad_options_leave_the_last_summary(copy, options, message):
    before = contents(copy)
    assert message in command("summarise", copy, *options, succeeds=False)
    assert contents(copy) == before


def test_a_summary_of_another_run_is_not_written_into_a_result(copy, reported):
    assert "another result" in command("summarise", reported, "-o", copy, "--no-report", succeeds=False)


def test_a_refined_run_without_populations_gives_the_same_bytes_again(tmp_path):
    stored = run("1", populations=None, model="refined", output=tmp_path / "run")
    summarise(stored, output=tmp_path / "again")
    again = contents(tmp_path / "again")
    assert {"report.html", "pairs.tsv", "figures/sharing.png"} <= set(again)
    assert again.items() <= contents(tmp_path / "run").items()


def test_a_run_that_dates_nothing_still_has_a_page(tmp_path):
    at_the_end = date(contig("1")).variants.query("status == 'contig_end'")["position"].iloc[0]
    run("1", variants=[f"1:{at_the_end}"], output=tmp_path / "one")
    assert "not dated. The shared haplotype reaches the end of the data." in (tmp_path / "one/report.html").read_text()
    run("1", variants=["1:5"], output=tmp_path / "none")
    assert "1:5: not dated. It is not in the genotypes." in (tmp_path / "none/report.html").read_text()
    assert read_tsv(tmp_path / "none/pairs.tsv")["haplotypes"].tolist() == [0] * 6


def test_without_the_report_no_drawing_library_is_imported(copy):
    code = (
        f"import sys, f2age; f2age.summarise({str(copy)!r}, no_report=True); "
        "print({'matplotlib', 'jinja2', 'scipy.special', 'scipy.cluster'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_plot_writes_one_figure_and_overwrites_only_with_force(reported, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    position = f2age.load(reported).variants["position"][50]
    command("plot", reported, "--variant", f"1:{position}", "--genotypes", reported.parent / "<b>.vcf")
    command("plot", reported, "--pair", LABELS["A"], LABELS["B"], "-o", "a.pdf")
    assert set(contents(tmp_path)) == {"variant.png", "a.pdf"}
    assert "--force" in command("plot", reported, "-o", "a.pdf", succeeds=False)
    assert ".svg" in command("plot", reported, "-o", "a.doc", succeeds=False)
    assert "no use for --pair" in command("plot", reported, "sharing", "--pair", "a", "b", succeeds=False)


def test_compare_prints_the_medians(reported, copy, tmp_path):
    printed = command("compare", reported, copy, "-o", tmp_path / "a.svg")
    table = pd.read_csv(io.StringIO(printed.split("The figure")[0]), sep="\t")
    assert table["run"].tolist() == [f"{folder.parent.name}/out" for folder in (reported, copy)]
    assert table["median"].tolist() == pytest.approx([f2age.load(copy).haplotypes["tmrca"].median()] * 2)
    assert (tmp_path / "a.svg").exists()
