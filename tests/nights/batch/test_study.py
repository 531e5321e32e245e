"""Manifests, shards, journals, and resuming by provenance."""

import csv
import shutil
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, time
from pathlib import Path

import pytest
import soundfile
from sounds import RATE

import snorehmm
from snorehmm import Calibration, Journal, LabelError, segment_many
from snorehmm.nights.importing.manifest import read_manifest

MANIFEST = """File,Subject,Start,Lights,Calibration,arm,duration
P1/a.wav,ann,2026-03-01 23:00,23:00:10-7:00,"90,5",=A,long
P2\\a.wav,bob,13/03/2026 11:00 pm,,,B,
"""


@pytest.fixture
def study(tmp_path, sound):
    for number, name in enumerate(["P1/a", "P1/b", "P2/a", "P2/b"]):
        (path := tmp_path / f"study/{name}.wav").parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(path, sound[number * RATE : (20 + number) * RATE], RATE)
    return tmp_path / "study"


def table(folder):
    return list(csv.DictReader((folder / "summary.csv").read_text("utf-8-sig").splitlines()))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_manifest_reaches_the_results_and_the_table(study, tmp_path, encoding):
    (study / "m.csv").write_text(MANIFEST, encoding)
    batch = segment_many(study / "m.csv", output=tmp_path / "out", calibration=Calibration(100))
    rows = [
        [row[c] for c in ("sleeper", "start_time", "duration", "arm", "manifest_duration")]
        for row in table(tmp_path / "out")
    ]
    assert rows == [
        ["ann", "2026-03-01 23:00:00", "10.0", "'=A", "long"],
        ["bob", "2026-03-13 23:00:00", "20.0", "B", ""],
    ]
    expected = snorehmm.segment(study / "P1/a.wav").summary(
        lights_off=10, calibration=Calibration(90.5)
    )
    assert batch[0].summary.to_json() == batch[0].result.summary().to_json() == expected.to_json()
    assert snorehmm.Nights(tmp_path / "out", sleeper="bob").to_dataframe().arm.tolist() == ["B"]
    (study / "m.csv").write_text(MANIFEST.replace("bob", "rob"), encoding)
    again = segment_many(study / "m.csv", output=tmp_path / "out")
    assert [(o.resumed, o.result.sleeper) for o in again] == [(True, "ann"), (True, "rob")]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("P1/a.wav,,", "line 3: P1/a.wav is listed twice"),
        ("x.wav,03/04/2026 23:00,", "line 3.*could be two"),
        ("x.wav,2026-03-04,", "line 3.*no date and time"),
        ("x.wav,,2315", "line 3.*seconds or a time of day"),
        ('"x.wav,,', "line 3.*quote"),
        (",2026-03-04 23:00,", "line 3: it names no file"),
        ("x.wav,,,1", "line 3: it has more cells"),
    ],
)
def test_an_unclear_manifest_is_refused_by_its_line(study, row, words):
    (study / "m.csv").write_text(f"file,start,lights off\nP1/a.wav,,\n{row}\n")
    with pytest.raises(LabelError, match=words):
        segment_many(study / "m.csv")


def test_a_title_may_come_before_a_manifests_header(study):
    text = "Study 4, spring\n\nFile;Sleeper;Calibration\nP1/a.wav;Zoe\u0308;1,125E+02\n"
    (study / "m.csv").write_text(text, "utf-8")
    (facts,) = read_manifest(study / "m.csv").values()
    assert (facts.sleeper, facts.details.calibration_db) == ("Zo\xeb", 112.5)


def test_shards_share_a_folder_and_its_table(study, tmp_path):
    def shard(number):
        return segment_many(
            study, output=tmp_path / "out", shard=(number, 5), subfolders="sleepers"
        )

    with ThreadPoolExecutor(5) as pool:
        assert list(map(len, pool.map(shard, range(1, 6)))) == [1, 1, 1, 1, 0]
    assert [row["sleeper"] for row in table(tmp_path / "out")] == ["P1", "P1", "P2", "P2"]
    assert all(outcome.resumed for outcome in segment_many(study, output=tmp_path / "out"))
    with pytest.raises(ValueError, match="from 1 to 5"):
        shard(0)


def test_results_gathered_from_several_folders_count_as_done(study, tmp_path):
    for name in ("P1", "P2"):
        segment_many(study / name, output=tmp_path / name)
    shutil.copytree(tmp_path / "P1", tmp_path / "out/P1")
    shutil.copy(tmp_path / "P2/a.wav.json", tmp_path / "out")
    path = tmp_path / "out/P1/a.wav.json"
    snorehmm.read_labels(path).relabel(0, 2, "other").save(path, overwrite=True)
    batch = segment_many(study, output=tmp_path / "out")
    assert ([o.resumed for o in batch], bool(batch[0].result.checked)) == (
        [True, True, True, False],
        True,
    )
    other = segment_many(study / "P1", output=tmp_path / "P1", sensitivity=0.7)
    assert all("other audio or settings" in outcome.error for outcome in other)


def test_lights_that_do_not_fit_cost_no_analysis(study, run):
    status, _, error = run("segment", study / "P1", "-o", "out", "--lights-off", "23:00")
    assert (status, "start is not known" in error) == (1, True)
    batch = segment_many(study / "P1", output="out", lights_off=5)
    assert [(o.resumed, o.summary.duration) for o in batch] == [(True, 15)] * 2


def test_a_batch_into_a_journal(study, run):
    assert "--subfolders sleepers" in run("segment", study, "--journal", "sleep")[2]
    assert run("segment", study, "--journal", "sleep", "--subfolders", "sleepers")[0] == 0
    journal = Journal("sleep")
    assert sorted(journal.to_dataframe().sleeper) == ["P1", "P1", "P2", "P2"]
    (study / "m.csv").write_text("file,sleeper,start,arm\nP1/a.wav,P1,2026-03-01T23:00,A\n")
    (outcome,) = segment_many(study / "m.csv", output=Path("sleep"), lights_off=time(23, 0, 5))
    assert (outcome.resumed, outcome.summary.duration, len(journal)) == (True, 15, 4)
    assert (outcome.result.start_time, journal.to_dataframe().arm[0]) == (
        datetime(2026, 3, 1, 23),
        "A",
    )
