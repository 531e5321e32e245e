"""Filter-bank powers of many frames at once.

Library FFTs take frames a few at a time, and would cost a third of a night's analysis. Here each
lane of a vector holds one frame. It is the textbook radix-4 transform, decimated in frequency, of
a real signal packed as a complex one.
"""

from collections.abc import Iterator

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.jit import aligned_empty, kernel
from snorehmm.core.runtime.simd import (
    CACHE_LINE_FLOATS,
    LANES,
    filled,
    load,
    padded,
    store,
    transpose_tile,
)

# Frames whose samples are turned on their side at once.
_GROUP = 128
# A complex vector is the real parts, then the imaginary ones.
_COMPLEX = 2 * LANES


def _butterflies(first: int, size: int) -> Iterator[tuple[int, int, float]]:
    """Each one's first place, span and angle. A quarter is finished before the next, in cache."""
    span = size // 4
    for step in range(span):
        yield first + step, span, 2 * np.pi * step / size
    for quarter in range(4 if span else 0):
        yield from _butterflies(first + quarter * span, span)


def _turns(angles: Array) -> Array:
    return np.stack([np.cos(angles), -np.sin(angles)], axis=-1).astype(np.float32)


class FilterBank:
    """`weights` is (filters, bins); it applies to the squared magnitudes of the real FFT."""

    def __init__(self, weights: Array, taper: Array, step: int, emphasis: float) -> None:
        half = weights.shape[1] - 1
        bits = half.bit_length() - 1
        self.weights, self.taper, self.step, self.emphasis = (
            weights,
            taper,
            step,
            np.float32(emphasis),
        )
        self._filters, self._half = len(weights), half
        self._columns = padded(step, LANES), padded(_GROUP + (len(taper) - 1) // step, LANES)
        samples = np.minimum(np.arange(2 * half), len(taper) - 1)
        sources = samples % step * self._columns[1] + samples // step
        plan = np.array(list(_butterflies(0, half))).reshape(-1, 3)
        # Bins come out in bit-reversed order.
        places = np.array([int(f"{k:0{bits}b}"[::-1], 2) for k in range(half)]) * _COMPLEX
        # Each filter's run of bins is taken four at a time, the last few perhaps weighing nothing.
        starts = (weights != 0).argmax(axis=1)
        runs = [np.trim_zeros(row) for row in weights]
        fours = [np.pad(run / 4, (0, -len(run) % 4)).reshape(-1, 4) for run in runs]
        self._tables = (
            step * np.arange(self._columns[1]),
            sources.astype(np.uint32).reshape(-1, 2),
            np.pad(taper, (0, 2 * half - len(taper))).astype(np.float32).reshape(-1, 2),
            plan[:, :2].astype(np.uint32) * _COMPLEX,
            _turns(plan[:, 2:] * [1, 2, 3]),
            bits % 2 == 1,
            places,
            _turns(np.pi * np.arange(half // 2 + 1) / half),
            starts * LANES,
            np.cumsum([0, *map(len, fours)]),
            np.concatenate(fours).astype(np.float32),
        )

    def __call__(self, samples: Array, frames: int) -> Array:
        """(filters, frames to a whole cache line). ``samples[0]`` comes before the first frame."""
        powers = aligned_empty(self._filters, padded(frames, CACHE_LINE_FLOATS))
        columns, work = aligned_empty(*self._columns), aligned_empty(self._half * _COMPLEX)
        emphasised, squares = aligned_empty(columns.size), aligned_empty((self._half + 4) * LANES)
        space = emphasised, columns, work, squares
        _bank_powers(samples, self.emphasis, *self._tables, *space, powers)
        return powers


@kernel
def _bank_powers(
    samples: Array,
    emphasis: np.float32,
    starts: Array,
    sources: Array,
    taper: Array,
    butterflies: Array,
    twiddles: Array,
    ends_in_pairs: bool,
    places: Array,
    turns: Array,
    first_bin: Array,
    first_four: Array,
    weights: Array,
    emphasised: Array,
    columns: Array,
    work: Array,
    squares: Array,
    powers: Array,
) -> None:
    half, step = len(places), starts[1]
    for k in range(half + 1, half + 4):
        store(squares, k * LANES, filled(0))
    for frame in range(0, powers.shape[1], LANES):
        if frame % _GROUP == 0:
            first = np.uint64(frame * step)
            count = max(0, min(len(emphasised), len(samples) - 1 - frame * step))
            for i in range(np.uint64(count)):
                emphasised[i] = samples[first + i + np.uint64(1)] - emphasis * samples[first + i]
            for i in range(np.uint64(count), np.uint64(len(emphasised))):
                emphasised[i] = 0
            # Each step's samples go down one column, so a row holds the same sample of each frame.
            for column in range(0, len(starts), LANES):
                for row in range(0, len(columns), LANES):
                    transpose_tile(emphasised, starts, row, column, columns)

        lane = frame % _GROUP
        for row in range(np.uint64(len(butterflies))):
            a, span = butterflies[row, 0], butterflies[row, 1]
            b, c, d = a + span, a + 2 * span, a + 3 * span
            if row < half // 4:  # The first stage takes its samples where they lie.
                n, quarter = np.uint64(row), np.uint64(half // 4)
                a_re = load(columns, (0, sources[n, 0] + lane)) * taper[n, 0]
                a_im = load(columns, (0, sources[n, 1] + lane)) * taper[n, 1]
                n += quarter
                b_re = load(columns, (0, sources[n, 0] + lane)) * taper[n, 0]
                b_im = load(columns, (0, sources[n, 1] + lane)) * taper[n, 1]
                n += quarter
                c_re = load(columns, (0, sources[n, 0] + lane)) * taper[n, 0]
                c_im = load(columns, (0, sources[n, 1] + lane)) * taper[n, 1]
                n += quarter
                d_re = load(columns, (0, sources[n, 0] + lane)) * taper[n, 0]
                d_im = load(columns, (0, sources[n, 1] + lane)) * taper[n, 1]
            else:
                a_re, a_im = load(work, a), load(work, a + LANES)
                b_re, b_im = load(work, b), load(work, b + LANES)
                c_re, c_im = load(work, c), load(work, c + LANES)
                d_re, d_im = load(work, d), load(work, d + LANES)
            a_re, a_im, c_re, c_im = a_re + c_re, a_im + c_im, a_re - c_re, a_im - c_im
            b_re, b_im, d_re, d_im = b_re + d_re, b_im + d_im, b_im - d_im, d_re - b_re
            store(work, a, a_re + b_re)
            store(work, a + LANES, a_im + b_im)
            if span == _COMPLEX:  # The last stage turns nothing.
                store(work, b, a_re - b_re)
                store(work, b + LANES, a_im - b_im)
                store(work, c, c_re + d_re)
                store(work, c + LANES, c_im + d_im)
                store(work, d, c_re - d_re)
                store(work, d + LANES, c_im - d_im)
                continue
            re, im, cos, sin = a_re - b_re, a_im - b_im, twiddles[row, 1, 0], twiddles[row, 1, 1]
            store(work, b, re * cos - im * sin)
            store(work, b + LANES, re * sin + im * cos)
            re, im, cos, sin = c_re + d_re, c_im + d_im, twiddles[row, 0, 0], twiddles[row, 0, 1]
            store(work, c, re * cos - im * sin)
            store(work, c + LANES, re * sin + im * cos)
            re, im, cos, sin = c_re - d_re, c_im - d_im, twiddles[row, 2, 0], twiddles[row, 2, 1]
            store(work, d, re * cos - im * sin)
            store(work, d + LANES, re * sin + im * cos)
        for k in range(half if ends_in_pairs else 0):
            a = (k // 2 * 4 + k % 2) * LANES
            one, other = load(work, a), load(work, a + _COMPLEX)
            store(work, a, one + other)
            store(work, a + _COMPLEX, one - other)

        # Two mirrored bins of the packed signal give those two of the real one.
        for k in range(len(turns)):
            a, b, cos, sin = places[k], places[half - k if k else 0], turns[k, 0], turns[k, 1]
            a_re, a_im = load(work, a), load(work, a + LANES)
            b_re, b_im = load(work, b), load(work, b + LANES)
            even_re, even_im, re, im = a_re + b_re, a_im - b_im, a_im + b_im, b_re - a_re
            odd_re, odd_im = re * cos - im * sin, re * sin + im * cos
            re, im = even_re - odd_re, even_im - odd_im
            store(squares, (half - k) * LANES, re * re + im * im)
            re, im = even_re + odd_re, even_im + odd_im
            store(squares, k * LANES, re * re + im * im)
        for band in range(len(powers)):
            p = q = r = s = filled(0)
            at = first_bin[band]
            for four in range(np.uint64(first_four[band]), np.uint64(first_four[band + 1])):
                p += load(squares, at) * weights[four, 0]
                q += load(squares, at + LANES) * weights[four, 1]
                r += load(squares, at + 2 * LANES) * weights[four, 2]
                s += load(squares, at + 3 * LANES) * weights[four, 3]
                at += 4 * LANES
            store(powers, (band, frame), (p + q) + (r + s))
