"""Long synthetic recordings, clocks and memory gauges for the benchmarks."""

import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
import soundfile
import soxr

from snorehmm import synthetic
from snorehmm.core.display import text_table


@cache
def ten_minutes(rate=16_000):
    return soxr.resample(synthetic.night(600)[0], synthetic.RATE, rate)


@cache
def quiet_night(rate=16_000):
    """Ten minutes again, of which all but the first are only a room."""
    samples = np.random.default_rng(0).normal(0, 0.001, 600 * rate).astype("f4")
    samples[: 60 * rate] += ten_minutes(rate)[: 60 * rate]
    return samples


def resident_megabytes():
    return int(Path("/proc/self/status").read_text().split("VmRSS:")[1].split()[0]) * 1024 / 1e6


def write_wav(path, hours, rate=16_000, sound=ten_minutes):
    with soundfile.SoundFile(path, "w", rate, 1, "PCM_16") as file:
        for _ in range(round(6 * hours)):
            file.write(sound(rate))
    return path


def seconds(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def fastest(jobs, rounds=5):
    """Each job's best time. They take turns, so that a busy moment hits them all."""
    times = [[seconds(work) for work in jobs.values()] for _ in range(rounds)]
    return dict(zip(jobs, map(min, zip(*times, strict=True)), strict=True))


def in_new_process(code, *arguments, environment=None):
    """The seconds and peak megabytes (Linux) of `code`, from before any import."""
    script = (
        f"import sys, time\nbegan = time.perf_counter()\n{code}\n"
        "peak = open('/proc/self/status').read().split('VmHWM:')[1].split()[0]\n"
        "print(time.perf_counter() - began, int(peak) * 1024 / 1e6)"
    )
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return tuple(map(float, subprocess.check_output(command, env=environment).split()[-2:]))


def show(title, rows):
    print(f"\n{title}\n{text_table([[str(cell) for cell in row] for row in rows])}", flush=True)
