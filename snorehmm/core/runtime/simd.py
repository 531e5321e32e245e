"""Vectors of float32 for kernels: several frames' values in one register.

Left to itself, the compiler vectorises one loop at a time and stores every result. With these, a
kernel keeps its sums in registers. They take ``+ - * /``, with each other or with a number. Each
lane is computed alone, so a frame's result never depends on its place or on its neighbours.

The Python bodies say what the functions do; in a kernel they become vector instructions.
Nothing checks bounds: a vector runs on from its index along the array's memory.
"""

import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils, config
from numba.extending import lower_builtin, models, register_model, type_callable

from snorehmm.core.runtime.arrays import Array


def _has_avx512() -> bool:
    if (chosen := getattr(config, "CPU_FEATURES", None)) is not None:
        return "+avx512f" in chosen
    try:
        return bool(binding.get_host_cpu_features().get("avx512f"))
    except RuntimeError:  # LLVM cannot list the processor's features on every system.
        return False


LANES = 16 if _has_avx512() else 8
# Products use three registers at once, since one sum would wait some cycles for each term.
WIDE_LANES = 3 * LANES
CACHE_LINE_FLOATS = 16

# Adding the first leaves a whole number in the lowest bits; the second multiplies without rounding.
_ROUNDER, _SHORT_LOG_2 = 1.5 * 2**23, 355 / 512
_ROOT_HALF_BITS = int(np.float32(0.5**0.5).view(np.int32))

Index = int | tuple[int, ...]


def padded(count: int, multiple: int = WIDE_LANES) -> int:
    return count + -count % multiple


def _memory_from(array: Array, index: Index) -> Array:
    place = index if isinstance(index, tuple) else (index,)
    return array.reshape(-1)[int(np.dot(place, array.strides)) // array.itemsize :]


def load(array: Array, index: Index) -> Any:
    return _memory_from(array, index)[:LANES].copy()


def load_wide(array: Array, index: Index) -> Any:
    return _memory_from(array, index)[:WIDE_LANES].copy()


def store(array: Array, index: Index, vector: Any) -> None:
    _memory_from(array, index)[: len(vector)] = vector


def filled(value: float) -> Any:
    return np.full(LANES, value, np.float32)


def filled_wide(value: float) -> Any:
    return np.full(WIDE_LANES, value, np.float32)


def larger(vector: Any, other: Any) -> Any:
    return np.maximum(vector, other)


def smaller(vector: Any, other: Any) -> Any:
    return np.minimum(vector, other)


def any_below(vector: Any, other: Any) -> bool:
    return bool((vector < other).any())


def exponential(vector: Any) -> Any:
    """The exponential of each lane, for values from -80 to 80."""
    return np.exp(vector)


def logarithm(vector: Any) -> Any:
    """The natural logarithm of each lane, for positive values."""
    return np.log(vector)


def transpose_tile(source: Array, starts: Array, row: int, column: int, out: Array) -> None:
    """One square, `LANES` wide, of ``out[row, column] = source[starts[column] + row]``."""
    places = starts[column : column + LANES] + row + np.arange(LANES)[:, None]
    out[row : row + LANES, column : column + LANES] = source[places]


class _Vector(types.Type):  # type: ignore[misc, unused-ignore]
    """An array of registers: LLVM would take one vector of 24 or 48 lanes a lane at a time."""

    def __init__(self, lanes: int) -> None:
        self.registers = lanes // LANES
        super().__init__(f"Vector{lanes}")


_REGISTER, _INTEGERS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)
register_model(_Vector)(
    lambda manager, kind: models.PrimitiveModel(
        manager, kind, ir.ArrayType(_REGISTER, kind.registers)
    )
)


def _define(
    function: Any, result: Callable[..., Any], code: Callable[..., Any], *overloads: Any
) -> None:
    """`result` gives the type that it returns, or None if the arguments are not ours."""
    type_callable(function)(lambda _: result)
    for kinds in overloads:
        lower_builtin(function, *kinds)(code)


def _is_plain(array: Any) -> bool:
    return isinstance(array, types.Array) and (array.dtype, array.layout) == (types.float32, "C")


def _pointer(context: Any, builder: Any, kind: Any, array: Any, *index: Any) -> Any:
    fields = context.make_array(kind)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, kind, fields, index)


def _addresses(context: Any, builder: Any, signature: Any, values: Any, vector: Any) -> list[Any]:
    """Of each of the vector's registers, at the array and index that the arguments begin with."""
    array_kind, index_kind = signature.args[:2]
    parts = [(values[1], index_kind)]
    if isinstance(index_kind, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, values[1]), signature.args[1], strict=True))
    index = [context.cast(builder, value, kind, types.intp) for value, kind in parts]
    first = _pointer(context, builder, array_kind, values[0], *index)
    first = builder.bitcast(first, _REGISTER.as_pointer())
    return [builder.gep(first, [ir.IntType(32)(i)]) for i in range(vector.registers)]


def _by_register(code: Callable[..., Any]) -> Callable[..., Any]:
    """`code` takes a builder and a register per argument. A number is repeated in every lane."""

    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count, blank = signature.return_type.registers, _REGISTER(ir.Undefined)

        def registers(value: Any, kind: Any) -> Any:
            if isinstance(kind, _Vector):
                return cgutils.unpack_tuple(builder, value, count)
            number = context.cast(builder, value, kind, types.float32)
            first = builder.insert_element(blank, number, ir.IntType(32)(0))
            return [builder.shuffle_vector(first, blank, _INTEGERS(None))] * count

        arguments = zip(*map(registers, values, signature.args), strict=True)
        return cgutils.pack_array(builder, [code(builder, *each) for each in arguments])

    return lowered


def _define_sources(loader: Any, filler: Any, vector: _Vector) -> None:
    def loaded(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _addresses(context, builder, signature, values, vector)
        return cgutils.pack_array(builder, [builder.load(at, align=4) for at in addresses])

    _define(
        loader,
        lambda array, index: vector if _is_plain(array) else None,
        loaded,
        (types.Array, types.Any),
    )
    _define(filler, lambda value: vector, _by_register(lambda _, value: value), (types.Number,))


def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    for i, at in enumerate(_addresses(context, builder, signature, values, signature.args[2])):
        builder.store(builder.extract_value(values[2], i), at, align=4)
    return context.get_dummy_value()


def _transpose_tile(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    source, starts, _, _, out = zip(signature.args, values, strict=True)
    row, column = (context.cast(builder, values[i], signature.args[i], types.intp) for i in (2, 3))
    at, half = partial(_pointer, context, builder), LANES // 2
    pointer = _REGISTER.as_pointer()
    vectors = []
    for lane in range(LANES):
        start = builder.load(at(*starts, builder.add(column, column.type(lane))))
        first = at(*source, builder.add(start, row))
        vectors.append(builder.load(builder.bitcast(first, pointer), align=4))
    # Interleaving each vector with the one half-way down, again and again, transposes them.
    orders = [_INTEGERS([k + i // 2 + i % 2 * LANES for i in range(LANES)]) for k in (0, half)]
    for _ in range(half.bit_length()):
        pairs = zip(vectors[:half], vectors[half:], strict=True)
        vectors = [builder.shuffle_vector(a, b, order) for a, b in pairs for order in orders]
    for lane, vector in enumerate(vectors):
        first = at(*out, builder.add(row, row.type(lane)), column)
        builder.store(vector, builder.bitcast(first, pointer), align=4)
    return context.get_dummy_value()


def _any_below(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pairs = zip(*(cgutils.unpack_tuple(builder, value) for value in values), strict=True)
    lanes = reduce(builder.or_, (builder.fcmp_ordered("<", a, b) for a, b in pairs))
    bits = builder.bitcast(lanes, ir.IntType(LANES))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    b, c = (a.type([v] * a.type.count) if isinstance(v, float) else v for v in (b, c))
    return builder.fadd(builder.fmul(a, b, flags=("contract",)), c, flags=("contract",))


def _polynomial(builder: Any, value: Any, factors: list[float]) -> Any:
    total = value.type([factors[-1]] * value.type.count)
    for factor in reversed(factors[:-1]):
        total = _multiply_add(builder, total, value, factor)
    return total


def _exponential(builder: Any, value: Any) -> Any:
    """A power of two, set in the exponent's bits, times the Taylor series of what is left."""
    shifted = _multiply_add(builder, value, 1 / math.log(2), _ROUNDER)
    twos = builder.fsub(shifted, _REGISTER([_ROUNDER] * LANES))
    rest = _multiply_add(builder, twos, -_SHORT_LOG_2, value)
    rest = _multiply_add(builder, twos, _SHORT_LOG_2 - math.log(2), rest)
    series = _polynomial(builder, rest, [1 / math.factorial(power) for power in range(8)])
    exponent = builder.shl(builder.bitcast(shifted, _INTEGERS), _INTEGERS([23] * LANES))
    return builder.bitcast(builder.add(builder.bitcast(series, _INTEGERS), exponent), _REGISTER)


def _logarithm(builder: Any, value: Any) -> Any:
    """Of the nearest power of two, plus the series 2 artanh((x - 1) / (x + 1)) of what is left."""
    one = _REGISTER([1.0] * LANES)
    bits, shift = builder.bitcast(value, _INTEGERS), _INTEGERS([23] * LANES)
    twos = builder.ashr(builder.sub(bits, _INTEGERS([_ROOT_HALF_BITS] * LANES)), shift)
    rest = builder.bitcast(builder.sub(bits, builder.shl(twos, shift)), _REGISTER)
    ratio = builder.fdiv(builder.fsub(rest, one), builder.fadd(rest, one))
    series = _polynomial(builder, builder.fmul(ratio, ratio), [2 / n for n in (1, 3, 5, 7, 9)])
    twos = builder.sitofp(twos, _REGISTER)
    small = _multiply_add(builder, twos, math.log(2) - _SHORT_LOG_2, builder.fmul(ratio, series))
    return _multiply_add(builder, twos, _SHORT_LOG_2, small)


def _define_operation(function: Any, instruction: str) -> None:
    def code(builder: Any, a: Any, b: Any) -> Any:
        if instruction in "<>":
            return builder.select(builder.fcmp_ordered(instruction, a, b), a, b)
        return getattr(builder, instruction)(a, b, flags=("contract",))

    def result(a: Any, b: Any) -> Any:
        return next((kind for kind in (a, b) if isinstance(kind, _Vector)), None)

    mixed = (_Vector, types.Number), (types.Number, _Vector)
    _define(function, result, _by_register(code), (_Vector, _Vector), *mixed)


_define_sources(load, filled, _Vector(LANES))
_define_sources(load_wide, filled_wide, _Vector(WIDE_LANES))
_define(
    store,
    lambda array, index, vector: types.none if _is_plain(array) else None,
    _store,
    (types.Array, types.Any, _Vector),
)
_define(
    transpose_tile,
    lambda source, starts, row, column, out: (
        types.none if _is_plain(source) and _is_plain(out) else None
    ),
    _transpose_tile,
    (types.Array, types.Array, types.Integer, types.Integer, types.Array),
)
_define(any_below, lambda a, b: types.boolean, _any_below, (_Vector, _Vector))
for _unary, _code in ((exponential, _exponential), (logarithm, _logarithm)):
    _define(
        _unary, lambda v: v if isinstance(v, _Vector) else None, _by_register(_code), (_Vector,)
    )
for _function, _instruction in (
    (operator.add, "fadd"),
    (operator.iadd, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
    (larger, ">"),
    (smaller, "<"),
):
    _define_operation(_function, _instruction)
