"""A product of matrices in which no row's rounding depends on its place, as it does in BLAS."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from f2age.core.kernels import instruction, kernel

_ROWS, _COLUMNS = 8, 16  # of a tile, which stays in the processor's registers


def linear(x: np.ndarray, weights: np.ndarray, bias: np.ndarray) -> np.ndarray:
    """x @ weights + bias, in float32. There are at least 16 columns."""
    found = np.empty((len(x), len(bias)), np.float32)
    _fill(np.ascontiguousarray(x, np.float32), weights, bias, found)
    return found


@kernel
def _fill(x: np.ndarray, weights: np.ndarray, bias: np.ndarray, found: np.ndarray) -> None:
    for row in range(0, len(x), _ROWS):
        for column in range(0, len(bias), _COLUMNS):
            _tile(x, weights, bias, found, row, min(column, len(bias) - _COLUMNS))


@instruction
def _tile(typing: Any, *kinds: Any) -> Any:
    """Set some columns of some rows. Past the last row, that one is set again."""

    def generate(context: Any, builder: Any, _: Any, packed: Any) -> None:
        *arrays, row, column = cgutils.unpack_tuple(builder, packed[0])
        x, weights, bias, found = (
            context.make_array(*one)(context, builder, own) for *one, own in zip(kinds, arrays, strict=False)
        )
        (rows, inner), (_, columns) = (cgutils.unpack_tuple(builder, one.shape) for one in (x, found))
        vector, whole = ir.VectorType(ir.FloatType(), _COLUMNS), rows.type
        fused = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{_COLUMNS}f32"
        )

        def place(array: Any, line: Any) -> Any:
            return builder.bitcast(
                builder.gep(array.data, [builder.add(builder.mul(line, columns), column)]), vector.as_pointer()
            )

        lines = [builder.add(row, whole(at)) for at in range(_ROWS)]
        lines = [builder.select(builder.icmp_signed("<", one, rows), one, builder.sub(rows, whole(1))) for one in lines]
        sums = [cgutils.alloca_once_value(builder, builder.load(place(bias, whole(0)), align=4)) for _ in lines]
        with cgutils.for_range(builder, inner) as loop:
            factors = builder.load(place(weights, loop.index), align=4)
            for line, total in zip(lines, sums, strict=True):
                value = builder.load(builder.gep(x.data, [builder.add(builder.mul(line, inner), loop.index)]))
                first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
                spread = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), _COLUMNS)(None))
                builder.store(builder.call(fused, [spread, factors, builder.load(total)]), total)
        for line, total in zip(lines, sums, strict=True):
            builder.store(builder.load(total), place(found, line), align=4)

    return types.void(types.StarArgTuple.from_types(kinds)), generate
