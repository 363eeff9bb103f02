"""The steps of `observe` that change the trees themselves. A class is a step, and its fields are the arguments."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple


class GeneConversion(NamedTuple):
    """Tracts of mean length `size` start at `rate` per base per generation, in the latest `generations`."""

    rate: float
    size: float = 300
    generations: int = 3_000


class Relatives(NamedTuple):
    """A `share` of the samples come in related pairs, from the third degree up to the `closest`."""

    share: float
    closest: int = 2


class RunsOfHomozygosity(NamedTuple):
    """Over a `share` of each genome, both chromosomes come from one that lived `generations` ago."""

    share: float
    generations: int = 10


class Cpg(NamedTuple):
    """A `share` of the bases mutate `fold` times as fast as the others, and always to the same allele."""

    share: float
    fold: float = 15


class RegionalRates(NamedTuple):
    """The mutation rate varies between windows of `size` bases, with a coefficient of variation of `spread`."""

    spread: float
    size: float = 1_000_000


class ClusteredMutations(NamedTuple):
    """A `share` of the mutations arise in pairs on one chromosome, at most `size` bases apart."""

    share: float
    size: float = 20_000


class Indels(NamedTuple):
    """Short insertions and deletions, as many as `share` of the SNPs."""

    share: float


STEPS: dict[str, Any] = {
    "gene_conversion": GeneConversion,
    "relatives": Relatives,
    "runs_of_homozygosity": RunsOfHomozygosity,
    "cpg": Cpg,
    "regional_rates": RegionalRates,
    "clustered_mutations": ClusteredMutations,
    "indels": Indels,
}


@dataclass(frozen=True)
class Biology:
    """Those of the steps that a scenario takes."""

    gene_conversion: GeneConversion | None = None
    relatives: Relatives | None = None
    runs_of_homozygosity: RunsOfHomozygosity | None = None
    cpg: Cpg | None = None
    regional_rates: RegionalRates | None = None
    clustered_mutations: ClusteredMutations | None = None
    indels: Indels | None = None

    @classmethod
    def of(cls, steps: Mapping[str, Mapping[str, Any]]) -> "Biology":
        """From checked steps. One whose first argument is zero does nothing."""
        made = {name: step(**steps[name]) for name, step in STEPS.items() if name in steps}
        return cls(**{name: step for name, step in made.items() if step[0]})

    @property
    def variants_per_snp(self) -> float:
        """The rate of all mutations, over that of SNPs."""
        return 1 + (self.indels.share if self.indels else 0)
