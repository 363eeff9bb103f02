"""`f2age export`: a result's ages as VCF or BCF, and its shared haplotypes as BED or in hap-ibd's columns."""

from pathlib import Path

import numpy as np
import pandas as pd

from f2age.core.errors import InputError, listing
from f2age.core.files import PathLike
from f2age.core.ploidy import PSEUDOAUTOSOMAL, SEX_LINKED
from f2age.io.exports import write_columns, write_vcf
from f2age.io.genotypes.sex_codes import is_x
from f2age.io.info_fields import Annotator, Field, site_lines
from f2age.io.lines import numbered_lines
from f2age.io.names import match_contig
from f2age.io.variants.reference import Reference
from f2age.results.alleles import LIKELY, TMRCA
from f2age.results.contigs import stored_contigs
from f2age.results.counts import is_recruited
from f2age.results.record import RunRecord
from f2age.results.result import Result, load, run_record, stored_columns, stored_names, stored_table
from f2age.results.source_cohort import is_input

_OF_VARIANTS, _OF_HAPLOTYPES = (".vcf", ".vcf.gz", ".bcf"), (".bed", ".bed.gz", ".ibd", ".ibd.gz")
_SITE = ["contig", "position", "id", "ref", "alt"]
# What stands for a column of alleles.tsv in variants.tsv, and in formats that dated only the minor allele.
_FORMERLY = {"minor_allele": "dated_allele", "copies": "dated_copies", "unshared_probability": "recurrent_probability"}


def export(
    result: Result | PathLike,
    output: PathLike,
    *,
    annotate: PathLike | None = None,
    reference: PathLike | None = None,
    force: bool = False,
) -> int:
    """Write a file of the kind that its name ends in, and return the number of variants or haplotypes in it.

    A .vcf, .vcf.gz or .bcf has the ages as INFO fields: of the dated sites alone, or in a copy of the file `annotate`.
    A .bed or an .ibd, which may end in .gz, has the haplotypes that doubletons mark.
    """
    path = Path(output)
    if not path.name.endswith(_OF_VARIANTS + _OF_HAPLOTYPES):
        raise InputError(
            f"{path} names no format. End the name with one of {listing(_OF_VARIANTS + _OF_HAPLOTYPES, 9)}."
        )
    if annotate is not None and not path.name.endswith(_OF_VARIANTS):
        raise InputError(f"--annotate makes a VCF or BCF, which {path} is not. End the name with .vcf.gz or .bcf.")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}. Make it, or name another file.")
    if annotate not in (None, "-") and not Path(str(annotate)).exists():
        raise InputError(f"There is no file {annotate}. Give --annotate a VCF or a BCF.")
    if reference is not None and annotate is None:
        raise InputError("--reference finds the indels of a file to --annotate, and there is none. Leave it out.")
    result = result if isinstance(result, Result) else load(result)
    if path.exists():
        own = [Path(result.folder, name) for name in result.run["files"]] if result.folder else []
        if is_input(result, path) or any(one.exists() and path.samefile(one) for one in own):
            raise InputError(f"{path} is one of the run's own files, which an export never replaces. Name another.")
        if not force:
            raise InputError(f"{path} exists. Name another file with -o, or add --force.")
    contigs = stored_contigs(result, ["declared_length"]).groupby("chromosome", sort=False)["declared_length"].first()
    if path.name.endswith(_OF_HAPLOTYPES):
        return _export_haplotypes(result, contigs.index, path)
    sites, fields = _ages(result, contigs.index)
    x, renamed = None, run_record(result).reading.renamed
    if annotate is None:
        lines, label = site_lines(sites[_SITE], contigs.to_dict()), "the result"
    else:
        lines, label, on_x = numbered_lines(annotate), str(annotate), _contigs_of_x(result)
        x = match_contig("X", on_x) or next(iter(on_x), None)
        sites["contig"] = sites["contig"].replace(dict.fromkeys(on_x, x))
    genome = None if reference is None else Reference(reference)
    annotator = Annotator(sites, fields, genome, ref_is_known=run_record(result).ref_is_known)
    write_vcf(annotator.annotated(lines, label, renamed, x), label, path)
    return annotator.records


def _contigs_of_x(result: Result) -> list[str]:
    """X and its PARs, which another file may name or divide otherwise. A number is one only if its ploidy shows it."""
    contigs = stored_contigs(result, [])
    linked = set(contigs["chromosome"][contigs["inheritance"].isin([SEX_LINKED, PSEUDOAUTOSOMAL])])
    return sorted(name for name in set(contigs["chromosome"]) if is_x(name, linked if name in linked else ()))


def _fields(run: RunRecord) -> dict[str, Field]:
    fields = {
        "dated_allele": Field("F2AGE_ALLELE", "String", "The allele that is dated"),
        "dated_copies": Field("F2AGE_COPIES", "Integer", "Copies of that allele among the samples that were analysed"),
        "status": Field("F2AGE_STATUS", "String", "ok, or why the age is doubtful"),
    }
    ages = [
        ("allele_age", "F2AGE_AGE", "Generations since the mutation"),
        ("tmrca", "F2AGE_TMRCA", "Generations to the common ancestor of all the copies"),
    ]
    if is_recruited(run):
        ages = [("tmrca", "F2AGE_TMRCA", "The age to read: generations to the recruited carriers' founder"), ages[0]]
    for column, name, description in ages:
        fields[column] = Field(name, "Float", description)
        for end in ("lower", "upper"):
            text = f"The {end} end of the {100 * run.level:g}% interval of {name}"
            fields[f"{column}_{end}"] = Field(f"{name}_{end.upper()}", "Float", text)
    if not is_recruited(run):
        fields["allele_age_percentile"] = Field("F2AGE_PERCENTILE", "Float", "Of F2AGE_AGE, for the allele's frequency")
    return fields | {
        "recurrent_probability": Field("F2AGE_RECURRENT", "Float", "The probability of recurrence or a wrong call"),
        "derived_probability": Field("F2AGE_DERIVED", "Float", "The probability that F2AGE_ALLELE is the mutation"),
    }


def _ages(result: Result, contigs: pd.Index) -> tuple[pd.DataFrame, dict[str, Field]]:
    """The dated variants in order, from the table of alleles if there is one."""
    name, fields = "alleles" if "alleles" in stored_names(result) else "variants", _fields(run_record(result))
    wanted = [*_SITE, *fields, *_FORMERLY]
    sites = stored_table(result, name, [column for column in stored_columns(result, name) if column in wanted])
    sites = sites.rename(columns={old: new for old, new in _FORMERLY.items() if new not in sites})
    sites = sites.assign(dated_copies=2) if name == "variants" else sites
    sites = sites.dropna(subset=sites.columns.intersection(["tmrca", "allele_age"]), how="all")
    if sites.empty:
        raise InputError(f"No variant in {name}.tsv has an age, so there is nothing to export. Its status says why.")
    if (sites := sites.dropna(subset=["ref", "alt"])).empty:
        raise InputError(
            "A mutation from --carriers has no REF and ALT, so no VCF can hold it. Its ages are in alleles.tsv."
        )
    sites = sites.drop_duplicates(_SITE).astype({"position": int, "dated_copies": int})
    return _in_order(sites, contigs, "position"), {column: field for column, field in fields.items() if column in sites}


def _in_order(table: pd.DataFrame, contigs: pd.Index, position: str) -> pd.DataFrame:
    return table.take(np.lexsort((table[position], contigs.get_indexer(table["contig"])))).reset_index(drop=True)


def _export_haplotypes(result: Result, contigs: pd.Index, path: Path) -> int:
    """From the inferred ends where the model has them. Doubletons that probably mark no haplotype are left out."""
    if is_recruited(run_record(result)):
        raise InputError(f"A recruited study has no doubletons' haplotypes for {path}. End the name with .vcf.gz.")
    table = result.haplotypes[result.haplotypes["status"] != "absent_sample"]
    if "unshared_probability" in table:
        table = table[~(table["unshared_probability"] >= LIKELY)]
    left, right = ("inferred_left", "inferred_right") if "inferred_left" in table else ("left", "right")
    table = _in_order(
        table.assign(first=table[left].astype(int).clip(1), last=table[right].astype(int)), contigs, "first"
    )
    lengths, maps = np.zeros(len(table)), stored_table(result, "map").groupby("contig")
    for contig, own in table.groupby("contig"):
        points = maps.get_group(contig)
        lengths[own.index] = np.ptp(np.interp(own[["first", "last"]], points["position"], points["cm"]), axis=1)
    for one in stored_contigs(result, []).query("map_factor != 1").itertuples():  # The stored map was scaled.
        lengths[(table["contig"] == one.chromosome) & table["position"].between(one.first, one.last)] /= one.map_factor
    table = table.assign(cm=np.char.mod("%.5f", lengths))
    if ".ibd" in path.suffixes[-2:]:  # Without phase, which of a sample's haplotypes it is cannot be said.
        columns = ["sample1", "phase", "sample2", "phase", "contig", "first", "last", "cm"]
        write_columns(table.assign(phase=0)[columns], path, header=False)
    else:
        bed = {"chrom": table["contig"], "start": table["first"] - 1, "end": table["last"]}
        more = table[["sample1", "sample2", "cm", "doubletons", *TMRCA]].round(1).rename(columns={"cm": "length_cm"})
        names = "haplotype_" + table["haplotype"].astype("str")
        write_columns(pd.DataFrame(bed | {"name": names}).join(more), path, header=True)
    return len(table)
