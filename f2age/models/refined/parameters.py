"""What the model knows of a contig before it dates anything there."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from f2age.core.intervals import Intervals
from f2age.models.refined.background import Background
from f2age.models.refined.constants import Constants
from f2age.models.refined.correction import Correction


@dataclass(frozen=True, eq=False)
class Parameters:
    mutation_rate: float
    singleton_power: float
    constants: Constants
    background: Background
    error_rates: np.ndarray  # each sample's share of calls at markers that have one wrong allele
    unreliable: Intervals  # the sites and windows that are masked for genotype errors
    coordinates: np.ndarray  # (samples, axes) of population structure
    unmapped: float  # the share of the recombination that the map misplaces
    ranks: np.ndarray  # each sample's, by its genotypes on the contigs that were fitted; draws and ties follow them
    features: Mapping[str, float] = field(default_factory=dict)  # what the correction is told about the contig
    correction: Correction | None = None

    def error_rate_of(self, pairs: np.ndarray) -> np.ndarray:
        """The mean of the two samples' rates, for each row of `pairs`."""
        return self.error_rates[pairs].mean(axis=1)

    def dropout_of(self, pairs: np.ndarray) -> np.ndarray:
        """The share of each pair's rare alleles that are miscalled, which rises with its errors at markers."""
        excess = self.error_rate_of(pairs) - self.constants.least_error_rate
        return self.constants.most_dropout * excess**2 / (excess**2 + self.constants.dropout_error_rate**2)
