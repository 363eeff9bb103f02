"""What an estimator is given: what an analyst would have, and nothing of the truth."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from f2age.core.seeds import generator
from f2sim import Simulation
from f2sim.inheritance import map_factor
from f2sim.observation import MISSING, MIXTURES, STEPS, Genotypes, unphase
from f2sim.sequence import reference_for, write_fasta
from f2sim.vcf import write_sites_vcf, write_vcf
from f2sim.writing import write_map, write_mask

from .counts import common_counts
from .polarity import allele_counts, minor_alleles, outside_with_alt_as_reference, site_table, with_alt_as_reference

CALLING_FAULTS = {step for step, value in MIXTURES["deep"].items() if value and step in STEPS}
PHASING = {"unphase", "switch_errors", "statistical_phase", "beagle"}


@dataclass(frozen=True, eq=False)
class Inputs:
    """One contig of a cohort, as arrays and as files. docs/validation.md describes each attribute.

    `calls` is int8 (sites, samples, 2): 0 for REF, 1 for ALT, -1 for missing. Unless the estimator needs
    `phase`, the two alleles of a call are sorted. Unless it needs `ancestral`, REF is a random allele, or the
    major one if there is a `reference`. `focal` is the site and the allele (0 or 1) that alone is to be dated.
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
    counts: tuple[int, ...] = (2,)
    populations: list[str] | None = None
    haploid: np.ndarray | None = None
    cohort: str = "cohort"
    reads: np.ndarray | None = None
    exact_phase: bool = False
    outside_sites: pd.DataFrame | None = None
    reference: str | None = field(default=None, repr=False)
    ancestral: str | None = field(default=None, repr=False)
    focal: tuple[int, int] | None = None
    recruited: bool = False

    @cached_property
    def outside_counts(self) -> np.ndarray | None:
        """(sites, 2): AC and AN among the people outside the cohort."""
        if (outside := self.outside_sites) is None:
            return None
        table = site_table(self.positions, self.alleles).merge(outside, how="left")
        return table[["ac", "an"]].fillna({"ac": 0, "an": outside["an"].to_numpy().max(initial=0)}).to_numpy(np.int64)

    @property
    def depth(self) -> np.ndarray | None:
        """DP, as `reads` is AD: (sites, samples), and -1 for a call that has no record of it."""
        return None if self.reads is None else np.maximum(self.reads.sum(axis=2), MISSING)

    @cached_property
    def variants(self) -> pd.DataFrame:
        """The variants to date: `site` (the row of `calls`), `position`, `copies` and `minor_allele` (0 or 1)."""
        alt, ref = allele_counts(self.genotypes.counted())
        minor = minor_alleles(alt, ref, self.alleles)
        sites = np.flatnonzero(np.isin(np.minimum(alt, ref), self.counts))
        if self.focal:
            sites = np.array(self.focal[:1])
            minor[sites] = self.focal[1]
        columns = {"position": self.positions, "copies": np.where(minor, alt, ref), "minor_allele": minor}
        return pd.DataFrame({"site": sites} | {name: values[sites] for name, values in columns.items()})

    @cached_property
    def doubletons(self) -> pd.DataFrame:
        """The doubletons of two individuals: `site` (the row of `calls`), `position`, and the carriers' indexes."""
        calls = self.genotypes.counted()
        alt, ref = allele_counts(calls)
        sites = np.flatnonzero(np.minimum(alt, ref) == 2)
        carries = (calls[sites] == minor_alleles(alt, ref, self.alleles)[sites, None, None]).any(axis=2)
        apart = carries.sum(axis=1) == 2
        first, second = np.nonzero(carries[apart])[1].reshape(-1, 2).T
        sites = sites[apart]
        return pd.DataFrame({"site": sites, "position": self.positions[sites], "sample1": first, "sample2": second})

    @property
    def genotypes(self) -> Genotypes:
        """As f2sim's writers take them."""
        given = self.contig, self.length, self.samples, self.positions, self.alleles, self.calls, self.phased
        return Genotypes(*given, haploid=self.haploid, reads=self.reads)

    @cached_property
    def vcf(self) -> Path:
        """The calls as a bgzipped VCF with a tabix index."""
        path = self.folder / "genotypes.vcf.gz"
        write_vcf(path, [self.genotypes], {self.contig: self.length}, self.samples)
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

    @cached_property
    def outside_vcf(self) -> Path | None:
        """`outside_sites` as an indexed VCF with AC and AN, and no samples."""
        if self.outside_sites is None:
            return None
        write_sites_vcf(self.folder / "outside.vcf.gz", {self.contig: self.outside_sites}, {self.contig: self.length})
        return self.folder / "outside.vcf.gz"

    @cached_property
    def reference_file(self) -> Path | None:
        return self._fasta("reference.fa", self.reference)

    @cached_property
    def ancestral_file(self) -> Path | None:
        return self._fasta("ancestral.fa", self.ancestral)

    def _fasta(self, name: str, letters: str | None) -> Path | None:
        if letters is None:
            return None
        write_fasta(self.folder / name, {self.contig: letters})
        return self.folder / name


@dataclass(frozen=True, eq=False)
class Assumptions:
    """What an analyst knows or assumes of a cohort, beside its calls. `ne` is None where diversity must tell it.

    `outside` and `ancestral` are by contig. With `focal`, only the swept or `recruited` mutation is to be dated.
    """

    map: pd.DataFrame
    mutation_rate: float
    populations: dict[str, str]
    seed: int
    singleton_power: float = 1.0
    ne: float | None = None
    exact_phase: bool = False
    outside: dict[str, pd.DataFrame] = field(default_factory=dict)
    ancestral: dict[str, str] = field(default_factory=dict)
    recruited: bool = False
    focal: bool = False

    @classmethod
    def of(cls, simulation: Simulation) -> "Assumptions":
        scenario = simulation.scenario
        power = scenario.observe.get("singleton_power", {}).get("power", 1.0)
        effective = simulation.map.assign(cm=simulation.map["cm"] * map_factor(scenario))
        given = effective, simulation.mutation_rate, simulation.populations, simulation.seed
        counted = scenario.outside and not scenario.founder  # A founder study's outsiders only choose its array.
        return cls(
            *given,
            power,
            scenario.assumed_ne,
            exact_phase=(CALLING_FAULTS | PHASING).isdisjoint(scenario.observe),
            outside={one: simulation.outside_counts(one) for one in simulation.contigs if counted},
            ancestral={
                one: simulation.ancestral_sequence(one) for one in simulation.contigs if scenario.sequence_context
            },
            recruited=bool(scenario.founder),
        )


def make_inputs(
    assumed: Assumptions,
    genotypes: Genotypes,
    needs: Collection[str],
    level: float,
    folder: Path,
    counts: Sequence[int] = (2,),
    cohort: str = "cohort",
) -> Inputs:
    """The observed genotypes, less whatever the estimator did not say that it needs."""
    rng = generator(assumed.seed, "reference alleles", genotypes.contig)
    outside, ancestral = assumed.outside.get(genotypes.contig), assumed.ancestral.get(genotypes.contig)
    swapped = np.zeros(len(genotypes.positions), bool)
    if "ancestral" not in needs:
        if ancestral is None:
            swapped = rng.random(len(swapped)) < 0.5
        else:  # Rare alleles in the reference would spoil their neighbours' contexts.
            swapped = minor_alleles(*allele_counts(genotypes.counted()), genotypes.alleles) == 0
        outside = None if outside is None else outside_with_alt_as_reference(outside, genotypes, swapped)
        genotypes = with_alt_as_reference(genotypes, swapped)
    counts, focal = common_counts(counts, range(1, genotypes.num_chromosomes // 2 + 1)), None
    if assumed.focal:
        site = genotypes.positions.tolist().index(genotypes.focal)
        focal = site, int(not swapped[site])
        counts = (int(np.count_nonzero(genotypes.sites(slice(site, site + 1)).counted() == focal[1])),)
    if "phase" not in needs:
        genotypes = unphase(genotypes, rng)
    return Inputs(
        contig=genotypes.contig,
        length=genotypes.length,
        samples=genotypes.samples,
        positions=genotypes.positions,
        alleles=genotypes.alleles,
        calls=genotypes.calls,
        phased=genotypes.phased,
        masked=genotypes.masked,
        map=assumed.map[assumed.map["contig"] == genotypes.contig].reset_index(drop=True),
        mutation_rate=assumed.mutation_rate,
        singleton_power=assumed.singleton_power,
        ne=(assumed.ne or _diversity(genotypes) / (4 * assumed.mutation_rate)) if "ne" in needs else None,
        level=level,
        folder=folder,
        counts=tuple(counts),
        populations=[assumed.populations[name] for name in genotypes.samples] if "populations" in needs else None,
        haploid=genotypes.haploid,
        cohort=cohort,
        reads=genotypes.reads,
        exact_phase=genotypes.phased and assumed.exact_phase,
        outside_sites=outside,
        reference=ancestral and reference_for(ancestral, genotypes),
        ancestral=ancestral if "ancestral" in needs else None,
        focal=focal,
        recruited=assumed.recruited,
    )


def _diversity(genotypes: Genotypes) -> float:
    """Differences per callable base between two chromosomes."""
    alt, ref = allele_counts(genotypes.counted())
    pairs = np.maximum((alt + ref) * (alt + ref - 1) / 2, 1)
    return float(np.sum(alt * ref / pairs) / (genotypes.length - np.diff(genotypes.masked).sum()))
