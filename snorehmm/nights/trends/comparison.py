"""Two kinds of night, set against each other."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from html import escape
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from snorehmm.core.display import counted, listed
from snorehmm.core.segments import GUESSED_NAMES, Timeline
from snorehmm.nights.trends.gathering import Night
from snorehmm.nights.trends.inference import FEWEST_NIGHTS, estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from snorehmm.results.plots.axes import Where

# Each figure of `Summary` that can be compared, in words. Levels are in the last group.
MEASURES = {
    "snore_index": "snores per hour",
    "snore_count": "snores",
    "snore_seconds": "seconds of snores",
    "episode_count": "episodes",
    "episode_seconds": "seconds of snoring",
    "episode_share": "share of the time snoring",
    "snores_per_snoring_minute": "snores per minute of snoring",
    "median_snore_seconds": "seconds to a snore",
    "median_interval_seconds": "seconds between snores",
    "interval_variation": "variation of the intervals",
    "pause_count": "quiet pauses",
    "pause_index": "pauses per hour followed",
    "followed_seconds": "seconds of breathing followed",
    "longest_pause_seconds": "seconds of the longest pause",
    "duration": "seconds recorded",
    "heard_seconds": "seconds heard",
    "breathing_rate": "breaths per minute",
    "breath_count": "breaths",
    "snored_share": "share of breaths snored",
    "cough_count": "coughs",
    "speech_seconds": "seconds of speech",
} | (
    _LEVELS := {
        "mean_intensity": "mean level in dB",
        "max_intensity": "loudest snore in dB",
        "relative_loudness": "dB over breathing",
        "loudness_over_room": "dB over the room",
        "recovery_db": "dB over the usual breath after a pause",
        "laeq": "LAeq of the snores in dB",
        **{f"l{n}": f"dB exceeded for {n}% of the time" for n in (1, 5, 10)},
    }
)
CAUTION = "This shows a difference between nights, not its cause."
# Two tags nearly always come together if they are this correlated.
_TOGETHER, _MOST_WORTH_NAMING = 0.7, 200


@dataclass(frozen=True)
class Comparison:
    """What `Nights.compare` found. It prints as a few sentences.

    Attributes
    ----------
    measure, unit : str
        A figure of `Summary`, and the same in words.
    names : (str, str)
        The two sides, such as "with guard" and "without guard".
    values : (tuple, tuple)
        The measure on each night of each side.
    difference, low, high : float
        The first side's mean minus the second's, and its 95% interval. That is infinite with fewer
        than four nights on a side.
    percent, percent_low, percent_high : float
        The same over the second side's mean. NaN for levels.
    p_value : float
    nights_needed : float
        About how many more on each side would show a difference of this size; 0 if it is clear.
    notes : tuple of str
        Tags that come with this one, any mix of models or settings, and nights that could not be
        used.
    """

    measure: str
    unit: str
    names: tuple[str, str]
    values: tuple[tuple[float, ...], tuple[float, ...]]
    difference: float
    low: float
    high: float
    percent: float
    percent_low: float
    percent_high: float
    p_value: float
    nights_needed: float
    notes: tuple[str, ...]
    _colours: tuple[str, str] = field(repr=False, compare=False)
    _is_mixed: bool = field(default=False, repr=False, compare=False)

    @property
    def counts(self) -> tuple[int, int]:
        """The nights on each side."""
        return len(self.values[0]), len(self.values[1])

    @property
    def is_clear(self) -> bool:
        """Whether the interval leaves out 0."""
        return self.low > 0 or self.high < 0

    def to_dict(self) -> dict[str, Any]:
        """Its attributes by name.

        Returns
        -------
        dict
        """
        names = [*(f.name for f in fields(self) if f.repr), "counts", "is_clear"]
        return {name: getattr(self, name) for name in names}

    def plot(self, *, ax: Where = None) -> tuple[Axes, ...]:
        """Each side's nights with their mean, beside the difference and its interval.

        Parameters
        ----------
        ax : Axes or list of Axes, optional
            One to divide, or one per panel; by default a new figure.

        Returns
        -------
        tuple of Axes
            The panels, from the left.
        """
        from snorehmm.results.plots.trends import plot_comparison

        sides = list(zip(self.names, self.values, self._colours, strict=True))[::-1]
        low, high = possible_interval(self)
        return plot_comparison(sides, (low, self.difference, high), _capital(self.unit), ax)

    def __repr__(self) -> str:
        return "\n".join([*sentences(self), *self.notes, CAUTION])

    def _repr_html_(self) -> str:
        return f"<p>{escape(repr(self))}</p>".replace("\n", "<br>")


def _capital(text: str) -> str:
    return text if text.startswith("dB") else text[0].upper() + text[1:]


def number_text(found: Comparison, value: float, sign: str = "") -> str:
    size = max((abs(v) for side in found.values for v in side), default=0)
    digits = 1 if found.measure in _LEVELS else 0 if size >= 50 else 1 if size >= 2 else 2
    return f"{value:{sign}z,.{digits}f}".replace("-", "\u2212")


def percent_change_text(percent: float, low: float, high: float) -> str:
    """Such as "92% less (probably between 85% and 98% less)". Probably means a 95% interval."""

    def size(value: float) -> str:
        # Only nothing at all is 100% less.
        return f"{min(-value, 99) if -100 < value < 0 else abs(value):,.0f}%"

    def worded(value: float) -> str:
        return f"{size(value)} {'less' if value < 0 else 'more'}"

    if high < 0 or low > 0:
        near, far = sorted((low, high), key=abs)
        return f"{worded(percent)} (probably between {size(near)} and {worded(far)})"
    middle = worded(percent) if abs(percent) >= 0.5 else "about the same"
    return f"{middle} (probably between {size(low)} less and {size(high)} more)"


def change_text(found: Comparison) -> str:
    """The difference with one interval: a percentage, unless the measure is a level."""
    if not math.isnan(found.percent):
        low, high = found.percent_low, found.percent_high
        if found.measure.endswith("_share"):  # A share cannot pass 1.
            high = min(high, 100 / float(np.mean(found.values[1])) - 100)
        if not found.is_clear:
            low, high = min(low, 0), max(high, 0)
        return percent_change_text(found.percent, low, high)
    least, most = (number_text(found, edge, "+") for edge in possible_interval(found))
    size = number_text(found, abs(found.difference)) + " dB" * (found.measure in _LEVELS)
    side = "lower" if found.difference < 0 else "higher"
    return f"{size} {side} (probably between {least} and {most})"


def possible_interval(found: Comparison) -> tuple[float, float]:
    """Nothing that is counted can fall by more than there was."""
    if found.measure in _LEVELS or math.isinf(found.low):
        return found.low, found.high
    return max(found.low, -float(np.mean(found.values[1]))), found.high


def sentences(found: Comparison) -> list[str]:
    first, second = (
        f"{number_text(found, float(np.mean(values)))} {name} ({counted(len(values), 'night')})"
        if values
        else f"no nights {name}"
        for name, values in zip(found.names, found.values, strict=True)
    )
    said = [f"{_capital(found.unit)}: {first}, and {second}."]
    if math.isinf(found.low):
        return [*said, f"That is too few nights to tell: each side needs at least {FEWEST_NIGHTS}."]
    said.append(f"That is {change_text(found)}.")
    if found.is_clear and found._is_mixed:
        return [*said, "But the nights were not measured alike, which may explain it."]
    if found.is_clear:
        side = "lower" if found.difference < 0 else "higher"
        return [*said, f"So it was clearly {side} {found.names[0]}."]
    nights = counted(int(min(found.nights_needed, _MOST_WORTH_NAMING)), "more night")
    more = f"About {nights} on each side would settle it."
    if found.nights_needed > _MOST_WORTH_NAMING:
        more = "One this small would take hundreds of nights to show."
    return [*said, f"So there is no clear difference. {more}"]


def compared(
    nights: Sequence[Night],
    sides: Sequence[bool | None],
    names: tuple[str, str],
    colours: tuple[str, str],
    measure: str,
    own_tags: Sequence[str] = (),
    notes: Sequence[str] = (),
) -> Comparison:
    """A night's side is True for the first, False for the second, and None for neither."""
    pairs = [(n, s) for n, s in zip(nights, sides, strict=True) if s is not None]
    if lacking := [n.name for n, _ in pairs if math.isnan(getattr(n.summary, measure))]:
        notes = [*notes, f"Left out, as they have no such figure: {listed(lacking)}."]
    pairs = [(n, s) for n, s in pairs if not math.isnan(getattr(n.summary, measure))]
    if guessed := [n.name for n, _ in pairs if GUESSED_NAMES in n.finding_codes]:
        notes = [*notes, f"Who is who is only a guess on these nights: {listed(guessed)}."]
    values = np.array([getattr(n.summary, measure) for n, _ in pairs], float)
    is_first = np.array([side for _, side in pairs], bool)
    days = days_of(nights, [night for night, _ in pairs])
    found = estimate(values, is_first, days, measure not in _LEVELS)
    together = _together([night for night, _ in pairs], is_first, names, own_tags)
    each = tuple(values[is_first].tolist()), tuple(values[~is_first].tolist())
    mixes = mixed([night for night, _ in pairs], measure)
    said = (*mixes, *together, *notes)
    return Comparison(measure, MEASURES[measure], names, each, *found, said, colours, bool(mixes))


def days_of(nights: Sequence[Night], chosen: Sequence[Night]) -> Any:
    """The days of some of `nights`, from the first. An undated night follows the one before it."""
    places = {id(night): place for place, night in enumerate(nights)}
    steps = [
        max(1, (b.date - a.date).days if a.date and b.date else places[id(b)] - places[id(a)])
        for a, b in pairwise(chosen)
    ]
    return np.cumsum([0.0, *steps])[: len(chosen)]


def mixed(nights: Sequence[Night], measure: str = "snore_index") -> list[str]:
    """A sentence for each setting in which the nights' results differ."""
    values: dict[str, dict[object, set[int]]] = {}
    for number, night in enumerate(nights):
        for part in night.parts:
            for setting, value in _settings(part.head).items():
                values.setdefault(setting, {}).setdefault(value, set()).add(number)
        if measure in ("mean_intensity", "max_intensity", "laeq", "l1", "l5", "l10"):
            unit = night.summary.intensity_unit
            values.setdefault("units of level", {}).setdefault(unit, set()).add(number)
    # Two names for the same weights are no mix, and the same name may hide two models.
    names, weights = values.pop("models", {}), values.pop("weights", {})
    if len(weights) > 1 and len(weights) >= len(names):
        named = {
            p.head.provenance.model_digest: p.head.model
            for n in nights
            for p in n.parts
            if p.head.provenance
        }
        values["models"] = {f"{named[str(d)]} [{d!s:.6}]": own for d, own in weights.items()}
    elif sum(map(len, weights.values())) < len(nights):
        values["models"] = names
    return [
        f"These nights mix {setting}: "
        + listed([f"{value} ({counted(len(own), 'night')})" for value, own in found.items()])
        + ". Analyse them all alike before you trust a difference."
        for setting, found in values.items()
        if len(found) > 1
    ]


def _settings(head: Timeline) -> dict[str, object]:
    """A result of format 1 or 2 knows only its model's name."""
    found: dict[str, object] = {"models": head.model or "a person's labels"}
    if made := head.provenance:
        found |= {
            "weights": made.model_digest,
            "sensitivities": f"{made.sensitivity:g}",
            "channels": "all" if made.channel is None else made.channel,
            "kinds of input": "recorded"
            if made.delay is None
            else f"live, {made.delay:g} s behind",
        }
    return found


def _together(
    nights: Sequence[Night], is_first: Any, names: tuple[str, str], own_tags: Sequence[str]
) -> list[str]:
    notes = []
    for tag in dict.fromkeys(tag for night in nights for tag in night.tags if tag not in own_tags):
        has = np.array([tag in night.tags for night in nights])
        if has.sum() < 2 or has.std() * is_first.std() == 0:
            continue
        if abs(correlation := np.corrcoef(has, is_first)[0, 1]) >= _TOGETHER:
            notes.append(
                f"“{tag}” nearly always comes on the nights {names[int(correlation < 0)]}, so "
                f"their effects cannot be told apart."
            )
    return notes
