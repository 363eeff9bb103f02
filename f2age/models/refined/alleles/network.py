"""The network that weighs a variant's summaries. `benchmarks/allele_network.py` trains it, and writes network.json.

It has two hidden layers. An input beyond those that it was trained on is taken at the edge of their range.
"""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from f2age.models.refined.prior import mix

WEIGHTS = Path(__file__).with_name("network.json")


class Outputs(NamedTuple):
    """For each variant. Zeros leave the prior, the pairs' summary and the branch's likelihood as they are."""

    # The factors of a derived allele's posterior: (variants, 4), as `posterior.log_factors` uses them
    tmrca: np.ndarray
    branch: np.ndarray
    # If the minor allele is ancestral: (variants, 2), the centre of a log-normal and the logarithm of its width
    ancestral_tmrca: np.ndarray
    major_age: np.ndarray
    # Natural logarithms of likelihood ratios
    ancestral: np.ndarray
    two_origins: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Outputs":
        return cls(values[:, :4], values[:, 4:8], values[:, 8:10], values[:, 10:12], values[:, 12], values[:, 13])


class Network(NamedTuple):
    ranges: dict[str, list[float]]  # of each input
    layers: list[np.ndarray]  # (inputs + 1, outputs): the last row is the constant

    def inputs(self, summaries: Mapping[str, np.ndarray]) -> np.ndarray:
        """Each summary's place in its range, from -1 to 1."""
        least, most = np.array(list(self.ranges.values())).T
        values = np.column_stack([summaries[name] for name in self.ranges])
        return (2 * (values - least) / (most - least) - 1).clip(-1, 1)

    def __call__(self, summaries: Mapping[str, np.ndarray]) -> Outputs:
        values = self.inputs(summaries)
        for depth, layer in enumerate(self.layers):
            values = mix(activation(values) if depth else values, layer[:-1]) + layer[-1]
        return Outputs.of(values)


def activation(values: np.ndarray) -> np.ndarray:
    """A smooth max(x, 0)."""
    return (values + np.sqrt(values * values + 1)) / 2


@cache
def trained_network() -> Network:
    stored = json.loads(WEIGHTS.read_text())
    return Network(stored["ranges"], [np.array(layer) for layer in stored["layers"]])
