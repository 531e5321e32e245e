"""Array code that records ONNX nodes instead of computing, written much as with numpy."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np
from onnx import GraphProto, NodeProto, TensorProto, ValueInfoProto, helper, numpy_helper

OPSET = 17
# Stands for infinity, which some operators turn into NaN.
HUGE = 1e30
_END = 2**62


@dataclass
class Trace:
    """The nodes of the graph that is being written, and the constants of all graphs."""

    nodes: list[NodeProto] = field(default_factory=list)
    constants: dict[str, TensorProto] = field(default_factory=dict)
    numbers: Iterator[int] = field(default_factory=count)


_current: ContextVar[Trace] = ContextVar("trace")


@contextmanager
def tracing(outer: Trace | None = None) -> Iterator[Trace]:
    token = _current.set(trace := Trace([], outer.constants, outer.numbers) if outer else Trace())
    try:
        yield trace
    finally:
        _current.reset(token)


def _operator(kind: str, is_reversed: bool = False, gives: Any = None) -> Callable[..., Tensor]:
    def method(self: Tensor, other: Any) -> Tensor:
        pair = self, tensor(other, self.dtype)
        return op(kind, *(pair[::-1] if is_reversed else pair), gives=gives)

    return method


class Tensor:
    """Anything that it is combined with takes its `dtype`. Whole numbers divide towards zero."""

    __array_ufunc__ = None  # So that an array on the left defers to it.

    def __init__(self, dtype: Any, name: str = "") -> None:
        self.dtype, self.name = np.dtype(dtype), name or f"t{next(_current.get().numbers)}"

    __add__, __radd__ = _operator("Add"), _operator("Add", True)
    __sub__, __rsub__ = _operator("Sub"), _operator("Sub", True)
    __mul__, __rmul__ = _operator("Mul"), _operator("Mul", True)
    __truediv__, __rtruediv__ = _operator("Div"), _operator("Div", True)
    __matmul__, __rmatmul__ = _operator("MatMul"), _operator("MatMul", True)
    __floordiv__, __mod__, __pow__ = _operator("Div"), _operator("Mod"), _operator("Pow")
    __and__, __or__ = _operator("And"), _operator("Or")
    __lt__, __le__ = _operator("Less", gives=bool), _operator("LessOrEqual", gives=bool)
    __gt__, __ge__ = _operator("Greater", gives=bool), _operator("GreaterOrEqual", gives=bool)
    equals = _operator("Equal", gives=bool)

    def __neg__(self) -> Tensor:
        return op("Neg", self)

    def __abs__(self) -> Tensor:
        return op("Abs", self)

    def __invert__(self) -> Tensor:
        return op("Not", self)

    def __getitem__(self, key: Any) -> Tensor:
        """By slices, None and indices. Each array of indices acts on its own axis alone."""
        found, parts = self, key if isinstance(key, tuple) else (key,)
        for at, part in reversed(list(enumerate(parts))):
            axis = sum(earlier is not None for earlier in parts[:at])
            if part is None:
                found = op("Unsqueeze", found, [axis])
            elif not isinstance(part, slice):
                found = op("Gather", found, tensor(part, np.int64), axis=axis)
            elif part.start is not None or part.stop is not None:
                first, stop = part.start or 0, _END if part.stop is None else part.stop
                found = op("Slice", found, vector(first), vector(stop), [axis])
        return found

    def astype(self, dtype: Any) -> Tensor:
        to = helper.np_dtype_to_tensor_dtype(np.dtype(dtype))
        return self if self.dtype == dtype else op("Cast", self, gives=dtype, to=to)

    def length(self, axis: int = 0) -> Tensor:
        return op("Shape", self, gives=np.int64)[axis]

    def reshape(self, *shape: Any) -> Tensor:
        return op("Reshape", self, vector(*shape))

    def transpose(self, *axes: int) -> Tensor:
        return op("Transpose", self, perm=axes or (1, 0))

    def sum(self, axis: int = 0) -> Tensor:
        return op("ReduceSum", self, [axis], keepdims=0)

    def max(self, axis: int = 0) -> Tensor:
        return op("ReduceMax", self, axes=[axis], keepdims=0)

    def argmax(self, axis: int = 0) -> Tensor:
        return op("ArgMax", self, gives=np.int64, axis=axis, keepdims=0)

    def clip(self, low: Any, high: Any) -> Tensor:
        return minimum(maximum(self, low), high)

    def declared(self, shape: Sequence[Any] | None = None, about: str = "") -> ValueInfoProto:
        kind = helper.np_dtype_to_tensor_dtype(self.dtype)
        return helper.make_tensor_value_info(self.name, kind, shape, about)


def tensor(value: Any, dtype: Any = None) -> Tensor:
    if isinstance(value, Tensor):
        return value if dtype is None else value.astype(dtype)
    array = np.asarray(value, dtype)
    content = f"{array.dtype}{array.shape}".encode() + array.tobytes()
    name = f"c{hashlib.sha256(content).hexdigest()[:12]}"
    _current.get().constants[name] = numpy_helper.from_array(array, name)
    return Tensor(array.dtype, name)


def op(kind: str, *inputs: Any, gives: Any = None, named: str = "", **attributes: Any) -> Tensor:
    """Any operator with one output, which is of the first input's type unless `gives` says."""
    given = [tensor(value) for value in inputs]
    out = Tensor(gives or given[0].dtype, named)
    _record(kind, given, [out], named, **attributes)
    return out


def _record(
    kind: str, given: Sequence[Tensor], out: Sequence[Tensor], name: str = "", **attributes: Any
) -> None:
    names = [[own.name for own in side] for side in (given, out)]
    _current.get().nodes.append(helper.make_node(kind, names[0], names[1], name, **attributes))


def _alike(values: Sequence[Any]) -> list[Tensor]:
    dtype = next((own.dtype for own in values if isinstance(own, Tensor)), np.float64)
    return [tensor(own, dtype) for own in values]


def vector(*numbers: Any) -> Tensor:
    """Of whole numbers."""
    if not any(isinstance(own, Tensor) for own in numbers):
        return tensor(numbers, np.int64)
    return concatenate([own[None] if isinstance(own, Tensor) else [own] for own in numbers])


def concatenate(parts: Sequence[Any], axis: int = 0) -> Tensor:
    return op("Concat", *_alike(parts), axis=axis)


def where(condition: Any, yes: Any, no: Any) -> Tensor:
    pair = _alike([yes, no])
    return op("Where", condition, *pair, gives=pair[0].dtype)


def maximum(*values: Any) -> Tensor:
    return op("Max", *_alike(values))


def minimum(*values: Any) -> Tensor:
    return op("Min", *_alike(values))


def exp(values: Tensor) -> Tensor:
    return op("Exp", values)


def log(values: Tensor) -> Tensor:
    return op("Log", values)


def log_sum_exp(values: Tensor, axis: int) -> Tensor:
    return op("ReduceLogSumExp", values, axes=[axis], keepdims=0)


def arange(first: Any, stop: Any, step: int = 1) -> Tensor:
    return op("Range", *(tensor(own, np.int64) for own in (first, stop, step)))


def pad(values: Tensor, before: Sequence[Any], after: Sequence[Any], value: float = 0) -> Tensor:
    """`before` and `after` have a number for each axis."""
    return op("Pad", values, vector(*before, *after), tensor(value, values.dtype))


def nonzero(mask: Tensor) -> Tensor:
    return op("NonZero", mask, gives=np.int64)[0]


def largest(values: Tensor, rank: int) -> Tensor:
    """The value of a vector that has this `rank`, from 1."""
    _record("TopK", [values, vector(rank)], out := [Tensor(values.dtype), Tensor(np.int64)])
    return out[0][rank - 1]


def sums_between(rows: Tensor, firsts: Tensor, stops: Tensor) -> Tensor:
    """In float64, since each is the difference of two running sums."""
    rows = rows.astype(np.float64)
    running = op("CumSum", concatenate([rows, rows[:1]]), 0, exclusive=1)
    return running[stops] - running[firsts]


def ceil_divided(number: Tensor, by: int) -> Tensor:
    return (number + (by - 1)) // by


def require(condition: Tensor, message: str) -> Tensor:
    """Gives 0, which must be used. If the condition fails, the run does, and names `message`."""
    return op("Gather", np.zeros(1, np.float32), (~condition).astype(np.int64), named=message)


def scan(
    step: Callable[..., Sequence[Tensor]],
    state: Sequence[Tensor],
    rows: Sequence[Tensor],
    backwards: bool = False,
) -> list[Tensor]:
    """Calls ``step(*state, *row)`` for each of at least one row.

    It gives the next state, and then any values. Returned are the last state, and then each of
    those values for all rows.
    """
    with tracing(_current.get()) as inner:
        given = [Tensor(own.dtype) for own in (*state, *rows)]
        results = [op("Identity", own) for own in step(*given)]
    declared = [[own.declared() for own in side] for side in (given, results)]
    body: GraphProto = helper.make_graph(inner.nodes, given[0].name, declared[0], declared[1])
    out = [Tensor(own.dtype) for own in results]
    directions: dict[str, Any] = {
        "scan_input_directions": [int(backwards)] * len(rows),
        "scan_output_directions": [int(backwards)] * (len(out) - len(state)),
    }
    _record("Scan", [*state, *rows], out, body=body, num_scan_inputs=len(rows), **directions)
    return out
