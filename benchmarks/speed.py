"""`f2age run` and `f2sim run`, each against what limits it, as ratios of CPU time within one run of this script.

    python benchmarks/speed.py [WORK_FOLDER [MEASURE ...]]

The measures are the functions below. `threads` needs an idle machine, and `peer` F2VALIDATE_THREADS_PYTHON.
"""

import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

from common import (
    EVERY_VARIANT,
    F2SIM,
    SEED,
    as_scaffolds,
    chosen,
    cost,
    costs,
    dataset,
    header,
    pgen_dataset,
    row,
    run_command,
    variants_dated,
    warm_up,
    work_folder,
)
from format_fields import with_fields

Rows = Iterator[tuple[str, float, str, float]]  # the work and its seconds, and what it is set against and its seconds

_OF_MSPRIME = ("sim_ancestry", "sim_mutations")
_EXPANDING = """
import sys, numpy, pgenlib
pgen = pgenlib.PgenReader(sys.argv[1].encode())
calls = numpy.empty(pgen.get_raw_sample_ct(), numpy.int8)
for variant in range(pgen.get_variant_ct()):
    pgen.read(variant, calls)
"""


def vcf(work: Path) -> Rows:
    path = dataset(work, "constant", 1000, 30) / "genotypes.vcf.gz"
    runs = {
        "Every variant, 1,000 diploids and 30 Mb, vcf.gz with GT alone": [*EVERY_VARIANT, "--phase", "ignore"],
        "The same with phase": EVERY_VARIANT,
        "Doubletons, the same file": ["--phase", "ignore"],
        "Doubletons with phase": [],
    }
    reading, *ours = costs([["bcftools", "view", "-Ou", path], *(run_command(path, *own) for own in runs.values())])
    yield from ((name, one.cpu, "`bcftools view -Ou`", reading.cpu) for name, one in zip(runs, ours, strict=True))


def caller(work: Path) -> Rows:
    path = with_fields(dataset(work, "constant", 1000, 10))
    reading, ours = costs([["bcftools", "view", "-Ou", path], run_command(path, *EVERY_VARIANT)])
    yield "Every variant, 1,000 diploids and 10 Mb, GT:AD:DP:GQ:PL", ours.cpu, "`bcftools view -Ou`", reading.cpu


def peer(work: Path) -> Rows:
    """Threads is given the true phase as arrays, so reading costs it nothing."""
    from f2validation.adapters.threads import threads
    from f2validation.estimators.inputs import Assumptions, make_inputs

    import f2sim

    (ours,) = costs([run_command(dataset(work, "constant", 1000, 10) / "genotypes.vcf.gz", *EVERY_VARIANT)])
    simulation = f2sim.simulate("constant", samples=1000, contigs="10Mb", seed=SEED)
    genotypes = simulation.genotypes(simulation.contigs[0])
    with tempfile.TemporaryDirectory() as folder:
        inputs = make_inputs(Assumptions.of(simulation), genotypes, threads.needs, 0.95, Path(folder), threads.counts)
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        threads.function(inputs)
    theirs = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    yield "Every variant with phase, 1,000 diploids and 10 Mb", ours.cpu, f"Threads {threads.version}", theirs


def pgen(work: Path) -> Rows:
    small, large = (pgen_dataset(work, "biobank", diploids, 2) / "plink.pgen" for diploids in (5000, 50_000))
    runs = [run_command(large), *(run_command(path, *EVERY_VARIANT) for path in (large, small))]
    reading, doubletons, *every = costs([[sys.executable, "-c", _EXPANDING, large], *runs])
    yield "Doubletons, 50,000 diploids and 2 Mb, pgen", doubletons.cpu, "pgenlib expanding every record", reading.cpu
    yield "Every variant, the same", every[0].cpu, "pgenlib expanding every record", reading.cpu
    each = [
        1e4 * one.cpu / variants_dated(path.parent / "ages") for one, path in zip(every, (large, small), strict=True)
    ]
    yield "The same, for each 10,000 variants", each[0], "5,000 diploids", each[1]


def scaffolds(work: Path) -> Rows:
    folder = dataset(work, "constant", 1000, 100, 5)
    paths = as_scaffolds(folder, 20_000), folder / "plink.pgen"
    many, few = costs([run_command(path, "--recombination-rate", 1.2e-8) for path in paths])
    yield "Doubletons, 1,000 diploids, 5,000 scaffolds of 20 kb", many.cpu, "the same calls in 5 contigs", few.cpu


def threads(work: Path) -> Rows:
    path = dataset(work, "constant", 1000, 100, 5) / "genotypes.vcf.gz"
    one, two = costs([run_command(path, *EVERY_VARIANT, output=f"on-{n}", threads=n) for n in (1, 2)])
    first, second = ([file.read_bytes() for file in sorted(path.parent.glob(f"on-{n}/**/*.*"))] for n in (1, 2))
    if first != second:
        sys.exit("The results of one thread and of two differ.")
    yield "Every variant of 100 Mb on one thread, by the clock", one.wall, "two threads", two.wall


def simulating(work: Path) -> Rows:
    import msprime

    import f2sim

    def timed(function: Any) -> Any:
        def call(*arguments: Any, **keywords: Any) -> Any:
            spent.append(-time.process_time())
            answer = function(*arguments, **keywords)
            spent[-1] += time.process_time()
            return answer

        return call

    for observe, megabases in ("clean", 30), ("deep", 10):
        spent, settings = list[float](), {"samples": 1000, "contigs": f"{megabases}Mb", "observe": observe}
        with mock.patch.multiple(msprime, **{name: timed(getattr(msprime, name)) for name in _OF_MSPRIME}):
            f2sim.simulate("constant", **settings)
        command = [F2SIM, "run", "constant", "--threads", 1, "--force", "-o", work / "simulated"]
        command += [f"--set={name}={value}" for name, value in settings.items()]
        cost(*command, "--set=contigs=20kb")  # compiles
        yield f"`f2sim run`, 1,000 diploids and {megabases} Mb, {observe}", cost(*command).cpu, "msprime", sum(spent)


def compiling(work: Path) -> Rows:
    with tempfile.TemporaryDirectory() as cache:
        command = run_command(dataset(work, "constant", 20, 1) / "genotypes.vcf.gz", *EVERY_VARIANT)
        first, second = (cost(*command, environment={"NUMBA_CACHE_DIR": cache}).cpu for _ in range(2))
    yield "A first run, which compiles: 20 diploids and 1 Mb", first, "a later one", second


if __name__ == "__main__":
    warm_up(work_folder())
    header("Work", "Seconds", "Against", "Seconds", "Ratio")
    for measure in chosen([vcf, caller, peer, pgen, scaffolds, threads, simulating, compiling]):
        for name, ours, against, theirs in measure(work_folder()):
            row(name, ours, against, theirs, ours / theirs)
