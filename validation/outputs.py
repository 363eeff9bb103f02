"""The folder of a run: tables, figures, verdicts, and the record from which they can be made again."""

import json
import textwrap
from pathlib import Path
from typing import Any

import pandas as pd

from f2age.core.errors import InputError
from f2age.core.files import write_tsv
from f2age.report.figures.style import GREY, save_figure, styled

from .study import Plot, Tables
from .verdicts import Check

FORMAT_VERSION = 1
RECORD = "validation.json"
_LABELS = dict.fromkeys(["estimator", "case", "contig"], str)
_CHECK_COLUMNS = ["study", "check", "value", "expected", "verdict", "estimator", "margin", "replicates"]


def read_record(folder: Path) -> dict[str, Any]:
    try:
        record = json.loads((folder / RECORD).read_bytes())
        version = record["format_version"]
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{folder} has no readable {RECORD}. Run f2validate into a new folder.") from None
    if version != FORMAT_VERSION:
        raise InputError(f"{folder / RECORD} has format {version}, not {FORMAT_VERSION}. Upgrade f2age.")
    return record


def write_tables(tables: Tables, folder: Path) -> None:
    """Fractions are written in single precision, which halves the files. Whole numbers are kept exact."""
    for name, table in tables.items():
        floats = [column for column, values in table.items() if values.dtype == float and values.mod(1).any()]
        write_tsv(table.astype(dict.fromkeys(floats, "float32")), folder / f"{name}.tsv")


def read_tables(names: list[str], folder: Path) -> Tables:
    options: dict[str, Any] = {"sep": "\t", "dtype": _LABELS, "keep_default_na": False, "na_values": [""]}
    return {name: pd.read_csv(folder / f"{name}.tsv", low_memory=False, **options) for name in names}


def write_plot(plot: Plot, tables: Tables, footer: str, folder: Path) -> None:
    """Draw the figure, with the footer on a strip added below it."""
    with styled():
        figure = plot.draw(tables)
        lines = textwrap.wrap(footer, int(21 * figure.get_figwidth()))
        strip = 0.04 + 0.1 * len(lines)  # inches
        figure.set_figheight(height := figure.get_figheight() + strip)
        figure.set_layout_engine("constrained", rect=(0, strip / height, 1, 1 - strip / height))
        figure.text(0.005, 0.03 / height, "\n".join(lines), fontsize=6, color=GREY, va="bottom", parse_math=False)
        save_figure(figure, folder / f"{plot.name}.png")
        figure.set_layout_engine("none")  # Laying out takes longer than drawing, and has been done.
        save_figure(figure, folder / f"{plot.name}.pdf")


def check_table(checks: dict[str, list[Check]]) -> pd.DataFrame:
    """The rows of checks.tsv, from each study's checks."""
    rows = [
        (
            study,
            f"{check.estimator}: {check.name}" if check.estimator else check.name,
            float(f"{check.measured.value:.4g}"),
            check.expected,
            check.verdict,
            check.estimator,
            float(f"{check.measured.margin:.2g}"),
            check.measured.replicates,
        )
        for study, some in checks.items()
        for check in some
    ]
    return pd.DataFrame(rows, columns=_CHECK_COLUMNS)
