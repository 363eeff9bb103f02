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


class Founder(NamedTuple):
    sharing: Sharing
    tmrca: Mixture
    allele_age: Mixture
    stray_logit: float  # that some copies lack the others' haplotype. The ages are then those of the others.

    def masses(self, unit: float) -> np.ndarray:
        """Of the two ages, as `Mixture.masses` has them."""
        return np.vstack([self.tmrca.masses(unit), self.allele_age.masses(unit)])


def forward(backend: network.Backend, weights: Mapping[str, Any], x: Any) -> Any:
    for name in LAYERS:
        x = backend.linear(x if name == "first" else backend.relu(x), weights[name], weights[f"{name}_bias"])
    return x


@lru_cache(maxsize=2)
def founder_arrays(weights: Weights) -> dict[str, np.ndarray]:
    shapes: dict[str, tuple[int, ...]] = {**LAYERS, **{f"{name}_bias": shape[1:] for name, shape in LAYERS.items()}}
    return checked_arrays(weights, "founders", shapes | {"lowest": (INPUTS,), "highest": (INPUTS,)})


def carriers_at(terrain: Terrain, contig: Contig, position: int, samples: np.ndarray, phased: bool) -> Carriers:
    """`samples` has each copy's."""
    markers, breaks, sets = terrain.markers, terrain.breaks, np.tile([-np.inf, np.inf], (len(samples), 1))
    for copy, sample in enumerate(samples if phased and len(breaks.offsets) else ()):
        own = np.concatenate([[-np.inf], breaks.values[breaks.offsets[sample] : breaks.offsets[sample + 1]], [np.inf]])
        sets[copy] = own[own.searchsorted(position, "right") - 1 :][:2]
    packed = markers.planes, markers.phases if phased else markers.phases[:0], markers.masks[-1]
    haploid = contig.ploidy[samples] == 1
    return Carriers(*packed, markers.positions, markers.variety, contig.map, position, samples, haploid, sets)


def date_founder(weights: Weights, carriers: Carriers) -> Founder:
    """A summary beyond the range of the training is taken at the edge of that range."""
    sharing, arrays = sharing_of(carriers), founder_arrays(weights)
    outputs = forward(network.NUMPY, arrays, sharing.summaries.clip(arrays["lowest"], arrays["highest"])[None])
    tmrca, age = (Mixture.of(outputs, which, np.array([SCALE])) for which in (network.TMRCA, network.AGE))
    return Founder(sharing, tmrca, age, float(outputs[0, network.STRAYS]))


def date_true_copies(weights: Weights, carriers: Carriers) -> Founder:
    """Copies that probably lack the haplotype are set `apart`, a group at a time, and the rest are dated again."""
    found = first = date_founder(weights, carriers)
    rest = np.arange(len(carriers.samples))
    while (
        found.stray_logit >= 0
        and 2 * len(fewer := rest[~found.sharing.apart]) >= len(carriers.samples)
        and len(fewer) > 1
    ):
        rest, found = fewer, date_founder(weights, carriers.take(fewer))
    apart = ~np.isin(np.arange(len(carriers.samples)), rest)
    return found._replace(sharing=first.sharing._replace(apart=apart), stray_logit=first.stray_logit)
