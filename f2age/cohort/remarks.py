"""What reading found that the user should be told."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, fields
from itertools import chain
from typing import Any


@dataclass
class Remarks:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)  # contigs, with the reason
    passed_over: list[str] = field(default_factory=list)  # contigs that were not asked for
    samples_without_population: list[str] = field(default_factory=list)
    samples_only_in_file: list[str] = field(default_factory=list)  # of populations
    format_fields: list[str] = field(default_factory=list)  # that the genotypes declare
    dropped_relatives: list[dict[str, Any]] = field(default_factory=list)  # rows of relatives.tsv
    ploidy: list[dict[str, Any]] = field(default_factory=list)  # what was assumed of each stretch that is no autosome
    renamed: dict[str, str] = field(default_factory=dict)  # PLINK's names for pseudoautosomal regions, and their X
    pedigree: list[list[str]] = field(default_factory=list)  # each child and parent that are both in use
    context_rates: list[dict[str, Any]] = field(default_factory=list)  # each fit's contigs, rare SNPs and 96 rates

    @classmethod
    def merged(cls, parts: Sequence["Remarks"], used: Collection[str]) -> "Remarks":
        """All that any part found. A contig that is `used` or skipped by one part is not passed over."""
        skipped = {contig: why for part in parts for contig, why in part.skipped.items()}
        renamed = {old: new for part in parts for old, new in part.renamed.items()}
        lists: dict[str, Any] = {
            one.name: distinct(chain(*(getattr(part, one.name) for part in parts))) for one in fields(cls)
        }
        passed_over = [contig for contig in lists["passed_over"] if contig not in used and contig not in skipped]
        lists.update(skipped=skipped, passed_over=passed_over, renamed=renamed)
        return cls(**lists)


def distinct(items: Iterable[Any]) -> list[Any]:
    return list({repr(item): item for item in items}.values())
