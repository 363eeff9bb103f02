"""What an age model is."""

from abc import ABC, abstractmethod
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, field, is_dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from f2age.cohort.contig import Cohort, Contig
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


class AgeModel(ABC):
    """Fits the cohort, gathers evidence for doubletons, and turns that into log-likelihoods over ages.

    A subclass needs only `log_likelihood`. Pass an instance as `estimate_ages(..., model=...)`.
    """

    name: ClassVar[str] = "custom"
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
        return observed_haplotypes(contig, doubletons)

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
        unbounded = (doubletons["status"] == "ok") & doubletons["tmrca"].isna()
        rows = doubletons.assign(status=doubletons["status"].mask(unbounded, "unbounded"))
        leftmost = rows.drop_duplicates("haplotype").drop(columns=["contig", "position", "first", "second"])
        return Conclusion(rows[["status", *AGE_COLUMNS]], leftmost.drop(columns="haplotype"))

    def record(self) -> dict[str, Any]:
        """The model's name and options, for run.json."""
        return {"name": self.name, **(asdict(self) if is_dataclass(self) else {})}
