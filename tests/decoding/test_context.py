"""The context net and the verifier."""

from dataclasses import replace

import numpy as np
import pytest
from sounds import RATE, TOY_NETWORK, toy_recording

import snorehmm
from snorehmm import Segment, Segmentation
from snorehmm.core.runtime.stages import run
from snorehmm.decoding.verification import Reached, Verification
from snorehmm.features.convnet.layers import Affine
from snorehmm.legacy import verifier as linear
from snorehmm.model.layout import Layout
from snorehmm.model.verifiers.decision import Decision
from snorehmm.model.verifiers.features import verifier_features
from snorehmm.model.verifiers.neural import NeuralVerifier
from snorehmm.model.verifiers.protocol import Decoded

NO_TORCH = "fitting a context net needs torch"


def test_a_context_net_is_trained_saved_and_used(tmp_path, toys):
    pytest.importorskip("torch", reason=NO_TORCH)
    model = snorehmm.train(toys[:3], TOY_NETWORK, context_steps=40)
    model.save(tmp_path / "a.npz")
    found = snorehmm.segment(toys[3].audio, sample_rate=RATE, model=tmp_path / "a.npz")
    assert found == snorehmm.segment(toys[3].audio, sample_rate=RATE, model=model)
    assert snorehmm.evaluate(Segmentation(toys[3].labels), found).time["chirp"].f1 > 0.9


def test_a_verifier_learns_what_frames_cannot_show():
    """Short and long chirps sound alike frame by frame; only the long ones are wanted."""
    recordings = [toy_recording(seed, events=60) for seed in range(7)]
    for r in recordings:
        r.labels[:] = [
            replace(s, label="hiss") if s.label == "chirp" and s.duration < 0.75 else s
            for s in r.labels
        ]
    network = snorehmm.Network(
        {"chirp": snorehmm.SoundClass(3, 1), "hiss": snorehmm.SoundClass(1, 1), "room": 1}
    )
    precisions = []
    for verify in (False, True):
        model = snorehmm.train(recordings[:6], network, verify=verify)
        found = snorehmm.segment(recordings[6].audio, sample_rate=RATE, model=model)
        precisions.append(
            snorehmm.evaluate(Segmentation(recordings[6].labels), found).events["chirp"].precision
        )
    assert precisions[0] < 0.7 < 0.8 < precisions[1]


def item(start, end, label, evidence=0.0, level=-30.0):
    return Decoded(Segment(start, end, label, level, 0.5, level), "other", [evidence], [0.0])


def test_verifier_features_worked_by_hand():
    own = item(10, 11, "snore", 1)
    around = [
        item(0, 1, "snore", 6),
        item(6, 7.5, "snore", 3, -20),
        own,
        item(11, 13, "other"),
        item(18, 19, "snore", 2),
    ]
    assert linear.features(own, around, "silence") == pytest.approx(
        [1, 0, 0, 3, 3, 2 * 0.5**2, 1, np.log(3)]
    )


def test_a_rejected_segment_joins_its_runner_up():
    verifier = linear.LinearVerifier({"other": (1, *[0] * 8), "breath": (*[0] * 8, 3)}, 0)
    items = [
        item(0, 1, "other", level=-20),
        item(1, 2, "snore", -1),
        item(2, 3, "other"),
        Reached(4, "snore"),
        item(3, 5, "snore", 2),
    ]
    other, snore = run(
        Verification(linear.LinearRelabeller(verifier, "snore", "silence", 0)), items
    )
    assert (other.start, other.end, other.label) == (0, 3, "other")
    assert other.level_db == pytest.approx(10 * np.log10((0.01 + 0.002) / 3))
    assert snore.confidence == pytest.approx(1 / (1 + np.exp(-2) + np.exp(-3)))


def test_a_lone_snore_passes(sound, night):
    snore = night.snores[3]
    samples = np.resize(sound[:14_000], 40 * RATE)
    burst = sound[int((snore.start - 0.2) * RATE) : int((snore.end + 0.2) * RATE)]
    samples[20 * RATE : 20 * RATE + len(burst)] = burst
    assert len(snorehmm.segment(samples, sample_rate=RATE).snores) == 1


def sound_at(start, end, label, snore, level=-30.0, cepstrum=0.0):
    """Of the classes snore, breath and silence; `snore` is its log probability of being one."""
    evidence = [snore, -1.0, -5.0, float(np.exp(snore))]
    return Decoded(Segment(start, end, label, level, 0.5, level), "silence", evidence, [cepstrum])


NAMES = ("snore", "breath", "silence")


def layout(shortest_snore=0):
    snore = snorehmm.SoundClass(min_seconds=shortest_snore)
    return Layout(
        snorehmm.Network(dict.fromkeys(NAMES, 1) | {"snore": snore}), 1, "snore", "silence"
    )


def test_the_cues_of_a_breath_among_snores_worked_by_hand():
    items = [
        sound_at(0, 1, "snore", 0),
        sound_at(1, 20, "silence", -6, level=-50),
        sound_at(20, 21, "snore", 0),
        sound_at(24, 25, "breath", -2),
        sound_at(25.5, 26, "breath", -3, level=-25),
        sound_at(28, 29, "snore", 0, cepstrum=25),
    ]
    (found,) = verifier_features(items, range(3, 4), NAMES, "silence")
    close, loose = 1 + np.exp(-2), 1 + np.exp(-0.5)
    assert found[:12] == pytest.approx(
        [
            -2,
            -1,
            -5,
            2 * close / (close + 0.5),
            0,
            0,
            2 * loose / (loose + 0.5),
            0,
            0,
            2 / 16,
            0.5 / 16,
            0,
        ]
    )
    assert found[12:] == pytest.approx(
        [np.exp(-2), 0, 0, 2, np.log1p(close), np.log1p(loose), 0, np.exp(-3), 0, 0.5, 1, 1, 0, 0]
    )


def test_a_doubtful_sound_follows_its_likes_and_joins_its_new_class():
    """The log odds of a snore are 2, plus its own evidence, plus the pull of close likenesses."""
    first = np.zeros((26, 1), "f4")
    first[[0, 3]] = 1
    output = Affine(np.array([[1, 0, 0]], "f4"), np.array([-8, 0, -99], "f4"))
    verifier = NeuralVerifier(
        Affine(first, np.array([10], "f4")), output, Decision(threshold=-0.4, reliability=0.9)
    )
    doubtful = [sound_at(24, 25, "breath", -3), sound_at(25, 25.5, "snore", 0, cepstrum=500)]
    snores = [sound_at(t, t + 1, "snore", 0) for t in (19, 20)] + [sound_at(21, 24, "silence", -6)]
    for company, labels in (
        ([], ["breath", "snore"]),
        (snores, ["snore", "snore", "silence", "snore"]),
    ):
        stage = Verification(verifier.relabeller(layout(), 0))
        found = list(run(stage, company + doubtful))
        assert [s.label for s in found] == labels
        assert company or found[0].confidence == pytest.approx(0.9 / (1 + np.exp(-1)))
    assert (found[-1].start, found[-1].end) == (24, 25.5)


def verdict(chances, sound, shortest_snore=0):
    """From a verifier that gives every sound the same `chances`."""
    output = Affine(np.zeros((1, 3), "f4"), np.log(chances, dtype="f4"))
    verifier = NeuralVerifier(
        Affine(np.zeros((26, 1), "f4"), np.zeros(1, "f4")), output, Decision()
    )
    return verifier.relabeller(layout(shortest_snore), 0)([sound], range(1))[0]


def test_a_snore_must_outweigh_all_the_other_classes_together():
    sound = sound_at(0, 1, "snore", 0)
    doubtful, likely = verdict([0.4, 0.35, 0.25], sound), verdict([0.55, 0.44, 0.01], sound)
    assert (doubtful.label, likely.label) == ("breath", "snore")
    assert (doubtful.confidence, likely.confidence) == pytest.approx((0.35, 0.55))


@pytest.mark.parametrize(("label", "expected"), [("snore", "silence"), ("breath", "breath")])
def test_only_a_snore_can_be_dismissed_as_silence(label, expected):
    assert verdict([0.1, 0.3, 0.6], sound_at(0, 1, label, -3)).label == expected


@pytest.mark.parametrize(
    ("end", "label", "expected"),
    [(1.11, "breath", "breath"), (1.4, "breath", "snore"), (1.11, "snore", "snore")],
)
def test_no_sound_moves_to_a_class_that_it_is_too_short_for(end, label, expected):
    """A snore that the recording cuts short stays one."""
    assert verdict([0.9, 0.09, 0.01], sound_at(1.1, end, label, -3), 0.3).label == expected
