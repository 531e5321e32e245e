"""Settings that are found from the labels, low sample rates, and settings as text."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile
from python_speech_features import mfcc

import snorehmm
from snorehmm import FeatureSettings, Network, Recording, Segment, SoundClass
from snorehmm.cli import main
from snorehmm.hmm.graph import Transitions
from snorehmm.hmm.tempo import tempo_graph
from snorehmm.model.blueprint import read_toml, toml_text

CYCLE = {"knock": (0.08, 60), "wait": (0.2, 0), "tap": (0.06, 140), "rest": (0.4, 0)}


def machine(seed, rate=4000, pace=1, noise=0.01):
    """Two thumps in a cycle. The gaps sound alike, so only their order tells them apart."""
    rng, parts, labels, at = np.random.default_rng(seed), [], [], 0
    for name, (seconds, hertz) in [*CYCLE.items()] * 12:
        time = np.arange(round(pace * seconds * rng.uniform(0.9, 1.1) * rate)) / rate
        parts.append(0.1 * np.sin(2 * np.pi * hertz * time) + rng.normal(0, noise, len(time)))
        labels.append(Segment(at / rate, (at := at + len(time)) / rate, name))
    return Recording(np.concatenate(parts), labels, sample_rate=rate, subject=seed)


@pytest.fixture(scope="module")
def chosen():
    return snorehmm.train([machine(seed) for seed in range(4)], features="auto", tune=True)


def test_the_band_pace_and_order_come_from_the_labels(chosen):
    features, new = chosen.features, machine(9)
    assert features.band[0] < 60 < 140 < features.band[1] <= features.sample_rate / 2 <= 500
    assert features.window_seconds < 0.06 / 2
    found = snorehmm.segment(new.audio, sample_rate=4000, model=chosen)
    assert [s.label for s in found] == [s.label for s in new.labels]
    assert np.mean([s.confidence for s in found]) > 0.9


def test_what_was_chosen_can_be_pasted_or_kept_as_toml(chosen, tmp_path):
    exec(chosen.to_code(), names := {"snorehmm": snorehmm})
    assert (names["network"], names["features"]) == (chosen.network, chosen.features)
    assert chosen.to_code() in str(chosen)
    odd = Network(
        {'a "b"': SoundClass(2, skips=True, label="é"), "c.d": 1}, transitions={"c.d": {'a "b"': 2}}
    )
    for pair in ((chosen.network, chosen.features), (odd, FeatureSettings(normalisation="none"))):
        (tmp_path / "a.toml").write_text(toml_text(*pair), "utf-8")
        assert read_toml(tmp_path / "a.toml") == pair
    chosen.save(tmp_path / "a.npz")
    assert snorehmm.load_model(tmp_path / "a.npz").features == chosen.features


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[features]\ncepsta = 3", "Did you mean 'cepstra'"),
        ("[network]", "classes must be"),
        ("[", "a.toml"),
        ("features = 3", "must be a dict"),
    ],
)
def test_a_bad_toml_file(tmp_path, text, words):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(ValueError, match=words):
        read_toml(tmp_path / "a.toml")


def test_the_command_line_writes_settings_and_reads_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").mkdir()
    for seed in range(2):
        soundfile.write(f"data/{seed}.wav", machine(seed, 500).audio, 500)
        snorehmm.Segmentation(machine(seed, 500).labels).save(f"data/{seed}.txt")
    assert not main(
        ["train", "data", "-o", "a.npz", "--features", "auto", "--save-settings", "a.toml"]
    )
    assert not main(["train", "data", "-o", "b.npz", "--settings", "a.toml", "--no-tune"])
    first, second = map(snorehmm.load_model, ("a.npz", "b.npz"))
    assert (first.network, first.features) == (second.network, second.features)
    assert len(snorehmm.segment("data/0.wav", model=second).filter("tap")) == 12
    assert snorehmm.read_labels("data/0.txt").measured("data/0.wav")[0].level_db == pytest.approx(
        -23, abs=1.5
    )
    for model in ("default", "duckitt", "dafna"):
        with pytest.raises(snorehmm.AudioError, match="needs at least 4,000 Hz"):
            snorehmm.segment("data/0.wav", model=model)


def test_a_band_equals_python_speech_features(sound):
    settings = FeatureSettings(band=(300, 3400), normalisation="none")
    ours = snorehmm.extract_features(sound[:16_000], sample_rate=16_000, features=settings)
    theirs = mfcc(sound[:16_000], 16_000, 0.03, 0.01, 13, 26, 512, 300, 3400, winfunc=np.hamming)
    assert ours[:, :13] == pytest.approx(theirs, abs=0.01)
    with pytest.raises(ValueError, match="high edge"):
        replace(settings, sample_rate=4000)


def test_cross_validation_matches_as_asked_and_keeps_each_fold(chosen):
    data = [machine(seed) for seed in range(2)]
    scores = snorehmm.cross_validate(
        data, chosen.network, features=chosen.features, middle_seconds=0.03
    )
    assert "middles lie within 0.03 s" in scores.pooled.matching
    assert scores.pooled.events["tap"].f1 > 0.8
    again = snorehmm.segment(data[1].audio, sample_rate=4000, model=scores.models[1])
    assert list(scores.results[1][0]) == list(again)


def test_each_tempo_gives_a_class_its_mean_duration():
    within, entering = np.array([[0.5, 0.5, 0], [0, 0.8, 0], [0, 0, 0.9]]), np.zeros((3, 3))
    entering[1, 2], entering[2, 0] = 0.2, 0.1
    transitions = Transitions(np.array([0, 0, 1]), np.full(3, 1 / 3), within, entering)
    for frames in (14.0, 35.5):
        graph = tempo_graph(transitions, np.zeros(2), np.ones(3, int), np.array([[frames, 0]]), 0.9)
        moves = np.zeros((len(graph.column),) * 2)
        np.add.at(moves, (graph.source, graph.target), np.exp(graph.weight))
        assert moves.sum(axis=1) == pytest.approx(1)
        # The mean time until the chain of the first class is left; the other keeps its ten frames.
        inside = np.linalg.inv(np.eye(len(moves) - 1) - moves[:-1, :-1])
        assert (inside[0].sum(), moves[-1, -1]) == pytest.approx((frames, 0.9))


def test_in_noise_the_tempo_finds_what_the_sound_alone_cannot(tmp_path):
    data = [machine(seed, 1000, pace, 0.11) for seed, pace in enumerate(np.linspace(0.7, 1.4, 9))]
    order = dict(zip(CYCLE, [*CYCLE, "knock"][1:], strict=True))
    network = Network(dict.fromkeys(CYCLE, SoundClass(2, 1, "diagonal")), transitions=order)
    features = FeatureSettings(sample_rate=1000, filters=8, cepstra=4, pre_emphasis=0)
    snorehmm.train(data, network, features=features, tune=True).save(tmp_path / "a.npz")
    model, new = snorehmm.load_model(tmp_path / "a.npz"), machine(20, 1000, 1.25, 0.11)
    found = snorehmm.segment(new.audio, sample_rate=1000, model=model)
    assert "durations by tempo" in str(model)
    assert (
        snorehmm.evaluate(snorehmm.Segmentation(new.labels), found, middle_seconds=0.06)
        .events["tap"]
        .f1
        > 0.9
    )
