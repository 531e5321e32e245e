"""How far a figure might move with other subjects."""

from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from snorehmm.results.evaluation.result import Evaluation
from snorehmm.results.evaluation.scores import EventScore, TimeScore

_DRAWS = 2000
FIGURES = ("precision", "recall", "f1", "time_f1")


def figures(events: EventScore, time: TimeScore) -> tuple[float, ...]:
    return events.precision, events.recall, events.f1, time.f1


def bootstrap(
    subjects: Sequence[Evaluation], name: str, level: float
) -> dict[str, tuple[float, float]]:
    """Percentile intervals for one class's `FIGURES`, drawing whole subjects with replacement.

    One subject's events are too much alike to count as separate evidence.
    """
    counts = np.array([(*astuple(s.events[name]), *astuple(s.time[name])) for s in subjects])
    shares = np.full(len(subjects), 1 / len(subjects))
    draws = np.random.default_rng(0).multinomial(len(subjects), shares, _DRAWS) @ counts
    values = np.array(
        [figures(EventScore(*row[:4]), TimeScore(*row[4:])) for row in draws.tolist()]
    )
    found = {}
    for figure, column in zip(FIGURES, values.T, strict=True):
        known = column[np.isfinite(column) & (len(subjects) > 1)]
        ends = (
            np.quantile(known, [(1 - level) / 2, (1 + level) / 2]) if len(known) else [np.nan] * 2
        )
        found[figure] = float(ends[0]), float(ends[1])
    return found
