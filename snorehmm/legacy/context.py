"""The context net of model format 1, which was fitted on another noise floor."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.features.floor import noise_floor, over_floor
from snorehmm.features.spectra import CELL_FRAMES, Spectra
from snorehmm.legacy.adapter import AdaptedNet


def _floor(cells: Array, non_silent_frames: Array) -> Array:
    """A cell with any digital silence is ignored, and no noise gate is looked for."""
    return noise_floor(
        np.where(non_silent_frames[:, None] < CELL_FRAMES, np.float32(np.inf), cells)
    )


class ContextNetV1(AdaptedNet):
    kind: ClassVar[str] = "context net of format 1"

    def _inputs(self, chunks: Sequence[Spectra], index: int) -> Mapping[str, Array]:
        return vars(over_floor(chunks, index, self.halo, _floor))
