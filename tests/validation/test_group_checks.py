"""The checks of groups' ages fail at the biases that an uncorrected model has."""

import numpy as np
import pandas as pd
import pytest
from f2validation.studies.summaries.groups import STATISTICS, _true_labels

GROUPS = [("americas", "ASIA", "ASIA"), ("americas", "EUR", "EUR"), ("americas", "AFR", "AFR"), ("split", "A", "B")]


def verdicts(bias):
    """Those of the grown populations' median, of its coverage, and of the mean between populations after a split."""
    rows = pd.DataFrame(GROUPS * 20, columns=["case", "population1", "population2"])
    rows = rows.assign(replicate=np.arange(len(rows)) // len(GROUPS), few=False)
    ages = 100 * np.where(rows["population1"] == "AFR", 1, bias) * np.random.default_rng(1).normal(1, 0.03, len(rows))
    for name in STATISTICS:
        rows = rows.assign(
            **{f"true_{name}": 100, name: ages, f"{name}_lower": ages / 1.2, f"{name}_upper": ages * 1.2}
        )
    return [one.verdict for one in _true_labels(rows) if "grew fast" in one.name or "after a split" in one.name]


@pytest.mark.parametrize(("bias", "verdict"), [(1, "pass"), (0.79, "fail"), (1.25, "fail")])
def test_growth_and_splits_have_checks_of_their_own(bias, verdict):
    assert verdicts(bias) == [verdict] * 3
