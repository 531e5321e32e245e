"""Running a net, as one call of small matrix products.

Each row of the products' table holds one channel of one band along time, at the rate of the net's
outputs. A faster tensor is split into phases: with ``P`` of them, its row ``n`` lies in phase
``n % P``, at column ``n // P``.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.products import LINEAR, RECTIFIED, Products, into_columns
from snorehmm.features.convnet.layers import ConvNet, LayerShape

# One band of one input or layer.
_Node = tuple[str, int]


class CompiledNet:
    """Gives the `wanted` layers of a net, for up to `most_frames` at a time.

    They must have one band, and run at the rate of the outputs. Layers are computed band by band,
    and rows are reused once nothing will read them, so that the table stays in cache.
    """

    def __init__(self, net: ConvNet, wanted: Sequence[str], most_frames: int) -> None:
        self._net, self._shape, self._wanted = net, net.architecture, wanted
        self._layers = {layer.name: layer for layer in self._shape.layers}
        ahead = max(map(self._columns_ahead, self._shape.inputs))
        self._products = Products(-(-most_frames // self._shape.stride) + ahead)
        # Per node, the places of its rows in the table: (phases, channels).
        self._places: dict[_Node, Array] = {}
        self._inputs = {name: self._input_rows(name) for name in self._shape.inputs}

        order = list(dict.fromkeys(self._depth_first((self._shape.layers[-1].name, 0))))
        readers = Counter(source for node in order for source in self._sources(node))
        spare: defaultdict[tuple[int, ...], list[Array]] = defaultdict(list)
        for node in order:
            size = self._phases(node[0]), self._layers[node[0]].channels
            self._places[node] = spare[size].pop() if spare[size] else self._new_rows(*size)
            self._add_products(node)
            for source in self._sources(node):
                readers[source] -= 1
                if not readers[source] and source[0] in self._layers.keys() - wanted:
                    spare[self._places[source].shape].append(self._places[source])

    def __call__(self, inputs: Mapping[str, Array], halo: int, frames: int) -> list[Array]:
        """Each wanted layer as (outputs, channels), for the `frames` that follow the `halo`.

        The `inputs` are (rows, bands * channels), and cover the halo on both sides.
        """
        products, stride = self._products, self._shape.stride
        outputs = -(-frames // stride)
        table = products.table(outputs)
        for name, places in self._inputs.items():
            values, step = inputs[name], stride // len(places)
            starts = stride * np.arange(outputs + self._columns_ahead(name))
            starts += halo - self._shape.margins[name]
            for phase, rows in enumerate(places):
                taken = (starts + phase * step) // self._shape.inputs[name].step
                firsts = np.minimum(taken, len(values) - 1) * values.shape[1]
                into_columns(values, firsts, products.part(table, rows))
        products.run(table, outputs)
        return [
            products.part(table, self._places[name, 0])[:, first : first + outputs].T
            for name in self._wanted
            for first in [self._shape.margins[name] // stride]
        ]

    def _columns_ahead(self, name: str) -> int:
        return -(-2 * self._shape.margins[name] // self._shape.stride)

    def _phases(self, name: str) -> int:
        if self._shape.is_slow(name):  # It is sampled once for each row of its reader.
            name = next(layer.name for layer in self._shape.layers if name in layer.sources)
        return self._shape.stride // self._shape.extents[name].step

    def _new_rows(self, phases: int, count: int) -> Array:
        return np.array([self._products.rows(count) for _ in range(phases)])

    def _input_rows(self, name: str) -> Array:
        _, bands, channels = self._shape.extents[name]
        places = self._new_rows(self._phases(name), bands * channels)
        for band, rows in enumerate(np.split(places, bands, axis=1)):
            self._places[name, band] = rows
        return places

    def _bands(self, layer: LayerShape, source: str, band: int) -> range:
        first = band * layer.stride[1]
        return range(first, first + self._shape.patch(layer, source)[1])

    def _sources(self, node: _Node) -> list[_Node]:
        layer = self._layers[node[0]]
        return [
            (name, band) for name in layer.sources for band in self._bands(layer, name, node[1])
        ]

    def _depth_first(self, node: _Node) -> Iterator[_Node]:
        if node[0] in self._layers:
            for source in self._sources(node):
                yield from self._depth_first(source)
            yield node

    def _add_products(self, node: _Node) -> None:
        layer, affine = self._layers[node[0]], self._net.weights[node[0]]
        activation = RECTIFIED if layer.is_rectified else LINEAR
        ahead = self._columns_ahead(layer.name)
        for phase, out in enumerate(self._places[node]):
            patches = [self._patch(layer, name, node[1], phase) for name in layer.sources]
            inputs = np.concatenate([patch.ravel() for patch in patches])
            skip = patches[0][layer.kernel[0] // 2, 0] if layer.is_residual else None
            self._products.add(inputs, affine.weights, affine.bias, activation, ahead, out, skip)

    def _patch(self, layer: LayerShape, source: str, band: int, phase: int) -> Array:
        """The places that one phase of one band reads, as (rows, bands, channels)."""
        places = np.stack([self._places[source, i] for i in self._bands(layer, source, band)], 1)
        if self._shape.is_slow(source):
            return places[phase : phase + 1]
        rows = layer.stride[0] * phase + layer.dilation * np.arange(layer.kernel[0])
        return np.asarray(places[rows % len(places)] + (rows // len(places))[:, None, None])
