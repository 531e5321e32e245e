"""Other sounds of a bedroom, and sample rates: python benchmarks/bedroom.py CORPUS"""

import argparse
from functools import partial
from pathlib import Path

import figures
import numpy as np
import soxr
from common import show
from metrics import bedside, clips, room

from snorehmm import methods

RATES = (4_000, 8_000, 44_100)


def counts_by_rate(path, model):
    """Snores found when the recording is saved at each rate, in 16 bits."""
    samples, own = clips.read(path)
    saved = (np.rint(soxr.resample(samples, own, rate) * 2**15) / 2**15 for rate in RATES)
    return [len(figures.segmented(*s, model=model).snores) for s in zip(saved, RATES, strict=True)]


def under_a_cat(dev, model, decibels):
    """Each counted snorer 20 dB over a room, under purrs `decibels` louder: found over counted."""
    purrs, rooms = room.flacs(dev / "mimic", "purr*"), room.flacs(dev / "room")
    snorers = [(int(row["snores"]), x) for row, x in bedside.recordings(dev) if int(row["snores"])]
    shares = []
    for number, purr in enumerate(purrs):
        count, x = snorers[number % len(snorers)]
        cat = bedside.at_level(np.resize(clips.read(purr)[0], len(x)), 20 + decibels)
        bed = clips.room_bed(rooms, len(x), np.random.default_rng(number))
        found = figures.segmented(bedside.at_level(x - x.mean(), 20) + cat + bed, model=model)
        shares.append(len(found.snores) / count)
    return np.mean(shares)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--model", default="default")
    options = parser.parse_args()
    split, segment = (
        figures.dev_split(options.corpus),
        partial(figures.segmented, model=options.model),
    )
    found = room.score_false_snores(segment, split) | room.score_kinds(segment, split)
    show("The room", [("", options.model), *((k, f"{v:.3f}") for k, v in found.items())])
    levels = (-60, -12, -6, 0)
    shares = (f"{under_a_cat(split, options.model, level):.2f}" for level in levels)
    show("Snores found over counted", [("cat, dB", *levels), (options.model, *shares)])
    paths = room.flacs(split / "long")
    rows = [(name, *(counts_by_rate(path, name) for path in paths)) for name in methods.NAMES]
    show(f"Snores found at {RATES} Hz", [("", *(path.stem for path in paths)), *rows])
