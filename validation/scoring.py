"""Run estimators on one simulation, and set their answers beside the truth."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from f2sim import Simulation
from f2sim.observation import Genotypes

from .estimators.built_in import BuiltIn
from .estimators.inputs import make_inputs
from .estimators.outside import Estimator

AnyEstimator = BuiltIn | Estimator


@dataclass(frozen=True)
class Failure:
    """Why an estimator gave no table."""

    reason: str
    hung: bool = False


def score(task: tuple[Simulation, list[AnyEstimator], float, float]) -> list[pd.DataFrame | Failure]:
    """For each estimator, the rows of `true_doubletons` with its columns and its CPU `seconds` added."""
    simulation, estimators, level, timeout = task
    if not estimators:
        return []
    cohort = [simulation.genotypes(contig) for contig in simulation.contigs]
    truth = pd.concat([true_doubletons(simulation, genotypes) for genotypes in cohort], ignore_index=True)

    def scored(estimator: AnyEstimator) -> pd.DataFrame | Failure:
        with tempfile.TemporaryDirectory(prefix="f2validate") as scratch:
            folders = [Path(tempfile.mkdtemp(dir=scratch)) for _ in cohort]
            inputs = [
                make_inputs(simulation, genotypes, estimator.needs, level, folder)
                for genotypes, folder in zip(cohort, folders, strict=True)
            ]
            try:
                answer, seconds = estimator.answer(inputs, timeout)
            except Exception as error:
                explained = isinstance(error, ChildProcessError | TimeoutError)
                reason = str(error) if explained else f"{type(error).__name__}: {error}"
                return Failure(" ".join(reason.split())[:400], hung=isinstance(error, TimeoutError))
        answer = answer.drop(columns=truth.columns.drop(["contig", "position"]), errors="ignore")
        joined = truth.merge(answer.astype({"contig": str}), how="left", on=["contig", "position"])
        return joined.assign(seconds=seconds)

    return [scored(estimator) for estimator in estimators]


def true_doubletons(simulation: Simulation, genotypes: Genotypes) -> pd.DataFrame:
    """Every observed site whose minor allele truly has two copies, in two individuals.

    `first` marks the leftmost of each true haplotype, so that those rows count every haplotype once. A
    recurrent mutation marks no haplotype (-1) and counts by itself. `between` says that the carriers are of
    different populations.
    """
    variants = simulation.true_variants(genotypes.contig)
    apart = variants["node1"] // 2 != variants["node2"] // 2
    variants = variants[apart & variants["position"].isin(genotypes.positions)]
    population = np.array(list(simulation.populations.values()))
    return pd.DataFrame(
        {
            "contig": genotypes.contig,
            "position": variants["position"],
            "true_tmrca": variants["pair_tmrca"],
            "true_allele_age": variants["allele_age"],
            "true_haplotype": variants["haplotype"],
            "first": ~variants["haplotype"].duplicated() | (variants["haplotype"] < 0),
            "between": population[variants["node1"] // 2] != population[variants["node2"] // 2],
        }
    )
