"""Only the labelled parts of a long recording, so that a few corrections cost a few seconds."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import cropped, decibels, united
from snorehmm.features.settings import FeatureSettings
from snorehmm.io.audio.mono import excerpts, mono_samples
from snorehmm.io.audio.reader import Reader
from snorehmm.results.measures.identity import level_difference
from snorehmm.training.data.recordings import Labelled

# The sliding mean, the noise floor and the verifier all reach about this far.
_MARGIN_SECONDS = 24.0
# Excerpts are held in memory, so more than this is read from the recording as it is.
_MOST_SECONDS = 3600.0
# Opening a long M4A takes as long as decoding minutes of it, so more excerpts take one pass.
_MOST_SEEKS = 16


def in_excerpts(recording: Labelled, settings: FeatureSettings) -> list[Labelled]:
    """Excerpts around a corrected result's checked stretches. Other recordings stay whole."""
    result, rate = recording.result, settings.sample_rate
    if result is None or settings.normalisation == "recording" or recording.reader.columns:
        return [recording]
    margin = max(_MARGIN_SECONDS, settings.normalisation_seconds / 2)
    spans = united((max(0, int(s.start - margin)), s.end + margin) for s in recording.segments)
    if sum(end - start for start, end in spans) > _MOST_SECONDS:
        return [recording]
    found, known, measured = [], [], []
    for (start, end), samples in zip(spans, _sound(recording.reader, rate, spans), strict=True):
        placed = zip(recording.segments, recording.places, strict=True)
        segments, places = zip(*((s, p) for s, p in placed if start <= s.start < end), strict=True)
        own = replace(recording, segments=segments, places=places)
        own.check_length(start + len(samples) / rate)
        shifted = tuple(replace(s, start=s.start - start, end=s.end - start) for s in segments)
        found.append(replace(own, reader=Reader(samples, rate), segments=shifted))
        for s in cropped(result.segments, start, start + len(samples) / rate)[1:-1]:
            part = samples[int((s.start - start) * rate) : int((s.end - start) * rate) + 1]
            known.append(s)
            measured.append(replace(s, level_db=decibels(float(np.mean(part**2)))))
    level_difference(known, measured, recording.reader.name)
    return found


def _sound(reader: Reader, rate: int, spans: tuple[tuple[float, float], ...]) -> Iterator[Array]:
    if len(spans) <= _MOST_SEEKS and reader.can_seek():
        return (mono_samples(replace(reader, start=a, end=b), rate) for a, b in spans)
    return (samples for _, samples in excerpts(reader, rate, spans))
