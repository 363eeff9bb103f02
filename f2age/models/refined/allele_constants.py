"""The numbers of the model for any allele count. `benchmarks/allele_network.py` fits those that are marked so.

k is the allele count and N the number of chromosomes. tau is the time scale of count k, and T the mean TMRCA of two
chromosomes. The network's weights are in alleles/network.json.
"""

from dataclasses import dataclass

import numpy as np

BRANCHES = 10 ** (np.arange(-2, 27) / 4)  # lengths of the branch above the carriers, in generations


@dataclass(frozen=True)
class AlleleConstants:
    # history.py, pace.py and fit.py
    knot_spacing: float = 0.25  # in log10 of the ancestors lost
    curvature_penalty: float = 1.5
    slope_penalty: float = 0.02
    doubleton_sample: int = 1000  # the most whose haplotypes inform a prior
    doubleton_weight: float = 0.2  # of each, since neighbours repeat evidence
    oldest_branch: float = 8  # Branches that end later than this many T are rare.

    # pairs.py
    most_pairs: int = 64  # or two for each copy, if that is more
    # Differences just beyond an end, per unit of hazard: in two diploids, one of each, two haploids, one homozygote
    rate_beyond: tuple[float, ...] = (0.2, 0.3, 0.4, 0.2)
    end_support: float = 7.7  # the log-likelihood ratio at which an end is believed
    overshoot: float = 4.0  # hazard, from an end to the first opposite homozygotes

    # neighbours.py
    cell_edges: tuple[float, ...] = (1 / 128, 1 / 32, 1 / 8, 1 / 2, 1.5, 4)  # in Morgans and mutations, over tau
    same_mutation: int = 20  # bases, within which another change is taken for part of the same event
    commonest_neighbour: int = 100  # copies
    similarity_power: int = 5

    # clocks.py
    prior_events: float = 0.3
    mutation_weight: float = 2.8  # of a private variant, against an end
    mixed_weight: float = 0.4  # of a private variant that is largely outside the carriers
    own_singletons: float = 1.17  # over all of an individual's singletons, on a short haplotype
    overshoot_bias: float = 3.7
    hotspot_trust: float = 1.2

    # evidence.py: log10 of the carriers' unit of time
    rate_stretch: float = 1.4  # times log10 of their singleton rate, over the cohort's
    singleton_stretch: float = 0.5  # the same, for a singleton
    affinity_stretch: float = 0.15  # times their affinity, subtracted

    # likelihood.py: the usual branch b over tau, lambda, and the negative binomial's shape
    branch: tuple[float, float, float] = (2.0, 1.2, 0.5)
    singleton_branch: tuple[float, float, float] = (1.5, 1.1, 1.0)
    parting: float = 2.3  # of the carriers, per Morgan and generation of their pairs' TMRCA

    # posterior.py
    wrong_ancestral: float = 0.02  # the share of stated ancestral alleles that are wrong
    # The prior-free TMRCA, fitted
    free_shift: tuple[float, ...] = (0.399, 0.419, -0.386)  # 1, log copies, spread
    free_log_scale: tuple[float, ...] = (-1.156, 0.042, 0.36)  # 1, log copies, few events

    # origins.py
    usual_recurrent: float = 0.02  # the share, until the cohort shows its own
    recurrent_prior: float = 100  # and the weight that this keeps, in variants
    least_recurrent: float = 0.002
    most_recurrent: float = 0.25
