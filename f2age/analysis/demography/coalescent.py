"""The rare variants that a history is expected to leave, from the expected numbers of lineages.

Going back in time, a population of size N has A lineages, of which c[k] have k = (k1, k2) sampled chromosomes
below them. Writing G for the power series with coefficients c[k],

    dA/dt = -A^2 / 4N        dG/dt = G^2 / 4N - G A / 2N

Over a time d of constant size, with w = 1 / (A + 4N / d) and u = 1 - A w, these have the exact solution

    A' = u A        G' = u^2 G / (1 - w G)        branch length by k = -4N ln(1 - w G)

A branch with two chromosomes below it starts at their TMRCA. It then lasts for B, where B = u d + u^2 B'.
Migration mixes the two populations' lineages between such steps.
"""

import numpy as np

from f2age.analysis.demography.grid import SEGMENT_AGES, TIME_EDGES, configurations, products
from f2age.core.kernels import kernel

_PRODUCTS = {count: products(configurations(count)) for count in (1, 2)}
_TOTALS = {count: np.sum(configurations(count), axis=1) for count in (1, 2)}


def branch_lengths(
    sizes: np.ndarray, chromosomes: np.ndarray, split: np.ndarray, migration: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Expected generations of branch at one site, for many histories at once.

    `sizes[deme, cell, history]` are those of one population, whose `split` is 0, or of an ancestor and its two
    descendants. Returns the folded spectrum [configuration, history], and the doubletons in two individuals by
    their TMRCA [class, cell, history].
    """
    count, total = len(chromosomes), chromosomes.sum()
    folding = total / (total - _TOTALS[count])
    spectrum, doubletons = _integrate(sizes, chromosomes, split, migration, TIME_EDGES, _PRODUCTS[count], folding)
    for population, size in enumerate(chromosomes):
        doubletons[2 * population] *= 1 - 1 / (size - 1)
    return spectrum, doubletons


@kernel
def one_deme(lineages: np.ndarray, sizes: np.ndarray, durations: np.ndarray, products: np.ndarray) -> np.ndarray:
    """Expected generations of branch for each entry of an unfolded spectrum, during some epochs of one population.

    `lineages` has c[k] and then A, and is advanced in place. `products` is `grid.products` of the entries.
    """
    entries = len(lineages) - 1
    spectrum, record, work = np.zeros((entries, 1)), np.empty((2, 1)), np.empty((entries + 3, 1))
    for at in range(len(sizes)):
        _step(lineages.reshape(-1, 1), sizes[at : at + 1], durations[at : at + 1], products, spectrum, record, work)
    return spectrum[:, 0]


def pair_coalescence(sizes: np.ndarray, split: np.ndarray, migration: np.ndarray) -> np.ndarray:
    """[population, cell, history]: the chance that two of its chromosomes coalesce in each cell of SEGMENT_AGES."""
    edges = TIME_EDGES[: len(SEGMENT_AGES) + 1, None]
    widths, recent = edges[1:] - edges[:-1], sizes[:, : len(SEGMENT_AGES)]
    if len(sizes) == 1:
        drift = widths / (2 * recent)
        return np.asarray(np.exp(-drift.cumsum(1)) * np.expm1(drift))
    apart = np.clip(split - edges[:-1], 0, widths)
    within, joined = -np.expm1(-apart / (2 * recent[1:])), -np.expm1((apart - widths) / (2 * recent[0]))
    return _two_lineages(within, joined, -np.expm1(-migration * apart) / 2)


@kernel
def _two_lineages(within: np.ndarray, joined: np.ndarray, moving: np.ndarray) -> np.ndarray:
    """The arguments are chances in each cell. A lineage has that of `moving` before they can coalesce, and after."""
    found = np.empty(within.shape)
    for home in range(2):
        state = np.zeros((3, joined.shape[1]))  # both at home, parted, and both in the other population
        state[0] = 1
        for cell in range(len(joined)):
            for at in range(joined.shape[1]):
                here, parted, there = _moved(state[0, at], state[1, at], state[2, at], moving[cell, at])
                first, second = here * within[home, cell, at], there * within[1 - home, cell, at]
                here, parted, there = _moved(here - first, parted, there - second, moving[cell, at])
                found[home, cell, at] = first + second + (here + parted + there) * joined[cell, at]
                left = 1 - joined[cell, at]
                state[0, at], state[1, at], state[2, at] = here * left, parted * left, there * left
    return found


@kernel
def _moved(here: float, parted: float, there: float, go: float) -> tuple[float, float, float]:
    stay, one = 1 - go, go * (1 - go)
    return (
        here * stay**2 + parted * one + there * go**2,
        2 * (here + there) * one + parted * (1 - 2 * one),
        there * stay**2 + parted * one + here * go**2,
    )


@kernel
def _integrate(
    sizes: np.ndarray,
    chromosomes: np.ndarray,
    split: np.ndarray,
    migration: np.ndarray,
    edges: np.ndarray,
    products: np.ndarray,
    folding: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Histories are the last axis throughout, so that the processor takes several in one instruction."""
    count, cells, histories, entries = len(chromosomes), len(edges), len(split), len(folding)
    lineages = np.zeros((count, entries + 1, histories))  # c[k], and then A
    for home in range(count):
        for at in range(histories):
            lineages[home, home, at] = lineages[home, entries, at] = chromosomes[home]
    spectrum, work = np.zeros((entries, histories)), np.empty((entries + 3, histories))
    steps = np.empty((len(sizes), cells, 4 * count, histories))
    apart = joined = 0  # The descendants live in the cells before `apart`, and the ancestor from `joined` on.
    for edge in edges:
        apart += edge < split.max()
        joined += 0 < edge <= split.min()

    mixed, duration = np.zeros((apart + 1, histories)), np.zeros(histories)
    for cell in range(apart + 1 if count == 2 else 0):
        for at in range(histories):
            following = max(min(edges[cell + 1], split[at]) - edges[cell], 0.0)
            mixed[cell, at] = -np.expm1(-migration[at] * (duration[at] + following)) / 2
            duration[at] = following
        _mix(lineages, mixed[cell])
        for home in range(2 if cell < apart else 0):
            _step(
                lineages[home],
                sizes[home + 1, cell],
                duration,
                products,
                spectrum,
                steps[home + 1, cell],
                work,
            )
    if count == 2:
        _join(lineages, chromosomes, split, migration)
    for cell in range(joined, cells):
        for at in range(histories):
            end = edges[cell + 1] if cell + 1 < cells else np.inf
            duration[at] = max(end - max(edges[cell], split[at]), 0.0)
        _step(lineages[0], sizes[0, cell], duration, products, spectrum, steps[0, cell], work)
    _fold(sizes[0, cells - 1], folding, spectrum, steps[0, cells - 1], work)

    doubletons, to_come = np.zeros((2 * count - 1, cells, histories)), np.zeros((2, 1, histories))
    for cell in range(cells - 1, joined - 1, -1):
        _step_back(steps[0, cell], to_come[0, 0], doubletons, cell)
    for at in range(histories):
        to_come[1, 0, at] = to_come[0, 0, at]
    for cell in range(apart - 1, -1, -1):
        _mix(to_come, mixed[cell + 1])
        for home in range(2):
            _step_back(steps[home + 1, cell], to_come[home, 0], doubletons, cell)
    return spectrum, doubletons


@kernel
def _step(
    lineages: np.ndarray,
    size: np.ndarray,
    duration: np.ndarray,
    products: np.ndarray,
    spectrum: np.ndarray,
    record: np.ndarray,
    work: np.ndarray,
) -> None:
    """Advance one population, and leave G / (1 - w G) and then w in `work`.

    `record` gets u d and u^2, and for each class the length and the number of the new branches with two below.
    """
    histories, entries = len(size), len(spectrum)
    w, square, logarithm = work[entries], work[entries + 1], work[entries + 2]
    for at in range(histories):
        w[at] = 1 / (lineages[entries, at] + 4 * size[at] / duration[at])
        u = 1 - lineages[entries, at] * w[at]
        record[0, at], record[1, at] = 4 * size[at] * w[at], u * u
        lineages[entries, at] *= u
    for kind in range(len(record) // 2 - 1):
        for at in range(histories):
            pairs = lineages[kind // 2, at] * lineages[(kind + 1) // 2, at] * (1 + kind % 2) * w[at]
            record[2 + 2 * kind, at], record[3 + 2 * kind, at] = (
                pairs * record[0, at] / 2,
                pairs * record[1, at],
            )
    row = 0
    for k in range(entries):
        for at in range(histories):
            square[at] = logarithm[at] = 0
        while row < len(products) and products[row, 0] == k:
            i, j, share = products[row, 1], products[row, 2], products[row, 3] / products[row, 4]
            for at in range(histories):
                product = lineages[i, at] * work[j, at]
                square[at] += product
                logarithm[at] += share * product
            row += 1
        for at in range(histories):
            work[k, at] = lineages[k, at] + w[at] * square[at]
        for at in range(histories):
            spectrum[k, at] += record[0, at] * (lineages[k, at] + w[at] * logarithm[at])
    for k in range(entries):
        for at in range(histories):
            lineages[k, at] = record[1, at] * work[k, at]


@kernel
def _mix(values: np.ndarray, share: np.ndarray) -> None:
    for k in range(values.shape[1]):
        first, second = values[0, k], values[1, k]
        for at in range(len(share)):
            moved = share[at] * (second[at] - first[at])
            first[at] += moved
            second[at] -= moved


@kernel
def _join(lineages: np.ndarray, chromosomes: np.ndarray, split: np.ndarray, migration: np.ndarray) -> None:
    """Pool the two populations in the first.

    After long isolation the numbers of lineages are few and random. To first order, their variance and the
    difference between A^2 and A (A - 1) act as up to one more lineage, of none of the rare configurations.
    """
    entries = lineages.shape[1] - 1
    for at in range(len(split)):
        left = (lineages[0, entries, at] / chromosomes[0]) ** 3 + (lineages[1, entries, at] / chromosomes[1]) ** 3
        lineages[0, entries, at] += max(1 - left / 2, 0.0) * np.exp(-2 * migration[at] * split[at])
        for k in range(entries + 1):
            lineages[0, k, at] += lineages[1, k, at]


@kernel
def _fold(size: np.ndarray, folding: np.ndarray, spectrum: np.ndarray, record: np.ndarray, work: np.ndarray) -> None:
    """After the last step, add the sites whose rare allele is the ancestral one: 4N (1 / (A - G) - 1 / A)."""
    entries = len(spectrum)
    second = len(record) // 4  # the first configuration with two copies
    for at in range(len(size)):
        w = work[entries, at]
        for k in range(entries):
            spectrum[k, at] += folding[k] * 4 * size[at] * w * w * work[k, at]
        record[0, at] *= 1 + folding[second] * w
        for kind in range(len(record) // 2 - 1):
            record[2 + 2 * kind, at] *= 1 + 2 * folding[second] * w


@kernel
def _step_back(record: np.ndarray, to_come: np.ndarray, doubletons: np.ndarray, cell: int) -> None:
    for kind in range(len(doubletons)):
        for at in range(len(to_come)):
            doubletons[kind, cell, at] += record[2 + 2 * kind, at] + record[3 + 2 * kind, at] * to_come[at]
    for at in range(len(to_come)):
        to_come[at] = record[0, at] + record[1, at] * to_come[at]
