"""A measure over time."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from snorehmm.core import checks
from snorehmm.core.clock import clock_column, evening_of
from snorehmm.core.display import date_text
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import Timeline

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from snorehmm.results.plots.axes import Where


@dataclass(frozen=True, eq=False)
class Series:
    """One value per window.

    Attributes
    ----------
    times : ndarray, (windows,)
        Window centres, in seconds from the start of the recording.
    values : ndarray, (windows,)
        NaN where the measure is undefined.
    name, unit : str
    estimated : ndarray of bool, (windows,)
        For relative loudness: where no breath was audible and the background stood in.
    """

    times: Array
    values: Array
    name: str
    unit: str
    estimated: Array
    _timeline: Timeline = field(repr=False)

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        values = np.array2string(self.values, precision=1, threshold=12)
        return f"<Series: {self.name} ({self.unit}), {len(self)} windows: {values}>"

    def plot(self, *, ax: Where = None, label: str | None = None, color: str | None = None) -> Axes:
        """Draw the curve, and return its axes.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default a new figure. Curves on one Axes line up by the time of day.
        label, color : str, optional
            For telling such curves apart. By default, its date and the next colour.

        Returns
        -------
        Axes
            What was drawn on.
        """
        from snorehmm.results.plots.axes import panels

        return draw_together([self], panels(ax, (2.0,)), label, color)[0]

    def to_dataframe(self) -> Any:
        """A pandas table with the columns ``time``, ``value``, ``estimated`` and ``clock``.

        Returns
        -------
        DataFrame
            A row per window. ``clock`` is there only if the start is known.

        Raises
        ------
        ImportError
            If pandas is not installed.
        """
        pandas = checks.optional_module("pandas", "to_dataframe()")
        table = {"time": self.times, "value": self.values, "estimated": self.estimated}
        return pandas.DataFrame(
            table | clock_column(self._timeline.start_time, self.times.tolist())
        )

    def _repr_html_(self) -> str:
        from snorehmm.results.plots.inline import drawn, image_tag

        return image_tag(drawn(lambda axes: self.plot(ax=axes), (1.7,), 9), self.name)


def draw_together(
    curves: list[Series],
    axes: tuple[Axes, ...],
    label: str | None = None,
    colour: str | None = None,
) -> tuple[Axes, ...]:
    from snorehmm.results.plots.axes import time_axis
    from snorehmm.results.plots.curves import draw_curve, overlay_of

    timeline = curves[0]._timeline
    began = timeline.start_time
    for curve, ax in zip(curves, axes, strict=True):
        overlay, title = overlay_of(ax, began), f"{curve.name.capitalize()}\n({curve.unit})"
        is_other_measure = overlay.count and ax.get_ylabel() != title
        night = date_text(evening_of(began)) if began else timeline.source or f"{overlay.count + 1}"
        name = f"{timeline.sleeper.name}, {night}" if timeline.sleeper else night
        shift = overlay.shift(began)
        name = label or (curve.name if is_other_measure else name)
        draw_curve(ax, overlay, curve.times + shift, curve.values, curve.estimated, name, colour)
        if not is_other_measure:
            ax.set_ylabel(title)
        overlay.start = min(overlay.start, timeline.start + shift)
        overlay.end = max(overlay.end, timeline.end + shift)
    time_axis(axes, overlay.start, overlay.end, overlay.began)
    if overlay.count > 1 and overlay.began:
        axes[-1].set_xlabel("Clock time")
    return axes
