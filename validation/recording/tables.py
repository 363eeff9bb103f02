"""The small tables in docs/tables/, which keep what the manual reports of each study."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from f2age.core.errors import InputError
from f2age.core.files import write_json

from ..catalogue import load_study
from ..engine import outputs
from ..scoring import leaderboard, scores
from ..scoring.grading import POOLED

TABLES = Path("docs/tables")
LEADERBOARD = Path("validation/scoring") / leaderboard.RECORD.name
_PROVENANCE = "provenance.json"
_MEASURES = ["rmse", "rmse_margin", "bias", "bias_margin", "coverage", "coverage_margin"]


@dataclass(frozen=True)
class Stored:
    """`provenance` has each study's scale, seed and digest of the weights. `errors` is the leaderboard's record."""

    provenance: dict[str, dict[str, Any]]
    checks: pd.DataFrame
    scorecard: pd.DataFrame
    sweeps: pd.DataFrame
    errors: pd.DataFrame

    @property
    def weights(self) -> dict[str, str | None]:
        """The digest of the weights that made each table."""
        studies = {name: entry["weights"] for name, entry in self.provenance.items()}
        return studies | {"leaderboard": self.errors.attrs.get("weights")}


def read(clone: Path) -> Stored:
    folder = clone / TABLES
    if not (provenance := _provenance(folder)):
        raise InputError(f"{folder} holds no measurements. Run f2validate record without --fill-only.")
    checks = {name: outputs.read_tables([f"{name}_checks"], folder)[f"{name}_checks"] for name in provenance}
    tables = outputs.read_tables(["scorecard", "young_sweeps"], folder)
    return Stored(
        provenance,
        pd.concat(checks, names=["study"]).reset_index(0).reset_index(drop=True).fillna({"detail": ""}),
        tables["scorecard"],
        tables["young_sweeps"],
        leaderboard.read_record(clone / LEADERBOARD),
    )


def store(study: str, report: Path, clone: Path) -> None:
    """Keep the refined model's part of one study, from the folder of a run."""
    record, folder = outputs.read_record(report), clone / TABLES
    entry = record["studies"][study]
    if problem := next(iter(entry["failed"].values()), entry["not_run"]):
        raise InputError(f"The study {study} was not recorded: {problem}.")
    tables = outputs.read_tables(entry["tables"], report)
    kept = {f"{study}_checks": _checks(study, tables)}
    kept |= {name: tables[name] for name in ["young_sweeps"] if name in tables}
    if "scorecard" in tables:
        card = tables["scorecard"]
        shown = card["case"].str.startswith(POOLED) | card["stratum"].isin(["all", "2 copies"])
        kept["scorecard"] = card.loc[shown, [*scores.KEYS, "stratum", "cohorts", "answered", *_MEASURES]].round(4)
    folder.mkdir(exist_ok=True)
    outputs.write_tables(kept, folder)
    made = {name: record.get(name) for name in ("scale", "seed", "weights", "versions")}
    write_json(_provenance(folder) | {study: made | {"left_out": entry["left_out"]}}, folder / _PROVENANCE)


def _provenance(folder: Path) -> dict[str, dict[str, Any]]:
    return json.loads((folder / _PROVENANCE).read_bytes()) if (folder / _PROVENANCE).exists() else {}


def _checks(study: str, tables: outputs.Tables) -> pd.DataFrame:
    """Verdicts are against the standards alone, so a miss stays a miss whether or not the model declares it."""
    rows = [
        (one.name, one.detail, one.measured.value, one.measured.margin, one.low, one.high, one.verdict)
        for one in load_study(study).check(tables)
        if one.estimator in ("refined", "") and (one.verdict == "fail" or not one.tentative)
    ]
    return pd.DataFrame(rows, columns=["check", "detail", "value", "margin", "low", "high", "verdict"]).round(5)
