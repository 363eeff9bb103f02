"""The CPU time of tsinfer + tsdate and of f2age on one simulated input.

F2VALIDATE_TSDATE_PYTHON=tsdate-env/bin/python python benchmarks/against_tsdate.py [WORK_FOLDER]

They are given the true phase and ancestral alleles as arrays, so phasing and reading cost them nothing here.
"""

import resource
import tempfile
from pathlib import Path

from common import MODELS, SEED, costs, dataset, header, row, run_command, work_folder
from f2validation.adapters.tsdate import tsdate
from f2validation.estimators.inputs import Assumptions, make_inputs

import f2sim

DIPLOIDS, MEGABASES = 100, 10


def tsdate_seconds(megabases: float) -> float:
    simulation = f2sim.simulate("constant", samples=DIPLOIDS, contigs=f"{megabases}Mb", seed=SEED)
    genotypes = simulation.genotypes(simulation.contigs[0])
    with tempfile.TemporaryDirectory() as folder:
        inputs = make_inputs(Assumptions.of(simulation), genotypes, tsdate.needs, 0.95, Path(folder), tsdate.counts)
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        tsdate.function(inputs)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


if __name__ == "__main__":
    folder = dataset(work_folder(), "constant", DIPLOIDS, MEGABASES)
    tsdate_seconds(0.2)  # compiles its kernels
    theirs = tsdate_seconds(MEGABASES)
    header("Method", "CPU seconds", "tsinfer + tsdate over this")
    row(f"tsinfer + tsdate ({tsdate.version})", round(theirs), 1)
    for options in *([model] for model in MODELS), ["refined", "--max-copies", "50"]:
        ours = costs([run_command(folder, "genotypes.vcf.gz", *options)], rounds=3)[0].cpu
        row(f"f2age --model {' '.join(options)}", ours, round(theirs / ours))
