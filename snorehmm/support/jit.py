"""How kernels are compiled.

They are serial and release the GIL, so a thread pool can run them side by side: numba's own
``parallel=True`` hangs after a fork. Full ``fastmath`` is off because it turns -inf into NaN.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from snorehmm.support.arrays import Array

Function = TypeVar("Function", bound=Callable[..., Any])


def _compiled(function: Function, **options: Any) -> Function:
    options.update(nogil=True, error_model="numpy")
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the package nor the home folder can hold a cache.
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile with exact floating-point rules."""
    return _compiled(function)


def summing_kernel(function: Function) -> Function:
    """Compile with leave to reorder sums, which lets them use vector instructions."""
    return _compiled(function, fastmath={"reassoc", "contract"})


def aligned_empty(*shape: int, dtype: type = np.float32) -> Array:
    """Scratch space that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + 64, np.uint8)
    return raw[-raw.ctypes.data % 64 :][:size].view(dtype).reshape(shape)
