"""A fortnight of `listen` on a simulated clock. Needs Linux.

python benchmarks/unattended.py [--hours 2]
"""

import argparse
import gc
import tempfile
from datetime import datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from common import resident_megabytes, show, ten_minutes

import snorehmm
from snorehmm.io.audio.live import Lost, Sound
from snorehmm.nights.bedside import listener
from snorehmm.nights.bedside.schedule import Schedule

RATE, BLOCK, ZONE, KILLS = 16_000, 2, ZoneInfo("Europe/London"), 10
FIRST, DAYS = datetime(2026, 3, 22, 0, 30, tzinfo=ZONE), 14


def fortnight(folder, hours):
    """It hears `hours` of each day, from 00:30, and the clocks go forward in one of those.

    A kill drops the listener without a word, as SIGKILL would, and a new one starts at once.
    """
    listener._MOST_TIME_SAVING = float("inf")  # Simulated time does not wait for the disk.
    blocks, count = ten_minutes().reshape(-1, BLOCK * RATE, 1), round(hours * 3600 / BLOCK)
    kills = set(np.random.default_rng(0).choice(DAYS * count, KILLS, replace=False).tolist())
    plan = listener.Plan(
        snorehmm.load_model(), schedule=Schedule(time(12), None, ZONE), folder=folder
    )

    def started():
        return listener.Listener(plan, RATE, lambda _: None, lambda: 0.0)

    ear, memory, killed = started(), [], np.zeros(DAYS)
    for day in range(DAYS):
        began = (FIRST + timedelta(day)).timestamp()
        for number in range(count):
            if day * count + number in kills:
                ear, killed[day] = started(), killed[day] + 1
            ear.take(Sound(blocks[number % len(blocks)], began + BLOCK * number))
        if rest := (FIRST + timedelta(day + 1)).timestamp() - began - BLOCK * count:
            ear.take(Lost(rest, "it is day"))
        gc.collect()
        memory.append(resident_megabytes())
    ear.close()
    nights = snorehmm.Nights(folder, min_hours=0)
    lost = DAYS * count * BLOCK - sum(summary.heard_seconds for summary in nights.summaries)
    rows = [
        ("nights that open", len(nights)),
        ("lost to a kill, on average", f"{lost / KILLS:.0f} s"),
    ]
    if len(nights) == DAYS:
        each = [
            (count * BLOCK - s.heard_seconds) / n
            for s, n in zip(nights.summaries, killed, strict=True)
            if n
        ]
        rows.append(("on the worst night", f"{max(each):.0f} s"))
    rows += [(f"memory after day {day}", f"{memory[day - 1]:.0f} MB") for day in (2, 7, 14)]
    show(f"{DAYS} days, {hours:g} hours of each, {KILLS} kills", rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=2, help="of sound each day, up to 23")
    with tempfile.TemporaryDirectory() as name:
        fortnight(Path(name), parser.parse_args().hours)
