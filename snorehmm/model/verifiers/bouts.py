"""A prior for the target class that follows its share of the recent sounds.

Snoring comes in bouts, so the last minute says what an uncertain sound is likely to be.
docs/method.md has the equations.
"""

import math
from dataclasses import astuple, dataclass

import numpy as np

from snorehmm.core import checks
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.jit import kernel


@dataclass(frozen=True)
class Bouts:
    """The settings, which a model's file holds. The defaults are those of new models.

    Attributes
    ----------
    decay_seconds : float
        The time constant with which the counts of past sounds decay.
    exponent : int
        A sound counts as a snore by its probability to this power. Count only confident snores:
        uncertain ones are correlated, and would reinforce each other.
    neutral_share : float
        The share of snores at which the odds do not move. It is also assumed of one sound before
        the first.
    gain : float
        Nats of log odds per nat of that share.
    most_lost, most_gained : float
        The limits of the shift, in nats. The first is small, so that a lone snore survives.
    full_similarity : float
        A sound gains in full once its feature `BEST_SIMILAR_TARGET` reaches this.
    full_lead : float
        It gains nothing once the other half of its breath is this much likelier a snore.
    """

    decay_seconds: float = 60.0
    exponent: int = 4
    neutral_share: float = 0.1
    gain: float = 1.5
    most_lost: float = 0.6
    most_gained: float = 2.0
    full_similarity: float = 0.3
    full_lead: float = 0.75

    def __post_init__(self) -> None:
        checks.whole_number("exponent", self.exponent, 1, 64)
        for name in ("decay_seconds", "neutral_share", "full_similarity", "full_lead"):
            object.__setattr__(self, name, checks.number(name, getattr(self, name), 1e-6, 1e6))
        for name in ("gain", "most_lost", "most_gained"):
            object.__setattr__(self, name, checks.number(name, getattr(self, name), 0, 100))


class BoutTracker:
    """Decaying counts of one recording's sounds, which must come in order."""

    def __init__(self, bouts: Bouts, classes: int, target: int) -> None:
        self._settings, self._target = astuple(bouts), target
        # The target's entry counts its confident sounds. A rival's counts its own and the target's.
        self._counts = np.zeros(classes)
        self._seconds = 0.0

    def shift(self, logits: Array, ends: Array, leads: Array, similarities: Array) -> None:
        """Move the target's `logits` in place, for sounds that end at `ends`; NaN skips one.

        `leads` say how much likelier the other half of each breath is a snore. A sound with such
        a neighbour gains less and is not counted, so an exhalation does not become a snore.
        """
        state = self._target, self._counts, self._seconds
        self._seconds = _shift(logits, ends, leads, similarities, *state, *self._settings)


@kernel
def _shift(
    logits: Array,
    ends: Array,
    leads: Array,
    similarities: Array,
    target: int,
    counts: Array,
    seconds: float,
    decay_seconds: float,
    exponent: int,
    neutral_share: float,
    gain: float,
    most_lost: float,
    most_gained: float,
    full_similarity: float,
    full_lead: float,
) -> float:
    for row in range(len(logits)):
        if math.isnan(ends[row]):
            continue
        decay, seconds = math.exp((seconds - ends[row]) / decay_seconds), ends[row]
        peak = -np.inf
        for unit in range(len(counts)):
            counts[unit] *= decay
            peak = max(peak, logits[row, unit])
        weight = max(1 - leads[row] / full_lead, 0) * min(similarities[row] / full_similarity, 1)
        own, rivals, shifted_rivals = math.exp(logits[row, target] - peak), 1e-300, 1e-300
        for unit in range(len(counts)):
            if unit != target:
                share = (counts[target] + neutral_share) / (counts[unit] + 1)
                shift = min(max(gain * math.log(share / neutral_share), -most_lost), most_gained)
                odds = math.exp(logits[row, unit] - peak)
                rivals += odds
                shifted_rivals += odds * math.exp(-min(shift, shift * weight))
        if not leads[row]:
            for unit in range(len(counts)):
                either = (own + math.exp(logits[row, unit] - peak)) / (own + rivals)
                counts[unit] += (own / (own + rivals)) ** exponent if unit == target else either
        logits[row, target] += math.log(rivals / shifted_rivals)
    return seconds
