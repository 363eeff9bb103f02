"""Fit the constants that allele_constants.py marks as fitted, and print them with the accuracy in each cohort.

    python benchmarks/allele_constants.py FOLDER

The folder keeps the simulations. The likelihood's constants give the true ages the greatest posterior density, by
Fisher scoring. The score of two origins is a logistic regression, with each cohort's true odds as an offset.
"""

import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import demes
import numpy as np
import pandas as pd

import f2age
import f2sim
from f2age.cohort.assembly import read_cohort
from f2age.cohort.contig import Cohort
from f2age.cohort.inputs import open_inputs
from f2age.cohort.variants import VariantBatch, variant_batches, with_copies
from f2age.core.settings import MOST_COPIES, Settings
from f2age.core.workers import start_workers
from f2age.models.refined.allele_constants import AlleleConstants
from f2age.models.refined.alleles import likelihood, posterior
from f2age.models.refined.alleles.evidence import Evidence, gather_evidence
from f2age.models.refined.alleles.fit import doubletons_of, fit_histories
from f2age.models.refined.alleles.history import History
from f2age.models.refined.alleles.origins import origin_log_ratios
from f2age.models.refined.alleles.pairs import Copies
from f2age.models.refined.constants import AGES, STEP
from f2age.models.refined.landscape import Landscape
from f2age.models.refined.model import RefinedModel

FIRST_SEED = 100
CLASS_EDGES = [1, 2, 3, 6, 11, 21]  # the least count of each class
MERGED = 0.025  # of the sites are tried for a second origin
PER_CLASS = 600  # variants of a cohort, for the ages
_FLAT = {"hotspots": False, "recombination_rate": 1.3e-8}
_ERRORS = {"observe": {"genotype_errors": 0.002}}
_CONTRACTION = demes.Builder(time_units="generations")
_CONTRACTION.add_deme(
    "A", epochs=[{"start_size": size, "end_time": end} for size, end in ((14_000, 1200), (1200, 700), (14_000, 0))]
)
COHORTS: dict[str, tuple[Any, dict[str, Any]]] = {
    "flat": ("constant", {"contigs": "12Mb", **_FLAT, **_ERRORS}),
    "flat, again": ("constant", {"contigs": "12Mb", **_FLAT, "recombination_rate": 1.6e-8, **_ERRORS}),
    "hotspots": ("constant", {"contigs": "10Mb", "samples": 150}),
    "small": ("constant", {"contigs": "8Mb", "samples": 40, **_FLAT}),
    "large": ("constant", {"contigs": "8Mb", "samples": 600, "exact_coalescent": True, **_FLAT, **_ERRORS}),
    "growth": ("growth", {"contigs": "5Mb"}),
    "explosion": ("biobank", {"contigs": "4Mb", "samples": 1000, "start": 300, **_ERRORS}),
    "contraction": (_CONTRACTION.resolve(), {"contigs": "10Mb", **_ERRORS}),
    "bottleneck": ("bottleneck", {"contigs": "10Mb"}),
    "americas": ("americas", {"contigs": "8Mb"}),
    "recombining": (
        "constant",
        {"contigs": "1Mb", "size": 200_000, "mutation_rate": 3e-9, **_FLAT, "recombination_rate": 2.1e-8},
    ),
    "deep": ("constant", {"contigs": "8Mb", "observe": "deep"}),
    "deep growth": ("growth", {"contigs": "4Mb", "observe": "deep"}),
    "deep split": ("split", {"contigs": "6Mb", "samples": {"A": 120, "B": 30}, "observe": "deep"}),
    "recurrent": ("constant", {"contigs": "6Mb", "observe": {"cpg": 0.02}, "recurrent": True, "samples": 300}),
    "split": ("split", {"contigs": "6Mb", "split": 1500, "samples": {"A": 70, "B": 40}}),
}
_OF_TMRCA = ("structure", "slope", "shift", "log_scale")
_OF_BRANCH = ("structure", "singleton_scale", "branch", "singleton_branch")
_OF_ANCESTRAL = ("clade_odds", "scattered_odds", "root", "major_age")


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    history: History
    evidence: Evidence
    truth: pd.DataFrame

    def rows(self, rows: np.ndarray) -> "Case":
        evidence = Evidence(**{name: values[rows] for name, values in vars(self.evidence).items()})
        return replace(self, evidence=evidence, truth=self.truth.take(rows))


def cohorts(folder: Path, work: Path) -> Iterator[tuple[str, Cohort, float, pd.DataFrame]]:
    for seed, (name, (scenario, options)) in enumerate(COHORTS.items(), FIRST_SEED):
        simulation = f2sim.simulate(scenario, seed=seed, cache=folder, **options)
        seen, truth = simulation.observed(simulation.contigs[0])
        truth = truth.assign(ancestral=seen.minor_alleles() == 0).set_index("position")
        calls, truth = with_second_origins(seen.calls.sum(axis=2).clip(-1), truth, seed)
        array = f2age.GenotypeArray(calls, truth.index.to_numpy(), seen.samples, seen.contig)
        settings = Settings(simulation.mutation_rate, map=simulation.map)
        (work / name).mkdir()
        with start_workers(threads=1) as workers:
            cohort, _ = read_cohort(open_inputs(array, None, settings), work / name, workers)
        yield name, cohort, simulation.mutation_rate, truth


def with_second_origins(calls: np.ndarray, truth: pd.DataFrame, seed: int) -> tuple[np.ndarray, pd.DataFrame]:
    """Some sites take over the next one's mutation, as if both had hit one base."""
    first = 2 * np.flatnonzero(np.random.default_rng(seed).random(len(calls) // 2) < 2 * MERGED)
    first = first[(calls[first] >= 0).all(axis=1) & (calls[first + 1] >= 0).all(axis=1)]
    first = first[~((calls[first] > 0) & (calls[first + 1] > 0)).any(axis=1)]
    calls[first] += calls[first + 1]
    truth, kept = truth.copy(), ~np.isin(np.arange(len(calls)), first + 1)
    truth.loc[truth.index[first], "recurrent"] = True
    return calls[kept], truth[kept]


def case_of(name: str, cohort: Cohort, mutation_rate: float, truth: pd.DataFrame) -> Case:
    fit, (contig,) = RefinedModel(mutation_rate).fit(cohort), cohort.contigs
    history = fit_histories(cohort, fit, doubletons_of(RefinedModel(mutation_rate), contig, fit))[contig.name]
    batch: VariantBatch = next(variant_batches(cohort, with_copies(1, MOST_COPIES), 10**7))[0]
    evidence = gather_evidence(Landscape.of(contig, fit.parameters[contig.name]), history, Copies.of(batch))
    return Case(name, history, evidence, truth.loc[batch.positions])


def single_origins(case: Case, most: int) -> Case:
    """Some variants of each class that have true ages. The pairwise model dates doubletons."""
    truth, copies = case.truth, case.evidence.copies
    known = (~truth["false"] & ~truth["recurrent"] & (truth["allele_age"] > 0)).to_numpy()
    known = known & ((copies == 1) | (truth["tmrca"] > 0).to_numpy()) & (copies != 2)
    order, classes = np.random.default_rng(0).permutation(np.flatnonzero(known)), np.digitize(copies, CLASS_EDGES)
    return case.rows(np.sort(np.concatenate([order[classes[order] == at][:most] for at in np.unique(classes)])))


def _only(constants: AlleleConstants, names: tuple[str, ...]) -> AlleleConstants:
    return AlleleConstants(**{name: getattr(constants, name) for name in names})


_tmrcas = lru_cache(2)(lambda case, own: likelihood.tmrca_likelihoods(case.evidence, case.history, own))
_branches = lru_cache(2)(lambda case, own: likelihood.branch_likelihoods(case.evidence, case.history, own))


@lru_cache(2)
def _derived(case: Case, own: AlleleConstants) -> posterior.Derived:
    parts = _tmrcas(case, _only(own, _OF_TMRCA)), _branches(case, _only(own, _OF_BRANCH))
    return posterior.if_derived(case.evidence.copies, case.history, *parts)


def posterior_of(case: Case, constants: AlleleConstants) -> posterior.Posterior:
    derived = _derived(case, _only(constants, _OF_TMRCA + _OF_BRANCH))
    return posterior.posterior(case.evidence, case.history, derived, 0 * case.evidence.copies, constants)


def _places(case: Case, target: str, found: posterior.Posterior) -> np.ndarray:
    truth = case.truth[target].fillna(0).to_numpy().clip(1e-3)
    return (np.log10(truth / found.units / AGES[0]) / STEP).clip(0, len(AGES) - 1.001)


def age_scores(case: Case, constants: AlleleConstants) -> np.ndarray:
    """Each variant's log posterior at the truth."""
    found, rows = posterior_of(case, constants), np.arange(len(case.truth))
    total = np.log(np.where(case.truth["ancestral"], found.ancestral, 1 - found.ancestral) + 1e-4)
    for target, masses, used in (("tmrca", found.tmrcas, case.evidence.copies > 1), ("allele_age", found.ages, 1)):
        part, whole = np.modf(_places(case, target, found))
        low, high = (np.log(masses[rows, whole.astype(int) + step] + 1e-4) for step in (0, 1))
        total += used * (low + part * (high - low))
    return total


def free_scores(case: Case, constants: AlleleConstants) -> np.ndarray:
    centre, deviation = posterior.prior_free(case.evidence, constants)
    misses = (np.log10(case.truth["tmrca"].fillna(1).to_numpy().clip(1)) - centre) / deviation
    return (case.evidence.copies > 2) * (-(misses**2) / 2 - np.log(deviation))


def maximise(
    scores: Callable[[Case, AlleleConstants], np.ndarray],
    cases: list[Case],
    constants: AlleleConstants,
    names: tuple[str, ...],
    rounds: int = 8,
) -> AlleleConstants:
    """Fisher scoring, with the information taken from the variants' own gradients."""
    values = [getattr(constants, name) for name in names]
    point, cuts = np.hstack(values), np.cumsum([np.size(value) for value in values])[:-1]

    def at(point: np.ndarray) -> AlleleConstants:
        parts = zip(names, values, np.split(point, cuts), strict=True)
        return replace(constants, **{n: tuple(p.tolist()) if np.ndim(v) else p.item() for n, v, p in parts})

    def gradients(case: Case) -> np.ndarray:
        here = scores(case, at(point))
        return np.column_stack([scores(case, at(point + step)) - here for step in 2e-3 * np.eye(len(point))]) / 2e-3

    def mean(point: np.ndarray) -> float:
        return np.concatenate([scores(case, at(point)) for case in cases]).mean()

    for _ in range(rounds):
        each = np.concatenate([gradients(case) for case in cases])
        step = np.linalg.solve(each.T @ each + 3 * np.eye(len(point)), each.sum(axis=0))
        tried = {length: mean(point + length * step) for length in (0, 0.5, 1, 1.6)}
        length = max(tried, key=lambda one: np.nan_to_num(tried[one], nan=-np.inf))
        point = point + length * step
        print(f"mean score {tried[0]:.4f} to {tried[length]:.4f}", file=sys.stderr)
        if tried[length] - tried[0] < 3e-4:
            break
    return at(point.round(3))


def two_origins(case: Case) -> np.ndarray:
    return (case.truth["recurrent"] | (case.truth["copies"] > case.truth["true_copies"])).to_numpy()


def origin_scores(case: Case, constants: AlleleConstants) -> np.ndarray:
    two, classes = two_origins(case), np.digitize(case.evidence.copies, CLASS_EDGES)
    odds = (np.bincount(classes, two) + 0.5) / (np.bincount(classes, ~two) + 0.5)
    logits = np.log(odds)[classes] + origin_log_ratios(case.evidence, case.history, constants)
    return -np.logaddexp(0, np.where(two, -logits, logits))


def accuracy(case: Case, constants: AlleleConstants) -> str:
    """RMSE of log10 age / bias / coverage, in each class, for the TMRCA and then for the allele's age."""
    found, cells, classes = posterior_of(case, constants), [], np.digitize(case.evidence.copies, CLASS_EDGES)
    for target, masses, first in (("tmrca", found.tmrcas, 3), ("allele_age", found.ages, 1)):
        places, grid = _places(case, target, found), np.arange(len(AGES))
        misses = STEP * (masses @ grid - places)
        covered = np.abs((masses * (places[:, None] - grid + 0.5).clip(0, 1)).sum(axis=1) - 0.5) < 0.475
        for own in (classes == at for at in np.unique(classes[classes >= first])):
            cells.append(
                f"{np.mean(misses[own] ** 2) ** 0.5:.3f}/{10 ** misses[own].mean():.2f}/{covered[own].mean():.0%}"
            )
        cells.append("|")
    return f"{case.name:12} {' '.join(cells)}"


def fit_all(cases: list[Case]) -> AlleleConstants:
    sampled, names = [single_origins(case, PER_CLASS) for case in cases], _OF_ANCESTRAL + _OF_TMRCA + _OF_BRANCH[1:]
    constants = maximise(age_scores, sampled, AlleleConstants(), names)
    constants = maximise(free_scores, sampled, constants, ("free_shift", "free_log_scale"), 30)
    mixed = [case.rows(np.flatnonzero(case.evidence.copies > 2)[::2]) for case in cases]
    constants = maximise(origin_scores, mixed, constants, ("stray_copy", "two_clades"), 30)
    for name in (*names, "free_shift", "free_log_scale", "stray_copy", "two_clades"):
        print(name, "=", getattr(constants, name))
    for case in cases:
        print(accuracy(single_origins(case, 10 * PER_CLASS), constants))
    return constants


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        fit_all([case_of(*cohort) for cohort in cohorts(Path(sys.argv[1]), Path(temporary))])
