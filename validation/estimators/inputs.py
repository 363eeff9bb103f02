"""What an estimator is given: what an analyst would have, and nothing of the truth."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from f2age.core.seeds import generator
from f2sim import Simulation
from f2sim.observation import MISSING, Genotypes, unphase
from f2sim.vcf import write_vcf
from f2sim.writing import write_map, write_mask


@dataclass(frozen=True, eq=False)
class Inputs:
    """One contig of a cohort, as arrays and as files. docs/estimators.md describes each attribute.

    `calls` is int8 (sites, samples, 2): 0 for REF, 1 for ALT, -1 for missing. Unless the estimator needs
    `phase`, the two alleles of a call are sorted. Unless it needs `ancestral`, REF is a random allele.
    """

    contig: str
    length: int
    samples: list[str]
    positions: np.ndarray
    alleles: np.ndarray
    calls: np.ndarray
    phased: bool
    masked: np.ndarray
    map: pd.DataFrame
    mutation_rate: float
    singleton_power: float
    ne: float | None
    level: float
    folder: Path

    @cached_property
    def doubletons(self) -> pd.DataFrame:
        """The variants to date: `site` (the row of `calls`), `position`, and the two carriers' indexes."""
        alt, ref = (np.count_nonzero(self.calls == allele, axis=(1, 2)) for allele in (1, 0))
        sites = np.flatnonzero(np.minimum(alt, ref) == 2)
        heterozygous = self.calls[sites, :, 0] != self.calls[sites, :, 1]
        apart = heterozygous.sum(axis=1) == 2
        first, second = np.nonzero(heterozygous[apart])[1].reshape(-1, 2).T
        sites = sites[apart]
        return pd.DataFrame({"site": sites, "position": self.positions[sites], "sample1": first, "sample2": second})

    @cached_property
    def vcf(self) -> Path:
        """The calls as a bgzipped VCF with a tabix index."""
        path = self.folder / "genotypes.vcf.gz"
        genotypes = Genotypes(
            self.contig, self.length, self.samples, self.positions, self.alleles, self.calls, self.phased
        )
        write_vcf(path, [genotypes], {self.contig: self.length}, self.samples)
        return path

    @cached_property
    def map_file(self) -> Path:
        """The map in HapMap's layout."""
        write_map(self.map, self.folder / "map.txt")
        return self.folder / "map.txt"

    @cached_property
    def mask_file(self) -> Path:
        """The masked sequence as a BED file, which is empty if there is none."""
        write_mask({self.contig: self.masked}, self.folder / "exclude.bed")
        return self.folder / "exclude.bed"


def make_inputs(
    simulation: Simulation, genotypes: Genotypes, needs: Collection[str], level: float, folder: Path
) -> Inputs:
    """The observed genotypes, less whatever the estimator did not say that it needs."""
    rng = generator(simulation.seed, "reference alleles", genotypes.contig)
    if "ancestral" not in needs:
        swapped = rng.random(len(genotypes.positions)) < 0.5
        calls = genotypes.calls ^ (swapped[:, None, None] & (genotypes.calls != MISSING))
        alleles = np.where(swapped[:, None], genotypes.alleles[:, ::-1], genotypes.alleles)
        genotypes = replace(genotypes, calls=calls, alleles=alleles)
    if "phase" not in needs:
        genotypes = unphase(genotypes, rng)
    scenario = simulation.scenario
    ne = (scenario.assumed_ne or _diversity(genotypes) / (4 * simulation.mutation_rate)) if "ne" in needs else None
    return Inputs(
        **{name: value for name, value in vars(genotypes).items() if name != "reads"},
        map=simulation.map[simulation.map["contig"] == genotypes.contig].reset_index(drop=True),
        mutation_rate=simulation.mutation_rate,
        singleton_power=scenario.observe.get("singleton_power", {}).get("power", 1.0),
        ne=ne,
        level=level,
        folder=folder,
    )


def _diversity(genotypes: Genotypes) -> float:
    """Differences per callable base between two chromosomes."""
    alt, ref = (np.count_nonzero(genotypes.calls == allele, axis=(1, 2)) for allele in (1, 0))
    pairs = np.maximum((alt + ref) * (alt + ref - 1) / 2, 1)
    return float(np.sum(alt * ref / pairs) / (genotypes.length - np.diff(genotypes.masked).sum()))
