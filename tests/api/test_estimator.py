"""NetworkHMM, on data that hmmlearn draws from a known network."""

import numpy as np
import pytest
from hmmlearn.hmm import GaussianHMM
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sounds import RATE, TOY_NETWORK

import snorehmm
from snorehmm import Network, NetworkHMM, SoundClass

LABELS = np.array(["walk", "walk", "run", "rest"])
SHAPES = {"walk": SoundClass(2, 1), "run": SoundClass(1, 1), "rest": SoundClass(1, 1)}
NETWORK = Network(SHAPES, transitions="learned", entry_penalty=0)


@pytest.fixture(scope="module")
def known():
    hmm = GaussianHMM(4, "full")
    hmm.n_features, hmm.startprob_ = 2, np.array([0, 0, 0, 1.0])
    hmm.transmat_ = np.array([[95, 5, 0, 0], [0, 85, 10, 5], [2, 0, 90, 8], [3, 0, 1, 96]]) / 100
    hmm.means_ = np.array([[0, 0], [2, 1], [-2, 3], [3, -2.0]])
    hmm.covars_ = (
        np.array([[[1, r], [r, 1]] for r in (0.6, -0.4, 0, 0.3)])
        * np.array([1, 0.5, 2, 1])[:, None, None]
    )
    return hmm


@pytest.fixture(scope="module")
def data(known):
    drawn = [known.sample(7_000 if seed else 300, random_state=seed) for seed in range(4)]
    return [x for x, _ in drawn], [LABELS[states] for _, states in drawn]


@pytest.fixture(scope="module")
def fitted(data):
    return NetworkHMM(NETWORK).fit(*data)


def assert_recovered(hmm, known, scale=1, offset=0):
    assert np.abs((hmm.means_[:, 0] - offset) / scale - known.means_).max() < 0.08
    assert np.abs(hmm.covars_[:, 0] / scale**2 - known.covars_).max() < 0.12
    assert np.abs(hmm.transmat_ - known.transmat_).max() < 0.02


def test_it_recovers_the_network_from_class_labels_alone(fitted, known):
    assert_recovered(fitted, known)
    assert fitted.state_labels_.tolist() == LABELS.tolist()
    assert (np.diff(fitted.history_.log_likelihoods) > -1e-5).all()


@pytest.mark.parametrize(("scale", "offset"), [(1e-8, 0), (1, 1e7)])
def test_units_do_not_matter(data, known, tmp_path, scale, offset):
    NetworkHMM(NETWORK, passes=5).fit([x * scale + offset for x in data[0]], data[1]).save(
        tmp_path / "a.npz"
    )
    assert_recovered(snorehmm.load_model(tmp_path / "a.npz"), known, scale, offset)


def test_its_own_samples_give_it_back(fitted, known):
    x, y = fitted.sample(60_000)
    assert_recovered(clone(fitted).set_params(passes=5).fit(x, y), known)
    assert np.array_equal(fitted.sample(50, 1)[0], fitted.sample(50, 1)[0])


def test_inference_equals_hmmlearns(fitted, data):
    x, theirs = data[0][1], fitted.to_hmmlearn()
    assert np.array_equal(fitted.predict(x), LABELS[theirs.predict(x)])
    wanted = theirs.predict_proba(x) @ (LABELS[:, None] == fitted.classes_)
    assert np.abs(fitted.predict_proba([x])[0] - wanted).max() < 1e-4
    assert fitted.score([x, x[:9]]) == pytest.approx(
        theirs.score(x) + theirs.score(x[:9]), rel=1e-6
    )
    assert fitted.score(x, data[1][1]) == np.mean(fitted.predict(x) == data[1][1]) > 0.95


def test_it_fits_what_train_fits(toys, monkeypatch):
    monkeypatch.setattr("snorehmm.training.data.pieces._SLACK", 0)  # Frame labels are exact.
    model = snorehmm.train(toys[:2], TOY_NETWORK)
    arrays = [snorehmm.extract_features(r.audio, sample_rate=RATE) for r in toys[:2]]
    labels = [
        [next(s.label for s in r.labels if s.end > 0.015 + i / 100) for i in range(len(x))]
        for r, x in zip(toys, arrays, strict=False)
    ]
    hmm = NetworkHMM(TOY_NETWORK, passes=2, method="viterbi", variance_floor=0.01).fit(
        arrays, labels
    )
    assert np.allclose(hmm.means_, model.to_hmmlearn().means_, atol=1e-3)
    assert np.allclose(hmm.transmat_, model.to_hmmlearn().transmat_, atol=1e-6)


def test_joined_arrays_numbered_labels_and_unlabelled_frames(data, fitted):
    arrays, numbers = (
        data[0][:2],
        [(y[:, None] == fitted.classes_).argmax(axis=1) for y in data[1][:2]],
    )
    numbers[1][1000:3000], lengths = -1, [300, 7_000]
    listed = NetworkHMM(NETWORK, passes=1).fit(arrays, numbers)
    joined = clone(listed).fit(np.vstack(arrays), np.concatenate(numbers), lengths)
    assert np.array_equal(listed.means_, joined.means_)
    assert sum(map(sum, listed.history_.frames.values())) == pytest.approx(5_300, abs=3)
    assert np.array_equal(
        np.concatenate(listed.predict(arrays)), joined.predict(np.vstack(arrays), lengths)
    )
    assert listed.classes_.tolist() == [0, 1, 2]


def test_minimum_durations_count_in_the_frame_rate(data):
    network = Network(SHAPES | {"run": SoundClass(1, 1, min_seconds=2)}, entry_penalty=0)
    found = NetworkHMM(network, passes=0, frame_rate=6).fit(*data).predict(data[0][1]) == "run"
    edges = np.flatnonzero(np.diff(np.r_[0, found, 0]))
    assert (edges[1::2] - edges[::2])[1:-1].min() == 12


def test_grid_search_finds_that_a_huge_penalty_is_worse(data):
    search = GridSearchCV(
        NetworkHMM(NETWORK, passes=1), {"entry_penalty": [300, 0]}, cv=2, error_score="raise"
    )
    assert search.fit(*data).best_params_ == {"entry_penalty": 0}
    assert search.best_score_ > 0.95


def test_saving_keeps_everything(fitted, data, tmp_path):
    fitted.save(tmp_path / "a.npz")
    again = snorehmm.load_model(tmp_path / "a.npz")
    assert (again.get_params(), again.history_) == (fitted.get_params(), fitted.history_)
    assert np.array_equal(again.predict_proba(data[0][0]), fitted.predict_proba(data[0][0]))
    with pytest.raises(snorehmm.ModelError, match="takes arrays"):
        snorehmm.segment(np.zeros(RATE), sample_rate=RATE, model=tmp_path / "a.npz")


def test_faults_are_named(fitted, data):
    x, y, fresh = data[0][1][:2000], data[1][1][:2000], NetworkHMM(NETWORK)
    holed = np.where(np.arange(2000)[:, None] == 7, np.inf, x)
    for call, message in (
        (lambda: fresh.fit([x], [y[1:]]), "2000 frames"),
        (lambda: fresh.fit([x, x], [y]), "2 arrays, but 1"),
        (lambda: fresh.fit([holed], [y]), "inf in row 7"),
        (lambda: fresh.fit([x[:, 0]], [y]), "For one feature"),
        (lambda: fresh.fit([x], [np.char.replace(y, "walk", "wakl")]), "Did you mean 'walk'"),
        (lambda: fresh.fit([x], [np.where(y == "run", None, y)]), "No frame is labelled 'run'"),
        (lambda: fresh.fit(x, y, [5, 5]), "add up to 10"),
        (lambda: fitted.predict([x[:, :1]]), r"\(frames, 2\)"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(NotFittedError):
        fresh.predict([x])
