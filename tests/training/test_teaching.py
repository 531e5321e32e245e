"""New classes from a few clips, and corrections that stick."""

import sys

import numpy as np
import pytest
import soundfile
from sklearn.linear_model import LogisticRegression
from sounds import RATE, toy_recording, triples

import snorehmm
from snorehmm import Clip, FeatureSettings, LabelError, Network, Recording, SoundClass, synthetic
from snorehmm.cli import main
from snorehmm.training.adapting import few_shot


def segment(samples, model="default"):
    return snorehmm.segment(samples, sample_rate=RATE, model=model)


def made(name, rng):
    """A struck bell, or an alarm's quick beeps."""
    time = np.arange(int(rng.uniform(0.7, 1.1) * RATE))
    if name == "bell":
        partials = np.outer([0.3, 0.82, 1.6], time * rng.uniform(0.9, 1.1))
        return 0.15 * np.sin(partials).sum(axis=0) * np.exp(-time / 5000)
    return 0.1 * np.sin(time * rng.uniform(0.75, 0.85)) * (time % 3600 < 2400)


def clips_of(name, count=4):
    rng = np.random.default_rng(0)
    return [Clip(made(name, rng), name, sample_rate=RATE) for _ in range(count)]


@pytest.fixture(scope="module")
def mixed(sound):
    """The snorer, and then other bells and beeps in turn, every 4 s from 72 s."""
    rng = np.random.default_rng(1)
    rest = rng.normal(0, 0.001, 28 * RATE)
    for number, name in enumerate(["bell", "beeps"] * 3):
        own = made(name, rng)
        rest[(2 + 4 * number) * RATE :][: len(own)] += 0.3 * own
    return np.append(sound, rest)


def kinds_at(night, moments):
    return [next(s.kind for s in night if s.start <= t < s.end) for t in moments]


MOMENTS = 72.4 + 4 * np.arange(6)


@pytest.fixture(scope="module")
def extended():
    return snorehmm.load_model().extended(clips_of("bell") + clips_of("beeps"))


def test_new_classes_are_found_and_snoring_is_left_alone(extended, mixed):
    before, after = segment(mixed), segment(mixed, extended)
    assert extended.classes == after.classes == (*before.classes, "bell", "beeps")
    assert kinds_at(after, MOMENTS) == ["bell", "beeps"] * 3
    assert list(after.snores) == list(before.snores)
    assert triples(after.crop(0, 68)) == triples(before.crop(0, 68))


def test_an_extended_model_is_saved_whole_and_streams(extended, mixed, tmp_path):
    extended.save(tmp_path / "a.npz")
    again = snorehmm.load_model(tmp_path / "a.npz")
    stream = snorehmm.Stream(sample_rate=RATE, model=again)
    assert stream.feed(mixed) + stream.close() == list(segment(mixed, extended))
    live = snorehmm.Stream(sample_rate=RATE, model=again, delay=3)
    assert kinds_at(live.feed(mixed) + live.close(), MOMENTS[2:]) == ["bell", "beeps"] * 2


def test_extending_twice_keeps_the_first_class(mixed):
    model = snorehmm.load_model().extended(clips_of("bell")).extended(clips_of("beeps"))
    assert kinds_at(segment(mixed, model), MOMENTS) == ["bell", "beeps"] * 3


def test_timed_labels_extend_a_model_too(mixed):
    marks = [snorehmm.Segment(t - 0.5, t + 0.8, "bell") for t in MOMENTS[:4:2]]
    model = snorehmm.load_model().extended([Recording(mixed, marks, sample_rate=RATE)])
    assert kinds_at(segment(mixed, model), MOMENTS[4:]) == ["bell", "other"]


def test_the_command_needs_no_torch(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "torch", None)
    (tmp_path / "bell").mkdir()
    for number, clip in enumerate(clips_of("bell", 2)):
        soundfile.write(tmp_path / f"bell/{number}.wav", clip.audio, RATE)
    assert not main(["extend", str(tmp_path), "-o", str(tmp_path / "mine.npz")])
    assert snorehmm.load_model(tmp_path / "mine.npz").classes[-1] == "bell"
    assert main(["extend", str(tmp_path), "-o", str(tmp_path / "b.npz"), "--model", "sun"])
    assert "only the HMMs" in capsys.readouterr().err


def test_each_of_the_two_points_to_the_other():
    model, bells = snorehmm.load_model(), clips_of("bell", 1)
    with pytest.raises(LabelError, match=r"use extended\(\)"):
        model.adapt(bells)
    with pytest.raises(LabelError, match=r"use adapt\(\)"):
        model.extended(bells, label_map={"bell": "other"})


def test_adapting_takes_clips(mixed):
    model = snorehmm.load_model().adapt(clips_of("bell"), label_map={"bell": "duvet"})
    assert kinds_at(segment(mixed, model), MOMENTS[::2]) == ["duvet"] * 3


def corrected(model, samples, snore, label="other"):
    mended = segment(samples, model).relabel(snore.start, snore.end, label)
    return model.adapt([Recording(samples, mended, sample_rate=RATE)])


def middle(snore):
    return (snore.start + snore.end) / 2


@pytest.mark.parametrize(("number", "label"), [(0, "other"), (5, "breath"), (9, "cough")])
def test_one_corrected_snore_is_no_longer_a_snore(sound, night, number, label):
    snore = night.snores[number]
    model = corrected(snorehmm.load_model(), sound, snore, label)
    assert kinds_at(segment(sound, model), [middle(snore)]) == [label]


def test_the_first_example_outlasts_ten_more():
    model, taught = snorehmm.load_model(), []
    for seed in range(11):
        samples = synthetic.night(14, seed=seed)[0]
        taught.append((samples, segment(samples).snores[0]))
        model = corrected(model, *taught[-1], "duvet" if seed else "other")
    found = [kinds_at(segment(samples, model), [middle(snore)]) for samples, snore in taught]
    assert found == [["other"]] + [["duvet"]] * 10


def test_a_correction_can_be_taken_back(sound, night):
    snore = night.snores[3]
    model = corrected(corrected(snorehmm.load_model(), sound, snore), sound, snore, "snore")
    assert len(segment(sound, model).snores) == len(night.snores)


def test_the_regression_is_scikit_learns():
    rng = np.random.default_rng(0)
    inputs, weights = rng.normal(size=(300, 4)).astype("f4"), rng.uniform(1, 9, 300)
    truths = (inputs[:, :3] + rng.normal(size=(300, 3))).argmax(axis=1)
    table = few_shot._regression(inputs, np.eye(3, dtype=bool)[truths], weights, np.zeros((5, 3)))
    theirs = LogisticRegression(C=1 / few_shot._PRECISION, tol=1e-8).fit(inputs, truths, weights)
    np.testing.assert_allclose(table[:-1].T, theirs.coef_, atol=2e-3)


def test_learned_features_serve_any_network(tmp_path, toys):
    features = FeatureSettings(learned=True)
    values = snorehmm.extract_features(toys[0].audio, features=features, sample_rate=RATE)
    assert values.shape == (len(snorehmm.extract_features(toys[0].audio, sample_rate=RATE)), 32)
    quieter = snorehmm.extract_features(toys[0].audio / 8, features=features, sample_rate=RATE)
    np.testing.assert_allclose(quieter, values, atol=0.05)

    network = Network(dict.fromkeys(("chirp", "hiss", "room"), SoundClass(1, 1, "diagonal")))
    snorehmm.train(toys[:2], network, features=features).save(tmp_path / "a.npz")
    other = toy_recording(9)
    found = segment(other.audio, tmp_path / "a.npz")
    scores = snorehmm.evaluate(snorehmm.Segmentation(other.labels), found).events
    assert min(scores["chirp"].f1, scores["hiss"].f1) > 0.9


def test_learned_features_need_the_default_spectra():
    with pytest.raises(ValueError, match="sample_rate"):
        FeatureSettings(learned=True, sample_rate=8_000)


def test_an_empty_class_folder_is_an_error(tmp_path, sound):
    for name in ("bark", "creak"):
        (tmp_path / name).mkdir()
    soundfile.write(tmp_path / "bark/1.wav", sound[:16_000], 16_000)
    with pytest.raises(snorehmm.LabelError, match="creak holds no clips"):
        snorehmm.load_model().extended(tmp_path)
