"""Sequencing reads, and the genotypes and qualities that a caller makes of them."""

from dataclasses import replace

import numpy as np

from .genotypes import MISSING, Genotypes

READ_ERROR = 0.002  # The chance that a read shows the site's other allele.
_ALT_READS = np.array([READ_ERROR, 0.5, 1 - READ_ERROR])  # Their expected share, by copies of ALT.
_CALLS_AT_ONCE = 1_000_000
_MAX_QUALITY = 99


def depth(
    genotypes: Genotypes, rng: np.random.Generator, mean: float, spread: float = 0.15, imputed: bool = False
) -> Genotypes:
    """Sequence each sample to a depth of its own, and call the most probable genotype from its reads.

    `spread` is the coefficient of variation of the samples' depths. A call without reads is missing.
    If `imputed`, the calls do not rest on the reads alone, and stay as they are.
    """
    depths, calls = sample_depths(len(genotypes.samples), mean, spread), genotypes.calls.copy()
    reads, step = np.empty(calls.shape, dtype=np.int16), max(1, _CALLS_AT_ONCE // len(depths))
    for start in range(0, len(calls), step):
        rows = slice(start, start + step)
        dosage = calls[rows, :, 0] + calls[rows, :, 1]
        total = rng.poisson(depths, dosage.shape) * (dosage >= 0)
        alt = rng.binomial(total, _ALT_READS[dosage])
        reads[rows, :, 0], reads[rows, :, 1] = total - alt, alt
        if not imputed:
            none, one, two = _log_posteriors(genotypes.sites(rows), reads[rows])
            called = np.where(two > np.maximum(none, one), 2, one > none)
            wrong = np.nonzero(called != dosage)
            calls[rows][wrong] = called[wrong][:, None] > [1, 0]
            calls[rows][total == 0] = MISSING
    return replace(genotypes, calls=calls, reads=reads).discovered()


def sample_depths(count: int, mean: float, spread: float) -> np.ndarray:
    """Each sample's mean depth: log-normal quantiles, in a scattered order that is the same on every contig."""
    from scipy.special import ndtri

    ranks = np.argsort(np.argsort(np.arange(count) * (5**0.5 - 1) / 2 % 1))
    factors = np.exp(np.sqrt(np.log1p(spread**2)) * ndtri((ranks + 0.5) / count))
    return mean * factors / factors.mean()


def genotype_qualities(genotypes: Genotypes) -> np.ndarray:
    """GQ of each call that was made: the chance that it is wrong, given its reads, on the Phred scale."""
    assert genotypes.reads is not None
    logs = np.array(_log_posteriors(genotypes, genotypes.reads))
    chances = np.exp(logs - logs.max(axis=0))
    other = np.arange(3)[:, None, None] != genotypes.calls[:, :, 0] + genotypes.calls[:, :, 1]
    wrong = np.maximum((chances * other).sum(axis=0) / chances.sum(axis=0), 10 ** (-_MAX_QUALITY / 10))
    return np.rint(-10 * np.log10(wrong)).astype(np.int16)


def _log_posteriors(genotypes: Genotypes, reads: np.ndarray) -> list[np.ndarray]:
    """Of 0, 1 and 2 copies of ALT, up to a constant, under Hardy-Weinberg proportions at the cohort's frequency."""
    ref, alt = genotypes.allele_counts()
    frequency = ((alt + 0.5) / (ref + alt + 1)).astype(np.float32)[:, None]
    priors = (1 - frequency) ** 2, 2 * frequency * (1 - frequency), frequency**2
    return [
        np.log(prior) + reads[:, :, 0] * np.log1p(-share) + reads[:, :, 1] * np.log(share)
        for prior, share in zip(priors, _ALT_READS.astype(np.float32), strict=True)
    ]
