"""Checks of the data, which every run reports."""

from typing import Any

import pandas as pd


def run_checks(run: dict[str, Any], tables: dict[str, pd.DataFrame]) -> tuple[dict[str, Any], list[str]]:
    return {}, []
