"""The branch above the pair, on which the mutation arose. Its length D shows in the pair's other doubletons.

They arrive at the rate mu D. Along the haplotype D is a hidden chain, which can also be *off*: another lineage
has come between the two, and they have no doubletons. D is measured against s = tau + t, a branch's usual length.
"""

from functools import cache

import numpy as np

from f2age.compiling import kernel
from f2age.models.refined.constants import AGES, STEP, Constants
from f2age.models.refined.walk import BASES, DISTANCE, EDGE, MORGANS, Walks

BRANCH_STEP = 2 * STEP  # in log10
RELATIVE_BRANCHES = 10 ** (BRANCH_STEP * np.arange(-6, 10))  # D / s
_MOST_DOUBLETONS = 12  # on a side; those further out say nothing of the branch at the doubleton
_SHORTEST, _DOUBLINGS, _PER_DOUBLING = 2.0**-16, 24, 4  # the table of transitions, in s times Morgans


def branch_chain(step: float, redraw: float, off: float) -> np.ndarray:
    """The chain's rates per Morgan, over s. The last state is off."""
    lengths, count = RELATIVE_BRANCHES, len(RELATIVE_BRANCHES)
    usual = lengths / (1 + lengths) ** 3
    fresh = usual * np.minimum(lengths, 1)
    neighbours = np.abs(np.subtract.outer(np.arange(count), np.arange(count))) == 1
    rates = np.zeros((count + 1, count + 1))
    rates[:-1, :-1] = neighbours * np.sqrt(np.outer(lengths / usual, lengths * usual))
    rates *= step / (BRANCH_STEP * np.log(10)) ** 2
    rates[:-1] += redraw * np.outer(lengths, np.append(0.7 * fresh / fresh.sum(), 0.3))
    rates[:-1, -1] += off
    rates[-1, :-1] = off * usual / usual.sum()
    return rates - np.diag(rates.sum(axis=1))


@cache
def _transitions(step: float, redraw: float, off: float) -> np.ndarray:
    """[distance, to, from], by squaring those of a very short distance."""
    rates = branch_chain(step, redraw, off)
    shortest = _SHORTEST * 2 ** (np.arange(_PER_DOUBLING) / _PER_DOUBLING - 8)
    powers = [np.eye(len(rates)) + shortest[:, None, None] * rates.T]
    while len(powers) < 8 + _DOUBLINGS:
        powers.append(powers[-1] @ powers[-1])
    return np.concatenate(powers[8:])


def branch_likelihoods(
    walks: Walks, ends: np.ndarray, scales: np.ndarray, rates: np.ndarray, constants: Constants
) -> np.ndarray:
    """For each doubleton, the likelihoods of RELATIVE_BRANCHES times its scale, with a maximum of 1.

    `ends` is the distance to each side's end, and `rates` that of doubletons per base and generation.
    """
    transitions = _transitions(constants.branch_step, constants.branch_redraw, constants.branch_off)
    sides = _backward(*walks, ends, scales, rates, transitions)[:, :-1]
    both = sides[::2] * sides[1::2]
    return both / both.max(axis=1, keepdims=True)  # type: ignore[no-any-return]


def branch_scales(likelihoods: np.ndarray, external: np.ndarray) -> np.ndarray:
    """tau + t, rounded to the grid of branches. For t, the prior is a constant population's."""
    weights = likelihoods * AGES / (external[:, None] + AGES) ** 3
    ages = 10 ** ((weights * np.log10(AGES)).sum(axis=1) / weights.sum(axis=1))
    return 10 ** (BRANCH_STEP * np.round(np.log10(external + ages) / BRANCH_STEP))  # type: ignore[no-any-return]


@kernel
def _backward(
    offsets: np.ndarray,
    marks: np.ndarray,
    path: np.ndarray,
    ends: np.ndarray,
    scales: np.ndarray,
    rates: np.ndarray,
    transitions: np.ndarray,
) -> np.ndarray:
    states = len(RELATIVE_BRANCHES) + 1
    found, quiet, moved = np.ones((len(ends), states)), np.ones(states), np.empty(states)
    for side in range(len(ends)):
        first, scale, backward = offsets[side], scales[side // 2], found[side]
        far, seen = first, 0
        while (
            far + 1 < offsets[side + 1] and path[far + 1, DISTANCE] <= ends[side] and seen < _MOST_DOUBLETONS
        ):
            far += 1
            seen += marks[far] == 2
        for near in range(far - 1, first - 1, -1):
            if near > first and marks[near] != EDGE and marks[near] != 2:
                continue
            doublings = np.log2(scale * max(path[far, MORGANS] - path[near, MORGANS], 1e-30) / _SHORTEST)
            table = transitions[min(max(round(doublings * _PER_DOUBLING), 0), len(transitions) - 1)]
            expected = scale * rates[side // 2] * (path[far, BASES] - path[near, BASES])
            for state in range(states - 1):
                quiet[state] = np.exp(-min(expected / 2 * RELATIVE_BRANCHES[state], 50.0))
                backward[state] *= quiet[state] * (RELATIVE_BRANCHES[state] if marks[far] == 2 else 1.0)
            backward[-1] *= marks[far] != 2
            moved[:] = 0.0
            for to in range(states):
                value = backward[to]
                for state in range(states):
                    moved[state] += table[to, state] * value
            total = 0.0
            for state in range(states):
                total += moved[state] * quiet[state]
            for state in range(states):
                backward[state] = moved[state] * quiet[state] / total + 1e-30
            far = near
    return found
