"""All the network's inputs for some alleles. Dating and training both get them here."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from f2age.cohort.site_evidence import SiteEvidence
from f2age.cohort.variants import VariantBatch
from f2age.models.alleles.fit import Setting
from f2age.models.alleles.pilot import alleles_of
from f2age.models.alleles.profile import Alleles, Profiles
from f2age.models.alleles.summaries import Sites, Summaries, summarise
from f2age.models.alleles.terrain import Terrain

Rows = TypeVar("Rows", bound=tuple[Any, ...])


class Part(NamedTuple):
    """A batch with its contig's setting. Short contigs that share a portrait are read by the network together."""

    setting: Setting
    batch: VariantBatch
    terrain: Terrain

    @classmethod
    def of(cls, setting: Setting, batch: VariantBatch) -> "Part":
        return cls(setting, batch, setting.ground.terrain(setting.portrait))


class Description(NamedTuple):
    alleles: Alleles
    profiles: Profiles
    summaries: Summaries


def describe(parts: Sequence[Part], evidence: SiteEvidence, major: np.ndarray) -> Description:
    """Of each site's minor allele, or of its `major` one."""
    portrait, among = parts[0].setting.portrait, evidence.outside_chromosomes
    seen = np.where(major, among - evidence.outside_copies, evidence.outside_copies)
    rates = np.where(major, evidence.rates[:, 1], evidence.rates[:, 0])
    sites = Sites(np.concatenate([part.batch.chromosomes for part in parts]), rates, seen, among)
    each = [alleles_of(part.batch, portrait, major[rows]) for part, rows, _ in by_part(parts, np.arange(len(major)))]
    profiles = joined(
        [
            setting.ground.profiles(portrait, own, terrain)
            for (setting, _, terrain), own in zip(parts, each, strict=True)
        ]
    )
    return Description(alleles := joined(each), profiles, summarise(portrait, alleles, profiles, sites))


def by_part(parts: Sequence[Part], rows: np.ndarray) -> Iterator[tuple[Part, np.ndarray, np.ndarray]]:
    """Each part that has some of the sorted `rows`, with those, and the same as rows of its own batch."""
    starts = np.cumsum([0, *(len(part.batch) for part in parts)])
    cuts = rows.searchsorted(starts)
    for at in np.flatnonzero(np.diff(cuts)).tolist():
        yield parts[at], rows[cuts[at] : cuts[at + 1]], rows[cuts[at] : cuts[at + 1]] - starts[at]


def joined(tables: Sequence[Rows]) -> Rows:
    """Named tuples of arrays, with the rows of one after those of another."""
    return tables[0] if len(tables) == 1 else type(tables[0])(*map(np.concatenate, zip(*tables, strict=True)))
