"""The pitch, spectrum and level of each of a recording's segments, from one pass over it."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import cache
from itertools import chain, islice, pairwise
from typing import NamedTuple

import numpy as np
import scipy.fft
import soxr
from numpy.lib.stride_tricks import sliding_window_view

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.threads import read_ahead, serial_blas
from snorehmm.core.segments import Segment, decibels
from snorehmm.features import burg, pitch
from snorehmm.features.weighting import a_weighting
from snorehmm.io.audio.mono import excerpts
from snorehmm.io.audio.reader import Reader

RATE, _FFT_SIZE = 16_000, 2048
HERTZ = np.fft.rfftfreq(_FFT_SIZE, 1 / RATE)
BAND_EDGES = (0, 150, 500, 800, 2000, 8000)
NAMES = (
    *("pitch_hz", "harmonicity_db", "peak_hz", "centroid_hz"),
    *(f"share_{low}_{high}" for low, high in pairwise(BAND_EDGES)),
    *("f1_hz", "f2_hz", "f3_hz", "level_db", "level_dba", "peak_db"),
)
# A longer segment is read in pieces, to bound memory. Its formants are those of the first.
_PIECE_SECONDS = 30.0
_PIECES_AT_ONCE = 16
_BAND_STARTS, _A_WEIGHTS = np.searchsorted(HERTZ, BAND_EDGES[:-1]), a_weighting(HERTZ)


class _Piece(NamedTuple):
    """`spectrum` sums to the energy of its `size` samples."""

    size: int
    peak: float
    spectrum: Array
    frames: Array
    formants: Array


def described(reader: Reader, segments: Sequence[Segment]) -> Iterator[tuple[int, Array, Array]]:
    """Each segment's index, its values of `NAMES`, and its mean power at each of `HERTZ`."""
    owners, spans = list[int](), list[tuple[float, float]]()
    for index, s in enumerate(segments):
        count = max(1, math.ceil(s.duration / _PIECE_SECONDS))
        spans += pairwise([s.start + s.duration * n / count for n in range(count + 1)])
        owners += [index] * count
    left, pieces = Counter(owners), dict[int, list[_Piece]]()
    sounds = excerpts(reader, RATE, spans)
    # Another thread decodes the file. Handing over each piece alone would cost more than it saves.
    batches = iter(lambda: list(islice(sounds, _PIECES_AT_ONCE)), [])
    with serial_blas, closing(read_ahead(batches, 2)) as ahead:
        for number, samples in chain.from_iterable(ahead):
            index = owners[number]
            own = pieces.setdefault(index, [])
            own += [_piece(samples)] if len(samples) > 1 else []
            left[index] -= 1
            if not left[index]:
                yield index, *_row(pieces.pop(index))


@cache
def _taper(size: int) -> Array:
    return np.hanning(size + 2)[1:-1].astype(np.float32)


def _piece(samples: Array) -> _Piece:
    # Half a frame of zeros at each end gives every sample nearly the same weight.
    padded = np.zeros(len(samples) + 2 * _FFT_SIZE, np.float32)
    padded[_FFT_SIZE // 2 :][: len(samples)] = samples
    frames = sliding_window_view(padded, _FFT_SIZE)[
        : len(samples) + _FFT_SIZE // 2 : _FFT_SIZE // 2
    ]
    bins = scipy.fft.rfft(frames * _taper(_FFT_SIZE), overwrite_x=True)
    power = (bins.real**2 + bins.imag**2).sum(axis=0, dtype=np.float64)
    power *= float(samples @ samples) / max(power.sum(), 1e-300)
    narrow = soxr.resample(samples, RATE, burg.RATE)
    formants = burg.first_peaks(*burg.burg(narrow, burg.ORDER), burg.RATE).frequencies
    peak = float(max(samples.max(), -samples.min()))
    return _Piece(len(samples), peak, power, pitch.frame_pitches(narrow), formants)


def _row(pieces: Sequence[_Piece]) -> tuple[Array, Array]:
    values = np.full(len(NAMES), np.nan)
    if not pieces:
        return values, np.zeros(len(HERTZ))
    spectrum = np.sum([p.spectrum for p in pieces], axis=0) / sum(p.size for p in pieces)
    if (power := float(spectrum.sum())) > 0:
        values[:-3] = (
            *pitch.pitch_of(np.concatenate([piece.frames for piece in pieces])),
            *(HERTZ[spectrum.argmax()], HERTZ @ spectrum / power),
            *np.add.reduceat(spectrum, _BAND_STARTS) / power,
            *pieces[0].formants,
        )
    powers = power, float(spectrum @ _A_WEIGHTS), max(piece.peak for piece in pieces) ** 2
    values[-3:] = list(map(decibels, powers))
    return values, spectrum
