"""The whole command against `bcftools view -Ou`, two threads against one, and the first run's compile time.

python benchmarks/speed.py [WORK_FOLDER]
"""

import tempfile
from pathlib import Path

from common import F2AGE, MODELS, cost, dataset, header, row, run_command, work_folder

REPEATS = 3


def against_bcftools(work: Path) -> None:
    header("Diploids", "Mb", "Input", "Model", "CPU seconds", "Ratio to bcftools", "Peak MB")
    for diploids, megabases, inputs in (
        (100, 63, ["genotypes.vcf.gz"]),
        (1000, 30, ["genotypes.vcf.gz", "plink.pgen"]),
    ):
        folder = dataset(work, "constant", diploids, megabases)
        reading = cost("bcftools", "view", "-Ou", folder / "genotypes.vcf.gz", repeats=REPEATS).cpu
        row(f"{diploids:,}", megabases, "vcf.gz", "`bcftools view -Ou`", reading, 1, "")
        for genotypes in inputs:
            for model in MODELS:
                ours = cost(*run_command(folder, genotypes, model), repeats=REPEATS)
                kind = genotypes.partition(".")[2]
                row(f"{diploids:,}", megabases, kind, model, ours.cpu, ours.cpu / reading, round(ours.megabytes))


def threads(work: Path) -> None:
    header("Mb", "One thread, seconds", "Two threads", "Ratio", "Same bytes")
    for megabases in 30, 100, 250:
        folder, seconds, tables = dataset(work, "constant", 1000, megabases), [], []
        for count in 1, 2:
            command = run_command(folder, "genotypes.vcf.gz", "refined", "--threads", count)
            seconds.append(cost(*command, repeats=REPEATS).wall)
            tables.append([path.read_bytes() for path in sorted((folder / "refined").rglob("*.*"))])
        row(megabases, *seconds, seconds[0] / seconds[1], "yes" if tables[0] == tables[1] else "NO")


def starting(folder: Path) -> None:
    header("Step", "Seconds")
    row("`f2age --help`", cost(F2AGE, "--help", repeats=5).wall)
    for model in MODELS:
        with tempfile.TemporaryDirectory() as cache:
            command, empty = run_command(folder, "genotypes.vcf.gz", model), {"NUMBA_CACHE_DIR": cache}
            first, second = (cost(*command, environment=empty).cpu for _ in range(2))
        row(f"Compiling, in the first run of the {model} model", first - second)


if __name__ == "__main__":
    against_bcftools(work_folder())
    threads(work_folder())
    starting(dataset(work_folder(), "constant", 100, 63))
