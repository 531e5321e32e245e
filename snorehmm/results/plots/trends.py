"""Pictures of many nights."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from snorehmm.core.runtime.arrays import Array
from snorehmm.results.measures.summary import Summary
from snorehmm.results.plots import colours
from snorehmm.results.plots.axes import Where, literal, panels

_MOST_NAMES = 40
Tags = Sequence[Sequence[str]]


def _name_rows(ax: Axes, names: Sequence[str]) -> None:
    every = -(-len(names) // _MOST_NAMES)
    ax.set_yticks(range(0, len(names), every), [literal(name, 24) for name in names[::every]])
    ax.set_ylim(len(names) - 0.5, -0.5)


def _tag_legend(ax: Axes, by_tag: Mapping[str, str], tags: Tags, columns: int) -> None:
    shown = list(dict.fromkeys(tag for own in tags for tag in own or [""]))
    ax.legend(
        [Patch(color=by_tag[tag]) for tag in shown],
        [" " + literal(tag or "untagged", 18) for tag in shown],
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=columns,
        frameon=False,
        fontsize="small",
        handlelength=1,
        handletextpad=0.2,
    ).set_in_layout(ax.get_position().width > 0.5)


def plot_trend(
    names: Sequence[str],
    summaries: Sequence[Summary],
    tags: Tags,
    where: Where,
    by_tag: Mapping[str, str] | None = None,
) -> tuple[Axes, ...]:
    """A row per night. Its bars have a stripe for each of its tags."""
    by_tag = by_tag or colours.tag_colours(tag for own in tags for tag in own or [""])
    if where is None:
        from matplotlib import pyplot

        size = 10, min(14, 1.5 + 0.32 * len(names))
        where = list(pyplot.figure(figsize=size, layout="constrained").subplots(1, 3))
    index, share, level = axes = panels(where, (1, 1, 1))
    stripes = [
        (row, (n + 0.5) / len(own or [""]) - 0.5, 1 / len(own or [""]), by_tag[tag])
        for row, own in enumerate(tags)
        for n, tag in enumerate(own or [""])
    ]
    rows, offsets, heights, fills = map(np.array, zip(*stripes, strict=True))
    places, own = rows + 0.7 * offsets, [summaries[row] for row in rows]
    index.barh(places, [s.snore_index for s in own], 0.7 * heights, color=fills)
    share.barh(places, [100 * s.episode_share for s in own], 0.7 * heights, color=fills)
    level.scatter([s.mean_intensity for s in own], places, c=fills, zorder=3)
    level.grid(axis="y", color="0.92")
    level.margins(x=0.15)
    level.locator_params("x", nbins=4)
    titles = "Snores per hour", "Time snoring (%)", f"Mean level ({summaries[0].intensity_unit})"
    for ax, title in zip(axes, titles, strict=True):
        ax.set_xlabel(title)
        _name_rows(ax, names if ax is index else [""] * len(names))
    for row in (row for row, s in enumerate(summaries) if np.isnan(s.snore_index)):
        index.text(0, row, " not heard", va="center", color=colours.INK, size="small")
    index.set_xlim(left=0)
    share.set_xlim(left=0)
    if any(tags):
        _tag_legend(share, by_tag, tags, 5)
        share.set_title("\n" * (len(set(fills)) // 5) + " ")  # Room for the legend.
    return axes


def plot_by_clock(names: Sequence[str], rates: Array, tags: Tags, where: Where) -> Axes:
    """`rates` is (nights, bins): snores per minute over the two days from each evening's noon."""
    (ax,) = panels(where, (min(9, 1.2 + 0.2 * len(names)),))
    hours = 48 / rates.shape[1]
    heard = np.flatnonzero(~np.isnan(rates).all(axis=0))
    start, end = 12 + hours * heard[0], 12 + hours * (heard[-1] + 1)
    image = ax.imshow(
        rates[:, heard[0] : heard[-1] + 1],
        colormaps["Oranges"].with_extremes(bad="0.85"),
        aspect="auto",
        interpolation="nearest",
        extent=(start, end, len(names) - 0.5, -0.5),
        vmin=0,
        vmax=max(1.0, float(np.nanmax(rates))),
    )
    ax.figure.colorbar(image, ax=ax, label="Snores per minute", pad=0.02, fraction=0.04)
    step = next((s for s in (5, 15, 30, 60, 120) if 60 * (end - start) / s <= 12), 240)
    ticks = range(math.ceil(60 * start / step) * step, round(60 * end) + 1, step)
    ax.set_xticks(np.divide(ticks, 60), [f"{t // 60 % 24:02}:{t % 60:02}" for t in ticks])
    ax.set_xlabel("Clock time. Grey was not heard")
    _name_rows(ax, names)
    by_tag = colours.tag_colours(tag for own in tags for tag in own)
    width = (end - start) / 80
    for column, tag in enumerate(sorted(by_tag), 1):
        rows = [row for row, own in enumerate(tags) if tag in own]
        ax.barh(rows, 0.85 * width, 1, start - (column + 0.1) * width, color=by_tag[tag])
    ax.set_xlim(start - (len(by_tag) + 0.3 * bool(by_tag)) * width, end)
    if by_tag:
        _tag_legend(ax, by_tag, [own for own in tags if own], 6)
    return ax


def plot_comparison(
    sides: Sequence[tuple[str, Sequence[float], str]],
    interval: tuple[float, float, float],
    title: str,
    where: Where,
) -> tuple[Axes, ...]:
    """`sides` are the name, values and colour of the reference, and then of the other."""
    if where is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(7, 3.6), layout="constrained")
        where = list(figure.subplots(1, 2, width_ratios=(2.2, 1)))
    nights, effect = axes = panels(where, (1, 1))
    for place, (_, values, colour) in enumerate(sides):
        spread = np.linspace(-0.25, 0.25, len(values) + 2)[1:-1]  # In order of time.
        nights.plot(place + spread, values, "o", color=colour, ms=5, mew=0, clip_on=False)
        if len(values):
            nights.hlines(np.mean(values), place - 0.33, place + 0.33, colours.INK)
    names = [f"{literal(name, 24)}\n(n = {len(values)})" for name, values, _ in sides]
    nights.set_xticks([0, 1], names)
    nights.set(xlim=(-0.5, 1.5), ylabel=title)
    if min((v for _, values, _ in sides for v in values), default=0) >= 0:
        nights.set_ylim(bottom=0)
    low, difference, high = interval
    effect.axhline(0, color="0.6", linestyle=":")
    effect.set(xlim=(-1, 1), ylabel="Difference")
    if math.isfinite(low):
        errors = [[difference - low], [high - difference]]
        effect.errorbar(0, difference, errors, fmt="o", color=colours.INK, capsize=6, lw=1.8)
    effect.set_xticks([0], ["95% interval" if math.isfinite(low) else "Too few nights"])
    return axes
