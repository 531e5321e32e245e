"""No fold is tested on what it was trained on."""

from dataclasses import replace

import pytest
from sounds import TOY_NETWORK, save_labelled, toy_recording

import snorehmm
from snorehmm import Network, Recording, SnoreHMMWarning, cross_validate, synthetic
from snorehmm.api import validation


@pytest.fixture
def trained_on(monkeypatch):
    folds, train = [], validation.train

    def noting(data, *arguments, **options):
        folds.append(data)
        return train(data, *arguments, **options)

    monkeypatch.setattr(validation, "train", noting)
    return folds


def test_a_subject_of_zero_is_a_subject(trained_on):
    recordings = [toy_recording(seed, subject=s) for seed, s in enumerate([0, 0, 2, None])]
    cross_validate(recordings, TOY_NETWORK)
    assert [[r.subject for r in fold] for fold in trained_on] == [
        [2, None],
        [0, 0, None],
        [0, 0, 2],
    ]


def test_one_file_given_twice_stays_in_one_fold(tmp_path, toys, trained_on):
    a, b = (Recording(*save_labelled(toys[i], tmp_path / name)) for i, name in enumerate("ab"))
    cross_validate([a, b, a], TOY_NETWORK)
    assert [[r.audio.stem for r in fold] for fold in trained_on] == [["b"], ["a", "a"]]


def test_the_same_protocol_leaves_out_the_stretch_it_tests(toys, trained_on):
    cross_validate(toys[:1], TOY_NETWORK, protocol="same", folds=3)
    labels = toys[0].labels
    left_out = [sorted({*labels} - {*fold.labels}) for (fold,) in trained_on]
    assert left_out == [labels[:9], labels[9:19], labels[19:]]


def test_gaps_between_marks_count_against_a_model(toys):
    marks = [replace(r, labels=[s for s in r.labels if s.label == "chirp"]) for r in toys[:2]]
    with pytest.warns(SnoreHMMWarning, match="no class for the gaps"):
        assert cross_validate(marks, Network({"chirp": 1})).pooled.time["chirp"].ppv < 0.3


@pytest.mark.parametrize("method", ["duckitt", "dafna", "sun", "formant", "snorebox"])
def test_the_published_methods_are_compared_on_the_same_folds(method):
    nights = [synthetic.night(240 + 10 * seed, seed) for seed in range(3)]
    data = [snorehmm.Recording(x, made, sample_rate=synthetic.RATE) for x, made in nights]
    scores = snorehmm.cross_validate(data, method, folds=3, unlabelled="silence")
    table = scores.to_dataframe().query("label == 'snore'")
    assert table.labelled.tolist() == [sum(s.label == "snore" for s in made) for _, made in nights]
    pooled = scores.to_dataframe(None).set_index("label").loc["snore"]
    assert (scores.models[0].name, 0.7 < pooled.f1_low <= pooled.f1 <= pooled.f1_high) == (
        method,
        True,
    )
