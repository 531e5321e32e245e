"""The labels of a scene while it is mixed, and which of its sounds end up audible."""

from collections.abc import Mapping

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import BREATH, SNORE, Segment

_TICKS_PER_SECOND, _FEWEST_TICKS = 100, 8
_BLOCK_SECONDS = 0.04
_BAND_EDGES = np.array([75, 200, 400, 650, 1000, 1400, 1950, 2600, 3300, 3900, 4900, 6200, 7800])
# Thresholds on a sound's power over the background, in its two clearest bands. It takes less to
# hear that a sound is there than to hear whether it vibrates.
_INAUDIBLE_BREATH, _INAUDIBLE, _FAINT_BREATH, _AUDIBLE = 1.12, 1.2, 1.3, 1.8
# A snore vibrates in these bands. If the room masks them, it sounds like any breath.
_VIBRATING = slice(np.searchsorted(_BAND_EDGES, 1400))


class LabelTrack:
    """Each tick holds the number of one sound, so that two of a class can lie side by side."""

    def __init__(self, seconds: float) -> None:
        self._ticks = np.zeros(int(seconds * _TICKS_PER_SECOND), int)
        # The background, then doubt, then each sound's label.
        self._labels: list[str | None] = ["", None]

    def mark(self, start: float, end: float, label: str | None, hides: Mapping[str, bool]) -> None:
        """Lay a label over the others. A class in `hides` becomes doubtful if so, or else stays."""
        ticks = self._ticks[slice(*(max(0, round(t * _TICKS_PER_SECOND)) for t in (start, end)))]
        self._labels.append(label)
        for number in np.unique(ticks):
            is_hidden = hides.get(self._labels[number] or "")
            if is_hidden is not False:
                ticks[ticks == number] = 1 if is_hidden else len(self._labels) - 1

    def audible(self, samples: Array, rate: int, background: str) -> list[Segment]:
        """Sounds lost in the room's noise become `background`.

        Barely audible ones lose their label.
        """
        rise = _rise(samples, rate, self._ticks[:: round(_BLOCK_SECONDS * _TICKS_PER_SECOND)] == 0)
        edges = np.flatnonzero(np.diff(self._ticks, prepend=-1, append=-1)) / _TICKS_PER_SECOND
        found: list[Segment] = []
        for start, end in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
            label = self._labels[self._ticks[round(start * _TICKS_PER_SECOND)]]
            blocks = rise[int(start / _BLOCK_SECONDS) : int(end / _BLOCK_SECONDS) + 1]
            bands = blocks.sum(axis=0) / max(len(blocks), 1)
            clearest = np.sort(bands)[-2:].mean()
            if label == "" or clearest < (_INAUDIBLE_BREATH if label == BREATH else _INAUDIBLE):
                is_continued = found and (found[-1].label, found[-1].end) == (background, start)
                found.append(Segment(found.pop().start if is_continued else start, end, background))
            elif label == SNORE and bands[_VIBRATING].max() < _AUDIBLE:
                continue
            elif label and clearest > (_FAINT_BREATH if label == BREATH else _AUDIBLE):
                found.append(Segment(start, end, label))
        return [s for s in found if round(s.duration * _TICKS_PER_SECOND) >= _FEWEST_TICKS]


def _rise(samples: Array, rate: int, is_background: Array) -> Array:
    """(blocks, bands): power over the scene's background."""
    size = round(_BLOCK_SECONDS * rate)
    blocks = samples[: len(samples) // size * size].reshape(-1, size)
    power = np.abs(scipy.fft.rfft(blocks * np.hanning(size).astype(np.float32))) ** 2
    edges = (_BAND_EDGES[rate / 2 > _BAND_EDGES] * _BLOCK_SECONDS).astype(int)
    bands = np.add.reduceat(power, edges, axis=1)[:, :-1]
    smooth = uniform_filter1d(bands, 7, axis=0)
    floor = 1.5 * np.percentile(smooth, 15, axis=0)
    if is_background.any():
        floor = np.minimum(floor, np.median(smooth[np.resize(is_background, len(smooth))], axis=0))
    return np.asarray(bands / np.maximum(floor, 1e-7 * bands.mean() + 1e-30))
