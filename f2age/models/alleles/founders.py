"""The ages of a mutation whose frequency is no evidence: one of recruited carriers, or one that is far too young."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from f2age.cohort.contig import Contig
from f2age.models.alleles import network
from f2age.models.alleles.founder_haplotype import FACTS, VIEW, Carriers, Sharing, sharing_of
from f2age.models.alleles.posterior import Mixture
from f2age.models.alleles.terrain import Terrain
from f2age.models.weights import Weights, checked_arrays

MOST_COPIES = 2000  # that are examined, since every pair is compared
SCALE = 100.0  # generations, of which the network's ages are multiples
INPUTS = len(FACTS) + 2 * VIEW
LAYERS = {"first": (INPUTS, 128), "second": (128, 96), "last": (96, network.OUTPUTS)}


class Founders(NamedTuple):
    """A row for each mutation."""

    sharing: Sharing
    tmrca: Mixture
    allele_age: Mixture
    stray_logits: np.ndarray  # that some copies lack the others' haplotype. The ages are then those of the others.

    def masses(self, unit: float) -> np.ndarray:
        """(mutations, 2, AGES): of the two ages, as `Mixture.masses` has them."""
        return np.stack([self.tmrca.masses(unit), self.allele_age.masses(unit)], axis=1)


def forward(backend: network.Backend, weights: Mapping[str, Any], x: Any) -> Any:
    for name in LAYERS:
        x = backend.linear(x if name == "first" else backend.relu(x), weights[name], weights[f"{name}_bias"])
    return x


@lru_cache(maxsize=2)
def founder_arrays(weights: Weights) -> dict[str, np.ndarray]:
    shapes: dict[str, tuple[int, ...]] = {**LAYERS, **{f"{name}_bias": shape[1:] for name, shape in LAYERS.items()}}
    return checked_arrays(weights, "founders", shapes | {"lowest": (INPUTS,), "highest": (INPUTS,)})


def carriers_at(terrain: Terrain, contig: Contig, positions: np.ndarray, samples: np.ndarray, phased: bool) -> Carriers:
    """`samples` has a row for each position, with each copy's sample and then -1."""
    samples = samples[:, : (samples >= 0).sum(axis=1).max()]
    markers, breaks, sets = terrain.markers, terrain.breaks, np.tile([-np.inf, np.inf], (*samples.shape, 1))
    for sample in np.unique(samples[samples >= 0]) if phased and len(breaks.values) else ():
        own = np.concatenate([[-np.inf], breaks.values[breaks.offsets[sample] : breaks.offsets[sample + 1]], [np.inf]])
        rows, copies = np.nonzero(samples == sample)
        sets[rows, copies] = own[own.searchsorted(positions[rows, None], "right") + np.array([-1, 0])]
    packed = markers.planes, markers.phases if phased else markers.phases[:0], markers.masks[-1]
    haploid = (contig.ploidy[samples] == 1) & (samples >= 0)
    return Carriers(*packed, markers.positions, markers.variety, contig.map, positions, samples, haploid, sets)


def date_founders(weights: Weights, carriers: Carriers) -> Founders:
    """A summary beyond the range of the training is taken at the edge of that range."""
    sharing, arrays = sharing_of(carriers), founder_arrays(weights)
    outputs = forward(network.NUMPY, arrays, sharing.summaries.clip(arrays["lowest"], arrays["highest"]))
    tmrca, age = (Mixture.of(outputs, which, np.array([SCALE])) for which in (network.TMRCA, network.AGE))
    return Founders(sharing, tmrca, age, outputs[:, network.STRAYS])


def date_true_copies(weights: Weights, carriers: Carriers) -> Founders:
    """One mutation. Copies that probably lack its haplotype are set `apart`, group by group, and the rest redated."""
    found = first = date_founders(weights, carriers)
    every = rest = np.arange(carriers.samples.size)
    while found.stray_logits[0] >= 0 and len(fewer := rest[~found.sharing.apart[0]]) >= max(len(every) / 2, 2):
        rest, found = fewer, date_founders(weights, carriers.take(fewer))
    apart = ~np.isin(every, rest)[None]
    return found._replace(sharing=first.sharing._replace(apart=apart), stray_logits=first.stray_logits)
