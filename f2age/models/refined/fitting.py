"""Fitting the model to a cohort: each contig on its own where it has enough doubletons, or else all together."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from f2age.cohort.contig import Cohort, Contig
from f2age.core.errors import listing
from f2age.core.parallel import in_order
from f2age.models.base import Fit
from f2age.models.refined.background import Background, Tally, fit_background, tally
from f2age.models.refined.constants import Constants
from f2age.models.refined.ends import end_probabilities, weigh_ends
from f2age.models.refined.likelihood import age_likelihoods
from f2age.models.refined.prior import fit_mixture
from f2age.models.refined.terrain import BROAD_SCALE, Terrain
from f2age.models.refined.walk import CLASHES, HAZARD, MORGANS, Walks, on_map, walk

ENOUGH_DOUBLETONS = 300  # for a contig to be fitted alone
_PILOT_LIKELIHOODS = 1800  # The pilot has this many doubletons, over the number of unmapped shares that it tries.
_PILOT_CONTIGS = 20
_ERROR_ROUNDS = 2
_USUAL_ERROR_RATE = 0.002  # where the estimate starts
_PRIOR_CLASHES = 2.0  # and the weight that this keeps
_WALKING_ERROR_RATE = 0.005  # The pilot's walks go as far as this would need.
_HIGH_ERROR_RATE = 0.02
_UNMAPPED = (0.0, 0.15, 0.5, 1.0)  # the shares that are tried
_UNMAPPED_IF_FLAT = (0.0, 1.0)  # Only singletons tell these apart, and they cannot tell more.
_PILOT_UNMAPPED = 0.15  # while the share is not yet known


@dataclass(frozen=True)
class Parameters:
    background: Background
    error_rate: float  # the share of calls at markers that have one wrong allele
    unmapped: float  # the share of the recombination that the map misplaces


@dataclass(frozen=True)
class _Pilot:
    """Evenly spaced doubletons of one contig."""

    terrain: Terrain
    doubletons: pd.DataFrame
    walks: Walks


@dataclass(frozen=True)
class Fitting:
    mutation_rate: float
    singleton_power: float
    error_rate: float | None
    constants: Constants

    def __call__(self, cohort: Cohort) -> Fit:
        tallies = dict(zip(cohort.contigs, cohort.each_contig(tally), strict=True))
        alone = [one for one, counts in tallies.items() if counts.doubletons >= ENOUGH_DOUBLETONS]
        if len(tallies) == 1:
            own = {cohort.contigs[0]: self._together(tallies, cohort.pool)}
        else:
            fits = in_order(lambda one: self._together({one: tallies[one]}, None), alone, cohort.pool)
            own = dict(zip(alone, fits, strict=True))
        pooled = dict.fromkeys(tallies, self._together(tallies, cohort.pool)) if len(own) < len(tallies) else {}
        parameters = {one.name: own.get(one) or pooled[one] for one in tallies}
        record = {one.name: self._record(parameters[one.name], one in own) for one in tallies}
        return Fit(parameters, record, _warnings(parameters, cohort))

    def _record(self, fitted: Parameters, alone: bool) -> dict[str, float | str]:
        return {
            "source": "contig" if alone else "pooled",
            "error_rate": fitted.error_rate,
            "error_rate_source": "estimated" if self.error_rate is None else "given",
            "unmapped_share": fitted.unmapped,
            "external_branch": fitted.background.external.mean(),
            "external_branch_least": fitted.background.external.min(),
            "external_branch_most": fitted.background.external.max(),
            "branch_spread": fitted.background.spread,
            "pairwise_tmrca": fitted.background.pairwise,
        }

    def _together(self, tallies: dict[Contig, Tally], pool: Executor | None) -> Parameters:
        contigs = sorted(tallies, key=lambda one: (-tallies[one].doubletons, one.name))
        background = fit_background(
            [tallies[one] for one in contigs], self.mutation_rate, self.singleton_power, self.constants
        )
        chosen = [one for one in contigs[:_PILOT_CONTIGS] if tallies[one].doubletons]
        shares = _UNMAPPED_IF_FLAT if all(_is_flat(one) for one in chosen) else _UNMAPPED
        stride = 1 + sum(tallies[one].doubletons for one in chosen) * len(shares) // _PILOT_LIKELIHOODS
        pilots = [self._pilot(one, stride, background) for one in chosen]
        error_rate = self._error_rate(pilots, background) if self.error_rate is None else self.error_rate
        return Parameters(background, error_rate, self._unmapped(pilots, background, error_rate, shares, pool))

    def _terrain(self, contig: Contig, unmapped: float) -> Terrain:
        return Terrain.of(contig, self.mutation_rate, unmapped, self.constants)

    def _pilot(self, contig: Contig, stride: int, background: Background) -> _Pilot:
        rows, terrain = contig.doubletons(contig.doubleton_lists()[::stride]), self._terrain(contig, _PILOT_UNMAPPED)
        return _Pilot(terrain, rows, walk(terrain, rows, background, _WALKING_ERROR_RATE, self.constants))

    def _error_rate(self, pilots: Sequence[_Pilot], background: Background) -> float:
        """By EM: the clashes that lie within haplotypes, over the chances for one."""
        rate = _USUAL_ERROR_RATE
        for _ in range(_ERROR_ROUNDS):
            clashes, chances = _PRIOR_CLASHES, _PRIOR_CLASHES / _USUAL_ERROR_RATE
            for pilot in pilots:
                cells = weigh_ends(pilot.walks, pilot.terrain, background, rate, self.constants)
                probabilities = end_probabilities(cells, background.of_pairs(pilot.doubletons))
                clashes += (probabilities * cells.path[:, CLASHES]).sum()
                chances += (probabilities * cells.path[:, HAZARD]).sum() * pilot.terrain.exposure
            rate = clashes / chances
        return float(rate)

    def _unmapped(
        self,
        pilots: Sequence[_Pilot],
        background: Background,
        error_rate: float,
        shares: Sequence[float],
        pool: Executor | None,
    ) -> float:
        """The mean of the shares, weighted by their fit. That counts half, since neighbours repeat evidence."""
        if not (pilots and self.constants.fit_map):
            return 0.0
        marginal = partial(self._marginal, pilots, background, max(error_rate, self.constants.least_error_rate))
        trust = self.constants.map_trust
        if shares == _UNMAPPED_IF_FLAT:  # What can be gained falls with the mutations to each recombination.
            maps = [pilot.terrain.map for pilot in pilots]
            mutations = self.mutation_rate * sum(np.ptp(one.positions) for one in maps)
            trust *= min(1, mutations / max(sum(one.cumulative[-1] for one in maps), 1e-12))
        needed = trust * (100 + sum(len(pilot.doubletons) for pilot in pilots)) * np.sqrt(shares)
        scores = np.array(list(in_order(marginal, shares, pool))) - needed
        return float(np.average(shares, weights=np.exp((scores - scores.max()) / 2)))

    def _marginal(self, pilots: Sequence[_Pilot], background: Background, error_rate: float, unmapped: float) -> float:
        """The pilot's log-likelihood under its best prior, if this share of the recombination is unmapped.

        Ends away from the map's hotspots favour a high share, as do haplotypes too long for their singletons. Chance
        sharing stays on the pilot's map, or the comparison would be about the population's history.
        """
        parts = []
        for pilot in pilots:
            terrain = self._terrain(pilot.terrain.contig, unmapped)
            walks, fixed = on_map(pilot.walks, terrain), pilot.walks.path[:, MORGANS]
            cells = weigh_ends(walks, pilot.terrain, background, error_rate, self.constants, fixed)
            ages, _ = age_likelihoods(
                terrain, pilot.doubletons, cells, background, self.singleton_power, self.constants
            )
            parts.append(ages)
        ages = np.concatenate(parts)
        return fit_mixture(ages, np.zeros(len(ages)), self.constants)[2]


def _warnings(parameters: dict[str, Parameters], cohort: Cohort) -> list[str]:
    warnings = []
    if noisy := [name for name, one in parameters.items() if one.error_rate > _HIGH_ERROR_RATE]:
        warnings.append(
            f"More than {_HIGH_ERROR_RATE:.0%} of calls are taken to be wrong on contig {listing(noisy)}, so "
            "haplotypes' ends are hard to find. Try --min-depth and --min-quality, or array calls in --ends-from."
        )
    unmapped = [one for one in cohort.contigs if parameters[one.name].unmapped > 0.7]
    if hidden := [one.name for one in unmapped if _is_flat(one)]:
        warnings.append(
            f"On {len(hidden):,} of {len(cohort.contigs):,} contigs ({listing(hidden)}), haplotypes are too long for "
            "the map's even rate, so most recombination was taken to lie in hotspots that it does not show. That "
            "can make ages up to four times older. A fine-scale map would remove the doubt."
        )
    if doubted := [one.name for one in unmapped if not _is_flat(one)]:
        warnings.append(
            f"On contig {listing(doubted)}, haplotypes do not end in the map's hotspots, so little but its rate "
            "for each megabase was used. Check that the map is for this species and genome build."
        )
    return warnings


def _is_flat(contig: Contig) -> bool:
    """Whether the map cannot show hotspots: it has under ten points a megabase, or one rate throughout."""
    positions, morgans = contig.map.positions, contig.map.cumulative
    line = np.interp(positions, positions[[0, -1]], morgans[[0, -1]])
    return len(positions) < 3 + np.ptp(positions) / BROAD_SCALE * 10 or bool(np.allclose(morgans, line, rtol=1e-6))
