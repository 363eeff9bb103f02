"""What a check returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Finding:
    text: str
    values: dict[str, Any]
    is_warning: bool = False
    samples: Sequence[str] = ()  # whose odd numbers of singletons this accounts for


def robust_spread(values: np.ndarray) -> float:
    """The standard deviation as the median absolute deviation gives it, which outliers do not inflate."""
    return float(1.4826 * np.median(np.abs(values - np.median(values))))
