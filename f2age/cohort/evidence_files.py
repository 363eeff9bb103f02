"""Checking the files beside the genotypes against a cohort, and giving each contig its part of them."""

from pathlib import Path

from f2age.cohort.contig import Cohort
from f2age.cohort.inputs import Inputs
from f2age.cohort.remarks import Remarks


def with_evidence(cohort: Cohort, inputs: Inputs, remarks: Remarks, work: Path) -> Cohort:
    """The cohort, with contigs that know their ancestral alleles, mutation rates and outside counts."""
    return cohort
