"""Looking up sites by what the user calls them: the doubletons, and the variants that were asked for."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from f2age.cohort.contig import Cohort, Contig
from f2age.cohort.site_filters import FATES, USED
from f2age.cohort.store import SITES
from f2age.io.alleles import fits
from f2age.io.names import match_contig


def doubleton_sites(cohort: Cohort) -> pd.DataFrame:
    """Every site with a minor allele count of two and two carriers, as `_described` gives it."""

    def doubletons(batch: pa.RecordBatch) -> pa.RecordBatch:
        return batch.filter((batch["minor_count"].to_numpy() == 2) & (batch["list"].to_numpy() >= 0))

    return _described(cohort, [list(map(doubletons, one.sequence.site_batches())) for one in cohort.contigs])


def answer_requests(
    cohort: Cohort, requests: pd.DataFrame, skipped: Sequence[str], passed_over: Sequence[str]
) -> pd.DataFrame:
    """A row for each request, in order: the site that it names, or the reason that there is none.

    A request that fits several sites gets a row for each doubleton among them, or else for the first.
    """
    ids = pa.array(requests["id"][~requests["id"].isin(["", "."])].unique(), pa.string())
    known = [contig.name for contig in cohort.contigs]
    spelling = {name: match_contig(name, [*known, *skipped, *passed_over]) for name in requests["contig"].unique()}
    contigs = requests["contig"].map(spelling)

    def candidates(contig: Contig) -> list[pa.RecordBatch]:
        positions, batches = requests["position"][contigs == contig.name].to_numpy(), []
        for batch in contig.sequence.site_batches():
            wanted, names = np.isin(batch["position"], positions), pc.split_pattern(batch["id"], ";")
            wanted[pc.list_parent_indices(names).filter(pc.is_in(names.flatten(), ids))] = True
            batches.append(batch.filter(wanted))
        return batches

    sites = _described(cohort, [candidates(contig) for contig in cohort.contigs])
    by_name: dict[object, list[int]] = {}
    for row, (contig, position, names) in enumerate(sites[["contig", "position", "id"]].itertuples(index=False)):
        for name in [(contig, position), *(name for name in names.split(";") if name not in ("", "."))]:
            by_name.setdefault(name, []).append(row)
    refs, alts, statuses = (sites[name].tolist() for name in ("ref", "alt", "status"))
    answers: list[tuple[int, int, str]] = []
    for at, (asked, contig) in enumerate(zip(requests.itertuples(index=False), contigs, strict=True)):
        here = by_name.get((contig, asked.position), [])
        rows = by_name.get(asked.id) or [row for row in here if fits(asked.ref, asked.alt, refs[row], alts[row])]
        rows = [row for row in rows if statuses[row] in ("ok", "minor_is_ancestral")] or rows[:1]
        reason = "other_alleles" if here else "contig_skipped" if contig in skipped else "not_found"
        reason = "outside_region" if contig in passed_over else reason
        answers += [(at, row, statuses[row]) for row in rows] or [(at, -1, reason)]
    asked_rows, site_rows, status = map(list, zip(*answers, strict=True))
    given = requests.take(asked_rows).reset_index(drop=True).replace("", None)
    found = sites.astype({"position": "Int64", "allele_count": "Int64"}).reindex(site_rows).reset_index(drop=True)
    given["position"] = given["position"].mask(given["position"] == -1)
    given["id"] = given["id"].where(given["position"].isna())
    for name in ("contig", "position", "id", "ref", "alt"):
        found[name] = found[name].fillna(given[name].astype(found[name].dtype))
    numbers = {name: found[name].fillna(-1).astype(np.int64) for name in ("_row", "_first", "_second")}
    return found.assign(status=status, request=given["request"], **numbers)


def _described(cohort: Cohort, batches: Sequence[list[pa.RecordBatch]]) -> pd.DataFrame:
    """Sites of each contig with their labels, minor allele, its count, and a status that is ok if it is dated.

    `_first` and `_second` are a doubleton's carriers, and `_row` is its row in the evidence; -1 for no such thing.
    """
    sites = pa.Table.from_batches([batch for own in batches for batch in own], SITES).to_pandas()
    counts = [sum(map(len, own)) for own in batches]
    lists, minor_counts, fates = (sites[name].to_numpy() for name in ("list", "minor_count", "fate"))
    is_doubleton = (minor_counts == 2) & (lists >= 0)
    rows, first, second = np.full((3, len(sites)), -1)
    earlier = 0
    for contig, own in zip(cohort.contigs, np.split(np.arange(len(sites)), np.cumsum(counts)[:-1]), strict=True):
        own, dated = own[is_doubleton[own]], contig.doubleton_lists()
        starts, carriers = contig.sequence["list_starts"][lists[own]], contig.sequence["list_carriers"]
        first[own], second[own] = carriers[starts], carriers[starts + 1]
        rows[own] = np.where(np.isin(lists[own], dated), earlier + np.searchsorted(dated, lists[own]), -1)
        earlier += len(dated)
    minor = sites["ref"].where(sites["ref_is_minor"], sites["alt"])
    ancestral = sites["ancestral"].str.replace(r"\|.*", "", regex=True).str.upper()  # 1000 Genomes writes a|||
    rules = {
        "singleton": minor_counts == 1,
        "not_doubleton": minor_counts != 2,
        "one_individual": lists < 0,
        "outside_map": rows < 0,
        "minor_is_ancestral": (ancestral == minor.str.upper()).to_numpy(),
    }
    status = np.where(fates == USED, np.select(list(rules.values()), list(rules), "ok"), np.array(FATES)[fates])
    labels = sites[["position", "id", "ref", "alt"]]
    labels.insert(0, "contig", pd.array([contig.name for contig in cohort.contigs], "str").repeat(counts))
    return labels.assign(
        status=pd.array(status, "str"),
        minor_allele=minor,
        allele_count=minor_counts,
        _row=rows,
        _first=first,
        _second=second,
    )
