"""What the benchmarks share: simulated inputs, and the cost of a whole command."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

import numpy as np

F2AGE = Path(sys.executable).with_name("f2age")
MODELS = ("published", "refined")
SEED = 8


@dataclass(frozen=True)
class Cost:
    cpu: float  # seconds, user and system
    wall: float
    megabytes: float  # peak resident memory


def cost(*command: Any, environment: dict[str, str] | None = None) -> Cost:
    """GNU time reads the memory, so that this process's is not in it."""
    start = time.perf_counter()
    done = subprocess.run(
        ["/usr/bin/time", "-f", "%U %S %M", *map(str, command)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | (environment or {}),
    )
    if done.returncode:
        sys.exit(done.stderr)
    user, system, kilobytes = map(float, done.stderr.splitlines()[-1].split())
    return Cost(user + system, time.perf_counter() - start, kilobytes / 1024)


def own_megabytes(*command: Any) -> float:
    """The peak of the resident memory that is not mapped from files, looked at every few milliseconds."""
    process, peak = subprocess.Popen(list(map(str, command)), stderr=subprocess.DEVNULL), 0
    while process.poll() is None:
        found = re.search(r"RssAnon:\s+(\d+)", Path(f"/proc/{process.pid}/status").read_text())
        peak = max(peak, int(found[1]) if found else 0)
        time.sleep(0.004)
    if process.returncode:
        sys.exit(f"{command} failed")
    return peak / 1024


def costs(commands: Sequence[Sequence[Any]], rounds: int = 5) -> list[Cost]:
    """The median of each figure for each command. They take turns, so that a slow spell falls on all alike."""
    figures = [[astuple(cost(*command)) for command in commands] for _ in range(rounds)]
    return [Cost(*map(float, medians)) for medians in np.median(figures, axis=0)]


def dataset(work: Path, scenario: str, diploids: int, megabases: float) -> Path:
    """The folder of one simulated contig, as vcf.gz and as pgen. It is made once."""
    import f2sim

    folder = work / f"{scenario}-{diploids}-{megabases}Mb"
    if not (folder / "simulation.json").exists():
        f2sim.simulate(scenario, output=folder, samples=diploids, contigs=f"{megabases}Mb", seed=SEED)
    if not (folder / "plink.pvar").exists():
        convert = ["plink2", "--vcf", folder / "genotypes.vcf.gz", "--memory", "2000", "--out", folder / "plink"]
        subprocess.run(convert, check=True, stdout=subprocess.DEVNULL)
    return folder


def pgen_dataset(work: Path, scenario: str, diploids: int, megabases: int) -> Path:
    """As `dataset`, for a cohort whose VCF would take hours to write: the pgen comes straight from the trees."""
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


def cut_into(folder: Path, contigs: int) -> Path:
    """A dataset's pgen, with its one contig cut into so many equal ones. Returns the new pgen."""
    import pandas as pd

    pgen = folder / f"cut-{contigs}.pgen"
    if not pgen.exists():
        sites = pd.read_csv(folder / "plink.pvar", sep="\t", comment="#", header=None, usecols=range(5))
        number, position = np.divmod(sites[1] - 1, -(-sites[1].max() // contigs))
        sites[0], sites[1] = "scaffold" + number.astype(str), position + 1
        sites.to_csv(pgen.with_suffix(".pvar"), sep="\t", index=False, header=["#CHROM", "POS", "ID", "REF", "ALT"])
        for suffix in (".psam", ".pgen"):
            pgen.with_suffix(suffix).symlink_to(f"plink{suffix}")
    return pgen


def repeated(folder: Path, copies: int) -> Path:
    """A dataset's pgen so many times over, end to end and with the samples shuffled, as two contigs."""
    import pandas as pd
    import pgenlib

    path = folder / f"repeated-{copies}.pgen"
    if not path.with_suffix(".psam").exists():
        positions = pd.read_csv(folder / "plink.pvar", sep="\t", comment="#", header=None)[1].to_numpy()
        with pgenlib.PgenReader(bytes(folder / "plink.pgen")) as source:
            calls = np.empty((len(positions), source.get_raw_sample_ct()), np.int8)
            source.read_range(0, len(calls), calls)
        rng = np.random.default_rng(SEED)
        with pgenlib.PgenWriter(bytes(path), calls.shape[1], copies * len(calls), False) as pgen:
            for _ in range(copies):
                pgen.append_biallelic_batch(np.ascontiguousarray(calls[:, rng.permutation(calls.shape[1])]))
        places = (positions + positions[-1] * np.arange(copies)[:, None]).ravel()
        contigs = 1 + 2 * np.arange(len(places)) // len(places)
        sites = pd.DataFrame({"#CHROM": contigs, "POS": places, "ID": ".", "REF": "A", "ALT": "C"})
        sites.to_csv(path.with_suffix(".pvar"), sep="\t", index=False)
        path.with_suffix(".psam").symlink_to("plink.psam")
    return path


def run_command(folder: Path, genotypes: str, model: str, *options: Any) -> list[Any]:
    rates = ["--map", folder / "map.txt", "--mutation-rate", "1.2e-8", "--model", model]
    return [F2AGE, "run", folder / genotypes, *rates, "-o", folder / model, "--force", "--no-report", *options]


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
