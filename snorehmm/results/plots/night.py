"""Curves and distributions over a whole night, and nights side by side."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from snorehmm.core.segments import Segment
from snorehmm.results.measures import intensity
from snorehmm.results.measures.intensity import Calibration
from snorehmm.results.measures.night import Measures
from snorehmm.results.measures.selection import midpoints
from snorehmm.results.measures.windows import Windows
from snorehmm.results.plots import colours
from snorehmm.results.plots.axes import ABOVE, Where, panels, say_empty, time_axis
from snorehmm.results.plots.strip import draw_strip
from snorehmm.results.plots.traces import Trace


def plot_night(
    night: Measures, calibration: Calibration | None, traces: Mapping[str, Trace], where: Where
) -> tuple[Axes, ...]:
    timeline, snores, pauses = night.timeline, night.snores, night.pauses()
    strip, rate, level, *others = axes = panels(where, (0.7, 1.5, 1.5, *[0.9] * len(traces)))
    draw_strip(strip, timeline)

    seconds = timeline.end - timeline.start
    width = next((w for w in (30, 60, 120, 300, 600) if seconds / w <= 300), seconds / 300)
    count = max(1, round(seconds / width))  # Equal bins, so that the last is no outlier.
    edges = np.linspace(timeline.start, timeline.start + max(seconds, 0.01), count + 1)
    values = night.frequency(Windows(edges[:-1], edges[1:]))
    rate.stairs(np.nan_to_num(values), edges, fill=True, color=colours.SNORE, label="snores")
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
    rate.legend(**ABOVE)
    rate.set(ylabel="Per minute", ylim=(0, 1.2 * top))

    levels = intensity.levels(snores, calibration)
    is_many = len(snores) > 500
    style = {"ms": 2, "alpha": 0.45, "rasterized": True} if is_many else {"ms": 4.5}
    level.plot(midpoints(snores), levels, "o", color=colours.SNORE, mew=0, **style)  # type: ignore[arg-type]
    level.set_ylabel(f"Snore level\n({intensity.unit(calibration)})")
    if np.isnan(levels).all():
        say_empty(level, "No measured levels" if snores else "No snores")
    for ax, (name, trace) in zip(others, traces.items(), strict=True):
        trace.draw(ax, name)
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
    ax.legend(**ABOVE)
    return ax
