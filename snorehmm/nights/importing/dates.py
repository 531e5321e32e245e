"""Dates and times of day, as people type them and spreadsheets rewrite them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, time, timedelta
from typing import NamedTuple

_MONTHS = {
    name: number
    for number, names in enumerate(
        (
            *("jan ene gen", "feb fév", "mar mär mrz mrt", "apr avr abr", "may mai mei mag"),
            *("jun juin giu", "jul juil lug", "aug aoû ago", "sep set", "oct okt ott out", "nov"),
            "dec dez déc dic",
        ),
        1,
    )
    for name in names.split()
}
_TIME_OF_DATE = re.compile(r"(?:T|,?\s+)\d\d?:\d\d.*$")
_TIME = re.compile(r"(\d\d?)(?:[:.h]?(\d\d))?(?::(\d\d))?\s*(?:([ap])\.?\s?m\.?|h|uhr)?", re.I)
_SPREADSHEET_EPOCH = date(1899, 12, 30)
# From Monday, in English, German, French, Spanish, Italian, Dutch and Portuguese.
_WEEKDAYS = (
    "monday montag lundi lunes lunedì maandag segunda-feira",
    "tuesday dienstag mardi martes martedì dinsdag terça-feira",
    "wednesday mittwoch mercredi miércoles mercoledì woensdag quarta-feira",
    "thursday donnerstag jeudi jueves giovedì donderdag quinta-feira",
    "friday freitag vendredi viernes venerdì vrijdag sexta-feira",
    "saturday samstag samedi sábado sabato zaterdag",
    "sunday sonntag dimanche domingo domenica zondag",
)
_DATED = re.compile(
    r"""(?: ' | [-*\u2022] \s+ )? (?P<weekday> [^\W\d][^\d\s.,]* [.,\s]+ )??
    (?P<date>
        \d{1,4} [-/.\s_年년]+ \d\d? [-/.\s_月월]+ \d{1,4} [.日일]?
      | \d\d? (?:st|nd|rd|th|er)? [-/.\s]* (?:(?:de|of)\s)? [^\W\d]{3,} [-/.,\s]* (?:de\s)? \d{2,4}
      | [^\W\d]{3,} [-/.\s]+ \d\d? (?:st|nd|rd|th)? [-/,\s]+ \d{2,4}
      | \d{4} [-/.\s]+ [^\W\d]{3,} [-/.\s]+ \d\d?
      | \d{8} | \d{5} (?:[.,]\d+)?
    ) (?!\d)
    (?: (?:T|,?\s+) (?P<time> \d\d?:\d\d (?::\d\d)? (?:\s*[ap]\.?m\b\.?)? )
        (?:\.\d+)? (?: Z | \s?UTC | \s?[+-]\d\d:?\d\d )? )?
    (?P<rest> .* )""",
    re.VERBOSE | re.IGNORECASE | re.DOTALL,
)


class Dated(NamedTuple):
    """A cell that begins with a date.

    `readings` has the date under "plain" if there is no doubt of the order of day and month. Else
    it has it under "day" or "month", for whichever comes first, or under both. `rest` is what was
    typed after the date and its `time`.
    """

    readings: dict[str, date]
    time: str = ""
    rest: str = ""


def dated(cell: str) -> Dated:
    """A cell that does not begin with a date has no readings."""
    found = _DATED.fullmatch(cell.strip())
    if not found or (found["weekday"] and not _is_weekday(found["weekday"], _WEEKDAYS)):
        return Dated({})
    days, rest = _readings(found["date"].casefold()), found["rest"].lstrip(" :,;=-\u2013\u2014\t")
    word, _, after = rest.partition(" ")
    if _is_weekday(word, [_WEEKDAYS[day.weekday()] for day in days.values()]):
        rest = after.lstrip(" :-")
    return Dated(days, found["time"] or "", rest)


def plain_date(text: str) -> date | None:
    """None unless `text` is a date and no more, which can be read only one way."""
    found = dated(text)
    return None if found.rest else found.readings.get("plain")


def names_day_or_month(text: str, day: date) -> bool:
    """Whether a folder's name, such as 2026-03, March or 28, could be that of `day`."""
    words = re.findall(r"[^\W\d_]+", text.casefold())
    if words:
        return any(day.month in (_MONTHS.get(word[:4]), _MONTHS.get(word[:3])) for word in words)
    numbers = re.findall(r"\d+", text)
    return f"{day:%Y%m}" in text or any(
        len(n) < 3 and int(n) in (day.day, day.month) for n in numbers
    )


def _is_weekday(word: str, weekdays: Sequence[str]) -> bool:
    word = word.strip("().,: ").casefold()
    return len(word) > 1 and any(name.startswith(word) for name in " ".join(weekdays).split())


def _readings(text: str) -> dict[str, date]:
    if re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", text):
        return {"plain": _SPREADSHEET_EPOCH + timedelta(int(text[:5]))}
    if re.fullmatch(r"(19|20)\d{6}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    words = re.findall(r"[^\W\d]{3,}", text)
    numbers = re.findall(r"\d+", text)
    months = [m for word in words if (m := _MONTHS.get(word[:4]) or _MONTHS.get(word[:3]))]
    orders: dict[str, tuple[str, str | int, str]] = {}
    if len(numbers) == 2 and months:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        orders["plain"] = year, months[-1], day
    elif len(numbers) == 3:
        first, second, last = numbers
        if len(first) == 4:
            orders["plain"] = first, second, last
        elif "." in text and "/" not in text:  # Nobody writes the month first with dots.
            orders["plain"] = last, second, first
        else:
            orders = {"day": (last, second, first), "month": (last, first, second)}
    found = {}
    for order, (year, month, day) in orders.items():
        with suppress(ValueError, OverflowError):
            if len(year) in (2, 4):
                found[order] = date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
    return found


def time_of_day(cell: str) -> time:
    """Raises ValueError."""
    text = cell.strip().lstrip("'")
    if re.fullmatch(r"0[.,]\d{3,}", text):  # A spreadsheet's fraction of a day.
        minutes = round(1440 * float(text.replace(",", "."))) % 1440
        return time(*divmod(minutes, 60))
    if dated := _TIME_OF_DATE.search(text):
        text = dated[0].lstrip("T, ")
    found = _TIME.fullmatch(text)
    if not found or int(found[1]) > 24 or max(int(found[2] or 0), int(found[3] or 0)) > 59:
        raise ValueError(f"{cell!r} is not a time of day, such as 23:15 or 11:15 pm.")
    hour = int(found[1]) % 24
    if found[4]:
        hour = hour % 12 + 12 * (found[4].lower() == "p")
    return time(hour, int(found[2] or 0), int(found[3] or 0))
