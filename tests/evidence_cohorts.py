"""Cohorts that have been read with the files beside their genotypes, short of any model."""

import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
from cohorts import MU, RHO

from f2age.cohort.assembly import read_cohort
from f2age.cohort.evidence_files import with_evidence
from f2age.cohort.inputs import open_inputs
from f2age.cohort.site_evidence import site_evidence
from f2age.cohort.variants import variant_batches, with_copies
from f2age.core.settings import Settings
from f2age.core.workers import start_workers


def read(genotypes, folder, **options):
    work = Path(tempfile.mkdtemp(dir=folder))
    rate = {} if "map" in options else {"recombination_rate": RHO}
    inputs = open_inputs(genotypes, None, Settings(MU, **rate, **options))
    with start_workers(threads=1) as workers:
        cohort, remarks = read_cohort(inputs, work, workers)
    return SimpleNamespace(cohort=with_evidence(cohort, inputs, remarks, work), inputs=inputs, remarks=remarks)


def evidence(cohort, size=10**6):
    """A row for each site in use, from batches of `size`."""
    tables = []
    for batches in variant_batches(cohort, with_copies(1, 10**9), size):
        for batch in batches:
            found = site_evidence(batch)
            table = batch.sites.select(["position", "ref", "alt", "ref_is_minor", "minor_count"]).to_pandas()
            table = table.assign(contig=batch.contig.name, polarity=found.polarity)
            table[["to_minor", "to_major"]] = found.rates
            tables.append(table.assign(copies=found.outside_copies, chromosomes=found.outside_chromosomes))
    return pd.concat(tables, ignore_index=True)


def rows_of(calls, positions, alleles, contig="1"):
    """Records for `write_vcf`, from copies of ALT."""
    texts = np.array(["0/0", "0/1", "1/1"])[calls].tolist()
    return [
        [contig, str(position), ".", *pair, ".", "PASS", ".", "GT", *row]
        for position, pair, row in zip(positions, alleles, texts, strict=True)
    ]
