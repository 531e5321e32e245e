"""Between seconds into a recording and the time on the bedroom clock."""

from datetime import UTC, datetime, time, timedelta

from snorehmm.errors import InvalidValueError
from snorehmm.support import checks

Moment = float | time | datetime


def clock_at(began: datetime, seconds: float) -> datetime:
    """With a time zone, a clock change during the night is honoured."""
    if began.tzinfo is None:
        return began + timedelta(seconds=seconds)
    return (began.astimezone(UTC) + timedelta(seconds=seconds)).astimezone(began.tzinfo)


def seconds_at(name: str, moment: Moment, began: datetime | None, middle: float) -> float:
    """A time of day is taken on the day that puts it nearest to `middle` seconds."""
    if not isinstance(moment, time | datetime):
        return checks.number(name, moment, 0)
    if began is None:
        raise InvalidValueError(
            f"{name} is a clock time, but the recording's start is not known. Give seconds, or "
            f"pass start_time= (--start-time) when segmenting."
        )
    if isinstance(moment, time):
        day = clock_at(began, middle).date()
        options = (datetime.combine(day + timedelta(days=shift), moment) for shift in (-1, 0, 1))
        return min((_elapsed(began, option) for option in options), key=lambda s: abs(s - middle))
    return _elapsed(began, moment)


def _elapsed(began: datetime, moment: datetime) -> float:
    if began.tzinfo is None:
        return (moment.replace(tzinfo=None) - began).total_seconds()
    return moment.replace(tzinfo=moment.tzinfo or began.tzinfo).timestamp() - began.timestamp()
