"""The report as one HTML file that needs nothing else."""

import base64
import hashlib
import math
from collections.abc import Sequence
from html import escape
from importlib.resources import files

from snorehmm.display import figure, html_table
from snorehmm.measures.episodes import Episode, Pause
from snorehmm.measures.summary import summary_rows
from snorehmm.plots.colours import tag_colours
from snorehmm.report import content, trend
from snorehmm.report.checking import legend, panel
from snorehmm.report.clips import Sample
from snorehmm.report.content import Night, Table
from snorehmm.version import __version__

_ROWS_SHOWN = 8
# With more nights than this, each is folded away under its name.
_NIGHTS_SHOWN = 3
_SCRIPTS = ("night.js", "timeline.js", "player.js", "checking.js")
_EDITED_NOTE = (
    "The first four figures follow your corrections. What is greyed is from before them: "
    "download the corrections and run <code>snorehmm report</code> on that file to renew it."
)


def page(title: str, nights: Sequence[Night], clips: Sequence[Sequence[Sample]]) -> str:
    style, *scripts = (
        files("snorehmm.report").joinpath(n).read_text("utf-8") for n in ("style.css", *_SCRIPTS)
    )
    script = "\n".join(['"use strict";', *scripts])
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; style-src 'unsafe-inline'; media-src data: blob:; "
    policy += f"script-src 'sha256-{digest}'"
    sections = [
        _night(night, sounds, len(nights) > _NIGHTS_SHOWN)
        for night, sounds in zip(nights, clips, strict=True)
    ]
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<title>{escape(title)}</title><style>{style}</style></head>
<body><main><h1>{escape(title)}</h1>
{_trend(nights) if len(nights) > 1 else ""}
{"".join(sections)}
<footer><p>{content.NOTICE}</p><p>Made with snorehmm {__version__}.</p></footer>
</main><script>{script}</script></body></html>
"""


def _bar(label: str, share: float, value: str, colour: str) -> str:
    fill = (
        f'<i style="width:{0 if math.isnan(share) else 100 * share:.1f}%;background:{colour}"></i>'
    )
    return f"<span>{escape(label)}</span><span>{fill}</span><b>{escape(value)}</b>"


def _trend(nights: Sequence[Night]) -> str:
    colours = tag_colours(night.tag for night in nights)
    most = max([1, *(night.summary.snore_index for night in trend.heard(nights))])
    bars = (
        _bar(n.name, n.summary.snore_index / most, figure(n.summary.snore_index, 0), colours[n.tag])
        for n in nights
    )
    tags = trend.tag_table(nights)
    keys = {tag or "untagged": colour for tag, colour in colours.items() if tags}
    return f"""<section class="trend"><h2>Trend</h2>
<p class="headline">{escape(trend.trend_text(nights))}</p>
<h3>Snores per hour</h3>{legend(keys)}
<div class="bars">{"".join(bars)}</div>
{f'<div class="tags"><h3>Snores per hour, by tag</h3>{html_table(tags)}</div>' if tags else ""}
<h3>Nights</h3><div class="wide">{html_table(trend.night_table(nights))}</div></section>"""


def _night(night: Night, clips: Sequence[Sample], is_folded: bool) -> str:
    summary = night.summary
    warnings = "".join(f"<li>{escape(warning)}</li>" for warning in summary.warnings)
    tiles = "".join(
        f'<div><b data-live="{live}">{value}</b>{words}</div>'
        if live
        else f'<div class="fixed"><b>{value}</b>{words}</div>'
        for value, words, live in night.key_figures
    )
    most = max(1, *summary.intensity_bands.values())
    bands = (
        _bar(band, n / most, f"{n:,}", "var(--snore)")
        for band, n in summary.intensity_bands.items()
    )
    figures = [row for row in summary_rows(summary) if row[0] != "Warning"]
    body = f"""<p class="note">{escape(night.subtitle)}</p>
<p class="headline fixed">{escape(night.headline)}</p>
{warnings and f'<aside class="warnings"><b>Read with care</b><ul>{warnings}</ul></aside>'}
<div class="tiles">{tiles}</div>
<p class="note stale">{_EDITED_NOTE}</p>
{panel(night)}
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
        return f'<details class="night"><summary>{heading}</summary>{body}</details>'
    return f'<section class="night">{heading}{body}</section>'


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


def _clips(night: Night, clips: Sequence[Sample]) -> str:
    players = []
    for kind, snore, wav in clips:
        level = night.loudness_of(snore)
        source = f"data:audio/wav;base64,{base64.b64encode(wav).decode()}"
        players.append(
            f"<figure><figcaption><b>{kind}</b> "
            f"{_link(night.when(snore.start), snore.start, snore.end)}"
            f' {level}</figcaption><audio controls src="{source}"></audio></figure>'
        )
    note = '<p class="note">All clips are played at the same peak level.</p>'
    return (
        f'<div class="listen"><h3>Clips</h3>{note}<div>{"".join(players)}</div></div>'
        if clips
        else ""
    )
