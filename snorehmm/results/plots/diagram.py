"""A network of sound classes as a diagram."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyArrowPatch

from snorehmm.results.plots import colours
from snorehmm.results.plots.axes import Where, literal, panels

_RADIUS = 0.2
Point = tuple[float, float]


def _arrow(ax: Axes, start: Point, end: Point, bend: float = 0) -> None:
    ax.add_patch(
        FancyArrowPatch(
            start,
            end,
            connectionstyle=f"arc3,rad={bend}",
            arrowstyle="-|>",
            mutation_scale=9,
            color=colours.INK,
            linewidth=0.9,
            shrinkA=0,
            shrinkB=0,
        )
    )


def plot_network(
    shapes: Mapping[str, tuple[int, bool]], followers: Mapping[str, Sequence[str]], where: Where
) -> Axes:
    """`shapes` gives each class's number of states and whether they may be skipped."""
    longest = max(states for states, _ in shapes.values())
    (ax,) = panels(where, (0.7 * len(shapes),), 5.5 + 0.7 * longest)
    fills = colours.class_colours(shapes)
    for row, (name, (states, skips)) in enumerate(shapes.items()):
        y = -row
        ax.text(0.1, y, literal(name, 16), ha="right", va="center", weight="bold")
        _arrow(ax, (0.25, y), (1 - _RADIUS, y))
        for x in range(1, states + 1):
            ax.add_patch(Circle((x, y), _RADIUS, facecolor=fills[name], edgecolor=colours.INK))
            _arrow(ax, (x - 0.13, y + 0.15), (x + 0.13, y + 0.15), -2.2)
            _arrow(ax, (x + _RADIUS, y), (x + 1 - _RADIUS if x < states else longest + 0.8, y))
            if skips and x + 2 <= states:
                _arrow(ax, (x + 0.1, y - 0.17), (x + 1.9, y - 0.17), 0.25)
        missing = [other for other in shapes if other not in followers[name]]
        then = ", ".join(followers[name])
        if len(missing) <= 1 < len(followers[name]) and set(missing) <= {name}:
            then = "any other class" if missing else "any class, itself too"
        ax.text(longest + 0.9, y, literal(f"then {then}", 44), va="center")
    ax.set(xlim=(-1.8, longest + 5.2), ylim=(0.4 - len(shapes), 0.7), aspect="equal")
    ax.set_axis_off()
    return ax
