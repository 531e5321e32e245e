from datetime import datetime, time, timedelta
from itertools import pairwise

import numpy as np
import pytest

from snorehmm import LabelError, Segment, Segmentation

BEGAN = datetime(2026, 3, 1, 23)
NIGHT = Segmentation(
    [Segment(t, t + 2, "snore", -30) for t in range(1, 597, 4)], duration=600, start_time=BEGAN
)


@pytest.mark.parametrize("seed", range(8))
def test_every_snore_counts_exactly_once(seed):
    rng = np.random.default_rng(seed)
    edges = np.unique(rng.integers(0, 700, 25)).tolist()  # Some fall on midpoints.
    stages = [Segment(a, b, rng.choice(["light", "deep"]).item()) for a, b in pairwise(edges)]
    by_stage = NIGHT.summary_by(Segmentation([*stages, Segment(100, 200.5, "awake")])).values()
    assert sum(part.snore_count for part in by_stage) == len(NIGHT)
    assert sum(part.snore_seconds for part in by_stage) == 2 * len(NIGHT)
    assert sum(part.heard_seconds for part in by_stage) == sum(p.duration for p in by_stage) == 600
    cut = edges[10]
    halves = NIGHT.excluding([(0, cut)]), NIGHT.excluding([(cut, 600 + cut)])
    assert sorted([*halves[0], *halves[1]]) == list(NIGHT)


def test_excluded_time_is_not_heard_and_is_saved():
    part = NIGHT.excluding([(0, 100), (time(23, 5), time(23, 6)), (50, 60)])
    assert (part.summary().heard_seconds, len(part), part.pauses()) == (440, len(NIGHT) - 40, [])
    assert Segmentation.from_json(part.to_json()) == part
    for spans in ([(5, 1)], (0, 900), [None]):
        with pytest.raises((ValueError, TypeError), match="span"):
            NIGHT.excluding(spans)


def test_stages_are_aligned_by_the_clock():
    stages = Segmentation(
        [Segment(0, 3900, "awake"), Segment(3900, 9000, "light")],
        start_time=BEGAN - timedelta(hours=1),
    )
    by_stage = NIGHT.summary_by(stages)
    assert {label: part.duration for label, part in by_stage.items()} == {
        "awake": 300,
        "light": 300,
    }
    assert NIGHT.excluding(stages.filter("awake")).snore_index == by_stage["light"].snore_index
    with pytest.raises(LabelError, match="cover none"):
        NIGHT.summary_by(stages.with_start_time(BEGAN + timedelta(days=1)))


def test_epochs_and_clock_columns():
    pytest.importorskip("pandas")
    table = NIGHT.excluding([(30, 60)]).epochs(30, stages=Segmentation([Segment(0, 50, "light")]))
    assert table.snore_count[:3].tolist() == [7, 0, 7]
    assert table.heard_seconds[:3].tolist() == [30, 0, 30]
    assert table.stage[:3].tolist() == ["light", "light", "unlabelled"]
    assert table.time[2] == BEGAN + timedelta(seconds=60)
    assert NIGHT.epochs(7).snore_count.sum() == len(NIGHT)
    assert NIGHT.snoring_frequency().to_dataframe().clock[0] == BEGAN + timedelta(seconds=30)


def test_overlaid_nights_line_up_by_the_clock_in_their_own_colours():
    ax = NIGHT.snoring_frequency().plot()
    NIGHT.with_start_time(BEGAN + timedelta(days=3, minutes=20)).snoring_frequency().plot(ax=ax)
    first, second = ax.lines
    assert second.get_xdata()[0] - first.get_xdata()[0] == 1200
    assert (ax.get_xlim(), first.get_color() != second.get_color()) == ((0, 1800), True)


def test_a_night_with_stages_and_timestamped_signals():
    pandas = pytest.importorskip("pandas")
    times = pandas.date_range(BEGAN - timedelta(minutes=2), periods=4, freq="3min")
    signals = {
        "Pulse": pandas.Series([50, 60, 70, 80], times),
        "Side": pandas.Series([*"abab"], times),
    }
    stages = Segmentation([Segment(0, 200, "deep"), Segment(200, 600, "awake")])
    _, rate, _, stage, pulse, side = NIGHT.plot_night(signals=signals, stages=stages)
    assert "nores" not in rate.get_ylabel()
    assert [label.get_text() for label in stage.get_yticklabels()] == ["awake", "deep"]
    assert pulse.lines[0].get_xydata().tolist() == [[60, 60], [240, 70], [420, 80]]
    assert side.lines[0].get_ydata().tolist() == [0, 1, 0, 1, 1]
