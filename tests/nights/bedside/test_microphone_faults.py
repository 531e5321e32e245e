"""A stand-in for PortAudio, whose one device comes late, or hangs on closing."""

import sys
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest

from snorehmm.io.audio import live, microphone
from snorehmm.io.audio.live import Notice, Sound


class Device:
    PortAudioError = OSError

    def __init__(self, rate, is_plugged):
        self.rate, self.is_plugged, self.released = rate, is_plugged, threading.Event()
        self._initialize = self._terminate = lambda: None

    def query_devices(self, *_):
        if not self.is_plugged:
            raise ValueError("no such device")
        return {"default_samplerate": self.rate}

    def check_input_settings(self, *_, samplerate=None, **__):
        if samplerate not in (None, self.query_devices()["default_samplerate"]):
            raise OSError("Invalid sample rate")

    def InputStream(self, *, samplerate, callback, **_):
        self.check_input_settings(samplerate=samplerate)
        device = self

        class Stream:
            def __enter__(self):
                threading.Thread(target=self.run, daemon=True).start()

            def run(self):
                while device.is_plugged and not device.released.wait(0.01):
                    block = np.ones((device.rate // 100, 1), "f4")
                    callback(block, len(block), None, SimpleNamespace(input_overflow=False))

            def __exit__(self, *_):
                device.released.wait()

        return Stream()


@pytest.mark.parametrize("is_there_at_first", [False, True])
def test_a_microphone_that_returns_is_heard_again(monkeypatch, is_there_at_first):
    device, stop, notices = Device(16_000, is_there_at_first), threading.Event(), []
    monkeypatch.setitem(sys.modules, "sounddevice", device)
    monkeypatch.setattr(microphone, "_LOOK_SECONDS", 0.02)
    monkeypatch.setattr(microphone, "_RETRY_SECONDS", 0.05)
    source, deadline = microphone.microphone(None, None, 1, stop, True), time.time() + 30
    for item in source.items:
        assert time.time() < deadline
        if isinstance(item, Notice):
            notices.append(item)
            if not device.is_plugged:
                plugged_at, device.is_plugged = live.steady_time(), True
        elif isinstance(item, Sound):
            if len(notices) == 2:
                break
            device.is_plugged = False
    stop.set()
    device.released.set()
    assert [notice[0] for notice in notices] == ["microphone_lost", "microphone_back"]
    assert notices[1].moment >= plugged_at
