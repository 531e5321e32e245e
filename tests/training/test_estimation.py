"""What training estimates, against values worked out apart from it."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile
from sounds import RATE, TOY_NETWORK, toy_recording, toy_sound

import snorehmm
from snorehmm import (
    Clip,
    Network,
    Recording,
    Segment,
    Segmentation,
    SnoreHMMError,
    SnoreHMMWarning,
    SoundClass,
    train,
)
from snorehmm.core.runtime.executors import Dispatcher, workers
from snorehmm.model.verifiers.decision import Decision
from snorehmm.model.verifiers.neural import NeuralVerifier
from snorehmm.training import fitting, verifier as verifier_fit
from snorehmm.training.data.recordings import as_given, labelled, seconds_by_label
from snorehmm.training.tuning import held_out, weights as tuning

ONE = SoundClass(1, 1)


def noise_labelled(*labels):
    samples = np.random.default_rng(0).normal(0, 0.01, int(labels[-1][1] * RATE))
    return Recording(samples, labels, sample_rate=RATE)


def test_a_class_leaves_once_per_its_mean_length(toys):
    model = train(toys[:1], Network({"chirp": ONE, "hiss": ONE, "room": ONE}))
    for state, name in enumerate(model.classes[:2]):
        frames = 100 * np.mean([s.duration for s in toys[0].labels if s.label == name])
        assert 1 - model.to_hmmlearn().transmat_[state, state] == pytest.approx(
            1 / frames, rel=0.06
        )


def test_transitions_move_from_equal_shares_to_the_true_ones():
    """Each call is 0.2 s of hiss and then 0.8 s of tone, and is labelled as one."""
    rng = np.random.default_rng(0)
    call = np.append(toy_sound("hiss", 3_200, rng), 0.1 * np.sin(np.arange(12_800) / 3))
    samples = np.tile(np.pad(call, (0, RATE)), 8) + rng.normal(0, 0.002, 16 * RATE)
    labels = [(t, t + 1, "room" if t % 2 else "call") for t in range(16)]
    network = Network({"call": SoundClass(2, 1, "diagonal"), "room": ONE})
    for passes, expected in ((0, [50, 50]), (8, [20, 80])):
        model = train([Recording(samples, labels, sample_rate=RATE)], network, passes=passes)
        lengths = 1 / (1 - np.diag(model.to_hmmlearn().transmat_)[:2])
        assert lengths == pytest.approx(expected, abs=9)  # Differences blur each edge.


def test_baum_welch_sums_the_paths_that_viterbi_chooses_among():
    recording, network = noise_labelled((0, 3, "a")), Network({"a": SoundClass(3, 1, "diagonal")})
    best, every = (
        train([recording], network, passes=1, method=m).history for m in ("viterbi", "baum-welch")
    )
    assert np.allclose(best.frames["a"], np.round(best.frames["a"]))
    assert not np.allclose(every.frames["a"], np.round(every.frames["a"]), atol=0.01)
    # 298 frames can be shared among three states in about 44,000 ways.
    gain = 298 * (every.log_likelihoods[0] - best.log_likelihoods[0])
    assert 0.5 < gain < np.log(44_300)


def test_gaussians_are_the_moments_of_their_frames():
    recording = noise_labelled((0, 5, "a"))
    features = snorehmm.extract_features(recording.audio, sample_rate=RATE).astype(float)
    fitted = train([recording], Network({"a": SoundClass(1, 1, "diagonal")})).to_hmmlearn()
    assert np.allclose(fitted.means_[0, 0], features.mean(axis=0), atol=1e-3)
    assert np.allclose(fitted.covars_[0, 0], np.diag(features.var(axis=0)), atol=1e-3, rtol=1e-3)


def test_learned_transitions_are_the_labels_own():
    order = "abacabab" * 3
    recording = noise_labelled(*((t, t + 1, name) for t, name in enumerate(order)))
    network = Network(dict.fromkeys("abc", ONE), transitions="learned")
    moves = train([recording], network).to_hmmlearn().transmat_
    assert (moves[0, 1] / moves[0, 2], moves[1, 2]) == (pytest.approx(3), 0)


def test_seconds_by_label_worked_by_hand():
    segments = [Segment(0, 2, "a"), Segment(2, 3, "b"), Segment(5, 9, "a")]
    found = seconds_by_label(segments, np.array([[1, 6], [3, 5], [8, 20]]), ["a", "b", "c"])
    assert found.tolist() == [[2, 1, 0], [0, 0, 0], [1, 0, 0]]


def marks_only(recording):
    return replace(recording, labels=[s for s in recording.labels if s.label == "chirp"])


def test_marks_alone_train_a_model_that_knows_the_gaps(toys):
    with pytest.warns(SnoreHMMWarning, match="mark only 'chirp'.*learned as 'silence'"):
        model = train([marks_only(r) for r in toys[:3]])
    found = snorehmm.segment(toys[3].audio, sample_rate=RATE, model=model)
    assert snorehmm.evaluate(Segmentation(marks_only(toys[3]).labels), found).time["chirp"].f1 > 0.9
    with pytest.warns(SnoreHMMWarning, match="no class for the gaps"):
        train([marks_only(toys[0])], Network({"chirp": ONE}))


def test_adapting_to_marks_learns_the_gaps_too(toy_model):
    heard = toy_recording(7, pitch=1.15)
    with pytest.warns(SnoreHMMWarning, match="mark only 'chirp'.*hold no more"):
        adapted = toy_model.adapt([marks_only(heard)])
    old, from_marks, from_all = (
        model.to_hmmlearn().means_ for model in (toy_model, adapted, toy_model.adapt([heard]))
    )
    room = toy_model.state_labels.index("room")
    assert not np.allclose(from_marks[room], old[room])
    assert np.allclose(from_marks[:3], from_all[:3], atol=0.15 * np.abs(old[:3]).max())


def test_the_verifier_is_fitted_on_subjects_that_its_model_never_heard(monkeypatch):
    recordings = [toy_recording(seed, events=30, subject=seed // 2) for seed in range(8)]
    heard, judged, fit_hmm, trials = [], [], fitting.fit_hmm, held_out.trials

    def noting_fit(part, *arguments):
        parameters, history = fit_hmm(part, *arguments)
        heard.append((parameters.mixtures, {r.subject for r in part}))
        return parameters, history

    def noting_trials(parameters, recording):
        judged.append((parameters.mixtures, recording.subject))
        return trials(parameters, recording)

    monkeypatch.setattr(fitting, "fit_hmm", noting_fit)
    monkeypatch.setattr(held_out, "trials", noting_trials)
    model = train(recordings, TOY_NETWORK, verify=True, breathing_cycle=True)
    assert [subjects for _, subjects in heard] == [{0, 1, 2, 3}, {0, 2, 3}]
    assert judged == [(heard[1][0], 1)] * 2
    assert model._parameters.mixtures is heard[0][0]
    assert repr(model).splitlines()[0].endswith("the breathing cycle, a verifier")


def test_the_objective_of_a_decoding_worked_by_hand(toy_model, toys):
    parameters = toy_model._parameters
    (trial,) = held_out.trials(parameters, labelled(as_given(toys[3]), toy_model.classes))
    chirps = [s for s in toys[3].labels if s.label == "chirp"]
    assert trial.onsets == pytest.approx([100 * s.start - 1 for s in chirps], abs=0.6)
    assert tuning.objective([trial], False, parameters) == pytest.approx(2, abs=0.05)
    # Calling everything a chirp gives one event, and F1 by time in one class of three.
    eager = replace(parameters, weights=replace(parameters.weights, target_bias=1e4))
    share = np.mean(trial.truth == 0)
    assert tuning.objective([trial], False, eager) < 2 * share / (1 + share) / 3 + 0.7


def test_before_a_verifier_a_missed_event_costs_more(toy_model, toys):
    parameters = toy_model._parameters
    (trial,) = held_out.trials(parameters, labelled(as_given(toys[3]), toy_model.classes))
    # With as many events again that cannot be found, precision is 1 and recall a half.
    doubled = replace(trial, onsets=np.append(trial.onsets, len(trial.truth) + trial.onsets))
    perfect, f1, f2 = (
        tuning.objective([case], False, parameters, weight)
        for case, weight in ((trial, 4), (doubled, 1), (doubled, 4))
    )
    assert (perfect - f1, perfect - f2) == pytest.approx((1 - 2 / 3, 1 - 5 / 9))


@pytest.mark.parametrize(("gain", "expected"), [(0.001, 60), (0.02, 15)])
def test_another_cycle_must_win_by_more_than_chance(toy_model, monkeypatch, gain, expected):
    monkeypatch.setattr(
        tuning, "objective", lambda _, __, tried, **___: 1 + gain * (tried.cycle.penalty == 15)
    )
    with workers(None) as pool:
        found = tuning.tuned(toy_model._parameters, [], True, True, Dispatcher(pool, False))
    assert (found.cycle.rest_seconds, found.cycle.penalty) == (1, expected)


def test_a_verifier_without_evidence_gives_each_class_its_share():
    layers = verifier_fit._fitted_layers(np.zeros((2000, 3)), np.repeat([0, 1], [500, 1500]), 2)
    (logits,) = NeuralVerifier(*layers, Decision()).logits(np.zeros((1, 3)))
    assert np.exp(logits[1] - logits[0]) == pytest.approx(3, rel=0.05)


def test_the_threshold_is_where_honest_chances_give_the_best_f1():
    """With chances spread evenly, F1 from t is (1 - t^2) / (3/2 - t), greatest at (3 - √5) / 2."""
    rng = np.random.default_rng(0)
    chances = rng.random(100_000)
    leads, is_target = np.log(chances / (1 - chances)), rng.random(len(chances)) < chances
    threshold = verifier_fit._threshold(leads, is_target)
    assert 1 / (1 + np.exp(-threshold)) == pytest.approx((3 - 5**0.5) / 2, abs=0.003)


def scene_sources(scenes):
    """Each clip is a tone of its own pitch, so a scene's spectrum shows whose it is."""
    found = {}
    for scene in scenes:
        samples, rate = soundfile.read(scene.audio)
        for s in (s for s in scene.labels if s.label == "tone" and s.duration > 0.5):
            part = samples[int(s.start * rate) : int(s.end * rate)]
            hertz = np.abs(np.fft.rfft(np.diff(part))).argmax() * rate / len(part)
            found.setdefault(scene.subject, []).append(round(np.log(hertz / 150) / np.log(3)))
    return {subject: int(np.median(pitches)) for subject, pitches in found.items()}


def tones(subjects):
    time = np.arange(RATE) / RATE
    return [
        Clip(np.sin(2 * np.pi * 150 * 3**n * time) / 9, "tone", sample_rate=RATE, subject=n)
        for n in subjects
    ]


def test_scene_subjects_share_no_source(tmp_path):
    scenes = snorehmm.mix_scenes(tones([0, 0, 1, 2]), tmp_path, count=9)
    assert sorted(scene_sources(scenes).values()) == [0, 1, 2]


def test_scenes_of_too_few_subjects_are_not_called_unseen(tmp_path):
    scenes = snorehmm.mix_scenes(tones([0, 0, 1]), tmp_path, count=3)
    with pytest.raises(SnoreHMMError, match=r"same few subjects of 'tone'"):
        snorehmm.cross_validate(scenes, Network({"tone": ONE, "silence": ONE}))
