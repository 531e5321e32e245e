"""The feature vectors of a chunk: normalised cepstra with their differences."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.jit import kernel
from snorehmm.features.encoder import encoder_of
from snorehmm.features.settings import FeatureSettings, Grid, cepstral_dimensions
from snorehmm.features.spectra import CELL_FRAMES, CHUNK_FRAMES, Spectra


def half_window_cells(settings: FeatureSettings) -> int:
    frames = settings.normalisation_seconds * Grid.of(settings).frames_per_second
    return round(frames / CELL_FRAMES / 2)


def chunks_of_context(settings: FeatureSettings) -> int:
    """How many chunks on either side `feature_vectors` needs."""
    if settings.normalisation != "sliding":
        return 1
    return max(1, math.ceil(half_window_cells(settings) * CELL_FRAMES / CHUNK_FRAMES))


def recording_mean(chunks: Iterable[Spectra]) -> Array:
    """The mean cepstrum of all frames that are not digital silence."""
    total = np.sum([chunk.cell_sums.sum(axis=0) for chunk in chunks], axis=0)
    return np.asarray(total[:-1] / max(total[-1], 1))


def feature_vectors(
    chunks: Sequence[Spectra], index: int, settings: FeatureSettings, mean: Array | None = None
) -> Array:
    """The features of ``chunks[index]``, as (dimensions, frames).

    `mean` is the recording's mean cepstrum, for ``normalisation="recording"``.
    """
    parts = []
    if settings.learned:
        parts.append(np.ascontiguousarray(encoder_of(settings)(chunks, index).T))
    elif cepstral_dimensions(settings):
        parts.append(_cepstral(chunks, index, settings, mean))
    return parts[0] if settings.own is None else np.vstack([*parts, chunks[index].own.T])


def _cepstral(
    chunks: Sequence[Spectra], index: int, settings: FeatureSettings, mean: Array | None
) -> Array:
    chunk, halo = chunks[index], 2 * settings.delta_frames
    near = [(chunk, slice(None))]
    if index > 0:
        near.insert(0, (chunks[index - 1], slice(-halo, None)))
    if index + 1 < len(chunks):
        near.append((chunks[index + 1], slice(halo)))
    cepstra = np.concatenate([c.cepstra[:, part] for c, part in near], axis=1)
    first = halo if index > 0 else 0

    means = np.zeros((len(chunk.cell_sums), len(cepstra)), np.float32)
    if settings.normalisation != "none":
        if mean is None:
            sums = np.concatenate([c.cell_sums for c in chunks])
            before = sum(len(c.cell_sums) for c in chunks[:index])
            means[:] = _sliding_means(
                sums, before + np.arange(len(means)), half_window_cells(settings)
            )
        else:
            means[:] = mean
        non_silent = np.concatenate([c.non_silent[part] for c, part in near])
        if np.count_nonzero(non_silent) < len(non_silent):
            # The log of zero would ignore the gain and swamp its neighbours' differences.
            cells = np.clip((np.flatnonzero(~non_silent) - first) // CELL_FRAMES, 0, len(means) - 1)
            cepstra[:, ~non_silent] = means[cells].T

    slopes = np.empty((2, *cepstra.shape), np.float32)
    _differences(cepstra, settings.delta_frames, slopes[0])
    _differences(slopes[0], settings.delta_frames, slopes[1])
    own, frames = slice(first, first + len(chunk.non_silent)), len(chunk.non_silent)
    normalised = cepstra[:, own] - means.T.repeat(CELL_FRAMES, axis=1)[:, :frames]
    return np.concatenate([normalised, *slopes[:, :, own]])


def _sliding_means(sums: Array, cells: Array, reach: int) -> Array:
    """Around each of the `cells`. `sums` are `Spectra.cell_sums`."""
    running = np.concatenate([np.zeros_like(sums[:1]), sums.cumsum(axis=0)])
    near = running.take(cells + reach + 1, 0, mode="clip") - running.take(
        cells - reach, 0, mode="clip"
    )
    return np.asarray(near[:, :-1] / np.maximum(near[:, -1:], 1))


@kernel
def _differences(values: Array, reach: int, out: Array) -> None:
    """Regression slopes along each row, with the end values repeated."""
    rows, frames = values.shape
    for row in range(rows):
        for frame in range(frames):
            out[row, frame] = 0
        for lag in range(1, reach + 1):
            weight = np.float32(3 * lag / (reach * (reach + 1) * (2 * reach + 1)))
            for frame in range(frames - 2 * lag):
                slope = values[row, np.uint64(frame + 2 * lag)] - values[row, frame]
                out[row, np.uint64(frame + lag)] += weight * slope
            for edge in range(min(2 * lag, frames)):
                frame = edge if edge < lag else max(edge, frames - 2 * lag + edge)
                slope = values[row, min(frame + lag, frames - 1)] - values[row, max(frame - lag, 0)]
                out[row, frame] += weight * slope
