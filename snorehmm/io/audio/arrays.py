"""Samples that are already in memory."""

import warnings

import numpy as np

from snorehmm.core import checks
from snorehmm.core.errors import AudioError, InvalidTypeError, SnoreHMMWarning
from snorehmm.core.runtime.arrays import Array
from snorehmm.io.audio.source import (
    BLOCK_SECONDS,
    MOST_CHANNELS,
    Block,
    Reading,
    Source,
    check_limits,
)

_MOST_USUAL_CHANNELS = 8
# Blocks are large, since nothing is read from disk and each stage is quicker on several chunks.
_SAMPLES_AT_ONCE = 1 << 21


def as_frames(samples: object) -> Array:
    """`samples` as a two-dimensional array of real numbers, without copying."""
    try:
        array = np.asarray(samples)
    except (ValueError, TypeError) as error:
        raise InvalidTypeError(f"The samples do not form an array: {error}") from error
    if array.dtype.kind not in "fiu" or array.ndim == 0:
        found = f"an array of {array.dtype}" if array.ndim else type(samples).__name__
        raise InvalidTypeError(
            f"Audio must be a path, a binary file or an array of real numbers, not {found}."
        )
    if array.dtype.kind != "f" and array.dtype.itemsize == 8:
        raise InvalidTypeError(
            f"Samples of type {array.dtype} have no known full scale. Convert them to the type "
            f"they were recorded in, such as int16, or to floats from -1 to 1."
        )
    if array.ndim > 2:
        raise AudioError(f"Samples must be (frames,) or (frames, channels), not {array.shape}.")
    return array[:, None] if array.ndim == 1 else array


def full_scale_floats(samples: Array) -> Array:
    """Float32, with an integer type's range mapped to -1 to 1."""
    if samples.dtype == np.float32:
        return np.ascontiguousarray(samples)
    if samples.dtype.kind == "f":
        with np.errstate(over="ignore"):  # The conditioner refuses what overflowed.
            return np.ascontiguousarray(samples, np.float32)
    half = 2.0 ** (8 * samples.dtype.itemsize - 1)
    floats = np.multiply(samples, np.float32(1 / half), dtype=np.float32, order="C")
    return floats - 1 if samples.dtype.kind == "u" else floats


def checked_rate(sample_rate: object) -> float:
    """The rate of samples given as an array."""
    if sample_rate is None:
        raise AudioError("Samples need their rate: pass sample_rate=, for example 44_100.")
    rate = checks.number("sample_rate", sample_rate)
    check_limits("The audio", rate, 1)
    return rate


def _check_not_features(frames: Array, is_channel_chosen: bool) -> None:
    """Microphone arrays are rare; a table of MFCCs or mel bands has the same shape."""
    if frames.shape[1] <= _MOST_USUAL_CHANNELS:
        return
    doubt = f"The array is {frames.shape}, which looks like a matrix of features, not like sound"
    head = np.abs(frames[:10_000].astype(np.float64))
    if frames.shape[1] > MOST_CHANNELS or (head.max() > 2 and (head % 1).any()):
        raise AudioError(f"{doubt} in {frames.shape[1]} channels. Pass the samples themselves.")
    if not is_channel_chosen:
        message = f"{doubt}. It was read as {frames.shape[1]} channels."
        warnings.warn(message, SnoreHMMWarning, stacklevel=2)


def open_array(samples: object, sample_rate: object, is_channel_chosen: bool) -> Source:
    """The longer axis is time, so librosa's (channels, frames) works too."""
    frames = as_frames(samples)
    rate = checked_rate(sample_rate)
    if frames.size == 0:
        raise AudioError("The array of samples is empty.")
    if frames.shape[1] > len(frames):
        frames = frames.T
    _check_not_features(frames, is_channel_chosen)
    check_limits("The audio", rate, frames.shape[1], len(frames) / rate)

    def read(start: float) -> Reading:
        first, size = min(int(start * rate), len(frames)), int(BLOCK_SECONDS * rate)
        size *= max(1, _SAMPLES_AT_ONCE // (size * frames.shape[1]))
        parts = (frames[at : at + size] for at in range(first, len(frames), size))
        return Reading(first / rate, (Block(full_scale_floats(part), rate) for part in parts))

    return Source(read, len(frames) / rate)
