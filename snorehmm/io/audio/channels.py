"""Mixing channels to mono without losing the sound to a dead, noisy or inverted one.

Level alone cannot say which channel has the microphone, since static or hum may be far louder.
The microphone is where sounds come and go.
"""

import numpy as np

from snorehmm.core.runtime.arrays import Array

# Each pair is a threshold to leave a channel out, and one to take it back, so that it holds steady.
# Power over that of the strongest channel with events:
_DIES_BELOW, _REVIVES_ABOVE = 1e-3, 1e-2
# The background of a channel without events, over that channel's:
_DROWNS_ABOVE, _HARMLESS_BELOW = 4.0, 2.0
_INVERTED_BELOW, _UPRIGHT_ABOVE = -0.5, 0.2
_MEMORY = 0.9
_STRIDE = 7

# An event is `_EVENT_CELLS` of the last `_CELLS` at `_EVENT_RISE` times the background's power.
_CELL_SECONDS, _CELLS, _EVENT_CELLS, _EVENT_RISE = 0.05, 80, 5, 3.0
_ENVELOPE_RATE = 2000
# Counts of events decay with each new one. A channel has none below this share of the highest.
_EVENT_MEMORY, _FEW_EVENTS = 0.5, 0.15


class Downmix:
    """The mean of the useful channels, each in the polarity of the first."""

    def __init__(self, channels: int, rate: float) -> None:
        self._covariance = np.zeros((channels, channels))
        self._is_used, self._signs = np.ones(channels, np.bool_), np.ones(channels)
        self._step = max(1, round(rate / _ENVELOPE_RATE))
        self._cell = round(_CELL_SECONDS * rate / self._step)
        self._envelope, self._events = np.empty((channels, 0)), np.zeros(channels)
        self._background = np.zeros(channels)
        # Channels that were left out by level alone, before any event showed the microphone.
        self._presumed_dead: set[int] = set()
        self._dead: set[int] = set()
        self.noisy: set[int] = set()
        self.inverted: set[int] = set()

    @property
    def dead(self) -> set[int]:
        return self._dead | self._presumed_dead

    def used(self, samples: Array) -> Array:
        """The channels that are in the mix now."""
        return samples if self._is_used.all() else np.ascontiguousarray(samples[:, self._is_used])

    def __call__(self, samples: Array) -> Array:
        if samples.shape[1] == 1:
            return samples[:, 0]
        sparse = np.array(samples[::_STRIDE].T, np.float64, order="C")
        sparse -= sparse.mean(axis=1, keepdims=True)
        now = sparse @ sparse.T
        if now.any():
            self._covariance = _MEMORY * self._covariance + now
            power = np.diag(self._covariance) * (np.diag(now) > 0)
            self._count_events(samples)
            self._choose(power)
            self._orient(power)
        weights = self._signs * self._is_used / self._is_used.sum()
        return np.asarray(samples @ weights.astype("f4"))

    def _count_events(self, samples: Array) -> None:
        # Sample differences are used, since the power of rumble varies widely between cells.
        changes = np.diff(np.array(samples[:: self._step].T, np.float64, order="C"))
        cells = changes[:, : changes.shape[1] // self._cell * self._cell]
        new = np.square(cells).reshape(len(cells), -1, self._cell).mean(axis=2)
        self._envelope = np.hstack([self._envelope, new])[:, -_CELLS:]
        if self._envelope.shape[1] < 2 * _EVENT_CELLS:
            return
        ordered = np.sort(self._envelope, axis=1)
        self._background = ordered[:, ordered.shape[1] // 7]
        has_event = ordered[:, -_EVENT_CELLS] > _EVENT_RISE * self._background
        if has_event.any():
            self._events = self._events * _EVENT_MEMORY ** (new.shape[1] / _CELLS)
            self._events += has_event * new.shape[1] / _CELLS

    def _choose(self, power: Array) -> None:
        has_events = self._events >= _FEW_EVENTS * self._events.max()
        candidates = power * has_events
        best = int((candidates if candidates.any() else power).argmax())
        is_dead = power < power[best] * np.where(self._is_used, _DIES_BELOW, _REVIVES_ABOVE)
        tolerated = np.where(self._is_used, _DROWNS_ABOVE, _HARMLESS_BELOW) * self._background[best]
        is_noisy = ~has_events & (self._background > tolerated) & ~is_dead & candidates.any()
        self._is_used = ~(is_dead | is_noisy)
        self.noisy.update(np.flatnonzero(is_noisy).tolist())
        if is_noisy.any():
            self._presumed_dead.discard(best)
        found = self._dead if self._events.any() else self._presumed_dead
        found.update(np.flatnonzero(is_dead).tolist())

    def _orient(self, power: Array) -> None:
        first = int(self._is_used.argmax())
        scale = np.sqrt(np.maximum(power * power[first], 1e-300))
        correlation = self._covariance[first] / scale * self._signs[first]
        self._signs[self._is_used & (correlation < _INVERTED_BELOW)] = -1
        self._signs[self._is_used & (correlation > _UPRIGHT_ABOVE)] = 1
        self.inverted.update(np.flatnonzero(self._signs < 0).tolist())
