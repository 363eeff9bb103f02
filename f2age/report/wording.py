"""Numbers and names as pages and figures print them."""

import math
import numbers
from typing import Any

import pandas as pd


def number(value: Any) -> str:
    """A number to three digits, or whole if it is larger. No value is empty, and text stays as it is."""
    if value is None or value is pd.NA:
        return ""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return str(value)
    if not math.isfinite(value):
        return "" if math.isnan(value) else "∞" if float(value) > 0 else "-∞"
    return f"{value:,.0f}" if abs(float(value)) >= 100 else f"{value:.3g}"


def rounded(value: float) -> str:
    """To three digits, and to no fraction above 10."""
    return number(float(f"{value:.3g}")) if value >= 100 else roughly(value)


def roughly(value: float) -> str:
    """To two digits, which is as well as one variant's age is known."""
    return number(float(f"{value:.2g}"))


def p_value(value: float) -> str:
    return "" if math.isnan(value) else "<1e-30" if value < 1e-30 else f"{value:.2g}"


def pair_name(pair: tuple[str, str]) -> str:
    return f"Within {pair[0]}" if pair[0] == pair[1] else " with ".join(pair)
