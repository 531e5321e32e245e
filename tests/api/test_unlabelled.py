"""`NetworkHMM` without labels, with missing values, and inside scikit-learn."""

from unittest import SkipTest

import numpy as np
import pandas
import pytest
from hmmlearn.hmm import GaussianHMM
from scipy.stats import multivariate_normal
from sklearn.metrics import f1_score, log_loss
from sklearn.model_selection import GridSearchCV, cross_val_predict
from sklearn.utils.estimator_checks import estimator_checks_generator

from snorehmm import Network, NetworkHMM, SnoreHMMWarning, SoundClass, load_model

NETWORK = Network(
    {"walk": SoundClass(2, 1), "rest": SoundClass(1, 1), "run": SoundClass(1, 1)}, entry_penalty=0
)
MEANS = {"walk": (3, 0), "rest": (0, 0), "run": (2, 4)}


def sequence(seed, shift=0.0):
    rng = np.random.default_rng(seed)
    labels = np.repeat(np.concatenate([rng.permutation(list(MEANS)) for _ in range(4)]), 25)
    noise = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], len(labels))
    return np.array([MEANS[label] for label in labels]) + noise + shift, labels


X, Y = map(list, zip(*map(sequence, range(4)), strict=True))


@pytest.fixture(scope="module")
def fitted():
    return NetworkHMM(NETWORK, class_order="sorted").fit(X, Y)


def test_baum_welch_equals_hmmlearns_from_the_same_start(fitted):
    shifted = [sequence(seed, 0.7)[0] for seed in (5, 6)]
    ours = NetworkHMM(NETWORK, passes=5, variance_floor=1e-9).fit(shifted, start=fitted)
    theirs = GaussianHMM(4, "full", n_iter=5, tol=0, params="tmc", init_params="", covars_prior=0)
    theirs.startprob_, theirs.transmat_ = fitted.startprob_.copy(), fitted.transmat_.copy()
    theirs.means_, theirs.covars_ = fitted.means_[:, 0].copy(), fitted.covars_[:, 0].copy()
    joined, lengths = np.concatenate(shifted), [300, 300]
    theirs.fit(joined, lengths)
    assert ours.transmat_ == pytest.approx(theirs.transmat_, abs=1e-3)
    assert ours.means_[:, 0] == pytest.approx(theirs.means_, abs=1e-3)
    assert ours.covars_[:, 0] == pytest.approx(theirs.covars_, abs=1e-3)
    assert ours.score(joined, lengths) == pytest.approx(theirs.score(joined, lengths), abs=0.05)
    # Four states of 2 means and 3 covariances; and 2, 4, 3 and 3 moves, each row summing to one.
    assert ours.bic(joined, lengths) == pytest.approx(28 * np.log(600) - 2 * ours.score(shifted))


def test_with_no_labels_at_all_it_finds_the_classes_and_bic_their_number():
    def fit(count):
        return NetworkHMM(
            Network({f"c{n}": SoundClass(1, 1) for n in range(count)}), passes=30
        ).fit(X)

    found = np.concatenate(fit(3).predict(X))
    assert pandas.crosstab(found, np.concatenate(Y)).max().sum() > 0.97 * len(found)
    assert np.argmin([fit(count).bic(X) for count in (2, 3, 5)]) == 1
    assert (np.diff(fit(3).history_.log_likelihoods) > -1e-6).all()


def test_unlabelled_sequences_move_a_model_towards_them():
    (first, labels), others = sequence(0, 1.0), X[1:]
    alone = NetworkHMM(NETWORK).fit([first], [labels])
    helped = NetworkHMM(NETWORK).fit([first, *others], [labels, None, [None] * 300, [-1] * 300])
    assert abs(helped.means_[2, 0]).max() < 0.5 < abs(alone.means_[2, 0]).min()


def test_missing_values_are_integrated_out():
    values = np.random.default_rng(0).multivariate_normal([1, 2], [[1, 0.8], [0.8, 1]], 1000)
    values[values[:, 0] > 1.3, 1] = np.nan  # Dropping these rows would bias both means.
    values[0] = np.nan
    hmm = NetworkHMM(Network({"a": SoundClass(1, 1)}, entry_penalty=0), passes=60).fit(
        values, ["a"] * 1000
    )
    mean, covariance = hmm.means_[0, 0], hmm.covars_[0, 0]
    assert mean == pytest.approx([1, 2], abs=0.1)
    assert covariance[0, 1] == pytest.approx(0.8, abs=0.1)
    is_whole = ~np.isnan(values[:, 1])
    expected = multivariate_normal(mean, covariance).logpdf(values[is_whole]).sum()
    expected += (
        multivariate_normal(mean[0], covariance[0, 0]).logpdf(values[~is_whole][1:, 0]).sum()
    )
    assert hmm.score(values) == pytest.approx(expected, abs=0.05)


def test_sorted_classes_give_scikit_learn_the_right_columns(fitted, tmp_path):
    assert list(fitted.classes_) == ["rest", "run", "walk"]
    assert log_loss(Y[0], fitted.predict_proba(X[0])) < 0.2
    joined, labels = np.concatenate(X), np.concatenate(Y)
    columns = cross_val_predict(fitted, joined, labels, cv=2, method="predict_proba")
    assert np.mean(fitted.classes_[columns.argmax(axis=1)] == labels) > 0.95
    fitted.save(tmp_path / "a.npz")
    assert list(load_model(tmp_path / "a.npz").predict(X[0])) == list(fitted.predict(X[0]))
    with pytest.warns(SnoreHMMWarning, match="class_order='sorted'"):
        released = NetworkHMM(NETWORK).fit(X, Y).predict_proba(X[0])
    assert released[:, [1, 2, 0]] == pytest.approx(fitted.predict_proba(X[0]))


@pytest.mark.filterwarnings("ignore:Scoring failed", "ignore:One or more")
def test_a_grid_search_on_sequences(fitted):
    def search(scoring):
        return GridSearchCV(
            NetworkHMM(NETWORK), {"entry_penalty": [5000, 1]}, scoring=scoring, cv=2
        ).fit(X, Y)

    assert search(NetworkHMM.scorer("f1_macro")).best_params_ == {"entry_penalty": 1}
    assert NetworkHMM.scorer("f1_macro")(fitted, X[:1], Y[:1]) == f1_score(
        Y[0], fitted.predict(X[0]), average="macro"
    )
    assert -0.2 < search(NetworkHMM.scorer("neg_log_loss")).best_score_ < 0
    with pytest.warns(SnoreHMMWarning, match="NetworkHMM.scorer"):
        search("f1_macro")


def test_what_pandas_and_scikit_learn_hand_over(tmp_path):
    table, labels = pandas.DataFrame(X[0]).astype("Float64"), pandas.Series(Y[0], dtype="string")
    table.iloc[3, 0], labels[5:7] = pandas.NA, pandas.NA
    for state in (None, np.random.RandomState(0)):
        hmm = NetworkHMM(NETWORK, random_state=state).fit(table, labels)
        assert hmm.score(table, labels) > 0.9
        assert len(hmm.sample(5)[0]) == 5
        hmm.save(tmp_path / "a.npz", overwrite=True)


# The checks of scikit-learn that do not apply, by the reason.
NOT_APPLICABLE = {
    "A frame's class depends on its neighbours": (
        "check_methods_sample_order_invariance",
        "check_methods_subset_invariance",
    ),
    "The input is refused, but in other words, or as a TypeError": (
        "check_complex_data",
        "check_estimators_empty_data_messages",
        "check_fit2d_1sample",
        "check_fit2d_predict1d",
        "check_n_features_in_after_fitting",
    ),
}


class Unlabelled(NetworkHMM):
    """The checks make up labels, which are no classes of the network, and compare numbers."""

    def fit(self, X, y=None):
        return super().fit(X)

    def predict(self, X):
        return np.searchsorted(self.network.names, super().predict(X))

    def score(self, X, y=None):
        return super().score(X)


def test_scikit_learns_estimator_checks():
    hmm, failed = Unlabelled(Network({"a": SoundClass(1, 1), "b": SoundClass(1, 1)}), passes=2), {}
    for estimator, check in estimator_checks_generator(hmm):
        try:
            check(estimator)
        except SkipTest:
            continue
        except Exception as error:
            failed[check.func.__name__] = error
    assert failed.keys() <= {name for names in NOT_APPLICABLE.values() for name in names}, failed
