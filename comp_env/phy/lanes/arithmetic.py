"""Operators and elementary functions on lanes, each a few LLVM vector instructions."""

import math
import operator
import struct
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from comp_env._support.jit import inlined
from comp_env.phy.lanes import vector_types
from comp_env.phy.lanes.vector_types import COMPLEX, FLOATS, INTS, REAL, WIDTH, primitive

_FUSE = ("contract",)  # a·b + c may become one instruction; nothing is reordered
_Parts = list[Any]
_MANTISSA_BITS = 23
_ROOT_HALF_BITS = struct.unpack("i", struct.pack("f", math.sqrt(0.5)))[0]
_SCALE = 2 / math.log(2)


def _add(builder: Any, a: _Parts, b: _Parts) -> _Parts:
    return [builder.fadd(x, y, flags=_FUSE) for x, y in zip(a, b, strict=True)]


def _subtract(builder: Any, a: _Parts, b: _Parts) -> _Parts:
    return [builder.fsub(x, y, flags=_FUSE) for x, y in zip(a, b, strict=True)]


def _multiply(builder: Any, a: _Parts, b: _Parts) -> _Parts:
    if len(a) + len(b) < 4:
        return [builder.fmul(x, y, flags=_FUSE) for x in a for y in b]
    # The products with b's real part are the fused ones. Left to choose, LLVM would go by the code
    # around, and an edit there would change the last bit of a seed's results.
    rest = [builder.fneg(builder.fmul(a[1], b[1])), builder.fmul(a[0], b[1])]
    return [_call(builder, "fmuladd", x, b[0], y) for x, y in zip(a, rest, strict=True)]


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    shape = ir.FunctionType(FLOATS, [FLOATS] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.v{WIDTH}f32")
    return builder.call(function, vectors)


def _divide(builder: Any, a: _Parts, b: _Parts) -> _Parts:
    (real_divisor,) = b
    return [builder.fdiv(x, real_divisor) for x in a]


def _compare(symbol: str) -> Callable[[Any, _Parts, _Parts], _Parts]:
    return lambda builder, a, b: [builder.fcmp_ordered(symbol, *a, *b)]


def _lowering(emit: Callable[..., _Parts]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = vector_types.operands(context, builder, signature, values)
        return vector_types.join(builder, emit(builder, *operands))

    return lower


def _define(function: Any, emit: Callable[..., _Parts], result: Any = None) -> None:
    """Teach Numba a binary operator between lanes, or between lanes and a number."""

    def result_type(a: Any, b: Any) -> Any:
        if REAL in (a, b) or COMPLEX in (a, b):
            return result or _widest(a, b)
        return None

    type_callable(function)(lambda context: result_type)
    lanes, number = vector_types.LanesType, types.Number
    for pair in [(lanes, lanes), (lanes, number), (number, lanes)]:
        lower_builtin(function, *pair)(_lowering(emit))


def _widest(*numba_types: Any) -> Any:
    return COMPLEX if any(map(vector_types.is_complex, numba_types)) else REAL


for _name, _emit in {"add": _add, "sub": _subtract, "mul": _multiply, "truediv": _divide}.items():
    _define(getattr(operator, _name), _emit)
    _define(getattr(operator, f"i{_name}"), _emit)
for _name, _symbol in {"lt": "<", "gt": ">", "eq": "=="}.items():
    _define(getattr(operator, _name), _compare(_symbol), vector_types.MASK)


def _elementwise(signature: Any, emit: Callable[..., _Parts]) -> Any:
    return signature, _lowering(emit)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@primitive
def spread(typing: Any, number: Any) -> Any:
    """The number in every lane."""
    return _elementwise(_widest(number)(number), lambda builder, x: x)


@primitive
def lane_numbers(typing: Any) -> Any:
    """0, 1, … WIDTH − 1."""
    return _elementwise(REAL(), lambda builder: [FLOATS([float(lane) for lane in range(WIDTH)])])


@primitive
def as_complex(typing: Any, real: Any, imaginary: Any) -> Any:
    return _elementwise(COMPLEX(real, imaginary), lambda builder, x, y: x + y)


@primitive
def conj(typing: Any, z: Any) -> Any:
    return _elementwise(COMPLEX(z), lambda builder, z: [z[0], builder.fneg(z[1])])


@primitive
def abs2(typing: Any, z: Any) -> Any:
    """|z|² of complex lanes. As in a product, we choose which square is fused: the real part's."""

    def emit(builder: Any, z: _Parts) -> _Parts:
        return [_call(builder, "fmuladd", z[0], z[0], builder.fmul(z[1], z[1]))]

    return _elementwise(REAL(z), emit)


@primitive
def swapped(typing: Any, z: Any) -> Any:
    """Im z + j·Re z. Its `abs2` fuses the other square, where seeds' last bits depend on that."""
    return _elementwise(COMPLEX(z), lambda builder, z: z[::-1])


@primitive
def sqrt(typing: Any, x: Any) -> Any:
    return _elementwise(REAL(x), lambda builder, x: [_call(builder, "sqrt", *x)])


@primitive
def maximum(typing: Any, a: Any, b: Any) -> Any:
    return _elementwise(REAL(a, b), lambda builder, a, b: [_larger(builder, *a, *b)])


@primitive
def largest_lane(typing: Any, x: Any) -> Any:
    """The largest of the lanes, as a number."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (best,) = values
        for bit in range(WIDTH.bit_length() - 1):
            partners = INTS([lane ^ (1 << bit) for lane in range(WIDTH)])
            best = _larger(builder, best, builder.shuffle_vector(best, best, partners))
        return builder.extract_element(best, ir.IntType(32)(0))

    return types.float32(x), lower


@primitive
def where(typing: Any, mask: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes where `mask` holds, and `b` in the others."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        yes = vector_types.split(context, builder, values[1], signature.args[1])
        no = vector_types.split(context, builder, values[2], signature.args[2])
        pairs = zip(yes, no, strict=True)
        return vector_types.join(builder, [builder.select(values[0], *pair) for pair in pairs])

    return _widest(a, b)(mask, a, b), lower


@primitive
def first_lane(typing: Any, mask: Any) -> Any:
    """The lowest lane in which `mask` holds, or WIDTH if there is none."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(WIDTH))
        return builder.zext(builder.cttz(bits, cgutils.false_bit), cgutils.intp_t)

    return types.intp(mask), lower


@primitive
def _mantissa_and_exponent(typing: Any, x: Any) -> Any:
    """(m, e) with x = m·2^e and √½ ≤ m < √2, read from the bits of a positive x."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits, shift = builder.bitcast(values[0], INTS), INTS([_MANTISSA_BITS] * WIDTH)
        exponent = builder.ashr(builder.sub(bits, INTS([_ROOT_HALF_BITS] * WIDTH)), shift)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), FLOATS)
        parts = [mantissa, builder.sitofp(exponent, FLOATS)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(REAL, 2)(x), lower


@inlined
def log2_1p(x: vector_types.Lanes) -> vector_types.Lanes:
    """log2(1 + x) for x ≥ 0, however small, from ln m = 2·artanh((m − 1)/(m + 1))."""
    mantissa, exponent = _mantissa_and_exponent(1.0 + x)
    excess = where(exponent == 0.0, x, mantissa - 1.0)  # x itself has lost no digits to the 1
    s = excess / (2.0 + excess)
    s2 = s * s
    return exponent + s * (_SCALE + s2 * (_SCALE / 3 + s2 * (_SCALE / 5 + s2 * (_SCALE / 7))))
