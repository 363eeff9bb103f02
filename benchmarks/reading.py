"""The whole command on files with a caller's or an imputer's FORMAT fields, and on one contig of twenty.

python benchmarks/reading.py [WORK_FOLDER] [ROUNDS]
"""

import gzip
import subprocess
import sys
from pathlib import Path

from common import costs, dataset, header, row, run_command, work_folder
from format_fields import FIELDS, as_bcf, with_fields

ROUNDS = int(sys.argv[2]) if len(sys.argv) > 2 else 3
FILTERS = ["--min-depth", 10, "--min-quality", 20]


def against_bcftools(folder: Path) -> None:
    header("vcf.gz", "Options", "bcftools, CPU seconds", "f2age", "Ratio")
    for kind in FIELDS:
        path, options = with_fields(folder, kind), [[], FILTERS] if kind == "caller" else [[]]
        commands = [run_command(folder, path.name, "refined", *own) for own in options]
        reading, *ours = costs([["bcftools", "view", "-Ou", path], *commands], ROUNDS)
        for own, one in zip(options, ours, strict=True):
            row(kind, " ".join(map(str, own)), reading.cpu, one.cpu, one.cpu / reading.cpu)


def against_gt_alone(folder: Path) -> None:
    """`bgzip --test` only expands a file, with the same library, which no reader can avoid."""
    header("BCF", "CPU seconds", "Ratio to GT alone", "`bgzip --test`, CPU seconds")
    paths = [as_bcf(one) for one in (folder / "genotypes.vcf.gz", *(with_fields(folder, kind) for kind in FIELDS))]
    commands = [run_command(folder, path.name, "refined") for path in paths]
    found = costs(commands + [["bgzip", "--test", path] for path in paths], ROUNDS)
    for path, one, expanding in zip(paths, found, found[len(paths) :], strict=False):
        row(path.stem, one.cpu, one.cpu / found[0].cpu, expanding.cpu)


def one_variant(folder: Path) -> None:
    """Twenty copies of one contig, against that contig alone."""
    path = folder / "twenty.vcf.gz"
    lines = gzip.decompress((folder / "genotypes.vcf.gz").read_bytes()).splitlines(keepends=True)
    records = [line[1:] for line in lines if not line.startswith(b"#")]
    if not Path(f"{path}.csi").exists():
        with path.open("wb") as file, subprocess.Popen(["bgzip", "-l2"], stdin=subprocess.PIPE, stdout=file) as bgzip:
            bgzip.stdin.writelines(lines[: -len(records)])
            for contig in (*range(2, 11), 1, *range(11, 21)):
                bgzip.stdin.writelines(b"%d%s" % (contig, record) for record in records)
        subprocess.run(["bcftools", "index", path], check=True)
    place = f"1:{int(records[len(records) // 2].split()[0])}"
    (folder / "variant.txt").write_text(place + "\n")
    header("One variant by", "One contig, CPU seconds", "Twenty contigs", "Ratio")
    for option in (["--variants", folder / "variant.txt"], ["--region", "1:1500000-1510000"]):
        commands = [run_command(folder, name, "refined", *option) for name in ("genotypes.vcf.gz", path.name)]
        alone, twenty = costs(commands, ROUNDS)
        row(f"`{option[0]}`", alone.cpu, twenty.cpu, twenty.cpu / alone.cpu)


if __name__ == "__main__":
    one_variant(dataset(work_folder(), "constant", 1000, 3))
    against_gt_alone(dataset(work_folder(), "constant", 1000, 30))
    against_bcftools(dataset(work_folder(), "constant", 1000, 30))
