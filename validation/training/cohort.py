"""A training cohort: its calls, what its analyst is told, and the truth about each site."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from f2age.cohort.assembly import read_cohort
from f2age.cohort.contig import Cohort
from f2age.cohort.inputs import open_inputs
from f2age.core.settings import Settings
from f2age.core.workers import Workers
from f2age.io.genotypes.arrays import GenotypeArray
from f2sim.genotypes import Genotypes
from f2sim.writing import mask_table


@dataclass(frozen=True, eq=False)
class TrainingCohort:
    """`truth` has a row for each site: f2sim's `observed_variants`, and `strays`, the minor allele's invented copies.

    With people outside the cohort it also has `ac` and `an`. `kind` is neutral, sweep or purifying.
    """

    kind: str
    genotypes: Genotypes
    truth: pd.DataFrame
    map: pd.DataFrame  # the effective one, as the analyst has it
    mutation_rate: float
    populations: list[str]
    singleton_power: float = 1.0
    depth: float | None = None
    exact_phase: bool = False
    scaffold: int | None = None  # the size of the pieces in which the contig was assembled

    def read(self, work: Path) -> Cohort:
        """Into a store under `work`. Scaffolds keep their positions, so those identify a site."""
        calls, haploid = self.genotypes, self.genotypes.haploid
        edges = np.append(np.arange(0, calls.length, self.scaffold or calls.length), calls.length + 1)
        cuts = [slice(*ends) for ends in pairwise(calls.positions.searchsorted(edges)) if ends[1] > ends[0]]
        names = [str(number + 1) for number in range(len(cuts))]
        given: dict[str, Any] = {"phased": calls.phased, "depth": self.depth}
        arrays = [
            GenotypeArray(calls.calls[rows], calls.positions[rows], calls.samples, name, **given)
            for name, rows in zip(names, cuts, strict=True)
        ]
        options: dict[str, Any] = {"ploidy": 2}
        if haploid is not None:
            sexes = dict(zip(calls.samples, np.where(haploid, "male", "female"), strict=True))
            options = {"ploidy": 1} if haploid.all() else {"sex": sexes, "x_contig": names}
        if len(calls.masked):
            options["exclude"] = mask_table(dict.fromkeys(names, calls.masked))
        settings = Settings(
            self.mutation_rate,
            map=pd.concat([self.map.assign(contig=name) for name in names]),
            singleton_power=self.singleton_power,
            **options,
        )
        return read_cohort(open_inputs(arrays, None, settings), work, Workers())[0]
