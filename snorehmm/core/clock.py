"""Between seconds into a recording and the time on the bedroom clock.

Time elapsed is reckoned between instants, and evenings by the clock in the sleeper's zone.
"""

import os
from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from snorehmm.core import checks
from snorehmm.core.errors import InvalidValueError
from snorehmm.core.segments import Timeline, retimed

Moment = float | time | datetime
Zone = str | tzinfo
_SOURCES = {
    "file": ", by the file's own stamp",
    "name": ", by the file's name",
    "metadata": ", by the file's metadata",
}


def unless_placeholder(stamp: datetime) -> datetime | None:
    """None for the dates that unset clocks and anonymisers write, such as 1858, 1970 or 1985."""
    is_real = date(1985, 1, 1) < stamp.date() < date(2100, 1, 1) and stamp.date() != date(
        2000, 1, 1
    )
    return stamp if is_real else None


def start_text(timeline: Timeline) -> str:
    """When the recording began, and how that is known; nothing if it is not."""
    if (began := timeline.start_time) is None:
        return ""
    how = _SOURCES.get(timeline.start_time_source or "", "")
    return f"Began {began:%A} {began.day} {began:%B %Y at %H:%M %Z}".rstrip() + how


def clock_at(began: datetime, seconds: float) -> datetime:
    """The clock time `seconds` after `began`. With a time zone, it follows a clock change."""
    if began.tzinfo is None:
        return began + timedelta(seconds=seconds)
    return (began.astimezone(UTC) + timedelta(seconds=seconds)).astimezone(began.tzinfo)


def clock_column(began: datetime | None, seconds: Iterable[float]) -> dict[str, list[datetime]]:
    """A data frame's column of clock times. There is none if the start is not known."""
    return {"clock": [clock_at(began, time) for time in seconds]} if began else {}


def evening_of(moment: datetime) -> date:
    """A night belongs to the day on which it began: 00:20 is the night before."""
    return (moment.replace(tzinfo=None) - timedelta(hours=12)).date()


def night_of(timeline: Timeline) -> date | None:
    """The evening's date. A recording of a whole day is dated by the night within it."""
    if timeline.start_time is None:
        return None
    is_whole_day = timeline.end - timeline.start > 16 * 3600
    return evening_of(clock_at(timeline.start_time, timeline.start + 8 * 3600 * is_whole_day))


def checked_zone(zone: Zone | None) -> tzinfo | None:
    if zone is None or isinstance(zone, tzinfo):
        return zone
    checks.instance("time_zone", zone, str)
    try:
        return ZoneInfo(zone)
    except (ValueError, KeyError, OSError):
        raise InvalidValueError(
            f"time_zone must be a name such as 'Europe/London', not {zone!r}."
            f"{checks.did_you_mean(zone, available_timezones())}"
        ) from None


def in_zone(moment: datetime, zone: tzinfo | None) -> datetime:
    """The same instant on the clock of `zone`. A time without a zone is on that clock already."""
    if zone is None:
        return moment
    return moment.astimezone(zone) if moment.tzinfo else moment.replace(tzinfo=zone)


def zoned(timeline: Timeline, zone: tzinfo | None) -> Timeline:
    """With its start on the clock of `zone`."""
    began = timeline.start_time
    return replace(timeline, start_time=in_zone(began, zone)) if began and zone else timeline


def instants(moment: datetime, zone: tzinfo | None) -> list[datetime]:
    """The two instants that a stamp may mean. They differ only in autumn's repeated hour."""
    return [in_zone(moment if moment.tzinfo else moment.replace(fold=n), zone) for n in (0, 1)]


def is_utc(moment: datetime | None) -> bool:
    """Whether it was stamped in UTC, which says nothing of the bedroom's own zone."""
    return moment is not None and moment.tzinfo == UTC


def local_zone() -> tzinfo | None:
    """The computer's named time zone, which knows of summer time. None on Windows."""
    name = os.environ.get("TZ") or os.path.realpath("/etc/localtime")
    try:
        return ZoneInfo(name.lstrip(":").rpartition("zoneinfo/")[2])
    except (ValueError, KeyError, OSError):
        return None


def seconds_at(name: str, moment: Moment, began: datetime | None, middle: float) -> float:
    """A time of day is taken on the day that puts it nearest to `middle` seconds."""
    if not isinstance(moment, time | datetime):
        return checks.number(name, moment, 0)
    if began is None:
        raise InvalidValueError(
            f"{name} is a clock time, but the recording's start is not known. Give seconds, or "
            f"pass start_time= (--start-time) when segmenting."
        )
    if began.tzinfo is None and moment.tzinfo is not None:
        raise InvalidValueError(
            f"{name} has a time zone, but the recording's start ({began:%Y-%m-%d %H:%M}) has none, "
            f"so the two cannot be compared. Give the start its zone with with_start_time() "
            f"(--time-zone), or leave the zone off {name}."
        )
    if isinstance(moment, time):
        day = clock_at(began, middle).date()
        options = (datetime.combine(day + timedelta(days=shift), moment) for shift in (-1, 0, 1))
        return min((elapsed(began, option) for option in options), key=lambda s: abs(s - middle))
    return elapsed(began, moment)


def elapsed(began: datetime, moment: datetime) -> float:
    """Seconds between two times. One without a zone is taken to be on the other's clock."""
    if began.tzinfo is None:
        return (moment.replace(tzinfo=None) - began).total_seconds()
    return moment.replace(tzinfo=moment.tzinfo or began.tzinfo).timestamp() - began.timestamp()


def on_clock(timeline: Timeline, began: datetime | None) -> Timeline:
    """The timeline with its times counted from `began`; unchanged unless both starts are known."""
    if not (began and timeline.start_time and (shift := elapsed(began, timeline.start_time))):
        return timeline
    return replace(retimed(timeline, lambda seconds: seconds + shift), start_time=began)
