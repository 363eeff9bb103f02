"""Fitting the model to a cohort: each contig on its own where it has enough doubletons, or else all together."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from f2age.cohort.contig import Cohort, Contig
from f2age.cohort.sample_order import sample_ranks
from f2age.core.intervals import NOWHERE, Intervals
from f2age.core.parallel import in_order
from f2age.models.base import Fit
from f2age.models.refined.audit import Audit, audit_calls
from f2age.models.refined.background import fit_background, tally
from f2age.models.refined.constants import Constants
from f2age.models.refined.features import contig_features
from f2age.models.refined.landscape import Landscape
from f2age.models.refined.parameters import Parameters
from f2age.models.refined.pilot import Pilot, is_flat, run_pilot
from f2age.models.refined.structure import fit_coordinates


@dataclass(frozen=True)
class RefinedFit(Fit):
    audits: Sequence[Audit] = ()  # one for each contig that was fitted alone, and one for the rest
    windows: Sequence[pd.DataFrame] = ()  # that were set aside. `audits` are of the main inheritance only.
    # Each with its contigs: those of the contigs that were fitted alone, the richest first; or else that of the rest
    pilots: Sequence[tuple[Sequence[Contig], Pilot]] = ()


class _Fitted(NamedTuple):
    parameters: dict[Contig, Parameters]
    audit: Audit
    pilots: list[tuple[Sequence[Contig], Pilot]]  # one, unless there is no doubleton


def fit_cohort(
    cohort: Cohort, mutation_rate: float, singleton_power: float, error_rate: float | None, constants: Constants
) -> RefinedFit:
    """Contigs help one another only if they have one inheritance, so that X changes nothing on the autosomes."""
    options = mutation_rate, singleton_power, error_rate, constants
    fits = [_fit_alike(alike, *options) for alike in cohort.by_inheritance().values()]
    record = {label: one for fit in fits for label, one in fit.record.items()}
    return RefinedFit(
        {label: one for fit in fits for label, one in fit.parameters.items()},
        {one.label: record[one.label] for one in cohort.contigs},
        audits=fits[0].audits,
        pilots=fits[0].pilots,
        windows=[one.windows for fit in fits for one in fit.audits],
    )


def _fit_alike(
    cohort: Cohort, mutation_rate: float, singleton_power: float, error_rate: float | None, constants: Constants
) -> RefinedFit:
    tallies = dict(zip(cohort.contigs, cohort.each_contig(partial(tally, constants=constants)), strict=True))
    ordered = sorted(tallies, key=lambda one: (-tallies[one].doubletons, one.label))

    def together(contigs: list[Contig], known: Sequence[_Fitted], pool: Executor | None) -> _Fitted:
        """The parameters of these contigs, with the help of those that are `known` already."""
        helpers = {contig: own for fitted in known for contig, own in fitted.parameters.items()}
        everything = [*helpers, *contigs]
        ranks = sample_ranks(everything)
        background = fit_background([tallies[one] for one in everything], mutation_rate, singleton_power, constants)
        usual = np.full(len(cohort.samples), constants.usual_error_rate)
        if known:
            usual = np.average([one.audit.error_rates for one in known], 0, [one.audit.exposures for one in known])
        rich = sum(tallies[one].doubletons >= constants.audit_doubletons for one in contigs)
        audited = contigs[: max(rich, constants.small_contigs)]
        audit = audit_calls(audited, ranks, mutation_rate, background.external, usual, constants)
        if error_rate is not None:
            given = np.full_like(usual, error_rate)
            audit = replace(audit, error_rates=given, own_rates=given, prior_rates=given)
        shared = Parameters(
            mutation_rate,
            singleton_power,
            constants,
            background,
            np.maximum(audit.error_rates, constants.least_error_rate),
            NOWHERE,
            fit_coordinates(everything, constants, np.argsort(ranks))[ranks],
            constants.pilot_unmapped,
            ranks,
        )
        windows = {one: own.unreliable for one, own in helpers.items()}
        found = {
            name: Intervals.union(own["start"] + 1, own["end"] + 1) for name, own in audit.windows.groupby("contig")
        }
        windows |= {one: found[one.name] & one.stretch.bases for one in audited if one.name in found}

        def on(contig: Contig, parameters: Parameters) -> Parameters:
            return replace(parameters, unreliable=windows[contig]) if contig in windows else parameters

        chosen = [one for one in everything[: constants.pilot_contigs] if tallies[one].doubletons]
        if not chosen:
            return _Fitted({one: on(one, replace(shared, unmapped=0.0)) for one in contigs}, audit, [])
        shared, pilot = with_pilot(shared, {one: on(one, shared) for one in chosen}, pool)
        return _Fitted({one: on(one, shared) for one in contigs}, audit, [(chosen, pilot)])

    alone = [one for one in ordered if tallies[one].doubletons >= constants.enough_doubletons or len(ordered) == 1]
    if len(alone) == 1:
        fits = [together(alone, [], cohort.pool)]
    else:
        fits = list(in_order(lambda one: together([one], [], None), alone, cohort.pool))
    if rest := ordered[len(alone) :]:
        fits.append(together(rest, fits, cohort.pool))
    parameters, record = {}, {}
    for at, fitted in enumerate(fits):
        shared = _record(next(iter(fitted.parameters.values())), fitted.audit, at < len(alone), error_rate is None)
        for contig, own in fitted.parameters.items():
            parameters[contig.label] = own
            record[contig.label] = shared | {
                "flat_map": is_flat(contig, constants),
                "unreliable_bp": own.unreliable.bases,
            }
    return RefinedFit(
        parameters,
        record,
        audits=[one.audit for one in fits],
        pilots=[own for one in fits[: max(len(alone), 1)] for own in one.pilots],
    )


def with_pilot(
    shared: Parameters, contigs: Mapping[Contig, Parameters], pool: Executor | None, earlier: Pilot | None = None
) -> tuple[Parameters, Pilot]:
    """With all that depends on the map, from a pilot on these contigs."""
    unmapped = shared.constants.pilot_unmapped
    landscapes = [Landscape.of(one, replace(own, unmapped=unmapped)) for one, own in contigs.items()]
    pilot = run_pilot(landscapes, pool, earlier)
    return replace(shared, unmapped=pilot.unmapped, features=contig_features(landscapes, pilot)), pilot


def _record(fitted: Parameters, audit: Audit, alone: bool, estimated: bool) -> dict[str, Any]:
    return {
        "source": "contig" if alone else "pooled",
        "error_rate": audit.error_rates.mean(),
        "error_rate_source": "estimated" if estimated else "given",
        "unmapped_share": fitted.unmapped,
        "external_branch": fitted.background.external.mean(),
        "external_branch_least": fitted.background.external.min(),
        "external_branch_most": fitted.background.external.max(),
        "samples_without_singletons": len(fitted.background.filtered),
        "branch_spread": fitted.background.spread,
        "pairwise_tmrca": fitted.background.pairwise,
        "structure_axes": fitted.coordinates.shape[1],
    }
