"""Slow twins of the refined model's kernels, and the stored cohort that those read."""

import itertools

import numpy as np
from cohorts import MU, RHO
from scipy.linalg import expm

import f2age
from f2age.cohort.assembly import read_cohort
from f2age.cohort.inputs import open_inputs
from f2age.core.settings import Settings
from f2age.core.workers import start_workers


def stored_contig(folder, calls, positions, **options):
    """Its samples are numbered as the columns of `calls` are."""
    array = f2age.GenotypeArray(calls, positions, [f"s{at:03}" for at in range(calls.shape[1])])
    settings = Settings(**{"mutation_rate": MU, "recombination_rate": RHO} | options)
    with start_workers(threads=1) as workers:
        return read_cohort(open_inputs(array, None, settings), folder, workers)[0].contigs[0]


def met_on_a_side(calls, positions, pair, focal, way, reach, most_copies, one_mutation):
    """Out to `reach`: distances of opposite homozygotes, those of shared rare alleles with copies, and hazard."""
    opposites, shared, hazard, last = [], [], 0.0, 0
    distances = way * (positions - focal)
    for site in sorted(np.flatnonzero((distances > 0) & (distances <= reach)), key=distances.__getitem__):
        row = calls[site]
        called = row[row >= 0]
        copies, ours = min(called.sum(), 2 * len(called) - called.sum()), sorted(row[list(pair)])
        if 0 in called and 2 in called:
            frequency = copies / (2 * len(called))
            hazard += 2 * frequency**2 * (1 - frequency) ** 2 * (ours[0] >= 0)
            opposites += [distances[site]] * (ours == [0, 2])
        elif ours == [1, 1] and copies <= most_copies and last + one_mutation < distances[site] < reach:
            last = distances[site]
            shared.append((distances[site], copies))
    return opposites, shared, hazard


def redrawing(shares, leaving):
    """The rates of a chain that leaves each state at its own rate, and keeps these shares."""
    return np.outer(leaving, shares * leaving / (shares @ leaving)) - np.diag(leaving)


def end_density(steps, shares, leaving, opposing, rare, rare_rate, parts=40):
    """The weight of an end in each of many small parts, and its Morgans; and the weight of each state at the start.

    A step is (morgans, hazard, bases, each state's probability of its mark over the shared haplotype's).
    """
    backward, end, found = np.ones(len(shares)), sum(step[0] for step in steps), []
    for morgans, hazard, bases, emission in reversed(steps):
        backward = backward * emission
        rates = redrawing(shares, leaving) * morgans - np.diag(opposing * hazard + (rare - 1) * rare_rate * bases)
        half = expm(rates / parts / 2)
        for _ in range(parts):
            found.append((shares @ half @ backward * morgans / parts, end - morgans / parts / 2))
            backward, end = half @ half @ backward, end - morgans / parts
    return np.array(found), backward


def sum_over_paths(start, transitions, emissions):
    """A hidden chain's total probability, from every sequence of states in turn."""
    total = 0.0
    for states in itertools.product(range(len(start)), repeat=len(emissions) + 1):
        value = start[states[0]]
        for at, (transition, emission) in enumerate(zip(transitions, emissions, strict=True)):
            value *= transition[states[at], states[at + 1]] * emission[states[at + 1]]
        total += value
    return total


def singleton_probability(age, singletons, distance, branches, shares, leaving):
    """Of singletons at these distances and no others up to `distance`, by summing over the other branch's states."""
    stops = [one for one in singletons if one <= distance]
    rates = redrawing(shares, leaving * branches) * RHO - np.diag(MU * (age + branches))
    transitions = [expm(rates * width) for width in np.diff([0, *stops, distance])]
    return sum_over_paths(shares, transitions, [MU * (age + branches)] * len(stops) + [np.ones(len(shares))])
