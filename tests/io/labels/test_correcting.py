import math
from datetime import datetime, time

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from sounds import triples

import snorehmm
from snorehmm import Segment, Segmentation, SnoreHMMError

NIGHT = Segmentation(
    [
        Segment(0, 2, "snore", -20, 0.6),
        Segment(2, 4, "breath", -30, 0.7),
        Segment(4, 60, "silence", -60, 0.9),
    ]
)
CONTINUOUS = ("silence", "other", "duvet")


def test_a_stretch_cuts_what_it_reaches_into():
    mended = NIGHT.relabel(1, 3, "other")
    assert triples(mended)[:3] == [(0, 1, "snore"), (1, 3, "other"), (3, 4, "breath")]
    assert math.isnan(mended[1].level_db)
    assert (mended.checked, NIGHT.checked, len(NIGHT)) == (((1, 3),), (), 3)


def test_whole_segments_keep_their_power_and_slivers_are_taken_along():
    (snore,) = NIGHT.relabel(0.04, 3.96, "snore").snores
    assert (snore.start, snore.end, snore.confidence) == (0, 4, 1)
    assert snore.level_db == pytest.approx(10 * math.log10((0.01 + 0.001) / 2))


def test_another_sleepers_time_is_not_heard():
    summary = NIGHT.relabel(30, 60, "not sleeper").summary()
    assert (summary.heard_seconds, summary.snore_index) == (30, 120)


def test_a_mute_stays_unheard_under_any_label():
    night = Segmentation([Segment(0, 20, "silence", -60), Segment(20, 40, "silence", -math.inf)])
    assert night.relabel(10, 30, "other").summary().heard_seconds == 20


def test_clock_times_and_saving(tmp_path):
    night = NIGHT.with_start_time(datetime(2026, 5, 1, 23, 59, 50))
    night.relabel(time(0, 0, 1), time(0, 0, 2), "Snore").save(tmp_path / "a.json")
    again = snorehmm.read_labels(tmp_path / "a.json")
    assert (triples(again.snores)[1], again.checked) == ((11, 12, "snore"), ((11, 12),))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((5, 5, "snore"), "holds none"),
        ((90, 99, "snore"), "holds none"),
        ((1, 2, "snoar"), "snore"),
    ],
)
def test_slips_are_refused(night, arguments, words):
    with pytest.raises(SnoreHMMError, match=words):
        night.relabel(*arguments)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 50), st.integers(1, 10), st.sampled_from(CONTINUOUS))))
def test_continuous_sounds_are_painted_over(edits):
    night, seconds = NIGHT, np.array(["snore"] * 2 + ["breath"] * 2 + ["silence"] * 56)
    painted = np.zeros(60, bool)
    for start, length, label in edits:
        night = night.relabel(start, start + length, label)
        seconds[start : start + length], painted[start : start + length] = label, True
    assert [s.label for s in night for _ in range(round(s.duration))] == list(seconds)
    assert sum(end - start for start, end in night.checked) == painted.sum()


def snorer(count=27):
    """Every 4 s: a snore of 1.2 s, a breath, and silence."""
    parts = (0, 1.2, "snore", -20), (1.2, 2.4, "breath", -35), (2.4, 4, "silence", -60)
    return Segmentation(
        [Segment(4 * i + a, 4 * i + b, *rest) for i in range(count) for a, b, *rest in parts]
    )


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.integers(1, 25), st.integers(0, 1), st.floats(-1, 0.5), st.floats(-1, 0.5))
def test_confirming_an_event_never_changes_the_count(cycle, half, late, early):
    night = snorer()
    event = night[3 * cycle + half]
    confirmed = night.relabel(event.start + late, event.end - early, event.label)
    assert len(confirmed.filter(event.label)) == 27
    assert any(start <= event.start + 0.6 <= end for start, end in confirmed.checked)


def test_confirming_an_episode_keeps_its_snores_apart():
    night = snorer()
    (episode,) = night.episodes()
    assert triples(night.relabel(episode.start, episode.end, "snore")) == triples(night)


def test_an_episode_of_plain_breathing_keeps_its_rate():
    summary = snorer().relabel(0, 108, "breath").summary()
    assert (summary.snore_count, summary.breathing_rate) == (0, pytest.approx(15))


def test_a_snore_dismissed_with_loose_edges_leaves_no_stubs():
    assert len(snorer().relabel(8.3, 8.9, "other").snores) == 26


def test_the_pieces_of_one_snore_can_be_joined():
    pieces = Segmentation([Segment(1, 1.5, "snore"), Segment(1.7, 2.4, "snore")], duration=9)
    assert triples(pieces.relabel(1, 2.4, "snore").snores) == [(1, 2.4, "snore")]
