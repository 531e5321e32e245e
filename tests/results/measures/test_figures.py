"""Each measure on a case worked by hand."""

import math
from datetime import datetime, time
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from snorehmm import AudioError, Calibration, Segment, Segmentation, SnoreHMMError, calibrate

# Two episodes (10-19 s and 40-53 s) with a pause between them, then a lone snore.
STARTS, LEVELS = [10, 14, 18, 40, 44, 52, 140], [-30, -30, -30, -20, -20, -20, -46]
SNORES = [Segment(t, t + 1, "snore", db, 0.9, db - 5) for t, db in zip(STARTS, LEVELS, strict=True)]
BREATHS = [
    Segment(12, 13, "breath", -50),
    Segment(46, 47, "breath", -40),
    Segment(60, 62, "other", -10),
]
NIGHT = Segmentation([*SNORES, *BREATHS, Segment(141, 160, "silence", -60)], duration=160)


def test_summary():
    s = NIGHT.summary()
    assert (s.snore_count, s.snore_index, NIGHT.snore_index, s.snore_seconds) == (
        7,
        157.5,
        157.5,
        7,
    )
    assert (s.episode_count, s.episode_seconds, s.episode_share) == (2, 22, 22 / 160)
    assert s.snores_per_snoring_minute == pytest.approx(60 / np.mean([4, 4, 4, 8]))
    assert (s.mean_intensity, s.max_intensity, s.intensity_unit) == (-28, -20, "dBFS")
    assert list(s.intensity_bands.values()) == [0, 0, 1, 0, 3, 3]
    assert NIGHT.intervals().tolist() == [4, 4, 4, 8]
    assert (s.median_snore_seconds, s.median_interval_seconds) == (1, 4)
    assert s.interval_variation == pytest.approx(3**0.5 / 5)
    assert "SPL" not in repr(s)


def test_frequency_and_its_short_last_window():
    rate = NIGHT.snoring_frequency()
    assert rate.times.tolist() == [30, 60, 90, 120, 140]
    assert rate.values.tolist() == [6, 3, 0, 1, 1.5]
    assert NIGHT.running_index().values.tolist() == [360, 360, 0, 0, 120, 0]


def test_relative_loudness():
    loudness = NIGHT.relative_loudness()
    assert loudness.values == pytest.approx([20, 20, math.nan, 14, 14], nan_ok=True)
    assert loudness.estimated.tolist() == [False, False, False, True, True]


@pytest.mark.parametrize("seed", range(10))
def test_windows_that_tile_count_every_snore_once(seed):
    rng = np.random.default_rng(seed)
    night = Segmentation([Segment(t, t + 2, "snore") for t in rng.integers(500, size=60).tolist()])
    window = int(rng.integers(1, 90))
    rate = night.snoring_frequency(window, window)
    lengths = 2 * (rate.times - window * np.arange(len(rate)))
    assert rate.values @ lengths / 60 == pytest.approx(60)


def test_episode_gaps_of_exactly_ten_seconds_count():
    night = Segmentation(Segment(t, t + 1.1, "snore") for t in (0.1, 11.2, 22.3, 33.5))
    assert [len(episode.snores) for episode in night.episodes()] == [3]


@pytest.mark.parametrize(
    ("extra", "expected"),
    [
        ([], [(19, 40)]),
        ([Segment(25, 25.2, "other", -20), Segment(30, 31, "other", -55)], [(19, 40)]),
        ([Segment(24, 26, "breath", -35)], [(26, 40)]),
        ([Segment(24, 26, "other", -35), Segment(26, 40, "silence", -37)], [(19, 40)]),
        ([Segment(t, t + 1, "breath", -35) for t in (24, 28, 32, 36)], []),
        ([Segment(19, 40, "silence", -math.inf)], []),
    ],
)
def test_pauses(extra, expected):
    assert [(p.start, p.end) for p in Segmentation(SNORES[:6] + extra).pauses()] == expected


def test_two_stray_snores_make_no_pause():
    assert Segmentation([Segment(0, 1, "snore"), Segment(30, 31, "snore")]).pauses() == []


def test_lights_in_seconds_or_on_the_clock_across_midnight():
    by_seconds = NIGHT.summary(lights_off=30, lights_on=120)
    assert (by_seconds.basis, by_seconds.snore_count, by_seconds.snore_index) == ("sleep", 3, 120)
    timed = NIGHT.with_start_time(datetime(2026, 1, 1, 23, 59))
    assert timed.summary(lights_off=time(23, 59, 30), lights_on=time(0, 1)).snore_index == 120
    with pytest.raises(SnoreHMMError, match="start_time"):
        NIGHT.summary(lights_off=time(23, 0))


def test_a_clock_change_adds_an_hour():
    began = datetime(2026, 10, 24, 23, tzinfo=ZoneInfo("Europe/London"))
    night = Segmentation(
        [Segment(4 * 3600, 4 * 3600 + 1, "snore")], duration=10 * 3600, start_time=began
    )
    assert night.summary(lights_on=time(7)).duration == 9 * 3600
    assert night.to_dataframe()["clock"][0].hour == 2


def test_calibrated_levels_are_a_weighted_sound_pressure():
    s = NIGHT.summary(calibration=Calibration(80))
    assert (s.mean_intensity, s.intensity_unit) == (47, "dB(A) SPL")
    assert s.intensity_bands == {"under 40": 1, "40 to 55": 3, "55 and over": 3}


def test_calibration_from_a_tone_between_silences():
    tone = np.pad(0.1 * np.sin(2 * np.pi * 1000 * np.arange(88_200) / 44_100), 40_000)
    assert calibrate(tone, 94, sample_rate=44_100).offset_db == pytest.approx(117.01, abs=0.02)
    for bad, words in ((np.clip(20 * tone, -1, 1), "clipped"), (0 * tone, "no steady tone")):
        with pytest.raises(AudioError, match=words):
            calibrate(bad, sample_rate=44_100)


@pytest.mark.parametrize("duration", [0, 5, 1200])
def test_a_night_without_snores(duration):
    quiet = Segmentation([], duration=duration)
    s = quiet.summary()
    assert (s.snore_count, s.episode_seconds, s.pause_count) == (0, 0, 0)
    assert s.snore_index == 0 if duration else math.isnan(s.snore_index)
    assert math.isnan(s.mean_intensity)
    assert np.isnan(quiet.relative_loudness().values).all()
    assert "nan" not in repr(s)


def test_other_class_names():
    night = Segmentation(
        [Segment(0, 1, "palatal", -20), Segment(2, 3, "tongue", -20), Segment(4, 5, "in", -45)]
    )
    assert night.summary(
        snore=["palatal", "tongue"], breath="in"
    ).relative_loudness == pytest.approx(25)
    with pytest.raises(SnoreHMMError, match=r"no class 'snore'.*'palatal'.*snore="):
        night.summary()
    with pytest.raises(SnoreHMMError, match="no class 'breath'"):
        night.relative_loudness(snore="tongue")


def test_crop_filter_and_pandas():
    part = NIGHT.crop(14.5, 45).filter("snore")
    assert (part.start, part.duration, part[0].start, len(part)) == (14.5, 30.5, 14.5, 4)
    assert part.to_dataframe()["level_db"].tolist() == [-30, -30, -20, -20]
    assert NIGHT.filter(min_confidence=0.95).snores == []
    with pytest.raises(SnoreHMMError, match="holds none"):
        NIGHT.crop(500)
