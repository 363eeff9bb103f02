"""Every number of the refined model that was tuned or chosen. Each run stores them in its record.

They were set on simulations of constant size, growth, a bottleneck, a split and admixture, with 20 to 4,000
diploids, to give the true TMRCA the greatest posterior density. Times are in units of the cohort's own, so that
they carry over to other species. `benchmarks/refined_ablation.py` measures what each part is worth. What the other
modules keep to themselves is numerical: the sizes of tables, and guards against overflow.
"""

from dataclasses import dataclass

import numpy as np

STEP = 1 / 8  # between ages, in log10
AGES = 10 ** (STEP * np.arange(-2, 54))  # from 0.56 to 4.2 million generations
BRANCH_STEP = 2 * STEP  # between lengths of the branch above the pair
RELATIVE_BRANCHES = 10 ** (BRANCH_STEP * np.arange(-5, 10))  # over tau + t


@dataclass(frozen=True)
class Constants:
    """tau is the mean external branch, and T the mean TMRCA of two chromosomes."""

    # background.py
    contig_parts: int = 4  # between which an individual's singleton rate must repeat to be believed
    close_singletons: float = 0.04  # are within this share of the mean distance between an individual's
    spread_prior: float = 10  # the weight of a constant population's spread, in close pairs of singletons

    # fit.py
    enough_doubletons: int = 300  # for a contig to be fitted alone
    pilot_likelihoods: int = 1800  # the pilot's doubletons, times the unmapped shares that it tries
    pilot_contigs: int = 20
    pilot_error_rate: float = 0.005  # The pilot's walks go as far as this would need.
    usual_error_rate: float = 0.002  # where its estimate starts
    error_prior: float = 2.0  # and the weight that this keeps, in opposite homozygotes
    least_error_rate: float = 3e-4  # Gene conversion and repeated mutation act as errors even in perfect calls.

    # landscape.py and fit.py: a map that misplaces recombination
    broad_scale: float = 1e6  # bases, over which a map is believed even if its hotspots are not
    least_recombination: float = 0.01  # of the contig's mean rate, so that a haplotype can end where the map is flat
    unmapped_shares: tuple[float, ...] = (0.0, 0.15, 0.5, 1.0)  # those tried; on a flat map, the first and last
    pilot_unmapped: float = 0.15  # while the share is not yet known
    hotspot_share: float = 0.8  # of what it misplaces
    hotspot_spacing: float = 150_000  # bases around a doubleton, which favours the longer stretches between hotspots
    map_trust: float = 0.04  # the log-likelihood for each doubleton that doing without the map's detail must gain

    # walk.py
    first_cell: float = 1.0  # its width, in Morgans and mutations a generation, times T
    cell_ratio: float = 1.45  # from one cell's edge to the next
    most_copies: int = 8  # of a shared rare allele. Commoner ones say next to nothing.
    stop_gain: float = 0.2  # in the log-likelihood of sharing, for a unit of hazard with no opposite homozygotes
    stop_drop: float = 12.0  # below its best, at which a walk stops

    # walk.py and ends.py: y bases after opposite homozygotes, wrong ones are raised by run_rate exp(-y / run_length)
    run_rate: float = 0.0  # per unit of hazard
    run_length: float = 5000  # bases
    run_hazard: float = 0.75  # the most that those may hold

    # ends.py: three states of chance sharing, from close to distant
    chance_shares: tuple[float, ...] = (0.25, 0.39, 0.36)
    chance_opposites: tuple[float, ...] = (0.0, 0.05, 2.8)  # per unit of hazard, besides errors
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

    # likelihood.py
    oldest: float = 20  # The likelihood is cut off beyond this many tau, or beyond T if that is more.
    unshared_factor: float = 4.4  # raises that of no shared haplotype, so that the estimated share comes out right
    unshared_blindness: float = 0.09  # tau times Morgans per unit of hazard, at which that is half given up

    # branch.py: the branch D above the pair. Rates are per Morgan.
    branch_step: float = 0.6  # of its logarithm's diffusion, over D
    branch_redraw: float = 0.15  # over D
    branch_redrawn_off: float = 0.3  # the share of those that end the branch
    branch_off: float = 0.4  # over tau + t
    branch_doubletons: int = 12  # on a side; those further out say nothing of the branch at the doubleton

    # prior.py
    smoothing: float = 0.08  # of each likelihood, in log10 generations
    prior_width: float = 0.3  # of the prior's mixture components, likewise
    prior_steps: int = 40  # of EM
    branch_rows: int = 1500  # to which the branch's prior is fitted

    # Parts that only the ablation turns off
    use_singletons: bool = True
    own_rates: bool = True  # a tau for each individual
    fit_spread: bool = True
    fit_map: bool = True
