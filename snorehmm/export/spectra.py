"""From samples to each frame's measurements, a chunk at a time, as `features.spectra` does."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from snorehmm.export import tracing as t
from snorehmm.export.tracing import Tensor
from snorehmm.features import flutter
from snorehmm.features.filterbank import FilterBank
from snorehmm.features.flutter import FLUTTER_STRIDE, FLUTTER_VALUES, FlutterMeter
from snorehmm.features.settings import Grid
from snorehmm.features.spectra import CHUNK_FRAMES, DIGITAL_SILENCE, ZERO_POWER, Analyser
from snorehmm.io.audio.conditioning import OFFSET_DEVIATIONS, OFFSET_SAMPLES, PARTS
from snorehmm.io.audio.source import BLOCK_SECONDS, LARGEST_SAMPLE

# Up to this size a Fourier transform is faster as a convolution than by ONNX's own operator.
_LARGEST_CONVOLVED = 2048


class Frames(NamedTuple):
    """As `Spectra`, of all the input and with a row per frame. `energy` is squares and a count."""

    non_silent: Tensor
    energy: Tensor
    cepstra: Tensor
    bands: Tensor
    flutter: Tensor | None


def frames_of(samples: Tensor, analyser: Analyser) -> Frames:
    grid, filters = analyser.grid, analyser.cosines.shape[1]
    advance, block = CHUNK_FRAMES * grid.step, int(BLOCK_SECONDS * grid.rate)
    length = samples.length()
    frames = 1 + t.ceil_divided(t.maximum(length - grid.window, 0), grid.step)
    offsets, bank = _offsets(samples, block), Bank(analyser.bank)
    meter = analyser.flutter and _Flutter(analyser.flutter, grid)

    def measured(first: Tensor) -> list[Tensor]:
        """Each value is padded to a whole chunk."""
        start, count = first * grid.step, t.minimum(frames - first, CHUNK_FRAMES)
        stop = t.minimum(start + advance - grid.step + grid.window, length)
        earliest = t.maximum(start - 1, 0)
        cut = samples[earliest:stop] - offsets[t.arange(earliest, stop) // block]
        cut = t.pad(cut, [earliest - start + 1], [0])
        powers = bank(cut, count)[:-1]
        logs = t.log(t.where(powers > 0, powers, ZERO_POWER))
        ends = first.equals(0), (first + count).equals(frames)
        non_silent, energy = _energy(cut[1:], count, grid, *ends)
        rows = non_silent[:, None], energy, (analyser.cosines @ logs[:filters]).transpose()
        found = [_filled(own, CHUNK_FRAMES) for own in (*rows, logs.transpose())]
        return found + (
            [_filled(meter(cut, count), CHUNK_FRAMES // FLUTTER_STRIDE)] if meter else []
        )

    chunks = t.scan(measured, [], [t.arange(0, frames, CHUNK_FRAMES)])
    rows = [t.op("Flatten", own, axis=2) for own in chunks]
    non_silent, energy, cepstra, logs = (own[:frames] for own in rows[:4])
    vibration = rows[4][: t.ceil_divided(frames, FLUTTER_STRIDE)] if meter else None
    return Frames(non_silent > 0, energy, cepstra, logs[:, filters:], vibration)


def _filled(rows: Tensor, count: int) -> Tensor:
    return t.pad(rows, [0, 0], [count - rows.length(), 0])


def _offsets(samples: Tensor, block: int) -> Tensor:
    """The DC offset of each block, as `Conditioner` follows it."""

    def median(values: Tensor) -> Tensor:
        return t.largest(values, PARTS // 2)

    def followed(last: Tensor, start: Tensor) -> list[Tensor]:
        own = samples[start : start + block]
        size, wild = t.maximum(own.length() // PARTS, 1), ~(abs(own) < LARGEST_SAMPLE)
        zero = t.require(wild.astype(np.float32).sum() < 1, "samples must be finite")
        parts = t.pad(own, [0], [PARTS])[: PARTS * size].reshape(PARTS, -1)
        means = parts.sum(1) / size + zero
        middle = median(means)
        is_clear = abs(middle - last) > OFFSET_DEVIATIONS * median(abs(means - middle))
        return [t.where(is_clear & (own.length() >= OFFSET_SAMPLES), middle, last)] * 2

    starts = t.arange(0, t.maximum(samples.length(), 1), block)
    return t.scan(followed, [t.tensor(0, np.float32)], [starts])[1]


def _energy(
    samples: Tensor, count: Tensor, grid: Grid, is_first: Tensor, is_last: Tensor
) -> tuple[Tensor, Tensor]:
    """Whether each frame has any sound, as 0 or 1; and the count and sum of its own squares."""
    length, numbers = samples.length(), t.arange(0, count + 1)
    padded, origins = t.pad(samples, [0], [2]), numbers[:-1] * grid.step
    moves = abs(padded[1:] - padded[:-1]) > DIGITAL_SILENCE
    lasts = t.maximum(t.minimum(origins + grid.window, length) - 1, origins)
    non_silent = (t.sums_between(moves, origins, lasts) > 0).astype(np.float32)
    edges = t.where(numbers.equals(0) & is_first, 0, numbers * grid.step + grid.lead)
    edges = t.where(numbers.equals(count) & is_last, length, t.minimum(edges, length))
    squares = non_silent * t.sums_between(padded * padded, edges[:-1], edges[1:])
    return non_silent, t.concatenate([squares[:, None], (edges[1:] - edges[:-1])[:, None]], 1)


class Bank:
    """A `FilterBank`. Its transform is computed when the file is loaded, which keeps that small."""

    def __init__(self, bank: FilterBank) -> None:
        self._bank, self._bins, self._kernels = bank, bank.weights.shape[1], None
        if (size := 2 * self._bins - 2) <= _LARGEST_CONVOLVED:
            turns = t.arange(0, self._bins)[:, None] * np.arange(len(bank.taper)) % size
            angles = turns.astype(np.float32) * (2 * np.pi / size)
            waves = t.concatenate([t.op("Cos", angles), t.op("Sin", angles)])
            self._kernels = (waves * bank.taper)[:, None]

    def __call__(self, samples: Tensor, frames: Tensor) -> Tensor:
        """(filters, frames). ``samples[0]`` comes before the first frame."""
        bank, bins, window = self._bank, self._bins, len(self._bank.taper)
        emphasised, needed = (
            samples[1:] - bank.emphasis * samples[:-1],
            (frames - 1) * bank.step + window,
        )
        emphasised = t.pad(emphasised, [0], [t.maximum(needed - emphasised.length(), 0)])[:needed]
        if self._kernels:
            parts = t.op("Conv", emphasised[None, None], self._kernels, strides=[bank.step])[0]
            squares = (parts * parts).reshape(2, bins, -1).sum()
        else:
            windows = emphasised[t.arange(0, frames)[:, None] * bank.step + np.arange(window)]
            parts = t.op("DFT", (windows * bank.taper)[:, :, None], 2 * bins - 2, onesided=1)
            squares = (parts * parts).sum(2).transpose()
        is_plain = np.array_equal(bank.weights, np.eye(bins))
        return squares if is_plain else bank.weights @ squares


class _Flutter:
    """A `FlutterMeter`."""

    def __init__(self, meter: FlutterMeter, grid: Grid) -> None:
        self._meter, self._grid = meter, grid
        self._bank, self._low_bank = Bank(meter.bank), Bank(meter.low_bank)

    def __call__(self, samples: Tensor, frames: Tensor) -> Tensor:
        middles = t.arange(0, frames, FLUTTER_STRIDE) + FLUTTER_STRIDE // 2
        centres = middles * self._grid.step + self._grid.lead
        values = [*self._flutter(samples, centres), *self._voicing(samples, centres)]
        return t.concatenate(values).reshape(FLUTTER_VALUES, -1).transpose()

    def _flutter(self, samples: Tensor, centres: Tensor) -> list[Tensor]:
        hop, speeds = self._meter.hop, len(flutter.FLUTTER_HERTZ) - 1
        count = t.maximum(samples.length() // hop - 1, 1)
        envelopes = self._levelled_sums(t.op("Sqrt", self._bank(samples, count)), count)
        windows = envelopes[:, _mirrored(centres // hop, count, flutter.ENVELOPE_WINDOW)]
        transform, summaries = flutter.modulation_tables()
        parts = windows @ transform.T
        sums = ((parts * parts) @ np.tile(summaries.T, (2, 1))).transpose(2, 0, 1)
        regularity = sums[speeds:].max() / (sums[:speeds].sum() + flutter.LEAST_DEPTH)
        depths = t.log(sums[:speeds] + flutter.LEAST_DEPTH) / 2 + flutter.DEPTH_SHIFT
        return [depths.reshape(-1), (flutter.REGULARITY_GAIN * regularity).reshape(-1)]

    def _levelled_sums(self, amplitudes: Tensor, count: Tensor) -> Tensor:
        size, groups = flutter.LEVELLING_BLOCK, self._meter.groups
        blocks = t.ceil_divided(count, size)
        places = t.arange(0, blocks * size)
        places = t.minimum(places, t.maximum(2 * count - 1 - places, 0))
        amplitudes = amplitudes[:, places].reshape(len(groups), -1, size)
        sums = amplitudes.sum(2)[:, t.arange(-2, blocks + 2).clip(0, blocks - 1)]
        near = sums[:, :-3] + 2 * (sums[:, 1:-2] + sums[:, 2:-1]) + sums[:, 3:]
        gains = (6 * size / (near + flutter.TINY))[:, :, None]
        ramps = gains[:, :-1] + (gains[:, 1:] - gains[:, :-1]) * (np.arange(size) / size)
        values = t.minimum(amplitudes * ramps, flutter.MOST_AMPLITUDE) - 1
        members = np.equal.outer(np.unique(groups), groups) * flutter.GROUP_SHARE
        shares = np.vstack([members, np.full(len(groups), flutter.TOTAL_SHARE)])
        return t.tensor(shares, np.float32) @ values.reshape(len(groups), -1)

    def _voicing(self, samples: Tensor, centres: Tensor) -> list[Tensor]:
        factor, taps = self._meter.decimation, self._meter.taps.astype(np.float32)
        span = len(taps) // factor
        count = t.maximum(samples.length() // factor - span, 1)
        padded = t.pad(samples, [0], [len(taps)])[None, None]
        low = t.op("Conv", padded, taps[None, None], strides=[factor])[0, 0]
        starts = t.maximum(centres // factor - span // 2, 0)
        windows = low[_mirrored(starts, count, flutter.LOW_WINDOW)]
        windows = windows - windows.sum(1)[:, None] / flutter.LOW_WINDOW
        powers = self._low_bank(t.pad(windows.reshape(-1), [1], [0]), centres.length())
        magnitudes, bins = t.op("Sqrt", powers), t.arange(0, powers.length())
        near = (abs(bins[:, None] - bins) <= flutter.WHITENING_BINS).astype(np.float32)
        whitened = magnitudes * near.sum(1)[:, None] / (near @ magnitudes + flutter.TINY)
        lags = np.array(flutter.lag_tables()) @ whitened
        edges = pairwise(1 + lag - flutter.VOICING_LAGS[0] for lag in flutter.VOICING_LAGS)
        peaks = (lags[:, first:stop].max(1) for first, stop in edges)
        return [
            (flutter.VOICING_GAIN * own / (lags[:, 0] + flutter.TINY)).reshape(-1) for own in peaks
        ]


def _mirrored(centres: Tensor, count: Tensor, width: int) -> Tensor:
    """The places of a window around each centre, reflected at the ends of `count` values."""
    places = (t.minimum(centres, count)[:, None] + np.arange(width) - width // 2) % (2 * count)
    return t.minimum(places, 2 * count - 1 - places)
