"""Every tuned number of the refined model.

They were set on simulations of constant size, growth, a bottleneck, a split and admixture, with 20 to 4,000
diploids, to give the true TMRCA the greatest posterior density. Times are in units of the cohort's own, so that
they carry over to other species. `benchmarks/refined_ablation.py` measures what each part is worth.
"""

from dataclasses import dataclass

import numpy as np

STEP = 1 / 8  # between ages, in log10
AGES = 10 ** (STEP * np.arange(-2, 54))  # from 0.56 to 4.2 million generations


@dataclass(frozen=True)
class Constants:
    """tau is the mean external branch, and T the mean TMRCA of two chromosomes."""

    # terrain.py and fitting.py: a map that misplaces recombination
    hotspot_share: float = 0.8  # of what it misplaces
    hotspot_spacing: float = 150_000  # bases around a doubleton, which favours the longer stretches between hotspots
    map_trust: float = 0.04  # the log-likelihood for each doubleton that doing without the map's detail must gain
    least_error_rate: float = 3e-4  # Gene conversion and repeated mutation make clashes even in perfect calls.

    # walk.py
    first_cell: float = 1.0  # its width, in Morgans and mutations a generation, times T
    cell_ratio: float = 1.45  # from one cell's edge to the next
    stop_drop: float = 12.0  # in the log-likelihood of sharing

    # ends.py: three states of chance sharing, from close to distant
    chance_shares: tuple[float, ...] = (0.25, 0.39, 0.36)
    chance_clashes: tuple[float, ...] = (0.0, 0.05, 2.8)  # per unit of hazard, besides errors
    chance_leaving: tuple[float, ...] = (0.007, 0.09, 0.45)  # per Morgan, over T
    chance_rare: tuple[float, ...] = (0.6, 0.0, 0.0)  # shared rare alleles, from none (0) to a haplotype's (1)
    rare_rate: float = 0.9  # of shared rare alleles on a haplotype, per base, over mu tau
    doubleton_power: float = 0.77  # of the likelihood ratio that another doubleton of the pair would have alone
    rare_power: float = 0.6  # the same for an allele of c copies, times (c - 1)^2

    # background.py and likelihood.py: the external branch B of a carrier's other chromosome
    other_lengths: tuple[float, ...] = (0.105, 0.8, 2.0, 5.9, 36.0)  # relative, at constant size
    other_shares: tuple[float, ...] = (0.38, 0.31, 0.246, 0.0585, 0.0055)
    other_leaving: float = 0.12  # per Morgan, over B
    missing_branch: float = 2.7  # the branch whose doubletons a missing call turns into singletons, over tau + t

    # likelihood.py: the likelihood of no shared haplotype is raised, so that the estimated share comes out right
    unshared_factor: float = 4.4
    unshared_blindness: float = 0.09  # tau times Morgans per unit of hazard, at which that is half given up

    # branch.py: the branch D above the pair. Rates are per Morgan.
    branch_step: float = 0.6  # of its logarithm's diffusion, over D
    branch_redraw: float = 0.15  # over D
    branch_off: float = 0.4  # over tau + t

    # prior.py
    blur: float = 0.08  # of each likelihood, in log10 generations
    prior_width: float = 0.3  # of the prior's bumps, likewise
    prior_steps: int = 40  # of EM

    # Parts that only the ablation turns off
    use_singletons: bool = True
    own_rates: bool = True  # a tau for each individual
    fit_spread: bool = True
    fit_map: bool = True
