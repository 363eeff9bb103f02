"""What `f2age plot --variant` needs for an allele that was not requested: its copies' shared stretches."""

import numpy as np
import pandas as pd
import pyarrow as pa

from f2age.cohort.contig import Cohort, Contig
from f2age.cohort.sites import minor_alleles
from f2age.cohort.variants import variant_batches, with_copies
from f2age.core.errors import InputError
from f2age.models.alleles.pilot import alleles_of
from f2age.models.alleles.portrait import Ground, sketch
from f2age.models.alleles.profile import ROWS
from f2age.models.refined.model import RefinedModel


def shared_stretches(cohort: Cohort, model: RefinedModel, allele: pd.Series) -> np.ndarray:
    """As the column `_stretches` has them. The cohort has only the allele's contig."""
    ground = Ground(cohort.contigs[0], model.fit(cohort).parameters[cohort.contigs[0].label])
    portrait = sketch([ground], model.mutation_rate, "ignore")
    major = np.array([allele.get("dated_allele", allele["minor_allele"]) != allele["minor_allele"]])

    def here(contig: Contig, sites: pa.RecordBatch) -> np.ndarray:
        counted = with_copies(allele["copies"], allele["copies"])(contig, sites)
        return np.asarray(counted & (sites["position"].to_numpy() == allele["position"]))

    for (batch,) in variant_batches(cohort, here, 1):
        found = ground.profiles(portrait, alleles_of(batch, portrait, major))
        rows = int(found.shapes[0, ROWS])
        is_same = not len(allele["_carriers"]) or np.array_equal(np.sort(found.samples[0, :rows]), allele["_carriers"])
        if is_same and minor_alleles(batch.sites)[0][0].as_py() == allele["minor_allele"]:
            return np.column_stack([found.samples[0, :rows], found.stretches[0, :rows]]).ravel()
    raise InputError(
        f"These genotypes have no allele with the same carriers at position {allele['position']:,.0f}. Give the "
        "run's own files with --genotypes."
    )
