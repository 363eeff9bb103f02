"""The steps on raw bytes that the readers and writers share."""

import gzip
import sys

import numba
import numpy as np
import pysam
import pytest

from f2age.core.bits import call_bits
from f2age.core.progress import compiling_notice
from f2age.io.genotypes.compression import BGZF_END, write_bgzf


@pytest.mark.parametrize("samples", [1, 63, 64, 65, 200])
def test_each_call_has_a_bit_for_its_value_and_no_other_bit_is_set(samples):
    dosages, rows = np.random.default_rng(1).integers(-2, 5, (4, samples), np.int8), np.array([3, 0, 3])
    bits = np.unpackbits(call_bits(dosages, rows, 0, 3).view(np.uint8), axis=2, bitorder="little")
    np.testing.assert_array_equal(bits[..., :samples], dosages[rows] == np.arange(3)[:, None, None])
    assert not bits[..., samples:].any()


@pytest.mark.parametrize("sizes", [[], [0, 1], [65_280], [10, 3_000_000, 7]])
def test_htslib_reads_what_is_written_as_bgzip_even_if_it_does_not_compress(tmp_path, sizes):
    pieces = [np.random.default_rng(size).bytes(size) for size in sizes]
    write_bgzf(pieces, path := tmp_path / "a.gz")
    assert gzip.decompress(path.read_bytes()) == b"".join(pieces) and path.read_bytes().endswith(BGZF_END)
    with pysam.BGZFile(str(path), "rb") as file:
        assert file.read() == b"".join(pieces)


@pytest.mark.parametrize("terminal", [False, True])
def test_a_terminal_is_told_once_that_kernels_are_being_compiled(capsys, monkeypatch, terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    function = numba.njit(lambda value: value + 1)
    for expected in terminal, False:
        with compiling_notice(True):
            assert function(1) + function(0.5) == 3.5
        assert capsys.readouterr().err.count("Compiling") == expected
