"""A microphone that has died, and leaves only the noise of the converter's last bits."""

import math

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.jit import kernel

_CELL_SECONDS, _MOST_SAMPLES = 0.1, 400
# The deviation of such noise, in steps of the converter, and the steps of 8 and 16 bits.
_MOST_STEPS, _COARSEST_STEP, _USUAL_STEP = 1.5, 1.01 / 2**7, 1 / 2**15
# A lossy codec hides the steps. Then a dead input shows as white noise this far below the room.
_DROP, _MOST_CORRELATION = 0.1, 0.7
_SHORTEST_DEATH = 8.0
# At a low gain a working microphone also reaches the last bits, but only between sounds.
_SHORTEST_REST, _RESTS_OF_A_QUIET_ROOM = 0.5, 2


class DeadInput:
    """Finds dead stretches as the sound is read. `seconds` leaves out digital silence."""

    def __init__(self) -> None:
        self.seconds, self.first = 0.0, math.nan
        self._room, self._rests = np.zeros(1), 0
        # The stretch of last bits that is still open, and how far it has been counted.
        self._start: float | None = None
        self._counted, self._has_noise = 0.0, False

    def listen(self, samples: Array, rate: float, origin: float) -> list[tuple[float, float]]:
        """The dead stretches, from their starts, that reach into this (frames, channels) block."""
        size, found = round(_CELL_SECONDS * rate), []
        deviations = np.empty(max(1, len(samples) // size))
        if not _last_bits(samples, size, self._room, deviations) and self._start is None:
            return []
        edges = origin + np.append(size * np.arange(len(deviations)), len(samples)) / rate
        for start, end, deviation in zip(edges, edges[1:], deviations.tolist(), strict=False):
            if math.isnan(deviation):
                rest = 0 if self._start is None else start - self._start
                self._rests += _SHORTEST_REST <= rest < _SHORTEST_DEATH and self._has_noise
                self._start, self._has_noise = None, False
                continue
            if self._start is None:
                self._start = self._counted = float(start)
            self._has_noise |= deviation > 0
            is_long = end - self._start >= _SHORTEST_DEATH
            if is_long and self._has_noise and self._rests < _RESTS_OF_A_QUIET_ROOM:
                self.first = self.first if self.seconds else self._start
                self.seconds, self._counted = self.seconds + end - self._counted, float(end)
                found.append((self._start, float(end)))
        return list(dict(found).items())


@kernel
def _last_bits(samples: Array, size: int, room: Array, out: Array) -> int:
    """Each cell's deviation, or NaN if any channel holds more than the last bits; and a count.

    `room` is left with the least deviation of any cell that did hold more.
    """
    count = 0
    for cell in range(len(out)):
        first = cell * size
        length = min(size, _MOST_SAMPLES, len(samples) - first)
        loudest, is_dead = 0.0, True
        for channel in range(samples.shape[1]):
            total = squares = changes = 0.0
            step, before = np.inf, samples[first, channel]
            for i in range(first, first + length):
                value, change = (
                    samples[i, channel] - samples[first, channel],
                    samples[i, channel] - before,
                )
                total, squares, changes = total + value, squares + value**2, changes + change**2
                step, before = min(step, abs(change) if change else np.inf), samples[i, channel]
            variance = max(squares / length - (total / length) ** 2, 0.0)
            deviation, is_white = (
                math.sqrt(variance),
                changes > 2 * (1 - _MOST_CORRELATION) * variance * length,
            )
            has_dropped = deviation <= min(_MOST_STEPS * _USUAL_STEP, _DROP * room[0])
            is_in_steps = step <= _COARSEST_STEP and deviation <= _MOST_STEPS * step
            is_dead &= deviation == 0 or is_in_steps or (has_dropped and is_white)
            loudest = max(loudest, deviation)
        out[cell], count = loudest if is_dead else np.nan, count + is_dead
        # It falls slowly, since the cells in which a microphone dies are partly dead already.
        if not is_dead:
            room[0] = max(min(room[0], loudest), 0.9 * room[0]) if room[0] > 0 else loudest
    return count
