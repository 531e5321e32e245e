"""The inputs of a context net: above all, band energies over a tracked noise floor."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from snorehmm.core import checks
from snorehmm.core.container import Arrays
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.jit import kernel
from snorehmm.core.runtime.simd import LANES, larger, load, smaller, store
from snorehmm.features.convnet.layers import ConvNet, Input
from snorehmm.features.convnet.running import CompiledNet
from snorehmm.features.flutter import FLUTTER_STRIDE, FLUTTER_VALUES
from snorehmm.features.spectra import CELL_FRAMES, CHUNK_FRAMES, CONTEXT_BANDS, Spectra

# Sound that holds for this many cells (8 s) is background; no breath lasts so long.
FLOOR_CELLS = 40
# Bands are not trusted further than this (natural log of power, 35 dB) below the strongest one.
FLOOR_RANGE = 8.0
# How far (13 dB) the room is taken to lie below the quietest sound that a noise gate lets through.
BELOW_GATE = 3.0
# A gate closes again within this many cells.
GATE_CELLS = 2 * FLOOR_CELLS
# The limits of a band's excess over the floor, and the value given to the floor's strongest band.
LEAST_EXCESS, MOST_EXCESS, FLOOR_PEAK = -2, 20, 4


@dataclass(frozen=True)
class OverFloor:
    """The inputs of a context net.

    Log band energies over the floor, (frames, bands); the floor without the recording's gain,
    (cells, bands); and flutter and voicing, (rows, values), if they were measured.
    """

    excess: Array
    floor: Array
    vibration: Array


INPUTS = {
    "excess": Input(1, CONTEXT_BANDS, 1),
    "floor": Input(CELL_FRAMES, CONTEXT_BANDS, 1, is_slow=True),
    "vibration": Input(FLUTTER_STRIDE, 1, FLUTTER_VALUES),
}
_MOST_MARGIN = 740


def halo_of(net: ConvNet) -> int:
    """The frames that a net of these inputs reads on either side, in whole cells."""
    return -(-max(net.architecture.margins.values()) // CELL_FRAMES) * CELL_FRAMES


_compiled = lru_cache(maxsize=8)(CompiledNet)


def layer_outputs(
    net: ConvNet, layers: Sequence[str], inputs: Mapping[str, Array], frames: int
) -> dict[str, Array]:
    """Runs `net` on one chunk. Each of the `layers` comes as (outputs, channels)."""
    names = tuple(dict.fromkeys(layers))
    outputs = _compiled(net, names, CHUNK_FRAMES)(inputs, halo_of(net), frames)
    return dict(zip(names, outputs, strict=True))


def restored_net(header: Mapping[str, Any], arrays: Arrays) -> ConvNet:
    net = ConvNet.restored(header, arrays, INPUTS)
    checks.number("The reach of the dilations", halo_of(net), 0, _MOST_MARGIN)
    return net


def floor_behind_gates(cells: Array, non_silent_frames: Array) -> Array:
    """`noise_floor`, lowered where a noise gate hides the room."""
    is_broken = non_silent_frames < CELL_FRAMES
    is_broken[-1] = False  # The recording may end there.
    floor = noise_floor(cells)
    if is_broken.any():
        floor -= BELOW_GATE * _behind_gate(is_broken)
    return floor


def over_floor(
    chunks: Sequence[Spectra],
    index: int,
    halo: int,
    track: Callable[[Array, Array], Array] = floor_behind_gates,
) -> OverFloor:
    """The frames of ``chunks[index]`` and `halo` more on each side, in whole cells.

    Digital silence and time outside the recording read as lying on the floor.
    """
    near = chunks[max(0, index - 1) : index + 2]
    origin = (len(near[0].non_silent) if index else 0) - halo
    cells = -(-(len(chunks[index].non_silent) + 2 * halo) // CELL_FRAMES)
    floor = track(
        np.concatenate([chunk.cell_bands for chunk in near]),
        np.concatenate([chunk.cell_sums[:, -1] for chunk in near]),
    ).take(np.arange(cells) + origin // CELL_FRAMES, axis=0, mode="clip")
    vibration = np.concatenate([chunk.flutter for chunk in near])
    if len(vibration):
        rows = np.arange(cells * CELL_FRAMES // FLUTTER_STRIDE) + origin // FLUTTER_STRIDE
        vibration = vibration.take(rows, axis=0, mode="clip")
    excess = np.zeros((cells * CELL_FRAMES, floor.shape[1]), np.float32)
    offset = -origin
    for chunk in near:
        _subtract(chunk.bands, chunk.non_silent, floor, offset, excess)
        offset += len(chunk.non_silent)
    return OverFloor(excess, floor - floor.max(axis=-1, keepdims=True) + FLOOR_PEAK, vibration)


def _behind_gate(is_broken: Array) -> Array:
    """(cells, 1): 1 where digital silence keeps coming back, unlike one mute or a padded end."""
    closings = np.flatnonzero(np.diff(is_broken.astype(np.int8), prepend=0) > 0)
    gated = np.zeros((len(is_broken), 1), np.float32)
    for before, after in pairwise(closings.tolist()):
        if after - before < GATE_CELLS:
            gated[before:after] = 1
    return gated


def noise_floor(cells: Array) -> Array:
    """Each band's background level: the highest minimum of any window that holds the cell.

    This is a morphological opening. Unlike a running mean or percentile it follows a fan
    switching on or off without lag, and ignores how much of the window is snoring.
    """
    width = min(FLOOR_CELLS, len(cells))
    minima = _slide(np.minimum, cells, width)
    minima[np.isinf(minima)] = -np.inf  # A window of digital silence says nothing.
    edge = np.full((width - 1, cells.shape[1]), -np.inf, np.float32)
    floor = _slide(np.maximum, np.concatenate([edge, minima, edge]), width)
    floor[np.isinf(floor)] = 0
    return np.asarray(np.maximum(floor, floor.max(axis=1, keepdims=True) - FLOOR_RANGE))


def _slide(extreme: np.ufunc, rows: Array, width: int) -> Array:
    """The extreme of every run of `width` rows, by doubling the span."""
    span = 1
    rows = rows.copy() if width == 1 else rows
    while span < width:
        shift = min(span, width - span)
        rows = extreme(rows[:-shift], rows[shift:])
        span += shift
    return rows


@kernel
def _subtract(bands: Array, non_silent: Array, floor: Array, offset: int, out: Array) -> None:
    for frame in range(max(0, -offset), min(len(bands), len(out) - offset)):
        if non_silent[frame]:
            for band in range(0, CONTEXT_BANDS, LANES):
                excess = load(bands, (frame, band)) - load(
                    floor, ((frame + offset) // CELL_FRAMES, band)
                )
                store(
                    out, (frame + offset, band), smaller(larger(excess, LEAST_EXCESS), MOST_EXCESS)
                )
