"""Stored sites as rows of a table: their labels, minor allele and status."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from f2age.cohort.contig import Cohort, Contig
from f2age.cohort.site_filters import FATES, USED
from f2age.cohort.sources import slots
from f2age.cohort.store import SITES
from f2age.cohort.variants import variant_batches

DATABLE = "_datable"  # the column of answers with a site's status whatever its count: ok, or why no model can date it
_SITES_AT_ONCE = 2**13


def doubleton_sites(cohort: Cohort) -> Iterator[pd.DataFrame]:
    """Every site with a minor allele count of two and two carriers, as `described` gives it, in batches."""

    def doubletons(contig: Contig, sites: pa.RecordBatch) -> np.ndarray:
        return (sites["minor_count"].to_numpy() == 2) & (sites["list"].to_numpy() >= 0)

    earlier = 0
    for batches in variant_batches(cohort, doubletons, _SITES_AT_ONCE):
        dated = np.concatenate([batch.contig.mapped.contains(batch.positions) for batch in batches])
        rows = np.where(dated, earlier + np.cumsum(dated) - 1, -1)
        earlier += int(dated.sum())
        yield described([(batch.contig, batch.sites) for batch in batches], rows)


def minor_alleles(sites: pa.RecordBatch | pa.Table) -> tuple[pa.Array, np.ndarray]:
    """Each site's minor allele; and 1 if it is said to be derived, -1 if ancestral, or 0 if neither is said."""
    minor, major = (pc.if_else(sites["ref_is_minor"], sites[a], sites[b]) for a, b in (("ref", "alt"), ("alt", "ref")))
    ancestral = pc.utf8_upper(pc.replace_substring_regex(sites["ancestral"], r"\|.*", ""))  # 1000 Genomes writes a|||
    is_minor, is_major = (np.array(pc.equal(ancestral, pc.utf8_upper(one)).fill_null(False)) for one in (minor, major))
    return minor, is_major.astype(int) - is_minor


def polarities(contig: Contig, sites: pa.RecordBatch) -> np.ndarray:
    """As `minor_alleles` gives them, but from the ancestral sequence if there is one."""
    if contig.sources.polarity is None:
        is_unstated = set(sites["ancestral"].unique().to_pylist()) <= {"", ".", None}
        return np.zeros(len(sites), int) if is_unstated else minor_alleles(sites)[1]
    return contig.sources.polarity.read()[slots(contig.sequence, sites)].astype(int)


def described(parts: Sequence[tuple[Contig, pa.RecordBatch]], rows: np.ndarray) -> pd.DataFrame:
    """Sites with their labels, minor allele, its count, and a status that is ok if it is dated.

    `_first` and `_second` are a doubleton's carriers, and `_row` its row in the evidence; -1 for no such thing.
    """
    table = pa.Table.from_batches([batch for _, batch in parts], SITES)
    sites = table.to_pandas(use_threads=False)
    counts = np.array([len(batch) for _, batch in parts], int)
    lists, minor_counts, fates = (sites[name].to_numpy() for name in ("list", "minor_count", "fate"))
    is_doubleton = (minor_counts == 2) & (lists >= 0)
    first, second = np.full((2, len(sites)), -1)
    minor, polarity = minor_alleles(table)
    for (contig, batch), stop, count in zip(parts, np.cumsum(counts), counts, strict=True):
        own = stop - count + np.flatnonzero(is_doubleton[stop - count : stop])
        starts, carriers = contig.sequence["list_starts"][lists[own]], contig.sequence["list_carriers"]
        first[own], second[own] = carriers[starts], carriers[starts + 1]
        if contig.sources.polarity is not None:
            polarity[stop - count : stop] = polarities(contig, batch)
    rules = {
        "singleton": minor_counts == 1,
        "not_doubleton": minor_counts != 2,
        "one_individual": lists < 0,
        "outside_map": rows < 0,
        "minor_is_ancestral": polarity < 0,
    }
    status = np.where(fates == USED, np.select(list(rules.values()), list(rules), "ok"), np.array(FATES)[fates])
    labels = sites[["position", "id", "ref", "alt"]]
    labels.insert(0, "contig", pd.array([contig.name for contig, _ in parts], "str").repeat(counts))
    return labels.assign(
        status=pd.array(status, "str"),
        minor_allele=pd.array(minor, "str"),
        allele_count=minor_counts,
        _row=rows,
        _first=first,
        _second=second,
    )
