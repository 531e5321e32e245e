import json
import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import soundfile
from sounds import TOY_NETWORK, encode, toy_recording

import snorehmm
from snorehmm import synthetic
from snorehmm.cli import main

matplotlib.use("Agg")
pytest.register_assert_rewrite("browser")
SHARED = Path(__file__).parents[2] / "shared"


def _shared(name):
    if not (SHARED / name).is_dir():
        pytest.skip(f"needs the folder shared/{name} beside the checkout")
    return SHARED / name


@pytest.fixture(scope="session")
def corpus():
    return _shared("corpus")


@pytest.fixture(scope="session")
def cases():
    return _shared("cases")


@pytest.fixture(scope="session")
def formats():
    return _shared("formats")


@pytest.fixture(scope="session")
def sound():
    """70 s of synthetic snoring at 16 kHz, exactly representable in 16 bits."""
    samples = (synthetic.night(70)[0] * 32768).round() / 32768
    samples.flags.writeable = False
    return samples


@pytest.fixture(scope="session")
def sound_in_noise(sound):
    """The noise rises until every model is unsure."""
    return sound + np.random.default_rng(0).normal(0, np.linspace(0.001, 0.03, len(sound)))


@pytest.fixture(scope="session")
def night(sound):
    return snorehmm.segment(sound, sample_rate=16_000)


@pytest.fixture(scope="session")
def wav(sound, tmp_path_factory):
    path = tmp_path_factory.mktemp("audio") / "night.wav"
    soundfile.write(path, sound, 16_000, "PCM_16")
    return path


@pytest.fixture(scope="session")
def m4a(sound, tmp_path_factory):
    return encode(tmp_path_factory.mktemp("phone") / "night.m4a", sound, "aac", 16_000)


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.fixture(scope="session")
def toys():
    return [toy_recording(seed) for seed in range(4)]


@pytest.fixture(scope="session")
def toy_model(toys):
    return snorehmm.train(toys[:3], TOY_NETWORK)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


def pytest_addoption(parser):
    parser.addoption("--renew", action="store_true", help="rewrite the files in tests/expected")


@pytest.fixture
def expected(request):
    """Gives this test's stored numbers. They are our own output, so they catch only change."""
    path = Path(__file__).parent / "expected" / f"{request.node.name.removeprefix('test_')}.json"

    def stored(found):
        if request.config.getoption("renew"):
            path.write_text(json.dumps([float(f"{value:.5g}") for value in found]) + "\n")
        return json.loads(path.read_text())

    return stored


@pytest.fixture(scope="module")
def pulse():
    """A PulseAudio server of our own. What is played to it is what its microphone hears."""
    if not (shutil.which("pulseaudio") and shutil.which("paplay")):
        pytest.skip("needs PulseAudio on the PATH")
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setenv("PULSE_SERVER", f"unix:{folder}/socket")
        server = Pulse(Path(folder))
        server.start()
        yield server
        server.kill()


class Pulse:
    def __init__(self, folder):
        self._folder = folder

    def start(self):
        socket = self._folder / "socket"
        socket.unlink(missing_ok=True)
        modules = [
            f"module-native-protocol-unix socket={socket} auth-anonymous=1",
            "module-null-sink rate=48000 norewinds=1",
        ]
        command = [
            "pulseaudio",
            "-n",
            "--exit-idle-time=-1",
            "--use-pid-file=no",
            *(f"--load={m}" for m in modules),
        ]
        settings = os.environ | dict.fromkeys(("HOME", "XDG_RUNTIME_DIR"), str(self._folder))
        self._process = subprocess.Popen(command, env=settings, stderr=subprocess.DEVNULL)
        while subprocess.run(["pactl", "info"], capture_output=True).returncode:
            assert self._process.poll() is None
            time.sleep(0.1)

    def kill(self):
        self._process.kill()
        self._process.wait()


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command in `tmp_path`, and gives its exit status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return command


# These drive browsers or processes, fit many models, or read real audio. The rest are quick.
SLOW = (
    *(
        "pages/",
        "app/",
        "export/",
        "manual/",
        "api/test_validation.py",
        "core/test_process.py",
        "training/test_recipes.py",
        "test_examples.py",
        "methods/test_bundled.py",
        "methods/test_real_audio.py",
    ),
    *("decoding/sleepers/test_couples.py", "decoding/sleepers/test_disturbances.py"),
    *(
        "nights/bedside/test_listen.py",
        "nights/batch/test_batch.py",
        "nights/journal/test_faults.py",
    ),
)


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.relative_to(Path(__file__).parent).as_posix().startswith(SLOW):
            item.add_marker(pytest.mark.slow)
