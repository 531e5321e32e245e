"""Choosing the format, and turning a file's rows into segments."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from snorehmm.errors import LabelError
from snorehmm.labels import edf, native, speech, tables, textgrid
from snorehmm.labels.names import LabelMap, folded, spellings
from snorehmm.labels.rows import Parsed, Request
from snorehmm.labels.text import decoded
from snorehmm.segments import Segment, Timeline
from snorehmm.support import checks
from snorehmm.support.edf import is_edf
from snorehmm.support.files import PathLike, as_path, open_to_read, printable, replacing

MOST_BYTES = 256 * 2**20
LATEST_SECONDS = 1e9

_WRITERS: dict[str, Callable[[Timeline], str | bytes]] = {
    "json": native.json_text,
    "audacity": tables.audacity_text,
    "textgrid": textgrid.textgrid_text,
    "htk": speech.htk_text,
    "mlf": speech.mlf_text,
    "rttm": speech.rttm_text,
    "csv": partial(tables.delimited_text, delimiter=","),
    "tsv": partial(tables.delimited_text, delimiter="\t"),
    "dcase": tables.dcase_text,
    "raven": tables.raven_text,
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


@dataclass(frozen=True)
class LabelFile:
    """A file's labels, with the place of each for messages.

    A file without times has an empty timeline and its labels in `order`.
    """

    timeline: Timeline
    places: tuple[str, ...]
    order: tuple[str, ...] = ()


def has_label_suffix(path: PathLike) -> bool:
    """EDF is left out, since it more often holds sound."""
    return as_path(path).suffix.lower() in SUFFIXES.keys() - {".edf"}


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


def write(timeline: Timeline, path: PathLike, chosen: str | None, overwrite: bool) -> None:
    content = _WRITERS[format_of(path, chosen)](timeline)
    with replacing(path, overwrite) as scratch:
        scratch.write_bytes(
            content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
        )


def read(
    path: PathLike,
    tier: str | int | None = None,
    recording: str | None = None,
    column: str | None = None,
    encoding: str | None = None,
    label_map: LabelMap | None = None,
    is_guess: bool = False,
) -> LabelFile:
    """The contents decide the format; the suffix only settles what they leave open."""
    file = as_path(path)
    request = Request(printable(file), tier, recording, column, is_guess)
    with open_to_read(file) as opened:
        data = opened.read(256)
        if is_edf(data):
            return _checked(edf.read_edf(file, request), request, label_map)
        if file.stat().st_size > MOST_BYTES:
            raise request.error(None, f"label files may be up to {MOST_BYTES >> 20} MB.")
        text = decoded(data + opened.read(), request.name, encoding)
    if text.lstrip().startswith("{") or file.suffix.lower() == ".json":
        timeline = relabelled(native.read_json(text, request.name), label_map)
        count = len(timeline.segments)
        return LabelFile(timeline, tuple(f"{request.name}, segment {i + 1}" for i in range(count)))
    return _checked(_reader(text, file)(text, request), request, label_map)


def _reader(text: str, file: Path) -> Callable[[str, Request], Parsed]:
    suffix = file.suffix.lower()
    if re.match(r'\s*(File type\s*=\s*)?"ooTextFile', text) or suffix == ".textgrid":
        return textgrid.read_textgrid
    if text.lstrip().startswith("#!MLF!#"):
        return speech.read_mlf
    if speech.is_rttm(text) or suffix == ".rttm":
        return speech.read_rttm
    return speech.read_htk if suffix in (".lab", ".rec") else tables.read_table


def relabelled(timeline: Timeline, label_map: LabelMap | None) -> Timeline:
    """With labels renamed by the map; those mapped to None are dropped."""
    if not label_map:
        return timeline
    mapped, changed = spellings(timeline.classes, label_map, ()), set(map(folded, label_map))
    names = {old: mapped[old] if folded(old) in changed else old for old in timeline.classes}
    segments = [
        replace(segment, label=name)
        for segment in timeline.segments
        if (name := names.get(segment.label, segment.label)) is not None
    ]
    classes = dict.fromkeys(name for name in names.values() if name is not None)
    return replace(timeline, segments=tuple(sorted(segments)), classes=tuple(classes))


def _checked(parsed: Parsed, request: Request, label_map: LabelMap | None) -> LabelFile:
    names = spellings((row.label for row in parsed.rows), label_map)
    kept = [(row, name) for row in parsed.rows if (name := names[row.label]) is not None]
    if kept and not kept[0][0].is_timed:
        places = tuple(request.place(row.line) for row, _ in kept)
        return LabelFile(Timeline((), 0.0, 0.0), places, tuple(name for _, name in kept))
    placed = []
    for row, name in kept:
        if not 0 <= row.start <= row.end < LATEST_SECONDS:
            raise request.error(
                row.line,
                f"{name!r} runs from {row.start:g} s to {row.end:g} s. Times count from the "
                f"start of the recording, and a label cannot end before it starts.",
            )
        placed.append((Segment(row.start, row.end, name, **row.measured), request.place(row.line)))
    placed.sort()
    segments = tuple(segment for segment, _ in placed)
    if not 0 <= parsed.start <= parsed.end < LATEST_SECONDS:
        raise request.error(None, f"it claims to run from {parsed.start:g} to {parsed.end:g} s.")
    timeline = Timeline(
        segments,
        min([parsed.start, *(s.start for s in segments)]),
        max([parsed.end, *(s.end for s in segments)]),
        tuple(dict.fromkeys(s.label for s in segments)),
        next((row.recording for row, _ in kept), None) or Path(request.name).name,
        start_time=parsed.start_time,
    )
    return LabelFile(timeline, tuple(place for _, place in placed))
