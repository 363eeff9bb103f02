"""Cohorts for the tests of every allele count, as the model sees them and as a user runs them."""

from functools import cache

from cohorts import MU, RHO, cohort, date, names

import f2age
from f2age.cohort.assembly import read_cohort
from f2age.cohort.inputs import open_inputs
from f2age.cohort.variants import variant_batches, with_copies
from f2age.core.settings import Settings
from f2age.core.workers import start_workers
from f2age.models.refined.alleles.pairs import Copies
from f2age.models.refined.landscape import Landscape
from f2age.models.refined.model import RefinedModel


def stages(calls, positions, folder):
    """The landscape and all the copies of one contig."""
    inputs = open_inputs(
        f2age.GenotypeArray(calls, positions, sorted(names(calls.shape[1]))), None, Settings(MU, recombination_rate=RHO)
    )
    with start_workers(threads=1) as workers:
        read, _ = read_cohort(inputs, folder, workers)
    fit, (contig,) = RefinedModel(MU).fit(read), read.contigs
    (batch,) = next(variant_batches(read, with_copies(1, 50), 10**6))
    return Landscape.of(contig, fit.parameters[contig.name]), Copies.of(batch)


def date_all(genotypes, **options):
    return date(genotypes, **{"model": "refined", "max_copies": 50} | options)


@cache
def every_count():
    return date_all(cohort())
