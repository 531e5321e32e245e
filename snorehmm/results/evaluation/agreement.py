"""How well two methods agree on a figure of the whole night."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from snorehmm.core import checks
from snorehmm.core.display import figure, text_table
from snorehmm.core.errors import InvalidTypeError, InvalidValueError
from snorehmm.core.runtime.arrays import Array
from snorehmm.results.evaluation.scores import ratio
from snorehmm.results.measures.summary import Summary, figures
from snorehmm.results.segmentation import Segmentation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from snorehmm.results.plots.axes import Where


@dataclass(frozen=True, eq=False)
class Agreement:
    """What `agreement` found. Differences are found minus reference.

    Attributes
    ----------
    bias : float
        The mean difference.
    low, high : float
        Bland and Altman's 95% limits of agreement: `bias` -/+ 1.96 standard deviations.
    icc : float
        The intraclass correlation for absolute agreement of single measures, ICC(2,1).
    reference, found : ndarray, (nights,)
    measure : str
    """

    bias: float
    low: float
    high: float
    icc: float
    reference: Array = field(repr=False)
    found: Array = field(repr=False)
    measure: str

    def plot(self, *, ax: Where = None) -> Axes:
        """Draw the Bland-Altman plot: each night's difference against its mean.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Axes
            What was drawn on.
        """
        from snorehmm.results.plots.tables import plot_agreement

        lines = {"upper limit": self.high, "bias": self.bias, "lower limit": self.low}
        return plot_agreement(self.reference, self.found, lines, self.measure.replace("_", " "), ax)

    def __repr__(self) -> str:
        rows = [
            ("Nights", f"{len(self.found):,}"),
            ("Bias", figure(self.bias, 2)),
            ("Limits of agreement", f"{figure(self.low, 2)} to {figure(self.high, 2)}"),
            ("ICC(2,1)", figure(self.icc, 3)),
        ]
        return text_table(rows, numeric=False)


def agreement(
    reference: Iterable[Segmentation | Summary | float],
    found: Iterable[Segmentation | Summary | float],
    *,
    measure: str = "snore_index",
) -> Agreement:
    """Bland-Altman limits and the intraclass correlation, over nights.

    Both take the nights to be independent, so give one night for each person.

    Parameters
    ----------
    reference, found : list of Segmentation, Summary or numbers
        The same nights, in the same order. Two dicts or pandas Series are paired by label.
    measure : str
        The figure of `Summary` to take.

    Returns
    -------
    Agreement

    Raises
    ------
    ValueError
        If the lists differ in length, hold under three nights, or a night lacks the figure.

    Examples
    --------
    >>> agreement([100, 200, 300], [110, 190, 330]).bias
    10.0
    """
    checks.one_of(
        "measure",
        measure,
        [name for name in figures(None) if name not in ("basis", "intensity_unit", "warnings")],
    )

    def value(name: object, night: Any) -> float:
        night = night.summary() if isinstance(night, Segmentation) else night
        own = getattr(night, measure) if isinstance(night, Summary) else night
        return checks.number(f"The {measure} of night {name}", own)

    first, second = (
        np.array([value(*pair) for pair in side]) for side in _paired(reference, found)
    )
    if len(first) != len(second) or len(first) < 3:
        raise InvalidValueError(
            f"Agreement needs the same three or more nights on both sides, not "
            f"{len(first)} and {len(second)}."
        )
    bias, reach = float(np.mean(second - first)), 1.96 * float(np.std(second - first, ddof=1))
    correlation = intraclass_correlation(np.column_stack([first, second]))
    return Agreement(bias, bias - reach, bias + reach, correlation, first, second, measure)


def _paired(reference: Any, found: Any) -> list[list[tuple[object, Any]]]:
    """Each side's nights with their names: by label if both sides have labels, else in order."""
    if any(hasattr(side, "columns") for side in (reference, found)):
        raise InvalidTypeError("Give one column of a table, such as table['snore_index'].")
    sides = [
        list(s.items() if hasattr(s, "items") else enumerate(s, 1)) for s in (reference, found)
    ]
    first, second = ([name for name, _ in side] for side in sides)
    if first == second or not (hasattr(reference, "items") and hasattr(found, "items")):
        return sides
    if alone := [str(name) for name in (*first, *second) if (name in first) != (name in second)]:
        raise InvalidValueError(f"These nights are on one side only: {checks.quoted(alone)}.")
    if len(set(first)) < max(len(first), len(second)):
        raise InvalidValueError("A label stands for several nights, so they cannot be paired.")
    by_name = dict(sides[1])
    return [sides[0], [(name, by_name[name]) for name in first]]


def intraclass_correlation(table: Array) -> float:
    """ICC(2,1) of Shrout and Fleiss (1979), from (targets, raters)."""
    (count, raters), centred = table.shape, table - table.mean()
    rows, columns = centred.mean(axis=1, keepdims=True), centred.mean(axis=0)
    of_rows = raters * np.square(rows).sum() / (count - 1)
    of_columns = count * np.square(columns).sum() / (raters - 1)
    error = np.square(centred - rows - columns).sum() / ((count - 1) * (raters - 1))
    spread = of_rows + (raters - 1) * error + raters * (of_columns - error) / count
    return ratio(float(of_rows - error), float(spread))
