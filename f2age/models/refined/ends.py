"""Where a haplotype ends: the weight that IBS0 sites and shared rare alleles give to each bin of a side.

Beyond the end, the pair moves between hidden background states, from close to distant. An end's weight is
the probability of all that the scan met, summed over those states, times the Morgans in which the end could lie.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from f2age.core.kernels import kernel
from f2age.core.views import borrowed, scratch
from f2age.models.refined.constants import Constants
from f2age.models.refined.landscape import Landscape
from f2age.models.refined.structure import affinities
from f2age.models.refined.walk import (
    BASES,
    COLUMNS,
    EDGE,
    HAZARD,
    MAX_STEPS,
    MORGANS,
    OPPOSITE,
    OPPOSITES,
    PLAIN,
    Walks,
)

_STATES = len(Constants.chance_recency)
_NEGLIGIBLE = 1e-5  # of the best bin's weight per Morgan from the doubleton
_WIDEST_SKIP = 3  # Negligible bins are joined, up to this many.
_LOG_2, _SERIES = math.log(2), tuple(1 / math.factorial(power) for power in range(12, -1, -1))


class Cells(NamedTuple):
    """Side s has the bins from offsets[s] to offsets[s + 1]. Its last stands for "has not ended"."""

    offsets: np.ndarray
    weights: np.ndarray
    path: np.ndarray  # the scan's columns, averaged over the ends in each bin
    unshared: np.ndarray  # (sides, states): the weight of starting in each state, times the root of its share


class ChanceSharing(NamedTuple):
    """The hidden chain beyond a haplotype's end, and what each pair shows on the haplotype itself."""

    shares: np.ndarray  # (pairs, states)
    leaving: np.ndarray  # (pairs, states), per Morgan
    entering: np.ndarray  # (pairs, states): the share of jumps that land there
    opposites: np.ndarray  # (pairs, states), per expected IBS0
    wrong: np.ndarray  # (pairs,): the same from wrong calls, in any state and on the haplotype
    rare: np.ndarray  # (states,): shared rare alleles, as a share of
    rare_rates: np.ndarray  # (pairs,): those per base of the haplotype
    emissions: np.ndarray  # (pairs, copies, states): the probability of one, over that on the haplotype


def rare_log_ratios(samples: np.ndarray, constants: Constants) -> np.ndarray:
    """Shape (pairs, copies): how much likelier both are to carry an allele if they share a chromosome.

    For one allele alone it would be 1 / (4 f (1 - f)), f being its frequency among the pair's effective number of
    `samples`. Alleles come in clusters on one branch, the commoner the more so, and each counts for a power of that.
    """
    others = np.maximum(np.arange(constants.most_copies + 1) - 1, 1)
    frequency = np.minimum(others / (2 * samples[:, None] - 1), 0.5)
    powers = np.where(others == 1, 1, constants.rare_power / others**2)
    return -powers * np.log(4 * frequency * (1 - frequency))


def chance_sharing(landscape: Landscape, pairs: np.ndarray) -> ChanceSharing:
    """A pair with a high affinity shares by chance as it would in a smaller cohort.

    A haploid has half a diploid's chances to share, as in a cohort of twice the size.
    """
    parameters, constants, background = landscape.parameters, landscape.constants, landscape.parameters.background
    affinity = np.maximum(affinities(parameters.coordinates, pairs, constants), constants.least_affinity)
    kinds, by_kind = landscape.kinds(pairs), constants.kinds
    samples = np.maximum(landscape.contig.num_chromosomes / 2 * 2**kinds * np.exp(-affinity), 2)
    recency, rare = np.array(constants.chance_recency), np.array(constants.chance_rare)
    shares = constants.chance_shares * (100 / samples[:, None]) ** recency * by_kind.of("shares", kinds)
    shares /= shares.sum(axis=1, keepdims=True)
    tau = np.sqrt(background.external[pairs].prod(axis=1))
    times = tau[:, None] ** recency * background.pairwise ** (1 - recency)
    leaving = 2 * landscape.breaking(times * constants.chance_leaving * by_kind.of("leaving", kinds) / 2)
    emissions = np.exp(rare_log_ratios(samples, constants)[:, :, None] * (rare - 1))
    emissions[:, PLAIN] = 1
    return ChanceSharing(
        shares=shares,
        leaving=leaving,
        entering=shares * leaving / (shares * leaving).sum(axis=1, keepdims=True),
        opposites=constants.chance_opposites + by_kind.of("opposites", kinds),
        wrong=landscape.wrong_rates(pairs),
        rare=rare,
        rare_rates=constants.rare_rate
        * by_kind.of("rare_rate", kinds)
        * tau
        * parameters.mutation_rate
        / (1 + constants.rare_floor / samples),
        emissions=emissions,
    )


def weigh_ends(walks: Walks, landscape: Landscape, chance_morgans: np.ndarray | None = None) -> Cells:
    """`chance_morgans` measures the steps for the background states alone, if that is to be on another map."""
    morgans = np.array(walks.path[:, MORGANS] if chance_morgans is None else chance_morgans)
    sides, steps, work = len(walks.offsets) - 1, len(morgans), np.empty((2, _STATES + 2, MAX_STEPS))
    cells = Cells(
        np.zeros(sides + 1, np.int64), np.empty(steps), np.empty((steps, COLUMNS)), np.empty((sides, _STATES))
    )
    chance = ChanceSharing(*map(np.ascontiguousarray, chance_sharing(landscape, walks.pairs)))
    _weigh(walks[:4], chance, morgans, work, cells)
    return cells._replace(weights=cells.weights[: cells.offsets[-1]], path=cells.path[: cells.offsets[-1]])


def end_probabilities(cells: Cells, typical_age: np.ndarray) -> np.ndarray:
    """Each bin's probability of holding its side's end, if ages are exponential with a mean for each doubleton."""
    sizes = np.diff(cells.offsets)
    rate = 2 * typical_age.repeat(2).repeat(sizes)
    surviving = 1 / (1 + rate * cells.path[:, MORGANS])
    ending = rate * surviving
    ending[cells.offsets[1:] - 1] = 1
    weights = cells.weights * surviving * ending
    return weights / np.repeat(np.add.reduceat(weights, cells.offsets[:-1]), sizes)


@kernel
def median_cells(offsets: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    medians = offsets[:-1].copy()
    for side in range(len(medians)):
        total = probabilities[medians[side]]
        while total < 0.5 and medians[side] < offsets[side + 1] - 1:
            medians[side] += 1
            total += probabilities[medians[side]]
    return medians


@kernel
def _exponentials(values: np.ndarray, count: int) -> None:
    """In place, to the last digit or so, from -700 to 700. Unlike the library's, it compiles to vector instructions."""
    for at in range(count):
        twos = np.floor(values[at] * (1 / _LOG_2) + 0.5)
        rest, series = values[at] - twos * _LOG_2, 0.0
        for coefficient in _SERIES:
            series = series * rest + coefficient
        values[at] = series * np.int64((np.int64(np.int32(twos)) + 1023) << 52).view(np.float64)


@kernel
def _weigh(*given: Any) -> None:
    """A backward pass along each side, and then a forward one that joins steps into bins.

    Weights are relative to a haplotype that outlasts the scan. A jump between states, however many follow it, is
    taken to land evenly over its step.
    """
    (offsets, marks, path, runs), chance, chance_morgans, work, (cell_offsets, weights, means, unshared) = borrowed(
        given
    )
    losses, stays, masses, centres = work[0], work[1], work[0, _STATES + 1], work[1, _STATES + 1]
    backward, jumps, cell = scratch(np.float64, _STATES), scratch(np.float64, _STATES), 0
    for side in range(len(unshared)):
        first, last = offsets[side], offsets[side + 1] - 1
        row = side // 2
        shares, leaving, entering = chance.shares[row], chance.leaving[row], chance.entering[row]
        opposites, emissions, rare_rate = chance.opposites[row], chance.emissions[row], chance.rare_rates[row]
        for at in range(last - first):
            step = first + at + 1
            hazard, bases = path[step, HAZARD] - path[step - 1, HAZARD], path[step, BASES] - path[step - 1, BASES]
            crossed = max(chance_morgans[step] - chance_morgans[step - 1], 0.0)
            for state in range(_STATES):
                loss = leaving[state] * crossed + opposites[state] * hazard + chance.rare[state] * rare_rate * bases
                losses[state, at], stays[state, at] = loss + 1e-7, -min(loss + 1e-7, 200.0)
            stays[_STATES, at] = min(rare_rate * bases, 50.0)  # A shared haplotype might have shown a rare allele here.
        for state in range(_STATES + 1):
            _exponentials(stays[state], last - first)
        for state in range(_STATES):
            backward[state] = 1
        best = 1.0
        for at in range(last - first - 1, -1, -1):
            step = first + at + 1
            morgans = max(path[step, MORGANS] - path[step - 1, MORGANS], 0.0)
            crossed = max(chance_morgans[step] - chance_morgans[step - 1], 0.0)
            far, near, landing, again = 0.0, 0.0, 0.0, 0.0
            for state in range(_STATES):
                emission = emissions[max(marks[step], PLAIN), state]
                if marks[step] == OPPOSITE:
                    emission = 1 + opposites[state] / (chance.wrong[row] + runs[step])
                value = min(max(backward[state] * emission, 1e-60), 1e60)
                stay, jumping, inverse = stays[state, at], leaving[state] * crossed, 1 / losses[state, at]
                lasting = (1 - stay) * inverse
                far += shares[state] * value
                landing += entering[state] * lasting * value
                again += entering[state] * (1 - lasting) * jumping * inverse
                backward[state], jumps[state] = stay * value, lasting * jumping
            landing *= 1 / (1 - again)
            for state in range(_STATES):
                backward[state] = stays[_STATES, at] * (backward[state] + jumps[state] * landing)
                near += shares[state] * backward[state]
            # Within the step, the weight changes exponentially from `near` to `far`.
            if abs(far - near) > 1e-3 * far:
                fall = np.log(far / near)
                masses[at], centres[at] = morgans * (far - near) / fall, far / (far - near) - 1 / fall
            else:
                masses[at], centres[at] = morgans * far, 0.5
            best = max(best, far)
        for state in range(_STATES):
            unshared[side, state] = backward[state] * np.sqrt(shares[state])
        joined, opens = 0, True
        for step in range(first + 1, last + 1):
            mass = masses[step - first - 1] + 1e-80
            weights[cell] = mass + (0.0 if opens else weights[cell])
            for column in range(COLUMNS):
                share = 0.0 if column == OPPOSITES else centres[step - first - 1]
                middle = (1 - share) * path[step - 1, column] + share * path[step, column]
                means[cell, column] = mass * middle + (0.0 if opens else means[cell, column])
            joined += marks[step] == EDGE
            matters = weights[cell] > _NEGLIGIBLE * best * path[step, MORGANS]
            if opens := step == last or (marks[step] == EDGE and (matters or joined == _WIDEST_SKIP)):
                for column in range(COLUMNS):
                    means[cell, column] /= weights[cell]
                cell, joined = cell + 1, 0
        weights[cell] = 1.0
        for column in range(COLUMNS):
            means[cell, column] = path[last, column]
        cell += 1
        cell_offsets[side + 1] = cell
