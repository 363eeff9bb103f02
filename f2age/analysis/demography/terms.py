"""Which terms a group's counts call for, judged with sizes that are free to follow almost any history."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from f2age.analysis.demography.counts import Counts
from f2age.analysis.demography.likelihood import Likelihood, Scalar
from f2age.analysis.demography.misfit import informative_counts
from f2age.analysis.demography.optimiser import Solution, optimise, refit
from f2age.analysis.demography.prior import NONE, HistoryPrior

# The fall in Q that calls for each term. For migration, chance gives as much in under 1 run of 40.
_FOR_MIGRATION, _FOR_RECURRENCE = 4.0, 10.0
_FREE = 1.0  # the standard deviation of the logarithm of a rate that is left to the data

_SPLIT, _MIGRATION, _RECURRENCE = (np.log(600), 2.5), (np.log(1e-4), 3.0), (np.log(0.01), 2.0)
_CLEAN_STARTS = (100, 1_500)
_MIGRATION_STARTS = ((1.2, 1e-5), (3, 3e-4), (20, 5e-3))  # the split over the clean fit's, and the rate


@dataclass(frozen=True)
class Choice:
    """A group's model and its best fit. The rates are free in it, so that a wrong one cannot call for a term."""

    likelihood: Likelihood
    prior: HistoryPrior
    best: Solution
    migration_evidence: float

    def has(self, scalar: Scalar) -> bool:
        return self.prior.scalars[scalar][1] > 0


def choose_model(counts: Counts, rates: Mapping[Scalar, float], *, use_singletons: bool) -> Choice:
    likelihood = Likelihood(counts, use_singletons=use_singletons)
    choice = _choose(likelihood, rates)
    # Counts that no history explains are noisier than was thought, so every limit and test must be wider.
    effects = choice.best.slopes @ choice.prior.flexible
    strengths = np.linalg.svd(effects, compute_uv=False) ** 2
    spare = informative_counts(likelihood, likelihood.expected(choice.best.history[:, None])[:, 0])
    spare = max(spare - np.sum(strengths / (1 + strengths)), 5)
    misfit = choice.best.residuals @ choice.best.residuals / spare
    if misfit > 1 + 2 * np.sqrt(2 / spare):
        return _choose(Likelihood(counts, use_singletons=use_singletons, inflation=misfit), rates)
    return choice


def _choose(likelihood: Likelihood, rates: Mapping[Scalar, float]) -> Choice:
    counts, paired = likelihood.counts, likelihood.num_demes > 1
    size = (counts.lengths.sum() + 1) / (2 * rates[Scalar.MUTATION_RATE] * counts.bases)
    absent = {Scalar.SPLIT: _SPLIT, Scalar.MIGRATION: (NONE, 0.0), Scalar.RECURRENCE: (NONE, 0.0)}
    related = tuple(one.close_pairs > 0 for one in counts.segments)
    plain = HistoryPrior(likelihood.num_demes, np.log(size), absent, related).but(
        {scalar: (np.log(rate), _FREE) for scalar, rate in rates.items()}
    )
    starts = [plain.weights_at({Scalar.SPLIT: split}) for split in _CLEAN_STARTS[: 1 + paired]]
    clean = min((optimise(likelihood, plain.mean, plain.flexible, start) for start in starts), key=_cost)
    fits = {(False, False): (plain, clean)}  # by whether they have migration, and recurrence

    recurrent = plain.but({Scalar.RECURRENCE: _RECURRENCE})
    fits[False, True] = recurrent, refit(likelihood, recurrent, clean, {Scalar.RECURRENCE: 0.01})
    if paired:
        migrating, split = plain.but({Scalar.MIGRATION: _MIGRATION}), np.exp(clean.history[Scalar.SPLIT])
        moves = [{Scalar.SPLIT: min(older * split, 5_000), Scalar.MIGRATION: m} for older, m in _MIGRATION_STARTS]
        best = min((refit(likelihood, migrating, clean, move) for move in moves), key=_cost)
        both = migrating.but({Scalar.RECURRENCE: _RECURRENCE})
        fits[True, False] = migrating, best
        fits[True, True] = both, refit(likelihood, both, best, {Scalar.RECURRENCE: 0.01})

    # Recurrent mutation is the rival explanation of variants that two old populations share.
    charged = {terms: fit.cost + _FOR_RECURRENCE * terms[1] for terms, (_, fit) in fits.items()}
    ranked = sorted(fits, key=charged.__getitem__)
    isolated = next(terms for terms in ranked if not terms[0])
    evidence = charged[isolated] - charged[ranked[0]]
    return Choice(likelihood, *fits[ranked[0] if evidence > _FOR_MIGRATION else isolated], evidence)


def _cost(solution: Solution) -> float:
    return solution.cost
