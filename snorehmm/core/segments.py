"""Plain values that every layer shares."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, fields, make_dataclass, replace
from datetime import datetime
from functools import lru_cache, total_ordering
from itertools import filterfalse
from operator import attrgetter, le
from typing import Any, Literal

from snorehmm.core.errors import InvalidValueError

SNORE = "snore"
BREATH = "breath"
SILENCE = "silence"
OTHER, COUGH, SPEECH = "other", "cough", "speech"
# A stretch that belongs to a partner or the television. It is neither measured nor learned from.
NOT_SLEEPER = "not sleeper"
# A partner's snore that is too soft to mask the sleeper's, so its time still counts as heard.
PARTNER = "partner"
# The label, in `Timeline.set_aside`, of time that the caller left out.
EXCLUDED = "(excluded)"
# The label that a pause gets where it is listed among the segments.
PAUSE = "pause"
# These classes are measured by their time. Those of every other class are counted as events.
CONTINUOUS = (SILENCE, OTHER, "duvet", SPEECH, NOT_SLEEPER, EXCLUDED)
BUNDLED_CLASSES = (SNORE, BREATH, SILENCE, "duvet", OTHER)
# The code of the finding that the sleepers' names rest on no example.
GUESSED_NAMES = "guessed_names"
MOST_HOURS = 240
# Seconds. Anything briefer is only the edge of the sound beside it.
SHORTEST_SOUND = 0.05
ClockSource = Literal["caller", "file", "name", "metadata"]


class _Label(str):
    """Marks a kind that only repeats the label, so that it changes when the label is replaced."""

    __slots__ = ()


_plain_kind = lru_cache(maxsize=1024)(_Label)


@total_ordering
@dataclass(frozen=True, slots=True, eq=False)
class Segment:
    """One labelled stretch of a recording. Segments sort by time.

    Attributes
    ----------
    start, end : float
        Seconds from the start of the recording. They are equal for a point label.
    label : str
        The sound class.
    level_db : float
        Mean square of the waveform in dBFS: a full-scale sine reads -3.01, digital silence
        -inf. NaN when the segment was not measured from audio.
    confidence : float
        Probability, from 0 to 1, that the label is right. NaN when not known.
    level_dba : float
        `level_db` after A-weighting, still relative to full scale.
    kind : str
        A narrower class, such as "cough" or "speech" under the label "other"; else the label.
    """

    start: float
    end: float
    label: str
    level_db: float = math.nan
    confidence: float = math.nan
    level_dba: float = math.nan
    kind: str = ""

    def __post_init__(self) -> None:
        if not self.kind or type(self.kind) is _Label or self.kind == self.label:
            object.__setattr__(self, "kind", _plain_kind(str(self.label)))
        if not 0 <= self.start <= self.end < math.inf:
            raise InvalidValueError(
                f"A segment needs finite times with 0 <= start <= end, "
                f"but got start={self.start!r} and end={self.end!r}."
            )

    @property
    def duration(self) -> float:
        """Length in seconds."""
        return self.end - self.start

    def _key(self) -> tuple[Any, ...]:
        start, end, label, *rest = values_of(self)
        # Numbers are compared as text, so that two unknown (NaN) values count as equal.
        return start, end, label, [v if isinstance(v, str) else float(v + 0.0).hex() for v in rest]

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Segment) else NotImplemented

    def __lt__(self, other: Segment) -> bool:
        return self.start < other.start if self.start != other.start else self._key() < other._key()

    def __hash__(self) -> int:
        return hash((self.start, self.end, self.label))


# Tables, saved results and the report's page take a segment's fields from here, by name.
COLUMNS = tuple(column.name for column in fields(Segment))
# The optional fields, with their defaults. A default's type, text or number, is its column's.
OPTIONAL_COLUMNS: dict[str, Any] = {c.name: c.default for c in fields(Segment)[3:]}
values_of = attrgetter(*COLUMNS)
# It has the slots of `Segment`, but is not frozen, and so is far quicker to fill.
_Unchecked = make_dataclass("_Unchecked", COLUMNS, slots=True)


@dataclass(frozen=True, slots=True)
class Finding:
    """Something about a recording that makes its result doubtful.

    Attributes
    ----------
    code : str
        A stable name for the kind of problem, such as ``"clipping"``.
    message : str
        What was found, in plain words.
    """

    code: str
    message: str


@dataclass(frozen=True)
class Sleeper:
    """Whose result a timeline is. There is a `partner` only where two shared the room.

    `offsets` pairs some of its times with the seconds to add to get the partner's. There are none
    if both are timed by one recording.
    """

    name: str
    partner: str | None = None
    offsets: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True)
class Provenance:
    """How a result was made. What is not known, or does not apply, is None.

    Attributes
    ----------
    version : str
        The release of snorehmm.
    model : str
        The model's name.
    model_digest : str
        SHA-256 of the model's weights and settings. Its name does not count.
    sound_digest : str
        SHA-256 of the file, as ``sha256sum`` prints it, or of the array. For several files, of
        their digests. None for live input and pipes.
    sensitivity, channel, time_zone, delay
        As given to `segment` or `Stream`.
    """

    version: str | None
    model: str
    model_digest: str
    sound_digest: str | None
    sensitivity: float
    channel: int | str | None = None
    time_zone: str | None = None
    delay: float | None = None

    @property
    def _detector(self) -> tuple[object, ...]:
        """Equal for two results whose figures can be compared."""
        return self.model_digest, self.sensitivity, self.delay


@dataclass(frozen=True)
class Details:
    """What a person said about a night. `columns` are a manifest's further ones, with values."""

    tags: tuple[str, ...] = ()
    note: str = ""
    calibration_db: float | None = None
    columns: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class Timeline:
    """Segments with the facts of their recording: the data of a `Segmentation`.

    `set_aside` are segments that were found, but filtered out: they are not counted, yet their
    time is not quiet. `horizon` is how far someone looked, where that may be past `end`: a label
    file ends with its last label, so its horizon is infinite. `checked` are the stretches that a
    person has corrected or confirmed. `recording_seconds` is the length of the whole recording,
    which a part keeps: None if unknown, and infinite if the sound was not read to its end.
    `kinds` pairs each kind that was looked for with its label. `lights` are the seconds of lights
    off and on. `metadata_time` is when the file's metadata suggests that it began, which is less
    sure than a `start_time`.
    """

    segments: tuple[Segment, ...]
    start: float
    end: float
    classes: tuple[str, ...] = ()
    source: str | None = None
    model: str | None = None
    start_time: datetime | None = None
    findings: tuple[Finding, ...] = ()
    start_time_source: ClockSource | None = field(default=None, compare=False)
    set_aside: tuple[Segment, ...] = ()
    horizon: float = field(default=0.0, compare=False)
    checked: tuple[tuple[float, float], ...] = ()
    recording_seconds: float | None = field(default=None, compare=False)
    kinds: tuple[tuple[str, str], ...] = ()
    sleeper: Sleeper | None = None
    lights: tuple[float, float] | None = None
    provenance: Provenance | None = field(default=None, compare=False)
    details: Details = field(default=Details(), compare=False)
    metadata_time: datetime | None = field(default=None, compare=False)

    @property
    def head(self) -> Timeline:
        """The facts alone, without the segments."""
        return replace(self, segments=(), set_aside=())

    @property
    def owner(self) -> str | None:
        return self.sleeper.name if self.sleeper else None

    @property
    def sound_digest(self) -> str | None:
        return self.provenance.sound_digest if self.provenance else None

    def owned_by(self, name: str | None) -> Timeline:
        """With this sleeper's name, unless it is None."""
        if name is None:
            return self
        return replace(self, sleeper=replace(self.sleeper or Sleeper(name), name=name))

    @property
    def looked_until(self) -> float:
        return max(self.end, self.horizon)

    def between(self, start: float, end: float) -> Timeline:
        """The part in this range. A segment that is cut keeps its level."""
        start, last = max(start, self.start), min(end, self.end)
        return replace(
            self,
            segments=tuple(cropped(self.segments, start, last)),
            set_aside=tuple(cropped(self.set_aside, start, last)),
            start=start,
            end=last,
            horizon=min(end, self.horizon),
            lights=None,
            checked=tuple(
                (max(a, start), min(b, last)) for a, b in self.checked if a < last and b > start
            ),
        )

    @property
    def is_corrected(self) -> bool:
        """Whether it is a model's work, of which a person vouches for `checked_segments` only."""
        return bool(self.model and self.checked)

    @property
    def checked_segments(self) -> list[Segment]:
        stretches = [Segment(start, end, "") for start, end in self.checked]
        touched = cut_out(self.segments, stretches)[1]
        return [
            s for span, own in zip(self.checked, touched, strict=True) for s in cropped(own, *span)
        ]

    def keeping(self, is_kept: Callable[[Segment], bool]) -> Timeline:
        """With the other segments set aside."""
        dropped = (*self.set_aside, *filterfalse(is_kept, self.segments))
        kept = tuple(filter(is_kept, self.segments))
        return replace(self, segments=kept, set_aside=tuple(in_order(dropped)))

    def starting(self, start_time: datetime | None) -> Timeline:
        """With the caller's own start time."""
        return replace(
            self, start_time=start_time, start_time_source="caller" if start_time else None
        )


def retimed(timeline: Timeline, new_time: Callable[[float], float]) -> Timeline:
    """On another clock. What lies before that clock's zero is cut off."""

    def at(seconds: float) -> float:
        return max(0.0, round(new_time(seconds), 9))

    def moved(segments: Iterable[Segment]) -> tuple[Segment, ...]:
        kept = (s for s in segments if at(s.end) or new_time(s.start) >= 0)
        return tuple(replace(s, start=at(s.start), end=at(s.end)) for s in kept)

    return replace(
        timeline,
        segments=moved(timeline.segments),
        set_aside=moved(timeline.set_aside),
        start=at(timeline.start),
        end=at(timeline.end),
        horizon=at(timeline.horizon) if 0 < timeline.horizon < math.inf else timeline.horizon,
        checked=tuple((at(start), at(end)) for start, end in timeline.checked),
        lights=timeline.lights and (at(timeline.lights[0]), at(timeline.lights[1])),
        recording_seconds=None,
    )


def from_columns(columns: Sequence[Sequence[Any]]) -> list[Segment]:
    """As ``map(Segment, *columns)``, for all `COLUMNS`, but several times faster for a night."""
    starts, ends, labels, *_, kinds = columns
    if not (all(map(le, starts, ends)) and min(starts, default=0) >= 0 and math.inf not in ends):
        return list(map(Segment, *columns))  # Raises, and names the times.
    plain = {
        pair: Segment(0, 0, pair[0], kind=pair[1]).kind
        for pair in {*zip(labels, kinds, strict=True)}
    }
    checked_kinds = map(plain.__getitem__, zip(labels, kinds, strict=True))
    segments = list(map(_Unchecked, *columns[:-1], checked_kinds))
    for segment in segments:
        segment.__class__ = Segment
    return segments


def in_order(segments: Iterable[Segment]) -> list[Segment]:
    """As `sorted`, but several times faster where no two start together."""
    by_start = sorted(segments, key=attrgetter("start"))
    return by_start if len({s.start for s in by_start}) == len(by_start) else sorted(by_start)


def cropped(segments: Iterable[Segment], start: float, end: float) -> list[Segment]:
    """The parts of `segments` between `start` and `end`, keeping their measured values."""
    return [
        s
        if start <= s.start and s.end <= end
        else replace(s, start=max(s.start, start), end=min(s.end, end))
        for s in segments
        if s.start < end and (s.end > start or s.start == start)
    ]


def cut_out(
    segments: Iterable[Segment], stretches: Sequence[Segment]
) -> tuple[list[Segment], list[list[Segment]]]:
    """The parts of `segments` outside `stretches`, and the segments that each stretch touches.

    The stretches must be in order and must not overlap.
    """
    ends, touched, left = [s.end for s in stretches], [list[Segment]() for _ in stretches], []
    first, last = (stretches[0].start, ends[-1]) if stretches else (0, 0)
    for s in segments:
        if s.end <= first or s.start >= last:
            left.append(s)
            continue
        at, reached = bisect_right(ends, s.start), None
        while at < len(stretches) and stretches[at].start < s.end:
            touched[at].append(s)
            if (s.start if reached is None else reached) < stretches[at].start:
                left.append(replace(s, start=reached or s.start, end=stretches[at].start))
            at, reached = at + 1, stretches[at].end
        if reached is None or reached < s.end:
            left.append(s if reached is None else replace(s, start=reached))
    return left, touched


def decibels(power: float) -> float:
    """A mean square in dB; zero gives -inf."""
    return 10 * math.log10(power) if power > 0 else -math.inf


def joined(first: Segment, second: Segment) -> Segment:
    """Two segments that touch, as one with the first's label."""
    share = first.duration / (first.duration + second.duration)

    def level(a: float, b: float) -> float:
        return decibels(share * 10 ** (a / 10) + (1 - share) * 10 ** (b / 10))

    return replace(
        first,
        end=second.end,
        level_db=level(first.level_db, second.level_db),
        confidence=share * first.confidence + (1 - share) * second.confidence,
        level_dba=level(first.level_dba, second.level_dba),
    )


def absorbed(
    segments: Iterable[Segment],
    is_sliver: Callable[[Segment], bool],
    fixed: Collection[Segment] = (),
) -> list[Segment]:
    """Gapless `segments`, with each sliver's time given to the segment before it, or else after it.

    The `fixed` segments do not grow, and nor does digital silence.
    """
    found: list[Segment] = []
    for segment in segments:
        pair = [*found[-1:], segment]
        can_grow = [s not in fixed and s.level_db != -math.inf for s in pair]
        if found and is_sliver(segment) and can_grow[0]:
            found[-1] = replace(found[-1], end=segment.end)
        elif found and is_sliver(found[-1]) and can_grow[1]:
            found[-1] = replace(segment, start=found[-1].start)
        else:
            found.append(segment)
    return found


def with_gaps_filled(
    segments: Iterable[Segment], start: float, end: float, label: str | None
) -> list[Segment]:
    """`segments`, in order, with the time that none covers given `label`, unless that is None."""
    filled, reached = [], start
    for segment in [*segments, Segment(end, end, "")]:
        if label is not None and segment.start > reached:
            filled.append(Segment(reached, segment.start, label))
        filled.append(segment)
        reached = max(reached, segment.end)
    return filled[:-1]


def united(spans: Iterable[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    """The union of `spans`, as spans that are in order and do not overlap."""
    found: list[tuple[float, float]] = []
    for start, end in sorted(spans):
        if found and start <= found[-1][1]:
            start, end = found[-1][0], max(end, found.pop()[1])
        if start < end:
            found.append((start, end))
    return tuple(found)


def is_of(segment: Segment, names: Collection[str]) -> bool:
    """Whether its label or its kind is among `names`."""
    return segment.label in names or segment.kind in names


def kinds_in(segments: Iterable[Segment]) -> dict[str, str]:
    """The kinds that occur, each with its label."""
    return {s.kind: s.label for s in segments if s.kind != s.label}
