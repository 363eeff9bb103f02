"""The refined model as an `AgeModel`."""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from f2age.cohort.contig import Cohort, Contig
from f2age.core.parallel import in_order
from f2age.core.settings import check_rates, require
from f2age.models.base import AgeModel, Conclusion, Fit
from f2age.models.confidence import AGE_COLUMNS, likelihood_estimates
from f2age.models.refined.branch import BRANCH_COLUMNS
from f2age.models.refined.constants import AGES, Constants
from f2age.models.refined.evidence import LIKELIHOOD_COLUMNS, gather_evidence
from f2age.models.refined.fitting import Fitting, Parameters
from f2age.models.refined.grouping import haplotype_rows, same_haplotype
from f2age.models.refined.posterior import COLUMNS, Posterior
from f2age.models.refined.prior import Likelihoods, fit_prior

PRIOR_FREE_COLUMNS = ["tmrca_ml", "tmrca_ml_lower", "tmrca_ml_upper"]
_PRIOR_ROWS = 50_000  # The prior is fitted to no more doubletons than this.
_ROWS_AT_ONCE = 4096


@dataclass(frozen=True)
class RefinedModel(AgeModel):
    name: ClassVar[str] = "refined"
    ages: ClassVar[np.ndarray] = AGES
    constants: ClassVar[Constants] = Constants()

    mutation_rate: float
    singleton_power: float = 1.0
    error_rate: float | None = None  # estimated, unless it is given

    def __post_init__(self) -> None:
        check_rates(self.mutation_rate, self.singleton_power)
        if self.error_rate is not None:
            require("error_rate", self.error_rate, 0, 0.1, "It is the share of calls that are wrong, such as 0.002.")

    def fit(self, cohort: Cohort) -> Fit:
        return Fitting(self.mutation_rate, self.singleton_power, self.error_rate, self.constants)(cohort)

    def evidence(self, contig: Contig, doubletons: pd.DataFrame, parameters: Parameters) -> pd.DataFrame:
        return gather_evidence(contig, doubletons, parameters, self.mutation_rate, self.singleton_power, self.constants)

    def log_likelihood(self, evidence: pd.DataFrame, ages: np.ndarray) -> np.ndarray:
        values: np.ndarray = evidence[LIKELIHOOD_COLUMNS].to_numpy()
        if np.array_equal(ages, AGES):
            return values
        return np.array([np.interp(np.log(ages), np.log(AGES), row) for row in values])

    def estimate(self, evidence: pd.DataFrame, log_likelihoods: np.ndarray, level: float) -> pd.DataFrame:
        return likelihood_estimates(AGES, log_likelihoods, level).set_axis(PRIOR_FREE_COLUMNS, axis=1)

    def group(self, doubletons: pd.DataFrame) -> np.ndarray:
        return same_haplotype(doubletons)

    def conclude(
        self, doubletons: pd.DataFrame, log_likelihoods: np.ndarray, level: float, pool: Executor | None
    ) -> Conclusion:
        needed = doubletons[["unshared_log_likelihood", "branch_scale", *BRANCH_COLUMNS]]

        def likelihoods(rows: np.ndarray) -> Likelihoods:
            return Likelihoods.of(needed.take(rows), log_likelihoods[rows], self.constants)

        dated = np.flatnonzero(doubletons["unshared_log_likelihood"].notna())
        values, record = np.full((len(doubletons), len(COLUMNS)), np.nan), {}
        if len(dated):
            prior = fit_prior(likelihoods(dated[_shuffled(doubletons, dated)[:_PRIOR_ROWS]]), self.constants)
            posterior, record = Posterior(prior, level), prior.record()
            blocks = [dated[at : at + _ROWS_AT_ONCE] for at in range(0, len(dated), _ROWS_AT_ONCE)]
            found = in_order(lambda rows: posterior(likelihoods(rows)), blocks, pool)
            for rows, block in zip(blocks, found, strict=True):
                values[rows] = block
        ages = pd.concat([pd.DataFrame(values, columns=COLUMNS), doubletons[PRIOR_FREE_COLUMNS]], axis=1)
        haplotypes = haplotype_rows(doubletons)
        middle = ages.assign(unshared_log_likelihood=needed["unshared_log_likelihood"]).take(haplotypes["_row"])
        middle = middle[[*AGE_COLUMNS, *PRIOR_FREE_COLUMNS, "unshared_probability", "unshared_log_likelihood"]]
        haplotypes = pd.concat([middle.reset_index(drop=True), haplotypes], axis=1)
        return Conclusion(ages.assign(status=doubletons["status"]), haplotypes, record)


def _shuffled(doubletons: pd.DataFrame, rows: np.ndarray) -> np.ndarray:
    """An order that looks random, and does not depend on the order in which the contigs came."""
    keys = pd.util.hash_pandas_object(doubletons[["position", "first", "second"]].take(rows), index=False)
    return np.argsort(keys.to_numpy(), kind="stable")
