"""NetworkHMM on features as people have them: with flags, missing values and names."""

import numpy as np
import pandas as pd
import pytest

import snorehmm
from snorehmm import ModelError, Network, NetworkHMM, SnoreHMMWarning, SoundClass

NETWORK = Network({"a": SoundClass(1, 2), "b": SoundClass(1, 2)})


def drawn(runs=60, frames=20, apart=3.0, seed=0):
    """The classes take turns. They lie `apart` in the first of three columns."""
    y = np.repeat(np.resize(["a", "b"], runs), frames)
    x = np.random.default_rng(seed).normal(size=(len(y), 3))
    x[:, 0] += apart * (y == "b")
    return x, y


def accuracy(hmm, x, y):
    return np.mean(hmm.predict(x) == y)


@pytest.fixture(scope="module")
def fitted():
    return NetworkHMM(NETWORK).fit(*drawn())


@pytest.mark.parametrize("cells", [(700, slice(None)), (700, 0), (slice(700, 730, 10), 0)])
@pytest.mark.parametrize("value", [-9999, 1e12])
def test_a_missing_value_is_named_and_does_no_harm(cells, value):
    x, y = drawn()
    x[cells] = value
    with pytest.warns(SnoreHMMWarning, match="row 700, column 0"):
        hmm = NetworkHMM(NETWORK).fit(x, y)
    assert accuracy(hmm, *drawn(seed=1)) > 0.97


@pytest.mark.parametrize("share", [0.5, 0.02])
def test_irrelevant_flags_do_no_harm(share):
    def flagged(seed):
        x, y = drawn(120, 40, seed=seed)
        return np.hstack([x[:, :1], np.random.default_rng(seed).random((len(y), 5)) < share]), y

    network = Network(dict.fromkeys("ab", SoundClass(4, mixtures=2)))
    assert accuracy(NetworkHMM(network).fit(*flagged(0)), *flagged(1)) > 0.95


@pytest.mark.parametrize("value", [1e6, -1e14])
def test_a_huge_value_in_prediction_is_judged_by_its_neighbours(fitted, value):
    x, y = drawn(seed=1)
    x[30, 1] = value
    with pytest.warns(SnoreHMMWarning, match="row 30, column 1"):
        probabilities = fitted.predict_proba(x)
    np.testing.assert_allclose(probabilities.sum(axis=1), 1, atol=1e-5)
    assert probabilities[30, 1] > 0.9
    assert np.mean(fitted.classes_[probabilities.argmax(axis=1)] == y) > 0.97


def test_reordered_columns_are_refused_even_after_saving(tmp_path):
    x, y = drawn()
    frame = pd.DataFrame(x, columns=["flow", "pulse", "tilt"])
    NetworkHMM(NETWORK).fit(frame, y).save(tmp_path / "a.npz")
    hmm = snorehmm.load_model(tmp_path / "a.npz")
    assert accuracy(hmm, frame, y) == accuracy(hmm, x, y) > 0.97
    with pytest.raises(ValueError, match="should have 'flow', 'pulse', 'tilt'"):
        hmm.predict(frame[["tilt", "pulse", "flow"]])


@pytest.mark.parametrize("name", ["startprob_", "transmat_", "weights_", "means_", "covars_"])
def test_edits_to_fitted_arrays_are_refused(fitted, name):
    with pytest.raises(ValueError, match="read-only"):
        getattr(fitted, name)[0] = 0
    with pytest.raises(ModelError, match="to_hmmlearn"):
        setattr(fitted, name, getattr(fitted, name))


def test_the_default_penalty_suits_few_features():
    """A run of 10 frames, 2 apart, gives 20 nats: less than a penalty of 30."""
    training, test = (drawn(300, 10, 2.0, seed) for seed in (0, 1))
    assert accuracy(NetworkHMM(NETWORK).fit(*training), *test) > 0.9
    given = Network(NETWORK.classes, entry_penalty=30)
    assert accuracy(NetworkHMM(given).fit(*training), *test) < 0.7
