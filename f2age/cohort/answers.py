"""The answer to each request of --variants: the sites that it means, or why there are none."""

import os
import re
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from f2age.cohort.contig import Cohort, Contig
from f2age.cohort.inputs import Inputs
from f2age.cohort.recruited import MUTATION_IS_REF, carried_elsewhere, recruited_answers
from f2age.cohort.remarks import Remarks
from f2age.cohort.site_filters import FATES
from f2age.cohort.sites import DATABLE, described
from f2age.cohort.store import site_batches
from f2age.core.errors import InputError, counted, listing
from f2age.io.names import match_contig
from f2age.io.variants.builds import FEWEST_DOUBTED, Overlap, first_bases
from f2age.io.variants.identity import Request, Sieve, VariantIndex, as_requests, ref_is_known
from f2age.io.variants.reference import Reference

__all__ = ["DATABLE", "MUTATION_IS_REF", "answer_requests"]

_ACCESSION = re.compile(r"(NC_|CM)[0-9]{6}")
_HGVS = re.compile(r":[cgmnpr]\.")
_PLAINLY_A_PLACE = r"^$|:|^(?:chr)?(?:[0-9]{1,2}|[XYZW])[_-]|^NC_"  # of a request's `id`; AX-1234 is none


def answer_requests(cohort: Cohort, inputs: Inputs, remarks: Remarks, reference: Reference | None) -> pd.DataFrame:
    """A row for each allele that a request means, or else one for the request, in order. Both tables are views of it.

    The columns are those of `described`, with `request`, DATABLE and, with --recruited, MUTATION_IS_REF. What the
    user should know goes into `remarks`.
    """
    requests, source = inputs.requests, inputs.settings.variants
    assert requests is not None
    label = Path(source).name if isinstance(source, str | os.PathLike) else "the list of variants"
    requests = requests.assign(contig=requests["contig"].replace(remarks.renamed))
    read = dict.fromkeys(contig.name for contig in cohort.contigs)
    declared = (name for reader in inputs.genotypes for name in reader.contigs)
    known = dict.fromkeys([*read, *remarks.skipped, *remarks.passed_over, *declared])
    sites = _candidates(cohort, inputs, Sieve(requests, read))
    index = VariantIndex(sites, reference, ref_is_known=ref_is_known(inputs.genotypes[0].files))
    contigs = {name: match_contig(name, known) for name in requests["contig"].unique()}
    reasons = dict.fromkeys(remarks.skipped, "contig_skipped") | dict.fromkeys(remarks.passed_over, "outside_region")

    statuses = sites["status"].tolist()
    asked_rows, site_rows, unanswered, by_id, near = [], [], [], np.zeros(len(requests), bool), []
    is_place, is_found = np.array(requests["position"] >= 0), np.zeros(len(requests), bool)
    asks_for_ref: list[bool] = []
    in_place, moved = 0, []  # of the rs IDs that both the list and the genotypes give a position
    for at, asked in enumerate(as_requests(requests)):
        rows, named, reason = _distinct(index, index.find(asked), statuses), index.named(asked.id), ""
        if inputs.carriers is not None:
            rows = []  # The list of carriers stands in for any record.
        by_id[at], is_found[at] = bool(named), bool(rows)
        if (same_id := named or index.named(asked.rs_id)) and asked.position >= 0:
            is_here = bool(set(same_id) & set(index.at(asked.contig, asked.position)))
            is_place[at] = is_here or not named  # An ID such as 1:500 may have been kept through a lift-over.
            if asked.rs_id and (is_here or set(same_id) & set(rows)):
                in_place += 1
            elif asked.rs_id:
                moved.append(f"{asked.rs_id} at {index.spelt(same_id[0])} and not {asked.request}")
        if not rows:
            here = named or index.at(asked.contig, asked.position)
            reason = "other_alleles" if here else reasons.get(contigs[asked.contig] or "", "not_found")
            if not named and (asked.position < 0 or contigs[asked.contig] is None):
                _require_readable(asked, read, label)
            near += [(asked.request, row) for row in index.indel_nearby(asked) if inputs.carriers is None]
        asked_rows += [at] * max(len(rows), 1)
        site_rows += rows or [-1]
        asks_for_ref += [index.is_swapped(asked, row) for row in rows] or [False]
        unanswered += [reason] * max(len(rows), 1)

    placed = requests[is_place]
    _check_contigs(placed[placed["id"].str.contains(_PLAINLY_A_PLACE)], contigs, list(known), label, remarks)
    placed = placed.assign(contig=placed["contig"].map(contigs))
    if moved:
        remarks.warnings.append(
            f"The genotypes have {counted(len(moved), 'ID')} of {label} at another position, as in another genome "
            f"build: {listing(moved, 3)}. The list's positions were used. To go by its IDs, give those alone."
        )
    if in_place <= len(moved):
        placed = placed.assign(is_found=is_found[is_place])
        remarks.warnings += _check_build(cohort, placed[placed["contig"].isin(read)], reference, label)
    if inputs.carriers is None:
        _remark(requests, by_id, [(text, index.spelt(row)) for text, row in near[:3]], len(near), reference, remarks)

    given = requests.take(asked_rows).reset_index(drop=True).replace({"": None})
    given["position"] = given["position"].mask(given["position"] == -1)
    given["id"] = given["id"].where(given["position"].isna())
    found = sites.astype({"position": "Int64", "allele_count": "Int64"}).reindex(site_rows).reset_index(drop=True)
    for name in ("contig", "position", "id", "ref", "alt"):
        found[name] = found[name].fillna(given[name].astype(found[name].dtype))
    numbers = {name: found[name].fillna(-1).astype(np.int64) for name in ("_row", "_first", "_second")}
    reasons_of_rows = pd.Series(unanswered, dtype="str")
    texts = {name: found[name].fillna(reasons_of_rows) for name in ("status", DATABLE)}
    answers = found.assign(request=given["request"], **numbers, **texts)
    if inputs.carriers is not None:
        answers = carried_elsewhere(answers, cohort, inputs, remarks)
    elif inputs.settings.recruited:
        answers = recruited_answers(answers, np.array(asks_for_ref), remarks)
    return answers.drop(columns=["_ref_is_minor", "_called"])


def _candidates(cohort: Cohort, inputs: Inputs, sieve: Sieve) -> pd.DataFrame:
    """The sites that pass the sieve, as `described` gives them. `_called` is a marker's chromosomes, or else -1."""
    parts: list[tuple[Contig, pa.RecordBatch]] = []
    evidence_rows, mapped, earlier = [np.empty(0, np.int64)], [np.empty(0, bool)], 0
    ref_is_minor, called = [np.empty(0, bool)], [np.empty(0, np.int64)]
    for contig in cohort.contigs:
        dated = pd.Index(contig.doubleton_lists())
        for batch in contig.sequence.site_batches():
            if len(batch := batch.filter(sieve(contig.name, batch))):
                places = dated.get_indexer(batch["list"].to_numpy())
                parts.append((contig, batch))
                evidence_rows.append(np.where(places < 0, -1, earlier + places))
                mapped.append(contig.mapped.contains(batch["position"].to_numpy()))
                ref_is_minor.append(np.asarray(batch["ref_is_minor"]))
                markers = batch["marker"].to_numpy()
                called.append(np.full(len(batch), -1))
                called[-1][markers >= 0] = contig.sequence["marker_chromosomes"][markers[markers >= 0]]
        earlier += len(dated)
    sites = described(parts, np.concatenate(evidence_rows))
    sites = sites.assign(_ref_is_minor=np.concatenate(ref_is_minor), _called=np.concatenate(called))
    unused = sites["status"].isin(FATES)
    if inputs.settings.recruited:  # Patients may all be homozygous, or be the only ones who were typed.
        unused &= (sites["status"] != "monomorphic") & ((sites["status"] != "low_call_rate") | (sites["_called"] <= 0))
    sites[DATABLE] = sites["status"].where(unused, np.where(np.concatenate(mapped), "ok", "outside_map"))
    if inputs.regions is not None:
        outside = ~inputs.regions.holds(sites)
        sites.loc[outside & (sites[DATABLE] == "ok"), DATABLE] = "outside_region"
        sites.loc[outside & (sites["_first"] >= 0), ["status", "_row"]] = ["outside_region", -1]
    return sites


def _distinct(index: VariantIndex, rows: list[int], statuses: Sequence[str]) -> list[int]:
    """A variant that the genotypes have twice is answered by the record that was used."""
    if len(rows) < 2:
        return rows
    used = {index.variant(row) for row in rows if statuses[row] not in FATES}
    kept = [row for row in rows if statuses[row] not in FATES or index.variant(row) not in used]
    return [row for row in kept if statuses[row] != "duplicate"] or kept


def _require_readable(asked: Request, read: dict[str, None], label: str) -> None:
    """A text that is no ID of the genotypes, and was meant for a place that cannot be read from it."""
    contig, colon, _ = asked.id.partition(":")
    if (colon and match_contig(contig, read)) or (asked.position < 0 and _HGVS.search(asked.id)):
        raise InputError(
            f"In {label}, {asked.request[:80]!r} is no ID of the genotypes, and cannot be read as one variant. Write "
            "it as CONTIG:POS:REF:ALT, as in a VCF, or give a range in a BED file."
        )


def _check_contigs(
    placed: pd.DataFrame, contigs: dict[str, str | None], known: list[str], label: str, remarks: Remarks
) -> None:
    """A run on one chromosome may be given the whole genome's list, so only another way of naming is an error."""
    absent = [name for name in placed["contig"].unique() if contigs[name] is None]
    ways = {bool(_ACCESSION.match(name)) for name in known}
    if odd := [name for name in absent if bool(_ACCESSION.match(name)) not in ways]:
        raise InputError(
            f"{label} has contig {listing(odd, 3)}, and the genotypes have {listing(known, 3)}: only one of them names "
            "chromosomes by their accessions. Name them as the genotypes do."
        )
    if absent:
        count = int(placed["contig"].isin(absent).sum())
        remarks.warnings.append(
            f"The genotypes have no contig {listing(absent, 5)}, on which {label} has {counted(count, 'variant')}. "
            f"They have {listing(known, 5)}."
        )


def _check_build(cohort: Cohort, placed: pd.DataFrame, reference: Reference | None, label: str) -> list[str]:
    spelt = placed[(placed["ref"] != "") & (placed["alt"] != "")]
    if len(placed) < FEWEST_DOUBTED or (reference is not None and reference.confirmed(spelt, label) >= FEWEST_DOUBTED):
        return []
    overlap, rows = Overlap(label), placed.groupby("contig").indices
    stores = (contig.sequence for contig in cohort.contigs if contig.name in rows)
    for name, own in groupby(site_batches(stores), lambda pair: pair[0].name):
        parts = [(batch["position"].to_numpy(), first_bases(batch["ref"])) for _, batch in own]
        asked = placed.take(rows[name])
        refs = pc.if_else(asked["ref_is_known"].to_numpy(), pa.array(asked["ref"].tolist(), pa.string()), "")
        overlap.add(asked["position"].to_numpy(), first_bases(refs), *map(np.concatenate, zip(*parts, strict=True)))
    return overlap.doubts(has_match=bool(spelt["is_found"].any()))


def _remark(
    requests: pd.DataFrame,
    by_id: np.ndarray,
    examples: list[tuple[str, str]],
    num_near: int,
    reference: Reference | None,
    remarks: Remarks,
) -> None:
    if bare := int(((requests["position"] >= 0) & (requests["ref"] + requests["alt"] == "")).sum()):
        remarks.notes.append(
            f"No alleles were read for {counted(bare, 'request')}, so any allele at the position is an answer. "
            "Columns headed ref and alt choose one."
        )
    if (requests["position"] < 0).any() and not by_id.any():
        remarks.warnings.append("No requested ID is in the genotypes. If they have other IDs or none, give positions.")
    if num_near:
        remarks.notes.append(
            f"For {counted(num_near, 'request')} with no answer, an indel of the same length lies nearby: "
            f"{listing(f'{site} for {text}' for text, site in examples)}."
            + " With --reference, one that is shifted within its repeat is found."
            * (reference is None)
        )
