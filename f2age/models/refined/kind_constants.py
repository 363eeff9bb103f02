"""The numbers by which pairs with a haploid depart from two diploids. `benchmarks/kind_constants.py` fits them.

Each has a value for every kind of pair: two diploids, one of each, and two haploids. The first changes nothing.
"""

from dataclasses import dataclass

import numpy as np

ByKind = tuple[float, float, float]
ByState = tuple[tuple[float, ...], tuple[float, ...], tuple[float, ...]]  # for the four states of chance sharing


@dataclass(frozen=True)
class KindConstants:
    # landscape.py: opposite homozygotes that mutations put on a shared haplotype, per unit of hazard
    within: ByKind = (0.0, 0.001, 0.002)

    # walk.py: a factor on run_rate, since hazard is so much denser
    run_rate: ByKind = (1.0, 0.3, 0.3)

    # ends.py: what is added to chance_opposites, and factors on chance_shares, chance_leaving and rare_rate
    opposites: ByState = ((0, 0, 0, 0), (0.002, 0.01, 0.11, 0), (0.0082, 0.05, 0.24, 0))
    shares: ByState = ((1, 1, 1, 1), (1, 0.36, 1.6, 1.2), (1, 0.4, 1, 1.5))
    leaving: ByState = ((1, 1, 1, 1), (1, 1.6, 1, 1), (1, 1, 1, 1))
    rare_rate: ByKind = (1.0, 0.61, 1.0)

    # likelihood.py: the share of the mutations since t that are singletons, since other lineages can join the branch;
    # and a haploid's B over a diploid's, which stands for false singletons
    private: ByKind = (1.0, 1.05, 0.98)
    other: ByKind = (0.0, 0.03, 0.02)

    def of(self, name: str, kinds: np.ndarray) -> np.ndarray:
        return np.array(getattr(self, name), float)[kinds]
