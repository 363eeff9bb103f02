"""The memory of a run and of a merge, mapped files apart, as the variants grow tenfold.

python benchmarks/memory.py [WORK_FOLDER]
"""

import json

from common import F2AGE, header, own_megabytes, pgen_dataset, repeated, row, work_folder

RATES = ["--recombination-rate", "1.2e-8", "--mutation-rate", "1.2e-8"]
COMMON = ["--threads", 1, "--no-report", "--force", "-o"]

if __name__ == "__main__":
    folder, last = pgen_dataset(work_folder(), "constant", 100, 10), None
    own_megabytes(F2AGE, "run", repeated(folder, 2), *RATES, *COMMON, folder / "part-1")  # compiles the kernels
    header("Mb", "Doubletons", "MB: run", "Ratio", "MB: merge", "Ratio")
    for copies in 1, 10:
        parts = [folder / f"part-{contig}" for contig in "12"]
        genotypes = repeated(folder, 2 * copies)
        run = max(own_megabytes(F2AGE, "run", genotypes, *RATES, "--region", p.name[-1], *COMMON, p) for p in parts)
        merge = own_megabytes(F2AGE, "merge", *parts, *COMMON, folder / "merged")
        doubletons = json.loads((parts[0] / "run.json").read_text())["counts"]["doubletons"]["total"]
        ratios = (run / last[0], merge / last[1]) if last else ("", "")
        row(f"{10 * copies:,}", f"{doubletons:,}", round(run), ratios[0], round(merge), ratios[1])
        last = run, merge
