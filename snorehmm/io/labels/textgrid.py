"""Praat TextGrids, through praatio."""

import re
from bisect import bisect_left
from typing import Any

from snorehmm.core.errors import SnoreHMMError
from snorehmm.core.segments import Segment, Timeline
from snorehmm.io.labels.rows import Parsed, Request, Row

_OURS = re.compile(r"snorehmm( \d+)?")
_STRING = re.compile(r'"(?:[^"]|"")*"')
_TOKEN = re.compile(r'"(?:[^"]|"")*"|\[\s*\d*\s*\]|![^\n]*|<exists>|-?\d[\d.,]*(?:[eE][+-]?\d+)?')


def read_textgrid(text: str, request: Request) -> Parsed:
    from praatio.utilities import textgrid_io

    tokens, lines = _tokens(text)
    try:
        starts = _tier_starts(tokens)
        grid = textgrid_io.parseTextgridStr(_short_form(tokens, starts), includeEmptyIntervals=True)
        rows = []
        for index in _chosen(grid["tiers"], request):
            entries = grid["tiers"][index]["entries"]
            if len(entries) != int(tokens[starts[index] + 4]):
                raise ValueError("a tier is not of its stated size")
            for number, (*times, label) in enumerate(entries, 1):
                at = starts[index] + 4 + number * (len(times) + 1)
                if label := tokens[at][1:-1].replace('""', '"').strip():
                    rows.append(Row(float(times[0]) + 0.0, float(times[-1]), label, lines[at]))
        return Parsed(rows, max(0.0, float(grid["xmin"])), float(grid["xmax"]))
    except SnoreHMMError:
        raise
    except (ValueError, LookupError) as error:
        raise request.error(None, f"it is a damaged or cut-off TextGrid ({error}).") from error


def _tokens(text: str) -> tuple[list[str], list[int]]:
    """The strings and numbers, which are all that Praat itself reads, and their lines."""
    newlines = [found.start() for found in re.finditer("\n", text)]
    found = [match for match in _TOKEN.finditer(text) if match[0][0] not in "[!"]
    tokens = [m[0] if m[0][0] == '"' else m[0].replace(",", ".") for m in found]
    return tokens, [bisect_left(newlines, match.start()) + 1 for match in found]


def _tier_starts(tokens: list[str]) -> list[int]:
    """Where each tier's tokens begin. praatio would read a cut-off file without a word."""
    starts, at = [], 6
    for _ in range(int(tokens[5])):
        starts.append(at)
        at += 5 + max(0, int(tokens[at + 4])) * {'"IntervalTier"': 3, '"TextTier"': 2}[tokens[at]]
    if at != len(tokens):
        raise ValueError("it does not hold the stated number of labels")
    return starts


def _short_form(tokens: list[str], starts: list[int]) -> str:
    """One layout for praatio. Labels are blanked, since it takes their words for keywords."""
    keep = {at + step for at in starts for step in (0, 1)}
    body = [
        '"x"' if _STRING.fullmatch(token) and at not in keep else token
        for at, token in enumerate(tokens)
    ]
    return 'File type = "ooTextFile"\nObject class = "TextGrid"\n\n' + "\n".join(body[2:]) + "\n"


def _chosen(tiers: list[dict[str, Any]], request: Request) -> list[int]:
    names = [tier["name"] for tier in tiers]
    if request.tier is None and (not names or all(map(_OURS.fullmatch, names))):
        return list(range(len(names)))
    return [request.chosen_tier(names)]


def textgrid_text(timeline: Timeline) -> str:
    """Labels that overlap, and points, go on further tiers."""
    from praatio.utilities import textgrid_io

    lanes: list[list[Segment]] = []
    for segment in timeline.segments:
        lane = next((lane for lane in lanes if _fits_after(lane[-1], segment)), None)
        if lane is None:
            lanes.append([segment])
        else:
            lane.append(segment)
    extent = {"xmin": timeline.start, "xmax": max(timeline.end, timeline.start + 1e-3)}
    tiers = []
    for number, lane in enumerate(lanes or [[]], 1):
        is_points = bool(lane) and not lane[0].duration
        entries = [(s.start, s.label) if is_points else (s.start, s.end, s.label) for s in lane]
        name = "snorehmm" if number == 1 else f"snorehmm {number}"
        kind = "TextTier" if is_points else "IntervalTier"
        tiers.append({"class": kind, "name": name, "entries": entries, **extent})
    grid = {"tiers": tiers, **extent}
    return str(
        textgrid_io.getTextgridAsStr(grid, "long_textgrid", True, minimumIntervalLength=None)
    )  # type: ignore[arg-type, unused-ignore]


def _fits_after(last: Segment, segment: Segment) -> bool:
    if segment.duration:
        return bool(last.duration) and last.end <= segment.start
    return not last.duration and last.end < segment.start
