"""Curves and distributions over a whole night, and nights side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from snorehmm.measures import intensity
from snorehmm.measures.intensity import Calibration
from snorehmm.measures.night import Measures
from snorehmm.measures.selection import midpoints
from snorehmm.measures.summary import Summary
from snorehmm.measures.windows import Windows
from snorehmm.plots import colours
from snorehmm.plots.axes import Where, literal, panels, say_empty, time_axis
from snorehmm.plots.strip import draw_strip
from snorehmm.runtime.arrays import Array
from snorehmm.segments import Segment

_MOST_MARKERS = 120
# Where a legend hides nothing.
_ABOVE: dict[str, Any] = {
    "loc": "lower right",
    "bbox_to_anchor": (1, 1),
    "borderaxespad": 0,
    "borderpad": 0.1,
    "frameon": False,
    "ncols": 3,
    "fontsize": "small",
}


def draw_curve(ax: Axes, times: Array, values: Array, estimated: Array, label: str) -> None:
    """Estimated values have another reference, so they stand apart from the line, hollow."""
    is_few, solid = len(times) <= _MOST_MARKERS, np.where(estimated, np.nan, values)
    known = np.pad(~np.isnan(solid), 1)
    # A value between two gaps has no line to show it.
    marked = known[1:-1] & (is_few | ~(known[:-2] | known[2:]))
    size = 4.5 if is_few else 2
    ax.plot(times, solid, "-o", color=colours.SNORE, lw=1.1, ms=size, markevery=marked.tolist())
    if estimated.any():
        style: dict[str, Any] = {"color": colours.SNORE, "mfc": "white", "ms": size, "mew": 0.7}
        ax.plot(
            times[estimated],
            values[estimated],
            "o",
            label="over the room: no breath heard",
            **style,
        )
        ax.legend(**_ABOVE)
    ax.set_ylabel(label)
    ax.grid(axis="y", color="0.92")
    if not np.isnan(values).all():
        ax.set_ylim(min(0, 1.1 * np.nanmin(values)), max(1, 1.15 * np.nanmax(values)))
    else:
        say_empty(ax, "Nothing to measure it from")


def plot_night(night: Measures, calibration: Calibration | None, where: Where) -> tuple[Axes, ...]:
    timeline, snores, pauses = night.timeline, night.snores, night.pauses()
    strip, rate, level = axes = panels(where, (0.7, 1.5, 1.5))
    draw_strip(strip, timeline)

    seconds = timeline.end - timeline.start
    width = next((w for w in (30, 60, 120, 300, 600) if seconds / w <= 300), seconds / 300)
    count = max(1, round(seconds / width))  # Equal bins, so that the last is no outlier.
    edges = np.linspace(timeline.start, timeline.start + max(seconds, 0.01), count + 1)
    values = night.frequency(Windows(edges[:-1], edges[1:]))
    rate.stairs(np.nan_to_num(values), edges, fill=True, color=colours.SNORE)
    spans = night.windows(max(60, width), max(30, width))
    breathing = night.breathing_rate(spans) if night.lists_breath else np.empty(0)
    top = max([1.0, *values[values > 0], *breathing[breathing > 0]])
    if (breathing > 0).any():
        size = 3 if len(breathing) < 40 else 1
        rate.plot(
            spans.centres, breathing, "-o", color=colours.BREATH, lw=1.2, ms=size, label="breaths"
        )
    if len(night.unheard):
        bars = [(start, end - start) for start, end in night.unheard.tolist()]
        rate.broken_barh(bars, (0, 1.2 * top), color="0.85", linewidth=0, label="not heard")
    if pauses:
        times = [(pause.start + pause.end) / 2 for pause in pauses]
        rate.plot(
            times, [1.1 * top] * len(times), "v", color=colours.INK, ms=4, label="quiet pause"
        )
    if rate.get_legend_handles_labels()[0]:
        rate.legend(**_ABOVE)
    rate.set(ylabel="Snores\nper minute", ylim=(0, 1.2 * top))

    levels = intensity.levels(snores, calibration)
    is_many = len(snores) > 500
    style = {"ms": 2, "alpha": 0.45, "rasterized": True} if is_many else {"ms": 4.5}
    level.plot(midpoints(snores), levels, "o", color=colours.SNORE, mew=0, **style)  # type: ignore[arg-type]
    level.set_ylabel(f"Snore level\n({intensity.unit(calibration)})")
    if np.isnan(levels).all():
        say_empty(level, "No measured levels" if snores else "No snores")
    time_axis(axes, timeline.start, timeline.end, timeline.start_time)
    return axes


def plot_intensity(
    snores: Sequence[Segment], calibration: Calibration | None, where: Where
) -> Axes:
    (ax,) = panels(where, (2.6,), 6)
    levels = intensity.levels(snores, calibration)
    levels = levels[~np.isnan(levels)]
    ax.set(xlabel=f"Snore level ({intensity.unit(calibration)})", ylabel="Snores")
    if not len(levels):
        say_empty(ax, "No measured levels" if snores else "No snores")
        ax.set_xticks([])
        return ax
    bins = np.arange(np.floor(levels.min()) - 1, levels.max() + 2).tolist()
    ax.hist(levels, bins, color=colours.SNORE, edgecolor="white", linewidth=0.5)
    ax.axvline(levels.mean(), color=colours.INK, label=f"mean {levels.mean():.1f}")
    if calibration is not None:
        for edge, label in zip(intensity.SOUND_PRESSURE_EDGES, ("40 and 55 dB", None), strict=True):
            ax.axvline(edge, color=colours.INK, linestyle=":", label=label)
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.legend(**_ABOVE)
    return ax


def plot_trend(
    names: Sequence[str], summaries: Sequence[Summary], tags: Sequence[str], where: Where
) -> tuple[Axes, ...]:
    """A row per night, coloured by tag."""
    if where is None:
        from matplotlib import pyplot

        size = 10, min(14, 1.3 + 0.32 * len(names))
        where = list(pyplot.figure(figsize=size, layout="constrained").subplots(1, 3))
    axes = panels(where, (1, 1, 1))
    by_tag = colours.tag_colours(tags)
    rows, fills = np.arange(len(names)), [by_tag[tag] for tag in tags]
    index, share, level = axes
    bars = index.barh(rows, [s.snore_index for s in summaries], 0.7, color=fills)
    share.barh(rows, [100 * s.episode_share for s in summaries], 0.7, color=fills)
    level.scatter([s.mean_intensity for s in summaries], rows, c=fills, zorder=3)
    level.grid(axis="y", color="0.92")
    level.margins(x=0.15)
    level.locator_params("x", nbins=4)
    titles = "Snores per hour", "Time snoring (%)", f"Mean level ({summaries[0].intensity_unit})"
    for ax, title in zip(axes, titles, strict=True):
        ax.set(xlabel=title, ylim=(len(names) - 0.4, -0.6))
        every = -(-len(names) // 40)
        ax.set_yticks(
            rows[::every], [literal(n, 24) if ax is index else "" for n in names[::every]]
        )
    for row in (row for row, s in enumerate(summaries) if np.isnan(s.snore_index)):
        index.text(0, row, " not heard", va="center", color=colours.INK, size="small")
    index.set_xlim(left=0)
    share.set_xlim(left=0)
    if any(tags):
        share.legend(
            [bars[list(tags).index(tag)] for tag in by_tag],
            [" " + literal(tag or "untagged", 18) for tag in by_tag],
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=min(3, len(by_tag)),
            frameon=False,
        )
    return axes
