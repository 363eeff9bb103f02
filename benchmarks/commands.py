"""The CPU time of every other command, on a tiny cohort and on 1,000 diploids and 100 Mb.

    python benchmarks/commands.py [WORK_FOLDER [WORD ...]]

With words, only the commands whose names have one of them are timed.
"""

import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
from common import EVERY_VARIANT, F2AGE, F2VALIDATE, cost, dataset, header, row, run_command, warm_up, work_folder

_IN_PYTHON = """
import sys, f2age, tskit
trees = tskit.load(sys.argv[1])
if sys.argv[2] == "arrays":
    import numpy
    calls = numpy.load(sys.argv[1] + ".npy").reshape(trees.num_sites, -1, 2)
    trees = f2age.GenotypeArray(calls, trees.sites_position.astype(int), phased=True)
f2age.estimate_ages(trees, mutation_rate=1.2e-8, recombination_rate=1.2e-8, threads=1)
"""


@cache
def prepared(folder: Path) -> Path:
    """With what the commands need: every variant dated, in two parts and whole; groups, candidates and counts."""
    import numpy as np
    import tskit

    if (folder / "outside.vcf.gz").exists():
        return folder
    vcf, sites = folder / "genotypes.vcf.gz", pd.read_csv(folder / "true_variants.tsv", sep="\t")
    regions = [f"--region={contig}" for contig in sites["contig"].unique()]
    for name, own in ("first", regions[:1]), ("second", regions[1:]):
        cost(*run_command(vcf, *EVERY_VARIANT, *own, output=name))
    cost(F2AGE, "merge", folder / "first", folder / "second", "-o", folder / "whole", "--force", "--no-report")
    samples = pd.read_csv(folder / "populations.tsv", sep="\t")
    samples.assign(population=[f"P{at % 5}" for at in samples.index]).to_csv(folder / "groups.csv", index=False)
    sites[["contig", "position"]][::5].to_csv(folder / "candidates.tsv", sep="\t", index=False)
    np.save(
        folder / "1.trees.npy", np.array([one.genotypes for one in tskit.load(folder / "1.trees").variants()], "i1")
    )
    counting = 'bcftools +fill-tags -Ou "$0" -- -t AC,AN | bcftools view -G -Oz -o "$1" && tabix "$1"'
    subprocess.run(["sh", "-c", counting, vcf, folder / "outside.vcf.gz"], check=True)
    return folder


def answered(work: Path, scale: str) -> list[Any]:
    """The command that scores f2age's own answers for one case of the scorecard."""
    cohorts, answers, common = work / f"cohorts-{scale}", work / f"answers-{scale}", ["--cache", work / "cache"]
    if not answers.exists():
        shutil.rmtree(cohorts, ignore_errors=True)
        cost(F2VALIDATE, "export", "-o", cohorts, "--case", "constant, clean", "--scale", scale, *common)
        for vcf in cohorts.glob("*/genotypes.vcf.gz"):
            cost(*run_command(vcf, *EVERY_VARIANT, "-o", answers / vcf.parent.name))
    return [F2VALIDATE, "score", cohorts, "--answers", f"own={answers}", "--threads", 1, *common]


def commands(folder: Path) -> dict[str, list[Any]]:
    vcf, result, out = folder / "genotypes.vcf.gz", prepared(folder) / "whole", folder / "out"
    shutil.rmtree(out, ignore_errors=True)
    out.mkdir()
    variants = pd.read_csv(result / "alleles.tsv", sep="\t", nrows=1000).query("copies == 5")
    summarise, quiet = (
        [F2AGE, "summarise", result, "--populations", folder / "groups.csv"],
        ["--no-report", "--threads", 1],
    )
    return {
        "`run`, doubletons": run_command(vcf),
        "`run --variants`, a fifth of the sites": run_command(vcf, "--variants", folder / "candidates.tsv"),
        "`run --outside-counts`": run_command(vcf, "--outside-counts", folder / "outside.vcf.gz"),
        "`summarise`, five populations": [*summarise, "--no-report", "-o", out / "tables"],
        "The same with the report": [*summarise, "-o", out / "report"],
        "`export` to vcf.gz": [F2AGE, "export", result, "-o", out / "ages.vcf.gz"],
        "`export --annotate`": [F2AGE, "export", result, "--annotate", vcf, "-o", out / "annotated.vcf.gz"],
        "`export` to ibd": [F2AGE, "export", result, "-o", out / "haplotypes.ibd"],
        "`plot`": [F2AGE, "plot", result, "-o", out / "densities.png"],
        "`plot --variant`": [F2AGE, "plot", result, f"--variant=1:{variants['position'].iloc[0]}", "-o", out / "a.png"],
        "`merge`": [F2AGE, "merge", folder / "first", folder / "second", *quiet, "-o", out / "merged"],
        "`demography`": [F2AGE, "demography", result, *quiet, "-o", out / "history"],
        **{
            f"`estimate_ages` on {kind}, one contig": [sys.executable, "-c", _IN_PYTHON, folder / "1.trees", kind]
            for kind in ("arrays", "trees")
        },
    }


if __name__ == "__main__":
    warm_up(work := work_folder())
    tiny, large = (commands(dataset(work, "constant", *size)) for size in ((20, 40, 2), (1000, 100, 5)))
    for own, scale in (tiny, "quick"), (large, "standard"):
        own["`f2validate score`, one case: quick and standard"] = answered(work, scale)
    header("Command", "20 diploids, 40 Mb", "1,000 diploids, 100 Mb", "Peak MB")
    for name in tiny:
        if any(word in name for word in sys.argv[2:] or [""]):
            passing = (0, 1) if "f2validate" in name else (0,)  # A check may fail.
            cost(*tiny[name], passing=passing)  # compiles, and fills any cache
            shutil.rmtree(out := work / "constant-20-40Mb-in-2" / "out")
            out.mkdir()
            small, big = (cost(*own[name], passing=passing) for own in (tiny, large))
            row(name, small.cpu, big.cpu, round(big.megabytes))
