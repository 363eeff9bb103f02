"""What an age model is: steps that each take a batch of variants, so that a run's memory stays flat."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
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


class AgeModel(ABC):
    """Fits the cohort, gathers evidence for variants, and turns that into log-likelihoods over ages.

    A subclass needs only `log_likelihood`. Pass an instance as `estimate_ages(..., model=...)`. For doubletons, a run
    calls `fit`; then `evidence`, `log_likelihood` and `estimate` on each batch; `fit_prior` on a sample; `posterior`
    on each batch; and `group` and `haplotype_table`. Batches run at the same time, perhaps on other machines, and a
    row must not depend on the others in its batch.

    To date alleles of any count too, with `max_copies=` or `variants=`, add the method
    `allele_log_likelihood(contig, variants, parameters, ages)`. `variants` has the `position`, `copies` and `carriers`
    (a sample's number for each copy) of a batch of minor alleles. It returns log-likelihoods of the mutations' ages,
    in the form that `log_likelihood` does.

    Samples are numbered as in `cohort.samples`. Of a contig, a model may rely on `name`, `morgans(positions)`,
    `callable_bases(left, right)`, `count_singletons(samples, left, right)`, `genotypes(sample, left, right)` and
    `ends(first, second, positions)`.
    """

    name: ClassVar[str] = "custom"
    ages: ClassVar[np.ndarray] = np.geomspace(0.1, 1e7, 65)  # log-spaced; likelihoods are stored at these
    prior_sample: ClassVar[int] = 10_000  # the most doubletons that `fit_prior` is given
    group_columns: ClassVar[tuple[str, ...] | None] = None  # the evidence that `group` reads, or None for all
    allele_log_likelihood: ClassVar[Callable[..., np.ndarray] | None] = None

    uses_network: ClassVar[bool] = False  # whether the built-in allele model dates alleles from this model's fit
    self_checked: ClassVar[bool] = False  # whether a run makes the sensitivity analysis of pipeline/variations.py

    @property
    def dates_alleles(self) -> bool:
        return self.uses_network or self.allele_log_likelihood is not None

    def fit(self, cohort: Cohort) -> Fit:
        """Called once, before any evidence is gathered."""
        return Fit()

    def evidence(self, contig: Contig, doubletons: pd.DataFrame, parameters: Any) -> pd.DataFrame:
        """A row for each of a batch of doubletons, which have a `position` and samples `first` < `second`.

        By default, the observed haplotype: left, right, length_bp, length_cm, singletons and status. A subclass
        adds columns to that. They are stored, unless their names start with an underscore.
        """
        return evidence_table([observed_haplotypes(contig, as_arrays(doubletons))])

    def evidence_arrays(self, contig: Contig, doubletons: Arrays, parameters: Any) -> Arrays:
        """`evidence` as a run asks for it. Overriding this saves the tables, which are most of a scaffold's cost."""
        table = self.evidence(contig, pd.DataFrame(doubletons), parameters)
        return {name: column.to_numpy() for name, column in table.items()}

    def with_phase(self, evidence: pd.DataFrame, ratios: np.ndarray) -> pd.DataFrame:
        """In a model that `uses_network`: the evidence, given the factors by which phase multiplies the likelihoods."""
        return evidence

    @abstractmethod
    def log_likelihood(self, evidence: pd.DataFrame, ages: np.ndarray) -> np.ndarray:
        """Of the TMRCA. Shape (rows, ages), up to a constant in each row. A row of NaN gets no age."""

    def estimate(self, evidence: pd.DataFrame, log_likelihoods: np.ndarray, level: float) -> pd.DataFrame:
        """Columns for each row of a batch. By default, the maximum and its likelihood-ratio confidence interval."""
        return likelihood_estimates(self.ages, log_likelihoods, level)

    def fit_prior(self, doubletons: pd.DataFrame, log_likelihoods: np.ndarray) -> Any:
        """None, or a prior with a `record()` for run.json, from a random sample of all contigs. `merge` fits it again.

        `doubletons` has contig, position, first, second, and the stored columns of `evidence` and `estimate`.
        `log_likelihoods` is float32, with a maximum of 0 in each row.
        """
        return None

    def posterior(
        self, doubletons: pd.DataFrame, log_likelihoods: np.ndarray, prior: Any, level: float
    ) -> pd.DataFrame:
        """`status`, the three TMRCA columns and any others of variants.tsv, for a batch like that of `fit_prior`."""
        unbounded = (doubletons["status"] == "ok") & doubletons["tmrca"].isna()
        return doubletons[AGE_COLUMNS].assign(status=doubletons["status"].mask(unbounded, "unbounded"))

    def group(self, doubletons: pd.DataFrame) -> np.ndarray:
        """Labels that are equal on one haplotype, given all the doubletons that some pairs have on some contigs."""
        return same_pair_and_ends(doubletons)

    def haplotype_table(self, doubletons: pd.DataFrame, ages: pd.DataFrame) -> pd.DataFrame:
        """A row for each `haplotype` of the doubletons, which are numbered from 0, given their rows of `posterior`.

        A column `_row` may say which of the doubletons stands for each. By default that is the leftmost.
        """
        leftmost = doubletons.assign(**ages).drop_duplicates("haplotype")
        return leftmost.drop(columns=["contig", "position", "first", "second", "haplotype"])

    def fitted_tables(self, cohort: Cohort, fit: Fit) -> dict[str, pd.DataFrame]:
        """Small tables to store, each declared in results/schemas.py. A merge joins those of its parts."""
        return {}

    def sample_columns(self, tables: Mapping[str, pd.DataFrame]) -> dict[str, np.ndarray]:
        """Further columns of samples.tsv, in the order of the sorted names, from the cohort's and fitted tables."""
        return {}

    def record(self) -> dict[str, Any]:
        """The model's name and options, for run.json."""
        return {"name": self.name, **(asdict(self) if is_dataclass(self) else {})}
