"""The answers to requests where the carriers were recruited: which allele is the mutation, and who has it."""

import numpy as np
import pandas as pd

from f2age.cohort.contig import Cohort
from f2age.cohort.inputs import Inputs
from f2age.cohort.remarks import Remarks
from f2age.cohort.sites import DATABLE
from f2age.core.errors import listing
from f2age.io.names import match_contig

MUTATION_IS_REF = "_mutation_is_ref"


def recruited_answers(answers: pd.DataFrame, asks_for_ref: np.ndarray, remarks: Remarks) -> pd.DataFrame:
    """For mutations that are records of the genotypes."""
    is_minor = answers["_ref_is_minor"].eq(True) == asks_for_ref
    absent = (is_minor & answers["allele_count"].eq(0).fillna(False)) | answers["_called"].eq(0)
    datable = answers[DATABLE].mask(absent & (answers[DATABLE] == "ok"), "no_carriers")
    if swapped := answers["request"][asks_for_ref].tolist():
        remarks.notes.append(f"The mutation is the genotypes' REF allele for {listing(swapped, 3)}.")
    return _with_statuses(answers, datable).assign(**{MUTATION_IS_REF: asks_for_ref})


def carried_elsewhere(answers: pd.DataFrame, cohort: Cohort, inputs: Inputs, remarks: Remarks) -> pd.DataFrame:
    """For the one mutation of --carriers. Its `minor_allele` and `allele_count` are its own, however common it is."""
    assert inputs.carriers is not None
    position, status = int(answers["position"].iloc[0]), answers[DATABLE].iloc[0]
    if name := match_contig(answers["contig"].iloc[0], {one.name for one in cohort.contigs}):
        stretches = [one for one in cohort.contigs if one.name == name]
        home = next((one for one in stretches if one.segments.contains(position)), None)
        copies = np.minimum(inputs.carriers, (home or stretches[0]).ploidy).sum()
        answers = answers.assign(
            contig=name, minor_allele=answers["alt"], allele_count=pd.array([int(copies)], "Int64")
        )
        status = "ok" if home else "outside_data" if stretches[0].mapped.contains(position) else "outside_map"
        if status == "outside_data":
            remarks.warnings.append(
                f"The genotypes have no markers on both sides of {name}:{position}, or it lies in a gap between them. "
                "Check its genome build. A higher --max-gap bridges a gap."
            )
        if home and inputs.regions is not None and not inputs.regions.holds(answers.astype({"position": int}))[0]:
            status = "outside_region"
    return _with_statuses(answers, pd.Series([status], dtype="str")).assign(**{MUTATION_IS_REF: False})


def _with_statuses(answers: pd.DataFrame, datable: pd.Series) -> pd.DataFrame:
    """None is dated as a doubleton."""
    return answers.assign(status=datable.replace("ok", "recruited"), **{DATABLE: datable})
