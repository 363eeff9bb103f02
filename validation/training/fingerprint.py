"""What the network is shown of one fixed cohort. It is stored with the weights, which are void if it changes."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from f2age.cohort.site_evidence import SiteEvidence
from f2age.cohort.variants import VariantBatch, variant_batches, with_copies
from f2age.models.alleles.clocks import clocks
from f2age.models.alleles.description import Part, describe
from f2age.models.alleles.fit import portray
from f2age.models.refined import RefinedModel
from f2sim.genotypes import Genotypes

from .cohort import TrainingCohort

_CHROMOSOMES, _SITES, _SPACING, _RATE = 160, 5000, 200, 1.2e-8


def fingerprint(weights: str | None = None) -> np.ndarray:
    """The mean of each feature of the profiles, of each bin, and of each summary."""

    def evidence(batch: VariantBatch) -> SiteEvidence:
        rates = 1 + np.column_stack([batch.positions % 7, batch.positions % 3])
        return SiteEvidence(0 * batch.counts, rates, batch.counts * (batch.positions % 11), 0 * batch.counts + 1000)

    with tempfile.TemporaryDirectory(prefix="f2validate-") as work:
        cohort = _mosaic().read(Path(work))
        fit = RefinedModel(_RATE, weights=weights).fit(cohort)
        setting = portray(cohort, fit, _RATE, "auto", weights, evidence)["1"]
        (batch,) = next(variant_batches(cohort, with_copies(1, np.inf), _SITES))
        _, profiles, summaries = describe([Part.of(setting, batch)], evidence(batch), batch.positions % 5 == 0)
    means = [profiles.values.mean(axis=axes, dtype=float) for axes in ((0, 1, 2), (0, 1, 3))]
    return np.concatenate([*means, np.hstack([*summaries, clocks(profiles.values)]).mean(axis=0, dtype=float)]).round(5)


def _mosaic() -> TrainingCohort:
    """Each chromosome copies earlier ones in pieces, and adds mutations. numpy's legacy draws never change."""
    rng, alleles = np.random.RandomState(1), np.zeros((_SITES, _CHROMOSOMES), np.int8)
    chances = 1 / np.arange(1, _CHROMOSOMES)
    origins = 1 + np.searchsorted(np.cumsum(chances) / chances.sum(), rng.random_sample(_SITES))
    for chromosome in range(1, _CHROMOSOMES):
        pieces = np.cumsum(rng.random_sample(_SITES) < 0.15 / chromosome)
        sources = (rng.random_sample(pieces[-1] + 1) * chromosome).astype(int)[pieces]
        alleles[:, chromosome] = np.where(origins == chromosome, 1, alleles[np.arange(_SITES), sources])
    positions = np.cumsum(1 + (rng.random_sample(_SITES) * 2 * _SPACING).astype(np.int64))
    calls = alleles[:, np.argsort(rng.random_sample(_CHROMOSOMES))].reshape(_SITES, -1, 2)
    calls[rng.random_sample(calls.shape[:2]) < 0.01] = -1
    samples, length = [f"sample{at:03}" for at in range(calls.shape[1])], int(positions[-1]) + 1
    genotypes = Genotypes("1", length, samples, positions, np.tile(["A", "C"], (_SITES, 1)), calls)
    map = pd.DataFrame({"contig": "1", "position": [0, length], "cm": [0, 100 * _RATE * length]})
    return TrainingCohort("neutral", genotypes, pd.DataFrame(), map, _RATE, [], depth=20)
