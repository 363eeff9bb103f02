"""A declared miss, and those of f2age's own models. The tables in misses/ have their checks, sizes and causes."""

import csv
from collections.abc import Collection
from dataclasses import KW_ONLY, dataclass
from pathlib import Path

from f2age.core.errors import InputError, listing

from ..engine.scales import SCALES

CAUSES = {
    "ends": "It leaves undated the haplotypes that run off a contig, which are the young ones",
    "young": "Its overshoot and its singleton background are wrong, so it runs young, most of all for old haplotypes",
    "errors": "One wrong call ends a haplotype, and a false doubleton passes as an old one, so it runs old",
    "background": "It expects twice the singletons that the unshared chromosomes carry",
    "overshoot": "Its overshoot is fitted from points that are uniform in bases, where haplotypes end in hotspots",
    "flat_map": "One recombination rate hides the hotspots",
    "branch": "Most of an allele age's error is the mutation's place on its branch, which phase does not reveal",
    "dropout": "It warns of lost heterozygotes as wrong calls, and takes its check of heterozygotes for a symptom",
    "twin": "Its error turns on wrong calls and on contigs' ends, which a twin matches only roughly",
    "t_test": "The paper's t test takes linked doubletons as independent",
    "growth": "After growth, an allele's count already says much of its TMRCA",
    "bottleneck": "Its smooth priors spread out a recent bottleneck, so TMRCAs run young",
    "neutral": "Its prior is mostly a neutral allele's in a random sample, not a selected one's",
    "context": "Slow sites recur more often than it says",
    "large": "In thousands of samples after growth, on a short contig, a doubleton's haplotype adds little",
    "hidden_rates": "Without a reference it cannot see which sites mutate fast, so it expects too little recurrence",
    "few_data": "A few samples on a short contig hold too little evidence of which call or origin is the odd one",
    "founders": "A few carriers say little about the root of their genealogy",
    "unshared": "Doubletons that are not IBD are told from old ones only in part",
}


@dataclass(frozen=True)
class Known:
    """A miss that an estimator declares: the `study` and `check` of checks.tsv, its measured `size`, and why.

    `check` is written without the estimator's name. `size` is NaN for a check that has no value. A miss that
    shows only on the short contigs of some `scales` names those.
    """

    study: str
    check: str
    size: float
    reason: str
    _: KW_ONLY
    scales: Collection[str] = SCALES

    def __post_init__(self) -> None:
        texts = self.study, self.check, self.reason
        if not all(isinstance(text, str) and text.strip() for text in texts) or not isinstance(self.size, int | float):
            raise InputError(f"A known miss is Known(study, check, measured size, reason), not {self!r:.200}.")
        scales = (self.scales,) if isinstance(self.scales, str) else tuple(self.scales)
        if not set(scales) <= set(SCALES):
            raise InputError(f"A known miss holds at some of the scales {listing(SCALES)}, not {scales!r}.")
        object.__setattr__(self, "scales", scales)


def known_misses(model: str) -> list[Known]:
    tables = sorted(Path(__file__).with_name("misses").glob("*.tsv"))
    rows = [row for table in tables for row in csv.DictReader(table.read_text("utf-8").splitlines(), delimiter="\t")]
    return [
        Known(row["study"], row["check"], float(row["size"]), CAUSES[row["cause"]], scales=row["scales"].split())
        for row in rows
        if row["model"] == model
    ]
