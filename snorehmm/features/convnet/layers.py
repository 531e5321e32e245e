"""The description of a net, which fitting, running and storing all read.

Every tensor has the axes (time, band, channel). Every layer is a convolution over the first two,
so a dense layer is one whose kernel covers one row and all bands.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from snorehmm.core import checks
from snorehmm.core.container import Arrays
from snorehmm.core.runtime.arrays import Array

ALL_BANDS = 0
_LARGEST = 1e5


class Input(NamedTuple):
    """One row per `step` frames. A slow input is taken as constant over a kernel's time."""

    step: int
    bands: int
    channels: int
    is_slow: bool = False


@dataclass(frozen=True)
class LayerShape:
    """One layer. `kernel` and `stride` are (time, band); `dilation` is over time.

    A residual layer adds its source to its output. Batch normalisation is folded into the fitted
    weights, so only fitting reads `is_normalised`.
    """

    name: str
    sources: tuple[str, ...]
    channels: int
    kernel: tuple[int, int] = (1, ALL_BANDS)
    stride: tuple[int, int] = (1, 1)
    dilation: int = 1
    is_residual: bool = False
    is_rectified: bool = True
    is_normalised: bool = True


class Extent(NamedTuple):
    """A tensor's frames per row, its bands and its channels."""

    step: int
    bands: int
    channels: int


class Architecture:
    """Layers in order, forming a tree: each input and layer feeds exactly one later layer.

    Raises ValueError for layers that do not fit together, since kernels check no bounds.

    Attributes
    ----------
    extents : dict
        Of each input and layer, by name.
    margins : dict
        The frames that each must cover on either side of the net's output.
    stride : int
        Frames per output.
    """

    def __init__(self, inputs: Mapping[str, Input], layers: Sequence[LayerShape]) -> None:
        self.layers = tuple(layers)
        sources = [source for layer in layers for source in layer.sources]
        self.inputs = {name: shape for name, shape in inputs.items() if name in sources}
        self.extents = {name: Extent(*shape[:3]) for name, shape in self.inputs.items()}
        for layer in layers:
            self.extents[layer.name] = self._extent(layer)
        if sorted(sources) != sorted([*self.inputs, *(layer.name for layer in layers[:-1])]):
            raise ValueError("each layer of a net must feed exactly one other")
        self.stride = self.extents[layers[-1].name].step
        self.margins = {layers[-1].name: 0}
        for layer in reversed(layers):
            for source in layer.sources:
                self.margins[source] = self.margins[layer.name] + self._reach(layer, source)

    def is_slow(self, name: str) -> bool:
        return name in self.inputs and self.inputs[name].is_slow

    def patch(self, layer: LayerShape, source: str) -> tuple[int, int, int]:
        """The (rows, bands, channels) of `source` that one output of `layer` reads."""
        _, bands, channels = self.extents[source]
        return 1 if self.is_slow(source) else layer.kernel[0], layer.kernel[1] or bands, channels

    def fan_in(self, layer: LayerShape) -> int:
        return sum(int(np.prod(self.patch(layer, source))) for source in layer.sources)

    def _extent(self, layer: LayerShape) -> Extent:
        if layer.name in self.extents or not set(layer.sources) <= self.extents.keys():
            raise ValueError(f"the layer {layer.name!r} is repeated, or comes before its sources")
        steps = {self.extents[name].step for name in layer.sources if not self.is_slow(name)}
        bands = {
            (self.extents[name].bands - self.patch(layer, name)[1]) // layer.stride[1] + 1
            for name in layer.sources
        }
        is_centred = (layer.dilation * (layer.kernel[0] - 1) + 1 - layer.stride[0]) % 2 == 0
        if len(steps) != 1 or len(bands) != 1 or min(bands) < 1 or not is_centred:
            raise ValueError(f"the layer {layer.name!r} does not fit its sources")
        extent = Extent(steps.pop() * layer.stride[0], bands.pop(), layer.channels)
        is_skippable = [self.extents[name] for name in layer.sources] == [extent]
        if layer.stride[0] > layer.kernel[0] or (layer.is_residual and not is_skippable):
            raise ValueError(f"the layer {layer.name!r} does not fit its sources")
        return extent

    def _reach(self, layer: LayerShape, source: str) -> int:
        if self.is_slow(source):
            return 0
        span = layer.dilation * (layer.kernel[0] - 1) + 1
        return (span - layer.stride[0]) // 2 * self.extents[source].step


@dataclass(frozen=True, eq=False)
class Affine:
    """``inputs @ weights + bias``."""

    weights: Array
    bias: Array

    def stored(self, name: str) -> dict[str, Array]:
        return {f"{name}.weights": self.weights, f"{name}.bias": self.bias}

    @classmethod
    def restored(cls, arrays: Arrays, name: str, inputs: int, outputs: int | None) -> Affine:
        weights = arrays.floats(f"{name}.weights", inputs, outputs, dtype=np.float32, most=_LARGEST)
        return cls(
            weights, arrays.floats(f"{name}.bias", len(weights.T), dtype=np.float32, most=_LARGEST)
        )


@dataclass(frozen=True, eq=False)
class ConvNet:
    """A layer's weights have a row per input: source after source, each in C order."""

    architecture: Architecture
    weights: Mapping[str, Affine]

    @cached_property
    def digest(self) -> str:
        """Equal for two copies of one net."""
        header, arrays = self.stored()
        parts = [json.dumps(header).encode(), *(a.astype("<f4").tobytes() for a in arrays.values())]
        return hashlib.sha256(b"".join(parts)).hexdigest()

    def stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        arrays = {
            key: array
            for name, affine in self.weights.items()
            for key, array in affine.stored(name).items()
        }
        return {"layers": [asdict(layer) for layer in self.architecture.layers]}, arrays

    @classmethod
    def restored(
        cls, header: Mapping[str, Any], arrays: Arrays, inputs: Mapping[str, Input]
    ) -> ConvNet:
        architecture = Architecture(inputs, [_layer_shape(**layer) for layer in header["layers"]])
        weights = {
            layer.name: Affine.restored(
                arrays, layer.name, architecture.fan_in(layer), layer.channels
            )
            for layer in architecture.layers
        }
        return cls(architecture, weights)


def _layer_shape(
    name: str, sources: list[str], kernel: list[int], stride: list[int], **rest: Any
) -> LayerShape:
    (rows, bands), (row_step, band_step) = kernel, stride
    layer = LayerShape(
        name, tuple(sources), kernel=(rows, bands), stride=(row_step, band_step), **rest
    )
    for size in (rows, bands + 1, row_step, band_step, layer.dilation, layer.channels):
        checks.whole_number("Each of a layer's sizes and dilations", size, 1, 1024)
    return layer
