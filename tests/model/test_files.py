"""Model files, and exchange with hmmlearn."""

import json
from pathlib import Path

import numpy as np
import pytest
from hmmlearn import hmm
from sounds import RATE, mutated

import snorehmm
from snorehmm import ModelError, load_model
from snorehmm.hmm.posteriors import forward_backward
from snorehmm.methods import BUNDLED_FOLDER

FROZEN = Path(__file__).parents[1] / "frozen"


def test_the_paper_model_has_the_papers_shape():
    model = load_model("duckitt")
    assert model.features == snorehmm.FeatureSettings()
    assert model.state_labels == ("snore",) * 3 + ("breath", "silence", "duvet", "other")
    assert model.to_hmmlearn().covars_.shape == (7, 8, 39, 39)
    assert "context" not in repr(model)
    assert sum(file.stat().st_size for file in BUNDLED_FOLDER.iterdir()) < 5e6


@pytest.mark.parametrize("name", ["default", "duckitt", "dafna", "sun", "formant", "snorebox"])
def test_saving_and_loading_changes_nothing(tmp_path, sound, name):
    load_model(name).save(tmp_path / "a.npz")
    results = [
        snorehmm.segment(sound[:300_000], sample_rate=RATE, model=m)
        for m in (name, tmp_path / "a.npz")
    ]
    assert results[0] == results[1]
    with pytest.raises(FileExistsError):
        load_model(name).save(tmp_path / "a.npz")


def rewritten(folder, change):
    with np.load(FROZEN / "hmm-v1.npz") as file:
        arrays = dict(file)
    header = json.loads(arrays["header"].tobytes())
    change(header, arrays)
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez(folder / "bad.npz", **arrays)
    return folder / "bad.npz"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda h, a: h.update(version=99), "version 99.*Upgrade"),
        (lambda h, a: h.update(kind="os.system"), "unknown kind"),
        (lambda h, a: h.pop("network"), "'network' is missing"),
        (lambda h, a: h["features"].update(cepstra=9), "should have shape"),
        (lambda h, a: h["context"].update(dilations=[10**6]), "dilations"),
        (lambda h, a: a.pop("means"), "means is missing"),
        (lambda h, a: a["means"].fill(np.nan), "not finite"),
        (lambda h, a: a.update(means=1e200 * a["means"].astype(float)), "means"),
        (lambda h, a: a.update(means=1e6 * a["means"]), "means"),
        (lambda h, a: a.update(covariances=1e200 * a["covariances"].astype(float)), "covariances"),
        (lambda h, a: a.update(covariances=-a["covariances"]), "positive definite"),
        (lambda h, a: a.update(within=2 * a["within"]), "not probabilities"),
        (lambda h, a: a.update(means=np.array([{}])), "pickle"),
    ],
)
def test_damaged_models_are_named(tmp_path, change, words):
    with pytest.raises(ModelError, match=f"bad.npz.*{words}"):
        load_model(rewritten(tmp_path, change))


def test_mutated_model_files_load_or_are_refused(tmp_path):
    data, rng, refused = (FROZEN / "hmm-v1.npz").read_bytes(), np.random.default_rng(0), 0
    for _ in range(300):
        (tmp_path / "a.npz").write_bytes(mutated(data, rng))
        try:
            assert load_model(tmp_path / "a.npz").name == "frozen"
        except ModelError:
            refused += 1
    assert refused > 200


def test_likelihood_path_and_posteriors_equal_hmmlearn(sound, toy_model):
    features = snorehmm.extract_features(sound[:160_000], sample_rate=RATE).astype(float)
    for model in (load_model("duckitt"), toy_model):
        theirs = model.to_hmmlearn()
        back = snorehmm.from_hmmlearn(theirs, model.state_labels)
        for ours in (model, back):
            assert ours.log_likelihood(features) == pytest.approx(theirs.score(features), rel=1e-5)
            assert np.array_equal(ours.state_path(features), theirs.predict(features))
        assert np.allclose(
            forward_backward(*model._plain(features)).nodes,
            theirs.predict_proba(features),
            atol=5e-3,
        )


@pytest.mark.parametrize("covariance", ["full", "diag", "tied", "spherical"])
@pytest.mark.parametrize("mixtures", [0, 2])
def test_models_fitted_by_hmmlearn_are_imported(tmp_path, toys, covariance, mixtures):
    features = snorehmm.extract_features(toys[0].audio, sample_rate=RATE).astype(float)
    options = {"covariance_type": covariance, "n_iter": 2, "random_state": 0}
    theirs = (
        hmm.GMMHMM(3, mixtures, **options) if mixtures else hmm.GaussianHMM(3, **options)
    ).fit(features)
    snorehmm.from_hmmlearn(theirs, ["a", "a", "b"]).save(tmp_path / "a.npz")
    ours = load_model(tmp_path / "a.npz")
    assert ours.log_likelihood(features) == pytest.approx(theirs.score(features), rel=1e-5)
    assert np.array_equal(ours.state_path(features), theirs.predict(features))
    with pytest.raises(ModelError, match="side by side"):
        snorehmm.from_hmmlearn(theirs, ["a", "b", "a"])
