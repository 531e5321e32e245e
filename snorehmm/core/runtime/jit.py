"""How kernels are compiled.

They are serial and release the GIL, so a thread pool can run them side by side: numba's own
``parallel=True`` hangs after a fork. Full ``fastmath`` is off because it turns -inf into NaN.
They write into arrays that the caller made, since making their own would slow the first call.
"""

import ctypes
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
import numpy as np

from snorehmm.core.errors import SnoreHMMWarning
from snorehmm.core.runtime import kernel_cache
from snorehmm.core.runtime.arrays import Array

Function = TypeVar("Function", bound=Callable[..., Any])
COMPILING = "snorehmm is compiling itself for this processor. It takes some seconds, and is kept."
NOT_KEPT = (
    "snorehmm is compiling itself, and no folder can be written to keep the result, so every start "
    "will be slow. Run `snorehmm compile` while one can, or name one in NUMBA_CACHE_DIR."
)

_REORDERING = {"reassoc", "contract"}
_listeners: list[Callable[[str], object]] = []
_has_announced = False


def _supported(**options: Any) -> dict[str, Any]:
    """Of numba's undocumented options, those that it still has. They only shorten compiling."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def _compiled(function: Function, allocates: bool = False, **options: Any) -> Function:
    options |= _supported(no_cfunc_wrapper=True, _nrt=allocates)
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    kernel_cache.attach(compiled, function, _announce)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile with exact floating-point rules."""
    return _compiled(function)


def summing_kernel(function: Function) -> Function:
    """Compile with leave to reorder sums, which lets them use vector instructions."""
    return _compiled(function, fastmath=_REORDERING)


def allocating_kernel(function: Function) -> Function:
    """A `summing_kernel` that may make arrays, and so takes far longer to compile."""
    return _compiled(function, allocates=True, fastmath=_REORDERING)


@contextmanager
def announcing_compilation(say: Callable[[str], object]) -> Iterator[None]:
    """Within the block, `say` is told if this process must compile for the first time."""
    _listeners.append(say)
    try:
        yield
    finally:
        _listeners.remove(say)


def _announce(is_kept: bool) -> None:
    global _has_announced
    if not (is_kept or _has_announced):
        _has_announced = True
        warnings.warn(NOT_KEPT, SnoreHMMWarning, stacklevel=2)
    for say in [] if _has_announced else _listeners[-1:]:
        _has_announced = True
        say(COMPILING)


def aligned_empty(*shape: int, dtype: type = np.float32) -> Array:
    """Scratch space that starts on a cache line, so that no vector straddles two."""
    raw = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + 64, np.uint8)
    address = ctypes.addressof(ctypes.c_char.from_buffer(raw.data))  # `raw.ctypes` is slow.
    return np.ndarray(shape, dtype, raw, -address % 64)
