"""Threads and BLAS for one analysis, leaving the caller's settings as they were found."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import islice
from queue import SimpleQueue
from typing import Any, TypeAlias, TypeVar

from threadpoolctl import ThreadpoolController

from snorehmm.core import checks
from snorehmm.core.runtime.memory import keep_large_buffers

DEFAULT_MOST_THREADS = 4
Item = TypeVar("Item")
Advance: TypeAlias = Callable[[float], object]


def available_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _SerialBlas:
    """Holds BLAS to one thread while any analysis runs.

    Our matrices are too small to gain from BLAS threads, and one thread makes results
    repeatable. The setting is process-wide, so the last analysis to leave restores it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._controller: Any = None
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._controller = self._controller or ThreadpoolController()
                self._limit = self._controller.limit(limits=1, user_api="blas")
                # From threadpoolctl 3.8 only the thread that set a limit may lift it, until that
                # thread leaves a `with`. The last analysis may well be on another thread.
                with self._controller.limit():
                    pass
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                with self._limit:
                    pass

    def renew_lock(self) -> None:
        """A forked child may inherit the lock while another thread holds it."""
        self._lock = threading.Lock()


serial_blas = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=serial_blas.renew_lock)


def thread_count(threads: int | None) -> int:
    if threads is None:
        return min(available_cores(), DEFAULT_MOST_THREADS)
    return checks.whole_number("threads", threads, 1, 256)


@contextmanager
def thread_pool(threads: int | None) -> Iterator[Executor | None]:
    """A pool of ``threads - 1`` workers, since the caller's thread works too. None if that is 0."""
    threads = thread_count(threads)
    pool = ThreadPoolExecutor(threads - 1, "snorehmm") if threads > 1 else None
    keep_large_buffers()
    with serial_blas:
        try:
            yield pool
        finally:
            if pool is not None:
                pool.shutdown(cancel_futures=True)


def side_by_side(
    jobs: Sequence[Callable[[int, Advance], Item]], threads: int | None, advance: Advance
) -> list[Item]:
    """Each job's result. A job is given its share of `threads`, and where to report progress.

    `advance` is only called on this thread. If it raises, or a job does, the other jobs stop at
    their next report. With fewer threads than jobs, they run in turn.
    """
    threads = thread_count(threads)
    if not 1 < len(jobs) <= threads:
        return [job(threads, advance) for job in jobs]
    messages, stopped = SimpleQueue[float | Future[Item]](), threading.Event()

    def report(amount: float) -> None:
        if stopped.is_set():
            raise CancelledError
        messages.put(amount)

    with ThreadPoolExecutor(len(jobs), "snorehmm") as pool:
        try:
            futures = [pool.submit(job, threads // len(jobs), report) for job in jobs]
            for future in futures:
                future.add_done_callback(messages.put)
            for _ in futures:
                while not isinstance(message := messages.get(), Future):
                    advance(message)
                message.result()
        finally:
            stopped.set()
    return [future.result() for future in futures]


def read_ahead(items: Iterator[Item], depth: int) -> Generator[Item, None, None]:
    """The same items, up to `depth` of them made beforehand on another thread.

    The first is made on this one, where Ctrl-C can end a wait on a pipe.
    """
    yield from islice(items, 1)
    reader = ThreadPoolExecutor(1, "snorehmm")
    try:
        pending = deque(reader.submit(list, islice(items, 1)) for _ in range(depth))
        while found := pending.popleft().result():
            pending.append(reader.submit(list, islice(items, 1)))
            yield from found
    finally:
        reader.shutdown(cancel_futures=True)
