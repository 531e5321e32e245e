"""A timeline, and which of its classes count as snores, breaths and silence in the measures."""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from operator import attrgetter

import numpy as np

from snorehmm.core.clock import Moment, seconds_at
from snorehmm.core.errors import InvalidTypeError, InvalidValueError
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import (
    BREATH,
    COUGH,
    NOT_SLEEPER,
    PAUSE,
    SILENCE,
    SNORE,
    Segment,
    Timeline,
    in_order,
    is_of,
)
from snorehmm.results.measures import breathing, windows
from snorehmm.results.measures.heard import covered, unheard_spans
from snorehmm.results.measures.pauses import SHORTEST_PAUSE, Followed, Pause, followed
from snorehmm.results.measures.selection import (
    Names,
    Table,
    as_names,
    has_class,
    known_names,
    of_class,
)
from snorehmm.results.measures.windows import Windows


@dataclass(frozen=True)
class Measures:
    """Only the timeline's own snores are counted. What was set aside still gives the context."""

    timeline: Timeline
    snore: Names = SNORE
    breath: Names = BREATH
    silence: Names = SILENCE

    @cached_property
    def snores(self) -> list[Segment]:
        return of_class(self.timeline, self.snore, "snore= (--snore)")

    @cached_property
    def snore_table(self) -> Table:
        return Table.of(self.snores)

    @cached_property
    def unheard(self) -> Array:
        return unheard_spans(self._whole.segments)

    @cached_property
    def everything(self) -> Table:
        """With what was set aside."""
        return Table.of(self._whole.segments)

    @property
    def heard_seconds(self) -> float:
        start, end = self.timeline.start, self.timeline.end
        return round(end - start - float(covered(self.unheard, start, end)), 9)

    @property
    def snore_index(self) -> float:
        snores, seconds = len(self.snores), self.heard_seconds
        return 3600 * snores / seconds if seconds > 0 else math.nan

    @property
    def knows_breath(self) -> bool:
        return self.breath != BREATH or has_class(self.timeline, BREATH)

    @cached_property
    def lists_breath(self) -> bool:
        return not set(as_names(self.breath)).isdisjoint(self.timeline.classes)

    def of_kind(self, name: str) -> list[Segment] | None:
        """The segments of one kind, or None if that kind was not looked for."""
        return of_class(self.timeline, name, "") if has_class(self.timeline, name) else None

    def windows(self, window: float = 60, step: float = 30) -> Windows:
        return Windows.over(self.timeline.start, self.timeline.end, window, step)

    def frequency(self, spans: Windows) -> Array:
        return windows.per_minute(spans, self.snore_table, self.unheard)

    def loudness(self, spans: Windows) -> tuple[Array, Array]:
        breaths = self.everything[self._is_of(self.breath, "breath=")]
        return windows.relative_level(spans, self.snore_table, breaths, self._quiet)

    @cached_property
    def room_level(self) -> float:
        """The level, in dBFS, that the silences have for half of their time."""
        levels, starts, ends = self._quiet.levels, self._quiet.starts, self._quiet.ends
        heard = (order := np.argsort(levels))[np.isfinite(levels[order])]
        seconds = np.cumsum((ends - starts)[heard])
        return (
            float(levels[heard[seconds.searchsorted(seconds[-1] / 2)]]) if len(heard) else math.nan
        )

    def followed(self, shortest: float = SHORTEST_PAUSE) -> Followed:
        named = {*as_names(self.snore), *as_names(self.silence), *as_names(self.breath), PAUSE}
        others = [
            # A partner's snore may hide the sleeper's breath, however faint it is.
            replace(s, level_db=math.nan) if s.label == NOT_SLEEPER else s
            for s in self.everything.segments[~self._is_among(named)]
        ]
        return followed(self._breathing[0], others, self._quiet, self.unheard, shortest)

    def pauses(self, shortest: float = SHORTEST_PAUSE) -> list[Pause]:
        return self.followed(shortest).pauses

    @cached_property
    def cycles(self) -> breathing.Cycles:
        return breathing.cycles(*self._breathing, self.unheard)

    def breathing_rate(self, spans: Windows) -> Array:
        heard = spans.heard_seconds(self.unheard)
        return breathing.per_minute(spans, self.cycles, self._breathing[0], heard)

    def lights_out(self, off: Moment | None, on: Moment | None) -> "Measures":
        """Between two moments. A snore or cough that one of them cuts counts by its midpoint."""
        if off is None and on is None:
            if self.timeline.lights is None:
                return self
            off, on = self.timeline.lights
        start, end = seconds_between(self.timeline, off, on, names=("lights_off", "lights_on"))
        names = (*as_names(self.snore), COUGH)
        inside = self.timeline.keeping(
            lambda s: not is_of(s, names) or start <= (s.start + s.end) / 2 <= end
        )
        return replace(self, timeline=inside.between(start, end))

    @cached_property
    def _whole(self) -> Timeline:
        own = self.timeline
        return (
            replace(own, segments=tuple(in_order(own.segments + own.set_aside)))
            if own.set_aside
            else own
        )

    @cached_property
    def _classes(self) -> tuple[list[tuple[str, str]], Array]:
        """Each pair of label and kind that occurs, and which of them each segment has."""
        numbers: dict[tuple[str, str], int] = defaultdict(count().__next__)
        pairs = map(attrgetter("label", "kind"), self._whole.segments)
        of_segments = np.fromiter(map(numbers.__getitem__, pairs), int)
        return list(numbers), of_segments

    def _is_among(self, names: Collection[str]) -> Array:
        """For each row of `everything`, whether its label or its kind is among `names`."""
        pairs, of_segments = self._classes
        is_named = np.array([label in names or kind in names for label, kind in pairs], bool)
        return np.asarray(is_named[of_segments])

    def _is_of(self, names: Names, option: str) -> Array:
        return self._is_among(known_names(self.timeline, names, option))

    @cached_property
    def _breathing(self) -> tuple[Table, Array]:
        """The snores and breaths in order, and which of them are snores."""
        snores = np.flatnonzero(self._is_of(self.snore, "snore= (--snore)"))
        breaths = self._is_of(self.breath if self.knows_breath else (), "breath=")
        rows = np.append(snores, np.flatnonzero(breaths))
        order = np.argsort(self.everything.starts[rows], kind="stable")
        return self.everything[rows[order]], order < len(snores)

    @cached_property
    def _quiet(self) -> Table:
        is_known = self.silence != SILENCE or has_class(self.timeline, SILENCE)
        return self.everything[self._is_of(self.silence if is_known else (), "silence=")]


def seconds_between(
    timeline: Timeline,
    start: Moment | None,
    end: Moment | None,
    latest: float | None = None,
    names: tuple[str, str] = ("start", "end"),
) -> tuple[float, float]:
    """Two moments as seconds. They must hold some of the recording, or of the time to `latest`."""
    if start is None and end is None:
        return timeline.start, timeline.looked_until
    began, middle = timeline.start_time, (timeline.start + timeline.end) / 2
    first = timeline.start if start is None else seconds_at(names[0], start, began, middle)
    last = timeline.looked_until if end is None else seconds_at(names[1], end, began, middle)
    if max(first, timeline.start) >= min(last, latest or timeline.end):
        raise InvalidValueError(
            f"{names[0]} ({first:g} s) to {names[1]} ({last:g} s) holds none of the "
            f"recording, which runs from {timeline.start:g} to {timeline.end:g} s."
        )
    return first, last


def span_seconds(timeline: Timeline, span: object) -> tuple[float, float]:
    """A segment, or two moments, as seconds. They may lie outside the recording."""
    if isinstance(span, Segment):
        return span.start, span.end
    if not isinstance(span, Collection) or isinstance(span, str) or len(span) != 2:
        raise InvalidTypeError(f"Each span must be (start, end), as in [(0, 900)], not {span!r}.")
    middle = (timeline.start + timeline.end) / 2
    start, end = (seconds_at("A span's edge", edge, timeline.start_time, middle) for edge in span)
    if end < start:
        raise InvalidValueError(f"The span {span!r} ends before it starts.")
    return start, end
