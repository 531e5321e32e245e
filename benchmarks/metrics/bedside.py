"""Continuous sleep sound, and snoring as phones and bedrooms change it."""

import csv
import io
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import soundfile as sf
from scipy import signal

from metrics import clips
from metrics.clips import RATE, ROOM_RMS

Segmenter = Callable[[np.ndarray], Any]
# From dry snoring, room noise and the split's folder to what the recorder saves.
Condition = Callable[[np.ndarray, np.ndarray, Path], np.ndarray]

BLOCK = 800


def levels(x: np.ndarray) -> np.ndarray:
    return x[: len(x) // BLOCK * BLOCK].reshape(-1, BLOCK).std(axis=1)


def at_level(x: np.ndarray, db_over_room: float) -> np.ndarray:
    return x * ROOM_RMS * 10 ** (db_over_room / 20) / np.percentile(levels(x), 98)


def filtered(x: np.ndarray, hertz: Any, kind: str) -> np.ndarray:
    return signal.sosfilt(signal.butter(2, hertz, kind, fs=RATE, output="sos"), x)


def echoing(x: np.ndarray, seconds: float) -> np.ndarray:
    n = int(seconds * RATE)
    impulse = np.random.default_rng(0).standard_normal(n) * 10 ** (-3 * np.arange(n) / n)
    impulse /= np.linalg.norm(impulse)
    impulse[0] += 1
    return signal.fftconvolve(x, impulse / np.sqrt(2))[: len(x)]


def placements(x: np.ndarray, split: Path, number: int) -> Iterator[np.ndarray]:
    """As recorded, then from across a room: echoing, 15 dB over real room noise."""
    rooms = sorted((split / "room").glob("*.flac"))
    yield x
    bed = clips.room_bed([rooms[number % len(rooms)]], len(x), np.random.default_rng(number))
    yield at_level(echoing(x - x.mean(), 0.35), 15) + bed


def breath_share(x: np.ndarray, night: Any) -> float:
    """In plain breathing, the loudest sixth of the time can only be breath."""
    loudness = levels(filtered(x, [500, 6000], "band"))
    times = (np.flatnonzero(loudness > np.percentile(loudness, 100 * 5 / 6)) + 0.5) * BLOCK / RATE
    breaths = [s for s in night if s.label == "breath"]
    return float(np.mean([any(s.start <= t < s.end for s in breaths) for t in times]))


def rate_error(night: Any, truth: float) -> float:
    """No answer counts as wholly wrong."""
    values = night.breathing_rate().values
    known = [v for v in values if np.isfinite(v)]
    return min(1.0, abs(float(np.median(known)) / truth - 1)) if known else 1.0


def recordings(split: Path) -> Iterator[tuple[dict[str, str], np.ndarray]]:
    """Each row of bedside.tsv, with the samples that it describes."""
    with (split / "bedside.tsv").open(encoding="utf-8") as table:
        rows = list(csv.DictReader(table, delimiter="\t"))
    for row in rows:
        x, rate = clips.read(split / row["file"])
        yield row, signal.resample_poly(x[: int(float(row["end"] or len(x)) * rate)], RATE, rate)


def score_recordings(segment: Segmenter, split: Path) -> dict[str, float]:
    figures: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for number, (row, x) in enumerate(recordings(split)):
        for placed in placements(x, split, number):
            night, truth = segment(placed), int(row["snores"])
            if truth:
                found = {"count_error": abs(len(night.snores) - truth) / truth}
            else:
                found = {f"{row['kind']}_false_index": night.snore_index}
                found["breath_found"] = breath_share(x, night)
            if row["per_minute"]:
                found["rate_error"] = rate_error(night, float(row["per_minute"]))
            for name, value in found.items():
                figures[name][row["person"]].append(value)
    for number, clip in enumerate(sorted((split / "awake").glob("*.flac"))):
        for placed in placements(clips.read(clip)[0], split, number):
            figures["awake_false_index"][clip.stem.split("_")[1]].append(
                segment(placed).snore_index
            )
    return {
        name: float(np.mean([np.mean(values) for values in people.values()]))
        for name, people in sorted(figures.items())
    }


def suppressed(x: np.ndarray) -> np.ndarray:
    """Spectral subtraction, as a phone's noise reduction does it."""
    spectrum = signal.stft(x, nperseg=320)[2]
    power = np.abs(spectrum) ** 2 + 1e-20
    noise = np.median(power, axis=1, keepdims=True)
    return signal.istft(spectrum * np.clip(1 - 6 * noise / power, 0.05, 1), nperseg=320)[1]


def levelled(x: np.ndarray) -> np.ndarray:
    """Automatic gain: quick to fall, a second to recover."""
    peaks = levels(x)
    for i in range(1, len(peaks)):
        peaks[i] = max(peaks[i], 0.85 * peaks[i - 1])
    return x * 0.05 / np.interp(np.arange(len(x)), (np.arange(len(peaks)) + 0.5) * BLOCK, peaks)


def as_voice_note(x: np.ndarray) -> np.ndarray:
    file = io.BytesIO()
    sf.write(file, 10 * x, RATE, "OPUS", format="OGG", compression_level=0.99)
    file.seek(0)
    return sf.read(file)[0]


def talk(split: Path, n: int, db_over_room: float) -> np.ndarray:
    paths = sorted((split / "speech").glob("*.flac"))
    return np.resize(np.concatenate([at_level(clips.read(c)[0], db_over_room) for c in paths]), n)


CONDITIONS: dict[str, Condition] = {
    "plain": lambda x, room, _: x + room,
    "faint": lambda x, room, _: x * 10 ** (-17 / 20) + room,
    "muffled": lambda x, room, _: filtered(x, 400, "low") + room,
    "talk": lambda x, room, split: x + room + talk(split, len(x), 15),
    "denoised": lambda x, room, _: suppressed(x + room),
    "auto_gain": lambda x, room, _: levelled(x + room),
    "voice_note": lambda x, room, _: as_voice_note(x + room),
}


def score_conditions(segment: Segmenter, split: Path) -> dict[str, float]:
    """Event F1 on the timed clips, laid end to end 20 dB over room noise."""
    parts, truth = [np.zeros(10 * RATE)], []
    for clip in sorted((split / "timed").glob("*.flac")):
        x, start = clips.read(clip)[0], sum(map(len, parts)) / RATE
        truth += [(a + start, b + start) for a, b in clips.marked_snores(clip)]
        edges = signal.windows.tukey(len(x), 2 * BLOCK / len(x))
        parts += [at_level((x - x.mean()) * edges, 20), np.zeros(4 * RATE)]
    dry = np.concatenate(parts)
    room = clips.room_bed(
        sorted((split / "room").glob("*.flac")), len(dry), np.random.default_rng(0)
    )
    figures = {}
    for name, condition in CONDITIONS.items():
        found = [(s.start, s.end) for s in segment(condition(dry, room, split)).snores]
        figures[f"f1_{name}"] = 2 * clips.matches(truth, found) / (len(truth) + len(found))
    hard = [value for name, value in figures.items() if name != "f1_plain"]
    return figures | {"hard_f1": float(np.mean(hard)), "worst_f1": min(hard)}


def score(segment: Segmenter, split: Path) -> dict[str, float]:
    return score_recordings(segment, split) | score_conditions(segment, split)
