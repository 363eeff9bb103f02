"""What the benchmarks share: simulated inputs, and the cost of a whole command."""

import compileall
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

import numpy as np

F2AGE, F2SIM, F2VALIDATE = (Path(sys.executable).with_name(name) for name in ("f2age", "f2sim", "f2validate"))
MODELS = ("published", "refined")
SEED = 8
EVERY_VARIANT = ("--max-copies", "all")


@dataclass(frozen=True)
class Cost:
    cpu: float  # seconds, user and system
    wall: float
    megabytes: float  # peak resident memory


def cost(*command: Any, environment: dict[str, str] | None = None, passing: Sequence[int] = (0,)) -> Cost:
    """GNU time reads the memory, so that this process's is not in it."""
    start = time.perf_counter()
    done = subprocess.run(
        ["/usr/bin/time", "-f", "%U %S %M", *map(str, command)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | (environment or {}),
    )
    if done.returncode not in passing:
        sys.exit(done.stderr)
    user, system, kilobytes = map(float, done.stderr.splitlines()[-1].split())
    return Cost(user + system, time.perf_counter() - start, kilobytes / 1024)


def costs(commands: Sequence[Sequence[Any]], rounds: int = 3) -> list[Cost]:
    """The median of each figure for each command. They take turns, so that a slow spell falls on all alike."""
    figures = [[astuple(cost(*command)) for command in commands] for _ in range(rounds)]
    return [Cost(*map(float, medians)) for medians in np.median(figures, axis=0)]


def dataset(work: Path, scenario: str, diploids: int, megabases: float, contigs: int = 1) -> Path:
    """The folder of a simulated cohort with phase, as pgen and as the vcf.gz that bgzip makes. It is made once."""
    import f2sim

    folder = work / f"{scenario}-{diploids}-{megabases}Mb{f'-in-{contigs}' * (contigs > 1)}"
    if not (folder / "plink.pvar").exists():
        lengths, vcf = f"{contigs} x {megabases / contigs}Mb", folder / "genotypes.vcf.gz"
        f2sim.simulate(scenario, output=folder, force=True, samples=diploids, contigs=lengths, seed=SEED)
        shell = 'bgzip -dc "$0" | bgzip > "$0.new" && mv "$0.new" "$0" && tabix -f "$0"'
        subprocess.run(["sh", "-c", shell, vcf], check=True)
        cost("plink2", "--vcf", vcf, "--memory", 2000, "--out", folder / "plink")
    return folder


def pgen_dataset(work: Path, scenario: str, diploids: int, megabases: int) -> Path:
    """One contig without phase, for a cohort whose VCF would take hours to write: it comes straight from the trees."""
    import pandas as pd
    import pgenlib

    import f2sim

    folder = work / f"{scenario}-{diploids}-{megabases}Mb"
    if (folder / "plink.pvar").exists():
        return folder
    simulation = f2sim.simulate(scenario, samples=diploids, contigs=f"{megabases}Mb", seed=SEED, cache=folder)
    (contig,) = simulation.contigs
    trees = simulation.trees(contig)
    with pgenlib.PgenWriter(bytes(folder / "plink.pgen"), diploids, trees.num_sites, False) as pgen:
        for derived in _chromosomes(trees):
            pgen.append_biallelic(derived[0] + derived[1])
    sites = {"#CHROM": contig, "POS": trees.sites_position.astype(int), "ID": ".", "REF": "A", "ALT": "C"}
    for name, table in {
        "true_variants.tsv": f2sim.true_variants(trees).astype({"position": int}),
        "map.txt": simulation.map,
        "plink.psam": pd.DataFrame({"#IID": list(simulation.populations)}),
        "plink.pvar": pd.DataFrame(sites),
    }.items():
        table.to_csv(folder / name, sep="\t", index=False)
    return folder


def _chromosomes(trees: Any) -> Iterator[np.ndarray]:
    """Each site's alleles, as (2, diploids). One buffer serves all, and only the carriers are set in it."""
    alleles = np.zeros((2, trees.num_individuals), np.int8)
    for tree in trees.trees():
        for site in tree.sites():
            below = [nodes[nodes < trees.num_samples] for nodes in (tree.preorder(one.node) for one in site.mutations)]
            for nodes in below:
                alleles[nodes & 1, nodes >> 1] ^= 1
            yield alleles
            for nodes in below:
                alleles[nodes & 1, nodes >> 1] = 0


def as_scaffolds(folder: Path, bases: int) -> Path:
    """A dataset's pgen, with its contigs cut into pieces of so many bases."""
    import pandas as pd

    pgen = folder / f"scaffolds-{bases}.pgen"
    if not pgen.exists():
        sites = pd.read_csv(folder / "plink.pvar", sep="\t", comment="#", header=None, usecols=range(5))
        number, position = np.divmod(sites[1] - 1, bases)
        sites[0], sites[1] = "scaffold" + sites[0].astype(str) + "_" + number.astype(str), position + 1
        sites.to_csv(pgen.with_suffix(".pvar"), sep="\t", index=False, header=["#CHROM", "POS", "ID", "REF", "ALT"])
        for suffix in (".psam", ".pgen"):
            pgen.with_suffix(suffix).symlink_to(f"plink{suffix}")
    return pgen


def run_command(genotypes: Path, *options: Any, output: str = "ages", threads: int = 1) -> list[Any]:
    """Without the report, and on the dataset's map unless the options give a rate."""
    folder = genotypes.parent
    rates = ["--mutation-rate", 1.2e-8, *["--map", folder / "map.txt"] * ("--recombination-rate" not in options)]
    common = ["-o", folder / output, "--force", "--no-report", "--threads", threads]
    return [F2AGE, "run", genotypes, *rates, *common, *options]


def variants_dated(result: Path) -> int:
    return int(json.loads((result / "run.json").read_text())["counts"]["alleles"]["dated"])


def warm_up(work: Path) -> None:
    """Compile the modules, as pip does, and the kernels."""
    import f2age

    compileall.compile_dir(Path(f2age.__file__).parent, quiet=1)
    cost(*run_command(dataset(work, "constant", 20, 1) / "genotypes.vcf.gz", *EVERY_VARIANT))
    cost(*run_command(dataset(work, "constant", 20, 1) / "plink.pgen"))


def chosen(measures: Sequence[Callable[..., Any]]) -> list[Callable[..., Any]]:
    """Those that are named after the work folder, or else all."""
    by_name = {one.__name__: one for one in measures}
    return [by_name[name] for name in sys.argv[2:] or by_name]


def work_folder() -> Path:
    """The first argument, where simulated inputs are kept between runs."""
    return Path(sys.argv[1] if len(sys.argv) > 1 else "build/benchmarks")


def row(*cells: Any) -> None:
    print(
        "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )


def header(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))
