"""Two hints to glibc's allocator. With any other, they do nothing."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def keep_large_buffers() -> None:
    """Once it has freed a large block, glibc keeps our buffers instead of mapping each anew."""
    np.empty(24 << 20, np.uint8)


@contextmanager
def releasing_freed() -> Iterator[None]:
    """Gives freed memory back to the system, before and after a step that briefly needs much."""
    if _TRIM:
        _TRIM(0)
    yield
    if _TRIM:
        _TRIM(0)
