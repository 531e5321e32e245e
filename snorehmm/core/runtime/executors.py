"""Spreading work over any ``concurrent.futures`` executor, with progress."""

import gc
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

from snorehmm.core import checks
from snorehmm.core.errors import InvalidTypeError
from snorehmm.core.runtime.jit import announcing_compilation
from snorehmm.core.runtime.threads import available_cores, serial_blas

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress: TypeAlias = bool | Callable[[float, float | None], object] | None

# The most results that are held at once, if the executor's size is unknown.
_MOST_IN_FLIGHT = 64
_STARTING = threading.Lock()


@contextmanager
def workers(executor: Any, count: int | None = None) -> Iterator[Executor]:
    """The caller's executor or Dask client, which stays open; else threads of our own."""
    if executor is None:
        if count is not None:
            checks.whole_number("threads", count, 1, 256)
        pool = ThreadPoolExecutor(count or available_cores(), "snorehmm")
        with serial_blas:
            try:
                yield pool
            finally:
                pool.shutdown(cancel_futures=True)
    elif hasattr(executor, "get_executor"):
        yield executor.get_executor(pure=False)
    elif hasattr(executor, "submit"):
        if isinstance(executor, ProcessPoolExecutor):
            collect_before_forking()
        yield executor
    else:
        raise InvalidTypeError(
            f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}."
        )


def collect_before_forking() -> None:
    """av leaves garbage that owns threads. A forked child that collects it waits for ever."""
    gc.collect()


def in_order(
    function: Callable[[Item], Result], items: Iterable[Item], pool: Executor
) -> Iterator[Result]:
    """Like ``pool.map``, but only a few results are held at a time."""
    depth = 2 * getattr(pool, "_max_workers", _MOST_IN_FLIGHT // 2)
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > depth:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def as_finished(
    function: Callable[[Item], Result], items: Mapping[str, Item], pool: Executor
) -> Generator[tuple[str, Future[Result]], None, None]:
    """Each item's key and finished future.

    One dead worker breaks a process pool for every item. Those are run again, each in a process
    of its own, so that only the one that kills its worker fails.
    """
    running: dict[Future[Result], str] = {}
    context = getattr(pool, "_mp_context", None)
    spare = ThreadPoolExecutor(getattr(pool, "_max_workers", 1), "snorehmm")
    retried: set[str] = set()

    def retry(key: str) -> None:
        retried.add(key)
        running[spare.submit(_alone, context, function, items[key])] = key

    try:
        for key, item in items.items():
            try:
                running[pool.submit(function, item)] = key
            except BrokenProcessPool:
                retry(key)
        while running:
            # The timeout lets Ctrl-C through on Windows.
            for future in wait(running, 0.5, FIRST_COMPLETED).done:
                key = running.pop(future)
                error = None if future.cancelled() else future.exception()
                if isinstance(error, BrokenProcessPool) and key not in retried:
                    retry(key)
                else:
                    yield key, future
    finally:
        for future in running:
            future.cancel()
        spare.shutdown(wait=False)


def _alone(context: Any, function: Callable[[Item], Result], item: Item) -> Result:
    with ProcessPoolExecutor(1, context) as pool:
        # A child forked in the meantime would hold this pool's pipes, and hide its worker's death.
        with _STARTING:
            future = pool.submit(function, item)
        return future.result()


class _NoBar:
    total: float | None = None

    def update(self, _: float = 1) -> None:
        """Show nothing."""


@dataclass
class _Callback:
    """A caller's function, in the place of a bar."""

    function: Callable[[float, float | None], object]
    total: float | None
    done: float = 0

    def update(self, amount: float = 1) -> None:
        self.done += amount
        self.function(self.done, self.total and max(self.total, self.done))


@contextmanager
def progress_bar(shown: Progress, title: str, total: float | None, unit: str) -> Iterator[Any]:
    """A bar on stderr. With None, it appears after a second in terminals and notebooks."""
    if callable(shown):
        yield (callback := _Callback(shown, total))
        # The total came from a file's header, which only estimates the length.
        if callback.total is None or callback.done < callback.total:
            shown(callback.done, callback.done)
        return
    if not (is_watched() if shown is None else shown):
        yield _NoBar()
        return
    from tqdm import tqdm

    with (
        tqdm(
            desc=title,
            total=total,
            unit=unit,
            unit_scale=unit == "s",
            delay=0 if shown else 1,
            leave=False,
        ) as bar,
        announcing_compilation(lambda message: print(f"\r{message}", file=sys.stderr, flush=True)),
    ):
        yield bar


def is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@dataclass(frozen=True)
class Dispatcher:
    """Where the work on each recording runs, and whether to show it."""

    pool: Executor
    progress: Progress

    def each(
        self, title: str, function: Callable[[Any], Any], items: Sequence[Any]
    ) -> Iterator[Any]:
        with progress_bar(self.progress, title, len(items), "file") as bar:
            for result in in_order(function, items, self.pool):
                bar.update()
                yield result
