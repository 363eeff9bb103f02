"""The misses that f2age's own models declare. known.tsv has each one's check, measured size, scales and cause."""

import csv
from pathlib import Path

from ..verdicts import Known

CAUSES = {
    "ends": "It leaves undated the haplotypes that run off a contig, which are the young ones",
    "young": "Its overshoot and its singleton background are wrong, so it runs young, most of all for old haplotypes",
    "errors": "One wrong call ends a haplotype, and a false doubleton passes as an old one, so it runs old",
    "background": "It expects twice the singletons that the unshared chromosomes carry",
    "overshoot": "Its overshoot is fitted from points that are uniform in bases, where haplotypes end in hotspots",
    "flat_map": "One recombination rate hides the hotspots",
    "branch": "Most of an allele age's error is the mutation's place on its branch, which phase does not reveal",
    "phase": "Its gain from haploid calls fades as the count rises, and above 20 copies it is a loss",
    "dropout": "It warns of lost heterozygotes as wrong calls, and takes its check of heterozygotes for a symptom",
    "call_rate": "By default, a site at which under 90% of the samples are called gets no age",
    "twin": "Its error turns on wrong calls and on contigs' ends, which a twin matches only roughly",
    "t_test": "The paper's t test takes linked doubletons as independent",
    "growth": "After growth most variants are singletons, whose haplotypes add little to what the count says",
    "bottleneck": "Its smooth priors spread out a recent bottleneck, so TMRCAs run young",
    "unshared": "Doubletons that mark no shared haplotype are told from old ones only in part",
}


def known_misses(model: str) -> list[Known]:
    with Path(__file__).with_suffix(".tsv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["model"] == model]
    return [
        Known(row["study"], row["check"], float(row["size"]), CAUSES[row["cause"]], scales=row["scales"].split())
        for row in rows
    ]
