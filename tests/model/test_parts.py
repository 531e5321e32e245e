"""The default's net is stored and run once, and the verifier's features are named."""

import numpy as np
import pytest
from sounds import RATE, toy_sound

import snorehmm
from snorehmm.core import container
from snorehmm.features.convnet.running import CompiledNet
from snorehmm.features.encoder import BUNDLED_ENCODER
from snorehmm.methods import default


@pytest.fixture(scope="module")
def taught():
    hiss = toy_sound("hiss", RATE, np.random.default_rng(0))
    return snorehmm.load_model().extended([snorehmm.Clip(hiss, "kettle", sample_rate=RATE)])


def test_a_taught_model_runs_the_net_as_often_as_the_default(taught, sound, monkeypatch):
    runs, run = [], CompiledNet.__call__
    monkeypatch.setattr(CompiledNet, "__call__", lambda *given: runs.append(1) or run(*given))
    for model in ("default", taught):
        runs.clear()
        snorehmm.segment(sound, sample_rate=RATE, model=model)
        assert len(runs) == 5  # 70 s, in chunks of 16.


def test_the_net_is_stored_once(taught, tmp_path, sound):
    taught.save(tmp_path / "a.npz")
    for path, wanted in ((tmp_path / "a.npz", ["context.merge.bias"]), (BUNDLED_ENCODER, [])):
        assert [key for key in container.read(path)[1].unchecked if "merge.bias" in key] == wanted
    one, other = (
        list(snorehmm.segment(sound, sample_rate=RATE, model=m))
        for m in (taught, tmp_path / "a.npz")
    )
    assert one == other


def test_other_features_are_refused(tmp_path):
    header, arrays = snorehmm.load_model()._stored()
    names = header["verifier"]["features"]
    for changed, words in ((names[::-1], "their order"), ([*names[:-1], "pitch"], "pitch")):
        header["verifier"]["features"] = changed
        container.write(tmp_path / "a.npz", header, arrays, True)
        with pytest.raises(snorehmm.ModelError, match=f"features differ.*{words}"):
            snorehmm.load_model(tmp_path / "a.npz")


def test_the_recipes_decision_is_the_bundled_one():
    bundled = snorehmm.load_model()._parameters.verifier.decision
    assert default.DECISION.fallback == bundled.fallback
    assert default.DECISION.rival_weights == bundled.rival_weights
