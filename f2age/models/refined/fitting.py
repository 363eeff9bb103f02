"""Fitting the model to a cohort: each contig on its own where it has enough doubletons, or else all together."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from f2age.cohort.contig import Cohort, Contig
from f2age.models.base import Fit
from f2age.models.refined.background import Background, fit_background, tally
from f2age.models.refined.constants import Constants
from f2age.models.refined.ends import end_probabilities, weigh_ends
from f2age.models.refined.walk import CLASHES, HAZARD, Terrain, walk
from f2age.parallel import in_order

ENOUGH_DOUBLETONS = 300  # for a contig to be fitted alone
_PILOT_DOUBLETONS = 600  # from which the error rate is estimated
_PILOT_CONTIGS = 30
_PILOT_ROUNDS = 4
_USUAL_ERROR_RATE = 0.002  # where the estimate starts
_PRIOR_CLASHES = 2.0  # and the weight that this keeps
_HIGH_ERROR_RATE = 0.02


@dataclass(frozen=True)
class Parameters:
    background: Background
    error_rate: float  # the share of calls at markers that have one wrong allele


def fit_cohort(
    cohort: Cohort,
    mutation_rate: float,
    singleton_power: float,
    error_rate: float | None,
    constants: Constants,
) -> Fit:
    tallies = dict(zip(cohort.contigs, cohort.each_contig(tally), strict=True))

    def fit(contigs: Sequence[Contig]) -> Parameters:
        background = fit_background(
            [tallies[one] for one in contigs], mutation_rate, singleton_power, constants
        )
        if error_rate is not None:
            return Parameters(background, error_rate)
        richest = sorted(contigs, key=lambda one: (-tallies[one].doubletons, one.name))[:_PILOT_CONTIGS]
        return Parameters(background, _error_rate(richest, background, mutation_rate, constants))

    alone = [
        one for one, counts in tallies.items() if counts.doubletons >= ENOUGH_DOUBLETONS or len(tallies) == 1
    ]
    own = dict(zip(alone, in_order(fit, [[one] for one in alone], cohort.pool), strict=True))
    pooled = fit(sorted(tallies, key=lambda one: one.name)) if len(own) < len(tallies) else None
    parameters = {one.name: own.get(one, pooled) for one in cohort.contigs}
    record = {
        one.name: {
            "source": "contig" if one in own else "pooled",
            "error_rate": fitted.error_rate,
            "error_rate_source": "estimated" if error_rate is None else "given",
            "external_branch": fitted.background.external.mean(),
            "external_branch_least": fitted.background.external.min(),
            "external_branch_most": fitted.background.external.max(),
            "branch_spread": fitted.background.spread,
            "pairwise_tmrca": fitted.background.pairwise,
        }
        for one in cohort.contigs
        if (fitted := parameters[one.name])
    }
    return Fit(parameters, record)


def _error_rate(
    contigs: Sequence[Contig], background: Background, mutation_rate: float, constants: Constants
) -> float:
    """By EM on evenly spaced doubletons: the clashes that lie within haplotypes, over the chances for one."""
    pilots = []
    for contig in contigs:
        lists = contig.doubleton_lists()
        rows = contig.doubletons(lists[:: 1 + len(lists) * len(contigs) // _PILOT_DOUBLETONS])
        if len(rows):
            terrain = Terrain.of(contig, mutation_rate, constants)
            walks = walk(terrain, rows, mutation_rate, background.pairwise, 0.01, constants)
            pilots.append((terrain.exposure, walks))
    rate = _USUAL_ERROR_RATE
    for _ in range(_PILOT_ROUNDS):
        clashes, chances = _PRIOR_CLASHES, _PRIOR_CLASHES / _USUAL_ERROR_RATE
        for exposure, walks in pilots:
            cells = weigh_ends(
                walks, len(background.external), background.pairwise, exposure * rate, 0.0, constants
            )
            probabilities = end_probabilities(cells, np.full(len(cells.unshared), background.external.mean()))
            clashes += (probabilities * cells.path[:, CLASHES]).sum()
            chances += (probabilities * cells.path[:, HAZARD]).sum() * exposure
        rate = clashes / chances
    return float(rate)
