"""Long synthetic recordings, clocks and memory gauges for the benchmarks."""

import subprocess
import sys
import time
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np
import soundfile
import soxr

import snorehmm
from snorehmm import synthetic
from snorehmm.core.display import text_table
from snorehmm.nights.journal import rows


@cache
def ten_minutes(rate=16_000):
    return soxr.resample(synthetic.night(600)[0], synthetic.RATE, rate)


@cache
def quiet_night(rate=16_000):
    """Ten minutes again, of which all but the first are only a room."""
    samples = np.random.default_rng(0).normal(0, 0.001, 600 * rate).astype("f4")
    samples[: 60 * rate] += ten_minutes(rate)[: 60 * rate]
    return samples


def eight_hours():
    """A result of dense snoring. No two levels are equal, so it compresses as a real one does."""
    part, rng = snorehmm.segment(ten_minutes(), sample_rate=16_000), np.random.default_rng(0)
    return snorehmm.Segmentation(
        replace(
            s,
            start=round(s.start + at, 2),
            end=round(s.end + at, 2),
            level_db=s.level_db + rng.normal(),
            level_dba=s.level_dba + rng.normal(),
            confidence=s.confidence * rng.uniform(0.9, 1),
        )
        for at in range(0, 28_800, 600)
        for s in part
    )


def filled_journal(folder, night, count):
    """`night` on so many evenings. Its rows are copied, which is quicker than measuring each."""
    journal = snorehmm.Journal(folder)
    journal.add(night, sleeper="ann", start_time=datetime(2026, 1, 1, 23))
    with journal._database.writing() as db:
        (first,) = rows.of_night(db, 1)
        for day in range(1, count):
            key = db.execute("INSERT INTO nights DEFAULT VALUES").lastrowid
            head = first.head.starting(first.head.start_time + timedelta(day))
            rows.save(db, replace(first, key=key, head=head, identities=[]))
            db.execute(
                "INSERT INTO segments SELECT ?, 0, packed FROM segments WHERE night = 1", [key]
            )
    return journal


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


def show(title, table):
    print(f"\n{title}\n{text_table([[str(cell) for cell in row] for row in table])}", flush=True)
