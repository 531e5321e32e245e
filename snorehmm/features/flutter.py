"""Evidence of vibration, which mel energies over 30 ms blur.

A snore is tissue flapping 20 to 300 times a second; a breath is smooth noise. The flapping shows
in two ways: it chops the noise of the airflow (flutter), and it hums (voicing).
"""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.jit import kernel
from snorehmm.core.runtime.products import BLOCK, LINEAR, SQUARED, Products, into_columns
from snorehmm.core.runtime.simd import LANES, filled, load, smaller, store
from snorehmm.features.filterbank import FilterBank
from snorehmm.features.settings import Grid

# Feature frames per row of evidence.
FLUTTER_STRIDE = 4

_ENVELOPE_RATE, ENVELOPE_WINDOW = 500, 64
# Each narrow band is divided by its own mean before groups are summed, so no resonance dominates.
_GROUP_EDGES = (
    (0, 375, 625),
    (625, 875, 1125, 1625),
    (1625, 2125, 2875, 3625),
    (3625, 4625, 6125, 8000),
)
LEVELLING_BLOCK = 16
FLUTTER_HERTZ = (14, 35, 70, 135, 251)
_FLUTTER_LAGS = range(3, 26)

_LOW_RATE, LOW_WINDOW, _LOW_FFT = 2000, 192, 256
_VOICING_BANDS = ((30, 350), (30, 900))
VOICING_LAGS = (6, 12, 24, 44, 72)
WHITENING_BINS = 12

FLUTTER_VALUES = (len(_GROUP_EDGES) + 1) * len(FLUTTER_HERTZ) + len(_VOICING_BANDS) * (
    len(VOICING_LAGS) - 1
)
TINY = np.float32(1e-30)
# A band's amplitude counts up to this many times its slow mean.
MOST_AMPLITUDE = 8
# What a band adds to the envelope of its group, and to that of all bands.
GROUP_SHARE, TOTAL_SHARE = 1 / 3, 1 / 6
# These bring the values for plain noise to about 0 to 1.
LEAST_DEPTH, DEPTH_SHIFT, REGULARITY_GAIN, VOICING_GAIN = np.float32(1e-3), 2, 3, 5


class FlutterMeter:
    """From a chunk's samples to (rows, `FLUTTER_VALUES`), each about 0 to 1 for plain noise.

    For four groups of bands, and for all together: the depth of the envelope's flutter in four
    ranges of speed, and how regular it is. Then, for two bands below 1 kHz, the highest
    whitened autocorrelation in four ranges of pitch. None depends on the gain.
    """

    def __init__(self, grid: Grid, most_frames: int) -> None:
        self._grid = grid
        self.hop = round(grid.rate / _ENVELOPE_RATE)
        self.decimation = round(grid.rate / _LOW_RATE)
        size = 1 << (2 * self.hop - 1).bit_length()
        hertz = np.fft.rfftfreq(size, 1 / grid.rate)
        bands = [(low, high) for edges in _GROUP_EDGES for low, high in pairwise(edges)]
        weights = np.array([(low <= hertz) & (hertz < high) for low, high in bands], float)
        self.bank = FilterBank(weights, _hann(2 * self.hop), self.hop, 0.9)
        self.groups = np.repeat(np.arange(len(_GROUP_EDGES)), [len(e) - 1 for e in _GROUP_EDGES])

        rows = -(-most_frames // FLUTTER_STRIDE)
        self._modulation = products = Products((len(_GROUP_EDGES) + 1) * rows)
        transform, summaries = modulation_tables()
        self._envelopes = products.rows(ENVELOPE_WINDOW)
        squares = products.add(self._envelopes, transform.T, 0, SQUARED)
        self._sums = products.add(squares, np.tile(summaries.T, (2, 1)), 0, LINEAR)

        taps = np.arange(8 * self.decimation) - (8 * self.decimation - 1) / 2
        self.taps = np.sinc(0.9 * taps / self.decimation) * _hann(len(taps))
        gaps = [(self.decimation * k, self.decimation * (LANES - 1 - k)) for k in range(LANES)]
        self._low_pass = np.column_stack([np.pad(self.taps, gap) for gap in gaps]).astype("f4")
        bins = _LOW_FFT // 2 + 1
        self.low_bank = FilterBank(np.eye(bins), _hann(LOW_WINDOW), LOW_WINDOW, 0)
        self._correlation = products = Products(rows)
        self._whitened, tables = products.rows(bins), lag_tables()
        self._lags = products.rows(len(tables) * (len(tables[0]) + -len(tables[0]) % BLOCK))
        for table, out in zip(tables, np.split(self._lags, len(tables)), strict=True):
            used = table.any(axis=0)
            products.add(self._whitened[used], table.T[used], 0, LINEAR, out=out)

    def __call__(self, samples: Array, frames: int) -> Array:
        """``samples[0]`` comes before the first frame. A chunk's edges are mirrored."""
        rows = np.arange(-(-frames // FLUTTER_STRIDE))
        centres = (FLUTTER_STRIDE * rows + FLUTTER_STRIDE // 2) * self._grid.step + self._grid.lead
        values = np.concatenate([*self._flutter(samples, centres), self._voicing(samples, centres)])
        return np.ascontiguousarray(values.reshape(FLUTTER_VALUES, -1).T)

    def _flutter(self, samples: Array, centres: Array) -> list[Array]:
        count = max(1, len(samples) // self.hop - 1)
        powers = self.bank(samples, count)
        envelopes = _levelled_sums(np.sqrt(powers, out=powers), count, self.groups)
        firsts = envelopes.shape[1] * np.arange(len(envelopes))[:, None]
        starts = (firsts + np.minimum(centres // self.hop, count)).ravel()
        products, speeds = self._modulation, len(FLUTTER_HERTZ) - 1
        table = products.table(len(starts))
        into_columns(envelopes, starts, products.part(table, self._envelopes))
        products.run(table, len(starts))
        sums = products.part(table, self._sums)[:, : len(starts)]
        regularity = sums[speeds:].max(axis=0) / (sums[:speeds].sum(axis=0) + LEAST_DEPTH)
        depths = np.log(sums[:speeds] + LEAST_DEPTH) / 2 + DEPTH_SHIFT
        return [depths.ravel(), REGULARITY_GAIN * regularity]

    def _voicing(self, samples: Array, centres: Array) -> Array:
        count, margin = max(1, len(samples) // self.decimation - 8), LOW_WINDOW // 2
        low = np.empty((1, count + 2 * margin), np.float32)
        if count < 4 * LANES:
            samples = np.pad(samples, (0, 4 * len(self._low_pass)))
        _decimate(samples, self._low_pass, self.decimation, count, low[0, margin:])
        _mirror(low, margin)
        windows = np.zeros(1 + len(centres) * LOW_WINDOW, np.float32)
        starts = np.minimum(np.maximum(centres // self.decimation - 4, 0), count)
        taken = sliding_window_view(low[0], LOW_WINDOW)[starts]
        np.subtract(taken, taken.mean(axis=1, keepdims=True), windows[1:].reshape(taken.shape))
        powers, products = self.low_bank(windows, len(centres)), self._correlation
        table = products.table(len(centres))
        _whiten(np.sqrt(powers, out=powers), products.part(table, self._whitened))
        products.run(table, len(centres))
        lags = products.part(table, self._lags).reshape(len(_VOICING_BANDS), -1, products.width)
        edges = pairwise(1 + lag - VOICING_LAGS[0] for lag in VOICING_LAGS)
        peaks = np.array([lags[:, a:b, : len(centres)].max(axis=1) for a, b in edges])
        return np.ravel(VOICING_GAIN * peaks / (lags[:, 0, : len(centres)] + TINY))


def _hann(length: int) -> Array:
    return np.square(np.sin(np.pi * (np.arange(length) + 0.5) / length)).astype(np.float32)


def _mirror(rows: Array, margin: int) -> None:
    """Fill a `margin` at either end of each row with the reflection of what lies between."""
    inner = rows[:, margin:-margin]
    if inner.shape[1] < margin:
        rows[:] = np.pad(inner, ((0, 0), (margin, margin)), "symmetric")
    else:
        rows[:, :margin], rows[:, -margin:] = (
            inner[:, margin - 1 :: -1],
            inner[:, : -margin - 1 : -1],
        )


def modulation_tables() -> tuple[Array, Array]:
    """A tapered Fourier transform, and the sums of its powers: by speed, then by lag."""
    hertz = np.fft.rfftfreq(ENVELOPE_WINDOW, 1 / _ENVELOPE_RATE)
    hertz = hertz[hertz >= FLUTTER_HERTZ[0]]
    angles = 2 * np.pi * hertz / _ENVELOPE_RATE
    phases = np.outer(angles, np.arange(ENVELOPE_WINDOW))
    taper = np.sqrt(_hann(ENVELOPE_WINDOW)) * 2 / ENVELOPE_WINDOW
    speeds = [(low <= hertz) & (hertz < high) for low, high in pairwise(FLUTTER_HERTZ)]
    return (
        (np.vstack([np.cos(phases), np.sin(phases)]) * taper).astype(np.float32),
        np.vstack([speeds, np.cos(np.outer(_FLUTTER_LAGS, angles))]).astype(np.float32),
    )


def lag_tables() -> list[Array]:
    """From a spectrum to each band's autocorrelation: at lag 0, then at the lags of voicing."""
    hertz = np.fft.rfftfreq(_LOW_FFT, 1 / _LOW_RATE)
    lags = [0, *range(VOICING_LAGS[0], VOICING_LAGS[-1])]
    cosines = np.cos(2 * np.pi * np.outer(lags, hertz) / _LOW_RATE)
    bands = [
        np.clip(np.minimum(hertz / low - 0.5, (high - hertz) / 100 + 0.5), 0, 1)
        for low, high in _VOICING_BANDS
    ]
    return [cosines * band for band in bands]


def _levelled_sums(amplitudes: Array, count: int, groups: Array) -> Array:
    """Each band's amplitude relative to its own slow mean, summed by group and, last, in all.

    The rows have a mirrored margin of half a window at either end.
    """
    size, margin = LEVELLING_BLOCK, ENVELOPE_WINDOW // 2
    blocks = -(-count // size)
    beyond = np.arange(count, blocks * size)
    amplitudes[:, beyond] = amplitudes[:, np.maximum(0, 2 * count - 1 - beyond)]
    sums = amplitudes[:, : blocks * size].reshape(len(amplitudes), -1, size) @ np.ones(size, "f4")
    sums = sums.take(np.arange(-2, blocks + 2), axis=1, mode="clip")
    gains = 6 * size / (sums[:, :-3] + 2 * (sums[:, 1:-2] + sums[:, 2:-1]) + sums[:, 3:] + TINY)
    out = np.zeros((len(_GROUP_EDGES) + 1, blocks * size + 2 * margin), np.float32)
    _add_levelled(amplitudes, gains, np.arange(size, dtype=np.float32) / size, groups, out)
    _mirror(out[:, : count + 2 * margin], margin)
    return out


@kernel
def _add_levelled(amplitudes: Array, gains: Array, ramp: Array, groups: Array, out: Array) -> None:
    for band in range(len(amplitudes)):
        for at in range(0, (gains.shape[1] - 1) * LEVELLING_BLOCK, LANES):
            block, place = at // LEVELLING_BLOCK, at + ENVELOPE_WINDOW // 2
            slope = gains[band, block + 1] - gains[band, block]
            gain = load(ramp, at % LEVELLING_BLOCK) * slope + gains[band, block]
            value = smaller(load(amplitudes, (band, at)) * gain, MOST_AMPLITUDE) - 1
            group, total = (groups[band], place), (len(out) - 1, place)
            store(out, group, load(out, group) + value * GROUP_SHARE)
            store(out, total, load(out, total) + value * TOTAL_SHARE)


@kernel
def _decimate(samples: Array, taps: Array, factor: int, count: int, out: Array) -> None:
    """Each lane of `taps` is the filter, `factor` samples later than in the lane before."""
    stride = LANES * factor
    for wanted in range(0, count, 4 * LANES):
        first = max(0, min(wanted, count - 4 * LANES))
        a, b, c, d = filled(0), filled(0), filled(0), filled(0)
        for tap in range(len(taps)):
            at, weights = first * factor + tap, load(taps, (tap, 0))
            a += weights * samples[np.uint64(at)]
            b += weights * samples[np.uint64(at + stride)]
            c += weights * samples[np.uint64(at + 2 * stride)]
            d += weights * samples[np.uint64(at + 3 * stride)]
        store(out, first, a)
        store(out, first + LANES, b)
        store(out, first + 2 * LANES, c)
        store(out, first + 3 * LANES, d)


@kernel
def _whiten(magnitudes: Array, out: Array) -> None:
    """Each bin's magnitude over the mean of its neighbours'; both are (bins, rows)."""
    bins, rows = magnitudes.shape
    for row in range(0, rows, LANES):
        for k in range(bins):
            first, stop = max(0, k - WHITENING_BINS), min(bins, k + WHITENING_BINS + 1)
            total = filled(1e-30)
            for near in range(first, stop):
                total += load(magnitudes, (near, row))
            store(out, (k, row), load(magnitudes, (k, row)) * (stop - first) / total)
