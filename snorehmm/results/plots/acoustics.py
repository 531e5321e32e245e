"""The snores' pitch and spectrum over a night."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from snorehmm.core.segments import Segment, Timeline
from snorehmm.io.audio.reader import Reader
from snorehmm.results.measures.acoustics import HERTZ, described
from snorehmm.results.measures.selection import midpoints
from snorehmm.results.plots import colours
from snorehmm.results.plots.axes import Where, panels, say_empty, time_axis

_MOST_COLUMNS, _LEAST_COLUMN_SECONDS, _RANGE_DB = 300, 8, 60


def plot_acoustics(
    timeline: Timeline, snores: Sequence[Segment], reader: Reader, where: Where
) -> tuple[Axes, ...]:
    seconds, times = max(timeline.end - timeline.start, 0.01), midpoints(snores)
    count = min(_MOST_COLUMNS, max(1, int(seconds / _LEAST_COLUMN_SECONDS)))
    edges = np.linspace(timeline.start, timeline.start + seconds, count + 1)
    columns = np.clip(np.searchsorted(edges, times) - 1, 0, count - 1)
    pitches, sums = np.full(len(snores), np.nan), np.zeros((count, len(HERTZ)))
    for index, values, spectrum in described(reader, snores):
        pitches[index] = values[0]
        sums[columns[index]] += spectrum
    top, bottom = axes = panels(where, (1.5, 2.2))
    size = 2 if len(snores) > 500 else 4.5
    top.plot(times, pitches, "o", color=colours.SNORE, mew=0, ms=size, rasterized=True)
    _hertz_axis(top, "Pitch (Hz)", (20, 50, 100, 200, 500), 18, 550)
    _hertz_axis(bottom, "Snores' spectrum (Hz)", (50, 150, 500, 2000, 8000), 20, 8000)
    if np.isnan(pitches).all():
        say_empty(top, "No snore has a pitch" if snores else "No snores")
    if sums.any():
        means = sums / np.maximum(np.bincount(columns, minlength=count), 1)[:, None]
        levels = 10 * np.ma.log10(means.T / means.max())
        rows = np.append(HERTZ, HERTZ[-1] + HERTZ[1]) - HERTZ[1] / 2
        mesh = bottom.pcolormesh(
            edges, rows[1:], levels[1:], cmap="magma_r", vmin=-_RANGE_DB, vmax=0, rasterized=True
        )
        scale = bottom.inset_axes((1.01, 0, 0.012, 1))
        bottom.figure.colorbar(mesh, scale, label="dB under the strongest")
    time_axis(axes, timeline.start, timeline.end, timeline.start_time)
    return axes


def _hertz_axis(ax: Axes, label: str, ticks: Sequence[int], low: float, high: float) -> None:
    ax.set(yscale="log", ylabel=label, ylim=(low, high))
    ax.set_yticks(ticks, [f"{tick:,}" for tick in ticks])
    ax.yaxis.set_minor_locator(NullLocator())
