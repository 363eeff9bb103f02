"""Finding a byte among 64 at a time, for kernels."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types

from f2age.core.kernels import Integer, kernel

intrinsic: Any = extending.intrinsic  # Kernels call an intrinsic without its first argument.


@intrinsic
def equal_bytes(context: Any, text: Any, at: Any, byte: Any) -> Any:
    """A bit for each of the 64 bytes from `at` that equals `byte`. LLVM picks the processor's vector instructions."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, lanes = ir.VectorType(ir.IntType(8), 64), ir.VectorType(ir.IntType(32), 64)
        first = builder.gep(context.make_array(signature.args[0])(context, builder, arguments[0]).data, [arguments[1]])
        loaded = builder.load(builder.bitcast(first, vector.as_pointer()), align=1)
        one = builder.insert_element(vector(ir.Undefined), arguments[2], ir.IntType(32)(0))
        equal = builder.icmp_unsigned("==", loaded, builder.shuffle_vector(one, one, lanes(None)))
        return builder.bitcast(equal, ir.IntType(64))

    return types.int64(text, types.int64, types.uint8), generate


@intrinsic
def lowest_bit(context: Any, bits: Any) -> Any:
    """The number of the lowest bit that is set, or 64."""
    return types.int64(types.int64), lambda _, builder, __, arguments: builder.cttz(arguments[0], ir.IntType(1)(0))


@intrinsic
def count_bits(context: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, arguments: builder.ctpop(arguments[0])


@kernel
def matches(text: np.ndarray, at: int, stop: int, byte: Integer) -> int:
    """A bit for each of the next 64 bytes before `stop` that equals `byte`."""
    if at + 64 <= len(text):
        bits = equal_bytes(text, at, np.uint8(byte))
        return bits if stop - at >= 64 else bits & ~(-1 << (stop - at))
    bits = 0
    for offset in range(stop - at):
        bits |= int(text[at + offset] == byte) << offset
    return bits


@kernel
def call_bits(dosages: np.ndarray, rows: np.ndarray, first: int, count: int) -> np.ndarray:
    """[value, row, word]: a bit for each sample whose dosage in that row is `first` plus the value."""
    every, samples = dosages.reshape(-1).view(np.uint8), dosages.shape[1]
    bits = np.empty((count, len(rows), (samples + 63) // 64), np.uint64)
    for at in range(len(rows)):
        start = rows[at] * samples
        for value in range(count):
            for word in range(bits.shape[2]):
                bits[value, at, word] = matches(every, start + 64 * word, start + samples, np.int64(first + value))
    return bits
