"""The report as one HTML file that needs nothing else."""

import base64
import hashlib
import math
from collections.abc import Sequence
from html import escape
from importlib.resources import files

from snorehmm.core.display import html_table
from snorehmm.core.segments import Segment
from snorehmm.core.version import __version__
from snorehmm.pages import content
from snorehmm.pages.checking import panel
from snorehmm.pages.clips import Sample, chosen
from snorehmm.pages.content import Section, Table
from snorehmm.results.measures.episodes import Episode
from snorehmm.results.measures.pauses import Pause
from snorehmm.results.measures.summary import summary_rows

_ROWS_SHOWN = 8
_SCRIPTS = (
    *("result.js", "night.js", "gestures.js", "timeline.js", "frames.js", "player.js"),
    *("moment.js", "checking.js", "page.js"),
)
_BRIEF_NOTE = "To listen to this night, or to correct it, make a report of it alone."


def page(title: str, parts: Sequence[str]) -> str:
    """`parts` are HTML."""
    style, *scripts = (
        files("snorehmm.pages").joinpath(n).read_text("utf-8") for n in ("style.css", *_SCRIPTS)
    )
    script = "\n".join(['"use strict";', *scripts])
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; style-src 'unsafe-inline'; media-src data: blob:; "
    policy += f"script-src 'sha256-{digest}'"
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<title>{escape(title)}</title><style>{style}</style></head>
<body><main><h1>{escape(title)}</h1>
{"".join(parts)}
<footer><p>{content.NOTICE}</p><p>Made with snorehmm {__version__}.</p></footer>
</main><script>{script}</script></body></html>
"""


def _bar(label: str, share: float, value: str, colour: str) -> str:
    fill = (
        f'<i style="width:{0 if math.isnan(share) else 100 * share:.1f}%;background:{colour}"></i>'
    )
    return f"<span>{escape(label)}</span><span>{fill}</span><b>{escape(value)}</b>"


def _tiles(night: Section) -> str:
    tiles = "".join(
        f'<div><b data-live="{live}">{value}</b><span>{words}</span></div>'
        if live
        else f'<div class="fixed"><b>{value}</b>{words}</div>'
        for value, words, live in night.key_figures
    )
    return f'<div class="tiles">{tiles}</div>'


def _opening(night: Section) -> str:
    warnings = "".join(f"<li>{escape(warning)}</li>" for warning in night.summary.warnings)
    return f"""<p class="note">{escape(night.subtitle)}</p>
<p class="headline fixed">{escape(night.headline)}</p>
{night.corrections and f'<p class="corrected">{night.corrections}</p>'}
{warnings and f'<aside class="warnings"><b>Read with care</b><ul>{warnings}</ul></aside>'}
{_tiles(night)}"""


def brief_html(night: Section, anchor: str) -> str:
    """For the older of many nights, which would make the page too large to open."""
    return f"""<details class="brief" id="{anchor}"><summary><h2>{escape(night.name)}</h2></summary>
{_opening(night)}<p class="note">{_BRIEF_NOTE}</p></details>"""


def card_html(night: Section, anchor: str, clips: Sequence[Sample]) -> str:
    """One of two sleepers, with a snore to know them by."""
    snores = night.result.filter(night.snore)
    heard = [
        _figure(night, kind, snore, wav)
        for kind, snore, wav in clips or [Sample(k, s, b"") for k, s in chosen(snores)]
        if kind == "Typical" or len(snores) < 3
    ]
    name = night.whole.sleeper.name if night.whole.sleeper else night.name
    return f"""<div data-night="{anchor}"><h2><a href="#{anchor}">{escape(name)}</a></h2>
{_tiles(night)}<p class="fixed">{escape(night.headline)}</p>
{"".join(["<h3>Who is this?</h3>", *heard[:2]]) if heard else ""}</div>"""


def night_html(
    night: Section, anchor: str, partner: str | None, clips: Sequence[Sample], is_folded: bool
) -> str:
    """`partner` is the anchor of the other sleeper's night."""
    summary = night.summary
    most = max(1, *summary.intensity_bands.values())
    bands = (
        _bar(band, n / most, f"{n:,}", "var(--snore)")
        for band, n in summary.intensity_bands.items()
    )
    figures = [row for row in summary_rows(summary) if row[0] != "Warning"]
    body = f"""{_opening(night)}
{panel(night, partner)}
{_clips(night, clips)}
<div class="columns fixed">
<div class="episodes"><h3>Episodes</h3><p class="note">{content.EPISODE_NOTE}</p>
{_spans(("Start", "Length", "Snores"), night.episode_rows(), night.episodes)}</div>
<div class="pauses"><h3>Quiet pauses</h3><p class="note">{content.PAUSE_NOTE}</p>
{_spans(("Start", "Length"), night.pause_rows(), night.pauses)}</div>
<div><h3>Snores by loudness ({summary.intensity_unit})</h3><div class="bars">{"".join(bands)}</div>
<p class="note">{"" if night.calibration else content.LEVELS_NOTE}</p></div>
<div class="figures"><h3>All figures</h3>{html_table(figures, header=False)}</div></div>"""
    heading = f"<h2>{escape(night.name)}</h2>"
    if is_folded:
        return f'<details class="night" id="{anchor}"><summary>{heading}</summary>{body}</details>'
    return f'<section class="night" id="{anchor}">{heading}{body}</section>'


def _link(text: str, start: float, end: float) -> str:
    return f'<button class="link" data-start="{start}" data-end="{end}">{text}</button>'


def _spans(header: tuple[str, ...], rows: Table, spans: Sequence[Episode | Pause]) -> str:
    """The longest few, with all of them a click away."""

    def table(indices: Sequence[int]) -> str:
        body = "".join(
            f"<tr><td>{_link(rows[i][0], spans[i].start, spans[i].end)}</td>"
            f"{''.join(f'<td>{cell}</td>' for cell in rows[i][1:])}</tr>"
            for i in indices
        )
        head = "".join(f"<th>{name}</th>" for name in header)
        return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"

    if len(rows) <= _ROWS_SHOWN:
        return table(range(len(rows))) if rows else "<p>None.</p>"
    return (
        f"{table(content.longest(spans, _ROWS_SHOWN))}"
        f'<p class="note">The {_ROWS_SHOWN} longest of {len(rows):,}.</p>'
        f'<details class="more"><summary>Show all</summary>{table(range(len(rows)))}</details>'
    )


def _figure(night: Section, kind: str, snore: Segment, wav: bytes) -> str:
    source = f"data:audio/wav;base64,{base64.b64encode(wav).decode()}"
    player = f'<audio controls src="{source}"></audio>' if wav else ""
    link = _link(night.when(snore.start), snore.start, snore.end)
    caption = f"<b>{kind}</b> {link} {night.loudness_of(snore)}"
    return f"<figure><figcaption>{caption}</figcaption>{player}</figure>"


def _clips(night: Section, clips: Sequence[Sample]) -> str:
    players = [_figure(night, *clip) for clip in clips]
    note = '<p class="note">All clips are played at the same peak level.</p>'
    return (
        f'<div class="listen"><h3>Clips</h3>{note}<div>{"".join(players)}</div></div>'
        if clips
        else ""
    )
