"""500,000 diploids and a megabase from pgen: time, memory, disk and accuracy; and a tenth of them on dask workers.

    python benchmarks/biobank.py [WORK_FOLDER [whole] [on_dask]]

Simulating takes four minutes, once.
"""

import json
import re
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import EVERY_VARIANT, chosen, cost, header, pgen_dataset, row, run_command, warm_up, work_folder

DIPLOIDS, MEGABASES, GENOME = 500_000, 1, 2800
CLASSES = {"1": 1, "2": 2, "3-10": 10, "11-100": 100, "101-1,000": 1000, "More": DIPLOIDS}


def disk(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def peaks(command: list[Any], output: Path) -> np.ndarray:
    """In bytes: the resident memory that is not mapped from files, and the files under `output`."""
    process, most = subprocess.Popen(list(map(str, command)), stderr=subprocess.DEVNULL), np.zeros(2)
    while process.poll() is None:
        with suppress(OSError, TypeError):  # A file or the process has just gone.
            memory = re.search(r"RssAnon:\s+(\d+)", Path(f"/proc/{process.pid}/status").read_text())
            most = np.maximum(most, [1024 * int(memory[1]), disk(output)])
        time.sleep(0.05)
    if process.returncode:
        sys.exit(f"{command} failed")
    return most


def whole(folder: Path) -> None:
    """A genome is worked out in proportion to its length, so the costs of starting count 2,800 times."""
    header("Dated", "Variants", "CPU seconds", "Peak MB", "Unmapped MB", "Disk MB", "Result MB", "CPU hours a genome")
    for name, options in ("doubletons", ()), ("alleles", EVERY_VARIANT):
        command = run_command(folder / "plink.pgen", *options, output=name)
        memory, scratch = peaks(command, folder / name) / 1e6
        ours, dated = cost(*command), json.loads((folder / name / "run.json").read_text())["counts"][name]["dated"]
        sizes = (round(one) for one in (ours.megabytes, memory, scratch, disk(folder / name) / 1e6))
        row(name, f"{dated:,}", ours.cpu, *sizes, ours.cpu * GENOME / MEGABASES / 3600)
    truth = pd.read_csv(folder / "true_variants.tsv", sep="\t", usecols=["position", "allele_age"])
    ages = pd.read_csv(folder / "alleles" / "alleles.tsv", sep="\t", low_memory=False)
    ages = ages.merge(truth, on="position", suffixes=("", "_true"))
    header("Copies", "Variants", "RMSE of log10 allele age", "SD of the truth", "Estimate over truth", "95% coverage")
    for name, own in ages.groupby(pd.cut(ages["copies"], [0, *CLASSES.values()], labels=list(CLASSES))):
        true = own["allele_age_true"]
        errors, covered = np.log10(own["allele_age"] / true), true.between(own.allele_age_lower, own.allele_age_upper)
        scores = (errors**2).mean() ** 0.5, np.log10(true).std(), 10 ** errors.mean()
        row(name, f"{len(own):,}", *scores, f"{covered.mean():.0%}")


def on_dask(folder: Path) -> None:
    from distributed import LocalCluster

    tenth = pd.read_csv(folder / "plink.psam")["#IID"][::10]
    tenth.to_csv(folder / "tenth.txt", header=False, index=False)
    options = [folder / "plink.pgen", *EVERY_VARIANT, "--samples", folder / "tenth.txt"]
    alone = cost(*run_command(*options, output="alone"))
    with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1") as cluster:
        shared = cost(*run_command(*options, "--scheduler", cluster.scheduler_address, output="dask"))
    first, second = ([path.read_bytes() for path in sorted(folder.glob(f"{one}/**/*.*"))] for one in ("alone", "dask"))
    header("Samples", "Seconds on one thread", "On two workers", "CPU seconds of their client", "Same bytes")
    row(f"{len(tenth):,}", alone.wall, shared.wall, shared.cpu, "yes" if first == second else "NO")


if __name__ == "__main__":
    warm_up(work_folder())
    for measure in chosen([whole, on_dask]):
        measure(pgen_dataset(work_folder(), "biobank", DIPLOIDS, MEGABASES))
