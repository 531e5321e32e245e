"""The last step of verification: from each sound's logits to its class and confidence."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from snorehmm.core import checks
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import Segment
from snorehmm.model.layout import Layout
from snorehmm.model.verifiers import features
from snorehmm.model.verifiers.bouts import Bouts, BoutTracker

# The highest sensitivity lowers the threshold by this many nats.
FULL_BIAS = 2.0


class Fallback(NamedTuple):
    """A sound that is doubtfully of one of the `classes` gets the class `name` instead.

    It is doubtful if Viterbi found neither that class nor the target. It is also doubtful if it
    has under the share `least` of the probability left after the target and quiet classes.
    """

    name: str
    least: float
    classes: tuple[str, ...]


@dataclass(frozen=True)
class Decision:
    """Every setting of the decision, in the order in which `Decider` applies them.

    Attributes
    ----------
    bouts : Bouts, optional
        Shifts the target's logit by its share of the recent sounds.
    rival_weights : dict
        A rival is any class but the target. Its probability counts against the target with this
        weight, or with 1 if it is not listed.
    threshold : float
        A sound is of the target class if its log odds against its rivals reach this. Otherwise
        it gets the likeliest rival whose minimum duration it reaches.
    fallback : Fallback, optional
        Overrules a doubtful rival.
    reliability : float
        A sound's confidence is its class's probability times this, which is how often the surest
        decisions were right on held-out data.
    """

    bouts: Bouts | None = None
    rival_weights: Mapping[str, float] = field(default_factory=dict)
    threshold: float = 0.0
    fallback: Fallback | None = None
    reliability: float = 1.0

    def stored(self) -> dict[str, Any]:
        fallback = self.fallback and self.fallback._asdict()
        return asdict(self) | {"fallback": fallback}

    @classmethod
    def restored(cls, header: Mapping[str, Any], layout: Layout) -> Self:
        bouts, fallback = header["bouts"], header["fallback"]
        if fallback:
            for name in (fallback["name"], *fallback["classes"]):
                checks.one_of("A class of the fallback", name, layout.names)
            least = checks.number("least", fallback["least"], 0, 1)
            fallback = Fallback(fallback["name"], least, tuple(fallback["classes"]))
        rival_weights = dict(header.get("rival_weights", {}))
        for name, weight in rival_weights.items():
            checks.one_of("A rival", name, [n for n in layout.names if n != layout.target])
            checks.number("A rival's weight", weight, 1e-3, 1e3)
        return cls(
            # Every setting must be in the file, or a later default would change the model.
            bouts and Bouts(**{name: bouts[name] for name in vars(Bouts())}),
            rival_weights,
            checks.number("The threshold", header["threshold"], -100, 100),
            fallback,
            checks.number("The reliability", header["reliability"], 0, 1),
        )


def log_odds(logits: Array, target: int) -> Array:
    """The log odds of one class against all the rest, for each row."""
    return np.asarray(logits[:, target] - np.logaddexp.reduce(np.delete(logits, target, 1), 1))


class Decider:
    """Applies a `Decision` to one recording's segments, which must come in order."""

    def __init__(self, decision: Decision, layout: Layout, sensitivity_bias: float) -> None:
        self._decision, self._layout = decision, layout
        self._min_seconds = np.array([s.min_seconds for s in layout.network.classes.values()])
        self._threshold = decision.threshold - FULL_BIAS * sensitivity_bias
        self._log_weights = np.log([decision.rival_weights.get(n, 1) for n in layout.names])
        self._bouts = decision.bouts and BoutTracker(
            decision.bouts, len(layout.names), layout.target_unit
        )

    def __call__(self, segments: Sequence[Segment], values: Array, logits: Array) -> list[Segment]:
        """`values` are the verifier's features of each segment. Quiet segments stay as they are."""
        names, target, quiet = self._layout.names, self._layout.target_unit, self._layout.quiet
        if self._bouts:
            ends = np.array([np.nan if s.label == quiet else s.end for s in segments])
            single = values[:, -features.SINGLE_FEATURES :]
            leads = np.maximum(single[:, features.LEAD_BEFORE], single[:, features.LEAD_AFTER])
            self._bouts.shift(logits, ends, leads, single[:, features.BEST_SIMILAR_TARGET].copy())
        odds = np.exp(logits - logits.max(axis=1, keepdims=True))
        ranks, is_target = (
            odds.copy(),
            log_odds(logits + self._log_weights, target) >= self._threshold,
        )
        ranks[:, target] = np.where(is_target, np.inf, -1)
        units = np.array([names.index(s.label) for s in segments])
        winners = np.where(self._allowed(segments, units), ranks, -np.inf).argmax(axis=1)
        if fallback := self._decision.fallback:
            winners = self._with_fallback(units, winners, odds, fallback)
        confidences = self._decision.reliability * odds / odds.sum(axis=1, keepdims=True)
        return [
            s if s.label == quiet else replace(s, label=names[winner], confidence=row[winner])
            for s, winner, row in zip(segments, winners.tolist(), confidences.tolist(), strict=True)
        ]

    def _allowed(self, segments: Sequence[Segment], units: Array) -> Array:
        """(segments, classes): each one's own class, and those whose minimum duration it has."""
        layout = self._layout
        is_allowed = np.array([[round(s.duration, 6)] for s in segments]) >= self._min_seconds
        # The verifier sees levels but not bands, so it would take a faint breath for silence. Only
        # the target is decoded on weak evidence, so only a target segment may become silence.
        if layout.quiet:
            is_allowed[:, layout.names.index(layout.quiet)] &= units == layout.target_unit
        is_allowed[np.arange(len(segments)), units] = True
        return np.asarray(is_allowed)

    def _with_fallback(
        self, units: Array, winners: Array, odds: Array, fallback: Fallback
    ) -> Array:
        layout, target = self._layout, self._layout.target_unit
        is_sound = ~np.isin(layout.names, [layout.target, layout.quiet or layout.target])
        is_disputed = (units != winners) & (units != target)
        own, rest = odds[np.arange(len(odds)), winners], odds[:, is_sound].sum(axis=1)
        is_guarded = np.isin(layout.names, fallback.classes)[winners]
        falls_back = is_guarded & (is_disputed | (own < fallback.least * rest))
        return np.where(falls_back, layout.names.index(fallback.name), winners)
