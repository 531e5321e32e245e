"""The types of arguments. argparse quotes a function's name when it refuses a value."""

from datetime import date, datetime, time
from zoneinfo import ZoneInfo


def date_and_time(text: str) -> datetime:
    return datetime.fromisoformat(text)


def time_or_seconds(text: str) -> time | float:
    return time(*map(int, text.split(":")[:3])) if ":" in text else float(text)  # type: ignore[arg-type]


def time_of_day(text: str) -> time:
    hour, _, minute = text.partition(":")
    return time(0 if text == "24:00" else int(hour), int(minute or 0))


def two_times(text: str) -> tuple[time, time]:
    start, end = map(time_of_day, text.split("-"))
    return start, end


def time_zone(text: str) -> ZoneInfo:
    try:
        return ZoneInfo(text)
    except (KeyError, OSError) as error:
        raise ValueError(text) from error


def number_or_name(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def name_and_states(text: str) -> tuple[str, int]:
    name, _, states = text.partition("=")
    return name, int(states or 1)


def old_and_new(text: str) -> tuple[str, str | None]:
    old, new = text.rsplit("=", 1)
    return old, new or None


def name_and_examples(text: str) -> tuple[str, list[float] | str]:
    name, given = text.split("=", 1)
    try:
        return name, [float(seconds) for seconds in given.split(",")]
    except ValueError:
        return name, given


def year_month_day(text: str) -> date:
    return date.fromisoformat(text)


def number_of_total(text: str) -> tuple[int, int]:
    number, total = map(int, text.split("/"))
    return number, total
