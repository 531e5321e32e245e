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


def _chosen(snores: Sequence[Segment], is_solo: Sequence[bool]) -> list[tuple[str, Segment]]:
    """No snore is used twice. The typical ones stand for a voice, so they are solos if any are."""
    shared = {snore for snore, solo in zip(snores, is_solo, strict=True) if not solo}
    left = sorted((s for s in snores if math.isfinite(s.level_db)), key=lambda s: -s.level_db)
    left = left or list(snores)
    each, middle = max(1, min(EACH, len(left) // 3)), left[len(left) // 2].level_db if left else 0
    picks = []
    for kind, key in (
        ("Loudest", lambda s: -s.level_db),
        ("Typical", lambda s: (s in shared, abs(s.level_db - middle))),
        ("Least certain", lambda s: s.confidence),
    ):
        left.sort(key=key)
        picks += [(kind, s) for s in left[:each] if kind != "Typical" or s not in shared]
        left = left[each:]
    return picks


def samples(
    snores: Sequence[Segment], avoided: Array, partners: Array, reader: Reader
) -> list[Sample]:
    """None reaches into the `avoided` spans. `partners` are the other sleeper's snores."""
    edges = np.reshape(list(map(clip_span, snores)), (-1, 2)).T
    is_clear, is_solo = (covered(spans, *edges) == 0 for spans in (avoided, partners))
    picks = _chosen(list(compress(snores, is_clear)), is_solo[is_clear].tolist())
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
