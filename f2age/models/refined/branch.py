"""The branch above the pair, on which the mutation arose. Its length D shows in the pair's other doubletons.

They arrive at the rate mu D. Along the haplotype D is a hidden chain, which can also be *off*: another lineage
has come between the two, and they have no doubletons. D is measured against s = tau + t, a branch's usual length.
"""

from functools import cache

import numpy as np

from f2age.core.kernels import kernel
from f2age.models.refined.constants import AGES, BRANCH_STEP, RELATIVE_BRANCHES, Constants
from f2age.models.refined.walk import BASES, DISTANCE, EDGE, MORGANS, Walks

BRANCH_COLUMNS = [f"branch_{at}" for at in range(len(RELATIVE_BRANCHES))]
_STATES = len(RELATIVE_BRANCHES) + 1
_SHORTEST, _DOUBLINGS, _PER_DOUBLING = 2.0**-16, 24, 4  # the table of transitions, in s times Morgans
_DISTANCES = _SHORTEST * 2 ** (np.arange(_DOUBLINGS * _PER_DOUBLING) / _PER_DOUBLING)
_EMITTING = np.append(RELATIVE_BRANCHES, 0)
_QUIET = np.exp(-np.minimum(np.outer(_DISTANCES / 2, _EMITTING), 50))  # no doubleton in half of each distance
_NEAREST_EDGE = 0.03  # in the same units; nearer edges of cells are passed over


def branch_chain(constants: Constants) -> np.ndarray:
    """The chain's rates per Morgan, over s. The last state is off."""
    lengths, count = RELATIVE_BRANCHES, len(RELATIVE_BRANCHES)
    off, ending = constants.branch_off, constants.branch_redrawn_off
    usual = lengths / (1 + lengths) ** 3
    fresh = usual * np.minimum(lengths, 1)
    neighbours = np.abs(np.subtract.outer(np.arange(count), np.arange(count))) == 1
    rates = np.zeros((count + 1, count + 1))
    rates[:-1, :-1] = neighbours * np.sqrt(np.outer(lengths / usual, lengths * usual))
    rates *= constants.branch_step / (BRANCH_STEP * np.log(10)) ** 2
    rates[:-1] += constants.branch_redraw * np.outer(lengths, np.append((1 - ending) * fresh / fresh.sum(), ending))
    rates[:-1, -1] += off
    rates[-1, :-1] = off * usual / usual.sum()
    return rates - np.diag(rates.sum(axis=1))


@cache
def _transitions(constants: Constants) -> np.ndarray:
    """[distance, to, from], by squaring those of a very short distance."""
    rates = branch_chain(constants)
    shortest = _SHORTEST * 2 ** (np.arange(_PER_DOUBLING) / _PER_DOUBLING - 8)
    powers = [np.eye(len(rates)) + shortest[:, None, None] * rates.T]
    while len(powers) < 8 + _DOUBLINGS:
        powers.append(powers[-1] @ powers[-1])
    return np.concatenate(powers[8:])


def branch_likelihoods(
    walks: Walks, ends: np.ndarray, per_morgan: np.ndarray, per_base: np.ndarray, constants: Constants
) -> np.ndarray:
    """For each doubleton, the likelihoods of RELATIVE_BRANCHES times its scale, with a maximum of 1.

    `ends` is the distance to each side's end, and the rates are those of events on a branch as long as the scale.
    """
    sides = _backward(walks, ends, per_morgan, per_base, _transitions(constants), constants.branch_doubletons)[:, :-1]
    both = sides[::2] * sides[1::2]
    return both / both.max(axis=1, keepdims=True)


def branch_scales(likelihoods: np.ndarray, external: np.ndarray) -> np.ndarray:
    """tau + t, rounded to the grid of branches. For t, the prior is a constant population's."""
    weights = likelihoods * AGES / (external[:, None] + AGES) ** 3
    ages = 10 ** ((weights * np.log10(AGES)).sum(axis=1) / weights.sum(axis=1))
    return 10 ** (BRANCH_STEP * np.round(np.log10(external + ages) / BRANCH_STEP))


@kernel
def _backward(
    walks: Walks,
    ends: np.ndarray,
    per_morgan: np.ndarray,
    per_base: np.ndarray,
    transitions: np.ndarray,
    most_doubletons: int,
) -> np.ndarray:
    offsets, marks, path = walks.offsets, walks.marks, walks.path
    found, backward, moved = np.empty((len(ends), _STATES)), np.empty(_STATES), np.empty(_STATES)
    for side in range(len(ends)):
        first, scale, rate = offsets[side], per_morgan[side // 2], per_base[side // 2]
        far, seen = first, 0
        while far + 1 < offsets[side + 1] and path[far + 1, DISTANCE] <= ends[side] and seen < most_doubletons:
            far += 1
            seen += marks[far] == 2
        backward[:] = 1.0
        for near in range(far - 1, first - 1, -1):
            worthwhile = scale * path[near, MORGANS] + rate * path[near, BASES] > _NEAREST_EDGE
            if not (near == first or marks[near] == 2 or (marks[near] == EDGE and worthwhile)):
                continue
            jumps = _level(scale * (path[far, MORGANS] - path[near, MORGANS]))
            mutations = _level(rate * (path[far, BASES] - path[near, BASES]))
            for state in range(_STATES):
                backward[state] *= _QUIET[mutations, state] * (_EMITTING[state] if marks[far] == 2 else 1.0)
                moved[state] = 0.0
            for to in range(_STATES):
                for state in range(_STATES):
                    moved[state] += transitions[jumps, to, state] * backward[to]
            total = 0.0
            for state in range(_STATES):
                total += moved[state] * _QUIET[mutations, state]
            for state in range(_STATES):
                backward[state] = moved[state] * _QUIET[mutations, state] * (1 / total) + 1e-30
            far = near
        for state in range(_STATES):
            found[side, state] = backward[state]
    return found


@kernel
def _level(distance: float) -> int:
    """The nearest of _DISTANCES."""
    return min(round(np.log2(max(distance / _SHORTEST, 1.0)) * _PER_DOUBLING), len(_DISTANCES) - 1)
