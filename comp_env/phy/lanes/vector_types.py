"""The Numba types behind lanes, and their LLVM form."""

from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

WIDTH = 8

Lanes: TypeAlias = Any
"""WIDTH real numbers, complex numbers or flags."""
Table: TypeAlias = Any
"""An array whose entries are `Lanes`."""

FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
INTS = ir.VectorType(ir.IntType(32), WIDTH)
FLAGS = ir.VectorType(ir.IntType(1), WIDTH)
PAIR = ir.LiteralStructType([FLOATS, FLOATS])  # real parts, then imaginary parts


class LanesType(types.Type):  # type: ignore[misc]
    pass


REAL, COMPLEX, MASK = LanesType("real_lanes"), LanesType("complex_lanes"), LanesType("mask_lanes")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: Any) -> None:
        super().__init__(manager, lanes, {REAL: FLOATS, COMPLEX: PAIR, MASK: FLAGS}[lanes])


def primitive(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's `intrinsic`: the definition takes types, and returns a signature and an emitter."""
    compiled: Callable[..., Any] = intrinsic(definition)
    return compiled


def is_complex(numba_type: Any) -> bool:
    return bool(numba_type == COMPLEX or isinstance(numba_type, types.Complex))


def split(context: Any, builder: Any, value: Any, numba_type: Any) -> list[Any]:
    """Lanes or a number as LLVM vectors: [real], or [real, imaginary]."""
    if numba_type == REAL:
        return [value]
    if numba_type == COMPLEX:
        return [builder.extract_value(value, part) for part in (0, 1)]
    if is_complex(numba_type):
        number = context.cast(builder, value, numba_type, types.complex64)
        scalars = [builder.extract_value(number, part) for part in (0, 1)]
    else:
        scalars = [context.cast(builder, value, numba_type, types.float32)]
    first = ir.IntType(32)(0)
    vectors = [builder.insert_element(FLOATS(ir.Undefined), scalar, first) for scalar in scalars]
    return [builder.shuffle_vector(vector, vector, INTS([0] * WIDTH)) for vector in vectors]


def join(builder: Any, parts: list[Any]) -> Any:
    """The inverse of `split`."""
    if len(parts) == 1:
        return parts[0]
    return builder.insert_value(builder.insert_value(PAIR(ir.Undefined), parts[0], 0), parts[1], 1)


def operands(context: Any, builder: Any, signature: Any, values: Any) -> list[list[Any]]:
    """Every argument of a call, split."""
    return [split(context, builder, *pair) for pair in zip(values, signature.args, strict=True)]
