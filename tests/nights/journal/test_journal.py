import io
import math
import shutil
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import soundfile
from diaries import FIRST, hour_with
from hypothesis import given, settings, strategies as st
from rooms import Room
from sounds import RATE, encode, triples

import snorehmm
from snorehmm import Calibration, Journal, JournalError, Segment, Segmentation, SnoreHMMWarning
from snorehmm.nights.journal import rows

HOSTILE = ["Robert'); DROP TABLE nights;--", "../../up", '"a", b; c', "=1+1", "50% _x"]


@pytest.fixture
def journal(tmp_path):
    return Journal(tmp_path / "sleep")


def span(snore):
    return snore.start, snore.end


def test_the_same_sound_is_one_night_under_any_name_and_in_any_form(journal, tmp_path, wav, sound):
    key = journal.add(wav, sleeper="Ann")
    snorehmm.segment(wav).save(tmp_path / "result.json")
    soundfile.write(tmp_path / "other.flac", sound, RATE, "PCM_16")
    again = [
        shutil.copy(wav, tmp_path / "20260301_2300.wav"),
        io.BytesIO(wav.read_bytes()),
        snorehmm.segment(wav),
        tmp_path / "result.json",
        tmp_path / "other.flac",
    ]
    assert [journal.add(own, sleeper="ANN", tags=f"t{n}") for n, own in enumerate(again)] == [
        key
    ] * 5
    (entry,) = journal.entries()
    assert (entry.sleeper, entry.date, len(entry.tags)) == ("Ann", date(2026, 3, 1), 5)
    with pytest.raises(JournalError, match=f"night {key} of 'Ann'"):
        journal.add(wav, sleeper="bob")
    assert (journal.sleepers, [path.name for path in journal.folder.iterdir()]) == (
        ("Ann",),
        ["journal.sqlite"],
    )


def test_labels_without_a_digest_are_told_apart_by_start_and_contents(journal):
    nights = [hour_with(100), hour_with(50), hour_with(100, 0), hour_with(100, 1), hour_with(100)]
    assert [journal.add(night) for night in nights] == [1, 2, 3, 4, 1]
    assert (list(journal), journal.sleepers) == ([3, 4, 1, 2], ("me",))


def test_channels_and_parts_of_one_file_are_nights_of_their_own(journal, tmp_path, sound):
    soundfile.write(path := tmp_path / "two.wav", np.column_stack([sound, sound[::-1]]), RATE)
    keys = [journal.add(path, sleeper=name, channel=n) for n, name in enumerate(["ann", "bob"])]
    keys.append(journal.add(snorehmm.segment(path, channel=0, end=30), sleeper="ann"))
    assert keys == [1, 2, 3]


@pytest.mark.parametrize(
    ("tags", "began"),
    [
        ({"creation_time": "2026-03-28T10:10:00Z"}, "2026-03-28 23:10:00+13:00"),
        (
            {"creation_time": "2026-03-28T10:11:10Z", "com.android.version": "14"},
            "2026-03-28 23:10:00+13:00",
        ),
        (
            {"com.apple.quicktime.creationdate": "2026-03-28T23:10:00+1300"},
            "2026-03-28 23:10:00+13:00",
        ),
        ({"creation_time": "1970-01-01T00:00:00Z", "date": "2026"}, "None"),
    ],
)
def test_a_date_from_metadata(journal, tmp_path, sound, tags, began):
    path = encode(tmp_path / "New Recording 3.m4a", sound, "aac", RATE, tags=tags)
    night = journal[journal.add(path, time_zone="Pacific/Auckland")]
    assert str(night.start_time) == began


def test_files_exported_together_are_not_dated_by_that(journal, tmp_path, sound):
    tags = {"creation_time": "2026-03-28T15:00:00Z"}
    paths = [
        encode(tmp_path / f"{n}.m4a", sound[n * RATE :], "aac", RATE, tags=tags) for n in (0, 1)
    ]
    assert snorehmm.Nights(paths).dates == (None, None)
    assert snorehmm.Nights(paths[:1]).dates == (date(2026, 3, 28),)
    journal.add(paths[0])
    with pytest.warns(SnoreHMMWarning, match="needs a date"):
        assert journal[journal.add(paths[1])].start_time is None


def test_an_undated_night_is_kept_and_takes_its_evenings_tags_once_dated(journal):
    key = journal.add(hour_with(60), sleeper="ann", tags="wine", lights_off=time(23, 30))
    journal.tag(FIRST.date(), ["guard"])
    assert journal.to_dataframe().date.tolist() == [None]
    journal.edit(key, start_time=FIRST)
    (entry,) = journal.entries()
    assert (entry.date, {*entry.tags}, entry.summary.snore_count) == (
        FIRST.date(),
        {"wine", "guard"},
        30,
    )
    journal.edit(key, start_time=FIRST + timedelta(1), lights_off=None, calibration=Calibration(90))
    assert journal.tags() == {date(2026, 3, 2): entry.tags}
    summary = journal.nights().summaries[0]
    assert (summary.snore_count, summary.intensity_unit) == (60, "dB(A) SPL")
    with pytest.raises(ValueError, match="holds none"):
        journal.edit(key, lights_off=time(3), tags=[])
    assert journal.entries()[0].tags == entry.tags


def mixed_night():
    labels = ["snore", "silence", "breath", "silence", "other", "silence"] * 6
    levels = [-30, -60, -45, -math.inf, -35, -61] * 6
    rows = zip(np.arange(36) * 1.5, labels, levels, strict=True)
    return Segmentation([Segment(t, t + 1.5, *rest, 0.8, rest[1] - 3) for t, *rest in rows])


STRETCHES = st.tuples(st.integers(0, 215), st.sampled_from([1, 2, 4, 6, 13, 40]))
LABELS = st.sampled_from(["snore", "breath", "other", "silence", "not sleeper"])
STEPS = st.one_of(st.tuples(STRETCHES, LABELS), st.sampled_from(["undo", "redo", "reopen"]))


@pytest.mark.filterwarnings("ignore::snorehmm.SnoreHMMWarning")
@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(STEPS, min_size=3, max_size=14))
def test_any_corrections_undos_and_reopenings_equal_relabel_in_memory(tmp_path_factory, steps):
    journal = Journal(tmp_path_factory.mktemp("journal"))
    key = journal.add(mixed_night().filter("snore", "breath", "silence"))
    done, undone = [journal[key]], []
    for step in steps:
        if step == "reopen":
            journal = Journal(journal.folder)
        elif step == "undo":
            assert journal.undo(key) == (len(done) > 1)
            undone += [done.pop()] if len(done) > 1 else []
        elif step == "redo":
            assert journal.redo(key) == bool(undone)
            done += [undone.pop()] if undone else []
        else:
            (first, length), label = step
            arguments = first / 4, (first + length) / 4, label
            try:
                expected = done[-1].relabel(*arguments)
            except ValueError:
                with pytest.raises(ValueError):
                    journal.relabel(key, *arguments)
                continue
            journal.relabel(key, *arguments)
            done, undone = [*done, expected], []
        assert journal[key] == done[-1]
        assert journal.entries()[0].summary.to_json() == done[-1].summary().to_json()


def test_corrections_survive_another_model_and_leave_no_slivers(journal, wav):
    key = journal.add(wav, sleeper="ann")
    wrong, right = journal[key].snores[2:4]
    journal.relabel(key, *span(wrong), "other")
    journal.relabel(key, *span(right), "snore")
    assert journal.add(wav, model="duckitt") == key
    plain, night = snorehmm.segment(wav, model="duckitt"), journal[key]
    assert (night.model, night.checked) == ("duckitt", (span(wrong), span(right)))
    assert (len(night.snores), span(right) in map(span, night.snores)) == (
        len(plain.snores) - 1,
        True,
    )
    assert journal.undo(key) and journal.undo(key) and list(journal[key]) == list(plain)
    journal.analyse(key, sensitivity=0.7)
    assert journal.redo(key)
    assert (len(journal[key].snores), journal[key].provenance.sensitivity) == (15, 0.7)


@pytest.mark.parametrize("recorders", [1, 2])
def test_a_couple_is_one_night_and_giving_a_snore_is_one_correction(journal, tmp_path, recorders):
    room = Room([(0, 38)], [(40, 70)], 70)
    sounds = room.phones(late=5) if recorders == 2 else {"both": room.stereo()}
    for name, samples in sounds.items():
        soundfile.write(tmp_path / f"{name}.wav", samples, RATE)
    if recorders == 2:
        key = journal.add({name: tmp_path / f"{name}.wav" for name in sounds}, start_time=FIRST)
        assert journal[key, "bob"].start_time.timestamp() - FIRST.timestamp() == pytest.approx(
            5, abs=0.1
        )
        with pytest.raises(ValueError, match="bob was not recording"):
            journal.give(key, *span(journal[key].snores[0]), to="bob")
    else:
        key = journal.add(tmp_path / "both.wav", sleeper=["ann", "bob"], start_time=FIRST)

    def counts(own=journal):
        return own.to_dataframe().snore_count.tolist()

    assert (len(journal), counts()) == (1, [10, 6])
    journal.give(key, 10, 22, to="Bob")
    assert (counts(), [c["label"] for c in journal.corrections(key)]) == ([7, 9], ["bob"])
    assert journal.undo(key) and counts() == [10, 6] and journal.redo(key)
    journal.export(tmp_path / "out")
    other = Journal(tmp_path / "other")
    assert (other.import_files(tmp_path / "out"), counts(other)) == ([1], [7, 9])
    journal.edit(key, owner="bob")
    assert [len(journal[key, name].snores) for name in ("ann", "bob")] == [9, 7]


def test_sound_is_kept_if_asked_and_deleted_without_the_figures(journal, tmp_path, wav):
    original = Path(shutil.copy(wav, tmp_path / "a.wav"))
    key = journal.add(original)
    assert (journal.entries()[0].recording, journal.entries()[0].kept_bytes) == ((original,), 0)
    original.rename(moved := tmp_path / "b.wav")
    with pytest.raises(JournalError, match="no longer at"):
        journal.analyse(key)
    journal.add(moved, keep=True)
    assert journal.entries()[0].kept_bytes == wav.stat().st_size
    journal.delete_sound(key)
    assert (moved.exists(), list(journal.folder.rglob("*.wav")), len(journal[key].snores)) == (
        True,
        [],
        16,
    )
    del journal[key]
    with pytest.raises(KeyError, match="no night with the key 1"):
        journal[key]
    assert (journal.add(moved, keep="move"), moved.exists()) == (2, False)


def test_a_night_can_wait_for_its_analysis(journal, tmp_path, wav):
    upload = io.BytesIO(wav.read_bytes())
    upload.name = "../../20260301_2300.wav"
    key = journal.add(upload, keep=True, analyse=False, tags="wine")
    (entry,) = journal.entries()
    assert (entry.summary, entry.date, entry.recording[0].parents[2]) == (
        None,
        FIRST.date(),
        journal.folder,
    )
    with pytest.raises(JournalError, match="not been analysed"):
        journal[key]
    journal.analyse(key)
    assert (journal.entries()[0].summary.snore_count, journal[key].start_time) == (16, FIRST)
    (tmp_path / "bad.m4a").write_text("no sound")
    with pytest.raises(snorehmm.AudioError):
        journal.add(tmp_path / "bad.m4a", keep=True, analyse=False)
    assert (len(journal), len(list(journal.folder.rglob("*.*")))) == (1, 2)


def test_names_and_tags_stay_text_through_export_and_import(journal, tmp_path):
    zoned = FIRST.replace(tzinfo=ZoneInfo("Europe/Paris"))
    for number, text in enumerate(HOSTILE):
        began = zoned + timedelta(number) if number else None
        key = journal.add(
            hour_with(50 + number),
            sleeper=text,
            tags=[text],
            note=text,
            start_time=began,
            lights_on=1800,
        )
        journal.relabel(key, 0, 1, "other")
        journal.tag(date(2027, 1, 1), ["later"], sleeper=text)
    journal.export(tmp_path / "out")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "sleep"]
    assert ",=1+1" not in (tmp_path / "out/summary.csv").read_text("utf-8-sig")
    other = Journal(tmp_path / "other")
    for _ in range(2):
        other.import_files(tmp_path / "out")
        old, new = (
            j.to_dataframe().drop(columns="key").sort_values("sleeper", ignore_index=True)
            for j in (journal, other)
        )
        assert new.equals(old) and sorted(new.note) == sorted(HOSTILE)
        assert all(other.tags(name) == journal.tags(name) for name in HOSTILE)
    assert all(other.undo(key) for key in other)
    assert sorted(len(other[key].snores) for key in other) == [50, 51, 52, 53, 54]
    with pytest.raises(FileExistsError):
        journal.export(tmp_path / "out")


def test_importing_results_downloads_and_a_diary(journal, tmp_path):
    (folder := tmp_path / "results").mkdir()
    for day in range(3):
        hour_with(60, day).save(folder / f"{day}.json")
    hour_with(60, 0).relabel(0, 400, "other").save(folder / "0.checked.json")
    (folder / "diary.csv").write_text(
        "date,tags,lights off,notes\n2026-03-02,wine,11:30,late meal\n"
    )
    (folder / "broken.json").write_text("{")
    with pytest.warns(SnoreHMMWarning, match="broken.json"):
        keys = journal.import_files(folder, sleeper="ann")
    assert [e.summary.snore_count for e in journal.entries()] == [53, 30, 60]
    assert (journal.entries()[1].tags, journal.entries()[1].note) == (("wine",), "late meal")
    # The mistake is taken back in a later download, which covers less.
    journal.relabel(keys[0], 3540, 3541, "other")
    hour_with(60, 0).relabel(0, 1, "other").save(newer := tmp_path / "0.checked (1).json")
    journal.add(newer, sleeper="ann")
    journal.add(folder / "0.checked.json", sleeper="ann")
    assert [e.summary.snore_count for e in journal.entries()] == [58, 30, 60]


def test_a_table_and_a_comparison_read_no_segments(journal, monkeypatch):
    for day in range(10):
        journal.add(
            hour_with(200 - 100 * (day % 2) + day, day), sleeper="ann", tags=["guard"] * (day % 2)
        )
    journal.add(hour_with(5, 0), sleeper="bob")
    with pytest.raises(ValueError, match="'ann', 'bob'"):
        journal.nights()
    plain = snorehmm.Nights([journal[e.key] for e in journal.entries("ann")])
    with monkeypatch.context() as patch:
        patch.setattr(rows, "unpacked", None)
        found = journal.nights("ann").compare("guard")
        assert len(journal.to_dataframe()) == 11
    assert found == plain.compare("guard") and found.is_clear
    assert journal.nights("ann", lights_on=1800).summaries[0].snore_count == 100


def test_figures_of_another_release_are_measured_again(journal, monkeypatch):
    journal.add(hour_with(60, 0))
    with journal._database.writing() as db:
        db.execute("UPDATE results SET summary = '{}', measured_by = '0.0'")
    assert journal.entries()[0].summary.snore_count == 60


def test_parts_of_an_evening_are_one_night_between_its_lights(journal):
    for hours in (0, 2, 4):
        journal.add(
            hour_with(60), start_time=FIRST + timedelta(hours=hours), lights_off=time(1, 30)
        )
    (summary,) = journal.nights().summaries
    assert (summary.snore_count, summary.heard_seconds) == (90, 5400)


def test_a_stamp_in_utc_is_put_on_the_computers_clock(journal, tmp_path, wav, monkeypatch):
    monkeypatch.setenv("TZ", "Pacific/Auckland")
    night = journal[journal.add(shutil.copy(wav, tmp_path / "20260328T101000Z.wav"))]
    assert night.start_time == datetime(2026, 3, 28, 10, 10, tzinfo=UTC)
    assert journal.entries()[0].date == date(2026, 3, 28)


def test_the_commands(run, wav):
    shutil.copy(wav, "a.wav")
    assert "not a journal" in run("journal", "list", "sleep")[2]
    out = run("journal", "add", "sleep", "a.wav", "--sleeper", "ann", "--keep")[1]
    assert "needs a date" in out
    assert "Sat 28 Mar 2026" in run(*out.splitlines()[-1].split("snorehmm ")[1].split())[1]
    snore = Journal("sleep")[1].snores[0]
    for command, count in (
        (("relabel", "sleep", 1, snore.start, snore.end, "other"), 15),
        (("analyse", "sleep", 1, "--sensitivity", 0.6), 15),
        (("undo", "sleep", 1), 16),
        (("redo", "sleep", 1), 15),
    ):
        assert f'"snore_count": {count},' in run("journal", *command, "--json")[1]
    assert "no correction to redo" in run("journal", "redo", "sleep", 1)[2]
    for day in range(9):
        Journal("sleep").add(hour_with(100 + day, day))
        assert run("journal", "tag", "sleep", f"2026-03-0{day + 1}", *["guard"] * (day % 2))[0] == 0
    assert "with “guard” (4 nights)" in run("compare", "sleep", "guard")[1]
    assert run("report", "sleep", "--night", 1, "--clips", "-o", "a.html")[0] == 0
    assert "data:audio" in Path("a.html").read_text("utf-8")
    assert run("report", "sleep")[:2] == (0, "snoring-report.html\n")
    assert (
        run("journal", "export", "sleep", "out")[0] == run("journal", "delete", "sleep", 1)[0] == 0
    )
    assert run("journal", "import", "again", "out")[0] == 0
    assert triples(
        Journal("again")[next(e.key for e in Journal("again").entries() if e.recording)].filter(
            "snore"
        )
    ) == triples(snorehmm.segment(wav, sensitivity=0.6).snores[1:])
