import numpy as np
import pytest
from scipy.optimize import approx_fprime

from snorehmm.training.softmax import SoftmaxProblem


@pytest.mark.parametrize("hidden", [(), (5,), (5, 4)])
@pytest.mark.parametrize("seed", range(3))
def test_the_gradient_is_that_of_finite_differences(hidden, seed):
    rng = np.random.default_rng(seed)
    shapes = list(zip([6, *(size + 1 for size in hidden)], [*hidden, 3], strict=True))
    flat = rng.normal(0, 0.5, sum(rows * columns for rows, columns in shapes))
    is_right = np.eye(3, dtype=bool)[rng.integers(3, size=40)] | (rng.random((40, 3)) < 0.2)
    options = rng.uniform(0, 2, len(flat)), rng.uniform(0, 3, 40), rng.normal(size=(40, 3))
    problem = SoftmaxProblem(rng.normal(size=(40, 6)), is_right, *options)
    numeric = approx_fprime(flat, lambda at: problem.loss(at, shapes)[0], 1e-7)
    np.testing.assert_allclose(problem.loss(flat, shapes)[1], numeric, atol=1e-4)


def test_a_bias_alone_gives_the_weighted_shares():
    problem = SoftmaxProblem(np.ones((2, 1)), np.eye(2), 0, np.array([3.0, 1.0]))
    (layer,) = problem.fitted([np.zeros((1, 2))], 50)
    assert np.exp(layer[0, 0] - layer[0, 1]) == pytest.approx(3, rel=1e-3)
