"""A second look at each segment of the target class, in the light of its neighbours.

Snores come in company: a doubtful one beside a clear and similar one is probably real, and a
doubtful one among other noises probably is not.
"""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from operator import mul
from typing import NamedTuple

from snorehmm.segments import Segment, joined

REACH_SECONDS = 8.0
CUES = (
    "evidence",
    "log duration",
    "log duration squared",
    "best neighbour",
    "best similar neighbour",
    "rhythm",
    "level below neighbours",
    "other sound nearby",
)
# Log odds that the highest sensitivity adds.
_FULL_LEANING = 3.0
_BREATH_SECONDS = 3.0
_LIKENESS_SCALE = 600.0


class Decoded(NamedTuple):
    """A segment with its runner-up class, mean margin for the target class, and mean cepstrum."""

    segment: Segment
    runner_up: str
    evidence: float
    cepstrum: Sequence[float]


class Reached(NamedTuple):
    """Decoding is final up to `seconds`, where a segment of `label` is still open."""

    seconds: float
    label: str


@dataclass(frozen=True)
class Verifier:
    """For each rival class, a logistic regression: a weight per cue, then a bias.

    Rivals need their own, since company makes a snore less likely to be an engine but not less
    likely to be a loud breath. A segment passes if its log odds against all reach `threshold`.
    """

    rivals: Mapping[str, tuple[float, ...]]
    threshold: float

    def log_odds(self, values: Sequence[float]) -> float:
        leads = [sum(map(mul, weights, (*values, 1))) for weights in self.rivals.values()]
        least: float = min(leads)
        return least - math.log(sum(math.exp(least - lead) for lead in leads))


def cues(candidate: Decoded, around: Sequence[Decoded], quiet: str | None) -> list[float]:
    """The values of `CUES`. Every cue about neighbours is zero for a lone sound."""
    own = candidate.segment
    start, end = own.start - REACH_SECONDS, own.end + REACH_SECONDS
    near = [d for d in around if start < d.segment.end <= end and d is not candidate]
    peers = [d for d in near if d.segment.label == own.label]
    support = [max(d.evidence, 0) for d in peers]
    likeness = [
        math.exp(-(math.dist(d.cepstrum, candidate.cepstrum) ** 2) / _LIKENESS_SCALE) for d in peers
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
        candidate.evidence,
        length,
        length**2,
        max(support, default=0),
        max((s * alike for s, alike in zip(support, likeness, strict=True)), default=0),
        rhythm,
        min(loudest - own.level_db, 20) / 10,
        math.log1p(din),
    ]


class Verification:
    """A stage from `Decoded` and `Reached` items to final segments.

    A rejected segment takes its runner-up class, and joins neighbours of that class.
    """

    def __init__(self, verifier: Verifier, target: str, quiet: str | None, leaning: float) -> None:
        self._verifier, self._target, self._quiet = verifier, target, quiet
        self._threshold = verifier.threshold - _FULL_LEANING * leaning
        self._past: deque[Decoded] = deque()
        self._waiting: deque[Decoded] = deque()
        self._held: Segment | None = None
        self._held_was_rejected = False

    def push(self, item: Decoded | Reached) -> list[Segment]:
        if isinstance(item, Decoded):
            self._waiting.append(item)
            return []
        ready = self._decide(item.seconds)
        may_grow = (
            self._held
            and self._held.label != self._target
            and (self._waiting or item.label in (self._target, self._held.label))
        )
        return ready if may_grow else ready + self._release()

    def close(self) -> list[Segment]:
        return self._decide(math.inf) + self._release()

    def _decide(self, reached: float) -> list[Segment]:
        ready = []
        while self._waiting:
            item = self._waiting[0]
            segment, is_rejected = item.segment, False
            if segment.label == self._target:
                if segment.end + REACH_SECONDS >= reached:
                    break
                segment = self._judged(item)
                is_rejected = segment.label != self._target
            held = self._held
            if held and held.label == segment.label and (is_rejected or self._held_was_rejected):
                segment = joined(held, segment)
            else:
                ready += self._release()
            self._held, self._held_was_rejected = segment, is_rejected
            self._past.append(self._waiting.popleft())
            while self._past[0].segment.end < item.segment.end - REACH_SECONDS:
                self._past.popleft()
        return ready

    def _judged(self, item: Decoded) -> Segment:
        odds = self._verifier.log_odds(cues(item, [*self._past, *self._waiting], self._quiet))
        probability = (1 + math.tanh(odds / 2)) / 2
        if odds >= self._threshold:
            return replace(item.segment, confidence=probability)
        return replace(item.segment, label=item.runner_up, confidence=1 - probability)

    def _release(self) -> list[Segment]:
        held, self._held = self._held, None
        return [held] if held else []
