"""Which time was heard. Every measure and score that needs to know asks here.

Time outside a result was not looked at. Within it, a mute, lost sound, or a stretch that is
excluded or marked as not the sleeper's was not heard. A noise gate gives digital silence too, but
only because the room was quiet, so its short closings count as heard.
"""

import math
from collections.abc import Sequence

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import EXCLUDED, NOT_SLEEPER, Segment, united

# A gate closes for less than this, and closes again within it.
_GATE_SECONDS = 8.0


def unheard_spans(segments: Sequence[Segment]) -> Array:
    """Rows of start and end, in order and apart."""
    spans = np.array(united((s.start, s.end) for s in segments if s.level_db == -math.inf)).reshape(
        -1, 2
    )
    is_short = spans[:, 1] - spans[:, 0] < _GATE_SECONDS
    is_close = np.pad(spans[1:, 0] - spans[:-1, 1] < _GATE_SECONDS, 1)[: len(spans) + 1]
    mutes = spans[~(is_short & (is_close[:-1] | is_close[1:]))].tolist()
    drowned = [(s.start, s.end) for s in segments if s.kind in (NOT_SLEEPER, EXCLUDED)]
    return np.array(united([*map(tuple, mutes), *drowned])).reshape(-1, 2)


def covered(spans: Array, starts: Array | float, ends: Array | float) -> Array:
    """The seconds between each start and end that `spans`, in order and apart, cover."""
    if not len(spans):
        return np.zeros(np.shape(starts))
    running = np.repeat(np.append(0, np.cumsum(np.diff(spans))), 2)[1:-1]
    before, after = (np.interp(times, spans.ravel(), running) for times in (starts, ends))
    return np.asarray(after - before)
