"""Cohorts for the tests of every allele count, as a user runs them."""

from functools import cache

from cohorts import cohort, date


def date_all(genotypes, **options):
    return date(genotypes, **{"model": "refined", "max_copies": "all"} | options)


@cache
def every_count():
    return date_all(cohort())
