"""Waveform, spectrogram and classes for a stretch of a recording."""

from collections.abc import Iterable, Mapping

import numpy as np
import scipy.fft
from matplotlib.axes import Axes

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.stages import Blocks, run
from snorehmm.core.segments import Timeline
from snorehmm.results.plots import colours
from snorehmm.results.plots.axes import Where, panels, time_axis
from snorehmm.results.plots.strip import draw_strip
from snorehmm.results.plots.traces import Trace

RATE = 16_000
_WINDOW, _COLUMNS, _RANGE_DB = 512, 1800, 70


def _columns(blocks: Iterable[Array], seconds: float) -> tuple[Array, Array, float]:
    """Per column: the waveform's extremes and a spectrum. Memory does not grow with time."""
    step = max(16, int(seconds * RATE / _COLUMNS))
    taper = np.hanning(_WINDOW).astype(np.float32)
    extremes, spectra = [], []
    for block in run(Blocks(step + _WINDOW, step), blocks):
        extremes.append((block[:step].min(), block[:step].max()))
        block = np.pad(block, (0, max(0, _WINDOW - len(block))))
        frames = np.lib.stride_tricks.sliding_window_view(block, _WINDOW)
        frames = frames[:: max(_WINDOW // 2, len(frames) // 32)]
        spectra.append(np.mean(np.abs(scipy.fft.rfft(frames * taper)) ** 2, axis=0))
    return np.array(extremes), 10 * np.log10(np.array(spectra).T + 1e-20), step / RATE


def plot_detail(
    timeline: Timeline, blocks: Iterable[Array], traces: Mapping[str, Trace], where: Where
) -> tuple[Axes, ...]:
    start, end = timeline.start, timeline.end
    extremes, spectra, step = _columns(blocks, end - start)
    strip, wave, spectrogram, *others = axes = panels(where, (0.4, 1.1, 2.1, *[0.9] * len(traces)))
    draw_strip(strip, timeline)

    times = start + step * (np.arange(len(extremes)) + 0.5)
    wave.fill_between(times, extremes[:, 0], extremes[:, 1], color=colours.INK, linewidth=0.4)
    wave.set_ylabel("Waveform")

    top = np.percentile(spectra, 99.9)
    first = start + max(0, _WINDOW / RATE - step) / 2
    extent = first, first + step * len(extremes), 0, RATE / 2000
    spectrogram.imshow(
        spectra,
        "magma",
        aspect="auto",
        origin="lower",
        extent=extent,
        vmin=top - _RANGE_DB,
        vmax=top,
    )
    heard = np.flatnonzero(np.percentile(spectra, 99, axis=1) > top - _RANGE_DB)
    highest = max(2.0, RATE / 1000 / _WINDOW * heard.max(initial=0))
    spectrogram.set(ylabel="Frequency (kHz)", ylim=(0, highest))

    for ax, (name, trace) in zip(others, traces.items(), strict=True):
        trace.draw(ax, name)
    time_axis(axes, start, end, timeline.start_time)
    return axes
