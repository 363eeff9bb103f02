"""The likelihood of a doubleton's age, from where its haplotype may end and the singletons before each end.

    L(t) = product over the two sides of the sum over distance bins of  W 2t exp(-2 t g) R_1(t) R_2(t)

W is the weight of a bin and g its distance in Morgans. R is the probability of a carrier's singletons out to
the bin, over the same with no IBD. They come at the rate mu (t + B), B being the external branch of the
carrier's other chromosome, which a haploid lacks. The bin for "has not ended" has no factor 2t. Where the map
misses hotspots, `Landscape.breaking` takes the place of t in the factors with g.
"""

from typing import Any, NamedTuple

import numpy as np

from f2age.cohort.contig import Arrays
from f2age.core.kernels import kernel
from f2age.core.search import count_below, first_reaching
from f2age.core.views import borrowed, scratch
from f2age.models.refined.background import other_branches
from f2age.models.refined.constants import AGES, Constants
from f2age.models.refined.ends import Cells
from f2age.models.refined.landscape import Landscape
from f2age.models.refined.walk import BASES, DISTANCE, MORGANS

_AGES, _STATES = len(AGES), len(Constants.other_shares)  # Known when compiling, so that loops become vectors.
_TINY = np.float32(1e-12)  # Keeps products clear of subnormal numbers, which are slow.
_ONE = np.float32(1)


class _Singletons(NamedTuple):
    """Sample s has those at positions[offsets[s] : offsets[s + 1]]."""

    offsets: np.ndarray
    positions: np.ndarray
    unreliable: np.ndarray  # the edges of the windows in which they do not count
    one_mutation: int  # nor does one within so many bases after another


class _Pairs(NamedTuple):
    """A row for each doubleton. Branches are measured in the pair's tau."""

    positions: np.ndarray
    carriers: np.ndarray
    per_base: np.ndarray  # (rows, 2): the singletons that a branch of length 1 shows in each carrier
    per_morgan: np.ndarray  # the rate at which a branch of length 1 changes
    others: np.ndarray  # (rows, 2, states): the lengths B of each carrier's other branch
    own: np.ndarray  # (rows, ages): the branch that gives a shared chromosome its singletons
    unshared: np.ndarray  # (rows, ages): the distribution of that branch if the pair is not IBD


def age_likelihoods(landscape: Landscape, doubletons: Arrays, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """The likelihoods at AGES, and on the same scale that of the pair not being IBD."""
    parameters, constants, background = landscape.parameters, landscape.constants, landscape.parameters.background
    contig, pairs = landscape.contig, np.column_stack([doubletons["first"], doubletons["second"]]).astype(np.int64)
    called, kinds = contig.call_rates()[pairs], landscape.kinds(pairs)
    tau, shares = background.of_pairs(doubletons), np.array(constants.other_shares)
    lengths, shares = other_branches(background.spread, constants), shares / shares.sum()
    found = parameters.singleton_power * contig.has_singletons * constants.use_singletons * called
    found = found * ~np.isin(pairs, background.filtered) if background.filtered else found
    # Each pair's branches are measured in its tau.
    ages = (AGES / tau[:, None]).astype(np.float32)
    # The branch of a chromosome that shares nothing, at constant size. numpy's cube would depend on the processor.
    external = ages / np.square(1 + ages) / (1 + ages)
    # Where one carrier's call is missing or wrong, a doubleton of the pair looks like the other's singleton.
    missing = 1 - called.mean(axis=1, keepdims=True) + parameters.dropout_of(pairs)[:, None]
    private, other = (constants.kinds.of(name, kinds)[:, None] for name in ("private", "other"))
    others = background.external[pairs] * np.where(contig.ploidy[pairs] == 1, other, 1)
    shown = (private * ages + constants.missing_branch * missing * (1 + ages)).astype(np.float32)
    rows = _Pairs(
        positions=np.array(doubletons["position"], float),
        carriers=pairs,
        per_base=parameters.mutation_rate * tau[:, None] * found,
        per_morgan=constants.other_leaving * landscape.breaking(tau),
        others=(others / tau[:, None])[:, :, None] * lengths,
        own=shown,
        unshared=external / external.sum(axis=1, keepdims=True),
    )
    singletons = _Singletons(
        contig.sequence["singleton_offsets"],
        contig.sequence["singleton_values"],
        np.column_stack([parameters.unreliable.starts, parameters.unreliable.stops]).ravel(),
        constants.one_mutation,
    )
    breaking = 2 * landscape.breaking(AGES).astype(np.float32)
    sides = np.zeros((2 * len(pairs), _AGES))
    _sum_cells(cells, rows, singletons, shares, shares * lengths, breaking, sides)
    # Two chromosomes that are further apart than any two at random share nothing to speak of.
    oldest = max(background.pairwise, constants.oldest * background.external.mean())
    possible = np.exp(-np.minimum((AGES / oldest) ** 2, 50))
    unshared = constants.unshared_weight * (cells.unshared[::2] * cells.unshared[1::2]).sum(axis=1)
    return sides[::2] * sides[1::2] * possible, unshared


@kernel
def _decay(x: np.float32) -> np.float32:
    """exp(-x), within 0.1% up to x = 7 and never 0. Unlike the library's, it compiles to vector instructions."""
    part = min(x, np.float32(50)) * np.float32(1 / 64)
    value = _ONE + part * (_ONE + part * (np.float32(1 / 2) + part * np.float32(1 / 6)))
    for _ in range(6):
        value *= value
    return _ONE / value


@kernel
def _counted(singletons: _Singletons, sample: int, at: int, way: int) -> int:
    """The first of a sample's singletons that counts, from number `at` on in the direction `way`."""
    start, places = singletons.offsets[sample], singletons.positions
    while start <= at < singletons.offsets[sample + 1] and (
        (at > start and places[at] - places[at - 1] <= singletons.one_mutation)
        or count_below(singletons.unreliable, 0, places[at] + 1.0) % 2
    ):
        at += way
    return at


@kernel
def _sum_cells(*given: Any) -> None:
    """Add each side's factor of L(t) to `sums`.

    forward[carrier, state, age] is the probability of the carrier's singletons so far, with B in that state. B is
    left at a rate in proportion to B. A jump, however many follow it, is taken to land evenly over its stretch.
    `shares` are the states' shares of the contig, `entering` their shares of jumps, and `breaking` is 2t.
    """
    cells, rows, singletons, shares, entering, breaking, sums = borrowed(given)
    offsets, path, starts, places = cells.offsets, cells.path, singletons.offsets, singletons.positions
    positions, pairs, branches, ages, external = rows.positions, rows.carriers, rows.others, rows.own, rows.unshared
    forward, ratios = scratch(np.float32, 2, _STATES, _AGES), scratch(np.float32, 2, _AGES)
    of_states, decay = scratch(np.float32, 4, _STATES), scratch(np.float32, _AGES)
    stay, jump, land, emit = of_states[0], of_states[1], of_states[2], of_states[3]
    cursors, scales = scratch(np.int64, 2), scratch(np.float32, 2)  # R is ratios times scales
    for side in range(len(sums)):
        row, way = side // 2, 2 * (side % 2) - 1
        for who in range(2):
            start, stop = starts[pairs[row, who]], starts[pairs[row, who] + 1]
            nearest = first_reaching(places, start, stop, start, positions[row]) - (way < 0)
            cursors[who] = _counted(singletons, pairs[row, who], nearest, way)
            for age in range(_AGES):
                scales[who] = ratios[who, age] = 1
                for state in range(_STATES):
                    forward[who, state, age] = shares[state]
        distance, morgans, bases = 0.0, 0.0, 0.0
        for cell in range(offsets[side], offsets[side + 1]):
            width = path[cell, DISTANCE] - distance
            for who in range(2):
                mutations = rows.per_base[row, who] * (path[cell, BASES] - bases)
                events = mutations + rows.per_morgan[row] * max(path[cell, MORGANS] - morgans, 0.0)
                jumping = 1 - mutations / events
                done, sample, singleton = 0.0, pairs[row, who], mutations > 0 and width > 0
                while singleton:  # to each of the carrier's singletons, and then to the bin
                    reached = 2.0
                    if starts[sample] <= cursors[who] < starts[sample + 1]:
                        reached = (way * (places[cursors[who]] - positions[row]) - distance) / width
                    singleton = reached <= 1
                    part, again = max(min(reached, 1.0) - done, 0.0), 0.0
                    for state in range(_STATES):
                        loss = branches[row, who, state] * part * events + 1e-7
                        kept = np.exp(-min(loss, 20.0))
                        stay[state], jump[state] = kept, (1 - kept) * jumping
                        land[state] = entering[state] * (1 - kept) / loss
                        emit[state] = branches[row, who, state] if singleton else 1.0
                        again += (entering[state] - land[state]) * jumping
                    expected, scale = np.float32(part * mutations), scales[who]
                    repeats, emits = np.float32(1 / (1 - again)), np.float32(singleton)
                    for age in range(_AGES):
                        decay[age] = (_decay(expected * ages[row, age]) + _TINY) * scale
                    for age in range(_AGES):
                        jumped, total, own = np.float32(0), np.float32(0), emits * ages[row, age]
                        for state in range(_STATES):
                            jumped += jump[state] * forward[who, state, age]
                        for state in range(_STATES):
                            value = stay[state] * forward[who, state, age] + land[state] * repeats * jumped
                            forward[who, state, age] = value * decay[age] * (emit[state] + own) + _TINY
                            total += forward[who, state, age]
                        ratios[who, age] = total
                    even, odd = np.float32(0), np.float32(0)
                    for age in range(0, _AGES, 2):
                        even += external[row, age] * ratios[who, age]
                        odd += external[row, age + 1] * ratios[who, age + 1]
                    scales[who], done = 1 / (even + odd), done + part
                    if singleton:
                        cursors[who] = _counted(singletons, sample, cursors[who] + way, way)
            distance, morgans, bases = path[cell, DISTANCE], path[cell, MORGANS], path[cell, BASES]
            ended, weight = cell < offsets[side + 1] - 1, cells.weights[cell] * scales[0] * scales[1]
            for age in range(_AGES):
                decay[age] = _decay(breaking[age] * np.float32(morgans)) * (breaking[age] if ended else _ONE)
            for age in range(_AGES):
                sums[side, age] += weight * decay[age] * ratios[0, age] * ratios[1, age]
