import pytest

import f2age
from f2age import summarise

pytestmark = pytest.mark.parametrize("model", ["published", "refined"])


def pairs(shared, name, chromosome, model):
    real = shared / "real"
    result = f2age.estimate_ages(
        real / f"genotypes/1kg_phase3.{name}.grch37.bcf",
        mutation_rate=1.2e-8,
        map=real / f"maps/hapmap2_grch37/{chromosome}.b37.gmap.gz",
        populations=real / "panels/integrated_call_samples_v3.20130502.ALL.panel",
        model=model,
        threads=1,
    )
    return summarise(result).pairs.set_index(["population1", "population2"])["median"]


def test_medians_rise_from_china_to_finland_to_nigeria(shared, model):
    medians = pairs(shared, "CHB_FIN_YRI310.chr2_108-111Mb", "chr2", model)["CHB"]
    assert medians["CHB"] < medians["FIN"] < medians["YRI"]


def test_finns_are_the_youngest_european_pair(shared, model):
    assert pairs(shared, "EUR503.chr20_1-4Mb", "chr20", model).idxmin() == ("FIN", "FIN")
