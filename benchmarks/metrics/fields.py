"""What a researcher from another field gets from labelled files and no settings."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import snorehmm

TOLERANCE = 0.1


def held_out(
    groups: Sequence[Sequence[Path]], folds: int, **options: Any
) -> Iterator[tuple[Any, Any]]:
    """Each recording's labels, and what a model that never heard its group finds in it."""
    for fold in range(folds):
        data = [
            snorehmm.Recording(path, path.with_suffix(".txt"), subject=str(number))
            for number, group in enumerate(groups)
            for path in group
            if number % folds != fold
        ]
        model = snorehmm.train(data, **options)
        for path in (path for group in groups[fold::folds] for path in group):
            yield (
                snorehmm.read_labels(path.with_suffix(".txt")),
                snorehmm.segment(path, model=model),
            )


def middles(segments: Any, label: str) -> list[float]:
    return [(s.start + s.end) / 2 for s in segments if s.label == label]


def score_heart(folder: Path, options: dict[str, Any]) -> dict[str, float]:
    hits = total = 0
    confidences, rights = [], []
    patients = [sorted(patient.glob("*.flac")) for patient in sorted(folder.iterdir())]
    for marked, found in held_out(patients, 3, **options):
        inside = []
        for s in found:
            if under := [m.label for m in marked if m.start <= (s.start + s.end) / 2 <= m.end]:
                inside.append(s)
                confidences.append(s.confidence)
                rights.append(s.label in under)
        for label in ("S1", "S2"):
            truth, free = middles(marked, label), middles(inside, label)
            total += len(truth) + len(free)
            for time in truth:
                if (
                    free
                    and abs((nearest := min(free, key=lambda t: abs(t - time))) - time) <= TOLERANCE
                ):
                    free.remove(nearest)
                    hits += 1
    return {
        "heart_f1": 2 * hits / total,
        "heart_confidence_gap": float(abs(np.mean(confidences) - np.mean(rights))),
    }


def edits(a: Sequence[str], b: Sequence[str]) -> int:
    row = list(range(len(b) + 1))
    for i, x in enumerate(a):
        row, above = [i + 1], row
        for j, y in enumerate(b):
            row.append(min(above[j] + (x != y), above[j + 1] + 1, row[-1] + 1))
    return row[-1]


def score_finch(folder: Path, options: dict[str, Any]) -> dict[str, float]:
    wrong = total = 0
    songs = [[path] for path in sorted(folder.glob("*.flac"))]
    for marked, found in held_out(songs, 2, unlabelled="silence", **options):
        wrong += edits([s.label for s in marked], [s.label for s in found if s.label != "silence"])
        total += len(marked)
    return {"finch_error": wrong / total}
