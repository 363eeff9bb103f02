"""Every stored table: its columns' names, types and meanings. Tables are checked on writing and on loading."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import pyarrow as pa

from f2age.core.ploidy import DIPLOID


class Kind(NamedTuple):
    name: str
    holds: Callable[[pa.DataType], bool]
    usual: pa.DataType


TEXT = Kind("text", lambda kind: kind in (pa.string(), pa.large_string()) or pa.types.is_dictionary(kind), pa.string())
WHOLE = Kind("whole numbers", pa.types.is_integer, pa.int64())
NUMBER = Kind("numbers", lambda kind: pa.types.is_floating(kind) or pa.types.is_integer(kind), pa.float64())
FLAG = Kind("true or false", pa.types.is_boolean, pa.bool_())
NUMBERS = Kind(
    "lists of numbers", lambda kind: pa.types.is_list(kind) and NUMBER.holds(kind.value_type), pa.list_(pa.float64())
)
BYTES = Kind("bytes", pa.types.is_fixed_size_binary, pa.binary(1))

Columns = Mapping[str, tuple[Kind, str]]  # A name that starts with an underscore is never shown to users.


@dataclass(frozen=True)
class Schema:
    """`required` columns are in every format. `optional` ones depend on the model, the options or the format."""

    required: Columns
    optional: Columns = field(default_factory=dict)
    export: str | None = None  # the text file that is written beside it: .tsv, or .bed without a header
    extensible: bool = False  # whether a model may add columns that are not declared
    defaults: Mapping[str, pa.Scalar] = field(default_factory=dict)  # of optional columns that earlier results lack

    def completed(self, table: pa.Table) -> pa.Table:
        for name, value in self.defaults.items():
            table = table if name in table.column_names else table.append_column(name, pa.repeat(value, len(table)))
        return table

    def empty(self) -> pa.Table:
        return pa.schema({name: kind.usual for name, (kind, _) in self.required.items()}).empty_table()

    def fault(self, schema: pa.Schema, *, writing: bool) -> str | None:
        """What is wrong with a table of this Arrow schema, as the end of a sentence."""
        if lacking := [name for name in self.required if name not in schema.names]:
            return f"lacks the column {lacking[0]}"
        # An outside model may use the name of a built-in model's column for something else.
        declared = self.required if self.extensible else {**self.required, **self.optional}
        for column in schema:
            if column.name in declared:
                kind = declared[column.name][0]
                if not (kind.holds(column.type) or pa.types.is_null(column.type)):
                    return f"has {column.type} in the column {column.name}, which holds {kind.name}"
            elif writing and not self.extensible:
                return f"has the undeclared column {column.name}"
        return None


def _with_interval(name: str, meaning: str) -> Columns:
    ends = {f"{name}_{end}": (NUMBER, f"The {end} end of the interval of {name}") for end in ("lower", "upper")}
    return {name: (NUMBER, meaning), **ends}


_CONTIG: Columns = {"contig": (TEXT, "As the genotypes spell it")}
_PLACE: Columns = {**_CONTIG, "position": (WHOLE, "The doubleton's, or a haplotype's leftmost doubleton's")}
_CARRIERS: Columns = {
    "sample1": (TEXT, "The carrier that comes first in the first input"),
    "sample2": (TEXT, "The other carrier"),
    "_first": (WHOLE, "The carrier whose name sorts first, as its place among the sorted names, or -1"),
    "_second": (WHOLE, "The other"),
}
_PAIR: Columns = {"first": (WHOLE, "A sample's place among the sorted names"), "second": (WHOLE, "A later one's")}
_DATED: Columns = {
    "status": (TEXT, "ok, or why the age is doubtful or absent"),
    **_with_interval("tmrca", "Generations to the common ancestor of the two carrier chromosomes"),
    "haplotype": (WHOLE, "The haplotype's number, in order along the genome"),
    "_row": (WHOLE, "The row of the evidence and the likelihoods that stands for this one, or -1"),
}
_REFINED: Columns = {
    **_with_interval("tmrca_ml", "The TMRCA of greatest likelihood, with no prior"),
    "unshared_probability": (NUMBER, "That the doubleton's two copies are not IBD"),
    "_prior_log_age": (NUMBER, "The mean log10 TMRCA under the prior of this pair"),
    "_prior_unshared": (NUMBER, "The same probability before its haplotype is seen"),
}
_ERROR_RATE = (NUMBER, "The share of a sample's calls at markers that are wrong, from the haplotypes that it shares")
_AUDITED: Columns = {
    "spans": (WHOLE, "IBD segments between two rare alleles that a pair shares, over the window or windows"),
    "broken": (WHOLE, "Those with an IBS0 site there"),
}
_INTERVALS: Columns = {**_CONTIG, "start": (WHOLE, "From 0, as in BED"), "end": (WHOLE, "Not included")}
_FATES = ("no_gt", "filtered", "symbolic", "indel", "masked", "duplicate", "monomorphic", "low_call_rate", "used")
_INHERITANCE: Columns = {"inheritance": (TEXT, "diploid, haploid, sex-linked or pseudoautosomal")}
_DIPLOID = {"inheritance": pa.scalar(DIPLOID)}
WITHOUT_SINGLETONS = "singletons ignored"  # a `change` in the sensitivity analysis

SCHEMAS = {
    "haplotypes": Schema(
        {
            **_PLACE,
            **_CARRIERS,
            "left": (NUMBER, "The nearest IBS0 site on the left, or where the scan stopped"),
            "right": (NUMBER, "The same on the right"),
            "length_bp": (NUMBER, "From left to right"),
            "length_cm": (NUMBER, "The same on the map"),
            "singletons": (NUMBER, "Of both individuals, strictly between the ends"),
            "doubletons": (WHOLE, "On this haplotype"),
            **_DATED,
        },
        {
            "callable_bp": (NUMBER, "The published model's L_p"),
            "background": (NUMBER, "Its E, the singletons expected on the unshared chromosomes"),
            "overshoot_shape": (NUMBER, "Its k_e"),
            "overshoot_rate": (NUMBER, "Its lambda_e, per Morgan"),
            **_REFINED,
            "unshared_log_likelihood": (NUMBER, "Of not being IBD, on the scale of the stored likelihoods"),
            "inferred_left": (WHOLE, "The posterior median of the left end"),
            "inferred_right": (WHOLE, "The same on the right"),
        },
        export="haplotypes.tsv",
        extensible=True,
    ),
    "variants": Schema(
        {
            **_PLACE,
            "id": (TEXT, "The record's ID"),
            "ref": (TEXT, "Its REF"),
            "alt": (TEXT, "This one of its ALT alleles"),
            **_CARRIERS,
            **_DATED,
            "minor_allele": (TEXT, "The allele that is dated"),
            "_status": (TEXT, "The site's status, before the model's"),
        },
        {
            **_with_interval("allele_age", "Generations since the mutation"),
            **_REFINED,
            "request": (TEXT, "What --variants asked for"),
            "allele_count": (WHOLE, "Copies of a requested site's minor allele"),
        },
        export="variants.tsv",
        extensible=True,
    ),
    "alleles": Schema(
        {
            **_CONTIG,
            "position": (WHOLE, "The variant's"),
            "id": (TEXT, "The record's ID"),
            "ref": (TEXT, "Its REF"),
            "alt": (TEXT, "This one of its ALT alleles"),
            "minor_allele": (TEXT, "The rarer allele"),
            "copies": (WHOLE, "Of the minor allele"),
            "carriers": (TEXT, "Of the dated allele, if they are few: their names, sorted, with commas between"),
            "status": _DATED["status"],
            **_with_interval("tmrca", "Generations to the common ancestor of all the copies"),
            **_with_interval("allele_age", "Generations since the mutation"),
            "recurrent_probability": (NUMBER, "That the copies come from two mutations, or from one and a wrong call"),
            "allele_age_percentile": (
                NUMBER,
                "Among the run's variants of about that count, given the carriers' ancestry",
            ),
            **_with_interval("tmrca_ml", "The TMRCA, with the shrinkage towards its prior undone"),
            "homozygotes": (TEXT, "The carriers that have two copies"),
            "first_origin": (TEXT, "The larger group of carriers, where recurrent mutation is likely"),
            "second_origin": (TEXT, "The other group"),
            "_status": (TEXT, "Before the pairwise model's"),
            "_row": (WHOLE, "A doubleton's row of the evidence, or -1"),
            "_carriers": (NUMBERS, "For each copy, its carrier's place among the sorted names"),
            "_second_origin": (NUMBERS, "The carriers apart, wherever recurrence could turn out likely"),
            "_origin_log_ratio": (NUMBER, "The log-likelihood of two mutations, less that of one"),
            "_masses": (BYTES, "The roots of the posteriors of tmrca and allele_age, out of 255"),
            "_unit": (NUMBER, "Those are at the record's likelihood_ages, times this"),
        },
        {
            **_with_interval("tmrca_years", "With --generation-time"),
            **_with_interval("allele_age_years", "With --generation-time"),
            "request": (TEXT, "What --variants asked for"),
            "dated_allele": (TEXT, "The allele that the mutation more probably made, or the recruited one"),
            "dated_copies": (WHOLE, "Of that allele"),
            "derived_probability": (NUMBER, "That the mutation made it"),
            "young_for_frequency": (FLAG, "Whether its TMRCA is far too young, as after selection or recruitment"),
            "doubtful_carriers": (TEXT, "Those who probably do not share the others' haplotype"),
            "_doubtful": (NUMBERS, "Their places among the sorted names"),
            "_stretches": (
                NUMBERS,
                "Of a requested allele: each scanned copy's carrier, and its shared stretch's ends",
            ),
            "_origin_prior": (NUMBER, "The log odds of recurrent mutation before the haplotypes are seen"),
            "_strays": (NUMBERS, "The carriers who are wrong, if there is one origin and any is"),
            "_stray_logit": (NUMBER, "The log odds of a wrong carrier, if there is one origin"),
            "_stray_prior": (NUMBER, "The same before the haplotypes are seen, if the contig has singletons"),
            "_youth": (NUMBER, "Log allele age less its prior mean, in the prior's deviations"),
            "_prior": (BYTES, "The roots of the prior of allele_age, as in _masses"),
        },
        export="alleles.tsv",
    ),
    "allele_tally": Schema(
        {"copies": (WHOLE, "The least count of a class")},
        {
            "youths": (NUMBERS, "Its dated variants by _youth"),
            "changes": (NUMBERS, "The same by the log odds of recurrent mutation: posteriors less priors"),
            "doubted_changes": (NUMBERS, "The same if the evidence for it is overstated"),
            "stray_changes": (NUMBERS, "The same by the log odds of a wrong carrier"),
            "ages": (NUMBERS, "Formats 1 and 2: the same by allele age"),
            "log_ratios": (NUMBERS, "Formats 1 and 2: the same by _origin_log_ratio"),
            **_INHERITANCE,
        },
        defaults=_DIPLOID,
    ),
    "samples": Schema(
        {
            "sample": (TEXT, "In the order of the first input"),
            "population": (TEXT, "From --populations"),
            "singletons": (WHOLE, "In the callable bases"),
            "missing_rate": (NUMBER, "Over the sites in use"),
            "heterozygosity": (NUMBER, "Over its calls at the sites in use"),
            "_index": (WHOLE, "Its place among the sorted names"),
        },
        {
            "singleton_rate": (NUMBER, "Singletons per callable base and chromosome"),
            "theta": (NUMBER, "Formats 1 and 2: the same"),
            "error_rate": _ERROR_RATE,
            "ploidy": (WHOLE, "Its least on any contig, in a run that has haploids"),
        },
        export="samples.tsv",
    ),
    # A row for each dated doubleton, with the columns of the model's `evidence` and `estimate`.
    "evidence": Schema({**_PLACE, **_PAIR, "haplotype": _DATED["haplotype"]}, extensible=True),
    # The same rows, with a column age_N for each of the record's `likelihood_ages`.
    "likelihoods": Schema({"age_0": (NUMBER, "Prior-free, in logarithms, less its row's greatest")}, extensible=True),
    "contigs": Schema(
        {
            "contig": (TEXT, "Its name, or CONTIG:FIRST-LAST for a lesser stretch of one on which ploidy changes"),
            "declared_length": (WHOLE, "In the genotypes' header, or 0"),
            "first": (WHOLE, "The first site's position"),
            "last": (WHOLE, "The last site's"),
            "map_first": (WHOLE, "Where the map starts"),
            "map_last": (WHOLE, "Where it ends"),
            "length_cm": (NUMBER, "From the first site to the last"),
            "callable_bp": (WHOLE, "In which a singleton would have been seen"),
            "scanned_bp": (WHOLE, "In which haplotypes are followed"),
            "gaps": (WHOLE, "Long stretches without a site"),
            "markers": (WHOLE, "Sites where both homozygotes occur"),
            "overshoot_cm": (NUMBER, "The median length between random pairs' IBS0 sites"),
            "overshoot_moments": (NUMBERS, "Those lengths' count, sum and sum of logarithms"),
            "has_singletons": (FLAG, "False where they were evidently filtered out"),
            **{f"sites_{fate}": (WHOLE, "Sites with this filter status") for fate in _FATES},
            "sites_outside_map": (WHOLE, "Of those in use"),
            "doubletons_one_individual": (WHOLE, "Both copies in a homozygote"),
            "doubletons_two_individuals": (WHOLE, "In two heterozygotes"),
            "spectrum": (NUMBERS, "Sites by copies of the minor allele, the last for all higher counts"),
            "singletons": (NUMBERS, "Of each sample, in the order of the sorted names"),
            "missing": (NUMBERS, "Calls of each sample"),
            "heterozygous": (NUMBERS, "Calls of each sample"),
            "minor_homozygous": (NUMBERS, "Calls of each sample"),
        },
        {
            "chromosome": (TEXT, "As the genotypes spell it"),
            **_INHERITANCE,
            "haploids": (NUMBERS, "Their places among the sorted names"),
            "map_factor": (NUMBER, "By which the given map was multiplied, for selfing or a female map of X"),
        },
        defaults={
            "chromosome": pa.scalar(None, pa.string()),
            **_DIPLOID,
            "haploids": pa.scalar([], pa.list_(pa.int32())),
            "map_factor": pa.scalar(1.0),
        },
    ),
    "callable": Schema(_INTERVALS),
    "mask": Schema(_INTERVALS),
    # The refined model's estimates of genotype errors: masked windows, their pairs, and each part's error rates.
    "unreliable": Schema({**_INTERVALS, **_AUDITED}, export="unreliable.bed"),
    "audit_pairs": Schema({**_PAIR, **_AUDITED}),
    "sample_errors": Schema(
        {"sample": _PAIR["first"], "error_rate": _ERROR_RATE, "weight": (NUMBER, "Of the rate, in a merge")},
        {"prior_rate": (NUMBER, "Towards which the rate is shrunk. Formats 1 and 2 took the cohort's mean.")},
    ),
    "map": Schema({**_CONTIG, "position": (WHOLE, "A point of the map"), "cm": (NUMBER, "Cumulative")}),
    "site_patterns": Schema(
        {
            **_CONTIG,
            "bases": (WHOLE, "Callable, among the sites that were looked at"),
            "close_pairs": (WHOLE, "Of sites, 10 to 100 callable bases apart"),
            "close_pairs_expected": (NUMBER, "If the sites lay at random"),
            "empty_bases": (WHOLE, "In long stretches without a site"),
            "markers": (WHOLE, "That were looked at"),
            "markers_low_call_rate": (WHOLE, "Of those"),
            "marker_missing": (WHOLE, "Missing calls at those"),
            "windows": (WHOLE, "Of 1 cM or more"),
            "homozygous_windows": (NUMBERS, "Those in which each sample has next to no heterozygotes"),
        }
    ),
    "variations": Schema(
        {
            **_PLACE,
            **_PAIR,
            "change": (TEXT, "With which this doubleton was dated again"),
            "log_ratio": (NUMBER, "log10 of its new age over its old one"),
        }
    ),
    "related_pairs": Schema(
        {
            "sample1": (TEXT, "The name that sorts first"),
            "sample2": (TEXT, "The other"),
            "kind": (TEXT, "Of relationship"),
            "kinship": (NUMBER, "KING's robust estimate"),
            "rare_shared": (WHOLE, "Variants of up to four copies that both carry"),
            "beyond_chance": (FLAG, "False where unrelated samples can share as much of so little sequence"),
            "dropped": (TEXT, "The one that --drop-relatives left out"),
        },
        export="relatives.tsv",
    ),
    "relatives": Schema(
        {
            **_PAIR,
            "rare_shared": (WHOLE, "Variants of up to four copies that both carry"),
            "both_heterozygous": (WHOLE, "Markers"),
            "opposite_homozygous": (WHOLE, "Markers"),
            "heterozygous": (WHOLE, "Calls of the two together, where both have one"),
            "sites": (WHOLE, "In use, on the contigs where the pair was measured"),
        },
        {"expected_opposite": (NUMBER, "Markers, were the two unrelated haploids; 0 for other pairs")},
        defaults={"expected_opposite": pa.scalar(0.0)},
    ),
}
