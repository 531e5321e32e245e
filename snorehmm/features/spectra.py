"""Per-frame measurements that need no context: cepstra, band energies and levels."""

from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.jit import kernel, summing_kernel
from snorehmm.core.runtime.products import into_columns
from snorehmm.core.runtime.simd import LANES, larger, load, logarithm, store
from snorehmm.core.runtime.stages import Blocks
from snorehmm.core.segments import decibels
from snorehmm.features.filterbank import FilterBank
from snorehmm.features.flutter import FLUTTER_STRIDE, FLUTTER_VALUES, FlutterMeter
from snorehmm.features.mel import mel_filters
from snorehmm.features.own import Columns, own_values
from snorehmm.features.settings import FeatureSettings, Grid
from snorehmm.features.weighting import bin_weights

# Chunks sit at fixed places in the stream, so results never depend on how it was fed.
CHUNK_FRAMES = 1600
# Slow statistics (the cepstral mean, the noise floor) are kept per cell of this many frames.
CELL_FRAMES = 20
CONTEXT_BANDS = 48
DIGITAL_SILENCE = 1e-10
_NO_FLUTTER = np.empty((0, FLUTTER_VALUES), np.float32)
ZERO_POWER = np.finfo(np.float64).eps  # python_speech_features' stand-in for zero


class Detail(IntEnum):
    """How much to measure. Each includes the ones before it."""

    CEPSTRA = 0
    BANDS = 1
    FLUTTER = 2


@dataclass(frozen=True)
class Cut:
    """The samples of one chunk, preceded by the one sample that pre-emphasis needs."""

    samples: Array
    first_frame: int
    is_last: bool


class Cutter:
    """A stage from blocks of mono samples to overlapping `Cut`s."""

    def __init__(self, grid: Grid) -> None:
        advance = CHUNK_FRAMES * grid.step
        # One sample before the chunk, and one after it to prove that another frame follows.
        self._blocks = Blocks(advance - grid.step + grid.window + 2, advance)
        self._blocks.push(np.zeros(1, np.float32))
        self._count = 0

    def push(self, samples: Array) -> list[Cut]:
        return [self._cut(block[:-1], is_last=False) for block in self._blocks.push(samples)]

    def close(self) -> list[Cut]:
        return [self._cut(block, is_last=True) for block in self._blocks.close()]

    def _cut(self, samples: Array, is_last: bool) -> Cut:
        self._count += 1
        return Cut(samples, (self._count - 1) * CHUNK_FRAMES, is_last)


@dataclass(frozen=True)
class Spectra:
    """One chunk's frames.

    Attributes
    ----------
    cepstra : (1 + cepstra, frames)
        Log energy, then MFCCs.
    non_silent : (frames,)
        False where the whole window is digital silence.
    energy : (frames, 3)
        The samples that each frame owns: their count, sum of squares and A-weighted sum.
    cell_sums : (cells, 2 + cepstra)
        Sums of the non-silent frames' cepstra, then the count of those frames.
    bands : (frames, CONTEXT_BANDS or 0)
        Log mel energies for the context net.
    cell_bands : (cells, CONTEXT_BANDS or 0)
        Their mean over each cell's non-silent frames; +inf if it has none.
    flutter : (frames / FLUTTER_STRIDE or 0, FLUTTER_VALUES)
        Evidence of vibration, for the context net.
    own : (frames, names)
        The user's own features, if the settings have any.
    """

    cepstra: Array
    non_silent: Array
    energy: Array
    cell_sums: Array
    bands: Array
    cell_bands: Array
    flutter: Array
    own: Array

    def cells(self, first: int, stop: int | None = None) -> "Spectra":
        def rows(per_cell: int) -> slice:
            return slice(first * per_cell, None if stop is None else stop * per_cell)

        frames = rows(CELL_FRAMES)
        return Spectra(
            self.cepstra[:, frames],
            self.non_silent[frames],
            self.energy[frames],
            self.cell_sums[rows(1)],
            self.bands[frames],
            self.cell_bands[rows(1)],
            self.flutter[rows(CELL_FRAMES // FLUTTER_STRIDE)],
            self.own[frames],
        )

    def followed_by(self, later: "Spectra") -> "Spectra":
        """These spectra and then the later ones. The first must end with a whole cell."""
        pairs = zip(vars(self).items(), vars(later).values(), strict=True)
        return Spectra(*(np.concatenate([a, b], int(name == "cepstra")) for (name, a), b in pairs))


def levels(samples: float, flat: float, weighted: float) -> tuple[float, float]:
    """The level and the A-weighted level, in dBFS, from summed rows of `Spectra.energy`."""
    return decibels(flat / max(samples, 1)), decibels(weighted / max(samples, 1))


class Analyser:
    """Turns `Cut`s into `Spectra`. It holds only constants, so threads can share it."""

    def __init__(self, settings: FeatureSettings, detail: Detail) -> None:
        self.grid = grid = Grid.of(settings)
        self._settings = settings
        self._taper = np.hamming(grid.window).astype(np.float32)
        size, filters = grid.fft_size, settings.filters

        rows = [
            mel_filters(filters, size, grid.rate, settings.band),
            np.ones((1, size // 2 + 1)),
        ]
        self.flutter = FlutterMeter(grid, CHUNK_FRAMES + 1) if detail >= Detail.FLUTTER else None
        if detail >= Detail.BANDS:
            rows.append(mel_filters(CONTEXT_BANDS, size, grid.rate))
        rows.append(bin_weights(grid, self._taper, settings.pre_emphasis)[None])
        self.bank = FilterBank(
            np.vstack(rows) / size, self._taper, grid.step, settings.pre_emphasis
        )

        order = np.arange(settings.cepstra + 1)
        angles = np.pi * np.outer(order, np.arange(filters) + 0.5) / filters
        cosines = np.sqrt(2 / filters) * np.cos(angles)
        if settings.lifter:
            cosines *= 1 + settings.lifter / 2 * np.sin(np.pi * order / settings.lifter)[:, None]
        self.cosines = np.zeros((len(order), filters + 1), np.float32)
        self.cosines[1:, :filters] = cosines[1:]
        self.cosines[0, filters] = 1  # The log energy takes the place of the zeroth MFCC.

    def __call__(self, cut: Cut, columns: Columns | None = None) -> Spectra:
        grid, filters = self.grid, self._settings.filters
        count = grid.frame_count(len(cut.samples) - 1)
        powers = self.bank(cut.samples, count)

        non_silent, energy = np.empty(count, np.bool_), np.empty((count, 3))
        ends = not cut.first_frame, cut.is_last
        _measure(cut.samples[1:], powers[-1], grid.window, grid.step, *ends, non_silent, energy)
        logs = powers[:-1]
        _take_logs(logs)
        cepstra = np.ascontiguousarray((self.cosines @ logs[: filters + 1])[:, :count])
        bands = np.empty((count, len(logs) - filters - 1), np.float32)
        if bands.size:
            into_columns(logs, np.arange(filters + 1, len(logs)) * logs.shape[1], bands)
        cell_sums, cell_bands = _summarise_cells(cepstra, bands, non_silent)
        flutter = self.flutter(cut.samples, count) if self.flutter else _NO_FLUTTER
        own = own_values(self._settings.own, grid, cut.samples[1:], cut.first_frame, columns)
        return Spectra(cepstra, non_silent, energy, cell_sums, bands, cell_bands, flutter, own)


@lru_cache(maxsize=16)
def analyser(settings: FeatureSettings, detail: Detail = Detail.CEPSTRA) -> Analyser:
    """The shared `Analyser` for `settings`."""
    return Analyser(settings, Detail.FLUTTER if settings.learned else detail)


@kernel
def _take_logs(powers: Array) -> None:
    for at in range(0, powers.size, LANES):
        power = load(powers, (0, at))
        # Replaces only a power of exactly zero, without a branch: for any other power, the second
        # argument of `larger` is negative.
        store(powers, (0, at), logarithm(larger(power, ZERO_POWER - power * 1e30)))


@summing_kernel
def _measure(
    samples: Array,
    weighted_power: Array,
    window: int,
    step: int,
    first: bool,
    last: bool,
    non_silent: Array,
    energy: Array,
) -> None:
    for frame in range(len(non_silent)):
        origin = frame * step
        non_silent[frame] = False
        for i in range(origin + 1, min(origin + window, len(samples))):
            if abs(samples[i] - samples[origin]) > DIGITAL_SILENCE:
                non_silent[frame] = True
                break
        start = 0 if first and frame == 0 else (window - step) // 2
        stop = window if last and frame == len(non_silent) - 1 else (window - step) // 2 + step
        count, total = max(0, min(stop, len(samples) - origin) - start), np.float32(0)
        for i in range(count):
            total += samples[np.uint64(origin + start + i)] ** 2
        energy[frame, 0] = count
        energy[frame, 1] = total if non_silent[frame] else 0
        energy[frame, 2] = count * weighted_power[frame] if non_silent[frame] else 0


def _summarise_cells(cepstra: Array, bands: Array, non_silent: Array) -> tuple[Array, Array]:
    """`Spectra.cell_sums` and `Spectra.cell_bands`."""

    def sums(rows: Array) -> Array:
        if len(rows) % CELL_FRAMES or not non_silent.all():
            rows = np.pad(rows * non_silent[:, None], ((0, -len(rows) % CELL_FRAMES), (0, 0)))
        cells = rows.reshape(len(rows) // CELL_FRAMES, CELL_FRAMES, rows.shape[1])
        return np.asarray(np.ones(CELL_FRAMES, rows.dtype) @ cells)

    cell_sums = sums(np.vstack([cepstra, non_silent], dtype=np.float64).T)
    counts = cell_sums[:, -1:].astype(np.float32)
    return cell_sums, np.where(counts, sums(bands) / np.maximum(counts, 1), np.float32(np.inf))
