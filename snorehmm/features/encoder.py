"""Learned features: the hidden layers of the default model's net.

A model that uses them keeps its own copy of the net, so a later release cannot change them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from snorehmm.core import container
from snorehmm.core.container import Arrays
from snorehmm.core.files import PathLike
from snorehmm.core.runtime.arrays import Array
from snorehmm.features.convnet.layers import Affine, ConvNet
from snorehmm.features.floor import halo_of, layer_outputs, over_floor, restored_net
from snorehmm.features.flutter import FLUTTER_STRIDE
from snorehmm.features.settings import LEARNED_DIMENSIONS, FeatureSettings
from snorehmm.features.spectra import Spectra

BUNDLED_ENCODER = Path(__file__).parents[1] / "methods/bundled/encoder.npz"


@dataclass(frozen=True, eq=False)
class Encoder:
    """An embedding is the net's `layers` side by side. The `projection` of it is what is given."""

    net: ConvNet
    layers: tuple[str, ...]
    projection: Affine

    @cached_property
    def halo(self) -> int:
        return halo_of(self.net)

    def __call__(
        self, chunks: Sequence[Spectra], index: int, activations: Mapping[str, Array] | None = None
    ) -> Array:
        """(frames, values) for ``chunks[index]``. With its `activations`, the net is not run."""
        frames = len(chunks[index].non_silent)
        if activations is None:
            inputs = vars(over_floor(chunks, index, self.halo))
            activations = layer_outputs(self.net, self.layers, inputs, frames)
        embeddings = np.hstack([activations[name] for name in self.layers])
        values = embeddings @ self.projection.weights + self.projection.bias
        return np.repeat(values, FLUTTER_STRIDE, axis=0)[:frames]

    def followed_by(self, later: Affine) -> "Encoder":
        own = self.projection
        both = own.weights @ later.weights, own.bias @ later.weights + later.bias
        return Encoder(self.net, self.layers, Affine(*(part.astype(np.float32) for part in both)))

    def stored(self, shared: ConvNet | None = None) -> tuple[dict[str, Any], dict[str, Array]]:
        """If its net is the `shared` one, which is stored elsewhere, only the digest is kept."""
        header, arrays = self.net.stored()
        if shared is self.net:
            header, arrays = {"net_digest": shared.digest}, {}
        return header | {"embedding": self.layers}, arrays | self.projection.stored("projection")

    @classmethod
    def restored(
        cls,
        header: Mapping[str, Any],
        arrays: Arrays,
        size: int | None = None,
        shared: ConvNet | None = None,
    ) -> Self:
        if "net_digest" not in header:
            net = restored_net(header, arrays)
        elif shared and shared.digest == header["net_digest"]:
            net = shared
        else:
            raise ValueError("the encoder was fitted on another net than the model's")
        layers = tuple(header["embedding"])
        extents = [net.architecture.extents[name] for name in layers if name in net.weights]
        if len(extents) < len(layers) or {e[:2] for e in extents} != {(FLUTTER_STRIDE, 1)}:
            raise ValueError(f"an embedding cannot be made of the layers {layers}")
        if net.architecture.stride != FLUTTER_STRIDE:
            raise ValueError("an encoder's net must give an output every fourth frame")
        width = sum(extent.channels for extent in extents)
        return cls(net, layers, Affine.restored(arrays, "projection", width, size))


class Pretrained(NamedTuple):
    """What the bundled file holds. The net itself is in the default model's file.

    The `encoder` gives standardised embeddings. `discriminants` take those to the learned features
    of `FeatureSettings`. `background` has the mean embeddings of everyday sounds, snores and
    breaths, as int8 in `BACKGROUND_STEP`s.
    """

    encoder: Encoder
    discriminants: Affine
    background: Array

    def save(self, path: PathLike) -> None:
        header, arrays = self.encoder.stored(self.encoder.net)
        arrays |= self.discriminants.stored("discriminants") | {"background": self.background}
        container.write(path, header | {"kind": "encoder"}, arrays, overwrite=True)


BACKGROUND_STEP = 1 / 8


@cache
def pretrained() -> Pretrained:
    header, arrays = container.read(BUNDLED_ENCODER)
    default, its_arrays = container.read(BUNDLED_ENCODER.with_name("default.npz"))
    net = restored_net(default["context"], its_arrays.under("context"))
    encoder = Encoder.restored(header, arrays, shared=net)
    size = len(encoder.projection.bias)
    discriminants = Affine.restored(arrays, "discriminants", size, LEARNED_DIMENSIONS)
    return Pretrained(encoder, discriminants, arrays.int8("background", None, size))


@cache
def _bundled_features() -> Encoder:
    return pretrained().encoder.followed_by(pretrained().discriminants)


def encoder_of(settings: FeatureSettings) -> Encoder:
    """That of the file that the settings came from, or else the bundled one."""
    own: Encoder | None = settings._encoder
    return own or _bundled_features()
