"""Support vector machines: fitted by scikit-learn, kept and run as plain arrays."""

from typing import NamedTuple

import numpy as np

from snorehmm.core.container import Arrays
from snorehmm.core.runtime.arrays import Array

_MOST_EXAMPLES, _ROWS_AT_ONCE = 4000, 512


class Svm(NamedTuple):
    """One machine per column of `duals`, all with the kernel exp(-|a - b|^2) on scaled features."""

    centre: Array
    scale: Array
    vectors: Array
    duals: Array
    intercepts: Array

    def margins(self, features: Array) -> Array:
        """(cases, machines)."""
        vectors, duals = self.vectors.astype(np.float32), self.duals.astype(np.float32)
        lengths = (vectors**2).sum(axis=1)
        margins = np.empty((len(features), len(self.intercepts)))
        for first in range(0, len(features), _ROWS_AT_ONCE):
            rows = ((features[first : first + _ROWS_AT_ONCE] - self.centre) / self.scale).astype(
                "f4"
            )
            exponents = 2 * rows @ vectors.T - lengths
            exponents -= (rows**2).sum(axis=1, keepdims=True)
            kernel = np.exp(np.maximum(exponents, -50, out=exponents), out=exponents)
            margins[first : first + _ROWS_AT_ONCE] = kernel @ duals + self.intercepts
        return margins


def fit_svm(features: Array, units: Array, machines: int, seed: int) -> Svm:
    """Machine ``k`` tells class ``k`` from the rest. Each class gets an equal share of examples."""
    from sklearn.svm import SVC

    rng, classes = np.random.default_rng(seed), np.unique(units)
    share = _MOST_EXAMPLES // len(classes)
    chosen = np.concatenate([rng.permutation(np.flatnonzero(units == c))[:share] for c in classes])
    features, units = features[chosen].astype(np.float64), units[chosen]
    centre = features.mean(axis=0)
    scale = np.maximum(features.std(axis=0), 1e-6) * np.sqrt(features.shape[1])
    scaled = (features - centre) / scale
    duals, intercepts = np.zeros((len(scaled), machines)), np.zeros(machines)
    for machine in range(machines):
        fitted = SVC(gamma=1, class_weight="balanced").fit(scaled, units == machine)
        duals[fitted.support_, machine] = fitted.dual_coef_[0]
        intercepts[machine] = fitted.intercept_[0]
    used = duals.any(axis=1)
    return Svm(centre, scale, scaled[used], duals[used], intercepts)


def svm_from(arrays: Arrays, width: int, machines: int) -> Svm:
    vectors, scale = arrays.floats("vectors", None, width), arrays.floats("scale", width)
    if (scale <= 0).any():
        raise ValueError("scale is not positive")
    duals = arrays.floats("duals", len(vectors), machines)
    return Svm(
        arrays.floats("centre", width), scale, vectors, duals, arrays.floats("intercepts", machines)
    )
