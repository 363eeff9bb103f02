"""`f2age summarise` on a result of the paper's size: two million haplotypes, here in 26 populations.

python benchmarks/summarise.py [WORK_FOLDER]

Dating so many would take long, so the stored result is made up: the haplotypes of a small simulated run are
drawn again and again, given new carriers, and laid along 22 contigs.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
from common import F2AGE, MODELS, cost, dataset, header, row, run_command, work_folder

HAPLOTYPES = 2_000_000
DOUBLETONS_EACH = 2.15  # as in the paper
CONTINENTS = {"AFR": 7, "AMR": 4, "EAS": 5, "EUR": 5, "SAS": 5}
SAMPLES_EACH = 96
CONTIGS = {str(number): 10**7 * (26 - number) for number in range(1, 23)}
POPULATIONS = [f"{continent}{at + 1}" for continent, count in CONTINENTS.items() for at in range(count)]


def carriers(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each haplotype's two samples, and its quantile of age: older the less their populations share."""
    continent = np.repeat(np.arange(len(CONTINENTS)), list(CONTINENTS.values()))
    nearness = 1 + 10 * np.equal.outer(continent, continent) + 25 * np.eye(len(continent))
    pair = rng.choice(nearness.size, HAPLOTYPES, p=nearness.ravel() / nearness.sum())
    one = rng.integers(SAMPLES_EACH, size=HAPLOTYPES)
    members = np.stack([one, (one + rng.integers(1, SAMPLES_EACH, HAPLOTYPES)) % SAMPLES_EACH])
    samples = np.sort(np.stack(np.divmod(pair, len(continent))) * SAMPLES_EACH + members, axis=0)
    skew = nearness.ravel() * rng.uniform(0.5, 2, nearness.size) / 12
    return samples[0], samples[1], rng.random(HAPLOTYPES) ** np.sqrt(skew[pair])


def enlarge(small: Path, large: Path) -> None:
    rng = np.random.default_rng(6)
    shutil.copytree(small / "data", large / "data", dirs_exist_ok=True)

    run = json.loads((small / "run.json").read_text())

    def read(name: str) -> pd.DataFrame:
        return pd.read_parquet(small / "data" / f"{name}.parquet")

    def write(name: str, table: pd.DataFrame) -> None:
        table.to_parquet(large / "data" / f"{name}.parquet", index=False, compression="zstd", row_group_size=2**13)
        run["tables"][name] = ""  # These files carry no digest.

    first, second, quantile = carriers(rng)
    by_age = read("haplotypes").dropna(subset="tmrca").sort_values("tmrca")
    haplotypes = by_age.take((quantile * len(by_age)).astype(int)).reset_index(drop=True)
    ends = np.cumsum(list(CONTIGS.values()))
    along = np.sort(rng.integers(ends[-1], size=HAPLOTYPES))
    contig = np.searchsorted(ends, along, "right")
    haplotypes = haplotypes.assign(
        contig=pd.array(list(CONTIGS), "str").take(contig),
        position=along - np.append(0, ends)[contig] + 1,
        _first=first,
        _second=second,
        haplotype=np.arange(HAPLOTYPES),
        doubletons=rng.geometric(1 / DOUBLETONS_EACH, HAPLOTYPES),
    )
    owners = np.repeat(np.arange(HAPLOTYPES), haplotypes["doubletons"])
    sources = haplotypes["_row"].to_numpy()[owners]
    haplotypes["_row"] = np.searchsorted(owners, np.arange(HAPLOTYPES))
    write("haplotypes", haplotypes)
    variants = read("variants").take(sources).reset_index(drop=True)
    places = haplotypes[["contig", "position", "_first", "_second", "haplotype"]].take(owners)
    write("variants", variants.assign(**places.reset_index(drop=True), _row=np.arange(len(owners))))

    count = SAMPLES_EACH * len(POPULATIONS)
    samples = read("samples").sample(count, replace=True, random_state=rng)
    names = {
        "sample": [f"S{at:04}" for at in range(count)],
        "population": np.repeat(POPULATIONS, SAMPLES_EACH),
    }
    write("samples", samples.assign(**names, _index=np.arange(count)))
    lengths, contigs = np.array(list(CONTIGS.values())), read("contigs").take([0] * len(CONTIGS))
    singletons = [rng.poisson(length * 1e-6, count) for length in lengths]
    spans = {"contig": list(CONTIGS), "last": lengths, "callable_bp": lengths, "length_cm": lengths * 1.2e-6}
    write("contigs", contigs.assign(**spans, singletons=singletons))
    write("callable", pd.DataFrame({"contig": list(CONTIGS), "start": 0, "end": lengths}))
    run["fitted"] = dict.fromkeys(CONTIGS, next(iter(run["fitted"].values())))
    run["counts"]["samples"] = count
    (large / "run.json").write_text(json.dumps(run))


def exons(path: Path) -> Path:
    """A class that holds 1.5% of the genome."""
    rows = ((name, at, at + 150) for name, length in CONTIGS.items() for at in range(0, length, 10_000))
    pd.DataFrame(rows).to_csv(path, sep="\t", header=False, index=False)
    return path


if __name__ == "__main__":
    work = work_folder()
    header("Model", "Annotation", "CPU seconds", "Wall seconds", "Peak MB", "Page MB")
    for model in MODELS:
        large, small = work / f"two-million-{model}", dataset(work, "constant", 200, 10)
        if not (large / "run.json").exists():
            cost(*run_command(small, "genotypes.vcf.gz", model))
            enlarge(small / model, large)
        for classes in ([], ["--annotation", f"exons={exons(work / 'exons.bed')}"]):
            ours = cost(F2AGE, "summarise", large, *classes)
            page = (large / "report.html").stat().st_size / 1e6
            row(model, "a BED file" if classes else "none", ours.cpu, ours.wall, round(ours.megabytes), page)
