"""Start times in names and tags, and the gaps between parts that they show."""

from datetime import UTC, datetime, time

import numpy as np
import pytest
import soundfile
from sounds import RATE

import snorehmm
from snorehmm import Segment, Segmentation, SnoreHMMError, SnoreHMMWarning
from snorehmm.io.audio import stamps


@pytest.mark.parametrize(
    ("name", "began"),
    [
        ("20260404T130218+0000_REC.flac", "2026-04-04T13:02:18+00:00"),
        ("20260404T130218-0500.wav", "2026-04-04T13:02:18-05:00"),
        ("2026-04-04T13_02_18+05_30.wav", "2026-04-04T13:02:18+05:30"),
        ("2026-04-04T13:02:18.123Z.m4a", "2026-04-04T13:02:18+00:00"),
        ("2026-04-04T13-02-18-123Z.webm", "2026-04-04T13:02:18+00:00"),
        ("2026-04-04 13.02.18 UTC+2.wav", "2026-04-04T13:02:18+02:00"),
        ("Recording 2026-04-04 at 11.10.05 p.m..m4a", "2026-04-04T23:10:05"),
        ("Recording 2026-04-04 at 12.10.05 a. m..m4a", "2026-04-04T00:10:05"),
        ("2026-04-04 11.10.05\N{NARROW NO-BREAK SPACE}PM.m4a", "2026-04-04T23:10:05"),
        ("2026-04-04-birdnet-23:10:00.flac", "2026-04-04T23:10:00"),
        # A counter and an end time are no offsets.
        ("20260404_231000-01.wav", "2026-04-04T23:10:00"),
        ("20260404_231000-0001.wav", "2026-04-04T23:10:00"),
        ("20260404_2310-0700.wav", "2026-04-04T23:10:00"),
        ("20260404_231000_amber.wav", "2026-04-04T23:10:00"),
    ],
)
def test_names(name, began):
    assert stamps.from_name(name).isoformat() == began


@pytest.mark.parametrize(
    ("line", "began"),
    [
        ("Timestamp:2026-02-03T23:10:00+01:00", "2026-02-03T23:10:00+01:00"),
        ("  Timestamp : 2026-02-03T23:10:00Z ", "2026-02-03T23:10:00+00:00"),
        ("Timestamp: 2026-02-03 23:10:00-7:00", "2026-02-03T23:10:00-07:00"),
        ("Timestamp: 2026-02-03T23:10:00", "2026-02-03T23:10:00"),
    ],
)
def test_guano(line, began):
    chunk = f"GUANO|Version: 1.0\r\nLoc Position: 1 2\r\n{line}\r\nMake: A\r\n".encode()
    assert stamps.from_wav({b"guan": chunk}).isoformat() == began


@pytest.mark.parametrize(
    "names",
    [
        ("20260203_235500.flac", "20260204_000500.flac"),
        ("2026-02-03T22_55_00Z.flac", "2026-02-04T00_05_00+0100.flac"),
        ("03-02-2026 23.55.00.flac", "04-02-2026 00.05.00.flac"),
    ],
)
def test_named_parts_keep_the_gap_between_them(tmp_path, sound, names):
    for name in names:
        soundfile.write(tmp_path / name, sound[: 15 * RATE], RATE)
    with pytest.warns(SnoreHMMWarning, match="585"):
        night = snorehmm.segment([tmp_path / name for name in names], model="duckitt")
    assert night.duration == 615
    assert night.summary().heard_seconds == pytest.approx(30, abs=0.1)
    assert "per hour heard" in str(night.summary())


def test_parts_that_follow_at_once_get_no_gap(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.01, int(10.4 * RATE))
    paths = [tmp_path / f"20260203_2310{second:02}.flac" for second in (0, 10, 21)]
    for path in paths:
        soundfile.write(path, noise, RATE)
    assert snorehmm.segment(paths, model="duckitt").duration == pytest.approx(31.2)


@pytest.mark.parametrize("moment", [datetime(2026, 5, 1, 23, 1, tzinfo=UTC), time(23, tzinfo=UTC)])
def test_a_zoned_time_on_a_night_without_a_zone_is_refused(moment):
    night = Segmentation([Segment(0, 600, "silence")]).with_start_time(datetime(2026, 5, 1, 23))
    with pytest.raises(SnoreHMMError, match="time zone"):
        night.crop(moment)
