"""The measured figures of the README and of docs/accuracy.md, and the command that makes them."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from f2validation.cli import main
from f2validation.recording import measuring, pages, passages, tables
from f2validation.scoring import leaderboard

from f2age import InputError
from f2age.models.weights import load_weights

ROOT = Path(__file__).parents[2]


@pytest.fixture
def clone(tmp_path):
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    (tmp_path / tables.LEADERBOARD).parent.mkdir(parents=True)
    for file in "README.md", tables.LEADERBOARD:
        shutil.copy(ROOT / file, tmp_path / file)
    return tmp_path


def test_the_pages_agree_with_their_tables():
    assert pages.outdated(ROOT) == [], "Run f2validate record --fill-only."


def test_the_tables_were_made_with_the_present_weights():
    expected = dict.fromkeys([*measuring.STUDIES, "leaderboard"], load_weights().digest)
    assert tables.read(ROOT).weights == expected, "Run f2validate record."


def test_a_changed_table_outdates_its_pages_until_they_are_filled(clone):
    file = clone / tables.TABLES / "scorecard.tsv"
    pd.read_csv(file, sep="\t").assign(bias=3.21).to_csv(file, sep="\t", index=False)
    assert pages.outdated(clone) == [*pages.PAGES, pages.FIGURES / "scorecard_strata.png"]
    assert CliRunner().invoke(main, ["record", str(clone), "--fill-only"]).exit_code == 0
    assert pages.outdated(clone) == [] and "3.21 times the truth" in (clone / "README.md").read_text()


def test_a_study_is_stored_with_its_seed_and_weights(clone, monkeypatch):
    monkeypatch.setattr(measuring, "STUDIES", {"figure_S1": ("quick", ["refined"])})
    monkeypatch.setattr(measuring, "record_leaderboard", lambda *_, **__: None)
    measuring.measure(clone, seed=101, peers=False, cache=clone / "cache", threads=1, dpi=50)
    stored = tables.read(clone)
    assert stored.provenance["figure_S1"]["seed"] == 101 and stored.weights["figure_S1"] == load_weights().digest
    assert {"figure_S1", "scorecard"} <= set(stored.checks["study"])


def test_every_miss_is_shown_once_and_in_bold():
    stored = tables.read(ROOT)
    stored.checks["value"] = np.where(stored.checks["low"] > -np.inf, -777.0, 777.0)
    text = "".join(passages.passages(stored).values())
    assert text.count("**777") + text.count("**-777") == text.count("777") - text.count(".777") == len(stored.checks)


def test_a_table_cannot_be_left_off_the_page(clone):
    page = clone / "docs/accuracy.md"
    page.write_text(page.read_text().replace("<!-- measured: misses -->", ""))
    with pytest.raises(InputError, match="must mark each"):
        pages.fill(clone)


def test_recording_outside_a_clone_is_refused_at_once(tmp_path):
    done = CliRunner().invoke(main, ["record", str(tmp_path)])
    assert done.exit_code and "in a clone of f2age" in done.output


def test_the_peers_keep_their_errors_on_the_same_variants_only():
    recorded = leaderboard.read_record()
    ours = recorded.drop(columns=["tsdate", "threads"]).iloc[::-1].assign(refined=0.5)
    ours.attrs = {"versions": {}, "cpu_seconds": {"refined": -1}, "weights": "new"}
    joined = measuring.with_recorded_peers(ours, recorded)
    pd.testing.assert_series_equal(joined["tsdate"].reindex(recorded.index), recorded["tsdate"])
    assert (joined["refined"] == 0.5).all() and joined.attrs["weights"] == "new"
    assert joined.attrs["cpu_seconds"] == recorded.attrs["cpu_seconds"] | {"refined": -1}
    with pytest.raises(InputError, match="--peers"):
        measuring.with_recorded_peers(ours.iloc[1:], recorded)
