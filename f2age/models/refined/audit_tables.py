"""What a result keeps of the estimated genotype errors. Rows can be joined to those of a run on other contigs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from f2age.models.refined.audit import Audit
from f2age.models.refined.constants import Constants


def audit_tables(
    audits: Sequence[Audit], set_aside: Sequence[pd.DataFrame], contigs: Sequence[str]
) -> dict[str, pd.DataFrame]:
    """The windows come in the order of `contigs`."""
    order = {name: at for at, name in enumerate(dict.fromkeys(contigs))}
    windows = pd.concat(set_aside)
    windows = windows.sort_values("contig", key=lambda names: names.map(order), kind="stable", ignore_index=True)
    pairs = pd.concat([audit.pairs for audit in audits]).groupby(["first", "second"], as_index=False).sum()
    weights = np.array([audit.exposures for audit in audits])
    errors = pd.DataFrame(
        {
            "sample": np.arange(weights.shape[1]),
            "error_rate": np.average([audit.own_rates for audit in audits], axis=0, weights=weights),
            "weight": weights.sum(axis=0),
            "prior_rate": np.average([audit.prior_rates for audit in audits], axis=0, weights=weights),
        }
    )
    return {"unreliable": windows, "audit_pairs": pairs, "sample_errors": errors}


def sample_error_rates(errors: pd.DataFrame, constants: Constants) -> np.ndarray:
    """Each sample's weighted mean over its rows of `sample_errors`, drawn towards its prior, or else the cohort's."""
    samples, weights = errors["sample"], errors["weight"]
    breaks, exposures = np.bincount(samples, weights * errors["error_rate"]), np.bincount(samples, weights)
    mean = np.bincount(samples, weights * errors.get("prior_rate", breaks.sum() / exposures.sum())) / exposures
    return mean * (breaks + constants.error_prior) / (mean * exposures + constants.error_prior)
