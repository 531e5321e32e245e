"""Labels timed by the clock on the wall, as sleep laboratories export them."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from itertools import pairwise

from snorehmm.core.clock import elapsed
from snorehmm.core.errors import LabelError
from snorehmm.core.segments import MOST_HOURS

_MOMENT = re.compile(
    r"""(?: (?P<date> \d{1,4} [-/.] (?:\d\d?|[a-z]{3}) [-/.] \d{1,4} ) (?: T | ,?\s+ ) )?
    (?P<hour>\d\d?) : (?P<minute>[0-5]\d) (?: : (?P<second>[0-5]\d (?:[.,]\d+)?) )?
    \s* (?: (?P<half>[ap]) \.?\s?m\.? )? \s* (?P<zone> Z | UTC | [+-]\d\d(?::?\d\d)? )?""",
    re.VERBOSE | re.IGNORECASE,
)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_HOUR = 3600
# A time without a date lies from this long before the recording's start to a day after that.
_EARLIEST = 2 * _HOUR
# No recording has its first label this late, so such times are of the evening.
_EVENING = 16 * _HOUR
_LONGEST_STUDY = MOST_HOURS * _HOUR


class StartTimeNeededError(LabelError):
    """The labels are clock times, and the recording's start was not given."""


def _parsed(cell: str) -> re.Match[str] | None:
    found = _MOMENT.fullmatch(cell.strip().removeprefix("'"))
    # A bare "12:30" is minutes and seconds.
    is_clear = found and (found["second"] or found["half"] or found["date"])
    return found if found and is_clear and int(found["hour"]) < 24 else None


def is_moment(cell: str) -> bool:
    return _parsed(cell) is not None


def _of_day(found: re.Match[str]) -> float:
    hour = int(found["hour"])
    if found["half"] and hour <= 12:
        hour = hour % 12 + 12 * (found["half"].lower() == "p")
    second = float((found["second"] or "0").replace(",", "."))
    return _HOUR * hour + 60 * int(found["minute"]) + second


def must_be_clock(cells: Sequence[str]) -> bool:
    """Whether times, in the file's order, cannot be the time elapsed in a recording."""
    found = [match for cell in cells if (match := _parsed(cell))]
    if any(match["date"] or match["half"] or match["zone"] for match in found):
        return True
    seconds = list(map(_of_day, found))
    if not found or len(found) < len(cells):
        return False
    # Clock times jump from evening to morning. Unsorted elapsed times fill the hours between.
    has_daytime = any(12 * _HOUR <= value < _EVENING for value in seconds)
    passes_midnight = any(a - b > 12 * _HOUR for a, b in pairwise(seconds))
    return min(seconds) >= _EVENING or (
        not has_daytime and (passes_midnight or max(seconds) >= _EVENING + 4 * _HOUR)
    )


def seconds_since(began: datetime, cell: str) -> float:
    """Raises ValueError unless `cell` is a clock time near the recording's start."""
    found = _parsed(cell)
    if found is None:
        raise ValueError(f"{cell!r} is not a clock time, as the other labels' times are.")
    zone = began.tzinfo
    if found["zone"]:
        zone = time.fromisoformat("00:00" + found["zone"].upper().replace("UTC", "Z")).tzinfo
        if began.tzinfo is None and not zone.utcoffset(None):  # type: ignore[union-attr]
            raise ValueError(f"{cell!r} is in UTC, so start_time= needs a time zone too.")
    days = [began.date() + timedelta(days=shift) for shift in (-1, 0, 1)]
    options = [
        elapsed(began, datetime.combine(day, time(tzinfo=zone)) + timedelta(seconds=_of_day(found)))
        for day in (_dates(found["date"].lower()) if found["date"] else days)
    ]
    fits = [seconds for seconds in options if -_EARLIEST <= seconds < _LONGEST_STUDY]
    if not fits:
        raise ValueError(
            f"{cell!r} is not within the recording, which began {began:%Y-%m-%d %H:%M}. "
            f"Check start_time= (--start-time)."
        )
    return round(min(fits), 6)


def _dates(text: str) -> Iterator[date]:
    """Every reading of a date. The recording's start settles whether 03/02 is in March."""
    first, middle, last = re.split("[-/.]", text)
    if middle in _MONTHS:
        middle = str(_MONTHS.index(middle) + 1)
    for year, month, day in ((first, middle, last), (last, middle, first), (last, first, middle)):
        with suppress(ValueError):
            yield date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
