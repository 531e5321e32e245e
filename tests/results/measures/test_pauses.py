import math

import numpy as np
import pytest

import snorehmm
from snorehmm import Segment, Segmentation, synthetic
from snorehmm.io.labels.files import SUFFIXES

ROOM = -60


def breathing(levels, label="breath", confidence=0.9):
    """A sound every 4 s, so many dB over the room's own power. Under -3 dB the model misses it."""
    segments = []
    for number, level in enumerate(levels):
        at, mixed = 4 * number, ROOM + 10 * math.log10(1 + 10 ** (level / 10))
        own = (label, mixed, confidence) if level > -3 else ("silence", ROOM, confidence)
        segments += [Segment(at, at + 1, *own), Segment(at + 1, at + 4, "silence", ROOM)]
    return Segmentation(segments)


def spans(night):
    return [(pause.start, pause.end) for pause in night.pauses()]


@pytest.mark.parametrize("label", ["breath", "snore"])
@pytest.mark.parametrize("level", [5, 10, 25])
def test_a_stop_is_a_pause_and_fading_is_none(label, level):
    steady, gap, ramp = [level] * 20, [-20] * 6, np.linspace(level, -6, 4 + level)
    assert spans(breathing([*steady, *gap, *steady], label)) == [(77, 104)]
    assert spans(breathing([*steady, *ramp, *gap, *ramp[::-1], *steady], label)) == []


def test_fading_out_is_a_pause_if_it_ends_with_a_loud_sound():
    night = breathing([*[10] * 20, 7, 4, 1, *[-20] * 5, 30, *[10] * 20])
    (pause,) = night.pauses()
    assert (pause.start, pause.end) == (89, 112)
    assert (
        pause.recovery_db
        == night.summary().recovery_db
        == pytest.approx(10 * math.log10(1001 / 11))
    )


def test_breaths_at_the_rooms_level_end_no_pause_unless_they_go_on_or_were_checked():
    steady, faint = [15] * 20, -2.5
    stray = [*steady, -20, -20, -20, faint, -20, -20, -20, *steady]
    assert spans(breathing(stray)) == [(77, 108)]
    assert spans(breathing(stray).relabel(92, 93, "breath")) == [(77, 92), (93, 108)]
    assert spans(breathing([*steady, *[faint] * 7, *steady])) == []


def test_pauses_count_per_hour_in_which_breathing_was_followed():
    night = breathing([*[15] * 20, *[-20] * 6, *[15] * 20, *[-20] * 100])
    summary, epochs = night.summary(), night.epochs(60)
    assert (summary.followed_seconds, summary.pause_index) == (181, 3600 / 181)
    assert epochs.pause_count.tolist()[:3] == [0, 1, 0]
    assert (epochs.pause_seconds.sum(), epochs.followed_seconds.sum()) == (27, 181)
    for unheard in (breathing([-20] * 99), breathing([-2.5, -20, -20] * 33)):
        assert math.isnan(unheard.summary().pause_index)
        assert "Quiet pauses n/a" in " ".join(str(unheard.summary()).split())


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_every_export_can_hold_the_pauses(tmp_path, suffix):
    night = breathing([*[15] * 20, *[-20] * 6, *[15] * 20], "snore")
    assert night.with_pauses().summary().to_json() == night.summary().to_json()
    night.with_pauses().with_pauses().save(path := tmp_path / f"a{suffix}")
    tier = {"tier": 2} if suffix == ".textgrid" else {}
    assert [(s.start, s.end) for s in snorehmm.read_labels(path, **tier).filter("pause")] == [
        (77, 104)
    ]


def test_pauses_are_evaluated_against_scored_events():
    samples = synthetic.night(150)[0][: 40 * 16_000]
    quiet = np.random.default_rng(0).normal(0, 0.001, 20 * 16_000)
    night = snorehmm.segment(np.concatenate([samples, quiet, samples]), sample_rate=16_000)
    scored = Segmentation([Segment(40, 60, "Apnea"), Segment(80, 92, "Apnea")])
    found = snorehmm.evaluate(scored, night, label_map={"Apnea": "pause"}).to_dataframe()
    assert found[["label", "hits", "labelled", "found"]].values.tolist() == [["pause", 1, 2, 1]]
