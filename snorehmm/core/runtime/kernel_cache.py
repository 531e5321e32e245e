"""Keeping compiled kernels on disk.

numba keys its cache by the kernel's own file, but compiles in constants and vector code from other
files. pip leaves the cache behind, so an upgrade would load stale code, which can crash. Here the
name of each cached file holds a digest of all that is compiled in. numba also passes over a folder
that it cannot write to; here such a one is still read. Its public setting, NUMBA_CACHE_DIR, can do
neither, and would move the caches of every other library in the process.
"""

import hashlib
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from inspect import ismodule
from pathlib import Path
from typing import Any, cast

import llvmlite
import numpy as np

_RUNTIME = Path(__file__).parent


def attach(compiled: Any, function: Callable[..., Any], on_miss: Callable[[bool], None]) -> None:
    """Give a numba dispatcher a cache. `on_miss` is called before it compiles.

    `on_miss` is told whether the result can be kept. Only two methods of the dispatcher's own empty
    cache are replaced, and neither lets an error out. So if numba's private parts have changed,
    the kernel is compiled anew in each process.
    """
    # Made at the first call, when the kernel's module has all its constants.
    opened = cache(lambda: _cache_type()(function))

    def load(*arguments: Any, **options: Any) -> Any:
        found, is_kept = None, False
        with suppress(Exception):
            found = opened().load_overload(*arguments, **options)
            is_kept = opened().folder is not None
        if found is None:
            on_miss(is_kept)
        return found

    def save(*arguments: Any, **options: Any) -> None:
        with suppress(Exception):
            opened().save_overload(*arguments, **options)

    with suppress(AttributeError):
        compiled._cache.load_overload, compiled._cache.save_overload = load, save


def _read_only_folders(function: Callable[..., Any]) -> list[str]:
    caching, file = import_module("numba.core.caching"), function.__code__.co_filename
    is_chosen = bool(import_module("numba").config.CACHE_DIR)
    kinds = ["UserProvided"] * is_chosen + ["InTree", "UserWide"]
    folders = []
    for name in (f"{kind}CacheLocator" for kind in kinds):
        locator = getattr(caching, name, None) or getattr(caching, f"_{name}")  # Before 0.62.
        folders.append(locator(function, file).get_cache_path())
    # A chosen folder that can be written is the only one, so that it can be filled.
    return folders[:1] if is_chosen and _is_writable(folders[0]) else folders


def _is_writable(folder: str) -> bool:
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


class _ReadOnly:
    """The last of numba's locators: for when no folder can be written."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @classmethod
    def from_function(cls, function: Callable[..., Any], _: str) -> "_ReadOnly":
        return cls(function)

    def get_cache_path(self) -> str:
        return _read_only_folders(self._function)[0]

    def get_disambiguator(self) -> str:
        return str(self._function.__code__.co_firstlineno)

    def get_source_stamp(self) -> int:
        return 0

    def ensure_cache_path(self) -> None:
        raise PermissionError


def folder_of(compiled: Any) -> str | None:
    """Where a kernel is kept; None if it cannot be."""
    with suppress(Exception):
        return cast(str | None, _cache_type()(compiled.py_func).folder)
    return None


@cache
def _cache_type() -> Any:
    caching = import_module("numba.core.caching")

    class Impl(caching.CompileResultCacheImpl):  # type: ignore[misc, name-defined]
        _locator_classes = (*caching.CacheImpl._locator_classes, _ReadOnly)

    class Cache(caching.FunctionCache):  # type: ignore[misc, name-defined]
        """One that a crash or a full disk has damaged costs only the time to compile."""

        _impl_class = Impl

        def __init__(self, function: Callable[..., Any]) -> None:
            super().__init__(function)
            self.folder = None if isinstance(self._impl.locator, _ReadOnly) else self.cache_path
            self._stem = self._impl.filename_base
            self._current = f"{self._stem}.{digest(function)}"
            # The digest stands in for numba's stamp, a file's time, which an image may not keep.
            self._files = [
                caching.IndexDataCacheFile(folder, self._current, 0)
                for folder in dict.fromkeys([self.cache_path, *_read_only_folders(function)])
            ]
            self._cache_file = self._files[0]

        def load_overload(self, *arguments: Any) -> Any:
            found = None
            for file in self._files:
                self._cache_file = file
                try:
                    found = super().load_overload(*arguments)
                except Exception:  # Unpickling can raise nearly anything.
                    with suppress(Exception):
                        self.flush()
                if found is not None:
                    break
            self._cache_file = self._files[0]
            return found

        def save_overload(self, *arguments: Any) -> None:
            super().save_overload(*arguments)
            for file in Path(self.cache_path).glob(f"{self._stem}.*"):
                if not file.name.startswith(self._current):
                    file.unlink()

    return Cache


def digest(function: Callable[..., Any]) -> str:
    """Of all that goes into a kernel: the vector code, its file, and what it reads from others."""
    parts = [
        *map(_file_digest, sorted(_RUNTIME.glob("*.py"))),
        llvmlite.__version__,
        np.__version__,
    ]
    seen, waiting = set[Any](), [function]
    while waiting:
        if (own := waiting.pop()) in seen:
            continue
        seen.add(own)
        parts.append(_file_digest(Path(own.__code__.co_filename)))
        names = own.__code__.co_names
        scopes = [
            own.__globals__,
            *(vars(m) for n in names if ismodule(m := own.__globals__.get(n))),
        ]
        for value in (scope[name] for scope in scopes for name in names if name in scope):
            if hasattr(value, "py_func"):
                waiting.append(value.py_func)
            elif isinstance(value, int | float | tuple | np.generic | np.ndarray):
                parts.append(repr(value.tolist() if isinstance(value, np.ndarray) else value))
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()[:16]


@cache
def _file_digest(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()
