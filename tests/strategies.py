"""Hypothesis strategies."""

import numpy as np
from hypothesis import strategies as st


@st.composite
def cohorts(draw):
    """Calls (sites, samples) and positions, with missing calls, and sizes at the edges of words and blocks."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    samples = draw(st.sampled_from([4, 5, 11, 12, 63, 64, 65]))
    markers = draw(st.sampled_from([0, 1, 5, 63, 64, 65, 255, 256, 257, 600]))
    homozygous = draw(st.sampled_from([0.0, 0.01, 0.3]))
    common = rng.choice(3, (markers, samples), p=[0.6 - homozygous, 0.4, homozygous])
    rare = np.zeros((40, samples), int)
    for row in rare:
        np.add.at(row, rng.choice(2 * min(samples, 6), rng.integers(4), replace=False) // 2, 1)
    calls = np.vstack([common, rare])
    calls[rng.random(calls.shape) < draw(st.sampled_from([0, 0.02, 0.1]))] = -1
    for row in calls[:markers]:
        row[rng.choice(samples, 2, replace=False)] = 0, 2
    calls[-1] = [1, 1] + [0] * (samples - 2)
    calls[-2] = [0, 0, 1] + [0] * (samples - 3)
    return rng.permutation(calls).astype(np.int8), np.cumsum(rng.integers(1, 200, len(calls)))


def log_uniform(low, high):
    return st.floats(np.log(low), np.log(high)).map(lambda value: float(np.exp(value)))


def damaged(sample):
    """Arbitrary bytes, and a good file with some stretches replaced."""
    pieces = st.one_of(
        st.binary(max_size=6), st.sampled_from([b"\t", b"\n", b",", b" ", b"-", b".", b'"', b"e99", b"9" * 25])
    )
    edits = st.lists(st.tuples(st.integers(0, len(sample)), st.integers(0, 12), pieces), min_size=1, max_size=4)

    def edited(changes):
        data = sample
        for at, length, piece in changes:
            data = data[:at] + piece + data[at + length :]
        return data

    return st.one_of(edits.map(edited), edits.map(edited), st.binary(max_size=200))
