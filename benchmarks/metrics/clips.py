"""Snore events in timed clips and in one long mix, counts, and an empty room."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
import soundfile as sf

from snorehmm.recipes.manifest import manifest

Span = tuple[float, float]
Detector = Callable[[np.ndarray, int], list[Span]]

RATE = 16_000
ROOM_RMS = 1e-3
DISTRACTORS = ("other", "speech", "music", "duvet", "breath")


def read(path: Path) -> tuple[np.ndarray, int]:
    return sf.read(path, dtype="float32")


def marked_snores(clip: Path) -> list[Span]:
    lines = clip.with_suffix(".txt").read_text().splitlines()
    return [(float(a), float(b)) for a, b, _ in (line.split("\t") for line in lines)]


def overlap(a: Span, b: Span) -> float:
    return max(0.0, min(a[1], b[1]) - max(a[0], b[0]))


def matches(truth: list[Span], found: list[Span]) -> int:
    """Count one-to-one pairs that share at least half of the shorter span."""
    free = list(found)
    for span in truth:
        fits = [f for f in free if overlap(span, f) >= min(span[1] - span[0], f[1] - f[0]) / 2]
        if fits:
            free.remove(max(fits, key=lambda f: overlap(span, f)))
    return len(found) - len(free)


def room_bed(rooms: list[Path], n: int, rng: np.random.Generator) -> np.ndarray:
    """Real room noise without loop seams: cross-faded random pieces, one room after another."""
    piece = 2 * RATE
    fade = np.sin(np.pi * (np.arange(piece) + 0.5) / piece).astype(np.float32)
    sources = [x * ROOM_RMS / x.std() for x, _ in map(read, rooms)]
    bed = np.zeros(n + 2 * piece, np.float32)
    for at in range(0, n + piece, piece // 2):
        source = sources[min(at * len(sources) // n, len(sources) - 1)]
        start = rng.integers(len(source) - piece)
        bed[at : at + piece] += fade * source[start : start + piece]
    return bed[piece // 2 : piece // 2 + n]


def build_night(split: Path) -> tuple[np.ndarray, list[tuple[Path, Span]]]:
    """Shuffle the timed snoring clips and all distractors into one room, 10-35 dB above it."""
    rng = np.random.default_rng(0)
    clips = [c for kind in ("timed", *DISTRACTORS) for c in sorted((split / kind).glob("*.flac"))]
    placed, parts = [], [np.zeros(5 * RATE, np.float32)]
    for index in rng.permutation(len(clips)):
        x, _ = read(clips[index])
        x = x - x.mean()
        level = np.percentile(x[: len(x) // 800 * 800].reshape(-1, 800).std(axis=1), 98)
        edge = np.minimum(1, np.minimum(np.arange(len(x)), np.arange(len(x))[::-1]) / 800)
        start = sum(map(len, parts)) / RATE
        placed.append((clips[index], (start, start + len(x) / RATE)))
        parts.append(x * edge * ROOM_RMS * 10 ** (rng.uniform(10, 35) / 20) / max(level, 1e-5))
        parts.append(np.zeros(int(rng.uniform(2, 5) * RATE)))
    night = np.concatenate(parts).astype(np.float32)
    night += room_bed(sorted((split / "room").glob("*.flac")), len(night), rng)
    return np.clip(night, -1, 1), placed


def score_clips(detect: Detector, split: Path, gain: float = 1.0) -> dict[str, float]:
    total: Counter[str] = Counter()
    for clip in sorted((split / "timed").glob("*.flac")):
        x, rate = read(clip)
        truth, found = marked_snores(clip), detect(x * np.float32(gain), rate)
        total.update(
            hits=matches(truth, found),
            truth=len(truth),
            found=len(found),
            shared=sum(overlap(t, f) for t in truth for f in found),
            seconds=sum(b - a for a, b in truth + found),
        )
    return {
        "clip_recall": total["hits"] / total["truth"],
        "clip_precision": total["hits"] / max(total["found"], 1),
        "clip_event_f1": 2 * total["hits"] / (total["truth"] + total["found"]),
        "clip_time_f1": 2 * total["shared"] / total["seconds"],
    }


def score_night(detect: Detector, split: Path) -> dict[str, float]:
    night, placed = build_night(split)
    found = detect(night, RATE)
    truth, clean = [], []
    for clip, span in placed:
        if clip.parent.name == "timed":
            truth += [(a + span[0], b + span[0]) for a, b in marked_snores(clip)]
        else:
            clean.append(not any(overlap(span, f) for f in found))
    sensitivity, specificity = matches(truth, found) / len(truth), float(np.mean(clean))
    return {
        "night_sensitivity": sensitivity,
        "night_specificity": specificity,
        "night_balanced": (sensitivity + specificity) / 2,
    }


def score(detect: Detector, split: Path) -> dict[str, float]:
    counts = {
        split / Path(row.file).relative_to("dev"): int(row.snores)
        for row in manifest(split.parent, "dev")
        if row.snores
    }
    miscounted = sum(abs(len(detect(*read(path))) - n) for path, n in counts.items())
    empty = room_bed(sorted((split / "room").glob("*.flac")), 600 * RATE, np.random.default_rng(1))
    return {
        **score_clips(detect, split),
        "quiet_event_f1": score_clips(detect, split, gain=0.03)["clip_event_f1"],
        **score_night(detect, split),
        "count_error": miscounted / sum(counts.values()),
        "empty_room_snores": len(detect(empty, RATE)),
    }
