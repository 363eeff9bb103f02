"""The numbers among a scenario's settings."""

import math
from typing import Any

from f2age.core.errors import InputError


def checked_number(key: str, value: Any, low: float, high: float, *, whole: bool = False) -> float:
    """The value, which may be typed as text, if it lies from `low` to `high`."""
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not low <= number <= high or (whole and number % 1):
        kind = "a whole number" if whole else "a number"
        unit = " (per base per generation)" if key.endswith("_rate") else ""
        raise InputError(f"{key} must be {kind} from {low:g} to {high:g}{unit}, not {value!r}.")
    return int(number) if whole else number
