"""Values that cannot belong to their column, such as -9999 for a missing reading."""

import warnings
from collections.abc import Sequence

import numpy as np

from snorehmm.core.errors import SnoreHMMWarning
from snorehmm.core.runtime.arrays import Array

# A value is an outlier if it lies outside the bulk by this many times the bulk's width.
_WIDTHS = 50.0


def plausible_range(groups: Sequence[Array], tail: float = 0.05) -> tuple[Array, Array]:
    """The plausible range of each column of (rows, columns).

    It lies around the bulk: the values without each group's `tail` at either end. Groups are
    classes or states, so that a rare one with large values is not taken for outliers.
    """
    bulks = np.array([np.quantile(g, [tail, 1 - tail], axis=0) for g in groups if len(g)], float)
    low, high = bulks[:, 0].min(axis=0), bulks[:, 1].max(axis=0)
    width = high - low
    for column in np.flatnonzero(width == 0):  # It is nearly always one value, as a rare flag is.
        others = np.concatenate([np.abs(group[:, column] - low[column]) for group in groups])
        width[column] = np.median(others[others > 0]) if others.any() else np.inf
    return low - _WIDTHS * width, high + _WIDTHS * width


def outliers(values: Array, bounds: tuple[Array, Array]) -> Array:
    return np.asarray((values < bounds[0]) | (values > bounds[1]))


def warn_of(
    values: Array, is_outlier: Array, what: str, names: Sequence[object], outcome: str
) -> None:
    if is_outlier.any():
        row, column = np.argwhere(is_outlier)[0]
        more = int(is_outlier.any(axis=1).sum()) - 1
        others = f"; so do {more:,} more rows" * bool(more)
        warnings.warn(
            f"{what} has {values[row, column]:g} in row {row}, column {names[column]!r}, far "
            f"outside that column's other values{others}. {outcome}",
            SnoreHMMWarning,
            stacklevel=4,
        )
