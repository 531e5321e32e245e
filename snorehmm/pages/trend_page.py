"""The trend, in HTML."""

from collections.abc import Mapping
from html import escape

from snorehmm.core.display import html_table
from snorehmm.nights.importing.sources import Source
from snorehmm.nights.trends.comparison import CAUTION
from snorehmm.nights.trends.gathering import Night
from snorehmm.nights.trends.nights import night_rows
from snorehmm.pages.trend import Trend

_ROWS_SHOWN = 14
_OUT_OF_DATE = (
    "This trend is out of date: a night below has been corrected since. Download the corrections "
    "into the folder of results, and make the report again."
)


def trend_html(trend: Trend, anchors: Mapping[Source, str]) -> str:
    def linked(night: Night) -> str:
        return anchors.get(night.parts[0], "")

    def wide(title: str, rows: list[tuple[str, ...]]) -> str:
        return f'<h3>{title}</h3><div class="wide">{html_table(rows)}</div>' if rows else ""

    header, *rows = night_rows(trend.nights)
    body = "".join(
        f'<tr><td><a href="#{linked(night)}">{escape(name)}</a></td>'
        f"{''.join(f'<td>{escape(cell)}</td>' for cell in cells)}</tr>"
        for night, (name, *cells) in zip(trend.nights, rows, strict=True)
    )
    head = "".join(f"<th>{name}</th>" for name in header)
    left_out = "".join(f"<li>{escape(reason)}</li>" for reason in trend.left_out)
    return f"""<section class="trend"><h2>{escape(trend.title)}</h2>
<p class="wrong outdated">{_OUT_OF_DATE}</p>
<p class="headline">{escape(" ".join(trend.lead))}</p>
<p class="weeks">{escape(" ".join(trend.weeks))}</p>
<p class="note">{CAUTION if trend.tags or trend.weeks else ""}</p>
{_chart(trend, [linked(night) for night in trend.nights]) if trend.nights else ""}
<div class="tags">{wide("Snores per hour, by tag", trend.tag_table)}</div>
{wide("Other measures", trend.measure_table)}
{left_out and f'<h3>Left out</h3><ul class="note left-out">{left_out}</ul>'}
<details class="listing"{" open" * (len(rows) <= _ROWS_SHOWN)}><summary><h3>Nights</h3></summary>
<div class="wide"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div></details>
</section>"""


def _chart(trend: Trend, anchors: list[str]) -> str:
    """A column for each night, over a row for each tag."""
    nights, colours = trend.nights, trend.colours
    most = max(1, *(night.summary.snore_index for night in nights))
    columns = []
    for night, anchor in zip(nights, anchors, strict=True):
        index = night.summary.snore_index
        about = escape(", ".join([f"{night.name}: {index:,.0f} per hour", *night.tags]))
        marks = "".join(
            f'<s style="background:{colours[tag]}"></s>' if tag in night.tags else "<s></s>"
            for tag in trend.tags
        )
        bar = f'<b><i style="height:{100 * index / most:.1f}%"></i></b>'
        columns.append(f'<a href="#{anchor}" title="{about}" aria-label="{about}">{bar}{marks}</a>')
    names = "".join(f'<s title="{escape(tag)}">{escape(tag)}</s>' for tag in trend.tags)
    return f"""<h3>Snores per hour</h3><div class="chart">
<div class="keys-of"><b><span>{most:,.0f}</span><span>0</span></b>{names}</div>
<div class="plot"><div><div class="nights{" dense" * (len(nights) > 60)}">{"".join(columns)}</div>
<p class="note ends"><span>{escape(nights[0].name)}</span><span>{escape(nights[-1].name)}</span></p>
</div></div></div>"""
