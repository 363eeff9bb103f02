"""What a run says first, on the page and on the terminal, for each question that people bring."""

import re

import numpy as np
import pytest
from cohorts import RATES, cohort, command, read_tsv, records, write_vcf
from summaries.browser import WIDTHS, layouts

import f2age
import f2sim
from f2age.report.findings import findings
from f2age.report.wording import p_value, roughly

SIZE = {"length": 600_000}
OF_DOUBLETONS = re.compile("doubleton|singleton|relative|inbre|haplotypes? dated", re.IGNORECASE)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Each run's folder, and what it printed."""
    folder, (calls, positions) = tmp_path_factory.mktemp("questions"), cohort(**SIZE)
    vcf, eights = write_vcf(folder / "a.vcf", records(calls, positions)), positions[calls.sum(axis=1) == 8]
    (folder / "one.txt").write_text(f"1:{eights[len(eights) // 2]}\n")
    (folder / "list.txt").write_text("".join(f"1:{at}\n" for at in [*eights[:4], 3]))

    study = f2sim.simulate("founder_isolate", contigs="8Mb", carriers=12, controls=10, seed=1)
    genotypes = study.genotypes("1")
    patients = genotypes.calls.sum(axis=2)
    patients[genotypes.positions == genotypes.focal, -1] = 1  # A control is taken for a carrier.
    study.map.to_csv(folder / "map.txt", sep="\t", index=False)
    (folder / "mutation.txt").write_text(f"1:{genotypes.focal}\n")
    recruited = [write_vcf(folder / "b.vcf", records(patients, genotypes.positions)), "--map", folder / "map.txt"]
    options = {
        "one": [vcf, *RATES, "--variants", folder / "one.txt", "--generation-time", 25],
        "list": [vcf, *RATES, "--variants", folder / "list.txt"],
        "founder": [*recruited, *RATES[:2], "--variants", folder / "mutation.txt", "--recruited"],
        "doubletons": [vcf, *RATES],
        "every": [vcf, *RATES, "--max-copies", "all"],
    }
    return {
        name: (folder / name, command("run", *own, "--threads", 1, "-o", folder / name))
        for name, own in options.items()
    }


@pytest.fixture(scope="module")
def laid_out(runs, tmp_path_factory):
    found = layouts([folder / "report.html" for folder, _ in runs.values()], tmp_path_factory.mktemp("browser"))
    return {(page.parent.name, width): one for (page, width), one in found.items()}


def test_nothing_scrolls_sideways_and_headings_are_words(runs, laid_out):
    assert len(laid_out) == len(runs) * len(WIDTHS)
    for key, page in laid_out.items():
        assert page["overflowing"] == [], key
        assert not re.search(r"\b(nan|None|<NA>)\b", page["whole"]), key
    for folder, _ in runs.values():
        assert not re.search(r"<th[^>]*>[^<]*(_|[a-z]\d)", (folder / "report.html").read_text())


@pytest.mark.parametrize(
    ("name", "first", "tables", "figures"),
    [
        ("one", ["The candidate", "Warnings"], 0, 1),
        ("list", ["The candidates", "Warnings"], 1, 0),
        ("founder", ["The mutation", "Warnings"], 0, 1),
        ("doubletons", ["Warnings", "Findings"], 0, 2),
        ("every", ["Warnings", "Findings"], 0, 3),
    ],
)
def test_the_answer_and_the_warnings_are_on_the_first_screen(laid_out, name, first, tables, figures):
    page = laid_out[name, 1280]
    assert list(page["tops"])[:2] == first and page["tops"][first[1]] < 900
    assert page["shown"] == {"tables": tables, "figures": figures}


def test_one_candidate_is_told_first_with_its_own_numbers(runs):
    folder, printed = runs["one"]
    row, sentence = read_tsv(folder / "alleles.tsv").iloc[0], printed.splitlines()[0]
    assert sentence.startswith(
        f"{row['request']}: the allele C, with 8 copies, arose about {roughly(row['allele_age'])} "
    )
    assert (
        f"or {roughly(25 * row['allele_age'])} years" in sentence
        and f"lived about {roughly(row['tmrca'])} " in sentence
    )
    assert "Found " not in printed and "could be dated" not in (folder / "report.html").read_text()
    assert command("summarise", folder, "-o", folder.parent / "again", "--no-report").startswith(sentence)


def test_a_list_is_counted_and_the_undated_are_named(runs):
    folder, printed = runs["list"]
    assert printed.startswith("Dated 4 of the 5 variants in alleles.tsv.\nNot dated: 1:3.")
    assert "It is not in the genotypes." in (folder / "report.html").read_text()


def test_a_founder_study_gives_the_tmrca_and_the_doubtful_carrier_and_nothing_of_doubletons(runs, laid_out):
    folder, printed = runs["founder"]
    row, sentence = read_tsv(folder / "alleles.tsv").iloc[0], printed.splitlines()[0]
    assert f"lived about {roughly(row['tmrca'])} generations ago" in sentence
    assert f"or {roughly(29 * row['tmrca'])} years" in sentence and "at 29 years a generation" in sentence
    assert sentence.endswith("1 doubtful carrier, without the others' haplotype: tsk_21.")
    page = laid_out["founder", 1280]
    assert sentence in page["text"] and not OF_DOUBLETONS.search(page["whole"] + printed)
    assert not (folder / "pairs.tsv").exists() and "Warning" not in printed


def test_a_founder_figure_needs_no_genotypes_and_marks_the_doubtful_carrier(runs, tmp_path):
    folder = runs["founder"][0]
    row = read_tsv(folder / "alleles.tsv").iloc[0]
    left, right = f2age.plot_variant(folder, row["request"], genotypes=tmp_path / "absent.vcf").axes
    names, bars = [label.get_text() for label in left.get_yticklabels()], left.patches
    assert sorted(names) == sorted(row["carriers"].split(",")) and names[-1] == "tsk_21"
    assert len({bar.get_facecolor() for bar in bars[:-1]}) == 1 and bars[-1].get_facecolor() != bars[0].get_facecolor()
    ((ages, density),) = (line.get_data() for line in right.lines)
    assert 10 ** np.average(np.log10(ages), weights=density) == pytest.approx(row["tmrca"], rel=0.03)
    for kind, start in {"pdf": b"%PDF", "svg": b"<?xml"}.items():
        command("plot", folder, "--variant", row["request"], "-o", tmp_path / f"a.{kind}")
        assert (tmp_path / f"a.{kind}").read_bytes().startswith(start)


def test_a_founder_study_refuses_what_needs_a_cohort(runs, tmp_path):
    folder = runs["founder"][0]
    assert "plot --variant" in command("plot", folder, "-o", tmp_path / "a.png", succeeds=False)
    assert "no classes" in command("summarise", folder, "--transversions", succeeds=False)


def test_candidates_without_a_doubleton_can_be_classed(runs):
    result = f2age.load(runs["list"][0])
    summary = f2age.summarise(result, annotation={"some": result.alleles["request"][:2].tolist()})
    assert summary.allele_class_tests[["variants1", "variants2"]].iloc[0].tolist() == [2, 2]
    assert findings(summary) == ["No class has enough alleles to be compared with the unannotated ones."]


def test_a_founder_study_exports_its_tmrca_first(runs, tmp_path):
    f2age.export(runs["founder"][0], tmp_path / "a.vcf")
    fields = re.findall(r"##INFO=<ID=F2AGE_(\w+)", (tmp_path / "a.vcf").read_text())
    assert fields.index("TMRCA") < fields.index("AGE") and "PERCENTILE" not in fields
    assert "recruited study" in command("export", runs["founder"][0], "-o", tmp_path / "a.bed", succeeds=False)


def test_a_run_of_every_variant_names_its_youngest_region(runs):
    folder, printed = runs["every"]
    best = read_tsv(folder / "tables/regions.tsv").iloc[0]
    place = f"youngest for their frequency at 1:{best['first']:.0f}-{best['last']:.0f},"
    assert place in printed and place in (folder / "report.html").read_text()
    assert "youngest for their" not in runs["doubletons"][1]


def test_a_difference_at_one_allele_count_is_told_beside_the_test_of_all_counts(runs):
    result = f2age.load(runs["every"][0])
    summary = f2age.summarise(result, annotation={"odd": [f"1:{one}" for one in result.alleles["position"][::2]]})
    tests = summary.allele_class_tests
    tests["p_blocks"] = np.where(tests["copies"] == "3-5", 0.0006, 0.5)
    told = findings(summary)[0]
    assert "over all allele counts together, no class differs" in told
    assert "the lowest p is 0.0006, for odd at 3 to 5 copies" in told and f"p = {p_value(0.0006 * len(tests))})" in told
