"""The values of a user's own features: from their function, or from a recording's columns."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from snorehmm.core import checks
from snorehmm.core.errors import InvalidTypeError, InvalidValueError, ModelError
from snorehmm.core.runtime.arrays import Array
from snorehmm.features.outliers import outliers, plausible_range, warn_of
from snorehmm.features.settings import FeatureSettings, Grid, OwnFeatures

# Sensors and recorders never stop at quite the same moment.
_SLACK_SECONDS = 1.0
_LARGEST = 1e12


def _table(values: object, own: OwnFeatures, what: str) -> Array:
    try:
        table = np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise InvalidTypeError(f"{what} must be an array of numbers: {error}.") from error
    table = table[:, None] if table.ndim == 1 else table
    if table.shape[1:] != (len(own.names),) or not len(table):
        raise InvalidValueError(
            f"{what} must have a column for each of {checks.quoted(own.names)}, but has the "
            f"shape {table.shape}."
        )
    if not (np.abs(table) < _LARGEST).all():
        row, column = np.argwhere(~(np.abs(table) < _LARGEST))[0]
        raise InvalidValueError(
            f"{what} has {table[row, column]:g} for {own.names[column]!r}, in row {row}. Features "
            f"must be finite: fill gaps, and add a little to whatever you take the logarithm of."
        )
    return table


def _in_order(values: Any, own: OwnFeatures) -> Any:
    """A data frame whose columns have the features' names is taken by name."""
    names = list(getattr(values, "columns", ()))
    return values[list(own.names)] if set(names) == set(own.names) else values


class Columns:
    """Values beside a recording, whose frames begin `origin` seconds in."""

    def __init__(self, given: Any, own: OwnFeatures, origin: float) -> None:
        if not isinstance(given, tuple) or len(given) != 2:
            raise InvalidTypeError("columns must be a pair: (values, rows per second).")
        self._rate, self._origin = checks.number("The columns' rate", given[1], 1e-6), origin
        self._values = _table(_in_order(given[0], own), own, "columns")
        is_outlier = outliers(self._values, plausible_range([self._values], tail=0.01))
        remedy = "If it stands for a missing reading, fill it first."
        warn_of(self._values, is_outlier, "columns", own.names, remedy)
        self._before = np.cumsum(self._values, axis=0) - self._values

    def means(self, edges: Array) -> Array:
        """Between each time and the next. A row holds its value until the following one."""
        seconds, end = len(self._values) / self._rate, self._origin + edges[-1]
        if end > seconds + max(_SLACK_SECONDS, 1 / self._rate):
            raise InvalidValueError(
                f"The columns end at {seconds:g} s, but the sound goes on to {end:g} s or more. "
                f"Is their rate, {self._rate:g} rows per second, right?"
            )
        places = (self._origin + edges) * self._rate
        rows = np.minimum(places.astype(int), len(self._values) - 1)
        areas = self._before[rows] + self._values[rows] * (places - rows)[:, None]
        return np.asarray(np.diff(areas, axis=0) / np.diff(places)[:, None])


def columns_for(settings: FeatureSettings, given: object, origin: float = 0) -> Columns | None:
    """Refuses a recording that lacks the columns that the settings need, or brings unused ones."""
    own = settings.own
    if own is None or own.function is not None:
        if given is not None:
            raise ModelError("columns were given, but the features name none. See OwnFeatures.")
        return None
    if given is None:
        raise ModelError(
            f"These features need the columns {checks.quoted(own.names)} with every recording: "
            f"pass columns=(values, rows per second) to segment() or Recording()."
        )
    return Columns(given, own, origin)


def own_values(
    own: OwnFeatures | None, grid: Grid, samples: Array, first_frame: int, columns: Columns | None
) -> Array:
    """(frames, names) for the frames of `samples`."""
    count = grid.frame_count(len(samples))
    if own is None:
        return np.empty((count, 0), np.float32)
    if own.function is None:
        assert columns is not None
        edges = ((first_frame + np.arange(count + 1)) * grid.step + grid.lead) / grid.rate
        return columns.means(edges).astype(np.float32)
    whole = np.pad(samples, (0, (count - 1) * grid.step + grid.window - len(samples)))
    windows = sliding_window_view(whole, grid.window)[:: grid.step].copy()
    values = _table(_in_order(own.function(windows), own), own, "The feature function's result")
    if len(values) != count:
        raise InvalidValueError(
            f"The feature function was given {count} windows, but returned {len(values)} rows."
        )
    return values.astype(np.float32)


def fingerprint(settings: FeatureSettings) -> Array:
    """What the function makes of one fixed sound, by which a model file knows it again."""
    grid = Grid.of(settings)
    time = np.arange(grid.window + 7 * grid.step)
    sweep = np.sin(time**2 / len(time)) * np.linspace(0.02, 0.2, len(time))
    return own_values(settings.own, grid, sweep.astype(np.float32), 0, None).astype(np.float64)
