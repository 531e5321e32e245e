"""Pictures of an evaluation."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from snorehmm.core.runtime.arrays import Array
from snorehmm.results.plots import colours
from snorehmm.results.plots.axes import Where, literal, panels


def plot_confusion(
    percent: Array, rows: Sequence[str], columns: Sequence[str], where: Where
) -> Axes:
    (ax,) = panels(where, (1 + 0.5 * len(rows),), 2.2 + 0.75 * len(columns))
    ax.imshow(percent, "Blues", vmin=0, vmax=100, aspect="auto")
    for (row, column), value in np.ndenumerate(percent):
        ink = "white" if value > 55 else "black"
        text = "" if np.isnan(value) else f"{value:.1f}"
        ax.text(column, row, text, ha="center", va="center", color=ink)
    ax.set_xticks(range(len(columns)), [literal(c, 16) for c in columns], rotation=30, ha="right")
    ax.set_yticks(range(len(rows)), [literal(r, 16) for r in rows])
    ax.set(xlabel="Found as (% of each row)", ylabel="Labelled as")
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    return ax


def plot_roc(false_rates: Array, true_rates: Array, area: float, where: Where) -> Axes:
    (ax,) = panels(where, (3.3,), 4.4)
    ax.plot([0, 1], [0, 1], ":", color="0.6")
    ax.plot(false_rates, true_rates, color=colours.SNORE, label=f"AUC {area:.3f}", clip_on=False)
    ax.set(xlabel="1 - specificity", ylabel="Sensitivity", xlim=(0, 1), ylim=(0, 1))
    ax.legend(frameon=False, loc="lower right")
    return ax


def plot_agreement(
    reference: Array, found: Array, lines: Mapping[str, float], name: str, where: Where
) -> Axes:
    (ax,) = panels(where, (3.0,), 6)
    ax.axhline(0, color="0.85", linewidth=1)
    ax.plot((reference + found) / 2, found - reference, "o", color=colours.SNORE, mew=0, alpha=0.8)
    for label, value in lines.items():
        ax.axhline(
            value, color=colours.INK, linestyle="-" if label == "bias" else "--", linewidth=1
        )
        ax.text(
            1.01,
            value,
            f"{label} {value:.3g}",
            transform=ax.get_yaxis_transform(),
            va="center",
            size="small",
        )
    ax.set(xlabel=f"Mean of the two: {name}", ylabel="Found minus reference")
    return ax
