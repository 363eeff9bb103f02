"""Which doubletons are in a class: by a BED file, a list of variants, or a VCF's VEP or SnpEff field.

`sites` has the contig, position, id, ref and alt of the doubletons. Each reader gives a flag for each row.
"""

import os
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from f2age.cohort.site_filters import trimmed
from f2age.cohort.sites import fits
from f2age.core.errors import InputError
from f2age.core.files import PathLike
from f2age.io.lines import bad_line, numbered_lines
from f2age.io.names import match_contig, require_overlap
from f2age.io.regions import read_bed
from f2age.io.requests import read_requests
from f2age.io.text import heading, read_table

# The paper's classes, from the most severe, with the Sequence Ontology terms that VEP and SnpEff write.
CONSEQUENCES = {
    "loss_of_function": r"stop_gained|frameshift_variant|splice_(acceptor|donor)_variant|transcript_ablation"
    r"|exon_loss_variant",
    "coding": r"(missense|synonymous|(start|stop)_retained|protein_altering|coding_sequence|initiator_codon"
    r"|incomplete_terminal_codon|rare_amino_acid)_variant|(start|stop)_lost|\w*inframe_(insertion|deletion)",
    "functional_noncoding": r"(non_coding(_transcript)?_exon|mature_miRNA|TF_binding_site|regulatory_region)"
    r"_variant|(TFBS|regulatory_region)_(ablation|amplification)|miRNA",
}
_FIELD = re.compile(r"##INFO=<ID=([^,]+),.*Description=\".*?(?:Format|annotations): *'?([^\"']*\|[^\"']*)")


def read_class(source: Any, sites: pd.DataFrame) -> np.ndarray:
    """`source` is a BED file, a list of variants as for --variants, or a Python table or list of either."""
    label = str(source) if isinstance(source, str | os.PathLike) else "the annotation"
    contigs = sites.groupby("contig", observed=True).indices
    if not _is_bed(source):
        return _listed(read_requests(source), sites, list(contigs), label)
    regions, inside = read_bed(source), np.zeros(len(sites), bool)
    require_overlap(contigs, regions.by_contig, label)
    for contig, rows in contigs.items():
        inside[rows] = regions[contig].contains(sites["position"].to_numpy()[rows])
    return inside


def _is_bed(source: Any) -> bool:
    """By its name or its header, or else by a third column of whole numbers that exceed the second's."""
    if not isinstance(source, str | os.PathLike):
        return isinstance(source, pd.DataFrame)
    if ending := re.search(r"\.(bed|vcf)(\.b?gz)?$", str(source).lower()):
        return ending[1] == "bed"
    table = read_table(source, spaces_split=True)
    headings = {heading(cell).removeprefix("chrom") for cell in table.row(0)}
    if {"start", "end"} <= headings and not {"ref", "alt"} & headings:
        return True
    starts, stops = table.numbers(1, whole=True), table.numbers(2, whole=True)
    return bool((stops > starts).sum() > (~np.isnan(starts)).sum() / 2)


def _listed(requests: pd.DataFrame, sites: pd.DataFrame, contigs: Sequence[str], label: str) -> np.ndarray:
    ids = sites["id"].str.split(";").explode() if sites["id"].str.contains(";").any() else sites["id"]
    inside = np.zeros(len(sites), bool)
    inside[ids.index[ids.isin(set(requests["id"]) - {"", "."})]] = True
    placed = requests[requests["position"] >= 0]
    if len(placed) == len(requests) and not inside.any():
        require_overlap(contigs, set(placed["contig"]), label)
    spelling = {name: match_contig(name, contigs) for name in placed["contig"].unique()}
    met = placed.assign(contig=placed["contig"].map(spelling).astype("str")).merge(
        sites.astype({"contig": "str"}).assign(row=np.arange(len(sites))), on=["contig", "position"]
    )
    alleles = met[["ref_x", "alt_x", "ref_y", "alt_y"]].itertuples(index=False)
    inside[met["row"].to_numpy()[np.array([fits(*four) for four in alleles], bool)]] = True
    return inside


def read_consequences(paths: Sequence[PathLike], sites: pd.DataFrame) -> dict[str, np.ndarray]:
    """Each of the paper's classes. A variant is in that of its most severe consequence on any transcript."""
    patterns = [re.compile(terms) for terms in CONSEQUENCES.values()]
    severity, ranks = np.full(len(sites), len(patterns)), dict[str, int]()
    for path in paths:
        for row, terms in _consequence_terms(path, sites):
            for term in terms.split("&"):
                if term not in ranks:
                    matches = (rank for rank, pattern in enumerate(patterns) if pattern.fullmatch(term))
                    ranks[term] = next(matches, len(patterns))
                severity[row] = min(severity[row], ranks[term])
    return {name: severity == rank for rank, name in enumerate(CONSEQUENCES)}


def _consequence_terms(path: PathLike, sites: pd.DataFrame) -> Iterator[tuple[int, str]]:
    """A site's row and its terms, for each transcript that the file gives for the site's own allele."""
    contigs = sites.groupby("contig", observed=True).indices
    positions, refs, alts = sites["position"].to_numpy(), sites["ref"].tolist(), sites["alt"].tolist()
    fields: dict[str, list[str]] = {}
    seen: dict[str, dict[int, list[int]]] = {}
    for number, line in numbered_lines(path):
        if line.startswith("#"):
            found = _FIELD.match(line)
            names = [heading(name) for name in found[2].split("|")] if found else []
            if found and names[0] == "allele" and {"consequence", "annotation"} & set(names):
                fields[found[1]] = [name.replace("annotation", "consequence") for name in names]
            continue
        if not fields:
            break
        cells = line.split("\t", 8)
        if len(cells) < 8 or not re.fullmatch("[0-9]{1,15}", cells[1]):
            raise bad_line(path, number, line, "is not a VCF record. Correct or delete the line.")
        if cells[0] not in seen:
            at = seen[cells[0]] = {}
            for row in contigs.get(match_contig(cells[0], contigs), ()):
                at.setdefault(int(positions[row]), []).append(int(row))
        for row in seen[cells[0]].get(int(cells[1]), ()):
            alleles = cells[3].upper(), cells[4].upper().split(",")
            for index, alt in enumerate(alleles[1]):
                if trimmed(alleles[0], alt) == trimmed(refs[row], alts[row]):
                    yield from ((row, terms) for terms in _allele_terms(cells[7], fields, *alleles, index))
    if not fields:
        raise InputError(
            f"{path} declares no VEP (CSQ) or SnpEff (ANN) field with alleles and consequences. Give the VCF "
            "that the annotator wrote, with its header."
        )
    require_overlap(contigs, seen, str(path))


def _allele_terms(info: str, fields: dict[str, list[str]], ref: str, alts: list[str], index: int) -> Iterator[str]:
    """SnpEff names an allele in full. VEP drops a first base that REF and all ALTs of an indel share."""
    padded = any(len(alt) != len(ref) for alt in alts) and all(alt[:1] in (ref[:1], "*") for alt in alts)
    for entry in info.split(";"):
        key, _, value = entry.partition("=")
        if key not in fields:
            continue
        name = (alts[index][1:] or "-") if padded and key != "ANN" else alts[index]
        for transcript in value.split(","):
            given = dict(zip(fields[key], transcript.split("|"), strict=False))
            if "allelenum" in given:
                own = given["allelenum"] == str(index + 1)
            else:
                own = len(alts) == 1 or given["allele"].upper() == name
            if own:
                yield given.get("consequence", "")
