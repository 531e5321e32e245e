"""The adapter that `adapt` gave a context net up to model format 3."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from snorehmm.core.container import Arrays
from snorehmm.core.runtime.arrays import Array
from snorehmm.model.layout import Layout
from snorehmm.model.scorers.context import ContextNet

_KEYS = "memory.sounds", "memory.sharpness", "memory.votes"


class Adapter(NamedTuple):
    """Radial basis functions on the input of the net's last layer, centred and at unit length.

    Each centre adds its row of `weights` to the logits, times exp(-sharpness * squared distance).
    """

    centres: Array
    sharpness: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class AdaptedNet(ContextNet):
    kind: ClassVar[str] = "context net with an adapter"

    adapter: Adapter | None = None

    def _logits(self, layers: Mapping[str, Array]) -> Array:
        embeddings, logits = (layers[name] for name in self._last_layers)
        if self.adapter is None:
            return logits
        centres, sharpness, weights = self.adapter
        centred = embeddings - embeddings.mean(axis=1, keepdims=True)
        units = centred / (np.linalg.norm(centred, axis=1, keepdims=True) + 1e-9)
        similar = np.exp(np.maximum(2 * sharpness * (units @ centres.T - 1), -30))
        return np.asarray(logits + similar @ weights)

    def stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        header, arrays = super().stored()
        own = dict(zip(_KEYS, self.adapter or (), strict=False))
        return header | {"memory": bool(own)}, arrays | own

    @classmethod
    def restored(cls, header: Mapping[str, Any], arrays: Arrays, layout: Layout) -> Self:
        plain = super().restored(header, arrays, layout)
        if not header["memory"]:
            return plain
        width = plain.net.architecture.extents[plain._last_layers[0]].channels
        centres = arrays.floats(_KEYS[0], None, width, dtype=np.float32)
        sharpness = arrays.floats(_KEYS[1], len(centres), dtype=np.float32)
        weights = arrays.floats(_KEYS[2], len(centres), len(layout.units), dtype=np.float32)
        return replace(plain, adapter=Adapter(centres, sharpness, weights))
