"""Choosing the penalty and minimum durations on held-out sound, and intervals by subject."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom
from sounds import RATE, save_labelled, toy_recording, toy_sound

import snorehmm
from snorehmm import Network, Segment, Segmentation, SoundClass
from snorehmm.cli import main

SHAPES = dict.fromkeys(("chirp", "hiss", "room"), SoundClass(1, 1, "diagonal"))
CHOPPY = Network(SHAPES, entry_penalty=0)


def noisy(seed, **options):
    """So deep in noise that, untuned, the path keeps changing its mind."""
    recording = toy_recording(seed, **options)
    noise = np.random.default_rng(seed).normal(0, 0.12, len(recording.audio))
    return replace(recording, audio=(recording.audio + noise).astype("f4"))


def precision(model):
    new = noisy(9, events=30)
    found = snorehmm.segment(new.audio, sample_rate=RATE, model=model)
    return snorehmm.evaluate(Segmentation(new.labels), found).events["hiss"].precision


@pytest.mark.parametrize("subjects", [["a", "b", "c"], ["a", "a"], ["a"]])
def test_tuning_mends_a_choppy_network(subjects):
    data = [noisy(seed, subject=subject) for seed, subject in enumerate(subjects)]
    plain, tuned = (snorehmm.train(data, CHOPPY, tune=tune) for tune in (False, True))
    assert precision(plain) < 0.6 < 0.85 < precision(tuned)
    assert np.array_equal(plain.to_hmmlearn().means_, tuned.to_hmmlearn().means_)


def test_a_minimum_duration_is_chosen_that_parts_a_sound_from_its_blips():
    def with_blips(seed):
        recording = toy_recording(seed)
        samples = recording.audio.copy()
        for s in (s for s in recording.labels if s.label == "room"):
            at = int((s.start + s.end) / 2 * RATE)
            samples[at : at + 1_600] += toy_sound("hiss", 1_600, np.random.default_rng(at))
        return replace(recording, audio=samples)

    # These classes' own penalties are not searched, so only their durations can change.
    fixed = Network({name: replace(shape, entry_penalty=0) for name, shape in SHAPES.items()})
    tuned = snorehmm.train([with_blips(seed) for seed in range(3)], fixed, tune=True)
    assert 0.2 <= tuned.network.classes["hiss"].min_seconds <= 0.8


def test_nothing_is_tuned_on_what_its_model_heard(monkeypatch):
    from snorehmm.training import fitting
    from snorehmm.training.tuning import held_out

    calls, fit, score = [], fitting.fit_hmm, held_out.trials
    monkeypatch.setattr(
        fitting,
        "fit_hmm",
        lambda part, *a: calls.append({r.subject for r in part}) or fit(part, *a),
    )
    monkeypatch.setattr(
        held_out, "trials", lambda p, r, most: calls.append(r.subject) or score(p, r, most)
    )
    snorehmm.train([noisy(seed, subject=s) for seed, s in enumerate("aab")], CHOPPY, tune=True)
    assert calls == [{"a", "b"}, {"b"}, "a", "a", {"a"}, "b"]


def test_too_little_to_hold_out_is_said(toys):
    few = replace(toys[0], labels=toys[0].labels[:2] + toys[0].labels[3:4])
    names = {s.label: SHAPES[s.label] for s in few.labels}
    other = replace(few, labels=few.labels[:1], audio=few.audio.copy())
    with pytest.warns(snorehmm.SnoreHMMWarning, match="not tuned"):
        model = snorehmm.train(
            [other, replace(few, labels=few.labels[1:])], Network(names), tune=True
        )
    assert model.network == Network(names)


def test_the_commands_tune_unless_told_not_to_and_give_intervals(tmp_path, capsys):
    for seed, subject in enumerate("aabc"):
        save_labelled(noisy(seed), tmp_path / "data" / subject / str(seed))
    for name, flags in (("a", []), ("b", ["--no-tune"])):
        assert (
            main(["train", str(tmp_path / "data"), "-o", str(tmp_path / f"{name}.npz"), *flags])
            == 0
        )
    tuned, plain = (snorehmm.load_model(tmp_path / f"{name}.npz").network for name in "ab")
    assert plain == Network(dict.fromkeys(plain.names, 1)) != tuned
    capsys.readouterr()
    assert main(["cross-validate", str(tmp_path / "data"), "--no-tune", "--json"]) == 0
    data = json.loads(capsys.readouterr().out)
    low, high = data["intervals"]["chirp"]["time_f1"]
    assert (len(data["folds"]), low < data["pooled"]["time"]["chirp"]["f1"] < high) == (3, True)


def test_intervals_count_subjects_and_not_events():
    """Half of 40 sleepers have all their snores found, and half none: a binomial of 40."""
    marked = Segmentation([Segment(2 * i, 2 * i + 1, "snore") for i in range(50)])
    missed = Segmentation([Segment(200, 201, "snore")])
    results = [marked, missed] * 20
    each = tuple(snorehmm.evaluate(marked, result) for result in results)
    scores = snorehmm.CrossValidation(
        snorehmm.evaluate([marked] * 40, results), each[:2], "unseen", each
    )
    for level in (0.95, 0.5):
        wanted = np.array(binom.interval(level, 40, 0.5)) / 40
        assert scores.intervals(level)["snore"]["recall"] == pytest.approx(wanted, abs=0.026)
    assert np.isnan(replace(scores, subjects=each[:1]).intervals()["snore"]["f1"]).all()
