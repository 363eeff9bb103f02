"""How time and memory grow with samples and length, and a biobank of 100,000 diploids.

python benchmarks/scale.py [WORK_FOLDER]
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from common import MODELS, cost, header, pgen_dataset, row, run_command, work_folder

SIZES = (("constant", 1000, 10), ("constant", 1000, 100), ("biobank", 100_000, 5))


def growth(work: Path) -> None:
    header("Scenario", "Diploids", "Mb", "Genotypes, billions", "Doubletons", "Model", "CPU seconds", "Peak MB")
    for scenario, diploids, megabases in SIZES:
        folder = pgen_dataset(work, scenario, diploids, megabases)
        for model in MODELS:
            ours = cost(*run_command(folder, "plink.pgen", model, "--threads", 1))
            counts = json.loads((folder / model / "run.json").read_text())["counts"]
            size = diploids * counts["sites"]["total"] / 1e9, f"{counts['doubletons']['total']:,}"
            row(scenario, f"{diploids:,}", megabases, *size, model, ours.cpu, round(ours.megabytes))


def accuracy(folder: Path) -> None:
    """Error is the root mean square of log10(estimate / truth), over the doubletons that were dated."""
    header("Model", "Haplotypes dated", "Doubletons dated", "Median true age", "Median estimate", "Error", "Coverage")
    truth = pd.read_csv(folder / "true_variants.tsv", sep="\t", usecols=["position", "pair_tmrca"])
    for model in MODELS:
        counts = json.loads((folder / model / "run.json").read_text())["counts"]
        ages = (
            pd.read_csv(folder / model / "variants.tsv", sep="\t").merge(truth).dropna(subset=["tmrca", "pair_tmrca"])
        )
        true = ages["pair_tmrca"]
        covered = ~(true < ages["tmrca_lower"]) & ~(true > ages["tmrca_upper"])
        dated = (f"{counts[kind]['dated']:,} of {counts[kind]['total']:,}" for kind in ("haplotypes", "doubletons"))
        error = float(np.sqrt(np.mean(np.log10(ages["tmrca"] / true) ** 2)))
        row(model, *dated, true.median(), ages["tmrca"].median(), error, f"{covered.mean():.0%}")


if __name__ == "__main__":
    growth(work_folder())
    accuracy(pgen_dataset(work_folder(), *SIZES[-1]))
