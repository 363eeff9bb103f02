"""What an age model is."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, field, is_dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from f2age.cohort.contig import Arrays, Cohort, Contig
from f2age.models.confidence import AGE_COLUMNS, likelihood_estimates
from f2age.models.haplotypes import observed_haplotypes, same_pair_and_ends


@dataclass(frozen=True)
class Fit:
    """What a model has learnt from the cohort."""

    parameters: dict[str, Any] = field(default_factory=dict)  # by contig; handed to `evidence`, so picklable
    record: dict[str, dict[str, Any]] = field(default_factory=dict)  # by contig; goes into run.json
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Conclusion:
    """A model's final columns. Each table has `status` and the three TMRCA columns."""

    variants: pd.DataFrame  # a row for each doubleton
    haplotypes: pd.DataFrame  # a row for each haplotype number, with the columns of `observed_haplotypes`
    record: dict[str, Any] = field(default_factory=dict)  # goes into run.json as "prior"


def as_arrays(doubletons: pd.DataFrame) -> Arrays:
    return {name: doubletons[name].to_numpy() for name in ("position", "first", "second")}


def evidence_table(parts: Sequence[Arrays]) -> pd.DataFrame:
    """The parts' rows, one after another. An array `x` of two dimensions becomes the columns x_0, x_1 and so on."""
    joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    narrow = {name: values for name, values in joined.items() if values.ndim == 1}
    narrow["status"] = pd.array(narrow["status"], "str")
    wide = [
        pd.DataFrame(values, columns=[f"{name}_{at}" for at in range(values.shape[1])], copy=False)
        for name, values in joined.items()
        if values.ndim == 2
    ]
    return pd.concat([pd.DataFrame(narrow, copy=False), *wide], axis=1)


class ArrayEvidence(ABC):
    """`AgeModel.evidence` without a table for each contig, which would be most of the cost of a short one."""

    @abstractmethod
    def evidence_arrays(self, contig: Contig, doubletons: Arrays, parameters: Any) -> Arrays:
        """The columns, as `evidence_table` takes them."""

    def evidence(self, contig: Contig, doubletons: pd.DataFrame, parameters: Any) -> pd.DataFrame:
        return evidence_table([self.evidence_arrays(contig, as_arrays(doubletons), parameters)])


class BatchStages:
    """`AgeModel.group` and `conclude` in steps that need no whole table, so that a run's memory stays flat.

    A built-in model inherits this before `AgeModel`. The tables have the columns that `conclude` describes,
    though only `haplotype_table` sees `haplotype`. The defaults are those of a model without a prior.
    """

    prior_sample: ClassVar[int] = 0  # the most doubletons that `fit_prior` is given
    group_columns: ClassVar[tuple[str, ...]] = ("left", "right")  # besides contig, position, first and second

    def fitted_tables(self, cohort: Cohort, fit: Fit) -> dict[str, pd.DataFrame]:
        """Small tables to store, each declared in results/schemas.py. A merge joins those of its parts."""
        return {}

    def sample_columns(self, tables: Mapping[str, pd.DataFrame]) -> dict[str, np.ndarray]:
        """Further columns of samples.tsv, in the order of the sorted names, from the cohort's and fitted tables."""
        return {}

    def fit_prior(self, doubletons: pd.DataFrame, log_likelihoods: np.ndarray) -> Any:
        """None, or a prior with a `record()` for run.json, from a sample of all contigs in `sampling_keys` order."""
        return None

    def posterior(
        self, doubletons: pd.DataFrame, log_likelihoods: np.ndarray, prior: Any, level: float
    ) -> pd.DataFrame:
        """`status` and the final ages of each doubleton of a batch. A row must not depend on the others."""
        unbounded = (doubletons["status"] == "ok") & doubletons["tmrca"].isna()
        return doubletons[AGE_COLUMNS].assign(status=doubletons["status"].mask(unbounded, "unbounded"))

    def group(self, doubletons: pd.DataFrame) -> np.ndarray:
        """Labels that are equal on one haplotype, given all the doubletons that some pairs have on some contigs."""
        return same_pair_and_ends(doubletons)

    def haplotype_table(self, doubletons: pd.DataFrame, ages: pd.DataFrame) -> pd.DataFrame:
        """A row for each of some whole haplotypes, numbered from 0, given their doubletons' rows of `posterior`.

        A column `_row` may say which of the doubletons stands for each. By default that is the leftmost.
        """
        leftmost = doubletons.assign(status=ages["status"]).drop_duplicates("haplotype")
        return leftmost.drop(columns=["contig", "position", "first", "second", "haplotype"])

    def conclude(
        self, doubletons: pd.DataFrame, log_likelihoods: np.ndarray, level: float, pool: Executor | None
    ) -> Conclusion:
        """The steps, each on the whole table."""
        sample = np.argsort(sampling_keys(doubletons), kind="stable")[: self.prior_sample]
        prior = self.fit_prior(doubletons.take(sample).reset_index(drop=True), log_likelihoods[sample])
        ages = self.posterior(doubletons, log_likelihoods, prior, level)
        return Conclusion(ages, self.haplotype_table(doubletons, ages), {} if prior is None else prior.record())


def sampling_keys(doubletons: pd.DataFrame) -> np.ndarray:
    """Numbers that look random, and do not depend on the order in which the contigs came."""
    return pd.util.hash_pandas_object(doubletons[["position", "first", "second"]], index=False).to_numpy()


class AgeModel(ABC):
    """Fits the cohort, gathers evidence for doubletons, and turns that into log-likelihoods over ages.

    A subclass needs only `log_likelihood`. Pass an instance as `estimate_ages(..., model=...)`.
    """

    name: ClassVar[str] = "custom"
    dates_alleles: ClassVar[bool] = False  # whether the allele model can build on its fit
    ages: ClassVar[np.ndarray] = np.geomspace(0.1, 1e7, 65)  # log-spaced; likelihoods are stored at these

    def fit(self, cohort: Cohort) -> Fit:
        """Called once, before any evidence is gathered."""
        return Fit()

    def evidence(self, contig: Contig, doubletons: pd.DataFrame, parameters: Any) -> pd.DataFrame:
        """A row for each of a batch of doubletons, which have a `position` and samples `first` < `second`.

        By default, the observed haplotype: left, right, length_bp, length_cm, singletons and status. A subclass
        adds columns to that. They are stored, unless their names start with an underscore. Batches run at the
        same time, perhaps on other machines, and a row must not depend on the others in its batch.
        """
        return evidence_table([observed_haplotypes(contig, as_arrays(doubletons))])

    @abstractmethod
    def log_likelihood(self, evidence: pd.DataFrame, ages: np.ndarray) -> np.ndarray:
        """Shape (rows, ages), up to a constant in each row. A row of NaN gets no age."""

    def estimate(self, evidence: pd.DataFrame, log_likelihoods: np.ndarray, level: float) -> pd.DataFrame:
        """Columns for each row of a batch. By default, the maximum and the likelihood-ratio limits."""
        return likelihood_estimates(self.ages, log_likelihoods, level)

    def group(self, doubletons: pd.DataFrame) -> np.ndarray:
        """Labels that are equal for doubletons on one haplotype. The table is that of `conclude`."""
        return same_pair_and_ends(doubletons)

    def conclude(
        self, doubletons: pd.DataFrame, log_likelihoods: np.ndarray, level: float, pool: Executor | None
    ) -> Conclusion:
        """The stage that sees all contigs at once, and so can fit a prior. `merge` runs it again.

        `doubletons` is in order along the genome. It has contig, position, first, second, the stored columns of
        `evidence` and `estimate`, and `haplotype`, numbered from 0 in order of appearance. `log_likelihoods`
        is float32, with a maximum of 0 in each row, and may be mapped from a file.
        By default a haplotype is its leftmost doubleton.
        """
        return BatchStages().conclude(doubletons, log_likelihoods, level, pool)

    def record(self) -> dict[str, Any]:
        """The model's name and options, for run.json."""
        return {"name": self.name, **(asdict(self) if is_dataclass(self) else {})}
