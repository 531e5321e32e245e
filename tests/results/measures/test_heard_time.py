"""Heard, not heard and not looked at: each figure changes only as its definition says."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from sounds import RATE

import snorehmm
from snorehmm import Segment, Segmentation, SnoreHMMError, evaluate, read_labels
from snorehmm.cli import main

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=40)
LEVELS = {"snore": -25, "breath": -48, "other": -35, "silence": -60}


def in_a_row(*pieces, at=0.0):
    """From (label, seconds) or (label, seconds, level)."""
    segments = []
    for label, seconds, *level in pieces:
        decibels = level[0] if level else LEVELS[label]
        segments.append(Segment(at, at + seconds, label, decibels, 0.9, decibels - 4))
        at += seconds
    return Segmentation(segments, duration=at, classes=LEVELS)


@st.composite
def nights(draw):
    """Times are in eighths of a second, so that sums are exact."""
    sound = st.tuples(
        st.sampled_from(["snore", "snore", "breath", "breath", "other"]),
        st.integers(3, 14).map(lambda n: n / 8),
        st.integers(-6, 6),
        st.sampled_from([0.25, 0.5, 1, 2, 2.5, 3, 12, 30]),
    )
    pieces = [("silence", 1)]
    for label, seconds, louder, gap in draw(st.lists(sound, min_size=8, max_size=50)):
        pieces += [(label, seconds, LEVELS[label] + louder), ("silence", gap)]
    return in_a_row(*pieces)


def figures(summary, *left_out):
    kept = summary.to_dict().items()
    return {k: v for k, v in kept if isinstance(v, int | float) and k not in left_out}


def alike(expected):
    return pytest.approx(expected, nan_ok=True)


@seeded
@given(nights(), st.integers(-30, 10))
def test_gain_moves_only_the_levels(night, gain):
    louder = [replace(s, level_db=s.level_db + gain, level_dba=s.level_dba + gain) for s in night]
    expected = figures(night.summary())
    for name in ("mean_intensity", "max_intensity", "laeq", "l1", "l5", "l10"):
        expected[name] += gain
    assert figures(Segmentation(louder, classes=LEVELS).summary()) == alike(expected)


@seeded
@given(nights(), st.integers(1, 9_000))
def test_a_shift_in_time_changes_nothing(night, shift):
    later = [replace(s, start=s.start + shift, end=s.end + shift) for s in night]
    moved = Segmentation(later, classes=LEVELS).crop(shift)
    assert figures(moved.summary()) == alike(figures(night.summary()))
    assert moved.breathing_rate().values == alike(night.breathing_rate().values)


@seeded
@given(nights())
def test_keeping_only_the_snores_changes_no_figure(night):
    snores = night.filter("snore")
    assert figures(snores.summary()) == alike(figures(night.summary()))
    assert (snores.pauses(), list(snores)) == (night.pauses(), night.snores)


@seeded
@given(nights(), st.data())
def test_crops_share_out_the_night(night, data):
    cut = data.draw(st.sampled_from(night[1:])).start
    parts, whole = (night.crop(end=cut), night.crop(cut)), night.summary()
    for name in ("duration", "heard_seconds", "snore_count", "snore_seconds"):
        assert sum(getattr(part.summary(), name) for part in parts) == getattr(whole, name)
    assert not any(p.start < cut < p.end for part in parts for p in part.pauses())
    assert figures(night.summary(lights_off=cut)) == alike(figures(parts[1].summary()))
    for scores in (evaluate(parts[0], night), evaluate(night, parts[1])):
        assert all(e.hits == e.labelled == e.found for e in scores.events.values())


@seeded
@given(nights(), st.data(), st.sampled_from([2, 15, 60, 900]))
def test_a_mute_adds_no_heard_time_and_no_pause(night, data, seconds):
    at = data.draw(st.integers(1, len(night) - 1))
    pieces = [(s.label, s.duration, s.level_db) for s in night]
    muted = in_a_row(*pieces[:at], ("silence", seconds, -math.inf), *pieces[at:])
    before, after = night.summary(), muted.summary()
    assert (after.duration, after.heard_seconds) == (before.duration + seconds, before.duration)
    assert (after.snore_index, muted.snore_index) == alike((before.snore_index,) * 2)
    assert after.pause_count <= before.pause_count
    assert sum(p.duration for p in muted.pauses()) <= sum(p.duration for p in night.pauses())
    start, end = muted[at].start, muted[at].end
    assert all(s.end <= start or s.start >= end for s in (*muted.pauses(), *muted.breaths()))


@seeded
@given(nights())
def test_saving_and_loading_changes_no_figure(tmp_path_factory, night):
    path = tmp_path_factory.getbasetemp() / "saved.json"
    for saved in (night, night.filter("snore"), night.crop(2, 9).filter("breath")):
        saved.save(path, overwrite=True)
        assert read_labels(path) == saved
        assert figures(read_labels(path).summary()) == alike(figures(saved.summary()))


@seeded
@given(nights())
def test_no_pause_holds_a_breath_and_every_breath_is_in_one_cycle(night):
    cycles = night.breaths()
    for sound in night.filter("snore", "breath"):
        assert all(p.end <= sound.start or p.start >= sound.end for p in night.pauses())
        (cycle,) = (c for c in cycles if c.start <= sound.start and sound.end <= c.end)
        assert cycle.snored or sound.label == "breath"


SNORING = [("snore", 1), ("silence", 3)] * 3 + [("snore", 1)]


@pytest.mark.parametrize(
    ("between", "expected"),
    [
        ([("silence", 120)], [(13, 133)]),
        ([("silence", 120.5)], []),
        ([("silence", 10)], [(13, 23)]),
        ([("silence", 9.5)], []),
        ([("silence", 11), ("breath", 0.25, -57), ("silence", 5)], [(13, 24)]),
        ([("silence", 11), ("breath", 0.25, -59), ("silence", 5)], [(13, 29.25)]),
        ([("silence", 11), ("other", 0.25), ("silence", 5)], [(13, 29.25)]),
        ([("silence", 11), ("other", 0.5), ("silence", 12)], [(13, 24), (24.5, 36.5)]),
        ([("silence", 11), ("other", 1, -45.5), ("silence", 5)], [(13, 30)]),
        ([("silence", 11), ("other", 1, -44.5), ("silence", 5)], [(13, 24)]),
        ([("silence", 11, -42), ("other", 1, -39.5), ("silence", 5)], [(13, 30)]),
        ([("silence", 11, -42), ("other", 1, -38.5), ("silence", 5)], [(13, 24)]),
        ([("silence", 6), ("silence", 1, -math.inf), ("silence", 6)], []),
        ([("other", 20)], []),
    ],
)
def test_what_ends_a_pause(between, expected):
    night = in_a_row(*SNORING, *between, *SNORING)
    for result in (night, night.filter("snore")):
        assert [(p.start, p.end) for p in result.pauses()] == expected


def test_a_snore_that_was_filtered_out_leaves_no_pause():
    night = list(in_a_row(*SNORING, ("silence", 6), ("snore", 1), ("silence", 6), *SNORING))
    night[8] = replace(night[8], confidence=0.2)
    assert Segmentation(night).filter(min_confidence=0.5).pauses() == []


def test_a_noise_gate_was_listening():
    gated = in_a_row(*[("snore", 1), ("silence", 3, -math.inf)] * 15, ("silence", 60, -60))
    assert (gated.summary().heard_seconds, gated.snore_index) == (120, 450)


def test_curves_count_heard_minutes():
    night = in_a_row(*SNORING, ("silence", 17), ("silence", 90, -math.inf), ("silence", 60))
    assert night.snoring_frequency(60, 60).values == alike([8, math.nan, 0])
    assert "Heard" in repr(night.summary())
    assert night.summary().episode_share == 13 / 90


def test_a_silence_across_lights_off_still_counts():
    night = in_a_row(("silence", 1000), ("snore", 1), ("other", 9))
    assert night.summary(lights_off=990).relative_loudness == pytest.approx(35)
    assert [night.summary(lights_off=at).snore_count for at in (1000.4, 1000.6)] == [1, 0]
    assert [night.summary(lights_on=at).snore_count for at in (1000.4, 1000.6)] == [0, 1]


@pytest.mark.parametrize("model", ["default", "duckitt", "dafna", "snorebox"])
@pytest.mark.parametrize("seconds", [3, 15])
def test_a_mute_in_real_samples_gets_a_segment_of_its_own(sound, night, model, seconds):
    at = round(night.snores[5].start - 0.5, 1)
    samples = np.insert(sound, int(at * RATE), np.zeros(seconds * RATE))
    found = snorehmm.segment(samples, sample_rate=RATE, model=model)
    assert (found.summary().heard_seconds, found.pauses()) == (pytest.approx(70, abs=0.1), [])
    heard = [s for s in found if math.isfinite(s.level_db)]
    energy = sum(s.duration * 10 ** (s.level_db / 10) for s in heard)
    assert energy == pytest.approx(np.sum(np.square(sound, dtype=float)) / RATE, rel=1e-3)


def test_labels_are_scored_as_far_as_someone_looked():
    found = in_a_row(*SNORING, ("silence", 47))
    marks = [Segment(0, 1, "snore")]
    for marked, false_snores in (
        (Segmentation(marks), 3),
        (Segmentation(marks, duration=6), 1),
        (Segmentation(marks).crop(0, 10), 2),
    ):
        assert evaluate(marked, found).events["snore"].found == 1 + false_snores
    assert list(evaluate(found.filter("snore"), found).events) == ["snore", "breath", "other"]
    with pytest.raises(SnoreHMMError, match="share no time"):
        evaluate(found.crop(0, 5), found.crop(20))


def test_a_report_on_labels_says_that_their_end_is_a_guess(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.txt").write_text("1\t2\tsnore\n")
    assert (
        main(["report", "a.txt"])
        == main(["report", "a.txt", "--duration", "60", "-o", "b.html"])
        == 0
    )
    pages = [(tmp_path / name).read_text("utf-8") for name in ("a.html", "b.html")]
    assert ["may be too high" in page for page in pages] == [True, False]
    (tmp_path / "c.txt").write_text("1\t2.9e8\tsnore\n")
    assert main(["report", "c.txt"]) == 1
    assert "limit for a recording is 240 hours" in capsys.readouterr().err
    with pytest.raises(SnoreHMMError, match="240 hours"):
        snorehmm.save_report(Segmentation([Segment(1, 2.9e8, "snore")]), "c.html")


# IEC 61672-1, Table 3.
A_WEIGHTS = {20: -50.5, 25: -44.7, 31.5: -39.4, 40: -34.6, 50: -30.2, 63: -26.2, 80: -22.5}
A_WEIGHTS |= {100: -19.1, 125: -16.1, 250: -8.6, 500: -3.2, 1000: 0, 2000: 1.2, 6300: -0.1}


@pytest.mark.parametrize(("hertz", "weight"), A_WEIGHTS.items())
def test_a_weighting_follows_the_standards_table(hertz, weight):
    tone = 0.1 * np.sin(2 * np.pi * hertz * np.arange(3 * RATE) / RATE)
    steady = max(
        snorehmm.segment(tone, sample_rate=RATE, model="duckitt"), key=lambda s: s.duration
    )
    assert steady.level_dba == pytest.approx(-23.01 + weight, abs=0.6)


@pytest.mark.parametrize(("seconds", "heard"), [(7.9, 60), (8.5, 43)])
def test_a_gate_closes_for_under_eight_seconds(seconds, heard):
    closings = [Segment(t, t + seconds, "silence", -math.inf) for t in (10, 20)]
    assert Segmentation(closings, duration=60).summary().heard_seconds == heard


def test_a_pause_needs_three_snores_around_it():
    counts = [
        len(Segmentation([Segment(t, t + 1, "snore") for t in starts]).pauses())
        for starts in ((0, 200, 220), (196, 200, 220))
    ]
    assert counts == [0, 1]
