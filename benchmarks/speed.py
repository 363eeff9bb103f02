"""The whole command against `bcftools view -Ou`, and the first run's compile time.

python benchmarks/speed.py [WORK_FOLDER]
"""

import tempfile
from pathlib import Path

from common import F2AGE, MODELS, cost, costs, dataset, header, row, run_command, work_folder


def against_bcftools(work: Path) -> None:
    header("Diploids", "Mb", "Input", "Model", "CPU seconds", "Ratio to bcftools", "Peak MB")
    for diploids, megabases, inputs in (
        (100, 63, ["genotypes.vcf.gz"]),
        (1000, 30, ["genotypes.vcf.gz", "plink.pgen"]),
    ):
        folder = dataset(work, "constant", diploids, megabases)
        cases = [(genotypes, model) for genotypes in inputs for model in MODELS]
        bcftools = ["bcftools", "view", "-Ou", folder / "genotypes.vcf.gz"]
        reading, *ours = costs([bcftools, *(run_command(folder, *case) for case in cases)])
        row(f"{diploids:,}", megabases, "vcf.gz", "`bcftools view -Ou`", reading.cpu, 1, "")
        for (genotypes, model), one in zip(cases, ours, strict=True):
            kind = genotypes.partition(".")[2]
            row(f"{diploids:,}", megabases, kind, model, one.cpu, one.cpu / reading.cpu, round(one.megabytes))


def starting(folder: Path) -> None:
    header("Step", "Seconds")
    row("`f2age --help`", costs([[F2AGE, "--help"]])[0].wall)
    for model in MODELS:
        with tempfile.TemporaryDirectory() as cache:
            command, empty = run_command(folder, "genotypes.vcf.gz", model), {"NUMBA_CACHE_DIR": cache}
            first, second = (cost(*command, environment=empty).cpu for _ in range(2))
        row(f"Compiling, in the first run of the {model} model", first - second)


if __name__ == "__main__":
    against_bcftools(work_folder())
    starting(dataset(work_folder(), "constant", 100, 63))
