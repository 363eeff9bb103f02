"""An estimator with columns of its own, in a module that the harness's processes can import."""

import numpy as np


def guess(inputs, age=100):
    table = inputs.doubletons
    own = {"third": table["position"] % 3, "kind": np.where(table["site"] % 2, "odd", "even"), "note": "text"}
    return table.assign(tmrca=age, tmrca_lower=2, tmrca_upper=2_000, true_tmrca=1, truth=1, **own)
