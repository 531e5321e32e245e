"""The verifier of new models: one hidden layer from a segment's cues to each class's logit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from snorehmm import checks
from snorehmm.container import Arrays
from snorehmm.model.layout import Layout
from snorehmm.model.verifiers import cues
from snorehmm.model.verifiers.bouts import Bouts, BoutTracker
from snorehmm.model.verifiers.protocol import Decoded
from snorehmm.nets.layers import Affine
from snorehmm.runtime.arrays import Array
from snorehmm.segments import CONTINUOUS, Segment

# Log odds that the highest sensitivity adds.
_FULL_BIAS = 2.0


class Fallback(NamedTuple):
    """A sound is of one of the `classes` only if the decoder agrees, and else of the class `name`.

    It also needs the share `least` of the probability that is not the target's or the quiet one's.
    """

    name: str
    least: float
    classes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class NeuralVerifier:
    """A sound is of the target class if its log odds against all the rest reach `threshold`.

    In those odds, each class in `rival_weights` counts by its weight. A sound that falls short
    takes the likeliest other class, and a `fallback` may overrule that. Its confidence is its
    class's probability times `reliability`, which is how often the surest decisions were right on
    held-out data.
    """

    kind: ClassVar[str] = "neural"

    hidden: Affine
    output: Affine
    threshold: float
    reliability: float
    bouts: Bouts | None = None
    fallback: Fallback | None = None
    rival_weights: Mapping[str, float] = field(default_factory=dict)

    @staticmethod
    def evidence(scores: Array, layout: Layout, scale: float) -> Array:
        return cues.class_evidence(scores, layout, scale)

    def logits(self, values: Array) -> Array:
        return _applied(self.output, np.maximum(_applied(self.hidden, values), 0))

    def relabeller(self, layout: Layout, sensitivity_bias: float) -> "NeuralRelabeller":
        return NeuralRelabeller(self, layout, sensitivity_bias)

    def stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        header = {
            "threshold": self.threshold,
            "reliability": self.reliability,
            "bouts": self.bouts and asdict(self.bouts),
            "fallback": self.fallback and self.fallback._asdict(),
            "rival_weights": dict(self.rival_weights),
        }
        return header, self.hidden.stored("hidden") | self.output.stored("output")

    @classmethod
    def restored(cls, header: Mapping[str, Any], arrays: Arrays, layout: Layout) -> Self:
        classes, bouts, fallback = len(layout.names), header["bouts"], header["fallback"]
        if fallback:
            for name in (fallback["name"], *fallback["classes"]):
                checks.one_of("A class of the fallback", name, layout.names)
            least = checks.number("least", fallback["least"], 0, 1)
            fallback = Fallback(fallback["name"], least, tuple(fallback["classes"]))
        rival_weights = dict(header.get("rival_weights", {}))
        for name, weight in rival_weights.items():
            checks.one_of("A rival", name, [n for n in layout.names if n != layout.target])
            checks.number("A rival's weight", weight, 1e-3, 1e3)
        hidden = Affine.restored(arrays, "hidden", cues.cue_count(classes), None)
        return cls(
            hidden,
            Affine.restored(arrays, "output", len(hidden.bias), classes),
            checks.number("The threshold", header["threshold"], -100, 100),
            checks.number("The reliability", header["reliability"], 0, 1),
            # Every setting must be there: a default could change under the file's owner.
            bouts and Bouts(**{name: bouts[name] for name in vars(Bouts())}),
            fallback,
            rival_weights,
        )


def log_odds(logits: Array, target: int) -> Array:
    """Of one class against all the rest, for each row."""
    return np.asarray(logits[:, target] - np.logaddexp.reduce(np.delete(logits, target, 1), 1))


def _applied(layer: Affine, values: Array) -> Array:
    # Not BLAS, whose last digits would depend on how many segments come at once.
    return np.asarray((values[:, :, None] * layer.weights).sum(axis=1) + layer.bias)


class NeuralRelabeller:
    def __init__(self, verifier: NeuralVerifier, layout: Layout, sensitivity_bias: float) -> None:
        self.target, self.verified = layout.target, frozenset(layout.names) - {layout.quiet}
        self.reach, self.patience = cues.REACH_SECONDS, cues.REACH_SECONDS + 4
        # Only the default's kin have a fallback. In other networks a sound may really be so brief.
        self.bridges = self.verified & {*CONTINUOUS} if verifier.fallback else frozenset()
        self._verifier, self._layout = verifier, layout
        self._min_seconds = np.array([s.min_seconds for s in layout.network.classes.values()])
        self._threshold = verifier.threshold - _FULL_BIAS * sensitivity_bias
        self._log_weights = np.log([verifier.rival_weights.get(n, 1) for n in layout.names])
        self._bouts = verifier.bouts and BoutTracker(
            verifier.bouts, len(layout.names), layout.target_unit
        )

    def __call__(self, items: Sequence[Decoded], chosen: range) -> list[Segment]:
        names, target = self._layout.names, self._layout.target_unit
        segments = [items[index].segment for index in chosen]
        logits = self._logits(cues.cues(items, chosen, names, self._layout.quiet), segments)
        odds = np.exp(logits - logits.max(axis=1, keepdims=True))
        confidences = self._verifier.reliability * odds / odds.sum(axis=1, keepdims=True)
        # The threshold alone decides for or against the target.
        ranks = odds.copy()
        is_target = log_odds(logits + self._log_weights, target) >= self._threshold
        ranks[:, target] = np.where(is_target, np.inf, -1)
        units = np.array([names.index(s.label) for s in segments])
        winners = np.where(self._allowed(segments, units), ranks, -np.inf).argmax(axis=1)
        if fallback := self._verifier.fallback:
            winners = self._agreed(units, winners, odds, fallback)
        return [
            replace(segment, label=names[winner], confidence=row[winner])
            if segment.label in self.verified
            else segment
            for segment, winner, row in zip(
                segments, winners.tolist(), confidences.tolist(), strict=True
            )
        ]

    def _logits(self, values: Array, segments: Sequence[Segment]) -> Array:
        logits = self._verifier.logits(values)
        if self._bouts:
            ends = np.array([s.end if s.label in self.verified else math.nan for s in segments])
            single = values[:, -cues.SINGLE_CUES :]
            leads = np.maximum(single[:, cues.LEAD_BEFORE], single[:, cues.LEAD_AFTER])
            self._bouts.shift(logits, ends, leads, single[:, cues.BEST_SIMILAR_TARGET].copy())
        return logits

    def _agreed(self, units: Array, winners: Array, odds: Array, fallback: Fallback) -> Array:
        """The verifier knows few long or strange sounds, so alone it may not name one."""
        layout, target = self._layout, self._layout.target_unit
        is_rival = ~np.isin(layout.names, [layout.target, layout.quiet or layout.target])
        is_disputed = (units != winners) & (units != target)
        own, rivals = odds[np.arange(len(odds)), winners], odds[:, is_rival].sum(axis=1)
        is_guarded = np.isin(layout.names, fallback.classes)[winners]
        falls_back = is_guarded & (is_disputed | (own < fallback.least * rivals))
        return np.where(falls_back, layout.names.index(fallback.name), winners)

    def _allowed(self, segments: Sequence[Segment], units: Array) -> Array:
        """(segments, classes): its own class, and those whose minimum duration it reaches."""
        layout = self._layout
        is_allowed = np.array([[round(s.duration, 6)] for s in segments]) >= self._min_seconds
        # A faint breath can show in a few bands and not in the level, which is all that the cues
        # have. Only the target is proposed on weak evidence, so only it may become silence.
        if layout.quiet:
            is_allowed[:, layout.names.index(layout.quiet)] &= units == layout.target_unit
        is_allowed[np.arange(len(segments)), units] = True
        return np.asarray(is_allowed)
