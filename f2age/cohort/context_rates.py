"""The mutation rate of each change in each trinucleotide, from the cohort's rare SNPs and the reference's composition.

Arrays of changes have the axes: the base before, the old base, the new base, the base after.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from f2age.cohort.contig import Contig
from f2age.cohort.remarks import Remarks
from f2age.cohort.site_bases import PIECE, UNKNOWN, BuildCheck, base_codes, snps_in
from f2age.cohort.sources import Column, num_slots
from f2age.core.errors import counted, listing
from f2age.io.variants.reference import MOST_WRONG, Reference

RARE = 0.05  # Up to this frequency, the minor allele is nearly always the new one.
ENOUGH = 1000  # rare SNPs give a contig its own rates, with the CpG transitions' within a tenth,
FEWEST = 100  # and with fewer than this in the whole run there are none.
_CLASS_WEIGHT = 0.5  # SNPs' worth of belief that a class of changes has the mean rate, which is little,
_CONTEXT_WEIGHT = 8  # and that a context has its class's rate: contexts differ from it by about a third.
_WINDOW = 1024  # bases
_MASKED = 5**3  # Trinucleotides are numbered in base 5, since a base may be unknown.
_C, _G = 1, 2
_BEFORE, _OLD, _NEW, _AFTER = np.indices((4, 4, 4, 4))
_OWN_STRAND = (_OLD % 2 == 1) & (_OLD != _NEW)  # the 96 changes of a C or a T


class ChangeCounts(NamedTuple):
    rare: np.ndarray  # SNPs of each change
    common: np.ndarray
    bases: np.ndarray  # callable ones, by trinucleotide, with an axis of length 1 for the new base


def with_rates(contigs: Sequence[Contig], genome: Reference, remarks: Remarks, folder: Path) -> list[Contig]:
    """A contig with too few rare SNPs takes the rates of all the contigs together."""
    check = BuildCheck(genome.path, 1 - MOST_WRONG)
    columns, counts = zip(*(_count(contig, genome, check, folder) for contig in contigs), strict=True)
    check.require()
    pooled, label = ChangeCounts._make(map(sum, zip(*counts, strict=True))), Path(genome.path).name
    if pooled.rare.sum() < FEWEST:
        remarks.warnings.append(
            f"{label} gives no mutation rates, since it has the context of only "
            f"{counted(int(pooled.rare.sum()), 'rare SNP')}, and {FEWEST} are needed."
        )
        return list(contigs)
    shared, sharing, done = fitted_rates(pooled), [], []
    for contig, changes, own in zip(contigs, columns, counts, strict=True):
        if own.rare.sum() >= ENOUGH:
            rates = fitted_rates(own)
            remarks.context_rates.append(_record([contig.label], own, rates))
        else:
            rates = _scaled(shared, own.bases) if own.bases.any() else shared
            sharing.append(contig.label)
        summed = Column.appended(folder / "mutation_map", _mutation_map(contig, genome, rates))
        done.append(contig.with_sources(changes=changes, rates=rates, mutation_map=summed))
    remarks.context_rates += [_record(sharing, pooled, shared)] * bool(sharing)
    remarks.notes.append(
        f"Mutation rates by context were fitted to {pooled.rare.sum():,} rare SNPs and {label}, on contig "
        f"{listing((one.label for one in contigs), 3)}."
    )
    return done


def fitted_rates(counts: ChangeCounts) -> np.ndarray:
    """Each change's rate over the mean rate per base. It is NaN where the new base is the old one.

    A site that mutates twice is still one SNP, so k SNPs at m sites stand for -m log(1 - k / m) mutations. A site with
    a common SNP could not show a rare one. Rates are posterior means of gamma distributions, in two levels. The classes
    are the six substitutions, with those of a CpG's C apart.
    """
    rare, common, bases = (one + _other_strand(one) for one in counts)
    sites = np.maximum(bases - common, rare + 1)[_OWN_STRAND]
    mutations = -sites * np.log1p(-rare[_OWN_STRAND] / sites)
    classes = (4 * _OLD + _NEW + 16 * ((_OLD == _C) & (_AFTER == _G)))[_OWN_STRAND]
    expected = sites * mutations.sum() / sites.sum()
    means = (np.bincount(classes, mutations) + _CLASS_WEIGHT) / (np.bincount(classes, expected) + _CLASS_WEIGHT)
    rates = np.zeros(_OLD.shape)
    rates[_OWN_STRAND] = (mutations + _CONTEXT_WEIGHT) / (expected + _CONTEXT_WEIGHT / means[classes])
    return _scaled(np.where(_OLD == _NEW, np.nan, rates + _other_strand(rates)), counts.bases)


def _other_strand(changes: np.ndarray) -> np.ndarray:
    return changes[::-1, ::-1, ::-1, ::-1].swapaxes(0, 3)


def _scaled(rates: np.ndarray, bases: np.ndarray) -> np.ndarray:
    return np.asarray(rates * bases.sum() / np.nansum(rates * bases))


def _count(contig: Contig, genome: Reference, check: BuildCheck, folder: Path) -> tuple[Column, ChangeCounts]:
    """Each site's change, as `Sources` has it, and their counts in the callable bases."""
    changes, (rare, common) = np.zeros(num_slots(contig.sequence), np.uint8), np.zeros((2, 256), np.int64)
    most = max(RARE * contig.num_chromosomes, 1)
    for snps in snps_in(genome, contig, check):
        before, _, after = snps.around
        codes = np.where(np.maximum(before, after) < UNKNOWN, 64 * before + 16 * snps.major + 4 * snps.minor + after, 0)
        changes[snps.slots] = codes
        seen = (codes > 0) & (snps.copies > 0) & contig.callable.contains(snps.positions)
        rare += np.bincount(codes[seen & (snps.copies <= most)], minlength=256)
        common += np.bincount(codes[seen & (snps.copies > most)], minlength=256)
    bases = np.zeros(_MASKED + 1, np.int64)
    for _, contexts in _trinucleotides(contig, genome):
        bases += np.bincount(contexts, minlength=len(bases))
    known = bases[:_MASKED].reshape(5, 5, 1, 5)[:4, :4, :, :4]
    counts = ChangeCounts(rare.reshape(_OLD.shape), common.reshape(_OLD.shape), known)
    return Column.appended(folder / "changes", changes), counts


def _edges(contig: Contig) -> np.ndarray:
    return np.column_stack([contig.callable.starts, contig.callable.stops]).ravel()


def _trinucleotides(contig: Contig, genome: Reference) -> Iterator[tuple[int, np.ndarray]]:
    """From the first callable base to the last, in pieces: a position, and the number of each base's context."""
    edges = _edges(contig)
    for start in range(edges[0], edges[-1], PIECE) if len(edges) else ():
        stop = min(start + PIECE, int(edges[-1]))
        bases, (first, last) = base_codes(genome, contig.name, start - 1, stop + 1), edges.searchsorted([start, stop])
        contexts = 25 * bases[:-2] + 5 * bases[1:-1] + bases[2:]
        lengths = np.diff(edges[first:last], prepend=start, append=stop)
        contexts[np.repeat(np.arange(first, last + 1) % 2 == 0, lengths)] = _MASKED
        yield start, contexts


def _mutation_map(contig: Contig, genome: Reference, rates: np.ndarray) -> np.ndarray:
    """The edges of windows and of the callable intervals, and then the rate summed before each. An N has the mean."""
    totals = np.ones((5, 5, 5))
    totals[:4, :4, :4] = np.nansum(rates, axis=2)
    by_context, edges = np.append(totals, 0), _edges(contig)
    if not len(edges):
        return np.array([0.0, 1, 0, 0])
    positions = np.union1d(edges, np.arange(edges[0], edges[-1], _WINDOW))
    sums = [np.zeros(1)]
    for start, contexts in _trinucleotides(contig, genome):
        first, last = positions.searchsorted([start, start + len(contexts)])
        sums.append(np.add.reduceat(by_context.take(contexts), positions[first:last] - start))
    return np.concatenate([positions, np.concatenate(sums).cumsum()])


def _record(labels: list[str], counts: ChangeCounts, rates: np.ndarray) -> dict[str, Any]:
    names = np.array(
        [f"{before}{old}{after}>{before}{new}{after}" for before, old, new, after in product(*["ACGT"] * 4)]
    )
    named = zip(names[_OWN_STRAND.ravel()].tolist(), rates[_OWN_STRAND].round(4).tolist(), strict=True)
    return {"contigs": labels, "rare_snps": int(counts.rare.sum()), "rates": dict(named)}
