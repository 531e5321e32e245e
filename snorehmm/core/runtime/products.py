"""A fixed run of small matrix products over rows of frames, in one call.

All values lie in one table, and each row runs along time. A product names its inputs by their
offsets in that table, and adding ``n`` to an offset gives the same row ``n`` frames later. So a
strided or dilated convolution reads its inputs in place, and no Python runs between layers.
"""

from functools import cached_property

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.jit import aligned_empty, kernel
from snorehmm.core.runtime.simd import (
    CACHE_LINE_FLOATS,
    LANES,
    WIDE_LANES,
    filled_wide,
    larger,
    load_wide,
    padded,
    store,
    transpose_tile,
)

# Outputs that are summed at once.
BLOCK = 4
LINEAR, RECTIFIED, SQUARED = range(3)


def blocked(weights: Array) -> Array:
    """(inputs, outputs) as (blocks of outputs, inputs, `BLOCK`), filled up with zeros."""
    whole = np.pad(weights, ((0, 0), (0, -weights.shape[1] % BLOCK)))
    return np.ascontiguousarray(whole.reshape(len(whole), -1, BLOCK).swapaxes(0, 1), np.float32)


class Products:
    """Rows hold up to `frames`, counting those that later products look ahead to."""

    def __init__(self, frames: int) -> None:
        # An odd number of cache lines, so that rows do not fight over the same part of the cache.
        self.width = padded(frames + 3 * WIDE_LANES, CACHE_LINE_FLOATS) | CACHE_LINE_FLOATS
        self._capacity = self._most_frames = frames
        self._rows = 1  # The first row stays zero.
        self._steps: list[tuple[int, ...]] = []
        self._inputs: list[Array] = []
        self._weights: list[Array] = []

    def rows(self, count: int) -> Array:
        """The places of new rows."""
        first, self._rows = self._rows, self._rows + count + -count % BLOCK
        return (first + np.arange(count)) * self.width

    def add(
        self,
        inputs: Array,
        weights: Array,
        bias: Array | float,
        activation: int,
        ahead: int = 0,
        out: Array | None = None,
        residual: Array | None = None,
    ) -> Array:
        """``out = activation(inputs @ weights + bias) + residual``, and `ahead` frames more."""
        out = self.rows(weights.shape[1]) if out is None else out
        table = blocked(np.vstack([np.broadcast_to(bias, weights.shape[1]), weights]))
        first_input, first_weight = sum(map(len, self._inputs)), sum(map(len, self._weights))
        added = (0, 0) if residual is None else (residual[0], self.width)
        self._steps.append(
            (first_input, inputs.size, first_weight, len(table), out[0], *added, activation, ahead)
        )
        self._most_frames = min(self._most_frames, self._capacity - ahead)
        self._inputs.append(inputs.ravel())
        self._weights.append(table.reshape(-1, BLOCK))
        return out

    def table(self, frames: int) -> Array:
        """Space for one run: fill the rows that no product writes, then `run`."""
        if frames > self._most_frames:  # Kernels check no bounds.
            raise ValueError(f"{frames} frames do not fit in rows of {self._most_frames}.")
        table = aligned_empty(self._rows, self.width)
        table[0] = table[:, frames:] = 0  # Stray denormal numbers would be slow.
        return table

    def part(self, table: Array, rows: Array) -> Array:
        """A view of the `rows` that one call gave."""
        return table[rows.flat[0] // self.width :][: rows.size]

    def run(self, table: Array, frames: int) -> None:
        _run(*self._program, frames, table)

    @cached_property
    def _program(self) -> tuple[Array, Array, Array]:
        return np.array(self._steps), np.concatenate(self._inputs), np.concatenate(self._weights)


@kernel
def _run(steps: Array, inputs: Array, weights: Array, frames: int, table: Array) -> None:
    width = table.shape[1]
    for step in range(len(steps)):
        first_input, count, blocks = steps[step, 0], steps[step, 1], steps[step, 3]
        stride, activation = steps[step, 6], steps[step, 7]
        for frame in range(0, frames + steps[step, 8], WIDE_LANES):
            for block in range(blocks):
                row = np.uint64(steps[step, 2] + block * (count + 1))
                a, b = filled_wide(weights[row, 0]), filled_wide(weights[row, 1])
                c, d = filled_wide(weights[row, 2]), filled_wide(weights[row, 3])
                for i in range(np.uint64(first_input), np.uint64(first_input + count)):
                    row += np.uint64(1)
                    value = load_wide(table, (0, inputs[i] + frame))
                    a += value * weights[row, 0]
                    b += value * weights[row, 1]
                    c += value * weights[row, 2]
                    d += value * weights[row, 3]
                if activation == RECTIFIED:
                    a, b, c, d = larger(a, 0), larger(b, 0), larger(c, 0), larger(d, 0)
                elif activation == SQUARED:
                    a, b, c, d = a * a, b * b, c * c, d * d
                out = steps[step, 4] + BLOCK * block * width + frame
                residual = steps[step, 5] + BLOCK * block * stride + frame
                store(table, (0, out), a + load_wide(table, (0, residual)))
                store(table, (0, out + width), b + load_wide(table, (0, residual + stride)))
                store(table, (0, out + 2 * width), c + load_wide(table, (0, residual + 2 * stride)))
                store(table, (0, out + 3 * width), d + load_wide(table, (0, residual + 3 * stride)))


def into_columns(source: Array, starts: Array, out: Array) -> None:
    """Column ``i`` of `out` becomes the run of the flattened `source` from ``starts[i]``."""
    _into_columns(np.ascontiguousarray(source, np.float32).reshape(-1), starts, out)


@kernel
def _into_columns(source: Array, starts: Array, out: Array) -> None:
    rows, columns = len(out), len(starts)
    if rows < LANES or columns < LANES:
        for row in range(rows):
            for column in range(columns):
                out[row, column] = source[starts[column] + row]
        return
    for column in range(0, columns, LANES):
        # The last tile overlaps the one before, so that every tile is whole.
        for row in range(0, rows, LANES):
            transpose_tile(
                source, starts, min(row, rows - LANES), min(column, columns - LANES), out
            )
