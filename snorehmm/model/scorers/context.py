"""The context net: a small convolutional net that scores states from seconds of sound."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property, lru_cache
from typing import Any, ClassVar, Self

import numpy as np

from snorehmm.container import Arrays
from snorehmm.features.floor import INPUTS, halo_of, over_floor, restored_net
from snorehmm.features.flutter import FLUTTER_STRIDE
from snorehmm.features.spectra import CHUNK_FRAMES, Detail, Spectra
from snorehmm.model.layout import Layout
from snorehmm.model.scorers.protocol import Chunk
from snorehmm.nets.layers import ALL_BANDS, Architecture, LayerShape, Net
from snorehmm.nets.running import CompiledNet
from snorehmm.runtime.arrays import Array

# The weight of the choice of a state within its class, beside that of the class.
_WITHIN_CLASS_WEIGHT = 0.5


def architecture(states: int) -> Architecture:
    """Of new nets: strided convolutions over time and band, then dilated residual ones."""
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
class Memory:
    """Embeddings from one bedroom. Each adds its row of `votes` to the logits of similar ones."""

    sounds: Array
    sharpness: Array
    votes: Array


@dataclass(frozen=True, eq=False)
class ContextNet:
    """`units` is the class of each state. An embedding is the input of the last layer."""

    kind: ClassVar[str] = "context net"

    net: Net
    units: Array
    memory: Memory | None = None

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
        embeddings, logits = self._run(chunk.neighbours, chunk.position)
        return _state_scores(logits if self.memory is None else self.logits(embeddings), self.units)

    def embeddings(self, chunks: Sequence[Spectra], index: int) -> Array:
        """(frames / `stride`, channels) for ``chunks[index]``."""
        return self._run(chunks, index)[0].copy()

    def logits(self, embeddings: Array) -> Array:
        output = self.net.weights[self.net.architecture.layers[-1].name]
        logits = embeddings @ output.weights + output.bias
        if (memory := self.memory) is not None:
            similar = similarity(unit_vectors(embeddings), memory.sounds, memory.sharpness)
            logits += similar @ memory.votes
        return np.asarray(logits)

    def _inputs(self, chunks: Sequence[Spectra], index: int) -> Mapping[str, Array]:
        return vars(over_floor(chunks, index, self.halo))

    def _run(self, chunks: Sequence[Spectra], index: int) -> list[Array]:
        return _compiled(self.net)(self._inputs(chunks, index), self.halo, len(chunks[index].live))

    def stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        header, arrays = self.net.stored()
        if self.memory is not None:
            arrays |= {f"memory.{name}": array for name, array in asdict(self.memory).items()}
        return header | {"memory": self.memory is not None}, arrays

    @classmethod
    def restored(cls, header: Mapping[str, Any], arrays: Arrays, layout: Layout) -> Self:
        net, states = restored_net(header, arrays), len(layout.units)
        shape, last = net.architecture, net.architecture.layers[-1]
        embedding = shape.extents[last.sources[0]]
        if shape.extents[last.name] != (FLUTTER_STRIDE, 1, states) or embedding.bands != 1:
            raise ValueError(f"the context net must score {states} states every fourth frame")
        if not header["memory"]:
            return cls(net, layout.units)
        sounds = arrays.floats("memory.sounds", None, embedding.channels, dtype=np.float32)
        sharpness = arrays.floats("memory.sharpness", len(sounds), dtype=np.float32)
        votes = arrays.floats("memory.votes", len(sounds), states, dtype=np.float32)
        return cls(net, layout.units, Memory(sounds, sharpness, votes))


@lru_cache(maxsize=8)
def _compiled(net: Net) -> CompiledNet:
    last = net.architecture.layers[-1]
    return CompiledNet(net, (last.sources[0], last.name), CHUNK_FRAMES)


def _state_scores(logits: Array, units: Array) -> Array:
    """Each class's best state gets the log probability of the whole class.

    Otherwise uncertainty about the state within a snore would count against the snore.
    """
    firsts = units.searchsorted(np.arange(units[-1] + 1))
    logits = np.ascontiguousarray(logits.T)
    peaks = np.maximum.reduceat(logits, firsts)[units]
    below = logits - peaks
    classes = peaks + np.log(np.add.reduceat(np.exp(below), firsts))[units]
    return np.asarray((classes + _WITHIN_CLASS_WEIGHT * below).T, np.float64)


def unit_vectors(embeddings: Array) -> Array:
    """Each row is centred first, since rectified values all have one sign."""
    centred = embeddings - embeddings.mean(axis=1, keepdims=True)
    return np.asarray(centred / (np.linalg.norm(centred, axis=1, keepdims=True) + 1e-9))


def similarity(these: Array, sounds: Array, sharpness: Array | float) -> Array:
    """``exp(-sharpness * squared distance)`` between unit vectors, as (these, sounds)."""
    return np.asarray(np.exp(np.maximum(2 * sharpness * (these @ sounds.T - 1), -30)))
