"""The vector kernels against numpy and scipy."""

import os
import subprocess
import sys
import time

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from snorehmm.core.runtime.jit import aligned_empty, kernel
from snorehmm.core.runtime.products import LINEAR, RECTIFIED, SQUARED, Products, into_columns
from snorehmm.core.runtime.simd import LANES, exponential, load, logarithm, store
from snorehmm.core.runtime.threads import read_ahead
from snorehmm.features.filterbank import FilterBank
from snorehmm.hmm.mixtures import Densities, Mixtures


def test_exponentials_and_logarithms_are_right_to_the_last_bits():
    @kernel
    def apply(values):
        for at in range(0, values.shape[1], LANES):
            store(values, (0, at), exponential(load(values, (0, at))))
            store(values, (1, at), logarithm(load(values, (1, at))))

    wide, near_one = np.geomspace(1e-37, 1e38, 4096), np.linspace(0.5, 2, 4096)
    values = np.array([np.linspace(-80, 80, 8192), [*wide, *near_one]], "f4")
    wanted = np.exp(values[0], dtype="f8"), np.log(values[1], dtype="f8")
    apply(values)
    assert np.allclose(values, wanted, rtol=3e-7, atol=0)


def test_scratch_space_starts_on_a_cache_line():
    arrays = [aligned_empty(3, count) for count in range(1, 30)]
    assert {(a.ctypes.data % 64, a.flags.carray, len(a)) for a in arrays} == {(0, True, 3)}


@pytest.mark.parametrize("seed", range(14))
def test_filter_bank_equals_numpy_for_any_size(seed):
    rng, size = np.random.default_rng(seed), 8 << seed % 8
    window = int(rng.integers(size // 2 + 1, size + 1))
    step, frames = int(rng.integers(1, window + 1)), int(rng.integers(1, 300))
    weights = rng.random((5, size // 2 + 1)) * (rng.random((5, size // 2 + 1)) < 0.6)
    weights[0] = 0
    samples, taper = (
        rng.normal(size=(frames - 1) * step + window - 1).astype("f4"),
        rng.random(window),
    )
    emphasised = np.pad(samples[1:] - 0.9 * samples[:-1], (0, 2))
    windows = np.array([emphasised[i * step :][:window] for i in range(frames)])
    wanted = weights @ np.abs(np.fft.rfft(windows * taper, size).T) ** 2
    found = FilterBank(weights, taper, step, 0.9)(samples, frames)[:, :frames]
    assert np.allclose(found, wanted, rtol=1e-3, atol=1e-5 * wanted.max())


@pytest.mark.parametrize("frames", [1, 31, 32, 100])
def test_products_equal_numpy(frames):
    rng, products = np.random.default_rng(frames), Products(103)
    first, second, third = (rng.normal(size=shape) for shape in ((5, 7), (14, 7), (7, 2)))
    values, rows = rng.normal(size=(5, frames + 3)), products.rows(5)
    hidden = products.add(rows, first, 0.5, RECTIFIED, ahead=3)
    later = products.add(np.array([hidden, hidden + 3]), second, 0, SQUARED, residual=hidden + 1)
    out = products.add(later, third, np.array([1, 2]), LINEAR)
    table = products.table(frames)
    products.part(table, rows)[:, : frames + 3] = values
    products.run(table, frames)

    h = np.maximum(values.T @ first + 0.5, 0)
    wanted = ((np.hstack([h[:-3], h[3:]]) @ second) ** 2 + h[1:-2]) @ third + [1, 2]
    assert np.allclose(products.part(table, out)[:, :frames].T, wanted, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize(("rows", "columns"), [(3, 40), (40, 3), (16, 16), (33, 47)])
def test_runs_become_columns_and_nothing_else_is_touched(rows, columns):
    starts = np.random.default_rng(0).integers(0, 100 - rows, columns)
    out = np.full((rows, columns + 2), -1, "f4")
    into_columns(np.arange(100), starts, out)
    assert np.array_equal(out[:, :-2], starts + np.arange(rows)[:, None])
    assert (out[:, -2:] == -1).all()


@pytest.mark.parametrize(
    ("size", "scale", "offset"), [(1, 1, 0), (6, 1e-9, 0), (6, 1, 1e6), (40, 1e5, 0)]
)
def test_densities_equal_scipy_in_any_units(size, scale, offset):
    rng = np.random.default_rng(size)
    means, roots = rng.normal(offset, scale, (5, size)), rng.normal(0, scale, (5, size, 2 * size))
    covariances, frames = roots @ roots.swapaxes(1, 2), rng.normal(offset, scale, (130, size))
    found = Densities(Mixtures(np.ones(5), means, covariances, np.arange(6))).log_likelihoods(
        frames.T
    )
    wanted = [
        multivariate_normal(*pair).logpdf(frames) for pair in zip(means, covariances, strict=True)
    ]
    assert np.allclose(found.T, wanted, atol=1e-3)


@pytest.mark.parametrize("frames", [1, 16, 97, 200])
def test_densities_are_the_same_in_any_type_and_layout(frames):
    rng = np.random.default_rng(frames)
    roots, values = rng.normal(size=(3, 5, 12)), rng.normal(7, 2, (5, frames)).astype("f4")
    means, covariances = rng.normal(7, 1, (3, 5)), roots @ roots.swapaxes(1, 2)
    scorer = Densities(Mixtures(np.full(3, 1 / 3), means, covariances, np.array([0, 3])))
    each = [multivariate_normal(*g).pdf(values.T) for g in zip(means, covariances, strict=True)]
    for given in (values, values.astype("f8"), np.asfortranarray(values)):
        assert np.allclose(scorer.log_likelihoods(given)[:, 0], np.log(np.mean(each, axis=0)))


def test_reading_ahead_keeps_the_order_passes_errors_on_and_stops():
    made = []

    def items():
        for number in range(50):
            made.append(number)
            yield number
        raise KeyError

    ahead = read_ahead(items(), 4)
    assert [next(ahead) for _ in range(50)] == list(range(50))
    with pytest.raises(KeyError):
        next(ahead)
    made.clear()
    ahead = read_ahead(items(), 4)
    next(ahead), next(ahead), ahead.close(), time.sleep(0.05)
    assert 2 <= len(made) <= 6


def test_the_first_compilation_is_announced_once_to_whoever_watches(tmp_path):
    (tmp_path / "a.py").write_text(
        "import sys\nfrom snorehmm.core.runtime import executors, jit\n"
        "@jit.kernel\ndef f(x): return x\n"
        "with executors.progress_bar(sys.argv[1] == 'shown' or None, '', 1, ''): f(1), f(1.0)"
    )

    def announcements(progress, cache):
        settings = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / cache)}
        command = [sys.executable, tmp_path / "a.py", progress]
        return subprocess.run(command, env=settings, capture_output=True).stderr.count(b"compiling")

    assert [announcements(*run) for run in (("shown", "a"), ("shown", "a"), ("", "b"))] == [1, 0, 0]
