"""Threads, processes, disks and caches that misbehave."""

import errno
import ntpath
import os
import stat
import subprocess
import sys
import threading
import types
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path, PureWindowsPath

import pytest
import soundfile
from sounds import RATE, die_on_the_second
from threadpoolctl import threadpool_info

import snorehmm
from snorehmm.core.runtime.threads import serial_blas
from snorehmm.nights.batch import many

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files and processes")


def blas_threads():
    return {lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"}


def test_blas_is_restored_when_the_last_analysis_is_on_another_thread():
    before, entered, may_leave = blas_threads(), threading.Event(), threading.Event()

    def analysis():
        with serial_blas:
            entered.set()
            may_leave.wait()

    with serial_blas:
        (other := threading.Thread(target=analysis)).start()
        entered.wait()
    assert 1 in blas_threads()
    may_leave.set()
    other.join()
    assert blas_threads() == before


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_dead_worker_costs_only_its_own_night(tmp_path, sound, monkeypatch):
    for number in range(5):
        soundfile.write(tmp_path / f"{number}.wav", sound[: 2 * RATE], RATE)
    monkeypatch.setattr(many, "_segment_one", die_on_the_second)
    with ProcessPoolExecutor(2) as pool:
        batch = snorehmm.segment_many(tmp_path, executor=pool, model="duckitt")
    assert [o.name for o in batch.failures] == ["1.wav"]
    assert "died" in batch[1].error


def test_nights_on_two_windows_drives(monkeypatch):
    class OnWindows(PureWindowsPath):
        def is_dir(self):
            return False

    monkeypatch.setattr(many, "os", types.SimpleNamespace(path=ntpath, PathLike=os.PathLike))
    assert list(many._named([OnWindows(r"C:\a\night.wav"), OnWindows(r"D:\night.wav")])) == [
        "C/a/night.wav",
        "D/night.wav",
    ]


@pytest.mark.parametrize(("pattern", "left"), [("*.nbi", 0), ("*.nbi", 30), ("*.nbc", 30)])
def test_a_damaged_compiler_cache_is_rebuilt(tmp_path, pattern, left):
    (tmp_path / "a.py").write_text(
        "from snorehmm.core.runtime.jit import kernel\n@kernel\ndef f(x): return x + 1\n"
        "print(f(1), sum(f.stats.cache_hits.values()))"
    )

    def run():
        settings = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, tmp_path / "a.py"], env=settings).split()

    run()
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(file.read_bytes()[:left])
    assert (run(), run()) == ([b"2", b"0"], [b"2", b"1"])


@posix
def test_overwriting_keeps_a_file_private_and_a_link_a_link(tmp_path, night):
    (real := tmp_path / "private").touch(0o600)
    (link := tmp_path / "a.json").symlink_to(real)
    night.save(link, overwrite=True)
    assert (link.is_symlink(), stat.S_IMODE(real.stat().st_mode)) == (True, 0o600)
    assert snorehmm.read_labels(real) == night


@posix
def test_a_pipe_or_device_is_not_replaced(tmp_path, night):
    os.mkfifo(tmp_path / "a.txt")
    with pytest.raises(snorehmm.SnoreHMMError, match="not a plain file"):
        night.save(tmp_path / "a.txt", overwrite=True)


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS, errno.EACCES])
@pytest.mark.parametrize("failing", ["touch", "write_bytes", "replace"])
def test_a_refusing_disk_is_named_and_the_old_file_kept(
    tmp_path, night, monkeypatch, code, failing
):
    def refuse(*_, **__):
        raise OSError(code, os.strerror(code))

    (path := tmp_path / "a.txt").write_text("mine")
    monkeypatch.setattr(Path, failing, refuse)
    with pytest.raises(snorehmm.SnoreHMMError, match=f"Cannot save .*a.txt: {os.strerror(code)}"):
        night.save(path, overwrite=True)
    assert (path.read_text(), list(tmp_path.iterdir())) == ("mine", [path])


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_the_command_explains_a_full_disk(tmp_path, night):
    night.save(tmp_path / "a.json")
    command = [sys.executable, "-m", "snorehmm", "convert", "a.json", "a.txt"]
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(command, cwd=tmp_path, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.stderr == "snorehmm: error: Cannot write the output: No space left on device.\n"
