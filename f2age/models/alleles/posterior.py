"""From the network's outputs to masses on a grid of ages, and to moments."""

from typing import NamedTuple

import numpy as np

from f2age.models.alleles import network
from f2age.models.refined.constants import AGES

_LOG_AGES = np.log10(AGES, dtype=np.float32)
_LEAST_WIDTH = np.float32(0.065)  # that the grid can hold


class Mixture(NamedTuple):
    """Normals in log10 generations. Each is (alleles, parts)."""

    shares: np.ndarray
    centres: np.ndarray
    widths: np.ndarray

    @classmethod
    def of(cls, outputs: np.ndarray, which: int, scales: np.ndarray) -> "Mixture":
        logits, centres, widths = (
            outputs[:, 3 * network.PARTS * which :].T[: 3 * network.PARTS].reshape(3, network.PARTS, -1)
        )
        shares = np.exp(logits - logits.max(axis=0))
        centres = centres + network.CENTRES[:, None] + np.log10(scales, dtype=np.float32)
        return cls(
            (shares / shares.sum(axis=0)).T,
            centres.T,
            (network.LEAST_WIDTH + np.log1p(np.exp(np.minimum(widths, 80))) / 2).T,
        )

    def where(self, rows: np.ndarray, other: "Mixture") -> "Mixture":
        """With `other`, which has only those rows, in their place."""
        found = Mixture(*(one.copy() for one in self))
        for own, new in zip(found, other, strict=True):
            own[rows] = new
        return found

    def mixed(self, share: np.ndarray, other: "Mixture") -> "Mixture":
        """This one with that probability, and else the other."""
        share = share.astype(np.float32)[:, None]
        weighted = self._replace(shares=share * self.shares), other._replace(shares=(1 - share) * other.shares)
        return Mixture(*map(np.hstack, zip(*weighted, strict=True)))

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance."""
        mean = (self.shares * self.centres).sum(axis=1)
        return mean, (self.shares * (self.widths**2 + (self.centres - mean[:, None]) ** 2)).sum(axis=1)

    def masses(self, unit: float) -> np.ndarray:
        """(alleles, AGES), at those ages times `unit`, up to a factor."""
        widths = np.maximum(self.widths, _LEAST_WIDTH)
        centres = (self.centres - np.float32(np.log10(unit))).clip(_LOG_AGES[0], _LOG_AGES[-1])
        found, heights = np.zeros((2, len(widths), len(AGES)), np.float32)
        for share, centre, width in zip((self.shares / widths).T, centres.T, widths.T, strict=True):
            np.subtract(_LOG_AGES, centre[:, None], out=heights)
            heights *= heights
            heights *= (-0.5 / width**2)[:, None]
            np.exp(np.maximum(heights, -40, out=heights), out=heights)
            heights *= share[:, None]
            found += heights
        return found


def probabilities(logits: np.ndarray) -> np.ndarray:
    return np.asarray(1 / (1 + np.exp(-np.clip(logits, -30, 30))))


def without_prior(posterior: Mixture, prior: Mixture) -> tuple[np.ndarray, np.ndarray]:
    """The centre and deviation of the normal by which the prior would be multiplied to give the posterior.

    Where the haplotypes add next to nothing, it is taken to be twice as wide as the posterior.
    """
    (mean, variance), (prior_mean, prior_variance) = posterior.moments(), prior.moments()
    precision = np.maximum(1 / variance - 1 / prior_variance, 0.25 / variance)
    return prior_mean + (mean - prior_mean) / (variance * precision), precision**-0.5
