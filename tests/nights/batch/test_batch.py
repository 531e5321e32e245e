import csv
import gc
import multiprocessing
import signal
import subprocess
import sys
import time
import weakref
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import av
import numpy as np
import pytest
import soundfile
from sounds import RATE, TOY_NETWORK

import snorehmm
from snorehmm import segment_many
from snorehmm.core.runtime.executors import workers


@pytest.fixture
def study(tmp_path, sound):
    folder = tmp_path / "study"
    for number, name in enumerate(["=a.wav", "one/night.wav", "two/night.wav", "two/night.flac"]):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(folder / name, sound[number * RATE : 20 * RATE], RATE)
    for name in ("bad.mp3", "._hidden.wav", "notes.txt"):
        (folder / name).write_text("not sound")
    return folder


def check(batch):
    assert [o.name for o in batch] == [
        "=a.wav",
        "bad.mp3",
        "one/night.wav",
        "two/night.flac",
        "two/night.wav",
    ]
    assert [o.name for o in batch.failures] == ["bad.mp3"]
    assert "bad.mp3 is not audio" in batch[1].error
    assert all(o.result == snorehmm.segment(o.path) for o in batch if not o.error)


def test_a_bad_file_does_not_stop_the_rest(study):
    check(batch := segment_many(study))
    assert batch.to_dataframe()["duration"].dropna().tolist() == [20, 19, 17, 18]


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(
    "start", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods()))
)
def test_worker_processes(study, night, start):
    with ProcessPoolExecutor(2, multiprocessing.get_context(start)) as pool:
        check(segment_many(study, executor=pool))


def test_no_worker_is_forked_with_garbage_that_owns_threads():
    garbage = av.filter.Graph()
    garbage.add("anull")
    gc.collect()  # Now it is too old for any but a full collection.
    alive = weakref.ref(garbage)
    del garbage
    with ProcessPoolExecutor(1) as pool, workers(pool):
        assert alive() is None


def test_a_dask_cluster_segments_and_trains(study, toys, toy_model):
    from dask.distributed import Client, LocalCluster

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        check(segment_many(study, executor=client.get_executor()))
        assert snorehmm.train(toys[:3], TOY_NETWORK, executor=client).history == toy_model.history


def test_resuming_redoes_only_what_is_missing(tmp_path, study):
    out = tmp_path / "out"
    check(segment_many(study, output=out))
    (out / "one/night.wav.json").unlink()
    check(again := segment_many(study, output=out))
    assert [o.resumed for o in again] == [True, False, False, True, True]
    rows = list(csv.DictReader((out / "summary.csv").read_text("utf-8-sig").splitlines()))
    assert (len(rows), rows[0]["file"], rows[0]["duration"]) == (5, "'=a.wav", "20.0")
    assert rows[1]["error"]


def test_results_of_other_settings_or_audio_are_neither_reused_nor_replaced(tmp_path, study, sound):
    out = tmp_path / "out"
    first = segment_many(study, output=out)[0].saved.read_bytes()
    assert len(segment_many(study, output=out, model="duckitt").failures) == 5
    soundfile.write(study / "=a.wav", sound[RATE : 21 * RATE], RATE)
    assert "other audio" in segment_many(study, output=out)[0].error
    assert (out / "=a.wav.json").read_bytes() == first
    check(segment_many(study, output=out, overwrite=True))


def table(folder):
    rows = csv.DictReader((folder / "summary.csv").read_text("utf-8-sig").splitlines())
    return {row["file"]: row for row in rows}


def test_an_edit_anywhere_in_the_audio_is_noticed(tmp_path, study):
    segment_many(study, output=tmp_path / "out")
    data = bytearray((study / "=a.wav").read_bytes())
    data[150_001] ^= 1
    (study / "=a.wav").write_bytes(data)
    assert "other audio" in segment_many(study, output=tmp_path / "out")[0].error


def test_a_rerun_keeps_the_rows_of_other_nights(tmp_path, study):
    segment_many(study, output=(out := tmp_path / "out"))
    first = {name: row for name, row in table(out).items() if not row["error"]}
    (again,) = segment_many(study / "one", output=out)
    assert (again.name, again.resumed, table(out)) == ("one/night.wav", True, first)
    segment_many(study, output=out, model="duckitt")
    assert [table(out)[name]["snore_count"] for name in first] == [
        row["snore_count"] for row in first.values()
    ]


def test_two_runs_cannot_share_a_folder(tmp_path, study):
    class Intruding(ThreadPoolExecutor):
        def submit(self, *arguments):
            with pytest.raises(snorehmm.SnoreHMMError, match="Another run"):
                segment_many(study, output=tmp_path / "out")
            return super().submit(*arguments)

    with Intruding() as pool:
        check(segment_many(study, output=tmp_path / "out", executor=pool))
    check(segment_many(study, output=tmp_path / "out"))


def test_someone_elses_table_is_not_replaced(tmp_path, study):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(FileExistsError, match=r"summary\.csv"):
        segment_many(study, output=tmp_path)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("name", "status"), [("SIGKILL", -9), ("SIGINT", 130)])
def test_the_command_resumes_after_a_kill(tmp_path, sound, name, status):
    (study := tmp_path / "study").mkdir()
    soundfile.write(study / "0.wav", np.tile(sound, 8), RATE)
    for number in range(1, 12):
        (study / f"{number}.wav").hardlink_to(study / "0.wav")
    out = tmp_path / "out"
    command = [sys.executable, "-m", "snorehmm", "segment", study, "-o", out, "--threads", "1"]
    with subprocess.Popen(
        command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        while not list(out.glob("[0-9]*.json")) and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(getattr(signal, name))
    finished = len(list(out.glob("[0-9]*.json")))
    assert (process.returncode, 0 < finished < 12) == (status, True)
    batch = segment_many(study, output=out)
    assert (sum(o.resumed for o in batch), batch.failures) == (finished, [])
