"""Upgrades, changes in numba, and Ctrl-C."""

import io
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from sounds import RATE, encode

import snorehmm

KERNEL = """
from snorehmm.core.runtime.jit import kernel
from snorehmm.between import WIDTH
@kernel
def f(x): return x + WIDTH
print(f(1), sum(f.stats.cache_hits.values()))
"""


@pytest.fixture
def package(tmp_path):
    """Only what compiles, with a kernel whose constant comes from two files away."""
    source, copy = Path(snorehmm.__file__).parent, tmp_path / "snorehmm"
    shutil.copytree(source / "core", copy / "core", ignore=shutil.ignore_patterns("*cache__"))
    (copy / "__init__.py").touch()
    (copy / "user.py").write_text(KERNEL)
    (copy / "between.py").write_text("from snorehmm.constants import WIDTH")
    (copy / "constants.py").write_text("WIDTH = 8")
    return copy


def run(package, before=""):
    command = [sys.executable, "-B", "-c", f"{before}\nimport snorehmm.user"]
    settings = {**os.environ, "NUMBA_CACHE_DIR": str(package.parent / "cache")}
    return subprocess.check_output(command, cwd=package.parent, env=settings, text=True).split()


def test_a_kernel_is_compiled_again_when_a_constant_elsewhere_changes(package):
    assert (run(package), run(package)) == (["9", "0"], ["9", "1"])
    (package / "constants.py").write_text("WIDTH = 16")
    assert run(package) == ["17", "0"]
    assert len(list(package.parent.rglob("*.nbi"))) == 1


def test_a_cache_that_can_only_be_read_is_used(package):
    # Permissions do not stop root, so the check that numba makes is what fails.
    read_only = (
        "import tempfile\ndef refuse(**_): raise PermissionError\ntempfile.TemporaryFile = refuse"
    )
    assert (run(package, read_only), run(package), run(package, read_only)) == (
        ["9", "0"],
        ["9", "0"],
        ["9", "1"],
    )
    (package / "user.py").touch()
    assert run(package, read_only) == ["9", "1"]


@pytest.mark.parametrize(
    "hook",
    [
        "CacheImpl.filename_base",
        "IndexDataCacheFile",
        "Cache.load_overload",
        "Cache.save_overload",
        "CacheImpl.locator",
    ],
)
def test_kernels_run_without_numbas_private_hooks(package, hook):
    assert run(package, f"from numba.core import caching\ndel caching.{hook}") == ["9", "0"]


class Failing(io.BytesIO):
    """Calls `fail` in one of the reads that FFmpeg asks for."""

    def __init__(self, data, fail, reads):
        super().__init__(data)
        self.fail, self.reads = fail, reads

    def read(self, size=-1):
        self.reads -= size is not None and size > 4096
        if self.reads == 0:
            self.reads = -1
            self.fail()
        return super().read(size)


@pytest.fixture(scope="module")
def m4a(sound, tmp_path_factory):
    return encode(tmp_path_factory.mktemp("m4a") / "a.m4a", sound, "aac", RATE).read_bytes()


@pytest.mark.parametrize("reads", [1, 2, 3, 6])
def test_ctrl_c_inside_a_callback_of_ffmpeg_stops_the_work(m4a, reads, capfd):
    file = Failing(m4a, lambda: signal.raise_signal(signal.SIGINT), reads)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            snorehmm.segment(file, model="duckitt", threads=1)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, handler)
    assert not capfd.readouterr().err


@pytest.mark.parametrize("reads", [1, 6])
def test_a_failing_disk_is_not_taken_for_a_short_night(m4a, reads):
    def fail():
        raise OSError(5, "Input/output error")

    with pytest.raises(snorehmm.SnoreHMMError, match="Input/output error"):
        snorehmm.segment(Failing(m4a, fail, reads), model="duckitt")
