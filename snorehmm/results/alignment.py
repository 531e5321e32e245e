"""How one recording's clock runs against another's."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from snorehmm.core.errors import InvalidValueError
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import EXCLUDED, Segment, Timeline, cropped, in_order, retimed

# A shorter jump is a recorder that dropped a little sound, and is not reported.
_SHORTEST_PAUSE_SECONDS = 1.0


class ClockMap(NamedTuple):
    """At each of the first recording's `times`, what to add to get the second's, in seconds.

    While the second recorder was paused, its time all but stands still.
    """

    times: Array
    offsets: Array

    def __call__(self, seconds: Array | float) -> Array:
        return np.asarray(seconds + np.interp(seconds, self.times, self.offsets))

    def inverse(self) -> ClockMap:
        return ClockMap(self.times + self.offsets, -self.offsets)

    def interruptions(self) -> list[tuple[float, float]]:
        """When the first recorder paused, and for how many seconds."""
        steps = np.diff(self.offsets)
        is_pause = steps > np.maximum(np.diff(self.times), _SHORTEST_PAUSE_SECONDS)
        return list(zip(self.times[:-1][is_pause].tolist(), steps[is_pause].tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Alignment:
    """What `align` found.

    Second t of the first recording is the reference's ``offset + t * (1 + drift_ppm / 1e6)``.

    Attributes
    ----------
    offset : float
        The reference's second at which the first recording begins. It is negative if that began
        earlier.
    drift_ppm : float
        How much faster the reference's clock runs, in millionths.
    agreement : float
        The share of the sounding stretches that match, from 0 to 1.
    jumps : tuple of (float, float)
        Where a recorder paused: the first recording's second, and the seconds by which the offset
        then changed. `Segmentation.aligned` follows them.
    """

    offset: float
    drift_ppm: float
    agreement: float
    jumps: tuple[tuple[float, float], ...]
    _clock: ClockMap = field(repr=False)
    _reference_start: datetime | None = field(repr=False)

    def _applied(self, timeline: Timeline) -> Timeline:
        seconds, whole = self._clock.times[-1], timeline.recording_seconds
        if timeline.end > seconds + 1 or (whole and whole < seconds - 1):
            raise InvalidValueError(
                f"This result runs to {timeline.end:,.0f} s, but align()'s first recording lasts "
                f"{seconds:,.0f} s. Give it this result's recording first, then the reference."
            )
        moved = retimed(timeline, lambda time: float(self._clock(time)))
        # What the reference has of the first recorder's own pauses was not heard.
        edges = [(max(0, float(self._clock(at))), lost) for at, lost in self._clock.interruptions()]
        lost = cropped(
            [Segment(a, a + more, EXCLUDED) for a, more in edges], moved.start, moved.end
        )
        return replace(
            moved.starting(self._reference_start),
            segments=tuple(s for s in moved.segments if s.duration or not self.jumps),
            set_aside=tuple(in_order([*moved.set_aside, *lost])),
            sleeper=moved.sleeper and replace(moved.sleeper, offsets=()),
            metadata_time=None,
        )
