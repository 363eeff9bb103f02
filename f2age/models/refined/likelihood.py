"""The likelihood of a doubleton's age, from where its haplotype may end and the singletons before each end.

    L(t) = product over the two sides of the sum over cells of  W 2t exp(-2 t g) R_1(t) R_2(t)

W is the cell's weight and g its distance in Morgans. R is the probability of a carrier's singletons out to the
cell, over the same with nothing shared. The cell for "has not ended" has no factor 2t.
"""

from functools import cache

import numpy as np
import pandas as pd

from f2age.cohort.contig import Contig
from f2age.compiling import kernel
from f2age.models.refined.background import Background, other_branches
from f2age.models.refined.constants import AGES, STEP, Constants
from f2age.models.refined.ends import Cells
from f2age.models.refined.walk import BASES, DISTANCE, MORGANS

_LEAST_DISTANCE, _DISTANCES, _PER_DECADE = -7, 161, 16  # the table of visible shares, in log10(g tau)
_TINY = 1e-60  # Keeps products clear of subnormal numbers, which are slow.


@cache
def visible_shares(cutting: float, speed: float) -> np.ndarray:
    """The share of a branch of length t whose mutations are still singletons, g Morgans from the doubleton.

    Other lineages recombine, and cut into it at height v at the rate cutting (1 - exp(-speed v g)) / (tau + v).
    Rows are log10(g tau). Columns are log10(t / tau), in the steps of AGES, with 0 at column len(AGES).
    """
    fine = 4
    heights = 10 ** (STEP / fine * np.arange(-fine * len(AGES), fine * len(AGES)))
    distances = 10 ** (_LEAST_DISTANCE + np.arange(_DISTANCES)[:, None] / _PER_DECADE)

    def integral(values: np.ndarray) -> np.ndarray:
        areas = (values[:, 1:] + values[:, :-1]) / 2 * np.diff(heights)
        return np.cumsum(np.column_stack([values[:, 0] * heights[0], areas]), axis=1)

    uncut = np.exp(-integral(-cutting * np.expm1(-speed * heights * distances) / (1 + heights)))
    return np.ascontiguousarray((integral(uncut) / heights)[:, ::fine])


def age_likelihoods(
    contig: Contig,
    doubletons: pd.DataFrame,
    cells: Cells,
    background: Background,
    singleton_rate: float,
    constants: Constants,
) -> tuple[np.ndarray, np.ndarray]:
    """The likelihoods at AGES, and on the same scale that of there being no shared haplotype."""
    pairs = np.ascontiguousarray(doubletons[["first", "second"]].to_numpy(np.int64))
    shares = np.array(constants.other_shares) / sum(constants.other_shares)
    sides = _sum_cells(
        np.array(doubletons["position"], float),
        pairs,
        cells.offsets,
        cells.weights,
        cells.path,
        contig.sequence["singleton_offsets"],
        contig.sequence["singleton_values"],
        background.external[pairs],
        singleton_rate
        * contig.has_singletons
        * constants.singletons
        * contig.call_rates()[pairs].mean(axis=1),
        constants.other_scale * other_branches(background.spread, constants),
        shares,
        constants.other_leaving,
        constants.end_rate,
        visible_shares(constants.cutting, constants.cutting_speed),
    )
    unshared = np.average(cells.unshared[::2] * cells.unshared[1::2], 1, constants.chance_shares)
    return sides[::2] * sides[1::2], unshared * constants.unshared_factor


@kernel
def _decay(x: float) -> float:
    """exp(-x), within 0.1% up to x = 12. Unlike the library's, it compiles to vector instructions."""
    part = min(x, 200.0) * (1 / 128)
    value = 1 + part * (1 + part * (1 / 2 + part * (1 / 6)))
    for _ in range(7):
        value *= value
    return 1 / value


@kernel
def _advance(
    forward: np.ndarray,
    branches: np.ndarray,
    entering: np.ndarray,
    morgans: float,
    mutations: float,
    scratch: np.ndarray,
) -> None:
    """Carry forward[state, age] over a stretch in which the carrier's other chromosome has no singleton.

    A branch of length B is left at rate B per Morgan. A jump, however many follow it, lands evenly over the stretch.
    """
    jumped, landing = scratch[0], scratch[1]
    jumping, again = morgans / (morgans + mutations + _TINY), 0.0
    jumped[:] = 0.0
    for state in range(len(branches)):
        loss = branches[state] * (morgans + mutations) + 1e-9
        gone = -np.expm1(-loss)
        landing[state] = entering[state] * gone / loss
        again += (entering[state] - landing[state]) * jumping
        for age in range(len(AGES)):
            jumped[age] += gone * forward[state, age]
            forward[state, age] *= 1 - gone
    for state in range(len(branches)):
        factor = landing[state] * jumping / (1 - again)
        for age in range(len(AGES)):
            forward[state, age] += factor * jumped[age]


@kernel
def _normalise(forward: np.ndarray, decay: np.ndarray, unshared: np.ndarray, ratio: np.ndarray) -> None:
    """Apply `decay`, and divide by the average over the branches of a chromosome that shares nothing."""
    ratio[:] = _TINY
    for state in range(len(forward)):
        for age in range(len(AGES)):
            ratio[age] += forward[state, age] * decay[age]
    average = 0.0
    for age in range(len(AGES)):
        average += unshared[age] * ratio[age]
    scale = 1 / average
    for age in range(len(AGES)):
        ratio[age] *= scale
    for state in range(len(forward)):
        for age in range(len(AGES)):
            forward[state, age] = forward[state, age] * decay[age] * scale + _TINY


@kernel
def _sum_cells(
    positions: np.ndarray,
    pairs: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    path: np.ndarray,
    singleton_offsets: np.ndarray,
    singletons: np.ndarray,
    external: np.ndarray,
    rates: np.ndarray,
    lengths: np.ndarray,
    shares: np.ndarray,
    leaving: float,
    end_rate: float,
    visible: np.ndarray,
) -> np.ndarray:
    """Each side's factor of the likelihood."""
    count, states = len(AGES), len(shares)
    sums = np.zeros((len(offsets) - 1, count))
    forward, ratios, unshared = np.empty((2, states, count)), np.ones((2, count)), np.empty(count)
    own, decay, ones, scratch = np.empty(count), np.empty(count), np.ones(count), np.empty((2, count))
    branches, entering, cursors = np.empty((2, states)), np.empty(states), np.empty(2, np.int64)
    mean = 0.0
    for state in range(states):
        mean += shares[state] * lengths[state]
    for side in range(len(sums)):
        row, way = side // 2, 2 * (side % 2) - 1
        tau, rate, total = np.sqrt(external[row, 0] * external[row, 1]), rates[row], 0.0
        column = count - round(np.log10(tau / AGES[0]) / STEP)
        for age in range(count):
            unshared[age] = AGES[age] / (tau + AGES[age]) ** 3
            total += unshared[age]
        for age in range(count):
            unshared[age] /= total
        for who in range(2):
            start, stop = singleton_offsets[pairs[row, who]], singleton_offsets[pairs[row, who] + 1]
            cursors[who] = start + np.searchsorted(singletons[start:stop], positions[row]) - (way < 0)
            ratios[who] = 1.0
            for state in range(states):
                branches[who, state] = external[row, who] * lengths[state]
                entering[state] = shares[state] * lengths[state] / mean
                forward[who, state] = shares[state]
        distance, morgans, bases = 0.0, 0.0, 0.0
        for cell in range(offsets[side], offsets[side + 1]):
            width = path[cell, DISTANCE] - distance
            jumps, mutations = (
                leaving * max(path[cell, MORGANS] - morgans, 0.0),
                rate * max(path[cell, BASES] - bases, 0.0),
            )
            if rate > 0 and width > 0:
                middle = np.log10(tau * (morgans + path[cell, MORGANS]) / 2 + _TINY)
                level = min(max(round((middle - _LEAST_DISTANCE) * _PER_DECADE), 0), _DISTANCES - 1)
                shown = visible[level, column : column + count]
                for age in range(count):
                    own[age] = AGES[age] * shown[age]
                    decay[age] = _decay(mutations * own[age])
                for who in range(2):
                    start, stop = singleton_offsets[pairs[row, who]], singleton_offsets[pairs[row, who] + 1]
                    done, chain = 0.0, forward[who]
                    while start <= cursors[who] < stop:
                        reached = (way * (singletons[cursors[who]] - positions[row]) - distance) / width
                        if reached > 1:
                            break
                        _advance(
                            chain,
                            branches[who],
                            entering,
                            (reached - done) * jumps,
                            (reached - done) * mutations,
                            scratch,
                        )
                        for state in range(states):
                            branch = branches[who, state]
                            for age in range(count):
                                chain[state, age] *= own[age] + branch
                        _normalise(chain, ones, unshared, ratios[who])
                        done, cursors[who] = reached, cursors[who] + way
                    _advance(
                        chain, branches[who], entering, (1 - done) * jumps, (1 - done) * mutations, scratch
                    )
                    _normalise(chain, decay, unshared, ratios[who])
            distance, morgans, bases = path[cell, DISTANCE], path[cell, MORGANS], path[cell, BASES]
            ended, weight, into = cell < offsets[side + 1] - 1, weights[cell], sums[side]
            for age in range(count):
                ending = end_rate * AGES[age] if ended else 1.0
                into[age] += (
                    weight * ending * _decay(end_rate * AGES[age] * morgans) * ratios[0, age] * ratios[1, age]
                )
    return sums
