"""From results to nights: one for each evening, measured, in order, with what is left out."""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, tzinfo
from statistics import median

import numpy as np

from snorehmm.core.clock import Moment, clock_at, is_utc, night_of
from snorehmm.core.display import date_text, span_text
from snorehmm.core.errors import InvalidValueError, SnoreHMMError, SnoreHMMWarning
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import SNORE, Timeline
from snorehmm.nights.importing import versions
from snorehmm.nights.importing.diary import Diary, Evening
from snorehmm.nights.importing.facts import in_the_evening
from snorehmm.nights.importing.sources import Source
from snorehmm.nights.importing.tags import alike, tag_key
from snorehmm.results.joining import joined
from snorehmm.results.measures.intensity import Calibration
from snorehmm.results.measures.night import Measures
from snorehmm.results.measures.selection import Names
from snorehmm.results.measures.summary import Summary, summarise
from snorehmm.results.measures.windows import Windows

# A night is left out if less was heard than this share of a usual one, and than these hours.
_LEAST_SHARE, _ENOUGH_HOURS = 1 / 3, 3.0
_BIN_SECONDS, _BINS = 300, 576
_DATING = (
    "Segment it with start_time= (--start-time), or put a date in its name: 20260328_2310.m4a."
)


@dataclass(frozen=True)
class Settings:
    """How each night is measured. The diary's lights come before the others."""

    diary: Diary | None = None
    lights_off: Moment | None = None
    lights_on: Moment | None = None
    calibration: Calibration | None = None
    snore: Names = SNORE
    min_hours: float | None = None
    zone: tzinfo | None = None

    def entry(self, timeline: Timeline) -> Evening:
        day = night_of(timeline)
        return (day and (self.diary or {}).get(day)) or Evening()

    def lit(self, timeline: Timeline) -> Measures:
        """With the lights off."""
        entry, whole = self.entry(timeline), Measures(timeline, self.snore)
        off = in_the_evening(entry.lights_off, timeline) if entry.lights_off else self.lights_off
        return whole.lights_out(off, entry.lights_on or self.lights_on)

    def summary(self, timeline: Timeline, lit: Measures) -> Summary:
        basis = "recording" if lit.timeline is timeline else "sleep"
        return summarise(lit, basis, self.calibration)

    def leaves_alone(self, head: Timeline) -> bool:
        """Whether this night's figures are the same as with no settings at all."""
        entry, began = self.entry(head), head.start_time
        given = self.lights_off, self.lights_on, self.calibration, entry.lights_off, entry.lights_on
        is_on_clock = not (self.zone and began) or began.tzinfo == self.zone
        return self.snore == SNORE and is_on_clock and all(own is None for own in given)


@dataclass(frozen=True)
class Night:
    """`by_clock` is its snores per minute, in bins from its evening's noon; NaN if not heard."""

    name: str
    date: date | None
    tags: tuple[str, ...]
    parts: tuple[Source, ...]
    summary: Summary
    by_clock: Array

    @property
    def finding_codes(self) -> set[str]:
        return {finding.code for part in self.parts for finding in part.head.findings}


@dataclass
class Gathered:
    """`left_out` gives each reason by name. `sources` could be read, and were not replaced."""

    settings: Settings
    nights: list[Night] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    sources: dict[Source, "Measured"] = field(default_factory=dict)

    def leave_out(self, name: str, reason: str) -> None:
        while name in self.left_out:
            name += "'"
        self.left_out[name] = reason


Measured = tuple[Summary, Array] | SnoreHMMError


@dataclass(eq=False)
class Summarised(Source):
    """A result whose head and figures are known without reading it, as in a journal."""

    figures: Measured | None = None


def _read(source: Source, settings: Settings) -> Measured:
    if isinstance(source, Summarised) and source.figures and settings.leaves_alone(source.head):
        return source.figures
    return measured_night(source.read(settings.zone), settings)


def gathered(
    sources: Iterable[Source],
    settings: Settings,
    is_strict: bool,
    on_read: Callable[[], object] = object,
) -> dict[str | None, Gathered]:
    """By sleeper. Unless it `is_strict`, a file that cannot be read is left out."""
    measured: dict[Source, Measured] = {}
    unread = {}
    for source in sources:
        try:
            measured[source] = _read(source, settings)
        except SnoreHMMError as error:
            if is_strict:
                raise
            unread[source.name] = str(error)
        on_read()
    found = {}
    spelled: dict[str, str | None] = {}
    owners = {s: spelled.setdefault(tag_key(s.sleeper or ""), s.sleeper) for s in measured}
    for sleeper in list(spelled.values()) or [None]:
        found[sleeper] = own = Gathered(settings, left_out=dict(unread))
        _fill(own, {s: m for s, m in measured.items() if owners[s] == sleeper})
    return found


def measured_night(timeline: Timeline, settings: Settings) -> Measured:
    try:
        lit = settings.lit(timeline)
    except InvalidValueError as error:  # The lights may lie within another part of the night.
        return error
    summary, rates = settings.summary(timeline, lit), np.full(_BINS, np.nan, np.float32)
    if (
        timeline.start_time
        and (day := night_of(timeline))
        and lit.timeline.end > lit.timeline.start
    ):
        first = clock_at(timeline.start_time, timeline.start)
        noon = datetime.combine(day, time(12))
        lead = (first.replace(tzinfo=None) - noon).total_seconds() - timeline.start
        edges = np.arange(_BINS + 1) * _BIN_SECONDS - lead
        edges = np.clip(edges, lit.timeline.start, lit.timeline.end)
        used = np.flatnonzero(np.diff(edges) > 0)
        rates[used] = lit.frequency(Windows(edges[used], edges[used + 1]))
    return summary, rates


def _fill(found: Gathered, measured: dict[Source, Measured]) -> None:
    settings, gone = found.settings, dict(versions.replaced(list(measured)))
    for source, better in gone.items():
        better.tags = better.tags or source.tags
        found.leave_out(source.name, f"{better.name} replaces it.")
    found.sources = {source: own for source, own in measured.items() if source not in gone}
    for source in [*versions.completed(gone), *versions.doubted(list(found.sources))]:
        found.sources[source] = _read(source, settings)
    groups = _by_evening(found)
    days = Counter(night_of(parts[0].head) for parts in groups)
    nights = []
    for parts in groups:
        first = parts[0]
        day = night_of(first.head)
        name = first.name
        if day and first.began and not first.is_named:
            name = date_text(day) + f", {first.began:%H:%M}" * (days[day] > 1)
        own = found.sources[first]
        if parts[1:]:
            own = measured_night(joined(p.load() for p in parts), settings)
        if day is None and settings.diary is not None:
            found.leave_out(name, f"It has no date, so the diary cannot tag it. {_DATING}")
        elif isinstance(own, SnoreHMMError):
            found.leave_out(name, str(own))
        else:
            given = (tag for p in parts for tag in (*p.tags, *p.head.details.tags))
            tags = (*given, *settings.entry(first.head).tags)
            nights.append(Night(name, day, tags, tuple(parts), *own))
    usual = median(map(_recorded, nights)) if nights else 0
    for night, tags in zip(nights, alike([n.tags for n in nights]), strict=True):
        least = min(3600 * _ENOUGH_HOURS, _LEAST_SHARE * max(usual, _recorded(night)))
        least = least if settings.min_hours is None else 3600 * settings.min_hours
        if math.isnan(night.summary.snore_index):
            found.leave_out(_described(night), "Nothing was heard.")
        elif (heard := night.summary.heard_seconds) < least:
            reason = f"Only {span_text(heard)} was heard, and {span_text(least)} is needed."
            found.leave_out(_described(night), reason)
        else:
            found.nights.append(replace(night, tags=tags))
    for day in sorted((settings.diary or {}).keys() - days.keys()):
        found.leave_out(day.isoformat(), "The diary has this date, but there is no night for it.")
    if settings.diary:
        warn_of_utc(found)


def warn_of_utc(found: Gathered) -> None:
    """For nights that are about to be picked by date."""
    if not found.settings.zone and any(is_utc(night.parts[0].began) for night in found.nights):
        warnings.warn(
            "These nights are stamped in UTC, so they may be given the wrong evening, and with it "
            "the wrong tags and lights. Give the sleeper's time_zone= (--time-zone).",
            SnoreHMMWarning,
            stacklevel=2,
        )


def _described(night: Night) -> str:
    files = ", ".join(part.name for part in night.parts if part.path)
    return f"{night.name} ({files})" if files and files != night.name else night.name


def _recorded(night: Night) -> float:
    return min(night.summary.duration, sum(p.head.end - p.head.start for p in night.parts))


def _by_evening(found: Gathered) -> Sequence[list[Source]]:
    """In order of time, with the undated last. What a caller named or tagged apart stays apart."""
    dated = [
        (night_of(s.head), began.timestamp(), n, s)
        for n, s in enumerate(found.sources)
        if (began := s.began)
    ]
    groups: list[list[Source]] = []
    evening, apart = None, versions.strangers(list(found.sources))
    for *_, source in sorted(dated):
        last = groups[-1][-1] if evening == night_of(source.head) else None
        evening = night_of(source.head)
        if last and source.later_start and versions.overlaps(last.head, source.head):
            source.head = replace(source.head, start_time=source.later_start)
        if (
            last is None
            or source.is_named
            or frozenset((last, source)) in apart
            or (source.tags and last.tags and source.tags != last.tags)
        ):
            groups.append([source])
        elif not versions.overlaps(last.head, source.head):
            groups[-1].append(source)
        else:
            shorter, groups[-1][-1] = sorted(
                [source, last], key=lambda s: s.head.end - s.head.start
            )
            found.leave_out(shorter.name, f"It covers the same time as {groups[-1][-1].name}.")
    return [*groups, *([source] for source in found.sources if not source.began)]
