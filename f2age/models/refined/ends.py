"""Where a haplotype ends: the weight that the clashes and shared rare alleles give to each cell of a side.

Beyond the end, the pair moves between hidden states of chance sharing, from close to distant. An end's weight is
the probability of all that the walk met, summed over those states, times the Morgans in which the end could lie.
"""

from typing import NamedTuple

import numpy as np

from f2age.compiling import kernel
from f2age.models.refined.constants import Constants
from f2age.models.refined.walk import CLASH, CLASHES, EDGE, HAZARD, MORGANS, Walks, BASES

_NEGLIGIBLE = 1e-9  # of the best cell's weight per Morgan from the doubleton
_WIDEST_SKIP = 4  # Negligible cells are joined, up to this many.


class Cells(NamedTuple):
    """Side s has the cells from offsets[s] to offsets[s + 1]. Its last stands for "has not ended"."""

    offsets: np.ndarray
    weights: np.ndarray
    path: np.ndarray  # the walk's columns, averaged over the ends in each cell
    unshared: np.ndarray  # (sides, states): the weight of starting in each state of chance sharing


def rare_log_ratios(num_samples: int, constants: Constants) -> np.ndarray:
    """By number of copies: how much likelier both are to carry an allele if they share a chromosome.

    Commoner alleles come in clusters on one branch, so each counts for less.
    """
    others = np.maximum(np.arange(128) - 1, 1)
    frequency = np.minimum(others / (2 * num_samples - 1), 0.5)
    return -constants.rare_power * np.log(4 * frequency * (1 - frequency)) / others**constants.rare_decay  # type: ignore[no-any-return]


def weigh_ends(
    walks: Walks, num_samples: int, pairwise: float, wrong_clashes: float, absent: float, constants: Constants
) -> Cells:
    """`wrong_clashes` is the rate of clashes on a shared haplotype, per unit of hazard."""
    shares = np.array(constants.chance_shares) / sum(constants.chance_shares)
    leaving = pairwise * np.array(constants.chance_leaving)
    clashing = np.array(constants.chance_clashes)
    # Each state's probability of a mark, over that on the shared haplotype. Negative marks index from the end.
    emissions = np.exp(np.outer(rare_log_ratios(num_samples, constants), np.array(constants.chance_rare) - 1))
    emissions[[0, EDGE]], emissions[CLASH] = 1, 1 + clashing / wrong_clashes
    entering = shares * leaving / (shares * leaving).sum()
    return Cells(*_weigh(*walks, shares, leaving, entering, clashing, emissions, absent))


def end_probabilities(cells: Cells, typical_age: np.ndarray) -> np.ndarray:
    """Each cell's probability of holding its side's end, if ages are exponential with a mean for each side."""
    sizes = np.diff(cells.offsets)
    rate = 2 * np.repeat(typical_age, sizes)
    surviving = 1 / (1 + rate * cells.path[:, MORGANS])
    ending = rate * surviving
    ending[cells.offsets[1:] - 1] = 1
    weights = cells.weights * surviving * ending
    return weights / np.repeat(np.add.reduceat(weights, cells.offsets[:-1]), sizes)  # type: ignore[no-any-return]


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
def _weigh(
    offsets: np.ndarray,
    marks: np.ndarray,
    path: np.ndarray,
    shares: np.ndarray,
    leaving: np.ndarray,
    entering: np.ndarray,
    clashing: np.ndarray,
    emissions: np.ndarray,
    absent: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """A backward pass along each side, and then a forward one that joins steps into cells."""
    sides, states = len(offsets) - 1, len(shares)
    cell_offsets, unshared = np.zeros(sides + 1, np.int64), np.empty((sides, states))
    weights, means = np.zeros(len(marks) + sides), np.zeros((len(marks) + sides, path.shape[1]))
    log_heights, masses, centres = np.empty(len(marks)), np.empty(len(marks)), np.empty(len(marks))
    backward, jumps, cell = np.empty(states), np.empty(states), 0
    for side in range(sides):
        first, last = offsets[side], offsets[side + 1] - 1
        backward[:] = 1.0
        log_scale, best = 0.0, 0.0  # relative to a haplotype that outlasts the walk
        for step in range(last, first, -1):
            morgans, hazard = (
                path[step, MORGANS] - path[step - 1, MORGANS],
                path[step, HAZARD] - path[step - 1, HAZARD],
            )
            # A jump, however many follow it, is taken to land evenly over the step.
            far, landing, again = 0.0, 0.0, 0.0
            for state in range(states):
                backward[state] *= emissions[marks[step], state]
                far += shares[state] * backward[state]
                loss = leaving[state] * morgans + clashing[state] * hazard + 1e-9
                gone = -np.expm1(-loss)
                jumps[state] = gone * leaving[state] * morgans / loss
                landing += entering[state] * gone / loss * backward[state]
                again += entering[state] * (1 - gone / loss) * leaving[state] * morgans / loss
                backward[state] *= 1 - gone
            near = 1e-200
            for state in range(states):
                backward[state] += jumps[state] * landing / (1 - again)
                near += shares[state] * backward[state]
            for state in range(states):
                backward[state] = backward[state] / near + 1e-30
            # Within the step, the weight falls exponentially from `far` to `near`.
            bonus = absent * (path[step, BASES] - path[step - 1, BASES])
            fall = np.log(far / near) - bonus
            fall = fall if abs(fall) > 1e-4 else 1e-4
            kept = -np.expm1(-abs(fall))
            log_heights[step] = log_scale + np.log(far) + max(-fall, 0.0)
            masses[step] = max(morgans, 0.0) * kept / abs(fall)
            centres[step] = 1 / kept - 1 / fall if fall > 0 else 1 - 1 / kept - 1 / fall
            log_scale += np.log(near) + bonus
            best = max(best, log_heights[step])
        for state in range(states):
            unshared[side, state] = backward[state] * np.exp(min(log_scale - best, 100.0))
        joined = 0
        for step in range(first + 1, last + 1):
            mass = masses[step] * np.exp(max(log_heights[step] - best, -100.0)) + 1e-100
            weights[cell] += mass
            for column in range(path.shape[1]):
                share = 0.0 if column == CLASHES else centres[step]
                means[cell, column] += mass * (
                    path[step - 1, column] + share * (path[step, column] - path[step - 1, column])
                )
            joined += marks[step] == EDGE
            matters = weights[cell] > _NEGLIGIBLE * path[step, MORGANS]
            if step == last or (marks[step] == EDGE and (matters or joined == _WIDEST_SKIP)):
                for column in range(path.shape[1]):
                    means[cell, column] /= weights[cell]
                cell, joined = cell + 1, 0
        weights[cell] = np.exp(max(-best, -200.0))
        for column in range(path.shape[1]):
            means[cell, column] = path[last, column]
        cell += 1
        cell_offsets[side + 1] = cell
    return cell_offsets, weights[:cell], means[:cell], unshared
