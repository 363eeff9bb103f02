"""The CPU time of dating every allele count, over that of reading the same file with bcftools.

python benchmarks/allele_speed.py [WORK_FOLDER]
"""

from common import costs, dataset, header, row, run_command, work_folder

DIPLOIDS, MEGABASES = 1000, 30

if __name__ == "__main__":
    folder = dataset(work_folder(), "constant", DIPLOIDS, MEGABASES)
    run = run_command(folder, "genotypes.vcf.gz", "refined", "--threads", 1)
    commands = {
        "bcftools view -Ou": ["bcftools", "view", "-Ou", folder / "genotypes.vcf.gz"],
        "Doubletons, without phase": [*run, "--phase", "ignore"],
        "Every variant, without phase": [*run, "--phase", "ignore", "--max-copies", "all"],
        "With phase": [*run, "--max-copies", "all"],
        "And with the report": [*(word for word in run if word != "--no-report"), "--max-copies", "all"],
    }
    found = costs(list(commands.values()), rounds=3)
    header("Command", "CPU seconds", "Over bcftools", "Peak MB")
    for name, one in zip(commands, found, strict=True):
        row(name, one.cpu, one.cpu / found[0].cpu, round(one.megabytes))
