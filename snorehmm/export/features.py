"""From frames to feature vectors and the net's layers, as `features.vectors` and `floor` do."""

from functools import cached_property

import numpy as np

from snorehmm.export import tracing as t
from snorehmm.export.spectra import Frames
from snorehmm.export.tracing import HUGE, Tensor
from snorehmm.features import floor
from snorehmm.features.convnet.layers import ConvNet, LayerShape
from snorehmm.features.encoder import Encoder, encoder_of
from snorehmm.features.flutter import FLUTTER_STRIDE
from snorehmm.features.settings import FeatureSettings
from snorehmm.features.spectra import CELL_FRAMES
from snorehmm.features.vectors import half_window_cells


class Features:
    """Everything here has a row per frame unless it says otherwise. Each net is run once."""

    def __init__(self, frames: Frames, settings: FeatureSettings) -> None:
        self.frames, self._settings, self.count = frames, settings, frames.cepstra.length()
        self._firsts = t.arange(0, self.count, CELL_FRAMES)
        self._cell_of_frame = t.arange(0, self.count) // CELL_FRAMES
        self._layers: dict[str, dict[str, Tensor]] = {}

    @cached_property
    def vectors(self) -> Tensor:
        settings, cepstra = self._settings, self.frames.cepstra
        if settings.learned:
            return self.encoded(encoder_of(settings))
        normalised = cepstra
        if settings.normalisation != "none":
            is_sliding = settings.normalisation == "sliding"
            reach = half_window_cells(settings) * CELL_FRAMES if is_sliding else self.count
            means = self._cell_means(cepstra, reach)[0][self._cell_of_frame]
            cepstra = t.where(self.frames.non_silent, cepstra, means)
            normalised = cepstra - means
        slopes = self._differences(cepstra)
        return t.concatenate([normalised, slopes, self._differences(slopes)], 1)

    def _cell_means(self, rows: Tensor, reach: Tensor | int) -> tuple[Tensor, Tensor]:
        """Per cell: the mean and the count of the non-silent frames within `reach` of it."""
        firsts, stops = self._firsts - reach, self._firsts + CELL_FRAMES + reach
        edges, weights = (
            (t.maximum(firsts, 0), t.minimum(stops, self.count)),
            self.frames.non_silent,
        )
        counts = t.sums_between(weights, *edges)
        means = t.sums_between(rows * weights, *edges) / t.maximum(counts, 1)
        return means.astype(np.float32), counts

    def _differences(self, rows: Tensor) -> Tensor:
        lags = np.arange(-self._settings.delta_frames, self._settings.delta_frames + 1)
        near = rows[(lags[:, None] + t.arange(0, self.count)).clip(0, self.count - 1)]
        return (near * (lags / (lags @ lags))[:, None, None]).sum()

    def encoded(self, encoder: Encoder) -> Tensor:
        embeddings = t.concatenate([self.layer(encoder.net, name) for name in encoder.layers], 1)
        return self.repeated(embeddings @ encoder.projection.weights + encoder.projection.bias)

    def repeated(self, outputs: Tensor) -> Tensor:
        """From a row per output of a net to a row per frame."""
        return outputs[t.arange(0, self.count) // FLUTTER_STRIDE]

    def layer(self, net: ConvNet, name: str) -> Tensor:
        """(outputs, channels)."""
        shape = net.architecture
        outputs = t.ceil_divided(self.count, shape.stride)
        if net.digest not in self._layers:
            found = self._layers[net.digest] = {}
            for layer in shape.layers:
                for source in shape.inputs.keys() & set(layer.sources):
                    step = shape.extents[layer.name if shape.is_slow(source) else source].step
                    margin = shape.margins[source]
                    frames = t.arange(-margin, outputs * shape.stride + margin, step)
                    rows = self._input(source, frames).reshape(-1, *shape.extents[source][1:])
                    found[source] = rows.transpose(2, 1, 0)[None]
                found[layer.name] = _convolved(net, layer, [found[own] for own in layer.sources])
        first = shape.margins[name] // shape.stride
        return self._layers[net.digest][name][0, :, 0, first : first + outputs].transpose()

    def _input(self, name: str, frames: Tensor) -> Tensor:
        """One of `floor.INPUTS`, at these `frames`, which reach outside the recording."""
        inside = frames.clip(0, self.count - 1)
        if name == "vibration":
            assert self.frames.flutter
            return self.frames.flutter[inside // FLUTTER_STRIDE]
        if name == "floor":
            relative = self._floor - self._floor.max(1)[:, None] + floor.FLOOR_PEAK
            return relative[inside // CELL_FRAMES]
        excess = self.frames.bands[inside] - self._floor[inside // CELL_FRAMES]
        is_heard = self.frames.non_silent[inside] & inside.equals(frames)[:, None]
        return excess.clip(floor.LEAST_EXCESS, floor.MOST_EXCESS) * is_heard

    @cached_property
    def _floor(self) -> Tensor:
        """(cells, bands)."""
        means, counts = self._cell_means(self.frames.bands, 0)
        width, cells = floor.FLOOR_CELLS, means.length()
        negated = t.where(counts > 0, -means, -HUGE)
        minima = -_sliding_max(
            t.pad(negated, [0, 0], [t.maximum(width - cells, 0), 0], -HUGE), width
        )
        level = _sliding_max(t.where(minima < HUGE, minima, -HUGE), width, width - 1, width - 1)
        level = t.where(level > -HUGE, level, 0)[:cells]
        level = t.maximum(level, level.max(1)[:, None] - floor.FLOOR_RANGE)

        numbers, reach = t.arange(0, cells)[:, None].astype(np.float32), floor.GATE_CELLS
        is_broken = ((counts < CELL_FRAMES) & (numbers < cells - 1)).astype(np.float32)
        closes = is_broken > t.pad(is_broken, [1, 0], [0, 0])[:-1]
        last = _sliding_max(t.where(closes, numbers, -HUGE), reach, reach - 1)
        following = -_sliding_max(t.where(closes, -numbers, -HUGE), reach, 0, reach)[1:]
        return level - floor.BELOW_GATE * (following - last < reach).astype(np.float32)


def _sliding_max(rows: Tensor, width: int, before: int = 0, after: int = 0) -> Tensor:
    padded = t.pad(rows, [before, 0], [after, 0], -HUGE).transpose()[None]
    return t.op("MaxPool", padded, kernel_shape=[width])[0].transpose()


def _convolved(net: ConvNet, layer: LayerShape, sources: list[Tensor]) -> Tensor:
    """Tensors are (1, channels, bands, rows)."""
    shape, affine, first = net.architecture, net.weights[layer.name], 0
    total = t.tensor(affine.bias[:, None, None], np.float32)
    for name, source in zip(layer.sources, sources, strict=True):
        patch = shape.patch(layer, name)
        weights = affine.weights[first : (first := first + int(np.prod(patch)))]
        kernels = weights.reshape(*patch, -1).transpose(3, 2, 1, 0).astype(np.float32)
        strides = [layer.stride[1], 1 if shape.is_slow(name) else layer.stride[0]]
        total = (
            t.op("Conv", source, kernels, strides=strides, dilations=[1, layer.dilation]) + total
        )
    total = t.op("Relu", total) if layer.is_rectified else total
    skipped = layer.dilation * (layer.kernel[0] // 2)
    return total + sources[0][:, :, :, skipped : -skipped or None] if layer.is_residual else total
