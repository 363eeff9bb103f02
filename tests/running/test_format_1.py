"""What release 0.1.0 stored opens whole, with every command that takes it."""

import json
import shutil
from pathlib import Path

import f2validation
import numpy as np
import pandas as pd
import pinned
import pytest
from cohorts import command, read_tsv

import f2age

DATA = Path(__file__).parents[1] / "data"
MODELS = pytest.mark.parametrize("model", ["published", "refined"])


@pytest.fixture
def copy(tmp_path):
    return lambda name: shutil.copytree(DATA / name, tmp_path / name)


@pytest.mark.parametrize("name", ["published", "refined", "published_2", "refined_2"])
def test_a_result_opens_whole(copy, name):
    folder = copy(f"result_v1/{name}")
    result = f2age.load(folder)
    for table in ("haplotypes", "variants", "samples"):
        exported = pd.read_csv(folder / f"{table}.tsv", sep="\t", dtype=str, keep_default_na=False, na_values="")
        exported = exported.astype(getattr(result, table)[exported.columns].dtypes)
        pd.testing.assert_frame_equal(getattr(result, table)[exported.columns], exported)
    assert result.likelihoods.shape == (len(result.variants), len(result.run["likelihood_ages"]))
    assert result.run == json.loads((DATA / "result_v1" / name / "run.json").read_text())
    command("summarise", folder, "--no-report")
    assert read_tsv(folder / "pairs.tsv")["haplotypes"].sum() == result.haplotypes["tmrca"].count()


@MODELS
def test_results_merge(tmp_path, model):
    parts = [f2age.load(DATA / "result_v1" / name) for name in (model, f"{model}_2")]
    command("merge", *(part.folder for part in parts), "-o", tmp_path, "--no-report")
    merged = f2age.load(tmp_path)
    prior_free = "tmrca" if model == "published" else "tmrca_ml"
    for table in ("variants", "haplotypes"):
        columns = ["contig", "position", "sample1", "sample2", "status", prior_free]
        expected = pd.concat([getattr(part, table)[columns] for part in parts], ignore_index=True)
        pd.testing.assert_frame_equal(getattr(merged, table)[columns], expected)
    np.testing.assert_array_equal(merged.likelihoods, np.vstack([part.likelihoods for part in parts]))
    assert merged.variants["tmrca"].count() == sum(part.variants["tmrca"].count() for part in parts)
    assert list(merged.samples["singletons"]) == list(sum(part.samples["singletons"] for part in parts))


@MODELS
def test_a_result_gets_its_report_and_figures(copy, tmp_path, model):
    folder = copy(f"result_v1/{model}_2")
    command("summarise", folder)
    assert "data:image" in (folder / "report.html").read_text()
    command("plot", folder, "ages", "-o", tmp_path / "ages.svg")
    assert "<svg" in (tmp_path / "ages.svg").read_text()
    with np.load(pinned.FOLDER / "genotypes.npz") as stored:
        genotypes = f2age.GenotypeArray(stored["clean_calls"][:2500, :12], stored["clean_positions"][:2500], contig="2")
    position = f2age.load(folder).variants.dropna(subset="tmrca")["position"].iloc[0]
    assert all(axes.has_data() for axes in f2age.plot_variant(folder, f"2:{position}", genotypes=genotypes).axes[:2])


def test_a_summary_is_replaced_whole(copy):
    folder = copy("summary_v1")
    before = read_tsv(folder / "pairs.tsv")
    command("summarise", DATA / "result_v1/refined_2", "-o", folder, "--no-report", "--generation-time", 29)
    after, listed = read_tsv(folder / "pairs.tsv"), json.loads((folder / "summary.json").read_text())["files"]
    assert set(before) <= set(after) and list(after["haplotypes"]) == list(before["haplotypes"])
    present = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
    assert present == {"summary.json", *listed}
    for path in (DATA / "summary_v1/tables").iterdir():
        assert set(read_tsv(path)) <= set(read_tsv(folder / "tables" / path.name)), path.name


def test_a_demography_is_fitted_again_from_its_counts(monkeypatch):
    monkeypatch.setattr("f2age.analysis.demography.history._DRAWS", {1: 40, 2: 10})
    monkeypatch.setattr("f2age.analysis.demography.history._DRAWS_FOR_A_SPLIT", 5)
    monkeypatch.setattr("f2age.analysis.demography.posterior._WARM_UP", 5)
    again, before = f2age.fit_demography(DATA / "demography_v1", threads=1), read_tsv(DATA / "demography_v1/splits.tsv")
    assert before["split_lower"][0] < again.splits["split"][0] < before["split_upper"][0]
    assert set(read_tsv(DATA / "demography_v1/sizes.tsv")) <= set(again.sizes)


def test_a_validation_is_drawn_and_judged_again(copy):
    folder = copy("validation_v1")
    before = read_tsv(folder / "checks.tsv").set_index("check")
    after = f2validation.draw(folder).set_index("check")
    assert list(after["value"][before.index]) == list(before["value"])
    assert (folder / "scenario.png").exists() and (folder / "report.html").exists()
