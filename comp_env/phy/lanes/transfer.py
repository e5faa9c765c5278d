"""Moving complex lanes to and from NumPy's complex64, where the two parts alternate."""

from typing import Any

from llvmlite import ir
from numba import types

from comp_env.phy.lanes.vector_types import COMPLEX, INTS, WIDTH, join, primitive, split

_ALTERNATING = ir.VectorType(ir.FloatType(), 2 * WIDTH)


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
        return join(builder, [builder.shuffle_vector(floats, floats, order) for order in orders])

    return COMPLEX(array, starts, types.intp), lower


@primitive
def store(typing: Any, array: Any, start: Any, z: Any) -> Any:
    """array[start : start + WIDTH] = z, for a contiguous complex64 vector."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        order = [lane + part * WIDTH for lane in range(WIDTH) for part in (0, 1)]
        floats = builder.shuffle_vector(
            *split(context, builder, values[2], COMPLEX),
            ir.VectorType(ir.IntType(32), 2 * WIDTH)(order),
        )
        first = _pointer(context, builder, array, values[0], values[1])
        builder.store(floats, builder.bitcast(first, _ALTERNATING.as_pointer()), align=4)

    return types.void(array, types.intp, z), lower
