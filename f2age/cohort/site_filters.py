"""Which sites are used, and why the others are not."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from f2age.cohort.half_calls import count_known_copies
from f2age.cohort.ploidies import Ploidies
from f2age.cohort.positions import settle_position, shared_positions
from f2age.cohort.stretch_calls import Run, count_haploids, read_ploidy, stretch_runs
from f2age.core.bits import count_bits, matches
from f2age.core.intervals import Intervals
from f2age.core.kernels import kernel
from f2age.io.alleles import trimmed
from f2age.io.genotypes.chunk import ALT_FIRST, HAPLOID_REF, MISSING, GenotypeChunk, is_half

# A site's filter status is the first of these that applies. Sites with a low call rate still end haplotypes, but are
# never singletons or doubletons.
FATES = ("no_gt", "filtered", "symbolic", "indel", "masked", "duplicate", "monomorphic", "low_call_rate", "used")
NO_GT, FILTERED, SYMBOLIC, INDEL, MASKED, DUPLICATE, MONOMORPHIC, LOW_CALL_RATE, USED = range(len(FATES))

_BASES = pa.array("ACGT01")  # Arrays of genotypes call their alleles 0 and 1.
_SYMBOLIC = re.compile(r"[<\[\]]|^\*$|^\..|.\.$")


@dataclass(frozen=True)
class Rules:
    keep: tuple[str, ...]  # kinds of --keep
    snps_only: bool
    min_call_rate: float
    mask: Callable[[str], Intervals] | None  # the bases of a contig that are used, or None for all
    ploidies: Ploidies = field(default_factory=Ploidies)
    lower_call_rates: Mapping[tuple[str, int], float] = field(default_factory=dict)  # by contig and stretch
    recruited: bool = False  # Every site that varies is a marker, and one that does not may lie in a shared haplotype.
    phase: bool = True  # is stored

    def call_rate(self, contig: str, stretch: int) -> float:
        return self.lower_call_rates.get((contig, stretch), self.min_call_rate)

    def needs_dense(self, chunk: GenotypeChunk) -> bool:
        """Whether no site may be sparse, since its heterozygotes may be markers' or haploids'."""
        stretches = (stretch for contig, *_ in chunk.runs for stretch in self.ploidies[contig])
        return self.recruited or any(stretch.haploid is not None for stretch in stretches)


@dataclass(frozen=True)
class Screened:
    """Sites with their filter status. `dosages` counts the ALT allele in the cohort's samples, in sorted order.

    Every negative dosage counts as missing. A haploid is written as a homozygote, but where the site is no marker
    its one copy of the minor allele is written as a heterozygote's. The phase of a heterozygote is in `chunk`, and
    so are the calls of sparse sites, which have no row in `dosages`.
    """

    chunk: GenotypeChunk
    has_phase: bool
    runs: list[Run]
    dosages: np.ndarray
    fates: np.ndarray
    seen: np.ndarray  # shows that the sequence here was read: used, or kept although it is not
    called: np.ndarray  # samples
    chromosomes: np.ndarray  # of those
    heterozygous: np.ndarray  # samples
    minor_counts: np.ndarray
    ref_is_minor: np.ndarray
    is_marker: np.ndarray
    set_aside: np.ndarray  # passed the filters of records, and has calls that failed FT or are of another ploidy
    haploid_calls: np.ndarray  # passed them, and has calls that were written as haploid
    leftovers: np.ndarray  # passed them, and a good share of its haploids were written as heterozygous
    half_calls: np.ndarray  # how many it was written with, if it passed them


def screen(chunk: GenotypeChunk, rules: Rules) -> Screened:
    """Give each site its filter status. `chunk` holds whole positions, in order, for the cohort's samples only."""
    fates, num_samples = _record_fates(chunk, rules), chunk.dosages.shape[1]
    runs, shared = stretch_runs(chunk, rules.ploidies), shared_positions(chunk, fates == USED)
    sharing = [row for alleles in shared for row in alleles]
    chunk = chunk.expanded(slice(None) if rules.needs_dense(chunk) else sharing)
    written, at, has_phase = chunk.dosages, chunk.dense_rows, chunk.has_phase and rules.phase
    dosages, haploid_calls, leftovers = read_ploidy(_unphased(written) if chunk.has_phase else written, runs)
    counts, sparse = np.zeros((4, len(chunk)), np.int32), chunk.sparse_calls
    counts[:, ~sparse.flags] = _count(dosages)
    counts[[0, 2]] += np.bincount(2 * sparse.rows + (sparse.calls < 0), minlength=2 * len(chunk)).reshape(-1, 2).T
    if shared:
        shares = np.where(counts[3], 1, (counts[0] / 2 + counts[1]) / np.maximum(num_samples - counts[2], 1))
        dosages = dosages.copy()
        phase = [one.copy() for one in (written, chunk.phase_sets) if has_phase and one is not None]
        if phase:
            chunk = replace(chunk, dosages=phase[0], phase_sets=phase[1] if len(phase) > 1 else None)
        sites, places, own_shares = np.flatnonzero(~sparse.flags), at.tolist(), shares[~sparse.flags].tolist()
        for alleles in shared:
            for row in settle_position(
                {places[row]: pair for row, pair in alleles.items()}, dosages, own_shares, phase
            ):
                fates[sites[row]] = DUPLICATE
        counts[:, sharing] = _count(dosages[at[sharing]])
    half_calls = np.zeros(len(chunk), np.int64)
    for run in runs:  # Haploids' half calls have been read already, and so are no longer set aside.
        suspects = run.rows.start + np.flatnonzero((counts[3, run.rows] > 0) | (run.haploid is not None))
        half_calls[suspects] = is_half(written[at[suspects]]).sum(axis=1)
    if half_calls.any():
        dosages, halved = dosages.copy(), np.flatnonzero(half_calls)
        for run in runs:
            haploid = np.zeros(num_samples, bool) if run.haploid is None else run.haploid
            count_known_copies(dosages, at[run.rows][half_calls[run.rows] > 0], haploid)
        counts[:, halved] = _count(dosages[at[halved]])

    heterozygous, homozygous, missing, set_aside = counts
    called = num_samples - missing
    alt_counts, chromosomes = heterozygous + 2 * homozygous, 2 * called
    is_marker = (homozygous > 0) & (called > heterozygous + homozygous)
    for run in runs:
        if run.haploid is not None:
            own = (one[run.rows] for one in (alt_counts, chromosomes, is_marker))
            count_haploids(dosages[run.rows], run.haploid, not rules.recruited, *own)
    minor_counts = np.minimum(alt_counts, chromosomes - alt_counts)
    if rules.recruited:
        is_marker = minor_counts > 0
    eligible = fates == USED
    for run in runs:
        low = called[run.rows] < rules.call_rate(run.contig, run.stretch) * num_samples - 1e-9
        fates[run.rows][eligible[run.rows] & low] = LOW_CALL_RATE
    invariant = (minor_counts == 0) & (fates == USED)
    fates[invariant] = MONOMORPHIC
    seen = eligible if "monomorphic" in rules.keep or rules.recruited else eligible & ~invariant
    set_aside = eligible & (set_aside > 0)
    haploid_calls[set_aside] |= dosages[at[set_aside]].min(axis=1) <= HAPLOID_REF
    ref_is_minor = 2 * alt_counts > chromosomes
    if len(tied := np.flatnonzero(2 * alt_counts == chromosomes)):  # `orient_ties` has the last word on markers.
        ref_is_minor[tied] = pc.greater(*(pc.utf8_upper(chunk.sites[name].take(tied)) for name in ("ref", "alt")))
    counted = called, chromosomes, heterozygous, minor_counts, ref_is_minor, is_marker
    odd_calls = set_aside, eligible & haploid_calls, eligible & leftovers, eligible * half_calls
    return Screened(chunk, has_phase, runs, dosages, fates, seen, *counted, *odd_calls)


def kept_kinds(chunk: GenotypeChunk, keep: tuple[str, ...]) -> set[str]:
    """Those of `keep` that save some record of the chunk."""
    tests = {
        "filtered": lambda: not pc.all(chunk.sites["passed"]).as_py(),
        "no-gt": lambda: not pc.all(chunk.sites["genotyped"]).as_py(),
        "symbolic": lambda: any(map(_SYMBOLIC.search, chunk.sites["alt"].unique().to_pylist())),
    }
    return {kind for kind in keep if kind in tests and tests[kind]()}


def _record_fates(chunk: GenotypeChunk, rules: Rules) -> np.ndarray:
    """The filter statuses that do not depend on calls or on other records."""
    fates, refs, alts = np.full(len(chunk), USED, np.int8), chunk.sites["ref"], chunk.sites["alt"]
    if rules.mask is not None:
        for contig, start, stop in chunk.runs:
            fates[start:stop][~rules.mask(contig).contains(chunk.positions[start:stop])] = MASKED
    if len(others := np.flatnonzero(~np.asarray(pc.and_(pc.is_in(refs, _BASES), pc.is_in(alts, _BASES))))):
        for row, *alleles in zip(others, refs.take(others).to_pylist(), alts.take(others).to_pylist(), strict=True):
            ref, alt = trimmed(*alleles)
            if _SYMBOLIC.search(alt) and "symbolic" not in rules.keep:
                fates[row] = SYMBOLIC
            elif rules.snps_only and alt != "." and not (len(ref) == 1 == len(alt) and alt != "*"):
                fates[row] = INDEL
    if "filtered" not in rules.keep:
        fates[~np.asarray(chunk.sites["passed"])] = FILTERED
    if "no-gt" not in rules.keep:
        fates[~np.asarray(chunk.sites["genotyped"])] = NO_GT
    return fates


@kernel
def _unphased(dosages: np.ndarray) -> np.ndarray:
    plain = np.empty_like(dosages)
    for site in range(len(dosages)):
        source, target = dosages[site], plain[site]
        for sample in range(len(source)):
            target[sample] = np.int8(1) if source[sample] >= ALT_FIRST else source[sample]
    return plain


@kernel
def _count(dosages: np.ndarray) -> np.ndarray:
    """For each site: heterozygotes, ALT homozygotes, calls that count as missing, and those of them set aside."""
    counts = np.empty((4, len(dosages)), np.int32)
    every, samples = dosages.ravel(), dosages.shape[1]
    for site in range(len(dosages)):
        zeros = ones = twos = missing = 0
        stop = (site + 1) * samples
        for at in range(site * samples, stop, 64):
            zeros += count_bits(matches(every, at, stop, 0))
            ones += count_bits(matches(every, at, stop, 1))
            twos += count_bits(matches(every, at, stop, 2))
            missing += count_bits(matches(every, at, stop, MISSING & 255))
        others = samples - zeros - ones - twos
        counts[0, site], counts[1, site], counts[2, site], counts[3, site] = ones, twos, others, others - missing
    return counts
