"""What a study would observe: seeded steps that each degrade the true genotypes in one way."""

import inspect
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import tskit

from f2age.core.errors import InputError, listing

MISSING = -1
_BLOCK = 20_000  # Sites for which random numbers are held at once.


@dataclass(frozen=True, eq=False)
class Genotypes:
    """One contig's calls: int8 (sites, samples, 2), with 0 for REF, 1 for ALT and -1 for missing.

    `alleles` is (sites, 2), REF then ALT, and REF is ancestral. `masked` is (intervals, 2): the sequence
    that the study knows it could not call, as a BED file would give it.
    """

    contig: str
    length: int
    samples: list[str]
    positions: np.ndarray
    alleles: np.ndarray
    calls: np.ndarray
    phased: bool = True
    masked: np.ndarray = field(default_factory=lambda: np.empty((0, 2), dtype=np.int64))

    def sites(self, keep: np.ndarray) -> "Genotypes":
        """Only the chosen sites."""
        return replace(self, positions=self.positions[keep], alleles=self.alleles[keep], calls=self.calls[keep])

    def minor_counts(self) -> np.ndarray:
        """Copies of each site's rarer allele, among the calls that were made."""
        flat = self.calls.reshape(len(self.calls), 2 * len(self.samples))
        return np.minimum(np.count_nonzero(flat == 1, axis=1), np.count_nonzero(flat == 0, axis=1))


def true_genotypes(ts: tskit.TreeSequence) -> Genotypes:
    """The exact, phased genotypes of a tree sequence that f2sim made."""
    return next(true_genotype_blocks(ts, max(ts.num_sites, 1)))


def true_genotype_blocks(ts: tskit.TreeSequence, sites: int) -> Iterator[Genotypes]:
    """The same, so many sites at a time."""
    first_mutation = np.searchsorted(ts.mutations_site, np.arange(ts.num_sites))
    letters = [ts.tables.sites.ancestral_state, ts.tables.mutations.derived_state[first_mutation]]
    alleles, variants = np.column_stack(letters).view("S1").astype("U1"), ts.variants(copy=False)
    samples = [f"tsk_{i}" for i in range(ts.num_individuals)]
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
            calls=calls.reshape(len(positions), len(samples), 2),
        )


def unphase(genotypes: Genotypes, rng: np.random.Generator) -> Genotypes:
    """Forget which chromosome holds which allele."""
    first, second = genotypes.calls[:, :, 0], genotypes.calls[:, :, 1]
    calls = np.stack([np.minimum(first, second), np.maximum(first, second)], axis=2)
    return replace(genotypes, calls=calls, phased=False)


def switch_errors(genotypes: Genotypes, rng: np.random.Generator, rate: float) -> Genotypes:
    """Swap an individual's chromosomes from a heterozygous site onwards, at `rate` per such site."""
    calls = genotypes.calls.copy()
    for individual in calls.transpose(1, 0, 2):
        heterozygous = np.flatnonzero(individual[:, 0] != individual[:, 1])
        swapped = heterozygous[np.cumsum(rng.random(len(heterozygous)) < rate) % 2 == 1]
        individual[swapped] = individual[swapped, ::-1]
    return replace(genotypes, calls=calls)


def singleton_power(genotypes: Genotypes, rng: np.random.Generator, power: float) -> Genotypes:
    """Discover each singleton with probability `power`."""
    return _discover(genotypes, rng, 1, power)


def doubleton_power(genotypes: Genotypes, rng: np.random.Generator, power: float) -> Genotypes:
    """Discover each doubleton with probability `power`."""
    return _discover(genotypes, rng, 2, power)


def genotype_errors(
    genotypes: Genotypes, rng: np.random.Generator, rate: float, min_frequency: float = 0.05
) -> Genotypes:
    """Flip one allele in a share `rate` of the calls at sites of minor allele frequency `min_frequency` up.

    Callers seldom invent a rare allele, so rare sites are spared unless `min_frequency` is lowered.
    """
    common = genotypes.minor_counts() >= min_frequency * 2 * len(genotypes.samples)
    site, sample = _random_calls(genotypes, rng, rate)
    chromosome = rng.integers(0, 2, len(site))
    hit = common[site] & (genotypes.calls[site, sample, chromosome] != MISSING)
    calls = genotypes.calls.copy()
    calls[site[hit], sample[hit], chromosome[hit]] ^= 1
    flipped = replace(genotypes, calls=calls)
    return flipped if genotypes.phased else unphase(flipped, rng)


def missing_calls(genotypes: Genotypes, rng: np.random.Generator, rate: float) -> Genotypes:
    """Lose a share `rate` of the calls."""
    calls = genotypes.calls.copy()
    calls[_random_calls(genotypes, rng, rate)] = MISSING
    return replace(genotypes, calls=calls)


def array(genotypes: Genotypes, rng: np.random.Generator, share: float, min_frequency: float = 0.05) -> Genotypes:
    """Keep only what a genotyping array holds: a `share` of the sites of frequency `min_frequency` up."""
    common = genotypes.minor_counts() >= min_frequency * 2 * len(genotypes.samples)
    return genotypes.sites(common & (rng.random(len(common)) < share))


def gaps(
    genotypes: Genotypes, rng: np.random.Generator, share: float, size: float = 5_000, declared: bool = True
) -> Genotypes:
    """Lose a `share` of the sequence in pieces of about `size` bases, which the mask lists if `declared`."""
    lost = round(share * genotypes.length)
    count = max(1, round(lost / size))
    starts = np.sort(rng.integers(0, genotypes.length - lost + 1, count)) + np.arange(count) * (lost // count)
    pieces = np.column_stack([starts, starts + lost // count])
    outside = np.searchsorted(pieces.ravel(), genotypes.positions - 1, side="right") % 2 == 0
    masked = np.concatenate([genotypes.masked, pieces]) if declared and lost else genotypes.masked
    return replace(genotypes.sites(outside), masked=masked)


def recurrent_doubletons(genotypes: Genotypes, rng: np.random.Generator, share: float) -> Genotypes:
    """Repeat the mutation of some singletons in a random other individual, to make `share` of doubletons."""
    counts = genotypes.minor_counts()
    singletons = np.flatnonzero((counts == 1) & (np.count_nonzero(genotypes.calls == 1, axis=(1, 2)) == 1))
    wanted = np.count_nonzero(counts == 2) * share / max(1 - share, 1e-9)
    calls = genotypes.calls.copy()
    for site in rng.choice(singletons, min(round(wanted), len(singletons)), replace=False):
        if len(free := np.flatnonzero((calls[site] == 0).all(axis=1))):
            calls[site, rng.choice(free), rng.integers(0, 2) if genotypes.phased else 1] = 1
    return replace(genotypes, calls=calls)


STEPS: dict[str, Callable[..., Genotypes]] = {
    step.__name__: step
    for step in (
        unphase,
        switch_errors,
        singleton_power,
        doubleton_power,
        genotype_errors,
        missing_calls,
        array,
        gaps,
        recurrent_doubletons,
    )
}


def check_steps(steps: object) -> dict[str, dict[str, Any]]:
    """Spell out {step: value} as {step: {argument: value}}, refusing what a step would not take."""
    if not isinstance(steps, Mapping):
        raise InputError(f"observe must be steps with values, such as {{missing_calls: 0.02}}, not {steps!r}.")
    checked: dict[str, dict[str, Any]] = {}
    for name, value in steps.items():
        if name not in STEPS:
            raise InputError(f"observe has no step {name!r}. Choose from {listing(STEPS, 20)}.")
        known = list(inspect.signature(STEPS[name]).parameters)[2:]
        if not known and isinstance(value, bool):
            checked |= {name: {}} if value else {}
            continue
        arguments = dict(value) if isinstance(value, Mapping) else {known[0] if known else "value": value}
        if not set(known[:1]) <= set(arguments) <= set(known):
            raise InputError(f"observe: {name} takes {listing(known) or 'true or false'}, not {value!r}.")
        for key, number in arguments.items():
            low, high = (1, 1e9) if key == "size" else (0, 1)
            if not isinstance(number, int | float) or not low <= number <= high:
                raise InputError(f"observe: {key} of {name} must be from {low} to {high:g}, not {number!r}.")
        checked[name] = arguments
    return checked


def observe(genotypes: Genotypes, steps: Mapping[str, Any], seed: int) -> Genotypes:
    """Apply the steps in order. A step's draws depend on the seed, the contig and its own name alone."""
    for name, arguments in check_steps(steps).items():
        rng = np.random.default_rng([seed, zlib.crc32(genotypes.contig.encode()), zlib.crc32(name.encode())])
        genotypes = STEPS[name](genotypes, rng, **arguments)
    return genotypes


def _discover(genotypes: Genotypes, rng: np.random.Generator, count: int, power: float) -> Genotypes:
    return genotypes.sites((genotypes.minor_counts() != count) | (rng.random(len(genotypes.calls)) < power))


def _random_calls(genotypes: Genotypes, rng: np.random.Generator, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """Site and sample of each call that an independent draw at `rate` picks."""
    sites, samples, _ = genotypes.calls.shape
    picked = [
        start * samples + np.flatnonzero(rng.random((min(_BLOCK, sites - start), samples), np.float32) < rate)
        for start in range(0, max(sites, 1), _BLOCK)
    ]
    return np.divmod(np.concatenate(picked), samples)
