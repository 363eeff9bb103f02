"""report.html: one self-contained page, with the verdicts first."""

import base64
import math
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from f2age.files import atomic

from .outputs import read_tables
from .study import load_study


def write_report(checks: pd.DataFrame, record: dict[str, Any], folder: Path) -> None:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["cell"] = _cell
    page = environment.from_string(
        Path(__file__).with_name("report.html").read_text(encoding="utf-8")
    ).render(
        record=record,
        checks=checks,
        studies=[_section(name, entry, checks, folder) for name, entry in record["studies"].items()],
    )
    with atomic(folder / "report.html") as temporary:
        temporary.write_text(page, encoding="utf-8")


def _section(name: str, entry: dict[str, Any], checks: pd.DataFrame, folder: Path) -> dict[str, Any]:
    study, ran = load_study(name), not entry["not_run"]
    shown = {table: caption for table, caption in (study.shown or {}).items() if table in entry["tables"]}
    return entry | {
        "name": name,
        "title": study.title,
        "checks": checks[checks["study"] == name],
        "figures": [
            (plot, base64.b64encode((folder / f"{plot.name}.png").read_bytes()).decode())
            for plot in (study.plots if ran else ())
        ],
        "shown": [(table, shown[key]) for key, table in read_tables(list(shown), folder).items()],
    }


def _cell(value: Any) -> str:
    """A number to three digits, or whole if it is larger. No value is an empty cell."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if not math.isfinite(value):
        return "" if math.isnan(value) else "∞"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
