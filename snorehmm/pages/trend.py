"""What a report says about several nights: what goes with the snoring, and how sure that is."""

import math
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from statistics import fmean

from snorehmm.core.display import counted, figure, listed
from snorehmm.nights.trends import comparison
from snorehmm.nights.trends.comparison import Comparison, compared, number_text, sentences
from snorehmm.nights.trends.gathering import Gathered, Night
from snorehmm.nights.trends.nights import by_tag
from snorehmm.pages.content import Table
from snorehmm.results.plots import colours

_WEEK = timedelta(7)
_OTHER_MEASURES = (
    *("snore_index", "episode_share", "loudness_over_room", "snored_share"),
    *("pause_count", "breathing_rate", "cough_count"),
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
        return f"Trend for {self.sleeper}" if self.sleeper else "Trend"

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

    @property
    def lead(self) -> list[str]:
        if not self.nights:
            return ["No night could be used."]
        if not self._by_tag:
            values = [night.summary.snore_index for night in self.nights]
            return [
                f"Over {counted(len(values), 'night')} there were {fmean(values):,.0f} snores per "
                f"hour on average, from {min(values):,.0f} to {max(values):,.0f}."
            ]
        ((tag, _), best), count = next(iter(self._by_tag.items())), len(self._by_tag)
        said = sentences(best)
        if count > 1 and best.is_clear:
            said.insert(0, f"What mattered most was “{tag}”.")
            if best.p_value * count > 0.05:
                said.append(f"But among {count} tags, one can stand out this much by chance.")
        elif count > 1 and math.isfinite(best.low):
            said.insert(0, f"No tag made a clear difference. The nearest was “{tag}”.")
        return [*said, *best.notes]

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


_HEADINGS = ("With (nights)", "Without", "Difference", "95% interval", "Verdict")


def _doubt(found: Comparison) -> tuple[float, int]:
    return 2.0 if math.isnan(found.p_value) else found.p_value, -min(found.counts)


def _days(first: date, last: date) -> str:
    return f"{first.day} {first:%b} to {last.day} {last:%b %Y}"


def _cells(found: Comparison) -> tuple[str, ...]:
    sides = (
        f"{number_text(found, fmean(v))} ({len(v)})" if v else figure(math.nan)
        for v in found.values
    )
    if math.isinf(found.low):
        return *sides, "", "", "too few nights"
    percent = comparison.percent_text(found.percent)
    size = number_text(found, found.difference, "+") + f" ({percent})" * bool(percent)
    verdict = "not clear" if not found.is_clear else "lower" if found.high < 0 else "higher"
    return *sides, size, comparison.interval_text(found), verdict
