"""Arrays as the busiest kernels take them: a pointer and a shape.

Such a view has `len`, `shape`, and whole numbers as indices, which are never negative. That is all, so it is compiled
and run sooner than numba's array, which counts its references and tests the sign of every index.
"""

import math
import operator
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, make_attribute_wrapper, models, register_model, type_callable

from f2age.core.kernels import instruction


class View(types.Type):
    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(f"View({dtype}, {ndim})")

    def indexed(self, index: Any) -> Any:
        """The type of an element or a row, or None if that is no index."""
        parts: Any = index if isinstance(index, types.BaseTuple) else [index]
        if len(parts) > self.ndim or not all(isinstance(one, types.Integer) for one in parts):
            return None
        element = types.int64 if self.dtype in types.signed_domain else self.dtype  # so that callees are compiled once
        return element if len(parts) == self.ndim else View(self.dtype, self.ndim - len(parts))


@register_model(View)
class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: View) -> None:
        members = [("data", types.CPointer(kind.dtype)), ("shape", types.UniTuple(types.intp, kind.ndim))]
        super().__init__(manager, kind, members)


make_attribute_wrapper(View, "shape", "shape")


@instruction
def borrowed(typing: Any, kind: Any) -> Any:
    """An array in C order as a view, and likewise those within tuples. Only for what Python gave the kernel."""

    def viewed(kind: Any) -> Any:
        if isinstance(kind, types.BaseTuple):
            return types.BaseTuple.from_types(list(map(viewed, cast(Any, kind))), getattr(kind, "instance_class", None))
        if isinstance(kind, types.Array) and kind.layout != "C":
            raise TypeError("Only an array in C order can be borrowed.")
        return View(kind.dtype, kind.ndim) if isinstance(kind, types.Array) else kind

    def convert(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.BaseTuple):
            parts = zip(cast(Any, kind), cgutils.unpack_tuple(builder, value), strict=True)
            return context.make_tuple(builder, viewed(kind), [convert(context, builder, *part) for part in parts])
        if isinstance(kind, types.Array):
            places = map(context.data_model_manager[kind].get_field_position, ("data", "shape"))
            return cgutils.pack_struct(builder, [builder.extract_value(value, at) for at in places])
        return value

    return viewed(kind)(kind), lambda context, builder, _, args: convert(context, builder, kind, args[0])


@instruction(prefer_literal=True)
def scratch(typing: Any, *kinds: Any) -> Any:
    """scratch(np.int64, 2, ROWS) is a view of that shape on the stack, and holds anything. The sizes are constants."""
    dtype, sizes = kinds[0].dtype, [one.literal_value for one in kinds[1:]]

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        data = cgutils.alloca_once(builder, context.get_data_type(dtype), math.prod(sizes))
        data.align = 64
        return _packed(builder, data, [cgutils.intp_t(size) for size in sizes])

    return View(dtype, len(sizes))(types.StarArgTuple.from_types(kinds)), generate


@instruction
def prefetch(typing: Any, kind: Any) -> Any:
    """Start to read a view's or an array's first bytes into the processor's cache. It does no harm beyond the array."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> None:
        data = builder.extract_value(args[0], context.data_model_manager[kind].get_field_position("data"))
        place, flag = builder.bitcast(data, cgutils.voidptr_t), cgutils.int32_t
        signature = ir.FunctionType(ir.VoidType(), [place.type, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        builder.call(function, [place, flag(0), flag(3), flag(1)])

    return types.void(kind), generate


@type_callable(len)
def _type_of_length(typing: Any) -> Any:
    return lambda view: types.intp if isinstance(view, View) else None


@type_callable(operator.getitem)
def _type_of_getting(typing: Any) -> Any:
    return lambda view, index: view.indexed(index) if isinstance(view, View) else None


@type_callable(operator.setitem)
def _type_of_setting(typing: Any) -> Any:
    return lambda view, index, value: (
        types.none if isinstance(view, View) and isinstance(view.indexed(index), types.Number | types.Boolean) else None
    )


@lower_builtin(len, View)
def _length(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.extract_value(args[0], [1, 0])


@lower_builtin(operator.getitem, View, types.Any)
def _get(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    place, rest = _place(context, builder, signature, args)
    if rest:
        return _packed(builder, place, rest)
    dtype = signature.args[0].dtype
    return context.cast(builder, context.unpack_value(builder, dtype, place), dtype, signature.return_type)


@lower_builtin(operator.setitem, View, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    dtype, place = signature.args[0].dtype, _place(context, builder, signature, args)[0]
    context.pack_value(builder, dtype, context.cast(builder, args[2], signature.args[2], dtype), place)
    return context.get_dummy_value()


def _place(context: Any, builder: Any, signature: Any, args: Any) -> tuple[Any, list[Any]]:
    """The pointer to what is indexed, and its shape."""
    view, kind = signature.args[:2]
    is_tuple = isinstance(kind, types.BaseTuple)
    parts = zip(cgutils.unpack_tuple(builder, args[1]), kind, strict=True) if is_tuple else [(args[1], kind)]
    offset, *others = (context.cast(builder, *part, types.intp) for part in parts)
    sizes = [builder.extract_value(args[0], [1, at]) for at in range(1, view.ndim)]
    for at, size in enumerate(sizes):
        offset = builder.mul(offset, size, flags=["nsw"])
        offset = builder.add(offset, others[at], flags=["nsw"]) if at < len(others) else offset
    return builder.gep(builder.extract_value(args[0], 0), [offset]), sizes[len(others) :]


def _packed(builder: Any, data: Any, shape: list[Any]) -> Any:
    return cgutils.pack_struct(builder, [data, cgutils.pack_array(builder, shape)])
