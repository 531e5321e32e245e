"""Choosing the format, and turning a file's rows into segments."""

import io
import math
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import IO, Any, cast

from snorehmm.core import checks
from snorehmm.core.clock import elapsed
from snorehmm.core.errors import InvalidTypeError, LabelError
from snorehmm.core.files import (
    PathLike,
    as_path,
    explained,
    is_buffer,
    is_readable,
    name_of,
    printable,
    reading,
    text_of,
    write_content,
)
from snorehmm.core.segments import MOST_HOURS, SNORE, Segment, Timeline, kinds_in
from snorehmm.io.edf import is_edf
from snorehmm.io.labels import (
    edf,
    exports,
    native,
    speech,
    studies,
    subtitles,
    tables,
    textgrid,
    watches,
)
from snorehmm.io.labels.names import LabelMap, folded, near_misses, spellings
from snorehmm.io.labels.rows import Parsed, Request

MOST_BYTES = 256 * 2**20

_WRITERS: dict[str, Callable[[Timeline], str | bytes]] = {
    "json": native.json_text,
    "audacity": exports.audacity_text,
    "textgrid": textgrid.textgrid_text,
    "htk": speech.htk_text,
    "mlf": speech.mlf_text,
    "rttm": speech.rttm_text,
    "csv": partial(exports.delimited_text, delimiter=","),
    "tsv": partial(exports.delimited_text, delimiter="\t"),
    "dcase": exports.dcase_text,
    "raven": exports.raven_text,
    "edf": edf.edf_bytes,
}
FORMATS = tuple(_WRITERS)
SUFFIXES = {
    ".selections.txt": "raven",
    ".txt": "audacity",
    ".lab": "htk",
    ".ann": "dcase",
    **{f".{name}": name for name in ("json", "textgrid", "mlf", "rttm", "csv", "tsv", "edf")},
}
READ_ONLY_SUFFIXES = (".srt", ".vtt", ".xml", ".rml")


@dataclass(frozen=True)
class LabelFile:
    """A file's labels. `lines` name the line of each, in a format that has lines.

    A file without times has an empty timeline and its labels in `order`.
    """

    timeline: Timeline
    name: str
    lines: tuple[str, ...] = ()
    order: tuple[str, ...] = ()

    @property
    def places(self) -> tuple[str, ...]:
        """Where each label stands, for messages."""
        numbers = range(1, len(self.timeline.segments) + 1)
        return self.lines or tuple(f"{self.name}, segment {n}" for n in numbers)


def has_label_suffix(path: PathLike) -> bool:
    """EDF is left out, since it more often holds sound."""
    return as_path(path).suffix.lower() in {*SUFFIXES, *READ_ONLY_SUFFIXES} - {".edf"}


def seats_in(path: Path) -> list[int | None]:
    """The `sleeper` with which to read each result in a file."""
    with suppress(OSError), path.open("rb") as file:
        if path.suffix.lower() == ".json" and native.is_couple(file.read(256)):
            return [0, 1]
    return [None]


def format_of(path: PathLike, chosen: str | None = None) -> str:
    """The format to write: `chosen`, or that of the suffix."""
    if chosen is not None:
        checks.one_of("format", chosen, FORMATS)
        return chosen
    name = as_path(path).name
    for suffix, found in SUFFIXES.items():
        if name.lower().endswith(suffix):
            return found
    raise LabelError(f"The suffix of {name} names no label format. Use {checks.quoted(SUFFIXES)}.")


def write(timeline: Timeline, path: Any, chosen: str | None, overwrite: bool) -> None:
    chosen = chosen or ("json" if is_buffer(path) else None)
    write_content(path, _WRITERS[format_of(path, chosen)](timeline), overwrite)


def from_json(text: str | bytes) -> Timeline:
    if not isinstance(text, str | bytes):
        raise InvalidTypeError(f"Expected JSON as text or bytes, but got {type(text).__name__}.")
    request = Request("The text")
    plain = text if isinstance(text, str) else text_of(text, request.name, LabelError)
    timeline = native.read_json(plain, request.name)
    _check_within_limit(timeline.end, None, request)
    return timeline


def read(
    path: PathLike | IO[Any],
    tier: str | int | None = None,
    recording: str | None = None,
    column: str | None = None,
    encoding: str | None = None,
    label_map: LabelMap | None = None,
    is_guess: bool = False,
    start_time: datetime | None = None,
    duration: float | None = None,
    sleeper: str | int | None = None,
) -> LabelFile:
    """The contents decide the format; the suffix only settles what they leave open."""
    file = Path(name_of(path)) if is_readable(path) else as_path(cast(PathLike, path))
    request = Request(printable(file), tier, recording, column, is_guess, start_time, duration)
    with reading(path, MOST_BYTES + 1) as opened, explained(f"Cannot read {request.name}"):
        data = opened.read(256)
        if is_edf(data):
            return _checked(edf.read_edf(opened, request), request, label_map)
        export = watches.unzipped(opened, request) if data.startswith(b"PK\3\4") else opened
        # Apple's export is scanned, so it may be of any size, unless it was copied into memory.
        is_cut = isinstance(opened, io.BytesIO) and opened is not path
        is_cut = is_cut and opened.seek(0, os.SEEK_END) > MOST_BYTES
        if not is_cut and watches.is_apple_health(export):
            return _checked(watches.read_apple_health(export, request), request, label_map)
        if (
            opened.seek(0, os.SEEK_END) > MOST_BYTES
            or len(data := _whole(export, request)) > MOST_BYTES
        ):
            raise request.error(None, f"label files may be up to {MOST_BYTES >> 20} MB.")
        text = text_of(data, request.name, LabelError, encoding)
    if not text.strip() and file.suffix.lower() in (".json", ".textgrid", ".edf", ".xml", ".rml"):
        raise request.error(None, "it is empty. Save or copy it again.")
    if watches.is_fitbit(text):
        return _checked(watches.read_fitbit(text, request), request, label_map)
    if text.lstrip().startswith("{") or file.suffix.lower() == ".json":
        timeline = relabelled(native.read_json(text, request.name, sleeper), label_map)
        timeline = timeline.starting(start_time) if start_time else timeline
        _warn_of_near_misses(timeline, request)
        _check_within_limit(timeline.end, None, request)
        return LabelFile(timeline, request.name)
    return _checked(_reader(text, file)(text, request), request, label_map)


def _whole(file: IO[bytes], request: Request) -> bytes:
    """One byte more than the limit, at most: a member of a zip file may be of any size."""
    try:
        file.seek(0)
        return file.read(MOST_BYTES + 1)
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise request.error(None, f"it is a damaged zip file ({error}).") from error


def _reader(text: str, file: Path) -> Callable[[str, Request], Parsed]:
    suffix = file.suffix.lower()
    if re.match(r'\s*(File type\s*=\s*)?"ooTextFile', text) or suffix == ".textgrid":
        return textgrid.read_textgrid
    if text.lstrip().startswith("#!MLF!#"):
        return speech.read_mlf
    if watches.is_sleep_as_android(text):
        return watches.read_sleep_as_android
    if studies.is_xml(text):
        return studies.read_study
    if subtitles.is_subtitles(text) or suffix in (".srt", ".vtt"):
        return subtitles.read_subtitles
    if speech.is_rttm(text) or suffix == ".rttm":
        return speech.read_rttm
    return speech.read_htk if suffix in (".lab", ".rec") else tables.read_table


def relabelled(timeline: Timeline, label_map: LabelMap | None) -> Timeline:
    """With labels renamed by the map; those mapped to None are dropped."""
    if not label_map:
        return timeline
    known, kinds = [*timeline.classes, *dict(timeline.kinds)], dict(timeline.kinds)
    mapped, changed = spellings(known, label_map, ()), set(map(folded, label_map))
    names = {old: mapped[old] if folded(old) in changed else old for old in known}
    # A kind that the map names becomes a label of its own. The others follow their label.
    promoted = [kind for kind in kinds if folded(kind) in changed]

    def renamed(segments: Iterable[Segment]) -> tuple[Segment, ...]:
        flat = (replace(s, label=s.kind) if s.kind in promoted else s for s in segments)
        pairs = ((segment, names.get(segment.label, segment.label)) for segment in flat)
        return tuple(sorted(replace(s, label=name) for s, name in pairs if name is not None))

    labels = (names[old] for old in [*timeline.classes, *promoted])
    kept = (
        (kind, names.get(label, label)) for kind, label in kinds.items() if kind not in promoted
    )
    return replace(
        timeline,
        segments=renamed(timeline.segments),
        set_aside=renamed(timeline.set_aside),
        classes=tuple(dict.fromkeys(name for name in labels if name is not None)),
        kinds=tuple((kind, label) for kind, label in kept if label and label != kind),
    )


def _check_within_limit(seconds: float, line: int | None, request: Request) -> None:
    if not seconds <= MOST_HOURS * 3600:
        raise request.error(
            line,
            f"it runs to {seconds:g} s, and the limit for a recording is {MOST_HOURS} hours. "
            f"Are its times in seconds?",
        )


def _warn_of_near_misses(timeline: Timeline, request: Request) -> None:
    if near := near_misses(timeline.classes):
        request.warn(
            None,
            f"it has {checks.quoted(near)} beside 'snore', and only 'snore' is counted. To count "
            f"them all, pass label_map={dict.fromkeys(near[:3], SNORE)} (--map).",
        )


def _from_recording_start(parsed: Parsed, request: Request) -> Parsed:
    """A study's labels count from the study's own start, which may not be the recording's."""
    shift = 0.0
    if parsed.start_time and request.start_time:
        shift = elapsed(request.start_time, parsed.start_time)
        if abs(shift) > 24 * 3600:
            began = f"{parsed.start_time:%Y-%m-%d %H:%M}"
            raise request.error(None, f"it began {began}, over a day from start_time=.")
    if not (shift or parsed.may_start_early):
        return parsed
    rows = [
        replace(row, start=max(0.0, round(row.start + shift, 9)), end=round(row.end + shift, 9))
        for row in parsed.rows
        if row.end + shift >= 0 or row.end < row.start
    ]
    if early := [row.label for row in parsed.rows if row.start <= row.end < -shift]:
        request.warn(None, f"left out, as before the recording: {checks.quoted(early)}.")
    return replace(parsed, rows=rows, end=max(0.0, parsed.end + shift) if parsed.end else 0.0)


def _checked(parsed: Parsed, request: Request, label_map: LabelMap | None) -> LabelFile:
    parsed = _from_recording_start(parsed, request)
    names = spellings([*(row.label for row in parsed.rows), *parsed.classes], label_map)
    kept = [(row, name) for row in parsed.rows if (name := names[row.label]) is not None]
    if kept and not kept[0][0].is_timed:
        places = tuple(request.place(row.line) for row, _ in kept)
        return LabelFile(Timeline((), 0.0, 0.0), request.name, places, tuple(n for _, n in kept))
    placed = []
    for row, name in kept:
        if not 0 <= row.start <= row.end:
            raise request.error(
                row.line,
                f"{name!r} runs from {row.start:g} s to {row.end:g} s. Times count from the "
                f"start of the recording, and a label cannot end before it starts.",
            )
        _check_within_limit(row.end, row.line, request)
        placed.append((Segment(row.start, row.end, name, **row.optional), request.place(row.line)))
    placed.sort()
    segments = tuple(segment for segment, _ in placed)
    if not 0 <= parsed.start <= parsed.end:
        raise request.error(None, f"it claims to run from {parsed.start:g} to {parsed.end:g} s.")
    timeline = Timeline(
        segments,
        min([parsed.start, *(s.start for s in segments)]),
        max([parsed.end, *(s.end for s in segments)]),
        tuple(
            dict.fromkeys(
                [*(s.label for s in segments), *filter(None, map(names.get, parsed.classes))]
            )
        ),
        next((row.recording for row, _ in kept), None) or Path(request.name).name,
        start_time=parsed.start_time,
        start_time_source="file" if parsed.start_time else None,
        horizon=0.0 if parsed.end else math.inf,
        kinds=tuple(kinds_in(segments).items()),
    )
    _check_within_limit(timeline.end, None, request)
    timeline = timeline.starting(request.start_time) if request.start_time else timeline
    _warn_of_near_misses(timeline, request)
    return LabelFile(timeline, request.name, tuple(place for _, place in placed))
