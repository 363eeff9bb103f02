from functools import cache

import numpy as np
import pytest

import f2age
from f2age import summarise

MODELS = pytest.mark.parametrize("model", ["published", "refined"])
CONTINENTS, EUROPE = ("CHB_FIN_YRI310.chr2_108-111Mb", "chr2"), ("EUR503.chr20_1-4Mb", "chr20")


@cache
def dated(shared, name, chromosome, model):
    real = shared / "real"
    return f2age.estimate_ages(
        real / f"genotypes/1kg_phase3.{name}.grch37.bcf",
        mutation_rate=1.2e-8,
        map=real / f"maps/hapmap2_grch37/{chromosome}.b37.gmap.gz",
        populations=real / "panels/integrated_call_samples_v3.20130502.ALL.panel",
        model=model,
        threads=1,
    )


def pairs(result, column):
    return summarise(result).pairs.set_index(["population1", "population2"])[column]


@MODELS
def test_ages_rise_from_china_to_finland_to_nigeria(shared, model):
    ages = pairs(dated(shared, *CONTINENTS, model), "geometric_mean")
    assert ages["CHB", "CHB"] < ages["CHB", "FIN"] < ages["CHB", "YRI"] and ages["CHB", "CHB"] < ages["YRI", "YRI"]


@MODELS
def test_finns_are_the_youngest_european_pair(shared, model):
    assert pairs(dated(shared, *EUROPE, model), "median").idxmin() == ("FIN", "FIN")


@pytest.mark.parametrize("region", [CONTINENTS, EUROPE])
def test_shuffled_labels_give_no_findings(shared, region):
    result, rng = dated(shared, *region, "refined"), np.random.default_rng(1)
    names, labels = result.samples["sample"], result.samples["population"].to_numpy()
    shuffled = [
        summarise(result, populations=dict(zip(names, rng.permutation(labels), strict=True))) for _ in range(20)
    ]
    assert sum(summary.comparisons["supported"].any() for summary in shuffled) <= 1
    assert summarise(result).comparisons["supported"].any()
