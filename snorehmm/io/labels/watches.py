"""Sleep stages that watches and apps export: Apple Health, Fitbit and Sleep as Android.

An export holds many nights, so the request's start time picks one.
"""

import csv
import io
import json
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from html import unescape
from typing import IO, NamedTuple
from zoneinfo import ZoneInfo

from snorehmm.core.clock import elapsed, evening_of
from snorehmm.core.errors import LabelError
from snorehmm.core.files import text_of
from snorehmm.core.segments import Segment, cut_out
from snorehmm.io.labels.moments import StartTimeNeededError
from snorehmm.io.labels.rows import Parsed, Request, Row

_NAMES = {
    "wake": "awake",
    "inbed": "in bed",
    "asleepcore": "light",
    "asleepdeep": "deep",
    "asleeprem": "rem",
    "asleepunspecified": "asleep",
}
_STAGES = ("awake", "light", "deep", "rem")
_APPLE_CLASSES, _FITBIT_CLASSES = (*_STAGES, "asleep", "in bed"), (*_STAGES, "asleep", "restless")
_ANDROID_CLASSES = {"stages": _STAGES, "events": ("snoring", "talk", "sick", "baby", "laugh")}
# Where two overlap, the one later in this list counts. The rest come after "asleep".
_RANKS = {"in bed": -2, "asleep": -1, "rem": 1, "awake": 2}
# Without a duration, a night is taken to last no longer than this.
_LONGEST_NIGHT = 18 * 3600
_CHUNK_BYTES, _LONGEST_TAG = 2**22, 2**14
_APPLE_SLEEP = re.compile(rb'type="HKCategoryTypeIdentifierSleepAnalysis"')
_TAG = re.compile(rb'<Record((?:\s+\w+="[^"]*")+)\s*/?>')
_ANDROID_HEADER = re.compile(r'\s*"?Id"?([,;\t])"?Tz"?\1"?From')
_ANDROID_EVENT = re.compile(r"([A-Z][A-Z_0-9]*)-(\d{12,13})(?:-.*)?")
_ANDROID_MEASUREMENTS = ("DHA", "LUX", "HR", "HRV", "SPO2", "RR", "DEVICE")
_ANDROID_STAGE = re.compile(r"(DEEP|LIGHT|REM|AWAKE)_(START|END)")


class _Stage(NamedTuple):
    start: datetime
    end: datetime
    label: str
    tier: str = ""


def _name(word: str) -> str:
    return _NAMES.get(word.lower(), word.lower())


def _night(
    stages: Sequence[_Stage],
    request: Request,
    classes: tuple[str, ...] = (),
    tracked: Sequence[_Stage] | None = None,
) -> Parsed:
    """The stages of the requested night.

    `tracked` lists the nights of an app whose tiers make one record together. Without it, each tier
    is another device's record of the same night, and one is chosen.
    """
    began, spans = request.start_time, tracked or stages
    if not stages:
        raise request.error(None, "it holds no sleep stages or events.")
    first, last = (pick((s.start for s in spans), key=datetime.timestamp) for pick in (min, max))
    dates = f"the nights of {evening_of(first)} to {evening_of(last)}"
    if began is None and elapsed(first, last) > _LONGEST_NIGHT:
        raise StartTimeNeededError(
            f"{request.name} holds {dates}. Choose one with start_time= (--start-time), such as "
            f"the recording's own."
        )
    origin, length = began or first, request.duration or _LONGEST_NIGHT

    def within(given: Iterable[_Stage]) -> Iterator[tuple[str, Segment]]:
        for stage in given:
            start, end = (elapsed(origin, moment) for moment in stage[:2])
            if start < length and (end > 0 or start == 0) and start <= end:
                yield stage.tier, Segment(max(start, 0), min(end, length), stage.label)

    tiers: dict[str, list[Segment]] = {}
    for tier, segment in within(stages):
        tiers.setdefault(tier, []).append(segment)
    if not tiers:
        nearest = min((s.start for s in spans), key=lambda start: abs(elapsed(origin, start)))
        raise request.error(
            None,
            f"it has nothing for the night that began {origin:%Y-%m-%d %H:%M}. The nearest that it "
            f"has is the night of {evening_of(nearest)}.",
        )
    if tracked:  # A night may well have no events.
        tiers = {name: tiers.get(name, []) for name in _ANDROID_CLASSES}
    names = sorted(tiers)
    if request.tier is not None:
        names = [names[request.chosen_tier(names)]]
    elif tracked is None:
        names = [max(names, key=lambda name: _detail(tiers[name]))]
    rows = [Row(s.start, s.end, s.label) for name in names for s in _flattened(tiers[name])]
    end = max((night.end for _, night in within(tracked or ())), default=0.0)
    classes += tuple(own for name in names if tracked for own in _ANDROID_CLASSES[name])
    return Parsed(rows, end=end, start_time=origin, classes=classes)


def _detail(stages: list[Segment]) -> list[float]:
    """A watch that tells stages apart is preferred to a phone that knows only bedtime."""
    seconds = Counter[int]()
    for stage in stages:
        seconds[min(0, _RANKS.get(stage.label, 0))] += round(stage.duration)
    return [seconds[rank] for rank in (0, -1, -2)]


def _flattened(stages: list[Segment]) -> list[Segment]:
    flat: list[Segment] = []
    for stage in sorted(stages, key=lambda s: (_RANKS.get(s.label, 0), s.start)):
        flat = [*(cut_out(flat, [stage])[0] if stage.duration else flat), stage]
    return flat


def unzipped(file: IO[bytes], request: Request) -> IO[bytes]:
    """The export in a zip file. It is known by its contents: its name may be in any language."""
    try:
        archive = zipfile.ZipFile(file)
        for name in archive.namelist():
            if name.lower().endswith((".xml", ".csv")):
                member = archive.open(name)
                if _ANDROID_HEADER.search(member.read(256).decode("latin-1")) or is_apple_health(
                    member
                ):
                    return member
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise request.error(None, f"it is a damaged zip file ({error}).") from error
    raise request.error(
        None,
        "it is a zip file with no export of Apple Health or Sleep as Android. Unpack it, or save a "
        "spreadsheet as CSV.",
    )


def is_apple_health(file: IO[bytes]) -> bool:
    file.seek(0)
    head = file.read(256)
    return head.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<") and b"HealthData" in head


def read_apple_health(file: IO[bytes], request: Request) -> Parsed:
    """Scanned, and not parsed: it can be gigabytes, and some versions of iOS write a broken DTD."""
    try:
        file.seek(0)
        stages = []
        for tag in text_of(
            b"<".join(_sleep_records(file, request)), request.name, LabelError
        ).split("<"):
            if not (fields := dict(re.findall(r'(\w+)="([^"]*)"', tag))):
                continue
            start, end = (_apple_time(fields[key]) for key in ("startDate", "endDate"))
            label = _name(fields["value"].removeprefix("HKCategoryValueSleepAnalysis"))
            source = " ".join(unescape(fields.get("sourceName", "")).split())
            stages.append(_Stage(start, end, label, source))
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise request.error(None, f"it is a damaged export of Apple Health ({error}).") from error
    return _night(stages, request, _APPLE_CLASSES)


def _apple_time(text: str) -> datetime:
    return datetime.fromisoformat(text.replace(" +", "+").replace(" -", "-"))


def _sleep_records(file: IO[bytes], request: Request) -> Iterator[bytes]:
    rest = b""
    while chunk := file.read(_CHUNK_BYTES):
        text = rest + chunk
        stop = max(text.rfind(b"<"), 0)  # The last tag may be cut.
        for found in _APPLE_SLEEP.finditer(text, 0, stop):
            if tag := _TAG.match(text, text.rfind(b"<", 0, found.start())):
                yield tag[1]
        rest = text[stop:][:_LONGEST_TAG]
    if not rest.startswith(b"</HealthData>"):
        request.warn(None, "it is cut off, so later nights may be missing. Export it again.")


def is_fitbit(text: str) -> bool:
    head = text[:5000].lstrip()
    is_sleep = '"dateOfSleep"' in head or '"levels"' in head
    return head.startswith(("[", "{")) and is_sleep and "snorehmm-segmentation" not in head


def read_fitbit(text: str, request: Request) -> Parsed:
    """A list of sleeps, from an account's export; or the web API's object.

    Times are local, but a whole sleep keeps the offset from UTC at which it began.
    """
    zone = request.start_time and request.start_time.tzinfo
    try:
        data, stages = json.loads(text), []
        for sleep in data if isinstance(data, list) else data.get("sleep", [data]):
            # Wakes of up to three minutes lie over the stages, in a list of their own.
            entries = *sleep["levels"]["data"], *sleep["levels"].get("shortData", ())
            starts = [datetime.fromisoformat(entry["dateTime"]) for entry in entries]
            for entry, start in zip(entries, starts, strict=True):
                if zone and not start.tzinfo:
                    start = start.replace(
                        tzinfo=timezone(zone.utcoffset(min(starts)) or timedelta())
                    )
                end = start + timedelta(seconds=entry["seconds"])
                stages.append(_Stage(start, end, _name(entry["level"])))
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        raise request.error(None, f"it is a damaged export of Fitbit ({error!r}).") from error
    return _night(stages, request, _FITBIT_CLASSES)


def is_sleep_as_android(text: str) -> bool:
    return bool(_ANDROID_HEADER.match(text))


def read_sleep_as_android(text: str, request: Request) -> Parsed:
    """Each night has a header and a row, which ends in cells such as DEEP_START-1774739400000."""
    stages, nights = list[_Stage](), list[_Stage]()
    delimiter = next(c for c in text if c in ",;\t")
    try:
        for cells in csv.reader(io.StringIO(text), delimiter=delimiter):
            if len(cells) > 15 and cells[0] not in ("Id", ""):
                nights.append(_android_night(cells))
                stages += _android_stages(cells[15:], nights[-1])
    except (ValueError, LookupError, OSError, OverflowError, csv.Error) as error:
        raise request.error(
            None, f"it is a damaged export of Sleep as Android ({error})."
        ) from error
    return _night(stages, request, tracked=nights)


def _android_night(cells: list[str]) -> _Stage:
    """The Id is the start in milliseconds, unless the night or the file was edited."""
    zone = _zone(cells[1])
    start, end = (
        datetime.strptime(cell.replace(". ", "."), "%d.%m.%Y %H:%M").replace(tzinfo=zone)
        for cell in cells[2:4]
    )
    if cells[0].isdecimal() and 0 <= int(cells[0]) / 1000 - start.timestamp() < 60:
        start = datetime.fromtimestamp(int(cells[0]) / 1000, zone)
    return _Stage(start, end, "")


def _zone(name: str) -> tzinfo:
    if offset := re.fullmatch(r"GMT([+-]\d\d:\d\d)", name):
        return datetime.fromisoformat(f"2000-01-01T00:00{offset[1]}").tzinfo or UTC
    return ZoneInfo(name)


def _android_stages(cells: list[str], night: _Stage) -> Iterator[_Stage]:
    """A stage whose end was not written lasts until the next stage of sleep begins."""
    found = [(int(m[2]), m[1]) for cell in cells if (m := _ANDROID_EVENT.fullmatch(cell))]
    begun: dict[str, datetime] = {}
    for milliseconds, name in sorted(found, key=lambda e: (e[0], e[1].endswith("START"))):
        moment = datetime.fromtimestamp(milliseconds / 1000, night.start.tzinfo)
        if not (stage := _ANDROID_STAGE.fullmatch(name)):
            # A row may hold events of another day. Its end is only given to the minute.
            is_own = elapsed(night.start, moment) >= 0 and elapsed(night.end, moment) < 60
            if is_own and name not in _ANDROID_MEASUREMENTS:
                yield _Stage(moment, moment, name.lower().replace("_", " "), "events")
            continue
        label, is_start = stage[1].lower(), stage[2] == "START"
        ended = {label, *(("light", "deep") if is_start and label in ("light", "deep") else ())}
        for old in sorted(ended & begun.keys()):
            yield _Stage(begun.pop(old), moment, old, "stages")
        if is_start:
            begun[label] = moment
    yield from (_Stage(start, night.end, label, "stages") for label, start in begun.items())
