"""Lanes in memory: in tables, or in NumPy's complex64, where the two parts alternate.

A table has one or two indices, which are never negative and never checked.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.extending import lower_builtin, models, register_model, type_callable

from comp_env._support.jit import allocator, inlined
from comp_env.phy.lanes import vector_types
from comp_env.phy.lanes.vector_types import COMPLEX, INTS, REAL, WIDTH, Table, primitive

_ALTERNATING = ir.VectorType(ir.FloatType(), 2 * WIDTH)


class _TableType(types.Type):  # type: ignore[misc]
    def __init__(self, entry: Any) -> None:
        self.entry = entry
        self.number = types.complex64 if entry == COMPLEX else types.float32
        super().__init__(f"table_of_{entry}")


@register_model(_TableType)
class _TableModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, table: _TableType) -> None:
        members = [
            ("owner", types.MemInfoPointer(types.float32)),  # keeps the memory alive
            ("entries", types.CPointer(table.entry)),
            ("columns", types.intp),
        ]
        super().__init__(manager, table, members)


@primitive
def as_table(typing: Any, floats: Any) -> Any:
    """A view of contiguous float32: (row, column, WIDTH), or (row, column, 2, WIDTH) if complex."""
    table = _TableType(COMPLEX if floats.ndim == 4 else REAL)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(floats)(context, builder, values[0])
        view = cgutils.create_struct_proxy(table)(context, builder)
        view.owner = array.meminfo
        view.entries = builder.bitcast(array.data, view.entries.type)
        view.columns = builder.extract_value(array.shape, 1)
        return impl_ret_borrowed(context, builder, table, view._getvalue())

    return table(floats), lower


@inlined
def groups_of(count: int) -> int:
    """How many entries it takes to give this many numbers a lane each."""
    return (count + WIDTH - 1) // WIDTH


@allocator
def real_table(rows: int, columns: int) -> Table:
    """A new table of zeros. With one column, it takes one index."""
    return as_table(np.zeros((rows, columns, WIDTH), np.float32))


@allocator
def complex_table(rows: int, columns: int) -> Table:
    """A new table of zeros. With one column, it takes one index."""
    return as_table(np.zeros((rows, columns, 2, WIDTH), np.float32))


def _entry_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    table, index = signature.args[:2]
    view = cgutils.create_struct_proxy(table)(context, builder, value=values[0])
    if not isinstance(index, types.BaseTuple):
        return builder.gep(view.entries, [context.cast(builder, values[1], index, types.intp)])
    pairs = zip(cgutils.unpack_tuple(builder, values[1]), index, strict=True)
    row, column = (context.cast(builder, *pair, types.intp) for pair in pairs)
    return builder.gep(view.entries, [builder.add(builder.mul(row, view.columns), column)])


@type_callable(operator.getitem)  # type: ignore[untyped-decorator]
def _type_get(context: Any) -> Any:
    return lambda table, index: table.entry if isinstance(table, _TableType) else None


@type_callable(operator.setitem)  # type: ignore[untyped-decorator]
def _type_set(context: Any) -> Any:
    def result_type(table: Any, index: Any, entry: Any) -> Any:
        return types.void if isinstance(table, _TableType) and entry == table.entry else None

    return result_type


@lower_builtin(operator.getitem, _TableType, types.Any)  # type: ignore[untyped-decorator]
def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_entry_pointer(context, builder, signature, values), align=4)


@lower_builtin(operator.setitem, _TableType, types.Any, types.Any)  # type: ignore[untyped-decorator]
def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _entry_pointer(context, builder, signature, values), align=4)
    return context.get_dummy_value()


def _lane_pointers(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Where one lane of table[index] keeps its real part and, if it has one, its imaginary part."""
    entry = _entry_pointer(context, builder, signature, values)
    real = builder.gep(builder.bitcast(entry, ir.FloatType().as_pointer()), [values[2]])
    imaginary = builder.gep(real, [ir.IntType(32)(WIDTH)])
    return [real, imaginary] if signature.args[0].entry == COMPLEX else [real]


@primitive
def peek(typing: Any, table: Any, index: Any, lane: Any) -> Any:
    """One lane of table[index], as a number."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [builder.load(p) for p in _lane_pointers(context, builder, signature, values)]
        return cgutils.make_anonymous_struct(builder, parts) if len(parts) == 2 else parts[0]

    return table.number(table, index, types.intp), lower


@primitive
def poke(typing: Any, table: Any, index: Any, lane: Any, number: Any) -> Any:
    """Set one lane of table[index]."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointers = _lane_pointers(context, builder, signature, values)
        parts = cgutils.unpack_tuple(builder, values[3], 2) if len(pointers) == 2 else values[3:]
        for part, pointer in zip(parts, pointers, strict=True):
            # Atomic only to keep LLVM from turning a loop of these into scatters, which are slow.
            builder.store_atomic(part, pointer, "unordered", 4)

    return types.void(table, index, types.intp, table.number), lower


def _pointer(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


@primitive
def gather(typing: Any, array: Any, starts: Any, offset: Any) -> Any:
    """array.flat[starts + offset], for a contiguous complex64 array and WIDTH int64 starts."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # Each complex64 moves as one double, which halves the number of loads.
        doubles = ir.VectorType(ir.DoubleType(), WIDTH)(ir.Undefined)
        for lane in map(ir.IntType(32), range(WIDTH)):
            start = builder.load(_pointer(context, builder, starts, values[1], lane))
            entry = _pointer(context, builder, array, values[0], builder.add(start, values[2]))
            double = builder.load(builder.bitcast(entry, ir.DoubleType().as_pointer()), align=4)
            doubles = builder.insert_element(doubles, double, lane)
        floats = builder.bitcast(doubles, _ALTERNATING)
        orders = [INTS(list(range(part, 2 * WIDTH, 2))) for part in (0, 1)]
        parts = [builder.shuffle_vector(floats, floats, order) for order in orders]
        return vector_types.join(builder, parts)

    return COMPLEX(array, starts, types.intp), lower


@primitive
def store(typing: Any, array: Any, start: Any, z: Any) -> Any:
    """array[start : start + WIDTH] = z, for a contiguous complex64 vector."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        order = [lane + part * WIDTH for lane in range(WIDTH) for part in (0, 1)]
        floats = builder.shuffle_vector(
            *vector_types.split(context, builder, values[2], COMPLEX),
            ir.VectorType(ir.IntType(32), 2 * WIDTH)(order),
        )
        first = _pointer(context, builder, array, values[0], values[1])
        builder.store(floats, builder.bitcast(first, _ALTERNATING.as_pointer()), align=4)

    return types.void(array, types.intp, z), lower
