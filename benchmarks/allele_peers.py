"""Ages at every allele count, on one simulated cohort for which those of tsinfer + tsdate were recorded.

    python benchmarks/allele_peers.py FOLDER

FOLDER holds clean.vcf.gz, errors.vcf.gz, errors_phased.vcf.gz, map.txt, truth_every_count.tsv.gz and
tsdate_every_count.tsv.gz. REF is ancestral there. The true TMRCAs are the minor allele's, so a row that dates the major
allele has none.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from common import header, row

import f2age

TARGETS = {"allele_age": "Allele age", "tmrca": "TMRCA"}
CLASSES = {"1": 1, "2": 2, "3-5": 5, "6-10": 10, "11-20": 20, "21-50": 50, "51-100": 100}


def estimates(folder: Path, scratch: Path) -> Iterator[tuple[str, pd.DataFrame]]:
    """With errors, tsdate had Beagle's phase and left singletons unphased, which suits it best."""
    sites = pd.read_csv(folder / "clean.vcf.gz", sep="\t", comment="#", header=None, usecols=[1, 3])
    bases = np.full(sites[1].max(), "N")
    bases[sites[1] - 1] = sites[3]
    (scratch / "ancestral.fa").write_text(f">1\n{''.join(bases)}\n")
    runs = {
        "f2age, 0.2% errors, unphased": ("errors", {}),
        "f2age, 0.2% errors, Beagle's phase": ("errors_phased", {}),
        "f2age, exact calls and phase, ancestral alleles": (
            "clean",
            {"phase": "exact", "ancestral": scratch / "ancestral.fa"},
        ),
    }
    for name, (data, options) in runs.items():
        given = {"map": folder / "map.txt", "mutation_rate": 1.2e-8, "max_copies": "all", "threads": 1}
        alleles = f2age.estimate_ages(folder / f"{data}.vcf.gz", **given, **options).alleles
        yield name, alleles.assign(tmrca=alleles["tmrca"].where(alleles["dated_allele"] == alleles["minor_allele"]))
    theirs = pd.read_csv(folder / "tsdate_every_count.tsv.gz", sep="\t")
    yield (
        "tsinfer + tsdate, 0.2% errors, Beagle's phase",
        theirs.query("data == 'errors_phased' and singletons == 'unphased'"),
    )
    yield "tsinfer + tsdate, exact calls and phase", theirs.query("data == 'clean' and singletons == 'phased'")


def cell(rows: pd.DataFrame, target: str) -> str:
    rows = rows[(rows[f"{target}_true"] > 0) & (rows[target] > 0)]
    truth = rows[f"{target}_true"]
    covered = truth.between(rows[f"{target}_lower"], rows[f"{target}_upper"]).mean()
    return f"{(np.log10(rows[target] / truth) ** 2).mean() ** 0.5:.3f} ({covered:.0%})" if len(rows) > 30 else ""


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    truth = pd.read_csv(folder / "truth_every_count.tsv.gz", sep="\t")
    truth["class"] = pd.cut(truth["count"], [0, *CLASSES.values()], labels=list(CLASSES))
    with tempfile.TemporaryDirectory() as scratch:
        found = {
            name: one.merge(truth, on="position", suffixes=("", "_true"))
            for name, one in estimates(folder, Path(scratch))
        }
    for target, title in TARGETS.items():
        header(f"{title}, by copies", *CLASSES)
        for name, rows in found.items():
            row(name, *(cell(rows[rows["class"] == copies], target) for copies in CLASSES))
