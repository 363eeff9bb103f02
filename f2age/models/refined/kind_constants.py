"""The numbers by which pairs with a haploid depart from two diploids.

Each has a value for every kind of pair: two diploids, one of each, and two haploids. The first changes nothing.
"""

from dataclasses import dataclass

import numpy as np

from f2age.models.refined.fitted import fitted


@dataclass(frozen=True)
class KindConstants:
    # landscape.py: IBS0 sites that mutations put on a shared haplotype, per expected IBS0
    within: tuple[float, ...] = fitted("kinds.within")

    # walk.py: a factor on run_rate, since so many more IBS0 sites are expected
    run_rate: tuple[float, ...] = fitted("kinds.run_rate")

    # ends.py: what is added to chance_opposites, and factors on chance_shares, chance_leaving and rare_rate
    opposites: tuple[tuple[float, ...], ...] = fitted("kinds.opposites")
    shares: tuple[tuple[float, ...], ...] = fitted("kinds.shares")
    leaving: tuple[tuple[float, ...], ...] = fitted("kinds.leaving")
    rare_rate: tuple[float, ...] = fitted("kinds.rare_rate")

    # likelihood.py: the share of the mutations since t that are singletons, since other lineages can join the branch;
    # and a haploid's B over a diploid's, which stands for false singletons
    private: tuple[float, ...] = fitted("kinds.private")
    other: tuple[float, ...] = fitted("kinds.other")

    def of(self, name: str, kinds: np.ndarray) -> np.ndarray:
        return np.array(getattr(self, name), float)[kinds]
