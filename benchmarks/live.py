"""Live input, on Linux: python benchmarks/live.py CORPUS [accuracy] [cost] [day]"""

import sys
import time
from pathlib import Path

import figures
import numpy as np
from common import quiet_night, resident_megabytes, show, ten_minutes

import snorehmm

RATE, DELAY = 16_000, 3
BLOCK = RATE // 10


def accuracy(dev):
    figures.compare("Offline and live", dev, {"offline": {}, "live": {"delay": DELAY}})


def fed(stream, samples, before=0):
    """The greatest delay, the share of one core, and the number of segments."""
    latest, count, began = 0, 0, time.process_time()
    for at in range(0, len(samples), BLOCK):
        for segment in stream.feed(samples[at : at + BLOCK]):
            latest, count = max(latest, before + (at + BLOCK) / RATE - segment.end), count + 1
    return latest, (time.process_time() - began) * RATE / len(samples), count


def cost(dev):
    mix = figures.night_mix(dev)[0]
    sounds = {"the mix": mix, "dense snoring": ten_minutes(), "mostly quiet": quiet_night()}
    fed(snorehmm.Stream(sample_rate=RATE, delay=DELAY), ten_minutes()[: 20 * RATE])
    rows = [("", "greatest delay", "share of a core", "segments")]
    for name, samples in sounds.items():
        latest, share, count = fed(snorehmm.Stream(sample_rate=RATE, delay=DELAY), samples)
        rows.append((name, f"{latest:.2f} s", f"{share:.1%}", count))
    show("Fed 100 ms at a time", rows)


def day(_):
    stream, samples = snorehmm.Stream(sample_rate=RATE, delay=DELAY), quiet_night()
    turns = [(fed(stream, samples, 600 * turn)[0], resident_megabytes()) for turn in range(144)]
    rows = [(f"{hours} h", f"{turns[6 * hours - 1][1]:.1f} MB") for hours in (1, 6, 12, 18, 24)]
    show(f"A mostly quiet day; the greatest delay is {np.max(turns, axis=0)[0]:.2f} s", rows)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    for part in (accuracy, cost, day):
        if part.__name__ in sys.argv[2:] or not sys.argv[2:]:
            part(figures.dev_split(Path(sys.argv[1])))
