"""How well two methods agree on a figure of the whole night."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from snorehmm.core import checks
from snorehmm.core.display import figure, text_table
from snorehmm.core.errors import InvalidTypeError, InvalidValueError
from snorehmm.core.runtime.arrays import Array
from snorehmm.results.evaluation import limits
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
    intervals : dict
        The 95% interval of "bias", "low", "high", "icc" and "slope".
    slope : float
        Proportional bias: how much the difference grows for each unit of the pair's mean.
    subjects : int
        How many people the nights are of.
    missing : int
        Pairs that were passed over, as one side had no figure.
    """

    bias: float
    low: float
    high: float
    icc: float
    reference: Array = field(repr=False)
    found: Array = field(repr=False)
    measure: str
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    slope: float = math.nan
    subjects: int = 0
    missing: int = 0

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
        def cell(name: str, digits: int = 2) -> str:
            low, high = (figure(edge, digits) for edge in self.intervals.get(name, [math.nan] * 2))
            return f"{figure(getattr(self, name), digits)} (95% interval {low} to {high})"

        people = f", of {self.subjects:,} people" * (0 < self.subjects < len(self.found))
        rows = [
            ("Nights", f"{len(self.found):,}{people}"),
            *[("Passed over", f"{self.missing:,} without a figure")] * bool(self.missing),
            ("Bias", cell("bias")),
            ("Limits of agreement", f"{figure(self.low, 2)} to {figure(self.high, 2)}"),
            ("Lower limit", cell("low")),
            ("Upper limit", cell("high")),
            ("Proportional bias", cell("slope", 3)),
            ("ICC(2,1)", cell("icc", 3)),
        ]
        return text_table(rows, numeric=False)


def agreement(
    reference: Iterable[Segmentation | Summary | float],
    found: Iterable[Segmentation | Summary | float],
    *,
    measure: str = "snore_index",
    subjects: Iterable[Hashable] | None = None,
) -> Agreement:
    """Bland-Altman limits and the intraclass correlation, over nights.

    Several nights of one person count for less than as many people would (Bland and Altman, 2007).
    A pair in which either figure is missing or NaN is passed over, and counted.

    Parameters
    ----------
    reference, found : list of Segmentation, Summary or numbers
        The same nights, in the same order. Two dicts or pandas Series are paired by label.
    measure : str
        The figure of `Summary` to take.
    subjects : list, dict or pandas Series, optional
        Whose each night is. By default, the sleeper that its result names; else all are different.

    Returns
    -------
    Agreement

    Raises
    ------
    ValueError
        If the lists differ in length, or hold under three whole pairs.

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
        if own is None or str(own) in ("nan", "<NA>"):
            return math.nan
        return checks.number(f"The {measure} of night {name}", own)

    sides = _paired(reference, found)
    first, second = (np.array([value(*pair) for pair in side]) for side in sides)
    is_whole = ~np.isnan(first + second) if len(first) == len(second) else np.zeros(0, bool)
    if is_whole.sum() < 3:
        known = (np.count_nonzero(~np.isnan(side)) for side in (first, second))
        raise InvalidValueError(
            "Agreement needs the same three or more nights on both sides, not {} and {}.".format(
                *known
            )
        )
    people = _people(sides, is_whole, subjects, hasattr(reference, "items"))
    first, second = first[is_whole], second[is_whole]
    (bias, low, high, icc, slope), intervals = limits.estimated(first, second, people)
    counts = int(people.max()) + 1, int((~is_whole).sum())
    return Agreement(bias, low, high, icc, first, second, measure, intervals, slope, *counts)


def _people(
    sides: list[list[tuple[object, Any]]], is_whole: Array, subjects: Any, is_labelled: bool
) -> Array:
    """A number, from 0, for the person of each whole pair."""
    whole = [name for name, _ in compress(sides[0], is_whole)]
    if subjects is None:
        names = [
            getattr(a, "sleeper", None) or getattr(b, "sleeper", None)
            for (_, a), (_, b) in zip(*sides, strict=True)
        ]
        given = names if None not in names and len(set(names)) > 1 else list(range(len(names)))
    elif is_labelled and hasattr(subjects, "items") and _has_each(subjects, whole):
        return _numbered([subjects[name] for name in whole])
    else:
        given = list(subjects.values() if isinstance(subjects, dict) else subjects)
    if len(given) != len(sides[0]):
        raise InvalidValueError(
            f"subjects must name one for each of {len(sides[0])} nights, not {len(given)}."
        )
    return _numbered(compress(given, is_whole))


def _has_each(subjects: Any, names: list[object]) -> bool:
    """Whether each night's label stands once in a dict or a pandas Series."""
    counts = Counter(name for name, _ in subjects.items())
    return all(counts[name] == 1 for name in names)


def _numbered(names: Iterable[Hashable]) -> Array:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(name, len(numbers)) for name in names])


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
    if len(set(first)) < len(first) or len(set(second)) < len(second):
        raise InvalidValueError("A label stands for several nights, so they cannot be paired.")
    if set(first).isdisjoint(second):
        raise InvalidValueError(
            f"Nights are paired by label, but one side has {checks.quoted(first, 3)} and the other "
            f"{checks.quoted(second, 3)}. To pair them in order, pass lists."
        )
    names = dict.fromkeys([*first, *second])
    return [[(name, own.get(name)) for name in names] for own in map(dict, sides)]
