"""Panels, time axes and text, without touching global settings."""

import math
from collections.abc import Sequence
from datetime import datetime
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, Locator

from snorehmm.core.clock import clock_at
from snorehmm.core.display import elapsed_text
from snorehmm.core.errors import InvalidValueError

Where: TypeAlias = Axes | Sequence[Axes] | None

_STEPS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800)
_STEPS_HOURS = (1, 2, 3, 6, 12, 24, 48)
# Where a legend hides nothing.
ABOVE: dict[str, Any] = {
    "loc": "lower right",
    "bbox_to_anchor": (1, 1),
    "borderaxespad": 0,
    "borderpad": 0.1,
    "frameon": False,
    "ncols": 4,
    "fontsize": "small",
}


def literal(text: str, most: int = 40) -> str:
    """Users' text, shortened, and kept from being read as mathematics."""
    text = " ".join(text.split())
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def panels(where: Where, heights: Sequence[float], width: float = 10) -> tuple[Axes, ...]:
    """Stacked axes: new ones, the caller's, or the caller's one divided. Heights are inches."""
    if where is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(width, sum(heights) + 0.9), layout="constrained")
        made = list(figure.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0])
    elif not isinstance(where, Axes):
        made = list(np.ravel(np.array(where, object)))
        if len(made) != len(heights):
            raise InvalidValueError(f"ax must be one Axes or {len(heights)}, not {len(made)}.")
    elif len(heights) == 1:
        made = [where]
    else:
        where.set_axis_off()
        tops = 1 - np.cumsum([0, *heights]) / sum(heights)
        made = [
            where.inset_axes((0, tops[i + 1], 1, tops[i] - tops[i + 1] - 0.04))
            for i in range(len(heights))
        ]
    for ax in made:
        ax.spines[["top", "right"]].set_visible(False)
    return tuple(made)


class _TimeLocator(Locator):
    """Round times of day or of elapsed time, for an axis whose unit is the second."""

    def __init__(self, origin: float) -> None:
        self._origin = origin
        self.step = 1.0

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        room = min(9, max(3, self.axis.get_tick_space() * 0.7))
        steps = (*_STEPS, *(3600 * hours for hours in _STEPS_HOURS))
        self.step = next((s for s in steps if (high - low) / s <= room), (high - low) / room)
        first, last = ((edge + self._origin) / self.step for edge in (low, high))
        return [k * self.step - self._origin for k in range(math.ceil(first), math.floor(last) + 1)]


def time_axis(axes: Sequence[Axes], start: float, end: float, began: datetime | None) -> None:
    """Data stay in seconds; only the tick labels show the clock, so a clock change is no gap."""
    origin = began.hour * 3600 + began.minute * 60 + began.second if began else 0
    locator = _TimeLocator(origin + (began.microsecond / 1e6 if began else 0))
    in_seconds = began is None and end <= 600

    def label(seconds: float, _: object) -> str:
        if in_seconds:
            return f"{round(seconds, 2):g}"
        whole, hundredths = divmod(
            round(100 * (seconds + (began.microsecond / 1e6 if began else 0))), 100
        )
        text = f"{clock_at(began, whole):%H:%M:%S}" if began else elapsed_text(whole)
        if locator.step < 1:
            return f"{text.removesuffix('s')}.{hundredths:02}{'' if began else 's'}"
        return text[:-3] if locator.step >= 60 else text

    for ax in axes[:-1]:
        if not ax.get_shared_x_axes().get_siblings(ax)[1:]:
            ax.sharex(axes[-1])
    for ax in axes:
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(FuncFormatter(label))
        ax.set_xlim(start, max(end, start + 0.01))
        ax.tick_params(labelbottom=ax is axes[-1])
    elapsed = "Time (s)" if in_seconds else "Time into the recording"
    axes[-1].set_xlabel(f"Clock time from {began.day} {began:%b %Y}" if began else elapsed)


def say_empty(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color="0.45")
    ax.set_yticks([])
