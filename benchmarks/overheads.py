"""What a run costs beside the genotypes: many scaffolds, a tiny input, and two threads against one.

python benchmarks/overheads.py [WORK_FOLDER [scaffolds] [tiny] [threads]]
"""

import compileall
import sys
from pathlib import Path

from common import F2AGE, costs, cut_into, dataset, header, pgen_dataset, row, run_command, work_folder

import f2age


def scaffolds(work: Path, rounds: int = 3) -> None:
    """For 1,000 diploids and 100 Mb."""
    header("CPU seconds: 5 contigs", "5,000 scaffolds", "Ratio", "Milliseconds a scaffold")
    folder = pgen_dataset(work, "constant", 1000, 100)
    options = ["--recombination-rate", "1.2e-8", "--mutation-rate", "1.2e-8", "--threads", 1, "--no-report"]
    commands = [[F2AGE, "run", cut_into(folder, n), *options, "--force", "-o", folder / "cut"] for n in (5, 5000)]
    few, many = (one.cpu for one in costs(commands, rounds))
    row(few, many, many / few, (many - few) / 5)


def tiny(work: Path) -> None:
    """For 20 diploids."""
    header("Mb", "CPU seconds: importing numba, pandas and pyarrow", "A whole run", "Ratio")
    for megabases in (0.2, 1):
        run = run_command(dataset(work, "constant", 20, megabases), "genotypes.vcf.gz", "refined")
        imports, whole = (one.cpu for one in costs([[sys.executable, "-c", "import numba, pandas, pyarrow"], run], 5))
        row(megabases, imports, whole, whole / imports)


def threads(work: Path) -> None:
    """By the clock, so the machine must be otherwise idle. For 1,000 diploids and 100 Mb."""
    header("Input", "One thread, seconds", "Two threads", "Ratio", "Same bytes")
    folder = dataset(work, "constant", 1000, 100)
    for genotypes in ("genotypes.vcf.gz", "plink.pgen"):
        command, outputs = run_command(folder, genotypes, "refined"), [folder / "one", folder / "two"]
        one, two = costs([[*command, "--threads", count, "-o", out] for count, out in enumerate(outputs, 1)], 3)
        first, second = ([path.read_bytes() for path in sorted(out.rglob("*.*"))] for out in outputs)
        row(genotypes.partition(".")[2], one.wall, two.wall, one.wall / two.wall, "yes" if first == second else "NO")


if __name__ == "__main__":
    compileall.compile_dir(Path(f2age.__file__).parent, quiet=1)  # as pip does
    for measure in (scaffolds, tiny, threads):
        if measure.__name__ in (sys.argv[2:] or [measure.__name__]):
            measure(work_folder())
