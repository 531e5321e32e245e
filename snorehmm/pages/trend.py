"""What a report says about several nights: what goes with the snoring, and how sure that is."""

import math
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from statistics import fmean

import numpy as np

from snorehmm.core.display import counted, figure, listed
from snorehmm.nights.trends import comparison, inference
from snorehmm.nights.trends.comparison import Comparison, compared, number_text, sentences
from snorehmm.nights.trends.gathering import Gathered, Night
from snorehmm.nights.trends.nights import by_tag
from snorehmm.pages.content import Table
from snorehmm.results.plots import colours

_WEEK = timedelta(7)
_OTHER_MEASURES = (
    *("snore_index", "episode_share", "loudness_over_room", "snored_share"),
    *("pause_index", "breathing_rate", "cough_count"),
)


@dataclass(frozen=True)
class Trend:
    sleeper: str | None
    found: Gathered

    @property
    def nights(self) -> list[Night]:
        return self.found.nights

    @property
    def title(self) -> str:
        return "Trend" if self._who == "you" else f"Trend for {self.sleeper}"

    @cached_property
    def tags(self) -> list[str]:
        return list(dict.fromkeys(tag for night in self.nights for tag in night.tags))

    @cached_property
    def colours(self) -> dict[str, str]:
        return colours.tag_colours(["", *self.tags])

    @cached_property
    def _by_tag(self) -> dict[tuple[str, str | None], Comparison]:
        """The surest first. Two tags that share the nights between them are one comparison."""
        pairs: list[tuple[str, str | None]] = [(tag, None) for tag in self.tags]
        if len(pairs) == 2 and all(len(night.tags) == 1 for night in self.nights):
            pairs = [(self.tags[1], self.tags[0])]
        found = {pair: by_tag(self.nights, *pair, "snore_index") for pair in pairs}
        return dict(sorted(found.items(), key=lambda item: _doubt(item[1])))

    @cached_property
    def _change(self) -> inference.Trend | None:
        """Over the dated nights; or over all in their order, if none has a date."""
        nights = [night for night in self.nights if night.date] or self.nights
        values = np.array([night.summary.snore_index for night in nights])
        return inference.trend(values, comparison.days_of(self.nights, nights))

    @cached_property
    def mixes(self) -> list[str]:
        return comparison.mixed(self.nights)

    @property
    def verdict(self) -> str:
        change = self._change
        if not self.nights:
            return "No night could be used"
        if change is None:
            return "Too early to tell" if self.most else "No snoring"
        if not change.is_clear or self.mixes:
            return "No clear change"
        return "Getting better" if change.percent < 0 else "Getting worse"

    @property
    def sentence(self) -> str:
        change, nights = self._change, counted(len(self.nights), "night")
        if not self.nights:
            return "The reasons are listed below."
        if not self.most:
            return f"No snores were heard in {nights}."
        mean = fmean(night.summary.snore_index for night in self.nights)
        average = f"Over {nights}, {self._who} snored {mean:,.0f} times an hour on average"
        if change is None:
            return f"{average}. A trend needs at least {2 * inference.FEWEST_NIGHTS} nights."
        size = comparison.percent_change_text(*change[2:])
        if not change.is_clear:
            return f"{average}. From the first to the last, the trend is {size}."
        first, last = (f"{float(f'{value:.2g}'):,.0f}" for value in change[:2])
        said = f"Over {nights}, {self._who} went from about {first} snores an hour to about {last}"
        return f"{said}, which is {size}." + " But the nights were not measured alike." * bool(
            self.mixes
        )

    @property
    def _who(self) -> str:
        return "you" if self.sleeper in (None, "me") else str(self.sleeper)

    @property
    def most(self) -> float:
        return max((night.summary.snore_index for night in self.nights), default=0)

    @property
    def extremes(self) -> list[tuple[str, Night]]:
        ranked = sorted(self.nights, key=lambda night: night.summary.snore_index)
        if not ranked or ranked[0].summary.snore_index == self.most:
            return []
        return [("Best night", ranked[0]), ("Worst night", ranked[-1])]

    @property
    def findings(self) -> list[tuple[str, str]]:
        """Each tag, the surest first, with what can be said of it."""
        said = []
        for (tag, other), found in self._by_tag.items():
            first, second = (counted(count, "night") for count in found.counts)
            against = f" compared with “{other}”" if other else ""
            if math.isinf(found.low):
                text = (
                    f"There are too few nights to tell: {first} {found.names[0]}, and {second} "
                    f"{found.names[1]}. Each side needs {inference.FEWEST_NIGHTS}."
                )
            elif not found.is_clear or found._is_mixed:
                text = f"There is no clear difference {found.names[0]}{against} ({first})."
            else:
                size, _, interval = comparison.change_text(found).partition(" (")
                text = "You" if self._who == "you" else self._who
                text += f" snored {size} {found.names[0]}{against} ({interval}."
                if found.p_value * len(self._by_tag) > 0.05:
                    text += f" But one of {len(self._by_tag)} tags can stand out so by chance."
            notes = [note for note in found.notes if note not in self.mixes]
            said.append((tag, " ".join([text, *notes])))
        return said

    @property
    def weeks(self) -> list[str]:
        """The last seven evenings against the seven before; nothing if those have no night."""
        if not (days := [night.date for night in self.nights if night.date]):
            return []
        last, day = max(days), timedelta(1)
        ago = [(last - n.date) // _WEEK if n.date else None for n in self.nights]
        if 1 not in ago:
            return []
        names = (
            f"in the last week, {_days(last - _WEEK + day, last)}",
            f"in the week before, {_days(last - 2 * _WEEK + day, last - _WEEK)}",
        )
        sides = [weeks == 0 if weeks in (0, 1) else None for weeks in ago]
        said = sentences(compared(self.nights, sides, names, ("", ""), "snore_index"))
        undated = [night.name for night in self.nights if not night.date]
        return said + [f"Left out, as they have no date: {listed(undated)}."] * bool(undated)

    @property
    def tag_table(self) -> Table:
        rows = [
            (f"{tag}, against {other}" if other else tag, *_cells(found))
            for (tag, other), found in self._by_tag.items()
        ]
        return [("Tag", *_HEADINGS), *rows] if rows else []

    @property
    def measure_table(self) -> Table:
        """Other measures, for the leading tag."""
        rows = [
            (found.unit, *_cells(found))
            for pair in list(self._by_tag)[:1]
            for measure in _OTHER_MEASURES
            if all((found := by_tag(self.nights, *pair, measure)).counts)
            and len({round(value, 6) for side in found.values for value in side}) > 1
        ]
        return [(next(iter(self._by_tag))[0], *_HEADINGS), *rows] if rows else []

    @property
    def left_out(self) -> list[str]:
        return [f"{name}: {reason}" for name, reason in self.found.left_out.items()]


_HEADINGS = ("Verdict", "With", "Without")


def _doubt(found: Comparison) -> tuple[float, int]:
    return 2.0 if math.isnan(found.p_value) else found.p_value, -min(found.counts)


def _days(first: date, last: date) -> str:
    return f"{first.day} {first:%b} to {last.day} {last:%b %Y}"


def _cells(found: Comparison) -> tuple[str, ...]:
    sides = (
        f"{number_text(found, fmean(v))} ({counted(len(v), 'night')})" if v else figure(math.nan)
        for v in found.values
    )
    if math.isinf(found.low):
        return "Too few nights", *sides
    return f"{'Clear' if found.is_clear else 'Not clear'}: {comparison.change_text(found)}", *sides
