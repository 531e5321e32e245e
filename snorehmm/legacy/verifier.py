"""The verifier of model format 1. It is linear, and can only reject a segment of the target."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from operator import mul
from typing import Any, ClassVar, Self

import numpy as np

from snorehmm.core import checks
from snorehmm.core.container import Arrays
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import Segment
from snorehmm.model.layout import Layout
from snorehmm.model.verifiers.protocol import Decoded

FEATURES = (
    "evidence",
    "log duration",
    "log duration squared",
    "best neighbour",
    "best similar neighbour",
    "rhythm",
    "level below neighbours",
    "other sound nearby",
)
REACH_SECONDS = 8.0
# Log odds that the highest sensitivity adds.
_FULL_BIAS = 3.0
_BREATH_SECONDS = 3.0
_SIMILARITY_SCALE = 600.0


def features(candidate: Decoded, around: Sequence[Decoded], quiet: str | None) -> list[float]:
    """The values of `FEATURES`. Every feature about neighbours is zero for a lone sound."""
    own = candidate.segment
    start, end = own.start - REACH_SECONDS, own.end + REACH_SECONDS
    near = [d for d in around if start < d.segment.end <= end and d is not candidate]
    peers = [d for d in near if d.segment.label == own.label]
    support = [max(d.evidence[0], 0) for d in peers]
    similarities = [
        math.exp(-(math.dist(d.cepstrum, candidate.cepstrum) ** 2) / _SIMILARITY_SCALE)
        for d in peers
    ]

    before = sum(d.segment.start < own.start for d in peers)
    rhythm = 0.0
    if 0 < before < len(peers):
        gaps = own.start - peers[before - 1].segment.start, peers[before].segment.start - own.start
        rhythm = (min(gaps) / max(gaps)) ** 2 * min(support[before - 1 : before + 1])
    same_breath = [
        s.level_db
        for s in (d.segment for d in peers)
        if max(own.start - s.end, s.start - own.end) < _BREATH_SECONDS
    ]
    loudest = max([-200, own.level_db, *same_breath])
    din = sum(
        d.segment.end - max(d.segment.start, start)
        for d in near
        if d.segment.label not in (own.label, quiet) and d.segment.level_db > own.level_db - 6
    )
    length = math.log(max(own.duration, 0.01))
    return [
        candidate.evidence[0],
        length,
        length**2,
        max(support, default=0),
        max((s * alike for s, alike in zip(support, similarities, strict=True)), default=0),
        rhythm,
        min(loudest - own.level_db, 20) / 10,
        math.log1p(din),
    ]


@dataclass(frozen=True)
class LinearVerifier:
    """For each rival class, a weight per feature and then a bias.

    A segment passes if its log odds against all of them reach `threshold`.
    """

    kind: ClassVar[str] = "linear"

    rivals: Mapping[str, tuple[float, ...]]
    threshold: float

    @staticmethod
    def evidence(scores: Array, layout: Layout, scale: float) -> Array:
        """The target's lead over its best rival, clipped so that no frame decides alone."""
        firsts = layout.units.searchsorted(np.arange(len(layout.names)))
        by_class, target = np.maximum.reduceat(scores, firsts, axis=1), layout.target_unit
        rivals = np.delete(by_class, target, axis=1).max(axis=1, initial=-np.inf)
        return np.asarray(np.clip((by_class[:, target] - rivals) / 2, -3, 6))[:, None]

    def log_odds(self, values: Sequence[float]) -> float:
        pairwise = [sum(map(mul, weights, (*values, 1))) for weights in self.rivals.values()]
        least: float = min(pairwise)
        return least - math.log(sum(math.exp(least - odds) for odds in pairwise))

    def relabeller(self, layout: Layout, sensitivity_bias: float) -> "LinearRelabeller":
        return LinearRelabeller(self, layout.target, layout.quiet, sensitivity_bias)

    def stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        return {"rivals": dict(self.rivals), "threshold": self.threshold}, {}

    @classmethod
    def restored(cls, header: Mapping[str, Any], arrays: Arrays, layout: Layout) -> Self:
        rivals = header["rivals"]
        if {len(weights) for weights in rivals.values()} != {len(FEATURES) + 1}:
            raise ValueError(f"the verifier needs {len(FEATURES) + 1} weights for each rival")
        checked = {
            k: tuple(checks.number("A weight", w, -1e5, 1e5) for w in row)
            for k, row in rivals.items()
        }
        return cls(checked, checks.number("The threshold", header["threshold"], -100, 100))


class LinearRelabeller:
    """A rejected segment takes its runner-up class."""

    def __init__(
        self, verifier: LinearVerifier, target: str, quiet: str | None, sensitivity_bias: float
    ) -> None:
        self.reach, self.verified = REACH_SECONDS, frozenset([target])
        self.target, self.patience, self.bridges = target, 0.0, frozenset[str]()
        self._verifier, self._quiet = verifier, quiet
        self._threshold = verifier.threshold - _FULL_BIAS * sensitivity_bias

    def __call__(self, items: Sequence[Decoded], chosen: range) -> list[Segment]:
        return [self._relabelled(items[index], items) for index in chosen]

    def _relabelled(self, item: Decoded, around: Sequence[Decoded]) -> Segment:
        if item.segment.label not in self.verified:
            return item.segment
        odds = self._verifier.log_odds(features(item, around, self._quiet))
        probability = (1 + math.tanh(odds / 2)) / 2
        if odds >= self._threshold:
            return replace(item.segment, confidence=probability)
        return replace(item.segment, label=item.runner_up, confidence=1 - probability)
