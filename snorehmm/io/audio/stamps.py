"""When a recording began, from its own metadata or from its name.

A container's ``creation_time`` is kept apart, as a last resort for dating a night. Android writes
it when recording stops, Apple when it starts and editors when they export.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone
from pathlib import PureWindowsPath

from snorehmm.core.clock import unless_placeholder

_TIME = r"""(?: (?P<compact>\d{6}) (?:\d{3})?
      | (?P<parted> \d\d? [-_.:h] \d\d (?: [-_.:m] \d\d )? ) (?: (?<=\d[m]\d\d) s )?
      | (?!00) (?P<short>\d{4}) )  # As likely a counter, if it begins with two zeros.
    (?!\d) (?: [.,] \d{1,9} (?!\d) | [-_] \d{3} (?=Z) )?
    (?: [-_\s]? (?P<half>[AP]) \.?\s? M (?![a-z]) \.? )?"""
_IN_NAME = re.compile(
    r"""(?<!\d) (?P<year>\d{4}) [-_.]? (?P<month>\d\d) [-_.]? (?P<day>\d\d)
    (?: (?P<between>[-_ T,]{0,3}) | [ _]at[ _]
      | [-_ ]{1,3} [a-z][a-z_ -]* [-_ ] (?=\d\d[-_.:h]\d\d[-_.:m]\d\d|\d\d:\d\d) )"""
    + _TIME,
    re.VERBOSE | re.IGNORECASE,
)
_ZONE = re.compile(
    r"""(?: [-_\s]? (?P<utc>Z|UTC|GMT) (?![a-z]) )?
    (?: [_\s]? (?P<sign>[-+]) (?P<hours>\d\d?) (?: [-_.:]? (?P<minutes>00|30|45) )? (?![\d]) )?""",
    re.VERBOSE | re.IGNORECASE,
)
# A time after a date that may be day or month first, or one that nothing else could be.
_TIME_OF_DAY = re.compile(
    r"""(?<!\d) (?: (?: \d\d?[-_.]\d\d?[-_.]\d{4} | \d\d[01]\d[0-3]\d ) [-_ T,]{1,3} (?!\d{4}\b)
      | (?=\d\d[:h]\d\d[:m]\d\d) )"""
    + _TIME,
    re.VERBOSE | re.IGNORECASE,
)
# AudioMoth's first firmware named files by the Unix time, in hexadecimal.
_HEXADECIMAL = re.compile(r"[5-7](?=.*[A-F].*\.)[0-9A-F]{7}\.WAV")
_GUANO = re.compile(
    rb"^[ \t]*Timestamp[ \t]*:[ \t]*(\d{4}-\d\d-\d\d[T ][\d:.]+)([^\r\n]*)",
    re.MULTILINE | re.IGNORECASE,
)
_AUDIOMOTH = re.compile(
    rb"Recorded at (\d\d:\d\d:\d\d)\S* (\d\d)/(\d\d)/(\d{4}) \(UTC(?:([+-])(\d+)(?::(\d\d))?)?\)"
)


def from_name(path: str) -> datetime | None:
    """Only names that put the year first and hold a time are clear enough."""
    name = PureWindowsPath(path).name
    if _HEXADECIMAL.fullmatch(name):
        return datetime.fromtimestamp(int(name[:8], 16), UTC)
    for found in _IN_NAME.finditer(name):
        with suppress(ValueError):
            day, clock = date(*map(int, found.group("year", "month", "day"))), _clock(found)
            is_iso = (found["between"] or "").upper() == "T"
            zone = _zone(name[found.end() :], is_iso, len(_numbers(found)) == 3)
            is_utc = zone is None and name.startswith("PXL_")
            return unless_placeholder(datetime.combine(day, clock, UTC if is_utc else zone))
    return None


def time_of_day(path: str) -> time | None:
    """From a name whose date is missing or unclear. It can still show the gaps between parts."""
    for found in _TIME_OF_DAY.finditer(PureWindowsPath(path).name):
        with suppress(ValueError):
            return _clock(found)
    return None


def _numbers(found: re.Match[str]) -> list[int]:
    digits = found["parted"] or found["compact"] or found["short"]
    return [int(number) for number in re.findall(r"\d\d?", digits)]


def _clock(found: re.Match[str]) -> time:
    hour, minute, *second = _numbers(found)
    if found["half"] and hour <= 12:
        hour = hour % 12 + 12 * (found["half"].upper() == "P")
    return time(hour, minute, sum(second))


def _zone(text: str, is_iso: bool, has_seconds: bool) -> timezone | None:
    """The zone that `text` begins with. After a dash there may also be a counter or an end time."""
    found = _ZONE.match(text)
    assert found is not None
    hours, minutes = int(found["hours"] or 0), int(found["minutes"] or 0)
    if found["sign"] == "+":
        is_offset = hours <= 14 and (len(found["hours"]) == 2 or bool(found["utc"]))
    else:
        is_whole = len(found["hours"] or "") == 2 and found["minutes"] is not None
        is_clear = is_whole and (is_iso or (has_seconds and hours > 0))
        is_offset = hours <= 12 and (is_clear or (found["utc"] or "Z").upper() != "Z")
    if not is_offset:
        return UTC if found["utc"] else None
    return timezone(timedelta(hours=hours, minutes=minutes) * (-1 if found["sign"] == "-" else 1))


def from_tags(tags: Mapping[str, str], seconds: float | None) -> datetime | None:
    """The likely start of a recording of so many `seconds`, from its container's tags."""
    known = {name.casefold(): value.strip() for name, value in tags.items()}
    for name in ("com.apple.quicktime.creationdate", "creation_time", "date"):
        with suppress(KeyError, ValueError, OverflowError):
            if ":" in known[name] and (
                made := unless_placeholder(datetime.fromisoformat(known[name]))
            ):
                is_end = name == "creation_time" and "com.android.version" in known
                return made - timedelta(seconds=round(seconds or 0) * is_end)
    return None


def from_wav(chunks: Mapping[bytes, bytes]) -> datetime | None:
    """From GUANO, AudioMoth's comment or the Broadcast WAV chunk. The first two know the zone."""
    for kind, parse in ((b"guan", _guano), (b"LIST", _audiomoth), (b"bext", _broadcast)):
        with suppress(ValueError, OverflowError):
            if (began := parse(chunks.get(kind, b""))) and unless_placeholder(began):
                return began
    return None


def _guano(chunk: bytes) -> datetime | None:
    if not (found := _GUANO.search(chunk)):
        return None
    # Some recorders write an offset such as -7:00, so it is read as one that follows "UTC".
    rest = found[2].decode(errors="replace").strip(" \0")
    zone = _zone(f"UTC{rest}" if rest.startswith(("+", "-")) else rest, True, True)
    return datetime.fromisoformat(found[1].decode()).replace(tzinfo=zone)


def _audiomoth(chunk: bytes) -> datetime | None:
    if not (found := _AUDIOMOTH.search(chunk)):
        return None
    clock, day, month, year, sign, hours, minutes = (part.decode() for part in found.groups(b"0"))
    offset = timedelta(hours=int(hours), minutes=int(minutes)) * (-1 if sign == "-" else 1)
    return datetime.fromisoformat(f"{year}-{month}-{day}T{clock}").replace(tzinfo=timezone(offset))


def _broadcast(chunk: bytes) -> datetime:
    stamp = chunk[320:338]
    month, day, hour, minute, second = (int(stamp[i : i + 2]) for i in (5, 8, 10, 13, 16))
    return datetime(int(stamp[:4]), month, day, hour, minute, second)
