"""f2age's own models as estimators. They declare what anyone may, and run in the harness's own process."""

from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

import f2age
from f2age.core.files import digest
from f2age.core.provenance import code_digest, versions
from f2sim.writing import mask_table

from .estimator import MOST_COPIES, PROVIDED_COLUMNS, Estimator, timed_answer
from .inputs import Inputs
from .known import known_misses

_PACKAGE = Path(f2age.__file__).parent
_AFTER_AGES = {"cli", "demography", "report", "summaries"}  # No age depends on these.


@dataclass(frozen=True)
class BuiltIn(Estimator):
    @cached_property
    def key(self) -> str:
        """Changes with any code that the ages depend on."""
        files = [f for f in sorted(_PACKAGE.rglob("*.py")) if _AFTER_AGES.isdisjoint(f.relative_to(_PACKAGE).parts)]
        return digest([self.name, code_digest(__file__, *map(str, files)), versions("numpy", "scipy", "numba")])

    def answer(self, cohort: list[Inputs], timeout: float) -> tuple[pd.DataFrame, float]:
        return timed_answer(self, cohort)


def run_model(cohort: list[Inputs], **options: Any) -> "f2age.Result":
    """`f2age.estimate_ages` on a cohort's contigs together."""
    first, mask = cohort[0], mask_table({inputs.contig: inputs.masked for inputs in cohort})
    arrays = [  # As dosages, which are read faster. The harness loses both alleles of a call or neither.
        f2age.GenotypeArray(i.calls[:, :, 0] + i.calls[:, :, 1], i.positions, i.samples, i.contig) for i in cohort
    ]
    return f2age.estimate_ages(
        arrays,
        mutation_rate=first.mutation_rate,
        map=pd.concat([inputs.map for inputs in cohort], ignore_index=True),
        exclude=mask if len(mask) else None,
        singleton_power=first.singleton_power,
        level=first.level,
        threads=1,
        **options,
    )


def _published(cohort: list[Inputs]) -> pd.DataFrame:
    result = run_model(cohort, model="published")
    return result.variants.merge(result.haplotypes[PROVIDED_COLUMNS["paper_terms"]], how="left", on="haplotype")


def _refined(cohort: list[Inputs]) -> pd.DataFrame:
    most = max(cohort[0].counts)
    if set(cohort[0].counts) == {2}:
        return run_model(cohort, model="refined").variants
    alleles = run_model(cohort, model="refined", max_copies=most).alleles
    return alleles.rename(columns={"recurrent_probability": "unshared_probability"})


PUBLISHED = BuiltIn(
    _published,
    name="published",
    needs="cohort",
    any_level=True,
    provides="paper_terms",
    pipeline=partial(f2age.estimate_ages, model="published"),
    known=known_misses("published"),
)
REFINED = BuiltIn(
    _refined,
    name="refined",
    needs="cohort",
    estimates=("tmrca", "allele_age"),
    counts=range(1, MOST_COPIES + 1),
    any_level=True,
    provides=("prior_free", "flags"),
    pipeline=partial(f2age.estimate_ages, model="refined"),
    known=known_misses("refined"),
)
BUILT_IN = {one.name: one for one in (PUBLISHED, REFINED)}
