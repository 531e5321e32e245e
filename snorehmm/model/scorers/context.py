"""The context net: a small convolutional net that scores states from seconds of sound."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from snorehmm.core.container import Arrays
from snorehmm.core.runtime.arrays import Array
from snorehmm.features.convnet.layers import ALL_BANDS, Architecture, ConvNet, LayerShape
from snorehmm.features.floor import INPUTS, halo_of, layer_outputs, over_floor, restored_net
from snorehmm.features.flutter import FLUTTER_STRIDE
from snorehmm.features.spectra import Detail, Spectra
from snorehmm.model.layout import Layout
from snorehmm.model.scorers.protocol import Chunk

# The weight of the choice of a state within its class, beside that of the class.
WITHIN_CLASS_WEIGHT = 0.5


def architecture(states: int) -> Architecture:
    """A new net's layers: strided convolutions over time and band, then dilated residual ones."""
    layers = [
        # Normalising this layer's large output would take a fifth of each step of fitting.
        LayerShape("first", ("excess", "floor"), 16, (4, 6), (2, 3), is_normalised=False),
        LayerShape("second", ("first",), 16, (4, 3), (2, 2)),
        LayerShape("flutter", ("vibration",), 32),
        LayerShape("merge", ("second", "flutter"), 64),
    ]
    for number, dilation in enumerate((1, 2, 4, 8, 16, 32, 1)):
        name, source, kernel = f"temporal{number}", (layers[-1].name,), (3, ALL_BANDS)
        layers.append(LayerShape(name, source, 64, kernel, dilation=dilation, is_residual=True))
    last = (layers[-1].name,)
    layers.append(LayerShape("output", last, states, is_rectified=False, is_normalised=False))
    return Architecture(INPUTS, layers)


@dataclass(frozen=True, eq=False)
class ContextNet:
    """`units` is the class of each state."""

    kind: ClassVar[str] = "context net"

    net: ConvNet
    units: Array

    @property
    def detail(self) -> Detail:
        return Detail.FLUTTER if "vibration" in self.net.architecture.inputs else Detail.BANDS

    @cached_property
    def halo(self) -> int:
        return halo_of(self.net)

    @property
    def stride(self) -> int:
        return self.net.architecture.stride

    def log_scores(self, chunk: Chunk) -> Array:
        layers = chunk.activations or self.activations(chunk.neighbours, chunk.position)
        return _state_scores(self._logits(layers), self.units)

    def _logits(self, layers: Mapping[str, Array]) -> Array:
        return layers[self._last_layers[1]]

    def _inputs(self, chunks: Sequence[Spectra], index: int) -> Mapping[str, Array]:
        return vars(over_floor(chunks, index, self.halo))

    @property
    def _last_layers(self) -> tuple[str, str]:
        last = self.net.architecture.layers[-1]
        return last.sources[0], last.name

    def activations(
        self, chunks: Sequence[Spectra], index: int, also: Sequence[str] = ()
    ) -> dict[str, Array]:
        """The outputs of the last two layers, and of the layers named in `also`, from one run."""
        names, inputs = (*self._last_layers, *also), self._inputs(chunks, index)
        return layer_outputs(self.net, names, inputs, len(chunks[index].non_silent))

    def stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        return self.net.stored()

    @classmethod
    def restored(cls, header: Mapping[str, Any], arrays: Arrays, layout: Layout) -> Self:
        net, states = restored_net(header, arrays), len(layout.units)
        shape, last = net.architecture, net.architecture.layers[-1]
        embedding = shape.extents[last.sources[0]]
        if shape.extents[last.name] != (FLUTTER_STRIDE, 1, states) or embedding.bands != 1:
            raise ValueError(f"the context net must score {states} states every fourth frame")
        return cls(net, layout.units)


def _state_scores(logits: Array, units: Array) -> Array:
    """Each class's best state gets the log probability of the whole class.

    Otherwise uncertainty about the state within a snore would count against the snore.
    """
    firsts = units.searchsorted(np.arange(units[-1] + 1))
    logits = np.ascontiguousarray(logits.T)
    peaks = np.maximum.reduceat(logits, firsts)[units]
    below = logits - peaks
    classes = peaks + np.log(np.add.reduceat(np.exp(below), firsts))[units]
    return np.asarray((classes + WITHIN_CLASS_WEIGHT * below).T, np.float64)
