"""Refit the haplotype model's constants: the section `haplotypes` of the weights.

Each number in turn is raised and lowered. The change is kept where the true TMRCAs have a clearly greater posterior
density under the true prior. The score counts that with singletons and without, so that one clock cannot hide the
other's bias.
"""

import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from f2age.models.refined.age_prior import gaussian_components, smoothed
from f2age.models.refined.constants import Constants
from f2age.models.refined.ends import weigh_ends
from f2age.models.refined.fitted import with_fitted
from f2age.models.refined.likelihood import age_likelihoods
from f2age.models.refined.pair_kinds import DIPLOIDS, HAPLOIDS, ONE_OF_EACH
from f2age.models.refined.walk import Walks, walk

from .cohort import TrainingCohort
from .doubletons import Sample, sample_doubletons

_DOUBLETONS = 150  # of each cohort
_WITH_SINGLETONS = 0.8  # its weight in the score
_TRUTH_WIDTH = 0.06  # in log10
_FIRST_STEP, _NEXT_STEP = 0.4, 0.6  # in the logarithm of a number; and the factor on that in each further round
_CLEAR = 2.0  # standard errors over cohorts, by which a change must raise the score
_HELD_OUT = 3  # One cohort in this many only judges the outcome.
_SHARES = ("chance_rare", "kinds.private")  # These lie near 1, and take a quarter of a step.

Numbers = dict[str, np.ndarray]


class _Case(NamedTuple):
    sample: Sample
    walks: list[Walks]  # The constants move only the place at which a scan stops, and little.
    kinds: np.ndarray


def fit_haplotypes(
    cohorts: Iterable[TrainingCohort], start: Mapping[str, Any], *, most_cohorts: int = 150, rounds: int = 3
) -> dict[str, Any]:
    """A new section, from the section `start`, which stays wherever held-out cohorts show no gain.

    Up to `most_cohorts` of diploids set the numbers of all pairs, and then half as many with haploids set theirs.
    """
    constants, numbers = with_fitted(Constants(), start), {name: np.array(one, float) for name, one in start.items()}
    with tempfile.TemporaryDirectory() as work:
        diploid, haploid = _cases(cohorts, constants, (most_cohorts, most_cohorts // 2), Path(work))
        by_kind = [name for name in numbers if name.startswith("kinds.")]
        numbers = _refit(diploid, numbers, [name for name in numbers if name not in by_kind], [DIPLOIDS], rounds)
        numbers = _refit(haploid, numbers, by_kind, [ONE_OF_EACH, HAPLOIDS], rounds)
    return {name: one.tolist() for name, one in numbers.items()}


def _cases(
    cohorts: Iterable[TrainingCohort], constants: Constants, wanted: tuple[int, int], work: Path
) -> tuple[list[_Case], list[_Case]]:
    """Those without haploids, and those with. Scaffolds would cost much and say little."""
    cases: tuple[list[_Case], list[_Case]] = [], []
    for cohort in cohorts:
        own = int(cohort.genotypes.haploid is not None)
        if cohort.scaffold or len(cases[own]) >= wanted[own]:
            continue
        if sample := sample_doubletons(cohort, constants, _DOUBLETONS, Path(tempfile.mkdtemp(dir=work))):
            walks = [walk(*one) for one in sample.contigs]
            kinds = [landscape.kinds(one.pairs) for (landscape, _), one in zip(sample.contigs, walks, strict=True)]
            cases[own].append(_Case(sample, walks, np.concatenate(kinds)))
        if all(len(one) >= most for one, most in zip(cases, wanted, strict=True)):
            break
    return cases


def _refit(cases: Sequence[_Case], start: Numbers, names: list[str], kinds: list[int], rounds: int) -> Numbers:
    """The kinds of pair do not bear on each other, so each trial moves a number of every one."""
    held_out, used = cases[::_HELD_OUT], [one for at, one in enumerate(cases) if at % _HELD_OUT]
    if len(used) < 2:
        return start
    numbers, best = start, _scores(used, start, kinds)
    for number in range(rounds):
        for name in names:
            step = _FIRST_STEP * _NEXT_STEP**number / (4 if name in _SHARES else 1)
            for place in np.ndindex(start[name].shape[kinds != [DIPLOIDS] :]):
                for way in (1, -1) if np.any(numbers[name][..., *place]) else ():
                    trial = _scaled(numbers, name, place, kinds, np.exp(way * step))
                    scores = _scores(used, trial, kinds)
                    gains = scores - best
                    better = gains.mean(axis=0) > _CLEAR * gains.std(axis=0, ddof=1) / np.sqrt(len(used)) + 1e-4
                    if better.any():
                        numbers = _scaled(numbers, name, place, np.compress(better, kinds).tolist(), np.exp(way * step))
                        best = np.where(better, scores, best)
                    if better.all():
                        break
    return numbers if _scores(held_out, numbers, kinds).sum() > _scores(held_out, start, kinds).sum() else start


def _scaled(numbers: Numbers, name: str, place: tuple[int, ...], kinds: list[int], factor: float) -> Numbers:
    values = numbers[name].copy()
    for index in [place] if kinds == [DIPLOIDS] else [(kind, *place) for kind in kinds]:
        values[index] *= factor
    return numbers | {name: np.vectorize(lambda one: float(f"{one:.3g}"))(values)}


def _scores(cases: Sequence[_Case], numbers: Numbers, kinds: list[int]) -> np.ndarray:
    """(cohorts, kinds): the log density of the true ages, summed and divided by `_DOUBLETONS`."""
    constants = with_fitted(Constants(), numbers)
    return np.array([np.bincount(one.kinds, _log_densities(one, constants), HAPLOIDS + 1)[kinds] for one in cases])


def _log_densities(case: _Case, constants: Constants) -> np.ndarray:
    parts = []
    for (fitted, doubletons), walks in zip(case.sample.contigs, case.walks, strict=True):
        landscape = replace(fitted, parameters=replace(fitted.parameters, constants=constants))
        new, old = (one.kinds.of("run_rate", fitted.kinds(walks.pairs)) for one in (constants, fitted.constants))
        runs = walks.runs * (new / old).repeat(np.diff(walks.offsets[::2])).astype(np.float32)
        cells = weigh_ends(walks._replace(runs=runs), landscape)
        lengths_only = replace(landscape, contig=replace(landscape.contig, has_singletons=False))
        parts.append([age_likelihoods(one, doubletons, cells)[0] for one in (landscape, lengths_only)])
    log_ages, total = case.sample.log_ages, 0
    truth = gaussian_components(np.nan_to_num(log_ages), _TRUTH_WIDTH)
    for weight, likelihoods in zip((_WITH_SINGLETONS, 1 - _WITH_SINGLETONS), np.concatenate(parts, 1), strict=True):
        masses = smoothed(likelihoods, constants) * case.sample.priors
        total += weight * np.log((masses * truth).sum(axis=1) / masses.sum(axis=1) + 1e-4)
    return np.asarray(total * np.isfinite(log_ages) / _DOUBLETONS)
