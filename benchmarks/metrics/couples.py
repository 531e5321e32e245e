"""Pairs of real snorers, put side by side in simulated bedrooms. It needs pyroomacoustics."""

import csv
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyroomacoustics as pra
import soundfile as sf
from scipy import signal

import snorehmm
from metrics import bedside, clips
from metrics.clips import RATE

Separator = Callable[..., Mapping[str, Any]]

NAMES = ("ann", "bob")
TURN = 20 * RATE  # A sleeper keeps one position for this long.
TURNS = ("a", "a", "b", "b", "ab", "ab", "-", "a", "b", "ab", "b", "a")
# On Ann's table: a pair, 14 cm apart. On Bob's: one more.
MICROPHONES = np.array([[0.50, 0.35, 0.6], [0.64, 0.35, 0.6], [2.60, 0.35, 0.6]])
HEADS = np.array([[1.15, 0.45, 0.7], [1.95, 0.45, 0.7]])


class Bedroom(NamedTuple):
    voices: np.ndarray  # (sleepers, microphones, samples)
    noise: np.ndarray  # (microphones, samples)


def snorers(split: Path) -> Iterator[np.ndarray]:
    with (split / "bedside.tsv").open(encoding="utf-8") as table:
        for row in csv.DictReader(table, delimiter="\t"):
            if row["kind"] == "snoring":
                x, rate = clips.read(split / row["file"])
                x = signal.resample_poly(x[: int(float(row["end"] or len(x)) * rate)], 4000, rate)
                # All are cut to 2 kHz, or their recorders' bandwidths would tell them apart.
                yield signal.resample_poly(x - x.mean(), RATE, 4000)


def bedroom(pair: tuple[np.ndarray, ...], split: Path, rng: np.random.Generator) -> Bedroom:
    size, length = [rng.uniform(3.2, 4.5), rng.uniform(3, 4.5), 2.5], TURN * len(TURNS)
    absorption, order = pra.inverse_sabine(rng.uniform(0.2, 0.45), size)
    voices, window = np.zeros((2, 3, length + RATE)), signal.windows.tukey(TURN, 0.02)
    for who, x in enumerate(pair):
        dry = np.resize(bedside.at_level(x, rng.uniform(18, 26)), length)
        for turn in (t for t, snoring in enumerate(TURNS) if "ab"[who] in snoring):
            room = pra.ShoeBox(
                size, RATE, materials=pra.Material(absorption), max_order=min(order, 12)
            )
            room.add_source(HEADS[who] + rng.uniform(-1, 1, 3) * [0.2, 0.1, 0.05])
            room.add_microphone_array(MICROPHONES.T)
            room.compute_rir()
            part = dry[turn * TURN :][:TURN] * window * 10 ** (rng.uniform(-4, 4) / 20)
            part = signal.lfilter([1, 0, 0, rng.uniform(-0.5, 0.5)], [1], part)
            for microphone, (impulse,) in enumerate(room.rir):
                wet = signal.oaconvolve(part, impulse)
                voices[who, microphone, turn * TURN :][: len(wet)] += wet / 2
    rooms = sorted((split / "room").glob("*.flac"))
    noise = [clips.room_bed([rooms[0]], length + RATE, rng) for _ in MICROPHONES]
    return Bedroom(voices, np.array(noise))


def owner(room: Bedroom, start: float, end: float) -> int | None:
    """Who was at least 6 dB the louder in this stretch, if anyone."""
    power = (room.voices[:, [0, 2], int(start * RATE) : int(end * RATE)] ** 2).sum(axis=(1, 2))
    return int(power.argmax()) if power.max() > 4 * power.min() else None


def alone(room: Bedroom, who: int, microphone: int) -> list[Any]:
    x = room.voices[who, microphone] + room.noise[microphone]
    return list(snorehmm.segment(x.astype("f4"), sample_rate=RATE).snores)


def judged(
    room: Bedroom, nights: list[Any], counts: list[int], late: float = 0
) -> tuple[float, float]:
    """The share of snores given to the right sleeper, and the sleepers' mean count error."""
    found = [
        [(s.start + late * who, s.end + late * who) for s in n.snores] if n else []
        for who, n in enumerate(nights)
    ]
    owners = [(who, owner(room, *span)) for who in (0, 1) for span in found[who]]
    right = np.mean([who == true for who, true in owners if true is not None] or [0])
    return float(right), float(
        np.mean([abs(len(f) - n) / max(n, 1) for f, n in zip(found, counts, strict=True)])
    )


def score_bedroom(
    separate: Separator, room: Bedroom, folder: Path, rng: np.random.Generator
) -> dict[str, float]:
    def saved(name: str, x: np.ndarray) -> Path:
        sf.write(folder / f"{name}.wav", 3 * x.T, RATE, "FLOAT")
        return folder / f"{name}.wav"

    def in_order(result: Mapping[str, Any]) -> list[Any]:
        return [result[name] for name in NAMES]

    def either_way(result: Mapping[str, Any]) -> tuple[float, float]:
        nights = [*result.values(), None][:2]
        return max(judged(room, nights, counts), judged(room, nights[::-1], counts))

    # Bob's phone starts late, runs fast, and has its own gain and colour.
    late, gain = rng.uniform(2, 15), 10 ** (rng.uniform(-8, 8) / 20)

    def phones(mix: np.ndarray) -> dict[str, Path]:
        other = signal.resample_poly(signal.lfilter([1, 0, -0.4], [1], mix[2]), 10_001, 10_000)
        return {"ann": saved("ann", mix[0]), "bob": saved("bob", gain * other[int(late * RATE) :])}

    mix, solo = room.voices.sum(axis=0) + room.noise, [alone(room, who, 0) for who in (0, 1)]
    counts = [len(snores) for snores in solo]
    examples = {
        name: [(s.start + s.end) / 2 for s in solo[who][:3]] for who, name in enumerate(NAMES)
    }
    pairs = {
        "two": judged(
            room, in_order(separate(phones(mix))), [counts[0], len(alone(room, 1, 2))], late
        ),
        "stereo": either_way(separate(saved("stereo", mix[:2]))),
        "mono": judged(room, in_order(separate(saved("mono", mix[0]), examples=examples)), counts),
    }
    figures = {
        f"{mode}_{name}": v
        for mode, both in pairs.items()
        for name, v in zip(("right", "count_error"), both, strict=True)
    }
    lone = room.voices[1] + room.noise
    ann, bob = (len(night.snores) for night in in_order(separate(phones(lone))))
    split = [len(night.snores) for night in separate(saved("lone", lone[:2])).values()]
    return figures | {
        "two_blamed": ann / max(ann + bob, 1),
        "stereo_blamed": 1 - max(split) / max(sum(split), 1),
    }


def score_couples(separate: Separator, split: Path) -> dict[str, float]:
    rng, figures = np.random.default_rng(0), defaultdict(list)
    for number, pair in enumerate(combinations(snorers(split), 2)):
        room = bedroom(pair[:: 1 if number % 2 else -1], split, rng)
        with tempfile.TemporaryDirectory() as folder:
            for name, value in score_bedroom(separate, room, Path(folder), rng).items():
                figures[name].append(value)
    return {name: float(np.mean(values)) for name, values in figures.items()}
