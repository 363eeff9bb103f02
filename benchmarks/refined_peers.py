"""Both models against other methods, on one simulated cohort for which their estimates were recorded.

    python benchmarks/refined_peers.py FOLDER [FIGURE]

FOLDER holds clean.vcf.gz, errors.vcf.gz, map.txt, truth.tsv and the other methods' estimates.tsv.gz.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import MODELS, header, row

import f2age
from f2age.report.figures.style import COLOURS, GREY, panels, save_figure, styled

DATA = {"clean": "exact genotypes", "errors": "0.2% errors"}
TARGETS = {"tmrca": "TMRCA", "allele_age": "Allele age"}
NAMES = {
    "refined": "f2age, refined",
    "published": "f2age, published",
    "geva": "GEVA",
    "tsdate": "tsinfer + tsdate",
    "tsdate_unphased_singletons": "tsinfer + tsdate, singletons unphased",
    "relate": "Relate",
    "runtc": "runtc",
}


def estimates(folder: Path) -> pd.DataFrame:
    tables = [pd.read_csv(folder / "estimates.tsv.gz", sep="\t").replace({"data": {"errors_phased": "errors"}})]
    for model in MODELS:
        for data in DATA:
            started = time.process_time()
            result = f2age.estimate_ages(
                folder / f"{data}.vcf.gz", map=folder / "map.txt", mutation_rate=1.2e-8, model=model, threads=1
            )
            tables.append(result.variants.assign(tool=model, data=data))
        seconds = time.process_time() - started  # of the second run, which has nothing to load or compile
        print(f"{model}: {seconds:.2f} CPU s with reading, {1000 * seconds / len(result.variants):.2f} ms a doubleton")
    truth = pd.read_csv(folder / "truth.tsv", sep="\t")
    return pd.concat(tables).merge(truth, on="position", suffixes=("", "_true"))


def scores(rows: pd.DataFrame) -> pd.Series:
    found = {}
    for target in TARGETS:
        truth, limited = rows[f"{target}_true"], rows[f"{target}_lower"].notna()
        found[target] = (np.log10(rows[target] / truth) ** 2).mean() ** 0.5
        covered = truth.between(rows[f"{target}_lower"], rows[f"{target}_upper"].fillna(np.inf))
        found[f"{target}_coverage"] = covered[limited].mean()
    return pd.Series(found)


@styled()
def draw(table: pd.DataFrame, path: str) -> None:
    figure, (both,) = panels(1, 2, width=4.2, height=2.7)
    colours = [dict(zip(MODELS, COLOURS, strict=False)).get(tool, GREY) for tool in NAMES]
    for axes, (target, title) in zip(both, TARGETS.items(), strict=True):
        clean, errors = (table[target, data].to_numpy() for data in DATA)
        places = np.arange(len(NAMES))
        axes.hlines(places, clean, errors, colours, linewidth=1)
        axes.scatter(clean, places, 60, facecolors="white", edgecolors=colours, zorder=2)
        axes.scatter(errors, places, 22, colours, zorder=3)
        axes.set_yticks(places, list(NAMES.values()) if axes is both[0] else [])
        axes.set(
            title=title, xlabel="Error: RMS of log10(estimate / truth)", xlim=(0, 0.8), ylim=(len(NAMES) - 0.5, -0.5)
        )
    both[1].scatter([], [], 60, facecolors="white", edgecolors=GREY, label=DATA["clean"])
    both[1].scatter([], [], 22, GREY, label=DATA["errors"])
    both[1].legend(loc="lower left")
    save_figure(figure, path)


def main() -> None:
    table = estimates(Path(sys.argv[1])).groupby(["tool", "data"]).apply(scores).unstack().loc[list(NAMES)]
    header("Method", "TMRCA error", "Its 95% coverage", "Allele-age error", "Its 95% coverage")
    for tool, found in table.iterrows():
        cells = [
            "" if found[name].isna().all() else ", ".join(format(found[name, data], style) for data in DATA)
            for target in TARGETS
            for name, style in ((target, ".3f"), (f"{target}_coverage", ".0%"))
        ]
        row(NAMES[str(tool)], *cells)
    if len(sys.argv) > 2:
        draw(table, sys.argv[2])


if __name__ == "__main__":
    main()
