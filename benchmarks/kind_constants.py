"""Fit `KindConstants`, and print them. Usage: python benchmarks/kind_constants.py FOLDER [ROUNDS]

Each number in turn is raised and lowered, and kept where the true TMRCAs have the greatest posterior density under the
true prior. The score is the mean of that with singletons and without, so that one clock cannot hide the other's bias.
FOLDER keeps the simulated trees.
"""

import sys
import tempfile
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import f2age
import f2sim
from f2age.cohort.assembly import read_cohort
from f2age.cohort.contig import Arrays, Contig
from f2age.cohort.inputs import open_inputs
from f2age.core.settings import Settings
from f2age.core.workers import Workers
from f2age.models.refined import RefinedModel
from f2age.models.refined.age_prior import gaussian_components
from f2age.models.refined.constants import AGES
from f2age.models.refined.ends import weigh_ends
from f2age.models.refined.kind_constants import KindConstants
from f2age.models.refined.landscape import Landscape
from f2age.models.refined.likelihood import age_likelihoods
from f2age.models.refined.pair_kinds import HAPLOIDS, ONE_OF_EACH, pair_kinds
from f2age.models.refined.parameters import Parameters
from f2age.models.refined.walk import walk

SCENARIOS = [
    ("haploid", {"contigs": "6Mb"}),
    ("selfing", {"contigs": "10Mb"}),
    ("growth", {"contigs": "2Mb", "samples": 200, "ploidy": 1, "mutation_rate": 0.6e-8}),
    ("constant", {"contigs": "10Mb", "samples": 60, "ploidy": 1, "size": 20_000, "hotspots": False}),
    ("human_x", {"contigs": "10Mb"}),
    ("growth", {"contigs": "2Mb", "samples": 136, "males": 0.5}),
    ("human_x", {"contigs": "12Mb", "samples": 50, "hotspots": False}),
]
CALLS = {100: {}, 101: {"genotype_errors": 0.002}, 102: ["deep", {"gene_conversion": False, "relatives": False}]}
DOUBLETONS = 400  # of each cohort
WITH_SINGLETONS = 0.8  # its weight in the score


class Case(NamedTuple):
    contig: Contig
    parameters: Parameters
    doubletons: Arrays
    kinds: np.ndarray
    truth: np.ndarray  # (doubletons, AGES): masses about each true age
    prior: np.ndarray


def case(simulation: f2sim.Simulation, work: Path) -> Case:
    genotypes, variants = simulation.observed("1")
    sexes = dict(zip(genotypes.samples, np.where(genotypes.haploid, "male", "female"), strict=True))
    settings = Settings(simulation.mutation_rate, map=simulation.true_map, sex=sexes, x_contig="1")
    array = f2age.GenotypeArray(genotypes.calls.sum(axis=2), genotypes.positions, genotypes.samples)
    cohort, _ = read_cohort(open_inputs(array, None, settings), Path(tempfile.mkdtemp(dir=work)), Workers())
    (contig,), model = cohort.contigs, RefinedModel(simulation.mutation_rate)
    found = contig.pairs(contig.doubleton_lists())
    ages = variants.mask(variants["recurrent"]).set_index(variants["position"])["tmrca"][found["position"]].to_numpy()
    kinds = pair_kinds(contig, np.column_stack([found["first"], found["second"]]))
    rows = np.flatnonzero((ages > 0) & (kinds > 0))
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), DOUBLETONS)).astype(int)]
    prior = gaussian_components(np.log10(ages[ages > 0]), 0.2).mean(axis=0)
    truth = gaussian_components(np.log10(ages[rows]), 0.06)
    doubletons = {name: values[rows] for name, values in found.items()}
    return Case(contig, model.fit(cohort).parameters["1"], doubletons, kinds[rows], truth, prior)


def scores(cases: list[Case], kinds: KindConstants) -> np.ndarray:
    """The mean log density for each kind of pair."""
    totals, counts = np.zeros((2, HAPLOIDS + 1))
    for one in cases:
        constants = replace(one.parameters.constants, kinds=kinds)
        landscape = Landscape.of(one.contig, replace(one.parameters, constants=constants))
        cells = weigh_ends(walk(landscape, one.doubletons), landscape)
        lengths_only = replace(landscape, contig=replace(one.contig, has_singletons=False))
        for weight, own in (WITH_SINGLETONS, landscape), (1 - WITH_SINGLETONS, lengths_only):
            likelihoods = age_likelihoods(own, one.doubletons, cells)[0]
            masses = likelihoods @ gaussian_components(np.log10(AGES), constants.smoothing) * one.prior
            densities = (masses * one.truth).sum(axis=1) / masses.sum(axis=1)
            totals += weight * np.bincount(one.kinds, np.log(densities + 1e-4), len(totals))
        counts += np.bincount(one.kinds, minlength=len(counts))
    return totals / np.maximum(counts, 1)


def fit(cases: list[Case], rounds: int) -> KindConstants:
    """The two kinds of pair do not bear on each other, so each trial moves a number of both."""
    values = {name: np.array(one, float) for name, one in asdict(KindConstants()).items()}

    def constants(numbers: dict[str, np.ndarray]) -> KindConstants:
        rounded = {name: np.vectorize(lambda x: float(f"{x:.2g}"))(one).tolist() for name, one in numbers.items()}
        return KindConstants(**{name: _tuples(one) for name, one in rounded.items()})

    best = scores(cases, constants(values))
    for number in range(rounds):
        for name in values:
            for place in np.ndindex(values[name].shape[1:]):
                for factor in np.exp(np.array([1, -1]) * 0.5 * 0.7**number * (0.25 if name == "private" else 1)):
                    trial = values[name].copy()
                    trial[(slice(ONE_OF_EACH, None), *place)] *= factor
                    found = scores(cases, constants(values | {name: trial})) if (trial != values[name]).any() else best
                    better = found > best + 5e-4
                    values[name][better], best = trial[better], np.where(better, found, best)
                    if better[ONE_OF_EACH:].all():
                        break
        print(best.round(4), constants(values), flush=True)
    return constants(values)


def _tuples(value: object) -> object:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def all_cases(folder: str, work: Path) -> list[Case]:
    return [
        case(f2sim.simulate(name, seed=seed, cache=folder, observe=observe, **settings), work)
        for name, settings in SCENARIOS
        for seed, observe in CALLS.items()
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        fit(all_cases(sys.argv[1], Path(scratch)), int(sys.argv[2]) if sys.argv[2:] else 4)
