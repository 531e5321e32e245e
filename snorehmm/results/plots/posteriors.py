"""Class probabilities over time."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from snorehmm.core import checks
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import Timeline

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from snorehmm.results.plots.axes import Where

_MOST_COLUMNS = 1200


@dataclass(frozen=True, eq=False)
class Posteriors:
    """Each class's probability in each frame. Get one from `Model.posteriors`.

    Attributes
    ----------
    times : ndarray, (frames,)
        Frame centres, in seconds from the start of the recording.
    classes : tuple of str
    values : ndarray of float32, (frames, classes)
        Each row sums to one.
    """

    times: Array
    classes: tuple[str, ...]
    values: Array
    _timeline: Timeline = field(repr=False)

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return f"<Posteriors: {len(self):,} frames of {', '.join(self.classes)}>"

    def plot(self, *, ax: Where = None) -> Axes:
        """Draw the probabilities stacked; over a long time, their means in 1,200 equal steps.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Axes
            What was drawn on.
        """
        from snorehmm.results.plots.axes import literal, panels, time_axis
        from snorehmm.results.plots.colours import class_colours

        (axes,), span = panels(ax, (2.0,)), self._timeline
        firsts = np.arange(0, len(self), -(-len(self) // _MOST_COLUMNS))
        means = np.add.reduceat(self.values, firsts) / np.diff(firsts, append=len(self))[:, None]
        edges = [span.start, *(self.times[firsts[1:]] + self.times[firsts[1:] - 1]) / 2, span.end]
        colours = list(class_colours(self.classes).values())
        layers = axes.stackplot(
            edges, np.vstack([means, means[-1]]).T, colors=colours, step="post", linewidth=0
        )
        names = [literal(name) for name in self.classes]
        axes.legend(
            layers[::-1], names[::-1], loc="upper left", bbox_to_anchor=(1, 1), frameon=False
        )
        axes.set(ylim=(0, 1), ylabel="Probability")
        time_axis([axes], span.start, span.end, span.start_time)
        return axes

    def to_dataframe(self) -> Any:
        """A pandas table with a column per class, indexed by ``time``.

        Returns
        -------
        DataFrame
            A row per frame.

        Raises
        ------
        ImportError
            If pandas is not installed.
        """
        pandas = checks.optional_module("pandas", "to_dataframe()")
        return pandas.DataFrame(
            self.values, pandas.Index(self.times, name="time"), list(self.classes)
        )

    def _repr_html_(self) -> str:
        from snorehmm.results.plots.inline import drawn, image_tag

        return image_tag(drawn(lambda axes: self.plot(ax=axes), (1.7,), 9), "Class probabilities")
