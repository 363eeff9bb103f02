"""Ages at every allele count against tsinfer + tsdate, on one simulated cohort for which theirs were recorded.

    python benchmarks/allele_peers.py FOLDER [FIGURE]

FOLDER holds clean.vcf.gz, errors.vcf.gz, map.txt, truth_every_count.tsv.gz and tsdate_every_count.tsv.gz.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from common import header, row

import f2age
from f2age.analysis.summaries.allele_classes import COUNT_CLASSES
from f2age.report.figures.style import COLOURS, GREY, panels, save_figure, styled

TARGETS = {"allele_age": "Allele age", "tmrca": "TMRCA"}
DATA = {"errors": "0.2% errors", "clean": "exact genotypes"}
OURS, THEIRS, BASELINE = "f2age, unphased", "tsinfer + tsdate, phased", "Allele count alone"


def estimates(folder: Path) -> pd.DataFrame:
    """With errors, tsdate had Beagle's phase and left singletons unphased, which suits it best."""
    truth = pd.read_csv(folder / "truth_every_count.tsv.gz", sep="\t").query("count <= 50")
    theirs = pd.read_csv(folder / "tsdate_every_count.tsv.gz", sep="\t")
    chosen = {
        "errors": "data == 'errors_phased' and singletons == 'unphased'",
        "clean": "data == 'clean' and singletons == 'phased'",
    }
    means = 10 ** np.log10(truth[list(TARGETS)].where(truth[list(TARGETS)] > 0)).groupby(truth["count"]).transform(
        "mean"
    )
    tables = [means.assign(position=truth["position"], method=BASELINE, data="errors")]
    for data in DATA:
        given = {"map": folder / "map.txt", "mutation_rate": 1.2e-8, "max_copies": 50, "threads": 1}
        tables.append(f2age.estimate_ages(folder / f"{data}.vcf.gz", **given).alleles.assign(method=OURS, data=data))
        tables.append(theirs.query(chosen[data]).assign(method=THEIRS, data=data))
    return pd.concat(tables).merge(truth, on="position", suffixes=("", "_true"))


def scores(rows: pd.DataFrame) -> pd.DataFrame:
    """By the true allele count."""
    found = []
    for (data, method), own in rows.groupby(["data", "method"]):
        for target in TARGETS:
            for copies, counts in COUNT_CLASSES.items():
                some = own[own["count"].between(*counts) & (own[f"{target}_true"] > 0) & (own[target] > 0)]
                truth, limited = some[f"{target}_true"], some[f"{target}_lower"].notna()
                covered = truth.between(some[f"{target}_lower"], some[f"{target}_upper"])[limited].mean()
                found.append(
                    (data, method, target, copies, (np.log10(some[target] / truth) ** 2).mean() ** 0.5, covered)
                )
    return pd.DataFrame(found, columns=["data", "method", "target", "copies", "rmse", "coverage"])


@styled()
def draw(table: pd.DataFrame, path: Path) -> None:
    figure, grid = panels(1, 2, width=3.6, height=2.9)
    for ax, (target, title) in zip(grid[0], TARGETS.items(), strict=True):
        for method, colour in ((BASELINE, GREY), (THEIRS, COLOURS[1]), (OURS, COLOURS[0])):
            own = table[(table["data"] == "errors") & (table["method"] == method) & (table["target"] == target)]
            ax.plot(range(len(own)), own["rmse"], "o-", color=colour, label=method)
        ax.set_xticks(range(len(COUNT_CLASSES)), COUNT_CLASSES)
        ax.set(
            title=title,
            xlabel="Copies of the minor allele",
            ylabel="RMSE of log10 age",
            ylim=(0, 0.85),
            xlim=(-0.3, 5.3),
        )
    grid[0, 1].legend(loc="upper right")
    save_figure(figure, path)


if __name__ == "__main__":
    table = scores(estimates(Path(sys.argv[1])))
    for target, title in TARGETS.items():
        header(f"{title}: RMSE (coverage), by copies", *COUNT_CLASSES)
        for (data, method), own in table[table["target"] == target].groupby(["data", "method"]):
            cells = [
                f"{one.rmse:.3f} ({one.coverage:.1%})".replace(" (nan%)", "").replace("nan", "")
                for one in own.itertuples()
            ]
            row(f"{method}, {DATA[data]}", *cells)
    if len(sys.argv) > 2:
        draw(table, Path(sys.argv[2]))
