"""A kind is a class that is reported under a broader label."""

import math
import re
from dataclasses import replace

import pytest
from sounds import RATE, TOY_NETWORK, toy_recording

import snorehmm
from snorehmm import Network, Segment, Segmentation, SnoreHMMWarning, SoundClass

NIGHT = Segmentation(
    [
        Segment(0, 1, "snore", -20),
        Segment(2, 3, "other", -25, kind="cough"),
        Segment(4, 7.5, "other", -30, kind="speech"),
        Segment(8, 9, "other", -35),
        Segment(10, 11, "other", -25, kind="cough"),
    ],
    duration=60,
)


def kinds(night):
    return [s.kind for s in night]


def test_the_kind_is_the_label_unless_one_is_given():
    assert kinds(NIGHT) == ["snore", "cough", "speech", "other", "cough"]
    assert replace(NIGHT[0], label="breath").kind == "breath"
    assert NIGHT.classes == ("snore", "other")


def test_a_label_selects_all_its_kinds():
    assert [len(NIGHT.filter(name)) for name in ("other", "cough", "speech")] == [4, 2, 1]
    assert NIGHT.filter("other").to_dataframe().kind.tolist() == kinds(NIGHT)[1:]


def test_the_summary_counts_what_was_looked_for():
    assert (NIGHT.summary().cough_count, NIGHT.summary().speech_seconds) == (2, 3.5)
    assert math.isnan(Segmentation(NIGHT[:1]).summary().cough_count)


@pytest.mark.parametrize("name", ["a.json", "a.csv"])
def test_kinds_are_saved(tmp_path, name):
    NIGHT.save(tmp_path / name)
    again = snorehmm.read_labels(tmp_path / name)
    assert [(s.label, s.kind) for s in again] == [(s.label, s.kind) for s in NIGHT]


def test_relabelling_takes_a_kind():
    mended = NIGHT.relabel(8, 9, "cough").relabel(2, 3, "other")
    assert [(s.label, s.kind) for s in mended[1:4:2]] == [("other", "other"), ("other", "cough")]


def test_marked_coughs_are_scored_against_the_kind():
    marked = Segmentation([Segment(t, t + 1, "cough") for t in (2, 8)], duration=60)
    score = snorehmm.evaluate(marked, NIGHT).events["cough"]
    assert (score.precision, score.recall) == (0.5, 0.5)


def test_a_researchers_kinds_of_snore(toys):
    shapes = {n: replace(s, label="snore") for n, s in TOY_NETWORK.classes.items() if n != "room"}
    model = snorehmm.train(toys[:2], Network({**shapes, "room": 1}))
    other = toy_recording(9)
    night = snorehmm.segment(other.audio, sample_rate=RATE, model=model)
    assert (night.classes, model.kinds) == (("snore", "room"), {"chirp": "snore", "hiss": "snore"})
    assert kinds(night) == [s.label for s in other.labels]
    assert len(night.snores) == 14


def test_a_label_cannot_have_a_broader_one():
    with pytest.raises(ValueError, match="'b' is a label"):
        Network({"a": SoundClass(label="b"), "b": SoundClass(label="c")})


def test_the_default_still_has_five_labels(night):
    assert night.classes == ("snore", "breath", "silence", "duvet", "other")
    assert night.kinds == {"cough": "other", "speech": "other"}
    assert (night.summary().cough_count, night.summary().speech_seconds) == (0, 0)


def test_clips_in_a_report_hold_speech_only_if_asked(night, wav, tmp_path):
    talking = night
    for breath in night.filter("breath")[::3]:
        talking = talking.relabel(breath.start, breath.end, "speech")

    def clip_count(result, **options):
        snorehmm.save_report(result, tmp_path / "a.html", audio=wav, overwrite=True, **options)
        return len(re.findall("data:audio", (tmp_path / "a.html").read_text("utf-8")))

    assert clip_count(night) == clip_count(talking, speech=True) > 0
    assert clip_count(talking) == clip_count(talking.filter("snore")) == 0
    with pytest.warns(SnoreHMMWarning, match="not searched for speech"):
        clip_count(snorehmm.segment(wav, model="duckitt"))
