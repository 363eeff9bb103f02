"""Claims about one case: a statistic of its variants, alone or paired with the same variants in another."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..estimators.estimator import Estimator
from . import flags, scores, standards
from .grading import TARGET_WORDS
from .verdicts import pooled

Standard = tuple[float, float]
_VARIANT = ["replicate", "contig", "position", "copies"]
COLUMNS = [*_VARIANT, "estimator", "target", "first", "in_batch", "false", "recurrent", "flagged", "probability"]
COLUMNS += ["truth", "estimate", "lower", "upper", "selection_coefficient", "context_rate"]


class Grouping(NamedTuple):
    """A claim holds in each group that has the `fewest` variants."""

    words: str
    labels: Callable[[pd.DataFrame], pd.Series]
    fewest: int = standards.FEWEST_VARIANTS


def _cut(column: str, tops: dict[str, float]) -> Callable[[pd.DataFrame], pd.Series]:
    return lambda rows: pd.cut(rows[column], [-1, *tops.values()], labels=list(tops))


_AGES = {"under 10": 10, "10-30": 30, "30-100": 100, "100-300": 300, "300-1k": 1e3, "1k-3k": 3e3, "older": np.inf}
COUNT = Grouping("class of allele count", lambda rows: scores.count_class(rows["copies"]))
ESTIMATED_AGE = Grouping("class of estimated age", _cut("estimate", _AGES), 200)
BATCH = Grouping("class of pairs", _cut("in_batch", {f"{n} of 2 carriers in the batch": n for n in range(3)}))
_PROBABILITY = Grouping("bin", _cut("probability", {"under 0.05": 0.05, "0.05 to 0.5": 0.5, "over 0.5": 1}), 1)


@dataclass(frozen=True)
class Claim:
    """That a statistic of a case's variants meets a standard, for each estimator that it `applies` to.

    With another case or an estimator to be held `against`, the rows are the variants that both answer, and the
    other's age is `before`. If it is not `paired`, they are all the rows of both, and the other's have `before` set.
    `words` has {} for its name.

    The rows are those `where` a query holds, and from one mutation unless the claim is of `all_variants`.
    """

    words: str
    statistic: Callable[[pd.DataFrame], float]
    standard: Standard
    against: str | Estimator | None = None
    _: KW_ONLY
    targets: Sequence[str] = ("tmrca",)
    where: str = ""
    by: Grouping | None = None
    paired: bool = True
    all_variants: bool = False
    mirrored: bool = False
    applies: Callable[[Estimator], bool] = lambda estimator: True

    def measure(self, own: pd.DataFrame, other: pd.DataFrame | None) -> Iterator[dict[str, Any]]:
        """A row for each target and group. `own` is one estimator's, and `other` is what it is held against."""
        against = self.against.name if isinstance(self.against, Estimator) else self.against
        name = self.words.format(f"“{against}”") + (f", in each {self.by.words}" if self.by else "")
        for target in filter(set(own["target"]).__contains__, self.targets):
            rows = self._rows(own[own["target"] == target], None if other is None else other[other["target"] == target])
            groups = rows.groupby(self.by.labels(rows), observed=True) if self.by else [("", rows)]
            for group, some in groups:
                if not self.by or len(some) >= self.by.fewest:
                    with np.errstate(divide="ignore", invalid="ignore"):
                        found = pooled(some, self.statistic)
                    yield {
                        "claim": f"{TARGET_WORDS[target]}: {name}",
                        "group": group,
                        "variants": len(some),
                        "value": found.value,
                        "value_margin": found.margin or self._least_margin(some),
                        "simulations": found.replicates,
                        "low": self.standard[0],
                        "high": self.standard[1],
                        "mirrored": self.mirrored,
                    }

    def _least_margin(self, rows: pd.DataFrame) -> float:
        """A share of none or of all has no spread between cohorts, but is only known to 3 / n."""
        return 3 / len(rows) if self.statistic in (scores.coverage, scores.share_answered) else 0.0

    def _rows(self, rows: pd.DataFrame, other: pd.DataFrame | None) -> pd.DataFrame:
        rows = rows if self.all_variants else scores.from_one_mutation(rows)
        if other is not None and self.paired:
            before = scores.answered(other)[[*_VARIANT, "estimate"]].rename(columns={"estimate": "before"})
            rows = scores.answered(rows).merge(before, on=_VARIANT)
        elif other is not None:
            alike = other["replicate"].isin(rows["replicate"]) & other["copies"].isin(rows["copies"])
            rows = pd.concat([rows.assign(before=False), other[alike].assign(before=True)], ignore_index=True)
        rows = rows.query(self.where) if self.where else rows
        return rows if rows["replicate"].nunique() > 1 else scores.in_blocks(rows.assign(case=""))


ANSWERED = Claim("share answered", scores.share_answered, standards.ANSWERED)
FALSELY_FLAGGED = Claim(
    "share of those from one mutation that are flagged",
    lambda rows: rows["flagged"].mean(),
    standards.FALSELY_FLAGGED,
    where="copies > 1",
    by=COUNT,
    applies=lambda estimator: "flags" in estimator.provides,
)


def slim(ages: pd.DataFrame) -> pd.DataFrame:
    """What claims need of a table of `Lab.ages`."""
    probability = flags.probability(ages)
    return ages.assign(probability=probability, flagged=probability >= standards.FLAGGED).reindex(columns=COLUMNS)


def bias(standard: Standard, **settings: Any) -> Claim:
    return Claim("geometric mean of estimate / truth", scores.bias, standard, mirrored="by" in settings, **settings)


def coverage(standard: Standard, **settings: Any) -> Claim:
    return Claim("coverage of 95% intervals", scores.coverage, standard, **settings)


def shift(standard: Standard, against: str, words: str = "ages", **settings: Any) -> Claim:
    def statistic(rows: pd.DataFrame) -> float:
        return scores.bias(rows.assign(truth=rows["before"]))

    return Claim(words + ", over those of {}", statistic, standard, against, mirrored="by" in settings, **settings)


def rmse_ratio(standard: Standard, against: str | Estimator, **settings: Any) -> Claim:
    return Claim("RMSE, over that of {}", lambda rows: 1 / rmse_of_the_other(rows), standard, against, **settings)


def rmse_of_the_other(rows: pd.DataFrame) -> float:
    """The RMSE of what a case is held against, over its own."""
    return scores.rmse(rows.assign(estimate=rows["before"])) / scores.rmse(rows)


def rmse_added(rows: pd.DataFrame) -> float:
    return scores.rmse(rows) - scores.rmse(rows.assign(estimate=rows["before"]))


def rmse_over_baseline(rows: pd.DataFrame) -> float:
    return scores.rmse(rows) / scores.rmse(
        rows.assign(estimate=scores.guess_from_count(rows))[rows["estimate"].notna()]
    )


def median_width(rows: pd.DataFrame) -> float:
    return float((rows["upper"] / rows["lower"]).median())


def unflagged_median_shift(rows: pd.DataFrame) -> float:
    medians = rows["estimate"].mask(rows["flagged"]).groupby(rows["before"]).median()
    return medians.get(False, np.nan) / medians.get(True, np.nan)


def micro_over_macro(rows: pd.DataFrame) -> float:
    micro = rows["contig"].str.startswith("micro")
    return scores.bias(rows[micro]) / scores.bias(rows[~micro])


def answered_over_all(rows: pd.DataFrame) -> float:
    """Whether an estimator leaves out the young variants or the old: the true median of those that it answers."""
    return scores.median_truth(rows) / rows["truth"].median()


def two_origins(standard: Standard, sites: str = "") -> Claim:
    """That the probability of recurrence is calibrated."""

    def statistic(rows: pd.DataFrame) -> float:
        return rows["recurrent"].mean() / rows["probability"].mean()

    return Claim(
        f"share that are recurrent{sites}, over their mean probability",
        statistic,
        standard,
        where="copies > 2",
        by=_PROBABILITY,
        all_variants=True,
        mirrored=True,
        applies=lambda estimator: "flags" in estimator.provides,
    )
