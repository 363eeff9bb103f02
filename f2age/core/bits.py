"""Words of 64 flags, for kernels."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from f2age.core.kernels import instruction, kernel

ALL, NONE, ONE = np.uint64(2**64 - 1), np.uint64(0), np.uint64(1)


@instruction
def matches(context: Any, text: Any, at: Any, stop: Any, byte: Any) -> Any:
    """A bit for each of the 64 bytes from `at` that is before `stop` and equals `byte`.

    `at` is at most `stop`, and that at most the length of `text`. LLVM picks the processor's vector instructions.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, (at, stop, byte) = context.make_array(text)(context, builder, arguments[0]), arguments[1:]
        vector, lanes, word = ir.VectorType(ir.IntType(8), 64), ir.VectorType(ir.IntType(32), 64), ir.IntType(64)
        first, left = builder.gep(array.data, [at]), builder.sub(array.nitems, at)
        source, tail = cgutils.alloca_once_value(builder, first), cgutils.alloca_once(builder, ir.IntType(8), 64)
        with builder.if_then(builder.icmp_signed("<", left, word(64)), likely=False):
            cgutils.memset(builder, tail, word(64), 0)
            cgutils.raw_memcpy(builder, tail, first, left, 1)
            builder.store(tail, source)
        loaded = builder.load(builder.bitcast(builder.load(source), vector.as_pointer()), align=1)
        one = builder.insert_element(vector(ir.Undefined), byte, ir.IntType(32)(0))
        bits = builder.bitcast(builder.icmp_unsigned("==", loaded, builder.shuffle_vector(one, one, lanes(None))), word)
        count = builder.sub(stop, at)
        some = builder.and_(bits, builder.not_(builder.shl(word(-1), count)))
        return builder.select(builder.icmp_unsigned("<", count, word(64)), some, bits)

    return types.int64(text, types.int64, types.int64, types.uint8), generate


@instruction
def flagged(context: Any, words: Any, start: Any, flag: Any) -> Any:
    """A bit for each of the eight words of a view from `start` that has the `flag`, shifted by `start`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (words, start, flag), lanes = arguments, ir.VectorType(ir.IntType(32), 8)
        vector, place = ir.VectorType(flag.type, 8), builder.gep(builder.extract_value(words, 0), [start])
        one = builder.insert_element(vector(None), flag, ir.IntType(32)(0))
        loaded = builder.load(builder.bitcast(place, vector.as_pointer()), align=8)
        found = builder.and_(loaded, builder.shuffle_vector(one, one, lanes(None)))
        byte = builder.bitcast(builder.icmp_unsigned("!=", found, vector(None)), ir.IntType(8))
        return builder.shl(builder.zext(byte, flag.type), start)

    return types.uint64(words, types.int64, types.uint64), generate


@instruction
def lowest_bit(context: Any, bits: Any) -> Any:
    """The number of the lowest bit that is set, or 64."""
    return types.int64(bits), lambda _, builder, __, arguments: builder.cttz(arguments[0], cgutils.false_bit)


@instruction
def highest_bit(context: Any, bits: Any) -> Any:
    """The number of the highest bit that is set, or -1."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.sub(arguments[0].type(63), builder.ctlz(arguments[0], cgutils.false_bit))

    return types.int64(bits), generate


@instruction
def count_bits(context: Any, bits: Any) -> Any:
    return types.int64(bits), lambda _, builder, __, arguments: builder.ctpop(arguments[0])


@kernel
def bits_between(word: int, start: int, stop: int) -> np.uint64:
    """Those of one word, of the bits that are numbered from `start` up to `stop` in a row of words."""
    low, high = max(start - 64 * word, 0), min(stop - 64 * word, 64)
    return ALL << low & ALL >> 64 - high if low < high else NONE


@kernel
def call_bits(dosages: np.ndarray, rows: np.ndarray, first: int, count: int) -> np.ndarray:
    """[value, row, word]: a bit for each sample whose dosage in that row is `first` plus the value."""
    every, samples = dosages.ravel(), dosages.shape[1]
    bits = np.empty((count, len(rows), (samples + 63) // 64), np.uint64)
    for at in range(len(rows)):
        start = rows[at] * samples
        for value in range(count):
            for word in range(bits.shape[2]):
                bits[value, at, word] = matches(every, start + 64 * word, start + samples, first + value)
    return bits
