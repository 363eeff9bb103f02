"""The expected branch lengths, against theory, a plain integration and simulated trees."""

import msprime
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from f2age.analysis.demography.coalescent import branch_lengths
from f2age.analysis.demography.grid import AGES, TIME_EDGES, configurations


def expected(sizes, chromosomes, split=0.0, migration=0.0):
    sizes = np.array([np.broadcast_to(one, AGES.shape) for one in sizes], float)[:, :, None]
    found = branch_lengths(sizes, np.array(chromosomes, float), np.array([float(split)]), np.array([float(migration)]))
    return [one[..., 0] for one in found]


def test_a_constant_population_has_the_classical_folded_spectrum():
    spectrum, doubletons = expected([5_000], [40])
    copies = np.arange(1, 7)
    np.testing.assert_allclose(spectrum, 20_000 * (1 / copies + 1 / (40 - copies)))
    assert doubletons.sum() == pytest.approx(spectrum[1] * 38 / 39)  # 1 in 39 is within one individual.


def test_steps_agree_with_a_plain_integration_of_the_equations():
    sizes, chromosomes, split, migration = np.array([3_000, 20_000]), [400, 200], 700, 2e-3
    entries = configurations(2)

    def slopes(_, state, sizes, migration):
        lineages, change = state.reshape(3, -1)[:2], np.zeros((3, len(entries) + 1))
        for home in (0, 1):
            by_entry, everyone = dict(zip(entries, lineages[home], strict=False)), lineages[home, -1]
            for at, (k1, k2) in enumerate(entries):
                made = sum(count * by_entry.get((k1 - i1, k2 - i2), 0) for (i1, i2), count in by_entry.items())
                change[home, at] = (made - 2 * lineages[home, at] * everyone) / (4 * sizes[home])
            change[home, -1] = -(everyone**2) / (4 * sizes[home])
            change[home] += migration * (lineages[1 - home] - lineages[home])
        change[2] = lineages.sum(0)
        return change.ravel()

    state = np.zeros((3, len(entries) + 1))
    state[[0, 1], [0, 1]] = state[:2, -1] = chromosomes
    state = solve_ivp(slopes, (0, split), state.ravel(), args=(sizes, migration), rtol=1e-5).y[:, -1].reshape(3, -1)
    state[:2] = state[:2].sum(0), np.zeros(len(entries) + 1)
    state = solve_ivp(slopes, (0, 1e8), state.ravel(), args=([9_000, 1], 0), rtol=1e-5).y[:, -1].reshape(3, -1)
    spectrum = expected([9_000, *sizes], chromosomes, split, migration)[0]
    np.testing.assert_allclose(spectrum, state[2, :-1], rtol=0.025)  # The integration leaves out the folding.


def test_histories_do_not_affect_each_other():
    rng = np.random.default_rng(1)
    sizes = np.exp(rng.normal(9, 1, (3, len(AGES), 4)))
    splits, rates = np.array([1, TIME_EDGES[20], 777, 19_000]), np.array([0, 1e-2, 1e-4, 0])
    together = branch_lengths(sizes, np.array([60.0, 90.0]), splits, rates)
    for at in range(4):
        for one, all_ in zip(expected(sizes[:, :, at], [60, 90], splits[at], rates[at]), together, strict=True):
            np.testing.assert_allclose(one, all_[..., at], rtol=1e-10)


@pytest.mark.parametrize(("split", "migration"), [(2_000, 0), (900, 1e-3)])
def test_counts_are_those_of_simulated_trees(split, migration):
    """Each count is within 3% and four standard errors, by configuration and by the carriers' TMRCA."""
    start, end = TIME_EDGES[[26, 31]]
    history = msprime.Demography()
    for name, size in ("A", 9_000), ("B", 4_000), ("ancestor", 6_000):
        history.add_population(name=name, initial_size=size)
    history.set_symmetric_migration_rate(["A", "B"], migration)
    history.add_population_parameters_change(start, population="A", initial_size=1_500)
    history.add_population_parameters_change(end, population="A", initial_size=9_000)
    history.add_population_split(split, derived=["A", "B"], ancestral="ancestor")

    entries, edges, rows = configurations(2), [26, 33, 40], []
    samples = {"A": 30, "B": 20}
    for ts in msprime.sim_ancestry(samples, demography=history, num_replicates=3_000, random_seed=5):
        below, lengths, times = np.zeros((ts.num_nodes, 2), int), np.zeros(ts.num_nodes), ts.nodes_time
        counts = [1] * 60 + [1_000] * 40 + [0] * (ts.num_nodes - 100)
        for parent, child in zip(ts.edges_parent.tolist(), ts.edges_child.tolist(), strict=True):
            counts[parent] += counts[child]
        below[:, 1], below[:, 0] = np.divmod(counts, 1_000)
        lengths[ts.edges_child] = times[ts.edges_parent] - times[ts.edges_child]
        minor = np.where(below.sum(1, keepdims=True) > 50, [60, 40] - below, below)
        spectrum = np.bincount(minor @ [41, 1], lengths, 61 * 41)[np.array(entries) @ [41, 1]]
        two = below.sum(1) == 2
        if two[ts.edges_child[-2:]].any():  # A pair below the root is also the minor allele of its sibling.
            lengths[ts.edges_child[-2:]] = lengths[ts.edges_child[-2:]].sum()
        ages = np.bincount(4 * below[two, 1] + np.searchsorted(TIME_EDGES[edges], times[two]), lengths[two], 12)
        rows.append([*spectrum, *(ages * np.repeat([58 / 59, 1, 38 / 39], 4))])

    bottleneck = np.where((start < AGES) & (end > AGES), 1_500, 9_000)
    spectrum, doubletons = expected([6_000, bottleneck, 4_000], [60, 40], split, migration)
    predicted = np.append(spectrum, np.add.reduceat(doubletons, [0, *edges], axis=1))
    error = np.std(rows, axis=0) / np.sqrt(len(rows))
    slack = 0.03 * predicted + 4 * error
    assert (np.abs(np.mean(rows, axis=0) - predicted) <= slack).all(), np.mean(rows, axis=0) / predicted
