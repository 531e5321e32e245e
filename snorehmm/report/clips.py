"""Short clips of chosen snores, so that a reader can check by ear."""

import io
import math
import wave
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from snorehmm.audio.mono import excerpts
from snorehmm.audio.reader import Reader
from snorehmm.segments import Segment

_RATE, _EACH, _MARGIN_SECONDS, _LONGEST_SECONDS = 16_000, 3, 0.7, 6.0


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


def samples(snores: Sequence[Segment], reader: Reader) -> list[Sample]:
    """Each is brought to the same peak, so that faint ones can be heard."""
    picks = chosen(snores)
    spans = [
        (
            max(0, s.start - _MARGIN_SECONDS),
            min(s.end, s.start + _LONGEST_SECONDS) + _MARGIN_SECONDS,
        )
        for _, s in picks
    ]
    files = {}
    for index, sound in excerpts(reader, _RATE, spans):
        files[index] = io.BytesIO()
        with wave.open(files[index], "wb") as file:
            file.setparams((1, 2, _RATE, 0, "NONE", ""))
            file.writeframes(
                (sound * 16_000 / max(np.abs(sound).max(), 1e-9)).astype("<i2").tobytes()
            )
    return [Sample(*pick, files[index].getvalue()) for index, pick in enumerate(picks)]
