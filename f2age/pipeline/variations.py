"""Sensitivity analysis: a sample of doubletons, dated again without singletons and at other rates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from f2age.cohort.contig import Cohort, Contig
from f2age.core.genetic_map import GeneticMap
from f2age.core.ploidy import INHERITANCES
from f2age.core.spool import Spool, as_pandas
from f2age.models.base import AgeModel, Fit, as_arrays, evidence_table
from f2age.models.refined.pilot import log_ages
from f2age.results.schemas import WITHOUT_SINGLETONS

# Factors on the mutation rate and on the map.
RATES = {
    "mutation rate halved": (0.5, 1),
    "mutation rate doubled": (2, 1),
    "recombination rate 20% lower": (1, 0.8),
    "recombination rate 25% higher": (1, 1.25),
}
_MOST_DOUBLETONS, _FOR_RATES = 600, 150
_MOST_CONTIGS = 12
_ONE_HAPLOTYPE = 1_000_000  # bases, in which one doubleton of a pair is taken
_COLUMNS = ["contig", "position", "first", "second"]
_UNSHARED, _MOST_DOUBT = "unshared_log_likelihood", 0.2


def variations(cohort: Cohort, model: AgeModel, fit: Fit, evidence: Spool) -> pd.DataFrame:
    """For each doubleton and change, log10 of the ratio of its new age to its old one. The fit is kept as it is.

    Only the map need be changed: multiplying both rates by one factor divides every age by it. The ratio is NaN
    where the changed model doubts that the pair is IBD.
    """
    doubletons, contigs = _sample(cohort, evidence), {contig.label: contig for contig in cohort.contigs}

    def dated(
        rows: pd.DataFrame, map_factor: float = 1, singletons: bool = True, corrected: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        parts = []
        for label, own in rows.groupby("contig", sort=False):
            contig, parameters = contigs[str(label)], fit.parameters[str(label)]
            contig = replace(contig, has_singletons=contig.has_singletons and singletons)
            parameters = parameters if corrected else replace(parameters, correction=None)
            parts.append(model.evidence_arrays(_rescaled(contig, map_factor), as_arrays(own), parameters))
        found = evidence_table(parts)
        return log_ages(np.exp(model.log_likelihood(found, model.ages)), np.exp(found[_UNSHARED].to_numpy()))

    def table(rows: pd.DataFrame, change: str, old: np.ndarray, new: np.ndarray, doubts: np.ndarray) -> pd.DataFrame:
        return rows.assign(change=change, log_ratio=np.where(doubts < _MOST_DOUBT, new - old, np.nan))

    both, _ = dated(doubletons, corrected=False)
    lengths, doubts = dated(doubletons, singletons=False, corrected=False)
    both += _towards(doubletons.pop("shift").mean(), (lengths - both)[doubts < _MOST_DOUBT])
    tables = [table(doubletons, WITHOUT_SINGLETONS, both, lengths, doubts)]
    few = doubletons[:: 1 + (len(doubletons) - 1) // _FOR_RATES]
    old, _ = dated(few)
    for change, (mutation, recombination) in RATES.items():
        tables.append(table(few, change, old + np.log10(mutation), *dated(few, recombination / mutation)))
    return pd.concat(tables, ignore_index=True)


def _towards(shift: float, gaps: np.ndarray) -> float:
    """The part of the correction's `shift` that closes the mean gap between the clocks.

    The rest is of a bias that the clocks share, as after a bottleneck, and would move the ages from lengths alone too.
    """
    gap = gaps.sum() / max(len(gaps), 1)
    return float(np.clip(shift, min(gap, 0), max(gap, 0)))


def _rescaled(contig: Contig, factor: float) -> Contig:
    return replace(contig, map=GeneticMap(contig.map.positions, contig.map.cumulative * factor, contig.map.origin))


def _sample(cohort: Cohort, evidence: Spool) -> pd.DataFrame:
    """Doubletons of different haplotypes, spread along the contigs that have most.

    They are of the main inheritance, and their contigs are given by label.
    """
    sizes = np.array([len(contig.doubleton_lists()) for contig in cohort.contigs])
    starts, kinds = np.cumsum(sizes) - sizes, np.array([INHERITANCES.index(one.inheritance) for one in cohort.contigs])
    sizes *= kinds == kinds[sizes > 0].min()
    largest = sorted(np.flatnonzero(sizes).tolist(), key=lambda at: (-sizes[at], cohort.contigs[at].label))[
        :_MOST_CONTIGS
    ]
    largest = largest[: 1 + np.searchsorted(np.cumsum(sizes[largest]), 20 * _MOST_DOUBLETONS)]
    step = 1 + sizes[largest].sum() // (4 * _MOST_DOUBLETONS)
    rows = np.concatenate([starts[at] + np.arange(0, sizes[at], step) for at in largest])
    found = as_pandas(evidence.take(rows, [*_COLUMNS, "shift"]))
    found["contig"] = pd.array([one.label for one in cohort.contigs], "str").take(
        starts.searchsorted(rows, "right") - 1
    )
    apart = ~found.assign(position=found["position"] // _ONE_HAPLOTYPE).duplicated(_COLUMNS).to_numpy()
    kept = np.flatnonzero(apart)
    kept = kept[np.linspace(0, len(kept) - 1, min(len(kept), _MOST_DOUBLETONS)).astype(np.int64)]
    return found.take(kept).reset_index(drop=True)
