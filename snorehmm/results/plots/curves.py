"""A measure's curve over time, alone or laid over others."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes

from snorehmm.core.clock import elapsed
from snorehmm.core.display import span_text
from snorehmm.core.runtime.arrays import Array
from snorehmm.results.plots import colours
from snorehmm.results.plots.axes import ABOVE, literal, say_empty

# With more windows than this the values go faint, under their running mean.
_MOST_MARKERS, _MOST_PLAIN, _MEANS = 120, 240, 48
_DAY = 86_400


@dataclass
class Overlay:
    """What an Axes holds so far. Its seconds count from `began`, the start of its first curve."""

    began: datetime | None
    start: float = np.inf
    end: float = -np.inf
    extremes: list[float] = field(default_factory=list)
    count: int = 0

    def shift(self, began: datetime | None) -> float:
        """What puts another night's seconds at the same time of day."""
        if not (self.began and began):
            return 0.0
        seconds = elapsed(self.began, began)
        # Another night is placed by its wall clock, since the clocks may have changed in between.
        if abs(seconds) > _DAY / 2:
            seconds = elapsed(self.began.replace(tzinfo=None), began)
        return (seconds + _DAY / 2) % _DAY - _DAY / 2


_overlays: WeakKeyDictionary[Axes, Overlay] = WeakKeyDictionary()


def overlay_of(ax: Axes, began: datetime | None) -> Overlay:
    if not ax.lines or ax not in _overlays:
        _overlays[ax] = Overlay(began)
    return _overlays[ax]


def _running_mean(values: Array, count: int) -> Array:
    is_known, window = ~np.isnan(values), np.ones(count)
    sums, known = (np.convolve(v, window, "same") for v in (np.nan_to_num(values), is_known))
    return np.asarray(sums / np.where(known > count / 4, known, np.nan))


def draw_curve(
    ax: Axes,
    overlay: Overlay,
    times: Array,
    values: Array,
    estimated: Array,
    label: str,
    colour: str | None,
) -> None:
    """Estimated values have another reference, so they stand apart from the line, hollow."""
    colour = colour or colours.CURVES[overlay.count % len(colours.CURVES)]
    is_few, solid = len(times) <= _MOST_MARKERS, np.where(estimated, np.nan, values)
    size = 4.5 if is_few else 2
    if len(times) > _MOST_PLAIN and not np.isnan(solid).all():
        count = len(times) // _MEANS | 1
        ax.plot(times, solid, ".", color=colour, ms=2.5, mew=0, alpha=0.3)
        (line,) = ax.plot(times, _running_mean(solid, count), color=colour, lw=1.8)
        ax.set_title(
            f"Line: the mean over {span_text(count * (times[1] - times[0]))}",
            loc="left",
            size="small",
            color="0.4",
        )
    else:
        known = np.pad(~np.isnan(solid), 1)
        # A value between two gaps has no line to show it.
        marked = known[1:-1] & (is_few | ~(known[:-2] | known[2:]))
        (line,) = ax.plot(
            times, solid, "-o", color=colour, lw=1.1, ms=size, markevery=marked.tolist()
        )
    line.set_label(" " + literal(label, 24))
    shown = [own for own in ax.lines if str(own.get_label()).startswith(" ")] * bool(overlay.count)
    if estimated.any():
        style: dict[str, Any] = {"color": colour, "mfc": "white", "ms": size, "mew": 0.7}
        shown += ax.plot(
            times[estimated],
            values[estimated],
            "o",
            label="over the room: no breath heard",
            **style,
        )
    if shown:
        ax.legend(handles=shown, **ABOVE)
    overlay.count += 1
    ax.grid(axis="y", color="0.92")
    if not np.isnan(values).all():
        overlay.extremes += [np.nanmin(values), np.nanmax(values)]
        ax.set_ylim(min(0, 1.1 * min(overlay.extremes)), max(1, 1.15 * max(overlay.extremes)))
    elif not overlay.extremes:
        say_empty(ax, "Nothing to measure it from")
