"""Maximum a posteriori softmax classifiers, with or without hidden layers.

The verifier, the few-shot classifier and the adapter are all fitted here. scikit-learn cannot
serve: it has no fixed offsets, no row with several right classes, and no output for a class that
the examples lack.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from snorehmm.core.runtime.arrays import Array


@dataclass(frozen=True)
class SoftmaxProblem:
    """Labelled rows, and a zero-mean Gaussian prior on the coefficients.

    `inputs` is (rows, features); add a column of ones for a bias. `is_right` is (rows, classes),
    and a row's likelihood is the summed probability of its right classes. `precision` is one
    number, or one for each coefficient. `weights` scale the rows, and `offsets` are added to the
    logits.
    """

    inputs: Array
    is_right: Array
    precision: Array | float
    weights: Array | float = 1.0
    offsets: Array | float = 0.0

    def fitted(self, start: Sequence[Array], most_iterations: int) -> list[Array]:
        """Each layer's coefficients, by L-BFGS from `start`.

        A hidden layer is rectified and then gains a column of ones, so the last row of the next
        layer is its bias.
        """
        from scipy.optimize import minimize

        shapes, options = [layer.shape for layer in start], {"maxiter": most_iterations}
        flat = np.concatenate([layer.ravel() for layer in start])
        best = minimize(self.loss, flat, (shapes,), "L-BFGS-B", jac=True, options=options)
        return _layers(best.x, shapes)

    def loss(self, flat: Array, shapes: Sequence[tuple[int, ...]]) -> tuple[float, Array]:
        """The negative log posterior of the flattened coefficients, and its gradient."""
        from scipy.special import softmax

        # float32 inputs keep their products in float32, which halves the time.
        dtype, activations = self.inputs.dtype, [self.inputs]
        layers = [layer.astype(dtype) for layer in _layers(flat, shapes)]
        for layer in layers[:-1]:
            hidden = np.maximum(activations[-1] @ layer, 0)
            activations.append(np.column_stack([hidden, np.ones(len(hidden), dtype)]))
        logits = np.add(activations[-1] @ layers[-1], self.offsets, dtype=np.float64)
        probabilities, weights = softmax(logits, axis=1) + 1e-30, np.reshape(self.weights, (-1, 1))
        right = (probabilities * self.is_right).sum(axis=1, keepdims=True)

        errors = (weights * probabilities * (1 - self.is_right / right)).astype(dtype)
        gradients: list[Array] = []
        for layer, inputs in zip(layers[::-1], activations[::-1], strict=True):
            gradients.insert(0, (inputs.T @ errors).ravel())
            if inputs is not self.inputs:
                errors = (errors @ layer[:-1].T) * (inputs[:, :-1] > 0)
        loss = (self.precision * flat) @ flat / 2 - np.sum(weights * np.log(right))
        return float(loss), np.concatenate(gradients) + self.precision * flat


def _layers(flat: Array, shapes: Sequence[tuple[int, ...]]) -> list[Array]:
    parts = np.split(flat, np.cumsum([rows * columns for rows, columns in shapes])[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]
