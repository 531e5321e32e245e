"""Keeping compiled kernels on disk.

numba keys its cache by the kernel's own file, but compiles in constants and vector code from other
files. pip leaves the cache behind, so an upgrade would load stale code, which can crash. Here the
name of each cached file holds a digest of every module of ours that the kernel's own imports.
numba also passes over a folder that it cannot write to. Here such a one is still read.
"""

import hashlib
import re
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import llvmlite
import numpy as np

_PACKAGE = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^ *from snorehmm\.?([\w.]*) import (\([^)]*|.*)", re.MULTILINE)


def attach(compiled: Any, function: Callable[..., Any], on_miss: Callable[[bool], None]) -> None:
    """Give a numba dispatcher a cache. `on_miss` is called before it compiles.

    `on_miss` is told whether the result can be kept. This uses numba's private classes. If they
    have changed, the kernel is compiled anew in each process.
    """
    try:
        compiled._cache = _cache_type()(function, on_miss)
    except Exception:
        with suppress(AttributeError):
            compiled._cache.load_overload = lambda *_: on_miss(False)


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
    with suppress(AttributeError):
        if not isinstance(compiled._cache._impl.locator, _ReadOnly):
            return str(compiled._cache.cache_path)
    return None


@cache
def _cache_type() -> Any:
    caching = import_module("numba.core.caching")

    class Impl(caching.CompileResultCacheImpl):  # type: ignore[misc, name-defined]
        _locator_classes = (*caching.CacheImpl._locator_classes, _ReadOnly)

    class Cache(caching.FunctionCache):  # type: ignore[misc, name-defined]
        """One that a crash or a full disk has damaged costs only the time to compile."""

        _impl_class = Impl

        def __init__(self, function: Callable[..., Any], on_miss: Callable[[bool], None]) -> None:
            super().__init__(function)
            self._on_miss, self._stem = on_miss, self._impl.filename_base
            self._current = f"{self._stem}.{digest(Path(function.__code__.co_filename))}"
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
            if found is None:
                self._on_miss(not isinstance(self._impl.locator, _ReadOnly))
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
