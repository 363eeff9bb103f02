"""Random draws that depend on what they are for, and never on the order in which work is done."""

import numpy as np

from f2age.core.files import digest

DEFAULT_SEED = 1


def generator(seed: int, *purpose: object) -> np.random.Generator:
    """A generator fixed by the seed and by labels, such as what the draws are for."""
    return np.random.default_rng([seed, int(digest(purpose), 16)])


def position_draws(positions: np.ndarray) -> np.ndarray:
    """A number below 2**32 for each, by a multiplicative hash, so that evenly spaced ones are drawn like any others."""
    return np.asarray(positions.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32), np.int64)


def random_pairs(rng: np.random.Generator, count: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """`size` pairs of different numbers below `count`. If that is enough for all pairs, they take turns."""
    if count * (count - 1) // 2 <= size:
        first, second = np.triu_indices(count, 1)
        turns = np.resize(rng.permutation(len(first)), size)
        return first[turns], second[turns]
    first = rng.integers(count, size=size)
    return first, (first + rng.integers(1, count, size=size)) % count
