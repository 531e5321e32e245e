"""One clip alone in a room, varied a little.

A user's clips and the everyday sounds are both played this way, so that a classifier cannot tell
them apart by how they were recorded.
"""

import numpy as np

from snorehmm.core.segments import Segment, cropped
from snorehmm.training.data.recordings import Labelled, Recording, as_given
from snorehmm.training.scenes import augment
from snorehmm.training.scenes.clips import Clip, timed
from snorehmm.training.scenes.timing import RATE, Span

_LONGEST_SECONDS = 10.0


def solos(
    clip: Clip, count: int, rng: np.random.Generator, is_whole: bool, rest: float = 1.5
) -> list[Labelled]:
    """If `is_whole`, all of a clip without times has its label, and else only its loud parts.

    The room sounds alone for `rest` seconds on either side. That time has no label.
    """
    sound, found = timed({}, clip), []
    seconds = len(sound.samples) / RATE
    spans = [Span(0, seconds, clip.label)] if is_whole and clip.times is None else sound.spans
    labels = sorted(Segment(s.start, s.end, s.label) for s in spans if s.label)
    for _ in range(count):
        start = rng.uniform(0, max(0, seconds - _LONGEST_SECONDS))
        part = sound.samples[int(start * RATE) : int((start + _LONGEST_SECONDS) * RATE)]
        speed = float(np.exp(rng.uniform(-0.12, 0.12)))
        part = augment.at_speed(augment.faded(part - part.mean(), 0.02), speed)
        part = augment.equalised(part, rng, 3, rng.normal(0, 1))
        margin = int(rest * RATE)
        samples = np.pad(part, margin)
        if rng.random() < 0.7:
            samples = augment.reverberant(samples, rng, [])
        gain = 10 ** (rng.uniform(8, 40) / 20) / augment.peak_level(samples[margin:-margin])
        samples = 1e-3 * (gain * samples + augment.coloured_noise(len(samples), rng))
        shift = rest - start / speed
        moved = [
            Segment(shift + s.start / speed, shift + s.end / speed, s.label)
            for s in cropped(labels, start, start + _LONGEST_SECONDS)
        ]
        if moved:
            found.append(as_given(Recording(samples.astype("f4"), moved, sample_rate=RATE)))
    return found
