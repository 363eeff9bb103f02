"""Every tuned number of the refined model."""

from dataclasses import dataclass

import numpy as np

STEP = 1 / 8  # between ages, in log10
AGES = 10 ** (STEP * np.arange(-2, 54))


@dataclass(frozen=True)
class Constants:
    first_cell: float = 0.3
    cell_ratio: float = 1.45
    hotspot_share: float = 0.8
    hotspot_spacing: float = 60_000
    map_trust: float = 0.045
    fit_map: bool = True
    least_error_rate: float = 3e-4
    stop_hazard: float = 0.2
    stop_drop: float = 14.0
    chance_shares: tuple[float, ...] = (1.0, 1.1, 1.0)
    chance_clashes: tuple[float, ...] = (0.0, 0.05, 2.8)
    chance_leaving: tuple[float, ...] = (0.0078, 0.0907, 0.454)
    chance_rare: tuple[float, ...] = (0.6, 0.0, 0.0)
    rare_power: float = 0.732
    rare_decay: float = 1.83
    absent: float = 0.95
    rare_more: float = 0.688
    other_lengths: tuple[float, ...] = (0.08, 0.5, 2.0, 7.0, 30.0)
    other_shares: tuple[float, ...] = (0.36, 0.39, 0.21, 0.0365, 0.0035)
    other_leaving: float = 0.2
    own_rates: bool = True
    fit_spread: bool = True
    use_singletons: bool = True
    branch_step: float = 0.6
    branch_redraw: float = 0.3
    branch_off: float = 0.8
    blur: float = 0.08
    prior_width: float = 0.3
    prior_steps: int = 40
    unshared_factor: float = 3.3
