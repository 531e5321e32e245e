"""The context net: a small convolutional network that scores the HMM's states.

Two strided convolutions over time and frequency lead to dilated residual layers over time.
Every layer is one matrix product, so running it needs only numpy.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from snorehmm.features.floor import OverFloor
from snorehmm.features.spectra import CELL_FRAMES
from snorehmm.support.arrays import Array
from snorehmm.support.jit import kernel

# Feature frames per output of the net.
STRIDE = 4
# (time, band) sizes and steps of the two front convolutions.
FIRST_KERNEL, FIRST_STEP = (4, 6), (2, 3)
SECOND_KERNEL, SECOND_STEP = (4, 3), (2, 2)
FRONT_BANDS = 7
# Frames that the front needs on either side of its output.
FRONT_REACH = 3


@dataclass(frozen=True, eq=False)
class Layer:
    """``inputs @ weights + bias``."""

    weights: Array
    bias: Array


@dataclass(frozen=True, eq=False)
class ContextNet:
    """Fitted weights. `floor` adds the noise floor's shape to the first layer."""

    first: Layer
    floor: Array
    second: Layer
    merge: Layer
    temporal: tuple[Layer, ...]
    dilations: tuple[int, ...]
    output: Layer

    @property
    def halo(self) -> int:
        """Frames of context needed on either side, in whole cells."""
        return -(-(STRIDE * sum(self.dilations) + FRONT_REACH) // CELL_FRAMES) * CELL_FRAMES

    def logits(self, heard: OverFloor, frames: int) -> Array:
        """(outputs, states) for the `frames` that lie `halo` into `heard`."""
        return np.asarray(self.hidden(heard, frames) @ self.output.weights + self.output.bias)

    def hidden(self, heard: OverFloor, frames: int) -> Array:
        """The inputs of the last layer."""
        reach = STRIDE * sum(self.dilations) + FRONT_REACH
        start = self.halo - reach
        excess = heard.excess[start : start + -(-frames // STRIDE) * STRIDE + 2 * reach]

        patches = _patches(excess[:, :, None], FIRST_KERNEL, FIRST_STEP)
        hidden = _product(patches, self.first.weights)
        shapes = sliding_window_view(floor_shape(heard.floor), FIRST_KERNEL[1], axis=1)
        offsets = _product(shapes[:, :: FIRST_STEP[1]], self.floor) + self.first.bias
        hidden = hidden.reshape(len(hidden), -1)
        _rectify_by_cell(hidden, offsets.reshape(len(offsets), -1), start + 1)

        hidden = hidden.reshape(*patches.shape[:2], -1)
        hidden = _rectified(_patches(hidden, SECOND_KERNEL, SECOND_STEP), self.second)
        hidden = _rectified(hidden.reshape(len(hidden), -1), self.merge)
        for layer, gap in zip(self.temporal, self.dilations, strict=True):
            taps = np.concatenate([hidden[: -2 * gap], hidden[gap:-gap], hidden[2 * gap :]], axis=1)
            hidden = hidden[gap:-gap] + _rectified(taps, layer)
        return hidden


def floor_shape(floor: Array) -> Array:
    """The noise floor with the recording's gain taken out."""
    return np.asarray(floor - floor.max(axis=-1, keepdims=True) + 4)


def _product(inputs: Array, weights: Array) -> Array:
    flat = inputs.reshape(-1, inputs.shape[-1]) @ weights
    return np.asarray(flat.reshape(*inputs.shape[:-1], -1))


def _rectified(inputs: Array, layer: Layer) -> Array:
    out = _product(inputs, layer.weights)
    _rectify(out.reshape(-1, len(layer.bias)), layer.bias)
    return out


def _patches(image: Array, size: tuple[int, int], step: tuple[int, int]) -> Array:
    """From (time, band, channel) to (time, band, values of one patch)."""
    times, bands, channels = image.shape
    shape = (times - size[0]) // step[0] + 1, (bands - size[1]) // step[1] + 1
    out = np.empty((*shape, size[0], size[1] * channels), np.float32)
    _gather(image.reshape(times, -1), step[0], step[1] * channels, out)
    return out.reshape(*shape, -1)


@kernel
def _gather(image: Array, time_step: int, column_step: int, out: Array) -> None:
    times, bands, taps, width = out.shape
    for time in range(times):
        for tap in range(taps):
            row = image[time * time_step + tap]
            for band in range(bands):
                first = np.uint64(band * column_step)
                for i in range(np.uint64(width)):
                    out[time, band, tap, i] = row[first + i]


@kernel
def _rectify(values: Array, bias: Array) -> None:
    for row in range(len(values)):
        for i in range(len(bias)):
            values[row, i] = max(values[row, i] + bias[i], np.float32(0))


@kernel
def _rectify_by_cell(values: Array, offsets: Array, first_frame: int) -> None:
    for row in range(len(values)):
        cell = (first_frame + 2 * row) // CELL_FRAMES
        for i in range(values.shape[1]):
            values[row, i] = max(values[row, i] + offsets[cell, i], np.float32(0))
