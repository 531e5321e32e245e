"""The listener, on a clock of our own."""

import os
import stat
from dataclasses import replace
from datetime import date, datetime, time
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from sounds import RATE

import snorehmm
from snorehmm import Nights, Segment, SnoreHMMWarning, Stream, read_labels, synthetic
from snorehmm.core.errors import FileAccessError
from snorehmm.io.audio.live import Lost, Sound
from snorehmm.nights.bedside import keeping
from snorehmm.nights.bedside.clips import ClipKeeper
from snorehmm.nights.bedside.keeping import NightFile, locked_folder
from snorehmm.nights.bedside.listener import Listener, Plan
from snorehmm.nights.bedside.schedule import Schedule
from snorehmm.results.measures.clips import kept_clips

LONDON = ZoneInfo("Europe/London")


class Bedside:
    def __init__(self, folder, *began, schedule=None, **options):
        self.lines, self.offset, self.steady = [], datetime(*began, tzinfo=LONDON).timestamp(), 0.0
        plan = Plan(
            snorehmm.load_model(),
            schedule=schedule or Schedule(zone=LONDON),
            folder=folder,
            **options,
        )
        self.listener = Listener(plan, RATE, self.lines.append, lambda: self.offset)

    def hear(self, samples):
        for block in samples.reshape(-1, RATE, 1):
            self.listener._next_save = 0
            self.listener.take(Sound(block, self.steady))
            self.steady += 1
        return self

    def codes(self):
        return [line.get("code", "lost") for line in self.lines if line["event"] != "segment"]


@pytest.mark.parametrize("hour", [12, 9])
def test_a_night_ends_at_the_split(tmp_path, sound, hour):
    bedside = Bedside(
        tmp_path, 2026, 3, 2, hour - 1, 59, 30, schedule=Schedule(time(hour), zone=LONDON)
    )
    bedside.hear(sound).listener.close()
    first, second = (read_labels(tmp_path / f"2026-03-0{day}.json") for day in (1, 2))
    assert (first.duration, second.duration) == pytest.approx((30, 40), abs=0.001)
    assert second.start_time.time().replace(microsecond=0) == time(hour)


def test_after_a_kill_it_carries_on_the_same_night(tmp_path, sound, night):
    Bedside(tmp_path, 2026, 3, 1, 23).hear(sound)
    again = Bedside(tmp_path, 2026, 3, 2, 1).hear(sound)
    again.listener.close()
    nights = Nights(tmp_path, min_hours=0)
    assert (nights.dates, nights[0].duration) == ((date(2026, 3, 1),), 7270)
    assert nights.summaries[0].heard_seconds == pytest.approx(130, abs=2)
    assert len(nights[0].crop(7200).snores) == len(night.snores)
    assert again.lines[-1]["end"] == 7270


def test_another_file_of_that_name_is_left_alone(tmp_path, sound):
    (tmp_path / "2026-03-01.json").write_text("mine")
    Bedside(tmp_path, 2026, 3, 1, 23).hear(sound[:RATE]).listener.close()
    assert (tmp_path / "2026-03-01.json").read_text() == "mine"
    assert read_labels(tmp_path / "2026-03-01-2.json").duration == 1
    with (
        locked_folder(tmp_path),
        pytest.raises(FileAccessError, match="Another"),
        locked_folder(tmp_path),
    ):
        pytest.fail("Two listeners share a folder.")


def test_set_hours_and_a_long_loss(tmp_path, sound):
    schedule = Schedule(hours=(time(22), time(8)), zone=LONDON)
    bedside = Bedside(tmp_path, 2026, 3, 1, 21, 59, 50, schedule=schedule).hear(sound[: 30 * RATE])
    bedside.listener.take(Lost(35_960, "it was unplugged"))
    bedside.steady += 35_960
    bedside.hear(sound).listener.close()
    night = read_labels(tmp_path / "2026-03-01.json")
    assert (night.duration, night.summary().heard_seconds) == pytest.approx((36_000, 40), abs=0.01)


def test_a_step_of_the_clock_loses_nothing(tmp_path, sound):
    bedside = Bedside(tmp_path, 2026, 3, 1, 22).hear(sound[: 10 * RATE])
    bedside.offset += 3600
    with pytest.warns(SnoreHMMWarning, match=r"set by \+3,600 s"):
        bedside.hear(sound[: 10 * RATE]).listener.close()
    night = read_labels(tmp_path / "2026-03-01.json")
    assert (bedside.codes(), night.duration, night.start_time.hour) == (["clock_step"], 20, 23)


def test_lines_follow_a_change_to_summer_time(sound):
    lines = Bedside(None, 2026, 3, 29, 0, 59, 50).hear(sound[: 20 * RATE]).lines
    assert (lines[0]["time"][11:], lines[-1]["time"][11:16], lines[-1]["time"][-6:]) == (
        "00:59:50.000+00:00",
        "02:00",
        "+01:00",
    )


def test_zeros_are_reported_within_seconds():
    with pytest.warns(SnoreHMMWarning, match="permission"):
        assert Bedside(None, 2026, 3, 1, 23).hear(np.zeros(10 * RATE)).codes() == [
            "digital_silence"
        ]


def test_a_failed_save_is_told_once_and_tried_again(tmp_path, sound, monkeypatch):
    def refuse(*_):
        raise FileAccessError("Cannot save: it is in use.")

    bedside = Bedside(None, 2026, 3, 1, 23, file=NightFile(tmp_path / "a.json"))
    with monkeypatch.context() as patch, pytest.warns(SnoreHMMWarning, match="trying again"):
        patch.setattr(keeping, "replacing", refuse)
        bedside.hear(sound)
    assert (bedside.codes(), list(tmp_path.iterdir())) == (["save_failed"], [])
    bedside.hear(sound[: 25 * RATE])
    assert read_labels(tmp_path / "a.json").duration > 85


def test_clips_are_private_capped_and_in_the_report(tmp_path, sound):
    for day in (1, 2):
        Bedside(tmp_path, 2026, 3, day, 23, clip_bytes=8e5).hear(sound).listener.close()
    kept = kept_clips(tmp_path / "2026-03-02.clips")
    assert [kind for kind, *_ in kept].count("Loudest") == 3
    assert sum(path.stat().st_size for path in tmp_path.rglob("*.wav")) <= 8e5
    assert len(kept_clips(tmp_path / "2026-03-01.clips")) < len(kept)
    if os.name == "posix":
        assert [stat.S_IMODE(p.stat().st_mode) for p in (kept[0][2], kept[0][2].parent)] == [
            0o600,
            0o700,
        ]
    snorehmm.save_report(Nights(tmp_path / "2026-03-02.json"), tmp_path / "a.html")
    assert (tmp_path / "a.html").read_text("utf-8").count("data:audio/wav") == len(kept)


def test_no_clip_is_kept_near_speech(tmp_path):
    keeper = ClipKeeper(tmp_path / "a.json", None, 0, 100, 1e7)
    snore, talk = Segment(0, 1, "snore", -30, 0.9), Segment(30, 31, "other", kind="speech")
    sounds = [replace(snore, start=t, end=t + 1) for t in (5, 22, 39, 50)]
    for now in range(90):
        final = [s for s in (*sounds, talk) if s.end == now - 2]
        keeper.take(np.ones((100, 1), "f4"), final, [Segment(now, now + 1, "silence")])
    assert [middle for _, middle, _ in kept_clips(tmp_path / "a.clips")] == [5.5, 50.5]


def test_a_stream_tells_the_episodes_that_its_result_has():
    stream, events = Stream(sample_rate=RATE, delay=3, episodes=True), []
    for second, block in enumerate(synthetic.night(180)[0].reshape(-1, RATE), 1):
        stream.feed(block)
        events += [(second, event) for event in stream.events()]
    assert stream.result.duration > 177
    stream.close()
    events += [(180, event) for event in stream.events()]
    ends = [(at, e) for at, e in events if e.event == "episode_end"]
    episodes = stream.result.episodes()
    assert [(e.start, e.snore_count) for _, e in ends] == [
        (e.start, len(e.snores)) for e in episodes
    ]
    assert 10 < ends[0][0] - episodes[0].end < 19
    beats = [e.snoring_seconds for _, e in events if e.event == "heartbeat"]
    assert (len(beats), 50 < beats[6] < 70, beats[13]) == (18, True, 0)


def first_snore(night):
    return night.snores[0].start, night.snores[0].end


def test_a_correction_of_tonights_file_outlives_the_next_saves(tmp_path, sound):
    bedside, path = Bedside(tmp_path, 2026, 3, 1, 23).hear(sound), tmp_path / "2026-03-01.json"
    span = first_snore(read_labels(path))
    read_labels(path).relabel(*span, "other").save(path, overwrite=True)
    bedside.hear(sound).listener.close()
    night = read_labels(path)
    assert (night.duration, night.checked, len(night.snores)) == (140, (span,), 31)


def test_a_download_from_the_middle_of_the_night_corrects_the_whole_of_it(tmp_path, sound):
    bedside = Bedside(tmp_path, 2026, 3, 1, 23).hear(sound)
    early = read_labels(tmp_path / "2026-03-01.json")
    early.relabel(*first_snore(early), "other").save(tmp_path / "2026-03-01.checked.json")
    bedside.hear(sound).listener.close()
    nights = Nights(tmp_path)
    assert (nights[0].duration, nights.summaries[0].snore_count) == (140, 31)
    journal = snorehmm.Journal(tmp_path / ".journal")
    (key,) = journal.import_files(tmp_path)
    assert (journal[key].duration, len(journal[key].snores)) == (140, 31)


def test_listening_into_a_journal_while_it_is_corrected_and_across_a_restart(tmp_path, sound):
    journal = snorehmm.Journal(tmp_path)
    options = {"journal": journal, "sleeper": "ann", "clip_bytes": 1e6}
    bedside = Bedside(tmp_path, 2026, 3, 1, 23, **options).hear(sound)
    (key,) = journal
    journal.relabel(key, *first_snore(journal[key]), "other")
    journal.edit(key, tags=["wine"])
    bedside.hear(sound).listener.close()
    Bedside(tmp_path, 2026, 3, 2, 1, **options).hear(sound).listener.close()
    (entry,) = journal.entries("ann")
    assert (entry.tags, entry.summary.snore_count) == (("wine",), 47)
    assert (entry.summary.heard_seconds, entry.provenance.delay) == (210, 3)
    assert entry.kept_bytes > 0
    journal.undo(key)
    journal.delete_sound(key)
    assert (len(journal[key].snores), list(tmp_path.rglob("*.wav"))) == (48, [])
