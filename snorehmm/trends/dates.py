"""Dates and times of day, as people type them and spreadsheets rewrite them."""

import re
from contextlib import suppress
from datetime import date, time, timedelta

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


def readings(cell: str) -> dict[str, date]:
    """A date by its order: "plain" if there is no doubt, else "day" or "month" first, or both."""
    text = _TIME_OF_DATE.sub("", cell.strip().lstrip("'")).casefold()
    if re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", text):
        return {"plain": _SPREADSHEET_EPOCH + timedelta(int(text[:5]))}
    if re.fullmatch(r"(19|20)\d{6}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    words = re.findall(r"[^\W\d]{3,}", text)
    numbers = re.findall(r"\d+", text)
    months = [m for word in words if (m := _MONTHS.get(word[:4]) or _MONTHS.get(word[:3]))]
    orders: dict[str, tuple[str, str | int, str]] = {}
    if len(numbers) == 2 and months:  # The last, since "mar" is a Tuesday too.
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        orders["plain"] = year, months[-1], day
    elif len(numbers) == 3 and len(words) <= 1:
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
