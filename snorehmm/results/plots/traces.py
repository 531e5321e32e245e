"""Other signals, from a sleep study or a watch, to draw under the sound."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from snorehmm.core import checks
from snorehmm.core.clock import elapsed
from snorehmm.core.errors import AudioError, InvalidValueError
from snorehmm.core.files import PathLike, as_path, open_to_read, printable
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import Timeline
from snorehmm.io.audio.edf import chosen_signal
from snorehmm.io.edf import Edf, is_edf
from snorehmm.results.measures.parts import UNLABELLED, stages_of
from snorehmm.results.plots import colours
from snorehmm.results.plots.axes import literal

Signals: TypeAlias = Mapping[str, tuple[ArrayLike, float] | PathLike | Any]
# From the top, as in a hypnogram. Other labels come below, by name.
_STAGES = (
    "in bed",
    "awake",
    "wake",
    "w",
    "restless",
    "rem",
    "r",
    "asleep",
    "light",
    "n1",
    "n2",
    "deep",
    "n3",
)
_MOST_POINTS, _MOST_LABELS = 20_000, 12


class Trace(NamedTuple):
    """A signal's values, and their times in seconds. With `labels`, the values number those."""

    times: Array
    values: Array
    labels: tuple[str, ...] = ()

    def draw(self, ax: Axes, name: str) -> None:
        ax.set_ylabel(literal(name, 16))
        times, values = self.times, self.values
        if self.labels:
            ax.step(times, values, where="post", color=colours.INK, linewidth=1.2)
            names = [literal(label, 12) for label in self.labels]
            ax.set_yticks(range(len(names)), names, fontsize="small")
            ax.set_ylim(len(names) - 0.5, -0.5)
        elif len(times) > _MOST_POINTS:
            firsts = np.arange(0, len(times), 10 * len(times) // _MOST_POINTS)
            low, high = (f.reduceat(values, firsts) for f in (np.fmin, np.fmax))
            ax.fill_between(times[firsts], low, high, color=colours.INK, linewidth=0.6)
        else:
            marker = "." if len(times) < 60 else ""
            ax.plot(times, values, color=colours.INK, linewidth=0.9, marker=marker)


def _labelled(times: Array, labels: list[str | None], end: float) -> Trace:
    def depth(label: str) -> tuple[int, str]:
        word = label.casefold().removeprefix("sleep stage ")
        return _STAGES.index(word) if word in _STAGES else len(_STAGES), word

    names = sorted({label for label in labels if label is not None}, key=depth)
    if len(names) > _MOST_LABELS:
        raise InvalidValueError(f"A panel can show {_MOST_LABELS} labels, not {len(names)}.")
    values = [np.nan if label is None else names.index(label) for label in labels]
    return Trace(np.append(times, end), np.array(values + values[-1:]), tuple(names))


def stage_trace(timeline: Timeline, stages: Timeline) -> Trace:
    flat = stages_of(timeline, stages)
    labels = [None if s.label == UNLABELLED else s.label for s in flat]
    return _labelled(np.array([s.start for s in flat]), labels, timeline.end)


def _from_series(series: Any, name: str, timeline: Timeline) -> Trace:
    """Of pandas. A label holds until the next one."""
    series = series.sort_index()
    index, began = series.index, timeline.start_time
    if index.dtype.kind == "M":
        if began is None or (index.tz is not None and began.tzinfo is None):
            lacks = "start" if began is None else "time zone"
            raise InvalidValueError(
                f"The signal {name!r} has timestamps, but the night's {lacks} is not known. Give "
                f"it with with_start_time()."
            )
        if index.tz is None and began.tzinfo:
            index = index.tz_localize(began.tzinfo, ambiguous="NaT", nonexistent="NaT")
        index = index - began
    if index.dtype.kind not in "mfiu":
        raise InvalidValueError(f"The signal {name!r} must be indexed by timestamps or seconds.")
    times = np.asarray(index.total_seconds() if index.dtype.kind == "m" else index, float)
    kept = (timeline.start <= times) & (times <= timeline.end)
    if series.dtype.kind in "fiub":
        return Trace(times[kept], series.to_numpy(float, na_value=np.nan)[kept])
    kept[np.flatnonzero(times < timeline.start)[-1:]] = kept.any()
    pairs = zip(series[kept], series[kept].isna(), strict=True)
    labels = [None if is_missing else str(label) for label, is_missing in pairs]
    return _labelled(times[kept], labels, timeline.end)


def traces(signals: Signals, timeline: Timeline) -> dict[str, Trace]:
    """The part of each signal that `timeline` covers."""
    checks.instance("signals", signals, Mapping)
    found = {}
    signal: Any
    for name, signal in signals.items():
        if isinstance(signal, tuple) and len(signal) == 2:
            values, rate = (
                np.asarray(signal[0]),
                checks.number(f"The rate of {name}", signal[1], 1e-6),
            )
            if values.ndim != 1 or values.dtype.kind not in "fiub":
                raise InvalidValueError(f"The signal {name!r} must be one row of numbers.")
            first = int(timeline.start * rate)
            part = values[first : int(timeline.end * rate) + 2]
            found[name] = Trace((first + np.arange(len(part))) / rate, part)
        elif hasattr(signal, "sort_index") and signal.ndim == 1:
            found[name] = _from_series(signal, name, timeline)
        else:
            found[name] = _from_edf(as_path(signal), name, timeline)
        if not len(found[name].values):
            raise InvalidValueError(
                f"The signal {name!r} has no values from {timeline.start:g} to {timeline.end:g} s."
            )
    return found


def _from_edf(path: PathLike, label: str, timeline: Timeline) -> Trace:
    """Aligned by the clock if both starts are known; else the two began together."""
    name = printable(path)
    with open_to_read(path) as file:
        if not is_edf(file.read(256)):
            raise AudioError(f"{name} is not an EDF file. Give other signals as (values, rate).")
        edf = Edf(file, name, AudioError)
        signal, began = chosen_signal(edf, label, name), edf.start_time
        delay = elapsed(timeline.start_time, began) if began and timeline.start_time else 0
        onsets = edf.onsets + delay
        first = int(np.searchsorted(onsets + edf.record_seconds, timeline.start, "right"))
        stop = max(first, int(np.searchsorted(onsets, timeline.end, "right")))
        values = np.interp(edf.digital(signal, first, stop), signal.digital, signal.physical)
    times = onsets[first:stop, None] + np.arange(signal.count) / signal.count * edf.record_seconds
    margin = edf.record_seconds / max(signal.count, 1)
    kept = (timeline.start - margin < times.ravel()) & (times.ravel() < timeline.end + margin)
    return Trace(times.ravel()[kept], values[kept])
