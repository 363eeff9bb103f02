"""Fitting the model to a cohort: each contig on its own where it has enough doubletons, or else all together."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from f2age.cohort.contig import Cohort, Contig
from f2age.core.errors import listing
from f2age.core.intervals import NOWHERE
from f2age.core.parallel import in_order
from f2age.models.base import Fit
from f2age.models.refined.background import fit_background, tally
from f2age.models.refined.constants import Constants
from f2age.models.refined.ends import end_probabilities, weigh_ends
from f2age.models.refined.landscape import Landscape
from f2age.models.refined.likelihood import age_likelihoods
from f2age.models.refined.parameters import Parameters
from f2age.models.refined.prior import fit_mixture
from f2age.models.refined.walk import HAZARD, MORGANS, OPPOSITES, Walks, on_map, walk

_HIGH_ERROR_RATE = 0.02


class _Pilot(NamedTuple):
    """Evenly spaced doubletons of one contig."""

    landscape: Landscape
    doubletons: pd.DataFrame
    walks: Walks

    def with_error_rate(self, rate: float) -> "_Pilot":
        parameters = self.landscape.parameters
        parameters = replace(parameters, error_rates=np.full_like(parameters.error_rates, rate))
        return self._replace(landscape=replace(self.landscape, parameters=parameters))


def fit_cohort(
    cohort: Cohort, mutation_rate: float, singleton_power: float, error_rate: float | None, constants: Constants
) -> Fit:
    tallies = dict(zip(cohort.contigs, cohort.each_contig(partial(tally, constants=constants)), strict=True))

    def together(contigs: Sequence[Contig], pool: Executor | None) -> tuple[Parameters, float]:
        contigs = sorted(contigs, key=lambda one: (-tallies[one].doubletons, one.name))
        background = fit_background([tallies[one] for one in contigs], mutation_rate, singleton_power, constants)
        rates = np.full(len(cohort.samples), constants.pilot_error_rate)
        start = Parameters(
            mutation_rate, singleton_power, constants, background, rates, NOWHERE, constants.pilot_unmapped
        )
        chosen = [one for one in contigs[: constants.pilot_contigs] if tallies[one].doubletons]
        flat, shares = all(_is_flat(one, constants) for one in chosen), constants.unmapped_shares
        shares = (shares[0], shares[-1]) if flat else shares  # Only singletons tell these apart, and no more.
        stride = 1 + sum(tallies[one].doubletons for one in chosen) * len(shares) // constants.pilot_likelihoods
        pilots = [_pilot(Landscape.of(one, start), stride) for one in chosen]
        rate = _error_rate(pilots, constants) if error_rate is None else error_rate
        used = max(rate, constants.least_error_rate)
        unmapped = _unmapped([one.with_error_rate(used) for one in pilots], shares, flat, constants, pool)
        return replace(start, error_rates=np.full_like(rates, used), unmapped=unmapped), rate

    alone = [one for one, counts in tallies.items() if counts.doubletons >= constants.enough_doubletons]
    if len(tallies) == 1:
        own = {cohort.contigs[0]: together(cohort.contigs, cohort.pool)}
    else:
        own = dict(zip(alone, in_order(lambda one: together([one], None), alone, cohort.pool), strict=True))
    pooled = dict.fromkeys(tallies, together(cohort.contigs, cohort.pool)) if len(own) < len(tallies) else {}
    fits = {one: own.get(one) or pooled[one] for one in tallies}
    parameters = {one.name: fitted for one, (fitted, _) in fits.items()}
    record = {one.name: _record(*fit, one in own, error_rate is None) for one, fit in fits.items()}
    return Fit(parameters, record, _warnings(parameters, cohort, constants))


def _record(fitted: Parameters, error_rate: float, alone: bool, estimated: bool) -> dict[str, Any]:
    return {
        "source": "contig" if alone else "pooled",
        "error_rate": error_rate,
        "error_rate_source": "estimated" if estimated else "given",
        "unmapped_share": fitted.unmapped,
        "external_branch": fitted.background.external.mean(),
        "external_branch_least": fitted.background.external.min(),
        "external_branch_most": fitted.background.external.max(),
        "branch_spread": fitted.background.spread,
        "pairwise_tmrca": fitted.background.pairwise,
    }


def _pilot(landscape: Landscape, stride: int) -> _Pilot:
    rows = landscape.contig.doubletons(landscape.contig.doubleton_lists()[::stride])
    return _Pilot(landscape, rows, walk(landscape, rows))


def _error_rate(pilots: Sequence[_Pilot], constants: Constants) -> float:
    """By two rounds of EM: the opposite homozygotes that lie within haplotypes, over the chances for one."""
    rate = constants.usual_error_rate
    for _ in range(2):
        opposites, chances = constants.error_prior, constants.error_prior / constants.usual_error_rate
        for landscape, doubletons, walks in (one.with_error_rate(rate) for one in pilots):
            cells = weigh_ends(walks, landscape)
            probabilities = end_probabilities(cells, landscape.parameters.background.of_pairs(doubletons))
            opposites += (probabilities * cells.path[:, OPPOSITES]).sum()
            chances += (probabilities * cells.path[:, HAZARD]).sum() * landscape.exposure
        rate = opposites / chances
    return float(rate)


def _unmapped(
    pilots: Sequence[_Pilot], shares: Sequence[float], flat: bool, constants: Constants, pool: Executor | None
) -> float:
    """The mean of the shares, weighted by their fit. That counts half, since neighbours repeat evidence."""
    if not (pilots and constants.fit_map):
        return 0.0
    trust = constants.map_trust
    if flat:  # What can be gained falls with the mutations to each recombination.
        maps = [pilot.landscape.map for pilot in pilots]
        mutations = pilots[0].landscape.parameters.mutation_rate * sum(np.ptp(one.positions) for one in maps)
        trust *= min(1, mutations / max(sum(one.cumulative[-1] for one in maps), 1e-12))
    needed = trust * (100 + sum(len(pilot.doubletons) for pilot in pilots)) * np.sqrt(shares)
    scores = np.array(list(in_order(partial(_marginal, pilots, constants), shares, pool))) - needed
    return float(np.average(shares, weights=np.exp((scores - scores.max()) / 2)))


def _marginal(pilots: Sequence[_Pilot], constants: Constants, unmapped: float) -> float:
    """The pilot's log-likelihood under its best prior, if this share of the recombination is unmapped.

    Ends away from the map's hotspots favour a high share, as do haplotypes too long for their singletons. Chance
    sharing stays on the pilot's map, or the comparison would be about the population's history.
    """
    parts = []
    for landscape, doubletons, walks in pilots:
        changed = Landscape.of(landscape.contig, replace(landscape.parameters, unmapped=unmapped))
        cells = weigh_ends(on_map(walks, changed), landscape, walks.path[:, MORGANS])
        parts.append(age_likelihoods(changed, doubletons, cells)[0])
    ages = np.concatenate(parts)
    return fit_mixture(ages, np.zeros(len(ages)), constants)[2]


def _warnings(parameters: dict[str, Parameters], cohort: Cohort, constants: Constants) -> list[str]:
    warnings = []
    if noisy := [name for name, one in parameters.items() if one.error_rates.mean() > _HIGH_ERROR_RATE]:
        warnings.append(
            f"More than {_HIGH_ERROR_RATE:.0%} of calls are taken to be wrong on contig {listing(noisy)}, so "
            "haplotypes' ends are hard to find. Try --min-depth and --min-quality, or array calls in --ends-from."
        )
    unmapped = [one for one in cohort.contigs if parameters[one.name].unmapped > 0.7]
    if hidden := [one.name for one in unmapped if _is_flat(one, constants)]:
        warnings.append(
            f"On {len(hidden):,} of {len(cohort.contigs):,} contigs ({listing(hidden)}), haplotypes are too long for "
            "the map's even rate, so most recombination was taken to lie in hotspots that it does not show. That "
            "can make ages up to four times older. A fine-scale map would remove the doubt."
        )
    if doubted := [one.name for one in unmapped if not _is_flat(one, constants)]:
        warnings.append(
            f"On contig {listing(doubted)}, haplotypes do not end in the map's hotspots, so little but its rate "
            "for each megabase was used. Check that the map is for this species and genome build."
        )
    return warnings


def _is_flat(contig: Contig, constants: Constants) -> bool:
    """Whether the map cannot show hotspots: it has under ten points a megabase, or one rate throughout."""
    positions, morgans = contig.map.positions, contig.map.cumulative
    line = np.interp(positions, positions[[0, -1]], morgans[[0, -1]])
    sparse = len(positions) < 3 + np.ptp(positions) / constants.broad_scale * 10
    return sparse or bool(np.allclose(morgans, line, rtol=1e-6))
