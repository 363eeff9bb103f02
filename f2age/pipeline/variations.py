"""Sensitivity analysis: a sample of doubletons, dated again without singletons and at other rates."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from f2age.cohort.contig import Cohort, Contig
from f2age.core.genetic_map import GeneticMap
from f2age.core.ploidy import INHERITANCES
from f2age.core.spool import Spool, as_pandas
from f2age.models.base import AgeModel, Fit, as_arrays, evidence_table
from f2age.models.refined.fit import RefinedFit, with_pilot
from f2age.models.refined.parameters import Parameters
from f2age.models.refined.pilot import log_ages
from f2age.models.refined.posterior import COLUMNS, posterior_columns
from f2age.models.refined.prior import Likelihoods, fit_prior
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
_MOST_PILOTS, _ENOUGH_FOR_PILOTS = 4, 3000  # doubletons. The correction of one short contig is noisy.
_ONE_HAPLOTYPE = 1_000_000  # bases, in which one doubleton of a pair is taken
_COLUMNS = ["contig", "position", "first", "second"]
_UNSHARED, _MOST_DOUBT = "unshared_log_likelihood", 0.2


def variations(cohort: Cohort, model: AgeModel, fit: Fit, evidence: Spool) -> pd.DataFrame:
    """For each doubleton and change, log10 of the ratio of its new age to its old one.

    The ratio is NaN where the changed model doubts that the pair is IBD.
    """
    assert isinstance(fit, RefinedFit)
    contigs, doubletons = {one.label: one for one in cohort.contigs}, _sample(cohort, evidence, _MOST_DOUBLETONS)

    def uncorrected(singletons: bool) -> tuple[np.ndarray, np.ndarray]:
        def changed(label: str) -> tuple[Contig, Parameters]:
            contig = replace(contigs[label], has_singletons=contigs[label].has_singletons and singletons)
            return contig, replace(fit.parameters[label], correction=None)

        found = _evidence(model, doubletons, changed)
        return log_ages(np.exp(model.log_likelihood(found, model.ages)), np.exp(found[_UNSHARED].to_numpy()))

    (both, _), (lengths, doubts) = uncorrected(True), uncorrected(False)
    both += _towards(doubletons.pop("shift").mean(), (lengths - both)[doubts < _MOST_DOUBT])
    tables = [_table(doubletons, WITHOUT_SINGLETONS, both, lengths, doubts)]
    sizes = np.cumsum([sum(len(one.doubleton_lists()) for one in own) for own, _ in fit.pilots[: _MOST_PILOTS - 1]])
    if (fit := replace(fit, pilots=fit.pilots[: 1 + int(sizes.searchsorted(_ENOUGH_FOR_PILOTS))])).pilots:
        few = _sample(cohort, evidence, _FOR_RATES, {one for own, _ in fit.pilots for one in own}).drop(columns="shift")
        old, _ = _on_scaled_map(model, fit, few, 1)
        for change, (mutation, recombination) in RATES.items():
            new = _on_scaled_map(model, fit, few, recombination / mutation)
            tables.append(_table(few, change, old + np.log10(mutation), *new))
    return pd.concat(tables, ignore_index=True)


def _on_scaled_map(
    model: AgeModel, fit: RefinedFit, rows: pd.DataFrame, factor: float
) -> tuple[np.ndarray, np.ndarray]:
    """The log10 ages and the doubts that a run would give, with its pilot, correction and prior fitted again.

    Only the map need be changed: multiplying both rates by one factor divides every age by it.
    """
    changed = dict[str, tuple[Contig, Parameters]]()
    for contigs, pilot in fit.pilots:
        own = {_rescaled(one, factor): fit.parameters[one.label] for one in contigs}
        shared = fit.parameters[contigs[0].label]
        shared = shared if factor == 1 else with_pilot(shared, own, None, pilot)[0]
        changed |= {one.label: (one, replace(shared, unreliable=old.unreliable)) for one, old in own.items()}
    found = _evidence(model, rows, changed.__getitem__)
    dated, values = found[_UNSHARED].notna().to_numpy(), np.full((len(found), len(COLUMNS)), np.nan)
    if dated.any():
        likelihoods = Likelihoods.of(found[dated], model.log_likelihood(found[dated], model.ages), shared.constants)
        values[dated] = posterior_columns(likelihoods, fit_prior(likelihoods, shared.constants), 0.5)
    return np.log10(values[:, 0]), values[:, COLUMNS.index("unshared_probability")]


def _evidence(model: AgeModel, rows: pd.DataFrame, changed: Callable[[str], tuple[Contig, Parameters]]) -> pd.DataFrame:
    parts = ((changed(str(label)), as_arrays(own)) for label, own in rows.groupby("contig", sort=False))
    return evidence_table([model.evidence_arrays(contig, own, parameters) for (contig, parameters), own in parts])


def _table(rows: pd.DataFrame, change: str, old: np.ndarray, new: np.ndarray, doubts: np.ndarray) -> pd.DataFrame:
    return rows.assign(change=change, log_ratio=np.where(doubts < _MOST_DOUBT, new - old, np.nan))


def _towards(shift: float, gaps: np.ndarray) -> float:
    """The part of the correction's `shift` that closes the mean gap between the clocks.

    The rest is of a bias that the clocks share, as after a bottleneck, and would move the ages from lengths alone too.
    """
    gap = gaps.sum() / max(len(gaps), 1)
    return float(np.clip(shift, min(gap, 0), max(gap, 0)))


def _rescaled(contig: Contig, factor: float) -> Contig:
    return replace(contig, map=GeneticMap(contig.map.positions, contig.map.cumulative * factor, contig.map.origin))


def _sample(cohort: Cohort, evidence: Spool, most: int, among: Collection[Contig] = ()) -> pd.DataFrame:
    """Doubletons of different haplotypes, spread along the contigs that have most, or those `among` some.

    They are of the main inheritance, and their contigs are given by label.
    """
    sizes = np.array([len(contig.doubleton_lists()) for contig in cohort.contigs])
    starts, kinds = np.cumsum(sizes) - sizes, np.array([INHERITANCES.index(one.inheritance) for one in cohort.contigs])
    sizes *= [one in among for one in cohort.contigs] if among else kinds == kinds[sizes > 0].min()
    largest = sorted(np.flatnonzero(sizes).tolist(), key=lambda at: (-sizes[at], cohort.contigs[at].label))[
        :_MOST_CONTIGS
    ]
    largest = largest[: 1 + np.searchsorted(np.cumsum(sizes[largest]), 20 * most)]
    step = 1 + sizes[largest].sum() // (4 * most)
    rows = np.concatenate([starts[at] + np.arange(0, sizes[at], step) for at in largest])
    found = as_pandas(evidence.take(rows, [*_COLUMNS, "shift"]))
    found["contig"] = pd.array([one.label for one in cohort.contigs], "str").take(
        starts.searchsorted(rows, "right") - 1
    )
    apart = ~found.assign(position=found["position"] // _ONE_HAPLOTYPE).duplicated(_COLUMNS).to_numpy()
    kept = np.flatnonzero(apart)
    kept = kept[np.linspace(0, len(kept) - 1, min(len(kept), most)).astype(np.int64)]
    return found.take(kept).reset_index(drop=True)
