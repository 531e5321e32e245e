"""Snoring comes in bouts, so the last minute says what a doubtful sound is likely to be.

Only clear snores count as a sign of a bout. Doubts about one sleeper all lean the same way, and
would talk each other into one.
"""

import math

import numpy as np

from snorehmm.runtime.arrays import Array
from snorehmm.runtime.jit import kernel

_MEMORY_SECONDS = 60.0
# A sound counts as its chance to this power: 0.66 for a chance of 0.9, and 0.06 for an even one.
_CLEARNESS = 4
# The share of clear snores that changes nothing. It is also assumed of one sound before the first.
_NEUTRAL_SHARE = 0.1
# Log odds for each unit of the share's logarithm, and their limits. A lone snore loses little.
_GAIN, _MOST_LOST, _MOST_GAINED = 1.5, 0.6, 2.0
# A sound gains in full once a neighbour is this like it, and this likely a snore.
_FULL_LIKENESS = 0.3
# It gains nothing once the other half of its breath is this much likelier a snore.
_WHOLLY_OUTDONE = 0.75


class Bouts:
    """A fading tally of one recording's sounds, which must come in order."""

    def __init__(self, classes: int, target: int) -> None:
        self._target = target
        # For the target, its clear sounds. For each rival, its own sounds and the target's.
        self._tally = np.zeros(classes)
        self._seconds = 0.0

    def lean(self, logits: Array, ends: Array, outdone: Array, likeness: Array) -> None:
        """Move the target's `logits` in place, for sounds that end at `ends`; NaN skips one.

        `outdone` is how much likelier the other half of the same breath is a snore. One that is
        outdone gains less and is left out of the tally, so exhalations stay exhalations.
        """
        self._seconds = _lean(
            logits, ends, outdone, likeness, self._target, self._tally, self._seconds
        )


@kernel
def _lean(
    logits: Array,
    ends: Array,
    outdone: Array,
    likeness: Array,
    target: int,
    tally: Array,
    seconds: float,
) -> float:
    for row in range(len(logits)):
        if math.isnan(ends[row]):
            continue
        fading, seconds = math.exp((seconds - ends[row]) / _MEMORY_SECONDS), ends[row]
        peak = -np.inf
        for unit in range(len(tally)):
            tally[unit] *= fading
            peak = max(peak, logits[row, unit])
        trust = max(1 - outdone[row] / _WHOLLY_OUTDONE, 0) * min(likeness[row] / _FULL_LIKENESS, 1)
        own, rivals, leaned = math.exp(logits[row, target] - peak), 1e-300, 1e-300
        for unit in range(len(tally)):
            if unit != target:
                share = (tally[target] + _NEUTRAL_SHARE) / (tally[unit] + 1)
                shift = min(
                    max(_GAIN * math.log(share / _NEUTRAL_SHARE), -_MOST_LOST), _MOST_GAINED
                )
                odds = math.exp(logits[row, unit] - peak)
                rivals += odds
                leaned += odds * math.exp(-min(shift, shift * trust))
        if not outdone[row]:
            for unit in range(len(tally)):
                chance = (own + math.exp(logits[row, unit] - peak)) / (own + rivals)
                tally[unit] += (own / (own + rivals)) ** _CLEARNESS if unit == target else chance
        logits[row, target] += math.log(rivals / leaned)
    return seconds
