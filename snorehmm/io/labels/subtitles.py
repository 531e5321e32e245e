"""SubRip and WebVTT subtitles, which people use to mark sounds in a video."""

import html
import re

from snorehmm.io.labels.rows import Parsed, Request, Row
from snorehmm.io.labels.text import TimeReader

_TIMING = re.compile(r"\s*(\S+?)\s*-->\s*(\S+).*")
_MARKUP = re.compile(r"</?(?:[biucv]|font|lang|ruby|rt|\d+:\d\d)\b[^<>]*>|\{\\[^{}]*\}")


def is_subtitles(text: str) -> bool:
    timing = re.search(r"^ *[\d:.,]+ *--> *\d", text[:5000], re.MULTILINE)
    return bool(timing) or text.lstrip().startswith("WEBVTT")


def read_subtitles(text: str, request: Request) -> Parsed:
    lines, seconds, rows = [line.strip() for line in text.split("\n")], TimeReader(()), []
    for index, line in enumerate(lines):
        if not (timing := _TIMING.fullmatch(line)):
            continue
        stop = index + 1
        while stop < len(lines) and lines[stop] and "-->" not in lines[stop]:
            stop += 1
        words = lines[index + 1 : stop]
        if stop < len(lines) and lines[stop] and words and words[-1].isdigit():
            words.pop()  # The next cue's number, with no blank line before it.
        label = html.unescape(_MARKUP.sub("", "\n".join(words)))
        try:
            rows.append(Row(seconds(timing[1]), seconds(timing[2]), label, index + 1))
        except ValueError as error:
            raise request.error(index + 1, str(error)) from None
    if not rows and text.strip() and not text.lstrip().startswith("WEBVTT"):
        raise request.error(None, "no line has two times joined by -->, as subtitles do.")
    return Parsed(rows)
