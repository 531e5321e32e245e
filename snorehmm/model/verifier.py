"""The weights of a verifier, which judges each decoded sound again. `decoding.judge` runs it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from operator import mul

import numpy as np

from snorehmm.model.context import Layer
from snorehmm.runtime.arrays import Array

V1_CUES = (
    "evidence",
    "log duration",
    "log duration squared",
    "best neighbour",
    "best similar neighbour",
    "rhythm",
    "level below neighbours",
    "other sound nearby",
)


def cue_count(classes: int) -> int:
    return 4 * classes + 14


@dataclass(frozen=True, eq=False)
class Verifier:
    """A small network from a segment's cues to each class's log odds.

    The target class is chosen if its log odds against all the rest reach `threshold`.
    Even a certain verdict is right only `reliability` of the time.
    """

    hidden: Layer
    output: Layer
    threshold: float
    reliability: float

    def logits(self, values: Array) -> Array:
        hidden = np.maximum(_affine(values, self.hidden), 0)
        return _affine(hidden, self.output)


def log_odds(logits: Array, target: int) -> Array:
    """Of one class against all the rest, for each row."""
    return np.asarray(logits[:, target] - np.logaddexp.reduce(np.delete(logits, target, 1), 1))


def _affine(values: Array, layer: Layer) -> Array:
    # Not BLAS, whose last digits would depend on how many segments come at once.
    return np.asarray((values[:, :, None] * layer.weights).sum(axis=1) + layer.bias)


@dataclass(frozen=True)
class VerifierV1:
    """Of model format 1: for each rival class, a weight per cue and then a bias.

    Rivals need their own, since company makes a snore less likely to be an engine but not less
    likely to be a loud breath. A segment passes if its log odds against all reach `threshold`.
    """

    rivals: Mapping[str, tuple[float, ...]]
    threshold: float

    def log_odds(self, values: Sequence[float]) -> float:
        leads = [sum(map(mul, weights, (*values, 1))) for weights in self.rivals.values()]
        least: float = min(leads)
        return least - math.log(sum(math.exp(least - lead) for lead in leads))
