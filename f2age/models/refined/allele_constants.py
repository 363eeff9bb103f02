"""The numbers of the model for any allele count. `benchmarks/allele_constants.py` fits those that are marked so.

k is the allele count and N the number of chromosomes. tau is the time scale of count k, and T the mean TMRCA of two
chromosomes. A tuple holds the coefficients of the terms that its comment names, which `Evidence` describes.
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
    rate_beyond: float = 0.2  # of opposite homozygotes just beyond an end, per unit of hazard
    end_support: float = 7.7  # the log-likelihood ratio at which an end is believed
    overshoot: float = 4.0  # hazard, from an end to the first opposite homozygotes

    # neighbours.py
    cell_edges: tuple[float, ...] = (1 / 128, 1 / 32, 1 / 8, 1 / 2, 1.5, 4)  # in Morgans and mutations, over tau
    same_mutation: int = 20  # bases, within which another change is taken for part of the same event
    commonest_neighbour: int = 100  # copies
    similarity_power: int = 5

    # evidence.py: a pair's TMRCA
    prior_events: float = 0.3
    mutation_weight: float = 2.8  # of a private variant, against an end
    mixed_weight: float = 0.4  # of a private variant that is largely outside the carriers
    own_singletons: float = 1.17  # over all of an individual's singletons, on a short haplotype
    overshoot_bias: float = 3.7
    hotspot_trust: float = 1.2

    # likelihood.py, fitted
    # log10 of the carriers' unit of time, with no constant term: sample rate, affinity, least affinity
    structure: tuple[float, ...] = (1.474, -0.152, -0.006)
    singleton_scale: float = 0.522  # the same for a singleton: sample rate
    slope: float = 0.982
    # 1, frequency, oldest copy, oldest pair, hotspot doubt, mutation share, nested,
    # trimmed share, dropout, similar, unevenness
    shift: tuple[float, ...] = (-0.181, 0.008, 0.14, 0.056, 0.708, 0.396, 0.185, 0.184, -2.689, -0.048, -0.178)
    # 1, log copies, few events, spread, trimmed share, dropout
    log_scale: tuple[float, ...] = (-1.865, -0.261, 1.334, 0.631, 0.088, 4.965)
    degrees_of_freedom: float = 12.0
    # log rate, log background, log decay, log shape, power, unevenness; then the carriers' parting, partial, dropout
    branch: tuple[float, ...] = (0.033, 0.741, 0.193, -0.809, 1.074, 0.58, 0.354, 0.968, 6.995)
    singleton_branch: tuple[float, ...] = (0.132, 0.302, 0.141, -0.147, 1.251, 0.508)

    # posterior.py, fitted: a minor allele that is ancestral. Terms: 1 and the branch over T, then as named.
    clade_odds: tuple[float, ...] = (1.941, 3.356)
    scattered_odds: tuple[float, ...] = (2.176, 1.668, -4.623, 2.102)  # mutation share, nested
    root: tuple[float, ...] = (0.192, 0.458, 0.291)  # log10 over T: centre, slope on the pairs' TMRCA, deviation
    major_age: tuple[float, ...] = (0.159, 0.228)  # log10 over T: centre, deviation
    wrong_ancestral: float = 0.02  # the share of stated ancestral alleles that are wrong

    # posterior.py, fitted: the prior-free TMRCA
    free_shift: tuple[float, ...] = (0.318, 0.311, -0.103)  # 1, log copies, spread
    free_log_scale: tuple[float, ...] = (-1.294, -0.043, 0.312)  # 1, log copies, few events

    # origins.py, fitted: the log-likelihood ratios of two kinds of second origin. Terms: `origin_terms`.
    stray_copy: tuple[float, ...] = (
        1.973, -1.141, 1.995, -1.564, 2.705, 1.707, -0.037, -4.128, -0.917, 0.114, -0.356, -0.741, -0.125, -0.836,
        2.001,
    )  # fmt: skip
    two_clades: tuple[float, ...] = (
        -2.07, -1.473, 0.812, 0.119, 1.049, -1.009, 2.552, 0.086, -2.009, 0.541, -1.996, -0.343, 1.263, 1.928, -0.159,
    )  # fmt: skip
    usual_recurrent: float = 0.03  # the share, until the cohort shows its own
    recurrent_prior: float = 100  # and the weight that this keeps, in variants
    recurrent_trust: float = 0.6  # the weight of the cohort's own, in the logarithm
    least_recurrent: float = 0.003  # before that
    most_recurrent: float = 0.25
