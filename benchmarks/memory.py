"""The memory of a run and of a merge, mapped files apart, as the variants grow tenfold.

python benchmarks/memory.py [WORK_FOLDER]
"""

from pathlib import Path

import numpy as np
from common import F2AGE, header, own_megabytes, pgen_dataset, repeated, row, work_folder

RATES = ["--recombination-rate", "1.2e-8", "--mutation-rate", "1.2e-8"]
COMMON = ["--threads", 1, "--no-report", "--force", "-o"]


def megabytes(genotypes: Path, *options: object) -> np.ndarray:
    """Of the larger of two contigs' runs, and of their merge."""
    parts = [genotypes.with_name(f"part-{contig}") for contig in "12"]
    runs = [[F2AGE, "run", genotypes, *RATES, *options, "--region", part.name[-1], *COMMON, part] for part in parts]
    run = max(own_megabytes(*command) for command in runs)
    return np.array([run, own_megabytes(F2AGE, "merge", *parts, *COMMON, genotypes.with_name("merged"))])


if __name__ == "__main__":
    folder = pgen_dataset(work_folder(), "constant", 100, 10)
    megabytes(repeated(folder, 2), "--max-copies", 3)  # compiles the kernels
    header("Dated", "MB: run, 10 Mb", "100 Mb", "Ratio", "MB: merge, 10 Mb", "100 Mb", "Ratio")
    for name, options in {"Doubletons": [], "To 50 copies": ["--max-copies", 50]}.items():
        sizes = np.array([megabytes(repeated(folder, 2 * copies), *options) for copies in (1, 10)])
        row(name, *(cell for small, large in sizes.T for cell in (round(small), round(large), large / small)))
