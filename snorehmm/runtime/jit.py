"""How kernels are compiled.

They are serial and release the GIL, so a thread pool can run them side by side: numba's own
``parallel=True`` hangs after a fork. Full ``fastmath`` is off because it turns -inf into NaN.
They write into arrays that the caller made, since making their own would slow the first call.
"""

import ctypes
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching

from snorehmm.runtime.arrays import Array

Function = TypeVar("Function", bound=Callable[..., Any])
COMPILING = "snorehmm is compiling itself for this processor. It takes some seconds, and is kept."

_REORDERING = {"reassoc", "contract"}
_listeners: list[Callable[[str], object]] = []
_has_announced = False

_Cache: Any = caching.FunctionCache


class _TolerantCache(_Cache):  # type: ignore[misc]
    """A cache left damaged by a crash, or on a full disk, costs only the time to compile."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        found = None
        try:
            found = super().load_overload(sig, target_context)
        except Exception:  # Unpickling can raise nearly anything.
            with suppress(OSError):
                self.flush()
        if found is None:
            _announce()
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def _compiled(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(**options)(function)
    try:
        compiled._cache = _TolerantCache(function)
    except RuntimeError:  # Neither the package nor the home folder can hold a cache.
        compiled._cache.load_overload = lambda *_: _announce()
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile with exact floating-point rules."""
    return _compiled(function, _nrt=False)


def summing_kernel(function: Function) -> Function:
    """Compile with leave to reorder sums, which lets them use vector instructions."""
    return _compiled(function, _nrt=False, fastmath=_REORDERING)


def allocating_kernel(function: Function) -> Function:
    """A `summing_kernel` that may make arrays, and so takes far longer to compile."""
    return _compiled(function, fastmath=_REORDERING)


@contextmanager
def announcing_compilation(say: Callable[[str], object]) -> Iterator[None]:
    """Within the block, `say` is told if this process must compile for the first time."""
    _listeners.append(say)
    try:
        yield
    finally:
        _listeners.remove(say)


def _announce() -> None:
    global _has_announced
    for say in [] if _has_announced else _listeners[-1:]:
        _has_announced = True
        say(COMPILING)


def aligned_empty(*shape: int, dtype: type = np.float32) -> Array:
    """Scratch space that starts on a cache line, so that no vector straddles two."""
    raw = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + 64, np.uint8)
    address = ctypes.addressof(ctypes.c_char.from_buffer(raw.data))  # `raw.ctypes` is slow.
    return np.ndarray(shape, dtype, raw, -address % 64)
