"""The largest Lyapunov exponent, by the method of Rosenstein, Collins and De Luca (1993)."""

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.jit import allocating_kernel


def largest_exponents(rows: Array, dimensions: int, lag: int, exclude: int, steps: int) -> Array:
    """For each row of samples: how fast neighbouring states part, in nats per sample.

    States are `dimensions` samples, `lag` apart. Each is paired with the nearest that is more
    than `exclude` samples away in time, and followed for `steps` samples.
    """
    rows = rows / np.maximum(rows.std(axis=1, keepdims=True), 1e-20)
    curves = np.zeros((len(rows), steps + 1))
    _divergence(np.ascontiguousarray(rows, np.float32), dimensions, lag, exclude, curves)
    times = np.arange(steps + 1) - steps / 2
    return np.asarray(curves @ times / (times @ times))


@allocating_kernel
def _divergence(rows: Array, dimensions: int, lag: int, exclude: int, curves: Array) -> None:
    """The mean log distance of the pairs after each step."""
    steps = curves.shape[1]
    count = rows.shape[1] - (dimensions - 1) * lag - (steps - 1)
    distances, best = np.empty(count, np.float32), np.empty(count, np.float32)
    nearest = np.zeros(count, np.int32)
    for row in range(len(rows)):
        x = rows[row]
        best[:] = np.inf
        for other in range(count):
            distances[:] = 0
            for axis in range(dimensions):
                shifted, value = x[axis * lag :], x[other + axis * lag]
                for i in range(count):
                    distances[i] += (shifted[i] - value) ** 2
            distances[max(0, other - exclude) : other + exclude + 1] = np.inf
            for i in range(count):
                nearest[i] = np.int32(other) if distances[i] < best[i] else nearest[i]
                best[i] = min(best[i], distances[i])
        for step in range(steps):
            product = 1.0
            for i in range(count):
                squared = 1e-12
                for axis in range(dimensions):
                    squared += (x[i + step + axis * lag] - x[nearest[i] + step + axis * lag]) ** 2
                product *= squared
                if i % 16 == 15 or i == count - 1:  # One logarithm for many factors.
                    curves[row, step] += np.log(product) / (2 * count)
                    product = 1.0
