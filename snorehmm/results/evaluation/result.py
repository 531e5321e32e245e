"""The tables of an evaluation."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, field
from html import escape
from typing import TYPE_CHECKING, Any

from snorehmm.core import checks
from snorehmm.core.display import figure, html_table, text_table
from snorehmm.results.evaluation import sequences
from snorehmm.results.evaluation.scores import Confusion, EventScore, TimeScore
from snorehmm.results.measures.selection import as_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from snorehmm.results.plots.axes import Where


_EVENT_FIGURES = ("precision", "recall", "f1", "count_error")
_TIME_FIGURES = ("sensitivity", "specificity", "ppv", "accuracy", "f1")


@dataclass(frozen=True, eq=False)
class Evaluation:
    """How well results agree with labels.

    Attributes
    ----------
    events : dict of EventScore
        For each labelled class: precision, recall, F1 and count error.
    time : dict of TimeScore
        For each labelled class: sensitivity, specificity and PPV, by time.
    confusion_by_time : Confusion
        In seconds.
    confusion_by_segment : Confusion
        Each labelled segment counts once, as the class that covers most of it.
    matching : str
        When two events were taken to match.
    """

    events: dict[str, EventScore]
    time: dict[str, TimeScore]
    confusion_by_time: Confusion
    confusion_by_segment: Confusion
    matching: str
    _compared: tuple[sequences.Compared, ...] = field(default=(), repr=False)

    def kappa(self, seconds: float = 30, *, label: str | None = None) -> float:
        """Cohen's kappa, epoch by epoch.

        Parameters
        ----------
        seconds : float
            Each epoch's length.
        label : str, optional
            Ask only whether an epoch holds any of this class, as for snores.
            By default an epoch is of the class that covers most of it.

        Returns
        -------
        float
            1 is full agreement, and 0 that of chance.
        """
        if label is not None:
            checks.one_of("label", label, self.events)
        return sequences.kappa(self._compared, checks.number("seconds", seconds, 0.001), label)

    def edit_rate(self, *, ignore: str | Collection[str] = "silence") -> float:
        """The edit distance between the labels and what was found, over the number of labels.

        Times play no part. It is birdsong's syllable error rate, and speech's phone error rate.

        Parameters
        ----------
        ignore : str or collection of str
            Classes to leave out on both sides.

        Returns
        -------
        float
            Insertions, deletions and substitutions, per label.
        """
        return sequences.edit_rate(self._compared, as_names(ignore))

    def to_dict(self) -> dict[str, Any]:
        """All counts and figures, as plain values.

        Returns
        -------
        dict
            Nested by table, class and figure; times are seconds.
        """

        def figures(scores: dict[str, Any], names: Sequence[str]) -> dict[str, Any]:
            return {k: asdict(s) | {n: getattr(s, n) for n in names} for k, s in scores.items()}

        def table(confusion: Confusion) -> dict[str, Any]:
            return asdict(confusion) | {"values": confusion.values.tolist()}

        return {
            "matching": self.matching,
            "events": figures(self.events, _EVENT_FIGURES),
            "time": figures(self.time, _TIME_FIGURES),
            "confusion_by_time": table(self.confusion_by_time),
            "confusion_by_segment": table(self.confusion_by_segment),
        }

    def to_dataframe(self) -> Any:
        """A pandas table with a row for each class.

        Returns
        -------
        DataFrame
            ``label``; the counts and figures of its `EventScore`; and those of its `TimeScore`,
            each with ``time_`` before its name.
        """
        return checks.optional_module("pandas", "to_dataframe()").DataFrame(self._records())

    def _records(self) -> list[dict[str, Any]]:
        plain = self.to_dict()
        return [
            {"label": name, **own, **{f"time_{k}": v for k, v in plain["time"][name].items()}}
            for name, own in plain["events"].items()
        ]

    def plot(self, *, ax: Where = None) -> Axes:
        """Draw the confusion by time.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Axes
            What was drawn on.
        """
        return self.confusion_by_time.plot(ax=ax)

    def __repr__(self) -> str:
        return "\n\n".join(f"{title}\n{text_table(rows)}" for title, rows in self._tables())

    def _repr_html_(self) -> str:
        return "".join(f"<p><b>{escape(t)}</b></p>{html_table(rows)}" for t, rows in self._tables())

    def _tables(self) -> list[tuple[str, list[tuple[str, ...]]]]:
        events = [
            (
                name,
                str(s.labelled),
                str(s.found),
                *(figure(getattr(s, f), 3) for f in _EVENT_FIGURES),
            )
            for name, s in self.events.items()
        ]
        times = [
            (k, *(figure(getattr(s, f), 3) for f in _TIME_FIGURES)) for k, s in self.time.items()
        ]
        return [
            (
                f"Events (they match if {self.matching})",
                [("class", "labelled", "found", *_EVENT_FIGURES), *events],
            ),
            ("Time", [("class", *_TIME_FIGURES), *times]),
            ("Confusion by time", self.confusion_by_time._table()),
            ("Confusion by segment", self.confusion_by_segment._table()),
        ]
