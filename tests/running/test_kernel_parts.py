"""What kernels are built from, against numpy and plain loops."""

import numpy as np
import pytest

from f2age.core.bits import bits_between, count_bits, flagged, highest_bit, lowest_bit
from f2age.core.kernels import kernel
from f2age.core.search import count_below, first_reaching, interpolated
from f2age.core.views import borrowed, prefetch, scratch


@kernel
def copy_through_the_stack(given):
    source, (target, sizes) = borrowed(given)
    held = scratch(np.int16, 3, 5)
    for block in range(len(source)):
        prefetch(source[block + 9])
        for row in range(3):
            for at in range(source.shape[2]):
                held[row][at] = source[block, row][at]
        for row in range(3):
            for at in range(len(source[block][row])):
                target[block, row, at] = held[row, at]
    sizes[0] = len(target[0, 0])


@pytest.mark.parametrize(("kind", "other"), [(np.int8, float), (np.uint8, np.int32), (bool, bool)])
def test_views_read_and_write_as_arrays_do(kind, other):
    source = np.random.default_rng(1).integers(-3, 3, (2, 3, 4)).astype(kind)
    copy_through_the_stack((source, (target := np.zeros(source.shape, other), sizes := np.zeros(1, int))))
    assert np.array_equal(target, source) and sizes == 4


def test_an_array_in_another_order_is_refused():
    source = np.zeros((2, 3, 8), np.int8)[..., ::2]
    with pytest.raises(TypeError, match="C order"):
        copy_through_the_stack((source, (np.zeros(source.shape), np.zeros(1, int))))


@kernel
def bits_of(given, flag):
    words = borrowed(given)
    return flagged(words, 8, flag), lowest_bit(words[0]), highest_bit(words[0]), count_bits(words[0])


def test_words_match_pythons_numbers():
    rng = np.random.default_rng(1)
    for bit in range(0, 64, 7):
        words = rng.integers(2**64, size=16, dtype=np.uint64) >> np.uint64(bit // 2)
        ones = [at for at in range(64) if int(words[0]) >> at & 1]
        flags = sum((int(words[at]) >> bit & 1) << at for at in range(8, 16))
        assert bits_of(words, np.uint64(1 << bit)) == (flags, ones[0], ones[-1], len(ones))
        for start, stop in rng.integers(200, size=(9, 2)):
            assert bits_between(1, start, stop) == sum(1 << at for at in range(64) if start <= 64 + at < stop)


def test_the_search_matches_numpys_from_any_start():
    values = np.sort(np.random.default_rng(1).integers(40, size=60))
    for near in range(-2, 64):
        found = [first_reaching(values, 5, 55, near, float(limit)) for limit in range(-1, 42)]
        assert found == (5 + values[5:55].searchsorted(range(-1, 42))).tolist()


def test_interpolation_matches_numpys():
    xs, ys = np.sort(np.random.default_rng(1).random((2, 9)))
    for x in [-1.0, *xs, *np.linspace(0, 1, 20)]:
        assert interpolated(xs, ys, count_below(xs, 4, x), x) == pytest.approx(np.interp(x, xs, ys))
