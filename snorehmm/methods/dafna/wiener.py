"""Adaptive Wiener noise suppression, after Dafna et al. (2013)."""

from __future__ import annotations

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.ndimage import uniform_filter1d

from snorehmm.core import checks
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.jit import summing_kernel
from snorehmm.core.runtime.stages import Blocks, run
from snorehmm.io.audio.arrays import checked_rate
from snorehmm.io.audio.mono import mono_blocks
from snorehmm.io.audio.reader import Reader

_FRAME_SECONDS, _FRAMES_AT_ONCE = 0.04, 500
# A frame is background while its bins are, on average, less than this far over the template.
_BACKGROUND_RATIO = 2.0
_TEMPLATE_MEMORY, _PRIOR_MEMORY = 0.97, 0.98
# After this many frames (10 s) with no background, the room has changed: start again.
_PATIENCE = 500


class Suppressor:
    """A stage from mono blocks to the same number of samples, with steady noise turned down."""

    def __init__(self, rate: float, most_db: float = 25.0) -> None:
        self._step = step = round(rate * _FRAME_SECONDS / 2)
        self._taper = np.sin(np.pi * (np.arange(2 * step) + 0.5) / (2 * step)).astype(np.float32)
        self._least_gain = 10 ** (-most_db / 20)
        self._blocks = Blocks((_FRAMES_AT_ONCE + 1) * step, _FRAMES_AT_ONCE * step)
        self._blocks.push(np.zeros(step, np.float32))
        self._template, self._clean = np.zeros(step + 1), np.zeros(step + 1)
        self._tail, self._to_skip, self._owed = np.zeros(step, np.float32), step, 0
        self._since_background = _PATIENCE

    def push(self, samples: Array) -> list[Array]:
        self._owed += len(samples)
        return [self._filtered(block) for block in self._blocks.push(samples)]

    def close(self) -> list[Array]:
        rest = self._blocks.close()[0]
        return [self._filtered(np.pad(rest, (0, self._step + -len(rest) % self._step)))]

    def _filtered(self, block: Array) -> Array:
        step = self._step
        spectra = scipy.fft.rfft(sliding_window_view(block, 2 * step)[::step] * self._taper)
        power = np.abs(spectra).astype(np.float64) ** 2
        if self._since_background >= _PATIENCE and power.any():
            non_silent = power[power.any(axis=1)]
            quietest = non_silent[np.argsort(non_silent.sum(axis=1))[: 1 + len(non_silent) // 20]]
            self._template = uniform_filter1d(quietest.mean(axis=0), 3, mode="nearest")
            self._template = np.maximum(self._template, self._template.max() * 1e-12)
            self._since_background = 0
        self._since_background = _gains(
            power, self._template, self._clean, self._least_gain, self._since_background
        )
        frames = scipy.fft.irfft(spectra * power.astype(np.float32)) * self._taper
        out = frames[:, :step] + np.vstack([self._tail, frames[:-1, step:]])
        self._tail = frames[-1, step:]
        out = out.ravel()[self._to_skip :][: self._owed]
        self._to_skip, self._owed = 0, self._owed - len(out)
        return np.asarray(out)


@summing_kernel
def _gains(power: Array, template: Array, clean: Array, least: float, since: int) -> int:
    """Overwrite `power` with decision-directed Wiener gains, tracking the template."""
    bins = len(template)
    for frame in range(len(power)):
        row, ratio = power[frame], 0.0
        for i in range(bins):
            ratio += min(row[i] / (template[i] + 1e-300), 1e6) / bins
        since += 1
        if 0 < ratio < _BACKGROUND_RATIO:
            since = 0
            for i in range(bins):
                template[i] += (1 - _TEMPLATE_MEMORY) * (row[i] - template[i])
        for i in range(bins):
            signal = _PRIOR_MEMORY * clean[i] + (1 - _PRIOR_MEMORY) * max(row[i] - template[i], 0.0)
            gain = max(signal / (signal + template[i] + 1e-300), least)
            clean[i], row[i] = gain * gain * row[i], gain
    return since


def suppress_noise(samples: ArrayLike, *, sample_rate: int, max_db: float = 25.0) -> Array:
    """Turn down steady background noise with an adaptive Wiener filter.

    Parameters
    ----------
    samples : array
        As for `segment`; channels are mixed.
    sample_rate : int
    max_db : float
        No frequency is turned down by more than this.

    Returns
    -------
    ndarray of float32, (frames,)

    Raises
    ------
    AudioError
        If the samples are not finite sound.
    """
    rate = checked_rate(sample_rate)
    stage = Suppressor(rate, checks.number("max_db", max_db, 0, 120))
    return np.concatenate(list(run(stage, mono_blocks(Reader(samples, rate), rate, False))))
