"""Checking the files beside the genotypes against a cohort, and giving each contig its part of them."""

import shutil
from dataclasses import replace
from pathlib import Path

import pyarrow.compute as pc

from f2age.cohort.ancestral import with_polarity
from f2age.cohort.context_rates import with_rates
from f2age.cohort.contig import Cohort
from f2age.cohort.inputs import Inputs
from f2age.cohort.outside_survey import with_outside
from f2age.cohort.remarks import Remarks
from f2age.core.errors import InputError, listing
from f2age.io.variants.identity import ref_is_known


def with_evidence(cohort: Cohort, inputs: Inputs, remarks: Remarks, work: Path) -> Cohort:
    """The cohort, with contigs that know their ancestral alleles, mutation rates and outside counts."""
    given = {"--ancestral": inputs.ancestral, "--reference": inputs.reference, "--outside-counts": inputs.outside}
    if not (options := [name for name, source in given.items() if source]):
        return cohort
    _require_letters(cohort, options)
    contigs, folder = cohort.contigs, work / "site-evidence"
    shutil.rmtree(folder, ignore_errors=True)  # as a stopped run left it
    folder.mkdir()
    if inputs.reference:
        contigs = with_rates(contigs, inputs.reference, remarks, folder)
    if inputs.ancestral:
        contigs = with_polarity(contigs, inputs.ancestral, remarks, folder)
    if inputs.outside:
        contigs = with_outside(contigs, inputs.outside, remarks, ref_is_known=ref_is_known(inputs.genotypes[0].files))
    return replace(cohort, contigs=contigs)


def _require_letters(cohort: Cohort, options: list[str]) -> None:
    for contig in cohort.contigs:
        refs = next(contig.sequence.site_batches())["ref"]
        if pc.all(pc.match_substring_regex(refs, "^[0-9]*$")).as_py():
            raise InputError(
                f"The alleles of contig {contig.name} are numbers, and {listing(options)} needs their bases. Give a "
                "GenotypeArray its `alleles`, or give a file whose alleles are A, C, G and T."
            )
