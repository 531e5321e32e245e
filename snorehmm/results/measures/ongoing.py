"""Episodes of snoring, told while they go on."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from snorehmm.core.segments import SNORE, Segment
from snorehmm.results.measures.episodes import FEWEST_SNORES, LONGEST_GAP

HEARTBEAT_SECONDS = 10


@dataclass(frozen=True, slots=True)
class Event:
    """What a `Stream` tells of snoring as it goes on.

    Attributes
    ----------
    event : {"episode_start", "episode_end", "heartbeat"}
        An episode starts with its third snore, and ends when none has followed for 10 s. A
        heartbeat comes for every 10 s of sound.
    start : float
        Seconds: the episode's first snore, or the heartbeat's own moment.
    snoring_seconds : float
        From the episode's first snore to its latest. In a heartbeat it is 0 between episodes.
    snore_count : int
        In that episode.
    """

    event: Literal["episode_start", "episode_end", "heartbeat"]
    start: float
    snoring_seconds: float
    snore_count: int


class Ongoing:
    """Finds the same episodes as `episodes` does afterwards."""

    def __init__(self) -> None:
        self.events: list[Event] = []
        self._start = self._end = 0.0
        self._count, self._next_beat = 0, HEARTBEAT_SECONDS

    def advance(self, final: Iterable[Segment], settled: float, now: float) -> None:
        """No snore that is still to come begins before `settled`."""
        for snore in (segment for segment in final if segment.label == SNORE):
            self._end_before(snore.start)
            self._start = self._start if self._count else snore.start
            self._end, self._count = snore.end, self._count + 1
            if self._count == FEWEST_SNORES:
                self.events.append(Event("episode_start", self._start, *self._so_far()))
        self._end_before(settled)
        if now >= self._next_beat - 1e-6:
            self.events.append(Event("heartbeat", round(now, 3), *self._so_far()))
            self._next_beat = HEARTBEAT_SECONDS * (int(now + 1e-6) // HEARTBEAT_SECONDS + 1)

    def _so_far(self) -> tuple[float, int]:
        is_on = self._count >= FEWEST_SNORES
        return (round(self._end - self._start, 6), self._count) if is_on else (0.0, 0)

    def _end_before(self, time: float) -> None:
        if time - self._end > LONGEST_GAP + 1e-9:
            if self._count >= FEWEST_SNORES:
                self.events.append(Event("episode_end", self._start, *self._so_far()))
            self._count = 0
