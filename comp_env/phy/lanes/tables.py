"""Arrays of lanes. Each is a view of a float32 array whose last axes are (2,) and (WIDTH,)."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.extending import register_jitable
from numba.np.arrayobj import populate_array

from comp_env.phy.lanes.vector_types import COMPLEX, REAL, WIDTH, Table, primitive, split


def _view(floats: Any, entry: Any) -> Any:
    parts = 2 if entry == COMPLEX else 1
    table = types.Array(entry, floats.ndim - parts, "C", aligned=False)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(floats)(context, builder, values[0])
        view = context.make_array(table)(context, builder)
        populate_array(
            view,
            data=builder.bitcast(source.data, view.data.type),
            shape=cgutils.unpack_tuple(builder, source.shape)[: table.ndim],
            strides=cgutils.unpack_tuple(builder, source.strides)[: table.ndim],
            itemsize=4 * WIDTH * parts,
            meminfo=source.meminfo,
        )
        return impl_ret_borrowed(context, builder, table, view._getvalue())

    return table(floats), lower


@primitive
def as_real_table(typing: Any, floats: Any) -> Any:
    """A contiguous float32 array (…, WIDTH), seen as a table (…) of real lanes."""
    return _view(floats, REAL)


@primitive
def as_complex_table(typing: Any, floats: Any) -> Any:
    """A contiguous float32 array (…, 2, WIDTH), seen as a table (…) of complex lanes."""
    return _view(floats, COMPLEX)


@register_jitable  # type: ignore[untyped-decorator]
def real_table(length: int) -> Table:
    """A new table of zeros."""
    return as_real_table(np.zeros((length, WIDTH), np.float32))


@register_jitable  # type: ignore[untyped-decorator]
def complex_table(rows: int, columns: int) -> Table:
    """A new table of zeros."""
    return as_complex_table(np.zeros((rows, columns, 2, WIDTH), np.float32))


def _lane_pointers(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Where one lane of table[index] keeps its real part and, if it has one, its imaginary part."""
    table, index, lane = signature.args[:3]
    if isinstance(index, types.BaseTuple):
        indices = zip(cgutils.unpack_tuple(builder, values[1]), index, strict=True)
    else:
        indices = zip([values[1]], [index], strict=True)
    position = [context.cast(builder, value, kind, types.intp) for value, kind in indices]
    array = context.make_array(table)(context, builder, values[0])
    entry = cgutils.get_item_pointer(context, builder, table, array, position)
    floats = builder.bitcast(entry, ir.FloatType().as_pointer())
    real = builder.gep(floats, [context.cast(builder, values[2], lane, types.intp)])
    return [real, builder.gep(real, [ir.IntType(32)(WIDTH)])] if table.dtype == COMPLEX else [real]


def _number_type(table: Any) -> Any:
    return types.complex64 if table.dtype == COMPLEX else types.float32


@primitive
def peek(typing: Any, table: Any, index: Any, lane: Any) -> Any:
    """One lane of table[index], as a number."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [builder.load(p) for p in _lane_pointers(context, builder, signature, values)]
        return cgutils.make_anonymous_struct(builder, parts) if len(parts) == 2 else parts[0]

    return _number_type(table)(table, index, lane), lower


@primitive
def poke(typing: Any, table: Any, index: Any, lane: Any, number: Any) -> Any:
    """Set one lane of table[index]."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointers = _lane_pointers(context, builder, signature, values)
        parts = cgutils.unpack_tuple(builder, values[3], 2) if len(pointers) == 2 else values[3:]
        for part, pointer in zip(parts, pointers, strict=True):
            builder.store(part, pointer)

    return types.void(table, index, lane, _number_type(table)), lower


@primitive
def store_complex(typing: Any, array: Any, start: Any, z: Any) -> Any:
    """Write complex lanes to array[start : start + WIDTH] of a contiguous complex64 vector."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        order = [lane + part * WIDTH for lane in range(WIDTH) for part in (0, 1)]
        interleaved = builder.shuffle_vector(
            *split(context, builder, values[2], COMPLEX),
            ir.VectorType(ir.IntType(32), 2 * WIDTH)(order),
        )
        first = builder.gep(
            context.make_array(array)(context, builder, values[0]).data, [values[1]]
        )
        builder.store(interleaved, builder.bitcast(first, interleaved.type.as_pointer()), align=4)

    return types.void(array, types.intp, z), lower
