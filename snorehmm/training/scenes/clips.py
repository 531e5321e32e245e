"""A clip with one label, and reading its sound and times."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from snorehmm.core.errors import AudioError, LabelError
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import Segment
from snorehmm.io.audio.mono import mono_samples
from snorehmm.io.audio.reader import Audio, Reader
from snorehmm.training.scenes.timing import RATE, Span, TimedClip, time_bursts, time_sound

_SHORTEST_CLIP = 0.05


@dataclass(frozen=True, eq=False)
class Clip:
    """A short recording of one kind of sound.

    Attributes
    ----------
    audio, sample_rate
        As for `segment`.
    label : str
    subject : str or int, optional
        Who or what was recorded. Cross-validation keeps a subject's clips together.
    times : list of (start, end, label), optional
        What sounds when, in seconds, where that is known; the rest is background. A label of
        None marks a stretch to leave out. By default the times come from the clip's energy.
    """

    audio: Audio
    label: str
    _: KW_ONLY
    sample_rate: float | None = None
    subject: str | int | None = None
    times: Sequence[tuple[float, float, str | None]] | None = None


def sound_of(clip: Clip) -> Array:
    """Its samples, without the digital zeros that pad some collections' clips."""
    reader = Reader(clip.audio, clip.sample_rate)
    samples = mono_samples(reader, RATE, remove_offset=False)
    sounding = np.flatnonzero(np.abs(samples) > 1e-5 * np.abs(samples).max(initial=0))
    if not len(sounding) or not samples.std():
        raise AudioError(f"{reader.name}, a clip of {clip.label!r}, is silent. Leave it out.")
    samples = samples[sounding[0] if clip.times is None else 0 : sounding[-1] + 1]
    return np.pad(samples, (0, max(0, int(_SHORTEST_CLIP * RATE) - len(samples))))


def _span(item: tuple[float, float, str | None]) -> Span:
    try:
        start, end, label = item
        Segment(start, end, label or "")
    except (TypeError, ValueError) as error:
        raise LabelError(f"A clip's times must be (start, end, label), not {item!r}.") from error
    return Span(start, end, label)


def timed(bursts: Mapping[str, str | None], clip: Clip) -> TimedClip:
    samples = sound_of(clip)
    if clip.times is not None:
        return TimedClip(samples, clip.label, tuple(map(_span, clip.times)))
    if clip.label in bursts:
        return TimedClip(samples, clip.label, time_bursts(samples, clip.label, bursts[clip.label]))
    return TimedClip(samples, clip.label, time_sound(samples, clip.label))
