"""Inside other programs: bytes, buffers, progress, and the two examples that do so."""

import io
import json
import queue
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import closing
from pathlib import Path

import pytest

import snorehmm
from snorehmm.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_bytes_in_and_buffers_out(wav, night):
    found = snorehmm.segment(wav.read_bytes())
    assert list(found) == list(night)
    for buffer in (io.StringIO(), io.BytesIO()):
        found.save(buffer)
        assert snorehmm.Segmentation.from_json(buffer.getvalue()) == found
    snorehmm.save_report(found, page := io.BytesIO())
    assert page.getvalue().startswith(b"<!doctype html>")
    with pytest.raises(TypeError, match="binary"):
        found.save(io.StringIO(), format="edf")
    strict = json.loads(found.summary().to_json(), parse_constant=pytest.fail)
    assert (strict["snore_count"], strict["longest_pause_seconds"]) == (len(night.snores), None)


def test_progress_is_told_in_seconds_and_can_stop_the_work(wav):
    calls = []
    snorehmm.segment([wav, wav], progress=lambda *told: calls.append(told))
    assert (calls[0], calls[-1]) == ((4, None), (140, 140))

    def stop(done, total):
        calls.append((done, total))
        raise TimeoutError

    with pytest.raises(TimeoutError):
        snorehmm.segment(wav, progress=stop)
    assert calls[-2:] == [(140, 140), (4, 70)]


def test_an_async_upload_is_told_what_to_pass():
    from fastapi import UploadFile

    with pytest.raises(TypeError, match=r"await upload\.read\(\)"):
        snorehmm.segment(UploadFile(io.BytesIO(b"RIFF")))


def test_lines_reach_an_mqtt_broker():
    if not (program := shutil.which("mosquitto") or shutil.which("/usr/sbin/mosquitto")):
        pytest.skip("needs mosquitto")
    from paho.mqtt import client as mqtt

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    events = [
        {"event": "segment", "label": "breath"},
        {"event": "heartbeat", "snoring_seconds": 61},
    ]
    received, client = queue.Queue(), mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_connect = lambda *_: client.subscribe("snorehmm/#")
    client.on_subscribe = lambda *_: received.put("ready")
    client.on_message = lambda _, __, message: received.put((message.topic, message.payload))
    # Without a configuration, it listens on loopback alone.
    with subprocess.Popen([program, "-p", str(port)], stderr=subprocess.DEVNULL) as broker:
        try:
            time.sleep(0.5)
            client.connect_async("127.0.0.1", port)
            client.loop_start()
            assert received.get(timeout=30) == "ready"
            lines = "".join(json.dumps(event) + "\n" for event in events)
            command = [sys.executable, EXAMPLES / "mqtt.py", "127.0.0.1", str(port)]
            subprocess.run(command, input=lines, text=True, check=True)
            messages = list(iter(lambda: received.get(timeout=30), ("snorehmm/status", b"offline")))
        finally:
            client.loop_stop()
            broker.kill()
    data = [(topic, json.loads(text)) for topic, text in messages if topic != "snorehmm/status"]
    assert data == [("snorehmm/heartbeat", events[1])]


def test_a_refused_mqtt_login_is_told(tmp_path):
    if not (program := shutil.which("mosquitto") or shutil.which("/usr/sbin/mosquitto")):
        pytest.skip("needs mosquitto")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (tmp_path / "conf").write_text(f"listener {port} 127.0.0.1\nallow_anonymous false\n")
    command = [sys.executable, EXAMPLES / "mqtt.py", "127.0.0.1", str(port)]
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([program, "-c", tmp_path / "conf"], stderr=subprocess.DEVNULL) as broker:
        time.sleep(0.5)
        with subprocess.Popen(command, **pipes) as forwarder:
            threading.Timer(10, forwarder.kill).start()
            told = forwarder.stderr.readline()
        broker.kill()
    assert "Not authorized" in told


def test_the_command_that_compiles_names_its_folder(capsys):
    assert not main(["compile", "--json"])
    assert list(Path(json.loads(capsys.readouterr().out)["folder"]).rglob("rhythm*.nbi"))


class Pipe(io.BytesIO):
    def seekable(self):
        return False


@pytest.mark.parametrize("form", ["json", "csv", "textgrid", "audacity", "edf"])
@pytest.mark.parametrize("kind", [io.BytesIO, io.StringIO, Pipe])
def test_labels_come_back_from_an_open_file(form, kind):
    marks = snorehmm.Segmentation([snorehmm.Segment(1.5, 2.5, "ronflé")])
    if (form, kind) == ("edf", io.StringIO):
        with pytest.raises(TypeError, match="binary"):
            marks.save(kind(), format=form)
        return
    marks.save(file := kind(), format=form)
    file = Pipe(file.getvalue()) if kind is Pipe else file
    assert [(s.start, s.end, s.label) for s in snorehmm.read_labels(file)] == [(1.5, 2.5, "ronflé")]
    assert not file.closed


def test_a_model_comes_back_from_an_open_file():
    model, sound = snorehmm.load_model("duckitt"), snorehmm.synthetic.night(10)[0]
    model.save(file := io.BytesIO())
    first, second = (
        snorehmm.segment(sound, sample_rate=16_000, model=m)
        for m in (model, snorehmm.load_model(file))
    )
    assert first == second
    with pytest.raises(snorehmm.ModelError, match="The file object is not a snorehmm model"):
        snorehmm.load_model(io.BytesIO(b"nothing"))
    file.close()
    with pytest.raises(snorehmm.SnoreHMMError, match="closed"):
        snorehmm.load_model(file)


def test_a_read_that_was_not_awaited_says_so():
    async def read():
        return b""

    with closing(read()) as pending, pytest.raises(TypeError, match="await upload"):
        snorehmm.segment(pending)
