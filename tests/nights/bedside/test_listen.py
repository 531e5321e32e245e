"""The listen command, on a real pipe and a stand-in microphone."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from datetime import datetime, timedelta

import numpy as np
import pytest
import soundfile
from sounds import RATE

import snorehmm
from snorehmm.cli import main
from snorehmm.io.audio import live
from snorehmm.io.audio.microphone import Arrival, timed
from snorehmm.nights.bedside.listener import Listener

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


def pcm(samples):
    return (samples * 32768).astype("<i2").tobytes()


def listening(*arguments):
    command = [sys.executable, "-m", "snorehmm", "listen", "--sample-rate", str(RATE), *arguments]
    settings = {k: v for k, v in os.environ.items() if k != "PYTHONUNBUFFERED"}
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=settings)


@pytest.fixture
def from_file(tmp_path, monkeypatch, capsys):
    def run(data, *arguments):
        (tmp_path / "in").write_bytes(data)
        with (tmp_path / "in").open() as file:
            monkeypatch.setattr(sys, "stdin", file)
            status = main(["listen", "-", *map(str, arguments)])
        printed = capsys.readouterr()
        return status, [json.loads(line) for line in printed.out.splitlines()], printed.err

    return run


def test_lines_and_saved_result_are_those_of_a_stream(from_file, tmp_path, sound):
    samples, stream = sound[: 35 * RATE], snorehmm.Stream(sample_rate=RATE, delay=3)
    wanted = stream.feed(samples) + stream.close()
    status, lines, _ = from_file(
        pcm(samples.repeat(2)), "--sample-rate", RATE, "--channels", 2, "-o", tmp_path / "a.json"
    )
    saved = snorehmm.read_labels(tmp_path / "a.json")
    assert (status, list(saved)) == (0, wanted)
    assert [(e["start"], e["end"], e["label"]) for e in lines] == [
        (s.start, s.end, s.label) for s in wanted
    ]
    later = datetime.fromisoformat(lines[-1]["time"]) - saved.start_time
    assert later.total_seconds() == pytest.approx(wanted[-1].start, abs=0.002)
    assert sorted(p.name for p in tmp_path.iterdir()) == ["a.json", "in"]


def test_unusable_input_is_reported_and_later_times_stay_right(from_file, tmp_path, sound):
    samples = sound[: 8 * RATE].astype("<f4")
    samples[RATE + 5] = np.nan
    options = "--sample-rate", RATE, "--pcm", "f32le", "-o", tmp_path / "a.json"
    _, lines, _ = from_file(samples.tobytes() + b"\0", *options)
    lost = [(e["start"], e["seconds"]) for e in lines if e["event"] == "lost"]
    assert np.allclose(lost, [(1, 0.1), (8, 1 / RATE)])
    saved = snorehmm.read_labels(tmp_path / "a.json")
    assert (round(saved.end, 3), [f.code for f in saved.findings]) == (8, ["gaps"])


def test_it_refuses_to_guess_or_to_replace(from_file, tmp_path, wav):
    (tmp_path / "a.json").write_text("mine")
    for data, arguments, message in (
        (bytes(100), [], "--sample-rate"),
        (wav.read_bytes(), ["--sample-rate", RATE], "not raw PCM"),
        (bytes(100), ["--sample-rate", RATE, "-o", tmp_path / "a.json"], "already exists"),
    ):
        status, lines, error = from_file(data, *arguments)
        assert (status, lines, message in error) == (1, [], True)
    assert (tmp_path / "a.json").read_text() == "mine"


@posix
def test_lines_come_at_once_and_ctrl_c_leaves_everything(tmp_path, sound):
    with listening("-o", tmp_path / "a.json") as process:
        process.stdin.write(pcm(sound[: 6 * RATE]))
        process.stdin.flush()
        first = json.loads(process.stdout.readline())
        process.send_signal(signal.SIGINT)
        rest = [json.loads(line) for line in process.stdout]
    saved = snorehmm.read_labels(tmp_path / "a.json")
    assert (process.returncode, [s.end for s in saved]) == (0, [e["end"] for e in [first, *rest]])


@posix
def test_a_kill_loses_under_a_minute_even_of_unbroken_quiet(tmp_path):
    path, deadline = tmp_path / "a.json", time.monotonic() + 120
    with listening("-o", path, "--model", "duckitt") as process:
        process.stdin.write(pcm(np.random.default_rng(0).normal(0, 0.001, 130 * RATE)))
        process.stdin.flush()
        while time.monotonic() < deadline and not (
            path.exists() and snorehmm.read_labels(path).end > 90
        ):
            time.sleep(0.1)
        process.kill()
    assert snorehmm.read_labels(path).end > 90


@posix
def test_sigterm_is_obeyed_while_nothing_reads_and_the_backlog_is_saved(tmp_path, sound):
    with listening("-o", tmp_path / "a.json") as process:
        process.stdin.write(pcm(np.tile(sound, 8)))  # Its lines are more than a pipe holds.
        process.stdin.flush()
        time.sleep(2)
        process.terminate()
        assert process.wait(60) == 0
    assert snorehmm.read_labels(tmp_path / "a.json").end > 8 * 70 - 4.2


def test_the_start_is_stamped_before_the_warm_up(from_file, monkeypatch, sound):
    stamps = []
    monkeypatch.setattr(Listener, "warm_up", lambda _: stamps.append(time.time()) or time.sleep(1))
    _, lines, _ = from_file(pcm(sound[:RATE]), "--sample-rate", RATE)
    assert datetime.fromisoformat(lines[0]["time"]).timestamp() < stamps[0]


def test_one_channel_and_episodes_only_when_asked(from_file, sound):
    data = pcm(np.column_stack([sound[::-1], sound])[: 25 * RATE].ravel())
    options = "--sample-rate", RATE, "--channels", 2, "--channel", 1
    plain, more = from_file(data, *options)[1], from_file(data, *options, "--episodes")[1]
    assert {line["event"] for line in plain} == {"segment"}
    assert [line["event"] for line in more if line["event"] != "segment"] == [
        "heartbeat",
        "episode_start",
        "heartbeat",
        "episode_end",
    ]
    assert more[-1]["snore_count"] == sum(line["label"] == "snore" for line in plain) == 6


def arrivals(*moments):
    """Blocks of a second, each of which arrives at its moment; a negative one after an overflow."""
    blocks = [Arrival(np.zeros((10, 1)), abs(moment), moment < 0) for moment in moments]
    return [
        round(item.seconds, 1) if isinstance(item, live.Lost) else "." for item in timed(blocks, 10)
    ]


def test_sound_that_comes_late_is_not_lost():
    assert arrivals(1, 2, 6, 6.01, 6.02, 6.03, 7, 8) == ["."] * 8
    assert arrivals(1, 2, 9, 9.01, 9.02, 10.02) == [".", ".", 4, ".", ".", ".", "."]
    assert arrivals(1, 2, -3.5, 9.5) == [".", ".", 0.5, ".", 5, "."]
    assert set(arrivals(*np.arange(1, 20_000) * 1.0002)) == {"."}


def test_the_backlog_holds_a_minute_however_small_the_blocks():
    backlog = live.Backlog()
    assert sum(backlog.put(None, 0.01) for _ in range(7000)) == pytest.approx(6000, abs=1)


@posix
def test_a_virtual_microphone_is_heard_lost_and_found_again(pulse, sound, tmp_path):
    pytest.importorskip("sounddevice")
    soundfile.write(tmp_path / "snores.wav", sound[: 13 * RATE], RATE)
    command = [
        sys.executable,
        "-m",
        "snorehmm",
        "listen",
        "--device",
        "pulse",
        "-o",
        tmp_path / "nights",
    ]
    split = f"{datetime.now() + timedelta(hours=12):%H:%M}"
    with subprocess.Popen(
        [*command, "--split", split, "--episodes"], stdout=subprocess.PIPE
    ) as process:
        watchdog = threading.Timer(180, process.kill)
        watchdog.start()

        def until(word):
            assert any(word in line for line in process.stdout), word

        try:
            until(b"digital_silence")
            subprocess.run(["paplay", tmp_path / "snores.wav"], check=True)
            pulse.kill()
            until(b"microphone_lost")
            pulse.start()
            until(b"microphone_back")
            subprocess.run(["paplay", tmp_path / "snores.wav"], check=True)
        finally:
            process.terminate()
            process.communicate()
            watchdog.cancel()
    (night,) = snorehmm.Nights(tmp_path / "nights", min_hours=0)
    assert (process.returncode, "gaps" in {f.code for f in night.findings}) == (0, True)
    assert len(night.snores) == pytest.approx(6, abs=1)
    assert night.summary().heard_seconds < night.duration - 10
