"""Counts, and the figures that follow from them. A figure with nothing to divide by is NaN."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from snorehmm.core.display import figure, html_table, text_table
from snorehmm.core.runtime.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from snorehmm.results.plots.axes import Where


def ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


@dataclass(frozen=True)
class EventScore:
    """One class's events: how many were matched, labelled and found.

    `miscounted` is the difference between the last two, summed over recordings without sign.
    """

    hits: int
    labelled: int
    found: int
    miscounted: int

    @property
    def precision(self) -> float:
        """Hits over events found."""
        return ratio(self.hits, self.found)

    @property
    def recall(self) -> float:
        """Hits over events labelled."""
        return ratio(self.hits, self.labelled)

    @property
    def f1(self) -> float:
        """The harmonic mean of precision and recall."""
        return ratio(2 * self.hits, self.labelled + self.found)

    @property
    def count_error(self) -> float:
        """Miscounted events over events labelled."""
        return ratio(self.miscounted, self.labelled)


@dataclass(frozen=True)
class TimeScore:
    """One class against everything else, in seconds."""

    true_positive: float
    false_positive: float
    false_negative: float
    true_negative: float

    @property
    def sensitivity(self) -> float:
        """The share of the class's time that was found."""
        return ratio(self.true_positive, self.true_positive + self.false_negative)

    @property
    def specificity(self) -> float:
        """The share of the other time that was not taken for the class."""
        return ratio(self.true_negative, self.true_negative + self.false_positive)

    @property
    def ppv(self) -> float:
        """Positive predictive value: the share of the time found that was right."""
        return ratio(self.true_positive, self.true_positive + self.false_positive)

    @property
    def accuracy(self) -> float:
        """The share of all time that was right."""
        right = self.true_positive + self.true_negative
        return ratio(right, right + self.false_positive + self.false_negative)

    @property
    def f1(self) -> float:
        """The harmonic mean of sensitivity and PPV."""
        twice = 2 * self.true_positive
        return ratio(twice, twice + self.false_positive + self.false_negative)


@dataclass(frozen=True, eq=False)
class Confusion:
    """Seconds or segments, with a row per labelled class and a column per class found."""

    rows: tuple[str, ...]
    columns: tuple[str, ...]
    values: Array

    @property
    def percent(self) -> Array:
        """Each row as percentages of its total."""
        return np.asarray(100 * self.values / self.values.sum(axis=1, keepdims=True))

    def __getitem__(self, labelled_and_found: tuple[str, str]) -> float:
        row, column = labelled_and_found
        return float(self.values[self.rows.index(row), self.columns.index(column)])

    def plot(self, *, ax: Where = None) -> Axes:
        """Draw the percentages.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Axes
            What was drawn on.
        """
        from snorehmm.results.plots.tables import plot_confusion

        return plot_confusion(self.percent, self.rows, self.columns, ax)

    def __repr__(self) -> str:
        return text_table(self._table())

    def _repr_html_(self) -> str:
        return html_table(self._table())

    def _table(self) -> list[tuple[str, ...]]:
        body = [
            (name, *map(figure, row)) for name, row in zip(self.rows, self.percent, strict=True)
        ]
        return [("% found as", *self.columns), *body]


@dataclass(frozen=True, eq=False)
class Roc:
    """A receiver operating characteristic, and the area under it."""

    false_positive_rates: Array
    true_positive_rates: Array
    auc: float

    def plot(self, *, ax: Where = None) -> Axes:
        """Draw the curve.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Axes
            What was drawn on.
        """
        from snorehmm.results.plots.tables import plot_roc

        return plot_roc(self.false_positive_rates, self.true_positive_rates, self.auc, ax)

    def __repr__(self) -> str:
        return f"<Roc: AUC {self.auc:.3f}>"
