"""Training examples for the context net: kept on disk, drawn in varied batches."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.jit import kernel
from snorehmm.features.convnet.layers import ALL_BANDS, Architecture
from snorehmm.features.floor import over_floor
from snorehmm.features.flutter import FLUTTER_STRIDE, FLUTTER_VALUES
from snorehmm.features.spectra import CELL_FRAMES, CONTEXT_BANDS, Spectra
from snorehmm.training.data.pieces import UNLABELLED

BATCH, OUTPUTS = 16, 192
STRETCH, BAND_SHIFT, MASK_WIDTH = 0.25, 3.0, 12
# Examples are chosen by stretches of this many frames.
_STRETCH_FRAMES = 200
# How much more often a stretch is drawn when the net takes all of it for the target class.
HARD_WEIGHT = 12.0


class Example(NamedTuple):
    """Whole cells of one recording: the net's three inputs, and each frame's state."""

    excess: Array
    floor: Array
    flutter: Array
    states: Array


def example(chunks: Sequence[Spectra], index: int, states: Array) -> Example:
    """The example of ``chunks[index]``, whose frames are in `states`."""
    inputs = over_floor(chunks, index, 0)
    padded = np.full(len(inputs.excess), UNLABELLED, np.int16)
    padded[: len(states)] = states
    # Eighths of a nat (half a dB) in one byte.
    excess = np.rint(np.clip(inputs.excess * 8, -16, 239) + 16).astype(np.uint8)
    return Example(excess, inputs.floor, inputs.vibration.astype(np.float16), padded)


def spooled(examples: Iterable[Example], folder: Path) -> Example:
    """All `examples` end to end, mapped from files in `folder`."""
    paths = [folder / name for name in Example._fields]
    with ExitStack() as cleanup:
        files = [cleanup.enter_context(path.open("wb")) for path in paths]
        for one in examples:
            for file, values in zip(files, one, strict=True):
                file.write(values.tobytes())
    return Example(
        np.asarray(np.memmap(paths[0], np.uint8, "c")).reshape(-1, CONTEXT_BANDS),
        np.asarray(np.memmap(paths[1], np.float32, "c")).reshape(-1, CONTEXT_BANDS),
        np.asarray(np.memmap(paths[2], np.float16, "c")).reshape(-1, FLUTTER_VALUES),
        np.asarray(np.memmap(paths[3], np.int16, "c")),
    )


class Batches:
    """Random crops, stretched, shifted and masked. Hard negatives are drawn more often."""

    def __init__(self, examples: Example, shape: Architecture, rng: np.random.Generator) -> None:
        self._examples, self._rng, self._stride = examples, rng, shape.stride
        # In fitting, layers over all bands wrap round in time. Only those before need a margin.
        first_dense = next(s for s in shape.layers if s.kernel[1] == ALL_BANDS)
        self._margin = shape.margins["excess"] - shape.margins[first_dense.sources[0]]
        starts = np.arange(0, len(examples.states), _STRETCH_FRAMES)
        self._labelled = np.maximum.reduceat(examples.states, starts) != UNLABELLED
        self._difficulty = np.zeros(len(starts))
        self._frames = np.zeros((BATCH, OUTPUTS), np.int64)

    def draw(self) -> tuple[dict[str, Array], Array]:
        """The net's inputs, each (batch, rows, bands, channels), and each output's state."""
        rng, (excess, floor, flutter, states) = self._rng, self._examples
        cumulative = np.cumsum(self._labelled * (1 + HARD_WEIGHT * self._difficulty))
        stretches = np.searchsorted(cumulative, rng.uniform(0, cumulative[-1], BATCH), side="right")
        centres = (stretches + rng.uniform(-1, 2, BATCH)) * _STRETCH_FRAMES
        stride, margin = self._stride, self._margin
        length = stride * OUTPUTS + 2 * margin
        pace = np.exp(rng.uniform(-STRETCH, STRETCH, (BATCH, 1)))
        frames = (centres[:, None] + pace * (np.arange(length) - length / 2)).astype(np.int64)
        frames %= len(states)

        bands = np.arange(CONTEXT_BANDS)
        shifted = bands + np.rint(rng.uniform(-BAND_SHIFT, BAND_SHIFT, (BATCH, 1)))
        masked = np.abs(bands - rng.uniform(0, CONTEXT_BANDS, (BATCH, 1)))
        gains = (masked > rng.uniform(-2, MASK_WIDTH, (BATCH, 1)) / 2) * rng.uniform(
            0.85, 1.15, (BATCH, 1)
        )
        gains *= np.exp(np.cumsum(rng.normal(0, 0.03, gains.shape), axis=1))
        crops = np.empty((BATCH, length, CONTEXT_BANDS, 2), np.float32)
        sources = np.clip(shifted, 0, CONTEXT_BANDS - 1).astype(np.uint32)
        _fill(excess, floor, frames, sources, gains.astype(np.float32), crops)
        self._frames = frames[:, margin + stride // 2 : length - margin : stride]
        vibration = flutter[self._frames // FLUTTER_STRIDE].astype(np.float32)
        vibration += rng.normal(0, 0.06, (BATCH, 1, FLUTTER_VALUES))
        inputs = {
            "excess": crops[..., :1],
            "floor": crops[..., 1:],
            "vibration": vibration[:, :, None],
        }
        return inputs, states[self._frames].astype(np.int64)

    def note_difficulty(self, false_alarms: Array) -> None:
        """Remember where the last batch was wrongly taken for the target class."""
        stretches, place = np.unique(self._frames // _STRETCH_FRAMES, return_inverse=True)
        place = place.ravel()
        mean = np.bincount(place, false_alarms.ravel()) / np.bincount(place)
        self._difficulty[stretches] = (self._difficulty[stretches] + mean) / 2


@kernel
def _fill(
    excess: Array, floor: Array, frames: Array, sources: Array, gains: Array, out: Array
) -> None:
    for crop in range(len(out)):
        for i in range(out.shape[1]):
            above, level = excess[frames[crop, i]], floor[frames[crop, i] // CELL_FRAMES]
            for band in range(out.shape[2]):
                source = sources[crop, band]
                out[crop, i, band, 0] = (above[source] * np.float32(1 / 8) - 2) * gains[crop, band]
                out[crop, i, band, 1] = level[source]
