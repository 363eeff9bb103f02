"""Estimators side by side, and beside the recorded ones."""

import numpy as np
import pandas as pd
import pytest
from f2validation.scoring import leaderboard, scores, side_by_side
from f2validation.scoring.leaderboard import FLOOR, GUESS, OTHER_COHORTS


def answers(name, noise, case="c", size=8_000):
    """Doubletons and commoner variants by turns. `noise` gives the error of each from its row."""
    at = np.arange(size)
    truth = 10 ** np.random.default_rng(1).normal(3, 0.5, size)
    rows = pd.DataFrame(
        {"replicate": at * 4 // size, "position": at, "copies": np.where(at % 2, 30, 2), "truth": truth}
    )
    estimate = truth * 10 ** (noise(rows) * np.random.default_rng(list(name.encode())).normal(size=size))
    labels = {"estimator": name, "case": case, "target": "allele_age", "contig": "1", "focal": False}
    return rows.assign(**labels, estimate=estimate, lower=np.nan, upper=np.nan, floor=1.2 * truth)


def wide(rows):
    """Worse than `narrow` on the doubletons that both date, and better over all that it dates."""
    return np.where(rows["copies"] > 2, 0.1, np.where(rows["position"] % 4, 0.2, 0.35))


def narrow(rows):
    return np.where(rows["position"] % 4, np.nan, 0.3)


def test_estimators_are_ranked_within_a_class_on_the_variants_that_both_answer():
    ages = pd.concat([answers("wide", wide), answers("narrow", narrow).query("copies == 2")])
    assert scores.rmse(ages.query("estimator == 'wide' and copies == 2")) < 0.3
    table = side_by_side.compare(side_by_side.tally(ages)).set_index(["estimator", "stratum"])
    ours, theirs = (table.loc[name, "2 copies"] for name in ("wide", "narrow"))
    assert (ours["rmse"], theirs["rmse"]) == pytest.approx((0.35, 0.3), abs=0.015)
    assert (ours["answered"], theirs["answered"], ours["variants"], theirs["variants"]) == (1, 0.5, 2_000, 2_000)
    assert ours["rmse_behind"] == pytest.approx(ours["rmse"] - theirs["rmse"]) and theirs["rmse_behind"] == 0
    assert table.loc["wide", "21-50 copies"]["variants"] == 4_000


def test_one_that_answers_next_to_nothing_takes_no_variants_from_the_others():
    ages = pd.concat([answers("wide", wide), answers("few", lambda rows: np.where(rows.index % 50, np.nan, 0.01))])
    table = side_by_side.compare(side_by_side.tally(ages)).query("stratum == '2 copies'").set_index("estimator")
    assert table["variants"].to_dict() == {"wide": 4_000, "few": 0} and np.isnan(table["rmse"]["few"])


@pytest.fixture
def recorded(tmp_path):
    leaderboard.write_record(leaderboard.errors(answers("peer", wide)), {}, tmp_path / "record")
    return leaderboard.read_record(tmp_path / "record")


def test_recorded_estimators_are_scored_on_the_variants_of_the_new_one(recorded):
    own = leaderboard.errors(answers("mine", narrow).query("copies == 2"))
    board = leaderboard.leaderboard([own], recorded).query("stratum == '2 copies'").set_index("estimator")
    assert list(board.index) == [GUESS, "mine", "peer", FLOOR] and list(board.index[board["recorded"]]) == ["peer"]
    same = answers("peer", wide).query("position % 4 == 0")
    assert board["rmse"]["peer"] == pytest.approx(scores.rmse(same), abs=5e-4)
    assert (board["rmse"][GUESS], board["rmse"][FLOOR]) == pytest.approx((0.5, np.log10(1.2)), abs=0.02)


def test_recorded_scores_of_other_cohorts_stand_apart(recorded):
    own = leaderboard.errors(answers("mine", wide).assign(position=lambda rows: rows["position"] + 1))
    board = leaderboard.leaderboard([own], recorded)
    assert board.groupby("case")["estimator"].agg(set).to_dict() == {
        "c": {GUESS, "mine", FLOOR},
        f"c{OTHER_COHORTS}": {GUESS, "peer", FLOOR},
    }
