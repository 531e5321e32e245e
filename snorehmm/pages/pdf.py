"""The report as a PDF, drawn by matplotlib so that it needs no browser."""

import io
import textwrap
from collections.abc import Iterable, Sequence

from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from snorehmm.core.display import listed
from snorehmm.nights.trends.comparison import CAUTION
from snorehmm.nights.trends.gathering import Night
from snorehmm.nights.trends.nights import night_rows
from snorehmm.pages import content
from snorehmm.pages.content import Section, Table
from snorehmm.pages.trend import Trend
from snorehmm.results.plots.axes import literal
from snorehmm.results.plots.night import plot_night
from snorehmm.results.plots.trends import plot_trend

_A4, _LEFT, _LINE = (8.27, 11.69), 0.08, 0.0131
_ROWS_SHOWN, _NIGHTS_PER_PAGE, _WARNINGS_SHOWN, _TAGS_SHOWN = 6, 14, 3, 16
_FINDINGS_SHOWN = 3


class _Page:
    """Text flows down from the top; positions are shares of the sheet."""

    def __init__(self, title: str) -> None:
        self.figure, self.y = Figure(figsize=_A4), 0.955
        self.write(title, 16, weight="bold")
        self.figure.text(_LEFT, 0.03, textwrap.fill(content.NOTICE, 135), size=7, color="0.35")

    def write(
        self, text: str, size: float = 10, colour: str = "black", weight: str = "normal"
    ) -> None:
        for line in textwrap.wrap(text, int(880 / size / (1.15 if weight == "bold" else 1)))[:9]:
            self.figure.text(
                _LEFT, self.y, literal(line, 200), size=size, color=colour, weight=weight, va="top"
            )
            self.y -= size * 0.0016
        self.y -= 0.005

    def table(
        self, title: str, rows: Table, columns: Sequence[float], top: float, edge: float = 0.97
    ) -> float:
        """Returns where it ends."""
        self.figure.text(columns[0], top, title, size=9.5, weight="bold", va="top")
        for number, row in enumerate(rows, 1):
            for x, following, cell in zip(columns, [*columns[1:], edge], row, strict=False):
                self.figure.text(
                    x,
                    top - 0.004 - number * _LINE,
                    literal(cell, int(135 * (following - x))),
                    size=8.5,
                    va="top",
                )
        return top - (len(rows) + 2.2) * _LINE


def pdf_bytes(title: str, trends: Sequence[Trend], nights: Iterable[Section]) -> bytes:
    with PdfPages(file := io.BytesIO(), metadata={"Title": title}) as pdf:
        for trend in trends:
            page = _trend_page(title, trend)
            for first in range(0, len(trend.nights), _NIGHTS_PER_PAGE):
                shown = trend.nights[first : first + _NIGHTS_PER_PAGE]
                if page.y < 0.27 + 0.03 * len(shown):
                    pdf.savefig(page.figure)
                    page = _Page(title)
                _draw_nights(page, trend, shown)
            pdf.savefig(page.figure)
        for night in nights:
            pdf.savefig(_night_page(title, night))
    return file.getvalue()


def _trend_page(title: str, trend: Trend) -> _Page:
    page = _Page(title)
    page.write(f"{trend.title}: {trend.verdict.lower()}", 12, weight="bold")
    page.write(trend.sentence)
    for text in [*trend.mixes, *(text for _, text in trend.findings[:_FINDINGS_SHOWN])]:
        page.write(text)
    page.write(" ".join(trend.weeks))
    page.write(CAUTION * bool(trend.tags or trend.weeks), 8.5, "0.35")
    if trend.left_out:
        page.write(f"Left out. {listed([r.rstrip('.') for r in trend.left_out])}.", 8.5, "#8a4b00")
    if tags := trend.tag_table[: _TAGS_SHOWN + 1]:
        columns = _LEFT, 0.27, 0.73, 0.85
        page.y = page.table("Snores per hour, by tag", tags, columns, page.y)
    return page


def _draw_nights(page: _Page, trend: Trend, shown: Sequence[Night]) -> None:
    top, bottom = page.y - 0.07, page.y - 0.1 - 0.016 * len(shown)
    area = {"left": 0.25, "right": 0.93, "top": top, "bottom": bottom}
    axes = list(page.figure.subplots(1, 3, gridspec_kw=area))
    names, summaries, tags = zip(*((n.name, n.summary, n.tags) for n in shown), strict=True)
    plot_trend(names, summaries, tags, axes, trend.colours)
    columns = _LEFT, 0.25, 0.53, 0.64, 0.75, 0.84
    page.y = page.table("Nights", night_rows(shown), columns, bottom - 0.06)


def _night_page(title: str, night: Section) -> Figure:
    page, warnings = _Page(title), night.summary.warnings
    page.write(literal(night.name, 60).replace("\\$", "$"), 12, weight="bold")
    page.write(night.subtitle, 8.5, "0.35")
    page.write(f"{night.account} {night.corrections}")
    for warning in warnings[:_WARNINGS_SHOWN]:
        page.write(f"Warning: {warning}", 8.5, "#8a4b00")
    if len(warnings) > _WARNINGS_SHOWN:
        page.write(
            f"And {len(warnings) - _WARNINGS_SHOWN} more: see the HTML report.", 8.5, "#8a4b00"
        )

    area = {"left": 0.15, "right": 0.93, "top": page.y - 0.03, "bottom": 0.52, "hspace": 0.25}
    axes = page.figure.subplots(3, height_ratios=(0.7, 1.5, 1.5), gridspec_kw=area)
    plot_night(night.lit, night.calibration, {}, list(axes))

    page.table("All figures", [*night.figure_rows], (_LEFT, 0.26), 0.46, 0.57)
    episodes, pauses, top = night.episode_rows(), night.pause_rows(), 0.46
    for name, rows, spans in (
        ("Episodes", [(a, b, f"{n} snores") for a, b, n in episodes], night.episodes),
        ("Quiet pauses", pauses, night.pauses),
    ):
        heading = (
            f"{name} ({_ROWS_SHOWN} longest of {len(rows):,})" if len(rows) > _ROWS_SHOWN else name
        )
        shown: Table = [rows[i] for i in content.longest(spans, _ROWS_SHOWN)] or [("None",)]
        top = page.table(heading, shown, (0.57, 0.67, 0.8), top)
    page.y = 0.108
    levels = "" if night.calibration else content.LEVELS_NOTE
    page.write(f"{content.EPISODE_NOTE} {content.PAUSE_NOTE} {levels}", 7.5, "0.35")
    return page.figure
