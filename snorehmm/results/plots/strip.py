"""The strip that shows which class sounds when."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import SILENCE, Segment, Timeline
from snorehmm.results.plots.axes import literal
from snorehmm.results.plots.colours import class_colours

_MOST_BARS, _BINS, _MOST_IN_LEGEND = 600, 320, 12


def shares(segments: Sequence[Segment], edges: Array) -> Array:
    """The share of each bin that `segments` cover."""
    starts, ends = np.sort([s.start for s in segments]), np.sort([s.end for s in segments])

    def seconds_since(times: Array) -> Array:
        count = np.searchsorted(times, edges)
        return np.asarray(count * edges - np.append(0, np.cumsum(times))[count])

    return np.asarray(np.diff(seconds_since(starts) - seconds_since(ends)) / np.diff(edges))


def draw_strip(ax: Axes, timeline: Timeline) -> None:
    """Each segment as a bar; when they are too many to see, each class's share of the time."""
    names = [*timeline.classes, *dict(timeline.kinds)]
    found, labels = {s.kind for s in timeline.segments}, {label for _, label in timeline.kinds}
    # A kind is shown only if it occurs, and so is a label that has kinds.
    shown = [n for n in names if n in found or (n in timeline.classes and n not in labels)]
    every = class_colours(names)
    colours = {name: every[name] for name in sorted(shown, key=lambda name: name == SILENCE)}
    groups: dict[str, list[Segment]] = {name: [] for name in colours}
    for segment in timeline.segments:
        groups[segment.kind].append(segment)
    edges, below = np.linspace(timeline.start, timeline.end, _BINS + 1), np.zeros(_BINS)
    for name, group in groups.items():
        if len(timeline.segments) > _MOST_BARS:
            above = below + shares(group, edges)
            ax.stairs(above, edges, baseline=below, fill=True, color=colours[name], linewidth=0)
            below = above
        elif group:
            bars = [(s.start, s.duration) for s in group]
            seam = 0.6 if len(timeline.segments) < 150 else 0
            ax.broken_barh(bars, (0, 1), color=colours[name], edgecolor="white", linewidth=seam)
            ax.vlines([s.start for s in group if not s.duration], 0, 1, color=colours[name])
    ax.set(ylim=(0, 1), yticks=[], ylabel="Class" if not below.any() else "Share\nof time")
    ax.spines["left"].set_visible(False)
    shown = list(colours)[:_MOST_IN_LEGEND]
    if shown:
        ax.legend(
            [Patch(color=colours[name]) for name in shown],
            [" " + literal(name, 18) for name in shown],  # A leading "_" would hide the entry.
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=min(7, len(shown)),
            frameon=False,
            borderaxespad=0.1,
            handlelength=1,
            handletextpad=0.2,
            columnspacing=1.2,
        )
