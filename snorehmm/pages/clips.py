"""Short clips of chosen snores, so that a reader can check by ear."""

import math
from collections.abc import Sequence
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from snorehmm.core.files import explained
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import SNORE, Segment, Timeline
from snorehmm.io.audio.mono import excerpts
from snorehmm.io.audio.reader import Reader
from snorehmm.results.measures.clips import (
    EACH,
    KINDS,
    RATE,
    clip_span,
    kept_clips,
    talk,
    wav_bytes,
)
from snorehmm.results.measures.heard import covered


class Sample(NamedTuple):
    kind: str
    snore: Segment
    wav: bytes


def chosen(snores: Sequence[Segment]) -> list[tuple[str, Segment]]:
    """No snore is used twice."""
    left = sorted((s for s in snores if math.isfinite(s.level_db)), key=lambda s: -s.level_db)
    left = left or list(snores)
    each, middle = max(1, min(EACH, len(left) // 3)), left[len(left) // 2].level_db if left else 0
    picks = []
    for kind, key in (
        ("Loudest", lambda s: -s.level_db),
        ("Least certain", lambda s: s.confidence),
        ("Typical", lambda s: abs(s.level_db - middle)),
    ):
        left.sort(key=key)
        picks += [(kind, snore) for snore in left[:each]]
        left = left[each:]
    return sorted(picks, key=lambda pick: KINDS.index(pick[0]))


def samples(snores: Sequence[Segment], avoided: Array, reader: Reader) -> list[Sample]:
    """None reaches into the `avoided` spans. All are brought to the same peak."""
    is_clear = covered(avoided, *np.reshape(list(map(clip_span, snores)), (-1, 2)).T) == 0
    picks = chosen(list(compress(snores, is_clear)))
    spans = [clip_span(snore) for _, snore in picks]
    sounds = {index: wav_bytes(sound) for index, sound in excerpts(reader, RATE, spans)}
    return [Sample(*pick, sounds[index]) for index, pick in enumerate(picks)]


def kept_samples(folder: Path, timeline: Timeline) -> list[Sample]:
    """Those that `listen` kept in this folder, and that still mark a snore."""
    found, avoided = [], talk(timeline)
    for kind, middle, path in kept_clips(folder):
        snore = next((s for s in timeline.segments if s.start <= middle <= s.end), None)
        if snore and snore.label == SNORE and not covered(avoided, *clip_span(snore)):
            with explained(f"Cannot read {path}"):
                found.append(Sample(kind, snore, path.read_bytes()))
    return found
