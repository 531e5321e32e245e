"""Pauses that are cut into real breathing, and breathing that only fades."""

import csv
from collections import defaultdict
from itertools import product

import numpy as np
import soxr
from scipy.signal.windows import tukey

from metrics import bedside, clips
from metrics.clips import RATE

_REST_BLOCKS, _SEARCHED_BLOCKS = 8, 80


def _loop(x):
    """Up to 50 s, from one rest between breaths to another."""
    x = x[: 50 * RATE] - x.mean()
    levels = bedside.levels(x)
    block, rests = len(x) // len(levels), np.convolve(levels, np.ones(_REST_BLOCKS), "same")
    first = _REST_BLOCKS + rests[_REST_BLOCKS:_SEARCHED_BLOCKS].argmin()
    last = len(rests) - _SEARCHED_BLOCKS + rests[-_SEARCHED_BLOCKS:-_REST_BLOCKS].argmin()
    x = x[first * block : last * block]
    return x * tukey(len(x), 0.1 * RATE / len(x))


def _stopping(x, rng):
    """Six stops of 12 to 50 s, with a click in every second one."""
    run = np.tile(x, 1 + 35 * RATE // len(x))
    lengths = (rng.uniform(12, 50, 6) * RATE).astype(int)
    starts = len(run) * np.arange(1, 7) + np.cumsum(lengths) - lengths
    sound = np.concatenate([run, *(np.append(np.zeros(length), run) for length in lengths)])
    for middle in (starts + lengths // 2)[1::2]:
        sound[middle : middle + 800] = rng.normal(0, np.abs(x).max() / 8, 800) * np.geomspace(
            1, 0.005, 800
        )
    return sound, np.column_stack([starts, starts + lengths]) / RATE


def _fading(x, rng):
    """Ten minutes in which it twice sinks by 30 dB and comes back."""
    steps = np.ravel([(60, *rng.uniform(45, 90, 3)) for _ in range(2)])
    gains = np.interp(np.arange(600 * RATE) / RATE, np.cumsum(steps), [0, -30, -30, 0] * 2)
    return np.resize(x, len(gains)) * 10 ** (gains / 20)


def score(segment, split):
    def pauses(samples):
        return [(pause.start, pause.end) for pause in segment(samples).pauses()]

    rng, rooms = np.random.default_rng(0), sorted(split.glob("room/*.flac"))
    found = defaultdict(lambda: defaultdict(list))
    steady = [
        (row, x)
        for row, x in bedside.recordings(split)
        if len(x) >= 18 * RATE and "irregular" not in row["file"]
    ]
    for (number, (row, x)), level in product(enumerate(steady), (20, 10)):
        loop, room = bedside.at_level(_loop(x), level), [rooms[number % len(rooms)]]
        (stopping, stops), fading = _stopping(loop, rng), _fading(loop, rng)
        hits, false = (
            pauses(bedside.echoing(own, 0.3) + clips.room_bed(room, len(own), rng))
            for own in (stopping, fading)
        )
        is_found = [any(np.abs(stop - own).max() < 5 for own in hits) for stop in stops]
        found[f"found_in_{row['kind']}"][row["person"]].append(np.mean(is_found))
        found["false_per_hour"][row["person"]].append(6 * len(false))
    real = defaultdict(list)
    for row in csv.DictReader((split / "pauses.tsv").read_text().splitlines(), delimiter="\t"):
        real[row["file"]].append((float(row["start"]), float(row["end"])))
    hits = sum(
        clips.matches(marked, pauses(soxr.resample(*clips.read(split / file), RATE)))
        for file, marked in real.items()
    )
    means = {
        name: np.mean([np.mean(own) for own in people.values()]) for name, people in found.items()
    }
    return means | {"real_found": hits / sum(map(len, real.values()))}
