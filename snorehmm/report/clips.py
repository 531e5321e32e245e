"""Short clips of chosen snores, so that a reader can check by ear."""

import io
import math
import wave
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from snorehmm.audio.mono import excerpts
from snorehmm.audio.reader import Reader
from snorehmm.measures.heard import covered
from snorehmm.runtime.arrays import Array
from snorehmm.segments import SPEECH, Segment, Timeline, is_of, united

_RATE, _EACH, _MARGIN_SECONDS, _LONGEST_SECONDS = 16_000, 3, 0.7, 6.0
# Talk may go on under a snore, or be taken for other sound, so clips keep well away from it.
_SPEECH_MARGIN = 10.0


class Sample(NamedTuple):
    kind: str
    snore: Segment
    wav: bytes


def chosen(snores: Sequence[Segment]) -> list[tuple[str, Segment]]:
    """No snore is used twice."""
    left = sorted((s for s in snores if math.isfinite(s.level_db)), key=lambda s: -s.level_db)
    left = left or list(snores)
    each, middle = max(1, min(_EACH, len(left) // 3)), left[len(left) // 2].level_db if left else 0
    picks = []
    for kind, key in (
        ("Loudest", lambda s: -s.level_db),
        ("Least certain", lambda s: s.confidence),
        ("Typical", lambda s: abs(s.level_db - middle)),
    ):
        left.sort(key=key)
        picks += [(kind, snore) for snore in left[:each]]
        left = left[each:]
    return sorted(picks, key=lambda pick: ("Loudest", "Typical", "Least certain").index(pick[0]))


def talk(timeline: Timeline) -> Array:
    """Rows of start and end: speech, even if it was filtered out, and the time around it."""
    spoken = (s for s in (*timeline.segments, *timeline.set_aside) if is_of(s, [SPEECH]))
    spans = united((s.start - _SPEECH_MARGIN, s.end + _SPEECH_MARGIN) for s in spoken)
    return np.reshape(spans, (-1, 2))


def _span(snore: Segment) -> tuple[float, float]:
    end = min(snore.end, snore.start + _LONGEST_SECONDS)
    return max(0, snore.start - _MARGIN_SECONDS), end + _MARGIN_SECONDS


def samples(snores: Sequence[Segment], avoided: Array, reader: Reader) -> list[Sample]:
    """None reaches into the `avoided` spans. All are brought to the same peak."""
    is_clear = covered(avoided, *np.reshape(list(map(_span, snores)), (-1, 2)).T) == 0
    picks = chosen(list(compress(snores, is_clear)))
    spans = [_span(snore) for _, snore in picks]
    files = {}
    for index, sound in excerpts(reader, _RATE, spans):
        files[index] = io.BytesIO()
        with wave.open(files[index], "wb") as file:
            file.setparams((1, 2, _RATE, 0, "NONE", ""))
            file.writeframes(
                (sound * 16_000 / max(np.abs(sound).max(), 1e-9)).astype("<i2").tobytes()
            )
    return [Sample(*pick, files[index].getvalue()) for index, pick in enumerate(picks)]
