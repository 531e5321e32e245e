"""What a report says about several nights: is it getting better, and what goes with it?"""

import math
from collections.abc import Sequence
from datetime import timedelta
from statistics import fmean

from snorehmm.display import figure, span_text
from snorehmm.report.content import Night, Table

_CAUTION = "Snoring varies a lot from night to night, so compare several nights of each kind."
_WEEK = 7


def heard(nights: Sequence[Night]) -> list[Night]:
    """Those that have a snore index. A dead microphone is no quiet night."""
    return [night for night in nights if not math.isnan(night.summary.snore_index)]


def _indices(nights: Sequence[Night]) -> list[float]:
    return [night.summary.snore_index for night in nights]


def _count(nights: Sequence[Night]) -> str:
    return f"{len(nights)} night{'s' * (len(nights) > 1)}"


def _spread(nights: Sequence[Night]) -> str:
    values = _indices(nights)
    return _count(nights) + f", {min(values):,.0f} to {max(values):,.0f}" * (len(values) > 1)


def _comparison(before: Sequence[Night], after: Sequence[Night], names: tuple[str, str]) -> str:
    old, new = _indices(before), _indices(after)
    text = (
        f"Snores per hour averaged {fmean(old):,.0f} {names[0]} ({_spread(before)}), "
        f"then {fmean(new):,.0f} {names[1]} ({_spread(after)})."
    )
    if not fmean(old):
        return text
    change = fmean(new) / fmean(old) - 1
    if abs(change) < 0.05:
        return f"{text} That is about the same."
    overlap = ", but the two ranges overlap" * (min(old) <= max(new) and min(new) <= max(old))
    return f"{text} That is {abs(change):.0%} {'more' if change > 0 else 'fewer'}{overlap}."


def _weeks(nights: Sequence[Night]) -> tuple[list[Night], list[Night]]:
    """The week before, and the last week. A night that begins after midnight is yesterday's."""
    days = [
        ((began - timedelta(hours=12)).toordinal(), night)
        for night in nights
        if (began := night.result.start_time)
    ]
    last = max((day for day, _ in days), default=0)
    before, latest = ([n for day, n in days if (last - day) // _WEEK == ago] for ago in (1, 0))
    return before, latest


def _tagged(nights: Sequence[Night]) -> dict[str, list[Night]]:
    tags = dict.fromkeys(tag for night in nights for tag in night.tags)
    return {tag: [night for night in nights if tag in night.tags] for tag in tags}


def trend_text(nights: Sequence[Night]) -> str:
    unheard = [night.name for night in nights if math.isnan(night.summary.snore_index)]
    left_out = [f"Left out, since nothing was heard: {'; '.join(unheard)}."] * bool(unheard)
    if not (nights := heard(nights)):
        return left_out[0]
    tagged, (before, latest), said = _tagged(nights), _weeks(nights), []
    if before:
        said.append(_comparison(before, latest, ("in the week before", "in the last week")))
    if len(tagged) == 2 and all(len(night.tags) == 1 for night in nights):
        (first, these), (second, those) = tagged.items()
        said.append(_comparison(these, those, (f"for “{first}”", f"for “{second}”")))
    if not said:
        values = _indices(nights)
        said.append(
            f"Over {_count(nights)} there were {fmean(values):,.0f} snores per hour on "
            f"average, from {min(values):,.0f} to {max(values):,.0f}."
        )
    return " ".join([*said, *left_out, _CAUTION])


def tag_table(nights: Sequence[Night]) -> Table:
    """Snores per hour with each tag and without it; empty if there are no tags."""

    def cell(group: Sequence[Night]) -> str:
        return f"{fmean(_indices(group)):,.0f} ({_spread(group)})" if group else "no nights"

    nights = heard(nights)
    rows = [
        (tag, cell(group), cell([night for night in nights if tag not in night.tags]))
        for tag, group in _tagged(nights).items()
    ]
    return [("Tag", "With it", "Without it"), *rows] if rows else []


def night_table(nights: Sequence[Night]) -> Table:
    header = ("Night", "Tags", "Length", "Snoring", "Per hour", "Over room")
    rows = [
        (
            night.name,
            night.tag,
            span_text(night.summary.duration),
            span_text(night.summary.episode_seconds),
            figure(night.summary.snore_index, 0),
            figure(night.summary.loudness_over_room, 0, " dB"),
        )
        for night in nights
    ]
    has_tags = any(night.tags for night in nights)
    return [row if has_tags else (row[0], *row[2:]) for row in (header, *rows)]
