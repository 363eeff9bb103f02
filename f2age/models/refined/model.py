"""The refined model as an `AgeModel`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from f2age.cohort.contig import Arrays, Cohort, Contig
from f2age.core.settings import check_rates, require
from f2age.models.base import AgeModel, Fit
from f2age.models.confidence import AGE_COLUMNS, likelihood_estimates
from f2age.models.refined.audit_tables import audit_tables, sample_error_rates
from f2age.models.refined.constants import AGES, Constants
from f2age.models.refined.correction import LEAST, Correction, rescaled
from f2age.models.refined.evidence import LIKELIHOOD_COLUMNS, gather_evidence
from f2age.models.refined.fit import RefinedFit, fit_cohort
from f2age.models.refined.fitted import with_fitted
from f2age.models.refined.grouping import haplotype_rows, same_haplotype
from f2age.models.refined.parameters import Parameters
from f2age.models.refined.posterior import COLUMNS, posterior_columns
from f2age.models.refined.prior import FittedPrior, Likelihoods, fit_prior
from f2age.models.weights import load_weights

PRIOR_FREE_COLUMNS = ["tmrca_ml", "tmrca_ml_lower", "tmrca_ml_upper"]
_DECLINED = "uninformative"  # a status
_ALLELE_AGES = ["allele_age", "allele_age_lower", "allele_age_upper"]
NETWORK_TMRCA = [f"network_{name}" for name in AGE_COLUMNS]  # the allele model's, and NaN unless the phase is exact


@dataclass(frozen=True)
class RefinedModel(AgeModel):
    name: ClassVar[str] = "refined"
    uses_network: ClassVar[bool] = True
    ages: ClassVar[np.ndarray] = AGES
    constants: ClassVar[Constants] = Constants()
    self_checked: ClassVar[bool] = True
    group_columns: ClassVar[tuple[str, ...]] = ("inferred_left", "inferred_right")

    mutation_rate: float
    singleton_power: float = 1.0
    error_rate: float | None = None  # estimated, unless it is given
    weights: str | None = None  # a file of learnt numbers, in place of the built-in one. Only `fit` reads it.

    def __post_init__(self) -> None:
        check_rates(self.mutation_rate, self.singleton_power)
        if self.error_rate is not None:
            require("error_rate", self.error_rate, 0, 0.1, "It is the share of calls that are wrong, such as 0.002.")

    def fit(self, cohort: Cohort) -> Fit:
        weights = load_weights(self.weights)
        constants = self.constants if self.weights is None else with_fitted(self.constants, weights["haplotypes"])
        correction = Correction.of(weights.sections.get("corrections", {})) if constants.corrected else None
        fit = fit_cohort(cohort, self.mutation_rate, self.singleton_power, self.error_rate, constants)
        parameters = {label: replace(one, correction=correction) for label, one in fit.parameters.items()}
        return replace(fit, parameters=parameters)

    def fitted_tables(self, cohort: Cohort, fit: Fit) -> dict[str, pd.DataFrame]:
        names = [contig.name for contig in cohort.contigs]
        return audit_tables(fit.audits, fit.windows, names) if isinstance(fit, RefinedFit) else {}

    def sample_columns(self, tables: Mapping[str, pd.DataFrame]) -> dict[str, np.ndarray]:
        return (
            {"error_rate": sample_error_rates(tables["sample_errors"], self.constants)}
            if "sample_errors" in tables
            else {}
        )

    def evidence_arrays(self, contig: Contig, doubletons: Arrays, parameters: Parameters) -> Arrays:
        return gather_evidence(contig, doubletons, parameters)

    def with_phase(self, evidence: pd.DataFrame, ratios: np.ndarray) -> pd.DataFrame:
        """Each row's likelihood times its `ratios` at AGES. Their posterior mean is 1, so the odds of IBD stay."""
        logs = evidence[LIKELIHOOD_COLUMNS].to_numpy() + np.log(np.maximum(ratios, LEAST))
        logs, unshared = rescaled(logs, evidence["unshared_log_likelihood"].to_numpy())
        changed = pd.DataFrame(logs, evidence.index, LIKELIHOOD_COLUMNS)
        return pd.concat(
            [evidence.drop(columns=LIKELIHOOD_COLUMNS).assign(unshared_log_likelihood=unshared), changed], axis=1
        )

    def log_likelihood(self, evidence: pd.DataFrame, ages: np.ndarray) -> np.ndarray:
        values: np.ndarray = evidence[LIKELIHOOD_COLUMNS].to_numpy()
        if np.array_equal(ages, AGES):
            return values
        return np.array([np.interp(np.log(ages), np.log(AGES), row) for row in values])

    def estimate(self, evidence: pd.DataFrame, log_likelihoods: np.ndarray, level: float) -> pd.DataFrame:
        return likelihood_estimates(AGES, log_likelihoods, level).set_axis(PRIOR_FREE_COLUMNS, axis=1)

    def group(self, doubletons: pd.DataFrame) -> np.ndarray:
        return same_haplotype(doubletons)

    def fit_prior(self, doubletons: pd.DataFrame, log_likelihoods: np.ndarray) -> FittedPrior | None:
        dated, likelihoods = self._dated(doubletons, log_likelihoods)
        return fit_prior(likelihoods, self.constants) if len(dated) else None

    def posterior(
        self, doubletons: pd.DataFrame, log_likelihoods: np.ndarray, prior: FittedPrior | None, level: float
    ) -> pd.DataFrame:
        values, status = np.full((len(doubletons), len(COLUMNS)), np.nan), doubletons["status"]
        if prior is not None and prior.declined:
            status = status.where(status == "absent_sample", _DECLINED)
        elif prior is not None:
            dated, likelihoods = self._dated(doubletons, log_likelihoods)
            values[dated] = posterior_columns(likelihoods, prior, level)
        table = pd.DataFrame(values, columns=COLUMNS)
        # The allele model reads exact phase and haploids better. The two posteriors' log quantiles are averaged.
        ratios = doubletons.reindex(columns=NETWORK_TMRCA).to_numpy(float) / table[AGE_COLUMNS].to_numpy()
        table[AGE_COLUMNS] *= np.nan_to_num(ratios, nan=1) ** self.constants.network_weight
        # The allele model has dated the mutation, which is no younger than the carriers' common ancestor.
        mutations = np.maximum(doubletons.reindex(columns=_ALLELE_AGES).to_numpy(float), table[AGE_COLUMNS].to_numpy())
        parts = table[AGE_COLUMNS], pd.DataFrame(mutations, columns=_ALLELE_AGES), table.drop(columns=AGE_COLUMNS)
        return pd.concat([*parts, doubletons[PRIOR_FREE_COLUMNS], status], axis=1)

    def haplotype_table(self, doubletons: pd.DataFrame, ages: pd.DataFrame) -> pd.DataFrame:
        haplotypes = haplotype_rows(doubletons)
        middle = ages.assign(unshared_log_likelihood=doubletons["unshared_log_likelihood"]).take(haplotypes["_row"])
        haplotypes["status"] = haplotypes["status"].mask((middle["status"] == _DECLINED).to_numpy(), _DECLINED)
        unshared = ["unshared_probability", "unshared_log_likelihood", "_prior_unshared"]
        middle = middle[[*AGE_COLUMNS, *PRIOR_FREE_COLUMNS, *unshared, "_prior_log_age"]]
        return pd.concat([middle.reset_index(drop=True), haplotypes], axis=1)

    def _dated(self, doubletons: pd.DataFrame, log_likelihoods: np.ndarray) -> tuple[np.ndarray, Likelihoods]:
        rows = np.flatnonzero(doubletons["unshared_log_likelihood"].notna())
        needed = doubletons.reindex(columns=Likelihoods.COLUMNS)
        return rows, Likelihoods.of(needed.take(rows), log_likelihoods[rows], self.constants)
