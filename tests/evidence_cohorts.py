"""Cohorts that have been read with the files beside their genotypes, short of any model."""

import tempfile
from pathlib import Path
from types import SimpleNamespace

from cohorts import MU, RHO

from f2age.cohort.assembly import read_cohort
from f2age.cohort.evidence_files import with_evidence
from f2age.cohort.inputs import open_inputs
from f2age.core.settings import Settings
from f2age.core.workers import start_workers


def read(genotypes, folder, **options):
    work = Path(tempfile.mkdtemp(dir=folder))
    rate = {} if "map" in options else {"recombination_rate": RHO}
    inputs = open_inputs(genotypes, None, Settings(MU, **rate, **options))
    with start_workers(threads=1) as workers:
        cohort, remarks = read_cohort(inputs, work, workers)
    return SimpleNamespace(cohort=with_evidence(cohort, inputs, remarks, work), inputs=inputs, remarks=remarks)
