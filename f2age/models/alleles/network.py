"""The network. It is written once, for numpy here and for PyTorch in training.

Each bin of a profile is embedded with its place and the summaries, the bins of a side are read together, and the two
sides are joined symmetrically. A second, small network sees only what gives the prior.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from f2age.models.alleles import features
from f2age.models.alleles.clocks import clocks
from f2age.models.alleles.products import linear
from f2age.models.alleles.summaries import Summaries, second_mutations
from f2age.models.alleles.terrain import BINS
from f2age.models.weights import Weights, checked_arrays

PARTS = 3  # normals in a mixture
MIXTURES = TMRCA, AGE, OTHER_AGE = range(3)  # of the copies; of the mutation if it made this allele, or the other
LOGITS = DERIVED, RECURRENT, STRAYS = range(-3, 0)
OUTPUTS = 3 * PARTS * len(MIXTURES) + len(LOGITS)
CENTRES = np.linspace(-0.5, 0.5, PARTS, dtype=np.float32)  # of the normals, where the outputs are 0
LEAST_WIDTH = 0.05


class Backend(NamedTuple):
    linear: Callable[[Any, Any, Any], Any]  # x @ weights + bias
    relu: Callable[[Any], Any]
    concatenate: Callable[..., Any]


def layer_shapes(summaries: int, prior: int) -> dict[str, tuple[int, int]]:
    """The inputs and outputs of each layer, given the number of summaries, and of those that give the prior."""
    return {
        "context": (summaries, 96),
        "shift": (96, 40),
        "bin": (len(features.WEIGHTS), 40),
        "side": (BINS * 40, 128),
        "side_again": (128, 96),
        "joined": (3 * 96, 192),
        "joined_again": (192, 128),
        "posterior": (128, OUTPUTS),
        "prior_context": (prior, 96),
        "prior_again": (96, 64),
        "prior": (64, OUTPUTS),
    }


def forward(backend: Backend, weights: Mapping[str, Any], profiles: Any, summaries: Any) -> tuple[Any, Any]:
    """The outputs for the posterior and the prior. Without phase a profile is narrower, as if its rest were 0."""

    def layer(name: str, x: Any) -> Any:
        return backend.linear(x, weights[name][: x.shape[-1]], weights[f"{name}_bias"])

    relu, rows = backend.relu, len(summaries)
    context = relu(layer("context", summaries))
    bins = layer("bin", profiles.reshape(rows * 2 * BINS, -1)).reshape(rows, 2, BINS, -1)
    bins += (layer("shift", context)[:, None] + weights["place"])[:, None]
    sides = relu(layer("side_again", relu(layer("side", relu(bins).reshape(2 * rows, -1))))).reshape(rows, 2, -1)
    joined = backend.concatenate([sides[:, 0] + sides[:, 1], abs(sides[:, 0] - sides[:, 1]), context], 1)
    prior = relu(layer("prior_again", relu(layer("prior_context", summaries[:, : len(weights["prior_context"])]))))
    return layer("posterior", relu(layer("joined_again", relu(layer("joined", joined))))), layer("prior", prior)


NUMPY = Backend(linear, lambda x: np.maximum(x, np.float32(0), out=x), np.concatenate)


@lru_cache(maxsize=2)
def _arrays(weights: Weights, summaries: int, prior: int) -> dict[str, np.ndarray]:
    layers = layer_shapes(summaries, prior)
    shapes: dict[str, tuple[int, ...]] = {**layers, **{f"{name}_bias": shape[1:] for name, shape in layers.items()}}
    shapes |= {"place": (BINS, layers["bin"][1]), "lowest": (summaries,), "highest": (summaries,)}
    return checked_arrays(weights, "alleles", shapes)


def read(weights: Weights, profiles: np.ndarray, summaries: Summaries) -> tuple[np.ndarray, np.ndarray]:
    """A summary beyond the range of the training is taken at the edge of that range."""
    given = np.hstack([*summaries, clocks(profiles)])
    arrays = _arrays(weights, given.shape[1], sum(one.shape[1] for one in summaries[:3]))
    found = forward(NUMPY, arrays, profiles, given.clip(arrays["lowest"], arrays["highest"]))
    for outputs in found:
        outputs[:, RECURRENT] += second_mutations(summaries.allele, summaries.rate)
    return found
