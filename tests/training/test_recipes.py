"""Seeded training gives what it gave. After a deliberate change, run pytest --renew on this."""

import numpy as np
import pytest
import soundfile
from sounds import RATE, TOY_NETWORK, toy_recording, toy_sound

import snorehmm
from snorehmm import Clip, Recording, synthetic
from snorehmm.training.scenes import recorders, resynthesis

CLASSES = ("silence", "snore", "breath", "other")


def band_levels(samples, parts):
    """In dB: for each part of the time, four bands."""
    power = np.abs(np.fft.rfft(samples[: len(samples) // parts * parts].reshape(parts, -1))) ** 2
    edges = (np.array([0.002, 0.03, 0.1, 0.25]) * power.shape[1]).astype(int)
    return 10 * np.log10(np.add.reduceat(power, edges, axis=1) + 1e-3).ravel()


def share_near(found, wanted, tolerance):
    assert len(found) == len(wanted)
    return np.mean(np.abs(np.array(found) - wanted) <= tolerance)


@pytest.mark.parametrize("sleepers", [0, 1])
def test_scenes(tmp_path, people, expected, sleepers):
    rng = np.random.default_rng(0)
    others = [
        Clip(np.pad(toy_sound(kind, RATE, rng), 4000), "other", sample_rate=RATE)
        for kind in ("chirp", "hiss", "chirp")
    ]
    untimed = Clip(synthetic.night(12, 9)[0], "snore", sample_rate=RATE)
    scenes = snorehmm.mix_scenes(
        [*people, *others, untimed],
        tmp_path,
        count=18,
        bursts={"snore": "breath", "breath": "breath"},
        interference="other",
        sleepers=sleepers,
    )
    found = []
    for scene in scenes:
        seconds = [sum(s.duration for s in scene.labels if s.label == name) for name in CLASSES]
        found += [*seconds, *band_levels(soundfile.read(scene.audio)[0], 2)]
    # Codecs differ between releases of av, and one may change what can be heard in a scene.
    assert share_near(found, expected(found), 0.15) > 0.95


def test_recorders_and_resynthesis(expected):
    samples, found = synthetic.night(6)[0], []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        sounds = [
            recorders.gain_controlled(samples, rng),
            recorders.noise_reduced(samples, rng),
            recorders.gated(samples, rng),
            resynthesis.vibrating(samples, 30 + 20 * seed, 6, 1, np.full(193, 0.1), rng),
        ]
        found += [level for sound in sounds for level in band_levels(sound, 3)]
    assert found == pytest.approx(expected(found), abs=0.05)


def noisy(seed):
    toy = toy_recording(seed, events=24)
    noise = np.random.default_rng(seed).normal(0, 0.025, len(toy.audio)).astype("f4")
    return Recording(toy.audio + noise, toy.labels, sample_rate=RATE, subject=seed)


def outline(model):
    night = snorehmm.segment(noisy(9).audio, sample_rate=RATE, model=model)
    means = model._parameters.mixtures.means
    return [len(night), np.mean([s.confidence for s in night]), *means[:, :3].ravel()]


def test_a_verified_model(expected):
    model = snorehmm.train(map(noisy, range(4)), TOY_NETWORK, verify=True, breathing_cycle=True)
    fitted = model._parameters
    found = [
        *outline(model),
        fitted.verifier.decision.threshold,
        fitted.verifier.decision.reliability,
    ]
    found += [fitted.cycle.rest_seconds, fitted.cycle.penalty]
    assert found == pytest.approx(expected(found), rel=0.01, abs=0.01)


def test_a_context_net_and_its_adaptation(expected, monkeypatch):
    # The stored figures are of float32; a processor that has bfloat16 would fit in that.
    monkeypatch.setattr(pytest.importorskip("torch").cpu, "get_capabilities", dict)
    model = snorehmm.train(map(noisy, range(2)), TOY_NETWORK, context_steps=8)
    layers = list(model._parameters.context.net.weights.values())
    found = [np.abs(part).mean() for layer in layers for part in (layer.weights, layer.bias)]
    found += [*layers[-1].bias]
    wanted = expected(found)  # Its last values are of the adapter, which is no longer fitted.
    assert found == pytest.approx(wanted[: len(found)], rel=0.02, abs=1e-4)
