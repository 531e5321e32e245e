"""Keeping compiled kernels on disk.

numba keys its cache by the kernel's own file, but compiles in constants and vector code from other
files. pip leaves the cache behind, so an upgrade would load stale code, which can crash. Here the
name of each cached file holds a digest of every module of ours that the kernel's own imports.
"""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import llvmlite
import numpy as np

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^ *from snorehmm\.?([\w.]*) import (\([^)]*|.*)", re.MULTILINE)


def attach(compiled: Any, function: Callable[..., Any], on_miss: Callable[[], None]) -> None:
    """Give a numba dispatcher a cache. `on_miss` is called before it compiles.

    This uses numba's private classes. If they have changed, or no folder can hold a cache, the
    kernel is compiled anew in each process.
    """
    try:
        compiled._cache = _cache_type()(function, on_miss)
    except Exception:
        with suppress(AttributeError):
            compiled._cache.load_overload = lambda *_: on_miss()


@cache
def _cache_type() -> Any:
    caching = import_module("numba.core.caching")

    class Cache(caching.FunctionCache):  # type: ignore[misc, name-defined]
        """One that a crash or a full disk has damaged costs only the time to compile."""

        def __init__(self, function: Callable[..., Any], on_miss: Callable[[], None]) -> None:
            super().__init__(function)
            self._on_miss, self._stem = on_miss, self._impl.filename_base
            self._current = f"{self._stem}.{digest(Path(function.__code__.co_filename))}"
            stamp = self._impl.locator.get_source_stamp()
            self._cache_file = caching.IndexDataCacheFile(self.cache_path, self._current, stamp)

        def load_overload(self, *arguments: Any) -> Any:
            found = None
            try:
                found = super().load_overload(*arguments)
            except Exception:  # Unpickling can raise nearly anything.
                with suppress(Exception):
                    self.flush()
            if found is None:
                self._on_miss()
            return found

        def save_overload(self, *arguments: Any) -> None:
            with suppress(Exception):
                super().save_overload(*arguments)
                for file in Path(self.cache_path).glob(f"{self._stem}.*"):
                    if not file.name.startswith(self._current):
                        file.unlink()

    return Cache


@cache
def digest(file: Path) -> str:
    """Of a module, all of ours that it imports at any depth, and the libraries that compile it."""
    found, waiting = set[Path](), [file]
    while waiting:
        if (module := waiting.pop()) not in found:
            found.add(module)
            waiting += _read(module)[1]
    parts = [*sorted(_read(module)[0] for module in found), llvmlite.__version__, np.__version__]
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()[:16]


@cache
def _read(module: Path) -> tuple[str, list[Path]]:
    """Its hash, and the modules that it imports."""
    source, candidates = module.read_bytes(), []
    for dotted, names in _IMPORT.findall(source):
        base = _PACKAGE.joinpath(*dotted.decode().split("."))
        candidates += [base.with_suffix(".py"), *[base / "__init__.py"] * bool(dotted)]
        if base.is_dir():
            candidates += [base / f"{name}.py" for name in re.findall(r"\w+", names.decode())]
    return hashlib.sha256(source).hexdigest(), [path for path in candidates if path.is_file()]
