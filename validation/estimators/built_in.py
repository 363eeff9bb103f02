"""f2age's own models as estimators."""

import time
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

import f2age
from f2age.core.files import digest
from f2age.core.provenance import code_digest, versions
from f2age.models import built_in_models
from f2age.models.published.model import EVIDENCE
from f2sim.writing import mask_table

from .inputs import Inputs

_PACKAGE = Path(f2age.__file__).parent
_AFTER_AGES = {"cli", "demography", "report", "summaries"}  # No age depends on these.


@dataclass(frozen=True)
class BuiltIn:
    """`f2age.estimate_ages` with a model and any further `options`. It takes a cohort's contigs together."""

    name: str
    model: str
    estimates: tuple[str, ...] = ("tmrca",)
    options: dict[str, Any] = field(default_factory=dict)
    needs: tuple[str, ...] = ()
    any_level: bool = True

    @cached_property
    def key(self) -> str:
        """Changes with the options, and with any code that the ages depend on."""
        unused = _AFTER_AGES | (set(BUILT_IN) - {self.model, "published"})
        files = [f for f in sorted(_PACKAGE.rglob("*.py")) if unused.isdisjoint(f.relative_to(_PACKAGE).parts)]
        code = code_digest(__file__, *map(str, files))
        return digest([self.model, self.options, code, versions("numpy", "scipy", "numba")])

    def answer(self, cohort: list[Inputs], timeout: float) -> tuple[pd.DataFrame, float]:
        """A row for each doubleton, with the published model's evidence, and the CPU seconds."""
        started, first = time.process_time(), cohort[0]
        mask = mask_table({inputs.contig: inputs.masked for inputs in cohort})
        settings = {
            "mutation_rate": first.mutation_rate,
            "map": pd.concat([inputs.map for inputs in cohort], ignore_index=True),
            "exclude": mask if len(mask) else None,
            "singleton_power": first.singleton_power,
            "level": first.level,
        }
        arrays = [  # As dosages, which are read faster. f2sim loses both alleles of a call or neither.
            f2age.GenotypeArray(i.calls[:, :, 0] + i.calls[:, :, 1], i.positions, i.samples, i.contig) for i in cohort
        ]
        result = f2age.estimate_ages(arrays, model=self.model, threads=1, **(settings | self.options))
        seconds = time.process_time() - started
        table = result.variants.drop(columns=["id", "ref", "alt", "sample1", "sample2"])
        if self.model == "published":
            evidence = result.haplotypes[["haplotype", "left", "right", *EVIDENCE]]
            table = table.merge(evidence, how="left", on="haplotype")
        return table, seconds


_ESTIMATES = {"refined": ("tmrca", "allele_age")}
BUILT_IN = {name: BuiltIn(name, name, _ESTIMATES.get(name, ("tmrca",))) for name in sorted(built_in_models())}
PUBLISHED = BUILT_IN["published"]
