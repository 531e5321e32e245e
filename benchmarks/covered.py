"""Two phones, of which one is covered part-way: python benchmarks/covered.py CORPUS"""

import sys
from itertools import combinations
from pathlib import Path

import numpy as np
from common import show
from figures import dev_split
from metrics import couples
from metrics.clips import RATE
from scipy import signal

import snorehmm

# The rooms are another draw than those on which the method was designed.
SEED, SECONDS = 11, 160
MUFFLE = signal.butter(1, 400, fs=RATE, output="sos")
# From the snores and the room's noise to what a covered phone records.
COVERS = {
    "None": lambda snores, noise: snores + noise,
    "All 9 dB softer": lambda snores, noise: 0.355 * (snores + noise),
    "The snores 9 dB softer, the noise as before": lambda snores, noise: 0.355 * snores + noise,
    "The snores muffled": lambda snores, noise: 0.5 * signal.sosfilt(MUFFLE, snores) + noise,
}


def separated(room, cover):
    snores, at = room.voices.sum(axis=0), SECONDS * RATE
    ann, _, bob = snores + room.noise
    bob[at:] = cover(snores[2], room.noise[2])[at:]
    phones = {"ann": ann.astype("f4"), "bob": bob.astype("f4")}
    return snorehmm.segment_sleepers(phones, sample_rate=RATE, progress=False)


if __name__ == "__main__":
    dev, rng = dev_split(Path(sys.argv[1])), np.random.default_rng(SEED)
    found = {name: [] for name in COVERS}
    for number, pair in enumerate(combinations(couples.snorers(dev), 2)):
        room = couples.bedroom(pair[:: 1 if number % 2 else -1], dev, rng)
        results = {name: separated(room, cover) for name, cover in COVERS.items()}
        counts = [len(night.snores) for night in results["None"].values()]
        for name, both in results.items():
            found[name].append((*couples.judged(room, [*both.values()], counts), both.confidence))
    rows = [("Cover", "right", "count error", "under 0.85 right", "of those, confident")]
    for name, figures in found.items():
        right, errors, confidence = np.transpose(figures)
        is_wrong = right < 0.85
        means = f"{right.mean():.2f}", f"{errors.mean():.2f}"
        rows.append((name, *means, is_wrong.sum(), (confidence[is_wrong] >= 0.85).sum()))
    show("Ten couples. Count errors are against the uncovered night", rows)
