"""The learnt correction: two small networks that were trained on simulated cohorts with known ages.

One calibrates each doubleton's likelihood. It moves it along log t, raises it to a power, and weighs it against that of
not being IBD. The other sees only the contig and the pair. It removes the bias that is left once the prior has
been fitted, by a further shift, and by a factor on the prior where flat likelihoods cannot settle that.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from f2age.cohort.contig import Arrays
from f2age.models.refined.age_prior import mix
from f2age.models.refined.constants import AGES, STEP
from f2age.models.refined.fitted import damaged_weights

KNOTS = np.linspace(-2.5, 1.5, 9)  # of log10 (t / tau). Between them, the logarithm of the prior's factor is linear.
OUTPUTS = {"likelihood": 3, "prior": 1 + len(KNOTS)}
_SHORT = (-0.5, 1.0)  # logarithms of a contig's length, in haplotypes
LEAST = 1e-20  # likelihood, of a row's greatest


@dataclass(frozen=True, eq=False)
class Network:
    """Each input is held within the range that training met, and scaled to run from -1 to 1."""

    inputs: list[str]
    ranges: np.ndarray  # (2, inputs)
    layers: list[np.ndarray]  # (inputs + 1, outputs), with the intercepts last

    def scaled(self, features: Arrays) -> np.ndarray:
        if unknown := [name for name in self.inputs if name not in features]:
            raise damaged_weights(unknown[0])
        values, (low, high) = np.column_stack([features[name] for name in self.inputs]), self.ranges
        return np.asarray(2 * (values.clip(low, high) - low) / np.maximum(high - low, 1e-9) - 1)

    def __call__(self, features: Arrays) -> np.ndarray:
        values = self.scaled(features)
        for at, layer in enumerate(self.layers):
            values = mix(np.maximum(values, 0) if at else values, layer[:-1]) + layer[-1]
        return values

    def entries(self, name: str) -> dict[str, Any]:
        layers = {f"{name}.{at}": layer.astype(np.float16) for at, layer in enumerate(self.layers)}
        return {f"{name}.inputs": self.inputs, f"{name}.ranges": self.ranges.tolist(), **layers}

    @classmethod
    def of(cls, section: Mapping[str, Any], name: str) -> "Network":
        try:
            inputs, ranges = list(section[f"{name}.inputs"]), np.asarray_chkfinite(section[f"{name}.ranges"], float)
            layers = [np.asarray_chkfinite(section[f"{name}.{at}"], float) for at in range(3)]
            sizes = [len(inputs), *(layer.shape[1] for layer in layers)]
        except (KeyError, TypeError, ValueError, IndexError):
            raise damaged_weights(name) from None
        joined = all(len(layer) == size + 1 for layer, size in zip(layers, sizes, strict=False))
        if not (joined and sizes[-1] == OUTPUTS[name] and ranges.shape == (2, len(inputs))):
            raise damaged_weights(name)
        return cls(inputs, ranges, layers)


@dataclass(frozen=True, eq=False)
class Correction:
    likelihood: Network
    prior: Network

    @classmethod
    def of(cls, section: Mapping[str, Any]) -> "Correction":
        return cls(*(Network.of(section, name) for name in OUTPUTS))

    def __call__(self, features: Arrays) -> tuple[np.ndarray, np.ndarray]:
        """The arguments of `calibrated` and of `tilted`."""
        outputs, further = (
            network(features) * reach(features["contig_length"])[:, None] for network in (self.likelihood, self.prior)
        )
        outputs[:, 0] += further[:, 0]
        return outputs, further[:, 1:]


def reach(contig_length: ArrayLike) -> np.ndarray:
    """The share of the networks' outputs that is used. A short scaffold shows too little to tell what is amiss."""
    return np.asarray(np.interp(np.asarray(contig_length, float), _SHORT, [0, 1]))


def calibrated(log_likelihoods: np.ndarray, unshared: np.ndarray, outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`outputs` has each row's shift in log10, the logarithm of its power, and what is added to `unshared`."""
    shifts, powers, weights = outputs[:, :1], np.exp(outputs[:, 1:2]), outputs[:, 2]
    moved = powers * _interpolated(log_likelihoods, np.arange(len(AGES)) - shifts / STEP)
    return rescaled(moved, powers[:, 0] * unshared + weights)


def rescaled(log_likelihoods: np.ndarray, unshared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both on the scale at which each row's greatest is 0."""
    greatest, least = log_likelihoods.max(axis=1), np.log(LEAST)
    return np.maximum(log_likelihoods - greatest[:, None], least), np.clip(unshared - greatest, least, -least)


def knot_places(taus: np.ndarray) -> np.ndarray:
    """(rows, AGES): where each age lies among the KNOTS."""
    return np.asarray((np.log10(AGES) - np.log10(taus)[:, None] - KNOTS[0]) / (KNOTS[1] - KNOTS[0]))


def tilted(masses: np.ndarray, tilts: np.ndarray, taus: np.ndarray) -> np.ndarray:
    """Each row's prior times its factor, adding up to 1. `tilts` are the factor's logarithms at the KNOTS."""
    masses = masses * np.exp(_interpolated(tilts, knot_places(taus).clip(0, len(KNOTS) - 1)))
    return np.asarray(masses / masses.sum(axis=1, keepdims=True))


def _interpolated(rows: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Each row's values at fractional indices. Beyond its ends they go on in a straight line."""
    below = places.astype(np.int64).clip(0, rows.shape[1] - 2)
    low, high = (np.take_along_axis(rows, below + step, axis=1) for step in (0, 1))
    return np.asarray(low + (places - below) * (high - low))
