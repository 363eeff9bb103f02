"""The published model as an `AgeModel`."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from f2age.cohort.contig import Arrays, Cohort, Contig
from f2age.cohort.theta import fit_thetas
from f2age.core.errors import InputError, listing
from f2age.core.settings import check_rates, require
from f2age.models.base import AgeModel, Fit
from f2age.models.confidence import likelihood_estimates
from f2age.models.haplotypes import observed_haplotypes
from f2age.models.published.likelihood import log_likelihoods
from f2age.models.published.overshoot import Overshoot, fit_overshoots

CLOCKS = ("both", "length", "singletons")
EVIDENCE = ["length_cm", "callable_bp", "singletons", "background", "overshoot_shape", "overshoot_rate"]
_UNDATED = ["contig_end", "gap", "absent_sample"]
_SEARCHED = np.geomspace(1e-8, 1e11, 19 * 14 + 1)  # far beyond any age, so that a limit that exists is found

OvershootOption = tuple[float, float] | str | None


@dataclass(frozen=True)
class PublishedModel(AgeModel):
    name: ClassVar[str] = "published"
    ages: ClassVar[np.ndarray] = np.geomspace(0.1, 1e7, 41)
    prior_sample: ClassVar[int] = 0
    group_columns: ClassVar[tuple[str, ...]] = ("left", "right")

    mutation_rate: float
    singleton_power: float = 1.0
    k: float = 1.5
    overshoot: OvershootOption = None  # fitted, unless it is a shape and a rate, or "none"
    clocks: str = "both"

    def __post_init__(self) -> None:
        check_rates(self.mutation_rate, self.singleton_power)
        require("k", self.k, 0.1, 100, "It is the shape of the length's gamma: the paper uses 1, 1.5 and 2.")
        if self.clocks not in CLOCKS:
            raise InputError(f"--clocks {self.clocks} is not known. Choose from {listing(CLOCKS)}.")
        if self.overshoot is not None and not (isinstance(self.overshoot, str) and self.overshoot == "none"):
            object.__setattr__(self, "overshoot", _shape_and_rate(self.overshoot))

    def fit(self, cohort: Cohort) -> Fit:
        if self.clocks == "singletons" and not any(contig.has_singletons for contig in cohort.contigs):
            raise InputError("--clocks singletons needs singletons, and these data lack them. Use --clocks length.")
        if self.overshoot is None:
            overshoots = fit_overshoots(cohort)
        else:
            fixed = Overshoot(*self._fixed_overshoot(), "none" if self.overshoot == "none" else "given")
            overshoots = {contig.name: fixed for contig in cohort.contigs}
        thetas = fit_thetas(cohort)
        record = {
            name: {
                "overshoot_shape": overshoot.shape,
                "overshoot_rate": overshoot.rate,
                "overshoot_source": overshoot.source,
                "theta_mean": thetas[name].by_sample.mean(),
                "theta_source": thetas[name].source,
                "theta_pooled_samples": thetas[name].pooled_samples,
            }
            for name, overshoot in overshoots.items()
        }
        return Fit({name: (overshoots[name], thetas[name].by_sample) for name in overshoots}, record, self._idle())

    def _idle(self) -> list[str]:
        """A warning for each option that was changed, and that belongs to a clock which is not used."""
        changed = {
            "singletons": {"--k": self.k != PublishedModel.k, "--overshoot": self.overshoot is not None},
            "length": {"--singleton-power": self.singleton_power != PublishedModel.singleton_power},
        }
        idle = [option for option, given in changed.get(self.clocks, {}).items() if given]
        return [f"{option} changed no age, since --clocks {self.clocks} does not use it." for option in idle]

    def evidence_arrays(self, contig: Contig, doubletons: Arrays, parameters: Any) -> Arrays:
        overshoot, theta = parameters
        first, second = doubletons["first"], doubletons["second"]
        found, call_rates = observed_haplotypes(contig, doubletons), contig.call_rates()
        bases = contig.callable_bases(found["left"], found["right"]) * contig.has_singletons
        return found | {
            "callable_bp": bases * (call_rates[first] + call_rates[second]) / 2,
            "background": bases * (theta[first] + theta[second]),
            "overshoot_shape": np.full(len(bases), overshoot.shape),
            "overshoot_rate": np.full(len(bases), overshoot.rate),
        }

    def log_likelihood(self, evidence: pd.DataFrame, ages: np.ndarray) -> np.ndarray:
        distinct, rows = self._distinct(evidence)
        return self._evaluate(distinct, ages)[rows]

    def estimate(self, evidence: pd.DataFrame, log_likelihoods: np.ndarray | None, level: float) -> pd.DataFrame:
        """Searches a finer and wider grid than the one that is stored."""
        distinct, rows = self._distinct(evidence)
        found = likelihood_estimates(_SEARCHED, self._evaluate(distinct, _SEARCHED), level)
        return found.take(rows).reset_index(drop=True)

    def _fixed_overshoot(self) -> tuple[float, float]:
        return self.overshoot if isinstance(self.overshoot, tuple) else (0.0, 0.0)

    def _distinct(self, evidence: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """The different rows of evidence, and each row's place among them: -1 if it cannot be dated."""
        if self.overshoot is not None:
            shape, rate = self._fixed_overshoot()
            evidence = evidence.assign(overshoot_shape=shape, overshoot_rate=rate)
        numbers = evidence[EVIDENCE].to_numpy(float, na_value=np.nan) * [0.01, 1, 1, 1, 1, 1]
        datable = ~np.isnan(numbers).any(axis=1)
        if "status" in evidence:
            datable &= ~evidence["status"].isin(_UNDATED).to_numpy()
        rows = np.full(len(numbers), -1)
        distinct, rows[datable] = np.unique(numbers[datable], axis=0, return_inverse=True)
        return np.ascontiguousarray(distinct), rows

    def _evaluate(self, distinct: np.ndarray, ages: np.ndarray) -> np.ndarray:
        """A row for each distinct one, and a last row of NaN."""
        rate = 0.0 if self.clocks == "length" else self.mutation_rate * self.singleton_power
        values = log_likelihoods(np.array(ages, float), distinct, float(self.k), self.clocks != "singletons", rate)
        return np.vstack([values, np.full(len(ages), np.nan)])


def _shape_and_rate(overshoot: Any) -> tuple[float, float]:
    try:
        shape, rate = map(float, overshoot.split(",") if isinstance(overshoot, str) else overshoot)
    except (TypeError, ValueError):
        shape = rate = 0
    if not (1e-3 <= shape <= 100 and 0 < rate <= 1e12):
        raise InputError(
            f"--overshoot {overshoot} is not a gamma's shape (0.001 to 100) and its rate per Morgan. Write such "
            "as 0.48,174, or 'none' for no correction."
        )
    return shape, rate
