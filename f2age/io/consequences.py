"""The paper's classes of variant, from the field that VEP or SnpEff adds to a VCF."""

import itertools
import re
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from f2age.core.errors import InputError, counted, listing
from f2age.core.files import PathLike
from f2age.io.alleles import trimmed
from f2age.io.header import heading
from f2age.io.lines import bad_line, numbered_lines
from f2age.io.names import match_contig, require_overlap

# The paper's classes, from the most severe, with the Sequence Ontology terms that VEP and SnpEff write.
CONSEQUENCES = {
    "loss_of_function": r"stop_gained|frameshift_variant|splice_(acceptor|donor)_variant|transcript_ablation"
    r"|exon_loss_variant",
    "coding": r"(missense|synonymous|(start|stop)_retained|protein_altering|coding_sequence|initiator_codon"
    r"|incomplete_terminal_codon|rare_amino_acid)_variant|(start|stop)_lost|\w*inframe_(insertion|deletion)",
    "functional_noncoding": r"(non_coding(_transcript)?_exon|mature_miRNA|TF_binding_site|regulatory_region)"
    r"_variant|(TFBS|regulatory_region)_(ablation|amplification)|miRNA",
}
_NO_CLASS = len(CONSEQUENCES)
_ID = re.compile(r'##INFO=<(?:(?:"[^"]*"|[^"])*?,)? *ID=([^,>]+)')
_FORMAT = re.compile(r"Description=\".*?(?:Format|annotations): *'?([^\"']*\|[^\"']*)")


class _Field(NamedTuple):
    parts: list[str]  # the headings of each transcript's values
    is_vep: bool


class _Allele(NamedTuple):
    """One ALT of a record."""

    ref: str
    alt: str
    number: int  # from 1, or 0 if it is the record's only one
    annotations: dict[str, str]  # the record's value of each field


def read_consequences(
    paths: Sequence[PathLike], sites: pd.DataFrame, warnings: list[str], *, ref_is_known: bool = True
) -> dict[str, np.ndarray]:
    """A flag for each of `sites` in each class: that of its own allele's most severe consequence on any transcript.

    REF and ALT may be the other way round in a file. An insertion is then a deletion, so with `ref_is_known`
    only substitutions are matched that way. What cannot be classed is told in `warnings`.
    """
    severity, unclear = np.full(len(sites), _NO_CLASS), []
    refs, alts = sites["ref"].tolist(), sites["alt"].tolist()
    for path in paths:
        for rows, place, alleles, fields in _positions(path, sites):
            for row in rows:
                ref, alt = trimmed(refs[row], alts[row])
                own = [one for one in alleles if trimmed(one.ref, one.alt) == (ref, alt)]
                if not own and (len(ref) == len(alt) or not ref_is_known):
                    own = [one for one in alleles if trimmed(one.ref, one.alt) == (alt, ref)]
                for allele in own:
                    for key in allele.annotations:
                        ranks = _possible_ranks(allele, alleles, key, fields[key])
                        if len(ranks) > 1:
                            unclear.append(place)
                        else:
                            severity[row] = min(severity[row], *ranks)
    if unclear:
        warnings.append(
            f"For {counted(len(unclear), 'doubleton')} ({listing(unclear, 3)}), the consequences name several alleles "
            "and none is plainly its own, so it has no class. Annotate the VCF after splitting and normalising it."
        )
    return {name: severity == rank for rank, name in enumerate(CONSEQUENCES)}


def _positions(
    path: PathLike, sites: pd.DataFrame
) -> Iterator[tuple[list[int], str, list[_Allele], dict[str, _Field]]]:
    """For each position that has sites: their rows, its name, the file's alleles there, and the file's fields."""
    contigs, positions = sites.groupby("contig", observed=True).indices, sites["position"].to_numpy()
    fields: dict[str, _Field] = {}
    seen: dict[str, dict[int, list[int]]] = {}
    for (contig, position), records in itertools.groupby(_records(path, fields), lambda cells: cells[:2]):
        if contig not in seen:
            at = seen[contig] = {}
            for row in contigs.get(match_contig(contig, contigs), ()):
                at.setdefault(int(positions[row]), []).append(int(row))
        if rows := seen[contig].get(int(position)):
            alleles = []
            for cells in records:
                entries = (entry.partition("=") for entry in cells[7].split(";"))
                annotations = {key: value for key, _, value in entries if key in fields}
                alts = cells[4].upper().split(",")
                numbered = enumerate(alts, int(len(alts) > 1))
                alleles += [_Allele(cells[3].upper(), alt, number, annotations) for number, alt in numbered]
            yield rows, f"{contig}:{position}", alleles, fields
    require_overlap(contigs, seen, str(path))


def _records(path: PathLike, fields: dict[str, _Field]) -> Iterator[list[str]]:
    """The cells of each record. The header's fields of consequences are put into `fields`."""
    for number, line in numbered_lines(path):
        if line.startswith("#"):
            key, found = _ID.match(line), _FORMAT.search(line)
            parts = (
                [heading(part).replace("annotation", "consequence") for part in found[1].split("|")] if found else []
            )
            if key and {"allele", "consequence"} <= set(parts):
                fields[key[1]] = _Field(parts, "Format:" in line)
            continue
        if not fields:
            break
        cells = line.split("\t", 8)
        if len(cells) < 8 or not re.fullmatch("[0-9]{1,15}", cells[1]):
            raise bad_line(path, number, line, "is not a VCF record. Correct or delete the line.")
        yield cells
    if not fields:
        raise InputError(
            f"{path} declares no VEP (CSQ) or SnpEff (ANN) field with alleles and consequences. Give the VCF "
            "that the annotator wrote, with its header."
        )


def _possible_ranks(allele: _Allele, others: list[_Allele], key: str, field: _Field) -> set[int]:
    """The allele's class, or several if it cannot be told which of the annotated alleles it is.

    Splitting a record copies the whole field to each part, so `others` with the same value were one record.
    """
    by_name: dict[str, int] = {}
    by_number: dict[str, int] = {}
    for transcript in allele.annotations[key].split(","):
        given = dict(zip(field.parts, transcript.split("|"), strict=False))
        rank = min(map(_rank, given.get("consequence", "").split("&")))
        for ranks, label in ((by_name, given.get("allele", "").upper()), (by_number, given.get("allelenum", ""))):
            ranks[label] = min(rank, ranks.get(label, rank))
    siblings = [one for one in others if one.annotations.get(key) == allele.annotations[key]]
    are_snvs = all(len(one.ref) == len(one.alt) == 1 for one in siblings) and set(by_name) <= set("ACGTN")
    if are_snvs:
        return {by_name.get(allele.alt, _NO_CLASS)}
    if allele.number and "" not in by_number:  # VEP's numbers are those of the record before any split.
        return {by_number.get(str(allele.number), _NO_CLASS)}
    if len(by_name) == 1 and len({(one.ref, one.alt) for one in siblings}) == 1:
        return set(by_name.values())
    if names := _own_names(allele, siblings, set(by_name), field.is_vep):
        return {by_name.get(name, _NO_CLASS) for name in names}
    return {_NO_CLASS} if allele.number else set(by_name.values())


def _own_names(allele: _Allele, siblings: list[_Allele], names: set[str], is_vep: bool) -> set[str]:
    """What the annotator called an allele, under the spellings that account for most of `names`.

    SnpEff names an allele in full. VEP drops a first base that REF and all ALTs of an indel share. Normalising a
    split record trims bases from the ends of its alleles, which the names still have.
    """
    drops = is_vep and any(len(one.alt) != len(one.ref) for one in siblings)
    drops = drops and all(one.alt[:1] in (one.ref[:1], "*") for one in siblings)
    scores: dict[str, tuple[int, bool]] = {}
    for dropped in (0, 1) if is_vep else (0,):
        stems = [(one.ref, one.alt[dropped:]) for one in siblings]
        refs = {ref + name.removeprefix(stem) for ref, stem in stems for name in names if name.startswith(stem)}
        for whole in {allele.ref} | (set() if allele.number else {ref.rstrip("-") for ref in refs}):
            if not all(whole.startswith(ref) for ref, _ in stems):
                continue
            spelt = [stem + whole[len(ref) :] or "-" for ref, stem in stems]
            if dropped and any(one.alt[:1] not in (whole[:1], "*") for one in siblings):
                continue
            own, score = spelt[siblings.index(allele)], (len(names & set(spelt)), dropped == drops)
            scores[own] = max(score, scores.get(own, score))
    best = max(scores.values(), default=(0, False))
    return {name for name, score in scores.items() if score == best and score[0]}


@cache
def _rank(term: str) -> int:
    return next((rank for rank, terms in enumerate(CONSEQUENCES.values()) if re.fullmatch(terms, term)), _NO_CLASS)
