"""Every tuned number of the refined model."""

from dataclasses import dataclass

import numpy as np

STEP = 1 / 8  # between ages, in log10
AGES = 10 ** (STEP * np.arange(-2, 54))
CELL_RATIO = 1.3


@dataclass(frozen=True)
class Constants:
    first_cell: float = 0.1
    map_floor: float = 0.03
    least_error_rate: float = 3e-4
    stop_hazard: float = 0.2
    stop_drop: float = 14.0
    chance_shares: tuple[float, ...] = (0.15, 0.5, 0.35)
    chance_clashes: tuple[float, ...] = (0.0, 0.3, 2.4)
    chance_leaving: tuple[float, ...] = (0.03, 0.15, 0.5)
    chance_rare: tuple[float, ...] = (1.0, 0.3, 0.0)
    rare_power: float = 1.0
    rare_decay: float = 1.0
    rare_absent: float = 0.0
    other_lengths: tuple[float, ...] = (0.11, 0.54, 1.86, 6.7, 33.0)
    other_shares: tuple[float, ...] = (0.36, 0.39, 0.21, 0.0365, 0.0035)
    other_leaving: float = 1.0
    other_scale: float = 1.0
    cutting: float = 2.0
    cutting_speed: float = 2.0
    end_rate: float = 2.0
    own_rates: bool = True
    fit_spread: bool = True
    singletons: bool = True
    branch_step: float = 0.6
    branch_redraw: float = 0.3
    branch_off: float = 0.8
    blur: float = 0.1
    prior_width: float = 0.37
    prior_steps: int = 40
    feedback: float = 0.0
    unshared_factor: float = 1.0
