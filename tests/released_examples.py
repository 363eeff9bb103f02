"""Tiny files under the names that the examples of 0.1.0 give to theirs."""

from pathlib import Path

import numpy as np
import pysam
from cohorts import RHO, cohort, names, records, write_vcf

SAMPLES = names(24)
POPULATIONS = dict(zip(SAMPLES, ["GBR", "CEU", "CHB", "CLM", "IBS", "MXL", "PUR", "TSI"] * 3, strict=True))
AUTOSOMES = range(1, 23)
_CSQ = '##INFO=<ID=CSQ,Number=.,Type=String,Description="From Ensembl VEP. Format: Allele|Consequence">'


def rows(contig, length=600_000, seed=1, doubleton_at=None, start=0):
    """A contig's records, moved along so that the middle doubleton is at a position."""
    calls, positions = cohort(samples=len(SAMPLES), length=length, seed=seed)
    doubletons = positions[(calls.sum(axis=1) == 2) & (calls.max(axis=1) == 1)]
    shift = doubleton_at - doubletons[len(doubletons) // 2] if doubleton_at else start
    return records(calls, positions + shift, str(contig))


def write(name, lines):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text("".join(f"{line}\n" for line in lines))


def write_genotypes(name, own, samples=SAMPLES):
    Path(name).parent.mkdir(exist_ok=True)
    text = write_vcf(Path("scratch.vcf"), own, samples)
    with pysam.VariantFile(text) as source, pysam.VariantFile(name, "w", header=source.header) as copy:
        for record in source:
            copy.write(record)


def write_map(name, contigs):
    write(name, ["pos chr cM", *(f"{at} {one} {100 * RHO * at}" for one in contigs for at in (1, 200_000_000))])


def write_common():
    for name in ("samples.panel", "populations.tsv", "panel.txt", "continents.tsv"):
        write(name, ["sample\tpopulation", *map("\t".join, POPULATIONS.items())])
    for name in ("genetic_map.txt", "map.txt", "decode.sexavg.txt.gz"):
        write_map(name, AUTOSOMES)
    for contig in [*AUTOSOMES, "X"]:
        for folder in ("maps", "hapmap"):
            write_map(f"{folder}/chr{contig}.gmap.gz", [contig])
    for name in ("coding.bed", "exons.bed"):
        write(name, (f"20\t{start}\t{start + 20_000}" for start in range(0, 3_000_000, 50_000)))
    write("candidates.txt", ["20:2406023"])
    write("msmc.txt", ["generation rate", "10 0.1", "1000 0.6", "5000 1"])
    boundaries = ["time_index left_time_boundary right_time_boundary lambda_00 lambda_01 lambda_11"]
    write("msmc.combined.txt", [*boundaries, "0 0 1e-5 900 90 900", "1 1e-5 1e-4 900 800 900"])
    for name in ("cohort.vcf.gz", "europe.bcf", "sparrows.vcf.gz"):
        write_genotypes(name, rows(20, doubleton_at=2_406_023))
    write_genotypes("cohort.bcf", rows(20, doubleton_at=1_234_567))
    write_genotypes("chb_fin_yri.bcf", rows(2, doubleton_at=109_357_713))


def write_chromosomes():
    """For clusters.md, whose array job has two tasks here."""
    for contig in (1, 10):
        write_genotypes(f"chr{contig}.vcf.gz", rows(contig, seed=contig))


def write_haploids():
    lines = rows(1)
    write_genotypes("lines.vcf.gz", [[*row[:9], *(f"{one[2]}/{one[2]}" for one in row[9:])] for row in lines])
    males = np.arange(len(SAMPLES)) % 2 == 1
    write("sex.tsv", ["sample\tsex", *(f"{one}\t{'FM'[int(male)]}" for one, male in zip(SAMPLES, males, strict=True))])
    inner = [
        [*row[:9], *np.where(males, [one[2] for one in row[9:]], row[9:])] for row in rows("chrX", start=2_800_000)
    ]
    write_genotypes("cohort.bcf", rows("chrX", 200_000, 2, start=2_500_000) + inner)


def write_whole_genome():
    classes, consequences = {"lof": [], "coding": [], "noncoding": []}, []
    for contig in AUTOSOMES:
        own = rows(contig, 150_000, 1 + contig % 3)
        for name in (f"sequence/chr{contig}.vcf.gz", f"cohort.chr{contig}.bcf"):
            write_genotypes(name, own)
        write_genotypes(f"omni/chr{contig}.vcf.gz", own[::2])
        for at, row in enumerate(own):
            list(classes.values())[at % 3].append(f"{contig}:{row[1]}")
            effect = ["stop_gained", "missense_variant", "intron_variant"][at % 3]
            consequences.append("\t".join([*row[:7], f"CSQ=C|{effect}"]))
        columns = "\t".join(f"{one}.{side}" for one in SAMPLES for side in "01")
        header = ["#Subpopulation order/codes: NAT=0\tEUR=1", f"#chm\tspos\tepos\tsgpos\tegpos\tn snps\t{columns}"]
        write(f"mxl.chr{contig}.msp.tsv", [*header, f"{contig}\t0\t150000\t0\t0.2\t9" + "\t0" * 2 * len(SAMPLES)])
    for name, lines in classes.items():
        write(f"{name}.txt", lines)
    header = ["##fileformat=VCFv4.2", _CSQ, "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO"]
    write("sites.vep.vcf", header + consequences)
    pysam.tabix_compress("sites.vep.vcf", "sites.vep.vcf.gz")
    write("unrelated.txt", SAMPLES[1:])
    write("lcr.bed", ["1\t1000\t2000"])
    write("accessible.bed", (f"{contig}\t1000\t149000" for contig in AUTOSOMES))
