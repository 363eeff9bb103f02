"""One contig's calls, and the exact ones of a tree sequence."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import tskit

from f2age.core.kernels import kernel

MISSING = -1


@dataclass(frozen=True, eq=False)
class Genotypes:
    """One contig's calls: int8 (sites, samples, 2), with 0 for REF, 1 for ALT and -1 for missing.

    `alleles` is (sites, 2), REF then ALT, and REF is ancestral. `masked` is (intervals, 2): the sequence
    that the study knows it could not call, as a BED file would give it. After a `depth` step, `reads` is
    int16 (sites, samples, 2): the reads of REF and of ALT, or -1 for a call that has no record of them.

    `haploid` flags the samples that count as one chromosome, if there are any. Their calls hold its allele twice.
    With `selfing` they are inbred lines, which are written as diploids, and whose calls can be heterozygous.
    `focal` is the position of a swept or recruited mutation, which stays typed whatever the steps do.
    """

    contig: str
    length: int
    samples: list[str]
    positions: np.ndarray
    alleles: np.ndarray
    calls: np.ndarray
    phased: bool = True
    masked: np.ndarray = field(default_factory=lambda: np.empty((0, 2), dtype=np.int64))
    reads: np.ndarray | None = None
    haploid: np.ndarray | None = None
    selfing: float = 0.0
    focal: int | None = None

    @property
    def num_chromosomes(self) -> int:
        return 2 * len(self.samples) - (0 if self.haploid is None else int(self.haploid.sum()))

    def counted(self) -> np.ndarray:
        return counted_calls(self.calls, self.haploid)

    def sites(self, keep: np.ndarray | slice) -> "Genotypes":
        """Only the chosen sites."""
        reads = None if self.reads is None else self.reads[keep]
        return replace(
            self, positions=self.positions[keep], alleles=self.alleles[keep], calls=self.calls[keep], reads=reads
        )

    def with_sites(self, positions: np.ndarray, alleles: np.ndarray, calls: np.ndarray) -> "Genotypes":
        """With further sites, which have no record of reads."""
        rows = np.searchsorted(self.positions, positions)
        return replace(
            self,
            positions=np.insert(self.positions, rows, positions),
            alleles=np.insert(self.alleles, rows, alleles, axis=0),
            calls=np.insert(self.calls, rows, calls, axis=0),
            reads=None if self.reads is None else np.insert(self.reads, rows, MISSING, axis=0),
        )

    def allele_counts(self) -> tuple[np.ndarray, np.ndarray]:
        """Copies of REF and of ALT at each site, among the calls that were made."""
        return count_alleles(self.counted())

    def minor_counts(self) -> np.ndarray:
        """Copies of each site's rarer allele, among the calls that were made."""
        return np.minimum(*self.allele_counts())

    def minor_alleles(self) -> np.ndarray:
        """Each site's rarer allele, 0 or 1. It is ALT where they are level."""
        ref, alt = self.allele_counts()
        return (alt <= ref).astype(np.int8)

    def recalled(self, calls: np.ndarray) -> "Genotypes":
        """The same sites with other calls, whose alleles are sorted if there is no phase."""
        if not self.phased:
            first, second = calls[:, :, 0], calls[:, :, 1]
            calls = np.stack([np.minimum(first, second), np.maximum(first, second)], axis=2)
        return replace(self, calls=calls)

    def discovered(self) -> "Genotypes":
        """Only the sites at which somebody is called with ALT, as a caller writes them."""
        return self if (called := count_alleles(self.calls)[1] > 0).all() else self.sites(called)


def count_alleles(calls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each site's copies of REF and of ALT."""
    ref, alt = _count(np.ascontiguousarray(calls, np.int8).reshape(len(calls), 2 * calls.shape[1]))
    return ref, alt


@kernel
def _count(alleles: np.ndarray) -> np.ndarray:
    counts = np.empty((2, len(alleles)), np.int64)
    for site in range(len(alleles)):
        row, ref, alt = alleles[site], np.int32(0), np.int32(0)
        for at in range(len(row)):
            ref, alt = np.int32(ref + (row[at] == 0)), np.int32(alt + (row[at] == 1))
        counts[0, site], counts[1, site] = ref, alt
    return counts


def counted_calls(calls: np.ndarray, haploid: np.ndarray | None) -> np.ndarray:
    """The calls with each chromosome once: a haploid's second allele is missing, as is its first if they differ."""
    if haploid is None:
        return calls
    calls = calls.copy()
    calls[:, :, 0][(calls[:, :, 0] != calls[:, :, 1]) & haploid] = MISSING
    calls[:, haploid, 1] = MISSING
    return calls


def true_genotypes(ts: tskit.TreeSequence) -> Genotypes:
    """The exact, phased genotypes of a tree sequence that f2sim made."""
    return next(true_genotype_blocks(ts, max(ts.num_sites, 1)))


def true_genotype_blocks(ts: tskit.TreeSequence, sites: int) -> Iterator[Genotypes]:
    """The same, so many sites at a time."""
    alleles, variants = site_alleles(ts), ts.variants(copy=False)
    samples, nodes = [f"tsk_{i}" for i in range(ts.num_individuals)], sample_nodes(ts)
    haploid = nodes[:, 0] == nodes[:, 1]
    for start in range(0, max(ts.num_sites, 1), sites):
        positions = ts.sites_position[start : start + sites].astype(np.int64)
        calls = np.empty((len(positions), ts.num_samples), dtype=np.int8)
        for row, variant in zip(calls, variants, strict=False):
            row[:] = variant.genotypes
        yield Genotypes(
            contig=ts.metadata["contig"],
            length=int(ts.sequence_length),
            samples=samples,
            positions=positions,
            alleles=alleles[start : start + sites],
            calls=calls.take(nodes, axis=1) if haploid.any() else calls.reshape(len(positions), len(samples), 2),
            masked=np.array(ts.metadata.get("masked", []), dtype=np.int64).reshape(-1, 2),
            haploid=haploid if haploid.any() else None,
            selfing=ts.metadata.get("selfing", 0.0),
            focal=ts.metadata.get("focal"),
        )


def site_alleles(ts: tskit.TreeSequence) -> np.ndarray:
    """(sites, 2): the ancestral and the derived allele."""
    first_mutation = np.searchsorted(ts.mutations_site, np.arange(ts.num_sites))
    spelt = np.column_stack([ts.sites_ancestral_state, ts.mutations_derived_state[first_mutation]])
    return spelt.astype(f"U{np.strings.str_len(spelt).max(initial=1)}")


def sample_nodes(ts: tskit.TreeSequence) -> np.ndarray:
    """(samples, 2): each one's nodes, which come first and in order. A haploid has its own twice."""
    owners = ts.nodes_individual[: ts.num_samples]
    ploidies = np.bincount(np.where(owners == tskit.NULL, np.arange(len(owners)) // 2, owners))
    return np.cumsum(ploidies)[:, None] - np.column_stack([ploidies, np.ones_like(ploidies)])
