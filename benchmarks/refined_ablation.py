"""What each part of the refined model is worth. The correction was trained with them all, so it is left out too.

python benchmarks/refined_ablation.py [WORK_FOLDER]
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from common import header, row, work_folder

import f2age
import f2sim
from f2age.models.refined import RefinedModel

ERRORS = {"genotype_errors": 0.002}
SEED = 2  # The constants were tuned on others.
SCENARIOS: dict[str, tuple[str, dict[str, Any]]] = {
    "Constant": ("constant", {"contigs": "5Mb"}),
    "Merged batches": ("constant", {"contigs": "5Mb", "observe": "merged_batches"}),
    "Split": ("split", {"contigs": "4Mb", "split": 1120, "samples": {"A": 80, "B": 20}}),
    "Wrong map": ("wrong_map", {"contigs": "5Mb"}),
    "Biobank": ("biobank", {"contigs": "2Mb", "samples": 1000}),
    "Insect, one rate": ("insect", {"contigs": "200kb"}),
}
WITHOUT: dict[str, dict[str, Any]] = {
    "Nothing": {"corrected": True},
    "The correction": {},
    "Singletons": {"use_singletons": False},
    "Differences among external branches": {"other_lengths": (1.0,) * 5},
    "Their fitted spread": {"fit_spread": False},
    "Their changing along the contig": {"other_leaving": 0.0},
    "Each individual's singleton rate": {"own_rates": False},
    "Shared rare alleles": {"most_copies": 1, "rare_rate": 0.0},
    "Steps that end at hotspots": {"least_hotspot": 1e9},
    "The HMM's two recent background states": {"chance_shares": (1e-9, 1e-9, 0.67, 0.33)},
    "Doubting the map": {"fit_map": False},
    "Errors in runs": {"run_rate": 0.0},
    "Setting windows aside": {"window_tail": 0.0},
    "Dropout": {"most_dropout": 0.0},
    "Population structure": {"structure_axes": 0},
    "Smoothing the likelihoods": {"smoothing": 1e-3},
}


def measure(
    simulation: f2sim.Simulation, array: f2age.GenotypeArray, truth: pd.DataFrame, changes: dict[str, Any]
) -> pd.Series:
    kind = type(
        "Ablated", (RefinedModel,), {"constants": replace(RefinedModel.constants, **{"corrected": False} | changes)}
    )
    rate = simulation.mutation_rate
    variants = f2age.estimate_ages(array, map=simulation.map, mutation_rate=rate, model=kind(rate), threads=1).variants
    rows = variants.merge(truth[~truth["false"] & ~truth["recurrent"]], on="position", suffixes=("", "_true"))
    return pd.Series(
        {
            "error": (np.log10(rows["tmrca"] / rows["tmrca_true"]) ** 2).mean() ** 0.5,
            "coverage": rows["tmrca_true"].between(rows["tmrca_lower"], rows["tmrca_upper"]).mean(),
        }
    )


def main() -> None:
    cohorts = []
    for scenario, options in SCENARIOS.values():
        simulation = f2sim.simulate(scenario, seed=SEED, cache=work_folder() / "trees", **{"observe": ERRORS} | options)
        genotypes, truth = simulation.observed(simulation.contigs[0])
        cohorts.append(
            (simulation, f2age.GenotypeArray(genotypes.calls, genotypes.positions, contig=genotypes.contig), truth)
        )
    header("Left out", *SCENARIOS, "Mean coverage")
    for name, changes in WITHOUT.items():
        table = pd.DataFrame([measure(*cohort, changes) for cohort in cohorts])
        means = table.mean()
        errors = [f"{error:.3f}" for error in table["error"]]
        row(name, *errors, f"{means['coverage']:.0%}")


if __name__ == "__main__":
    main()
