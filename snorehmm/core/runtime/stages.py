"""Push-driven stages, from which the one decoding path is built.

A stage takes items one at a time and returns whatever has become ready. A file is simply a
stream that is pushed to its end and closed.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from typing import Any, Protocol

import numpy as np

from snorehmm.core.runtime.arrays import Array


class Stage(Protocol):
    def push(self, item: Any, /) -> list[Any]: ...

    def close(self) -> list[Any]: ...


class Chain:
    """Stages in a row."""

    def __init__(self, *stages: Stage) -> None:
        self._stages = stages

    def push(self, item: Any) -> list[Any]:
        items = [item]
        for stage in self._stages:
            items = [ready for item in items for ready in stage.push(item)]
            if not items:
                break
        return items

    def close(self) -> list[Any]:
        items: list[Any] = []
        for stage in self._stages:
            items = [ready for item in items for ready in stage.push(item)] + stage.close()
        return items


def run(stage: Stage, items: Iterable[Any]) -> Iterator[Any]:
    """Push every item through `stage`, then close it."""
    for item in items:
        yield from stage.push(item)
    yield from stage.close()


class Tee:
    """Pass each item on, and through a side stage too, whose `outputs` are kept."""

    def __init__(self, side: Stage) -> None:
        self._side = side
        self.outputs: list[Any] = []

    def push(self, item: Any) -> list[Any]:
        self.outputs += self._side.push(item)
        return [item]

    def close(self) -> list[Any]:
        self.outputs += self._side.close()
        return []


class Map:
    """Apply a pure function, keeping the order; on a pool, `depth` items are in flight.

    Rather than wait for the pool, the caller takes back items that no worker has begun. So there
    need be no more threads than cores, and none is put to sleep while it holds the GIL.
    """

    def __init__(
        self, function: Callable[[Any], Any], pool: Executor | None = None, depth: int = 4
    ) -> None:
        self._function, self._pool, self._depth = function, pool, depth
        self._pending: deque[tuple[Any, Future[Any]]] = deque()

    def push(self, item: Any) -> list[Any]:
        if self._pool is None:
            return [self._function(item)]
        self._pending.append((item, self._pool.submit(self._function, item)))
        return [self._oldest()] if len(self._pending) > self._depth else []

    def close(self) -> list[Any]:
        return [self._oldest() for _ in range(len(self._pending))]

    def _oldest(self) -> Any:
        for place, (item, future) in enumerate(list(self._pending)):
            if self._pending[0][1].done():
                break
            if future.cancel():
                self._pending[place] = item, self._done_here(item)
        return self._pending.popleft()[1].result()

    def _done_here(self, item: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(self._function(item))
        # The error is raised in this item's turn, after any from earlier items.
        except Exception as error:
            future.set_exception(error)
        return future


class Neighbours:
    """Give each item as (items, index), with up to `reach` neighbours on either side."""

    def __init__(self, reach: int) -> None:
        self._reach = reach
        self._held: deque[Any] = deque()
        self._next = 0

    def push(self, item: Any) -> list[tuple[Sequence[Any], int]]:
        self._held.append(item)
        return [self._release()] if len(self._held) - self._next > self._reach else []

    def close(self) -> list[tuple[Sequence[Any], int]]:
        return [self._release() for _ in range(len(self._held) - self._next)]

    def _release(self) -> tuple[Sequence[Any], int]:
        ready = tuple(self._held), self._next
        if self._next < self._reach:
            self._next += 1
        else:
            self._held.popleft()
        return ready


class Blocks:
    """Regroup rows into blocks of `size` that start `step` apart; the last may be shorter."""

    def __init__(self, size: int, step: int | None = None) -> None:
        self._size, self._step = size, step or size
        self._parts: list[Array] = []
        self._count = 0

    def push(self, rows: Array) -> list[Array]:
        if not len(rows):
            return []
        self._parts.append(rows)
        self._count += len(rows)
        if self._count < self._size:
            return []
        blocks = []
        while self._count >= self._size:
            head = self._cut(self._size)[0]
            blocks.append(np.concatenate(head) if len(head) > 1 else head[0])
            self._parts, self._count = self._cut(self._step)[1], self._count - self._step
        return blocks

    def _cut(self, count: int) -> tuple[list[Array], list[Array]]:
        """The parts before and after `count` rows, without copying."""
        for index, part in enumerate(self._parts):
            if count <= len(part):
                rest = [part[count:]] if count < len(part) else []
                return [*self._parts[:index], part[:count]], rest + self._parts[index + 1 :]
            count -= len(part)
        return self._parts, []

    def close(self) -> list[Array]:
        parts, self._parts, self._count = self._parts, [], 0
        return [np.concatenate(parts)] if parts else []
