"""What expecting bouts costs, where it is wrong to: python benchmarks/bouts.py CORPUS"""

import argparse
from itertools import cycle, product
from pathlib import Path

import figures
import numpy as np
from common import show
from metrics import bedside, clips
from metrics.clips import RATE
from scipy.signal.windows import tukey

_BETWEEN_LONE_SNORES = 35 * RATE


def faded(samples):
    return (samples - samples.mean()) * tukey(len(samples), 0.2 * RATE / len(samples))


def measure(dev, model):
    snorers, breathers = [], {}
    for row, samples in bedside.recordings(dev):
        if int(row["snores"]):
            snorers.append(bedside.at_level(faded(samples), 20))
        elif len(samples) > 20 * RATE:
            breathers.setdefault(row["person"], bedside.at_level(faded(samples[: 90 * RATE]), 14))

    def snores(parts, chosen):
        dry, rooms = np.concatenate(parts), sorted(dev.glob("room/*.flac"))
        night = dry + clips.room_bed(rooms, len(dry), np.random.default_rng(0))
        return figures.detector(model=chosen)(night)

    parts, marked, breathing = [], [], cycle(breathers.values())
    for clip in sorted(dev.glob("timed/*.flac")):
        samples = clips.read(clip)[0]
        for start, end in clips.marked_snores(clip):
            snore = samples[max(0, int((start - 0.1) * RATE)) : int((end + 0.1) * RATE)]
            parts += [faded(np.resize(next(breathing), _BETWEEN_LONE_SNORES)), np.zeros(RATE)]
            at = sum(map(len, parts)) / RATE
            marked.append((at, at + len(snore) / RATE))
            parts += [bedside.at_level(faded(snore), 20), np.zeros(RATE)]

    rows = [("", f"lone snores found, of {len(marked)}", *(f"false after: {p}" for p in breathers))]
    for name, chosen in (("with bouts", model), ("without", figures.deciding(model, bouts=None))):
        false = [
            sum(start > len(snorer) / RATE for start, _ in snores([snorer, breather], chosen))
            for breather, snorer in product(breathers.values(), snorers)
        ]
        means = np.reshape(false, (len(breathers), -1)).mean(axis=1)
        rows.append((name, clips.matches(marked, snores(parts, chosen)), *means.round(1)))
    show("Lone snores in plain breathing, and false snores in the breathing after a bout", rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--model", default="default")
    options = parser.parse_args()
    measure(figures.dev_split(options.corpus), options.model)
