"""Our own versioned JSON, which keeps everything."""

import json
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict, fields
from datetime import datetime
from typing import Any, get_args
from zoneinfo import ZoneInfo

from snorehmm.core import checks
from snorehmm.core.errors import LabelError
from snorehmm.core.segments import (
    BUNDLED_CLASSES,
    COLUMNS,
    OPTIONAL_COLUMNS,
    ClockSource,
    Details,
    Finding,
    Provenance,
    Segment,
    Sleeper,
    Timeline,
    from_columns,
    in_order,
    kinds_in,
    united,
    values_of,
)
from snorehmm.io.labels.names import spellings

FORMAT, VERSION = "snorehmm-segmentation", 3
# A couple's file is the first sleeper's result, with the second's under this key.
COUPLE = "partner_result"


def _portable(value: float | str) -> float | str | None:
    """JSON has no NaN or infinity."""
    if isinstance(value, str) or math.isfinite(value):
        return value if isinstance(value, str) else float(value)
    return None if math.isnan(value) else str(value)


def heading(timeline: Timeline) -> dict[str, Any]:
    """All but the segments, as JSON values."""
    began = timeline.start_time
    return {
        "format": FORMAT,
        "version": VERSION,
        "source": timeline.source,
        "model": timeline.model,
        "start": timeline.start,
        "end": timeline.end,
        "horizon": _portable(timeline.looked_until),
        "recording_seconds": timeline.recording_seconds and _portable(timeline.recording_seconds),
        "start_time": began.isoformat() if began else None,
        "time_zone": getattr(began.tzinfo, "key", None) if began else None,
        "start_time_source": timeline.start_time_source,
        "metadata_time": timeline.metadata_time and timeline.metadata_time.isoformat(),
        "provenance": timeline.provenance and asdict(timeline.provenance),
        "classes": timeline.classes,
        "kinds": dict(timeline.kinds),
        "sleeper": timeline.sleeper and asdict(timeline.sleeper),
        "lights": timeline.lights,
        "details": asdict(timeline.details) | {"columns": dict(timeline.details.columns)},
        "findings": [{"code": f.code, "message": f.message} for f in timeline.findings],
        "checked": timeline.checked,
        "columns": COLUMNS,
    }


def row(segment: Segment) -> list[float | str | None]:
    """A kind that only repeats the label is left null, so that editing the label is enough."""
    cells = list(map(_portable, values_of(segment)))
    if segment.kind == segment.label:
        cells[COLUMNS.index("kind")] = None
    return cells


def json_text(timeline: Timeline) -> str:
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in heading(timeline).items()]
    if timeline.set_aside:
        lines.append(_table("set_aside", timeline.set_aside))
    return "{\n" + ",\n".join([*lines, _table("segments", timeline.segments)]) + "\n}\n"


def _table(key: str, segments: Iterable[Segment]) -> str:
    rows = map(json.dumps, map(row, segments))
    return f' "{key}": [\n' + ",\n".join(f"  {line}" for line in rows) + "\n ]"


def read_json(text: str, name: str, sleeper: str | int | None = None) -> Timeline:
    """`sleeper` picks from a couple's file, by name or by number from 0."""
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise LabelError(f"{name} is damaged or cut-off JSON: {error}.") from error
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise LabelError(f"{name} is JSON, but not a result that snorehmm saved.")
    if type(data.get("version")) not in (int, float):
        raise LabelError(
            f"{name} is a damaged result: its version must be a plain number, such as {VERSION}, "
            f"not {json.dumps(data.get('version'))}."
        )
    if data["version"] not in range(1, VERSION + 1):  # Each version only adds to the last.
        raise LabelError(
            f"{name} has format version {data['version']}, and this release reads up to "
            f"version {VERSION}. Upgrade snorehmm."
        )
    try:
        both = [data, data[COUPLE]] if data.get("is_couple") else [data]
        return _timeline(_chosen(both, sleeper, name))
    except LabelError:
        raise
    except (ValueError, TypeError, LookupError, OverflowError, OSError) as error:
        reason = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise LabelError(f"{name} is a damaged result: {reason}.") from error


def _chosen(both: list[dict[str, Any]], sleeper: str | int | None, name: str) -> dict[str, Any]:
    if len(both) == 1 or isinstance(sleeper, int):
        return both[int(sleeper or 0) if len(both) > 1 else 0]
    names = [own["sleeper"]["name"] for own in both]
    for own, known in zip(both, names, strict=True):
        if sleeper is not None and known.casefold() == sleeper.casefold():
            return own
    raise LabelError(
        f"{name} holds the nights of {checks.quoted(names)}. Choose one with sleeper= (--sleeper)."
    )


def is_couple(head: bytes) -> bool:
    """From a file's first bytes. The page that downloads a couple's file writes this key first."""
    return bool(re.search(rb'"is_couple"\s*:\s*true', head.replace(b"\0", b"")))


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(f"expected text, but found {value!r}")
    return value


def _columns(names: Sequence[str], rows: list[Any]) -> dict[str, list[Any]]:
    """The fields of `Segment`, in its order. A column that a later release added is left out."""
    if len(set(names)) < len(names) or not set(COLUMNS[:3]) <= set(names):
        raise ValueError(f"its columns must name {', '.join(COLUMNS[:3])} and no name twice")
    for cells in rows:
        if type(cells) is not list or len(cells) != len(names):
            raise ValueError(f"the row {cells!r:.60} does not have {len(names)} cells")
    given, found = dict(zip(names, zip(*rows, strict=True), strict=False)), {}
    for name in COLUMNS:
        cells, default = given.get(name, [None] * len(rows)), OPTIONAL_COLUMNS.get(name)
        read = _text if name == "label" or isinstance(default, str) else float
        if set(map(type, cells)) == {str if read is _text else float}:
            found[name] = list(cells)
        else:
            found[name] = [read(c) if c is not None or default is None else default for c in cells]
    return found


def segments_from(rows: list[Any], names: Sequence[str] = COLUMNS) -> tuple[Segment, ...]:
    """The inverse of `row`."""
    return tuple(from_columns([*_columns(names, rows).values()]))


def head_from(data: dict[str, Any]) -> Timeline:
    """The inverse of `heading`."""
    return _timeline(data | {"segments": []})


def _timeline(data: dict[str, Any]) -> Timeline:
    classes = tuple(map(_text, data["classes"]))
    kept = _columns(data["columns"], data["segments"])
    filtered = _columns(data["columns"], data.get("set_aside", []))
    # Someone who edits the file may type a class another way, or add one.
    typed = spellings(kept["label"], None, (*BUNDLED_CLASSES, *classes))
    names = {label: label if label in classes else name or "" for label, name in typed.items()}
    for columns in (kept, filtered):
        columns["label"] = [names.get(label, label) for label in columns["label"]]
    segments, set_aside = (in_order(from_columns([*c.values()])) for c in (kept, filtered))
    kinds = {_text(kind): _text(label) for kind, label in dict(data.get("kinds", {})).items()}
    kinds |= kinds_in([*segments, *set_aside]) | kinds
    source = data.get("start_time_source")
    extent = Segment(float(data["start"]), float(data["end"]), "")
    starts, ends = (kept[edge] + filtered[edge] for edge in ("start", "end"))
    if starts and (min(starts) < extent.start or max(ends) > extent.end):
        raise ValueError("a segment lies outside the recording")
    return Timeline(
        tuple(segments),
        extent.start,
        extent.end,
        tuple(dict.fromkeys([*classes, *names.values()])),
        None if data["source"] is None else _text(data["source"]),
        None if data["model"] is None else _text(data["model"]),
        moment_from(data["start_time"], data["time_zone"]),
        tuple(Finding(_text(f["code"]), _text(f["message"])) for f in data["findings"]),
        source if source in get_args(ClockSource) else None,
        tuple(set_aside),
        float(data.get("horizon", 0 if data["model"] else math.inf)),
        united((float(start), float(end)) for start, end in data.get("checked", ())),
        None if data.get("recording_seconds") is None else float(data["recording_seconds"]),
        tuple(kinds.items()),
        _sleeper(data["sleeper"]) if data.get("sleeper") else None,
        (float(lights[0]), float(lights[1])) if (lights := data.get("lights")) else None,
        _provenance(data["provenance"]) if data.get("provenance") else None,
        details_from(data.get("details") or {}),
        moment_from(data.get("metadata_time"), None),
    )


def moment_from(text: str | None, zone: str | None) -> datetime | None:
    moment = None if text is None else datetime.fromisoformat(text)
    return moment.astimezone(ZoneInfo(zone)) if moment and zone else moment


def _provenance(data: dict[str, Any]) -> Provenance:
    given = {f.name: data[f.name] for f in fields(Provenance) if f.name in data}
    for name, value in given.items():
        is_number = name in ("sensitivity", "delay")
        if value is not None and not (name == "channel" and type(value) is int):
            given[name] = float(value) if is_number else _text(value)
    return Provenance(**given)


def details_from(data: dict[str, Any]) -> Details:
    given = dict(data)
    offset, tags = given.get("calibration_db"), given.get("tags", [])
    if isinstance(tags, str):
        raise TypeError(f"its tags must be a list, not {tags!r}")
    return Details(
        tuple(map(_text, tags)),
        _text(given.get("note", "")),
        None if offset is None else checks.number("its calibration", offset, 0, 250),
        tuple((_text(name), _text(cell)) for name, cell in dict(given.get("columns", {})).items()),
    )


def _sleeper(data: dict[str, Any]) -> Sleeper:
    return Sleeper(
        _text(data["name"]),
        None if data["partner"] is None else _text(data["partner"]),
        tuple((float(time), float(offset)) for time, offset in data["offsets"]),
    )
