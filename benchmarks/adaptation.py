"""What a few corrections teach the default model: python benchmarks/adaptation.py CORPUS

The recordings have counts but no times, so the corrections are model-labelled. For a sleeper who
only breathes, every snore found is corrected to breath. For a snorer, the truth is the model's
reading of the clean recording, where its count is within one, and that is then made hard.
Up to ten events of the first half are corrected or confirmed; errors are counted in the second.
"""

import sys
import warnings
from pathlib import Path

import figures
import numpy as np
from common import show
from figures import segmented
from metrics import bedside, clips
from metrics.clips import RATE

import snorehmm
from snorehmm import Recording, Segmentation
from snorehmm.results.evaluation.matching import Tolerance, matches

SHORTEST_SECONDS, MOST_CORRECTIONS, FAINT_DB = 45, 10, 3


def cases(dev):
    """Name, samples and true snores."""
    for number, (row, x) in enumerate(bedside.recordings(dev)):
        truth = list(segmented(x).snores) if int(row["snores"]) else []
        if len(x) < SHORTEST_SECONDS * RATE or abs(len(truth) - int(row["snores"])) > 1:
            continue
        name, (near, far) = Path(row["file"]).stem, bedside.placements(x, dev, number)
        yield f"{name}, across a room", far, truth
        if truth:
            room = clips.room_bed(sorted(dev.glob("room/*.flac")), len(x), np.random.default_rng(0))
            yield (
                f"{name}, faint",
                bedside.at_level(bedside.echoing(x, 0.35), FAINT_DB) + room,
                truth,
            )
        else:
            yield f"{name}, as recorded", near, truth


def mistakes(truth, night, start, end):
    """The corrections that this stretch needs."""
    found = list(night.snores)
    partners = matches(truth, found, Tolerance())
    false = [(s, "breath") for s, p in zip(found, partners, strict=True) if p < 0]
    missed = [(s, "snore") for i, s in enumerate(truth) if i not in partners]
    return sorted((s.start, s.end, to) for s, to in false + missed if start <= s.start < end)


def specificity(dev, model):
    found = clips.score_night(figures.detector(model=model), dev)
    return f"{found['night_specificity']:.3f}"


def corrections(dev):
    default, rows = snorehmm.load_model(), []
    for name, samples, truth in cases(dev):
        night = mended = segmented(samples)
        half = night.duration / 2
        edits = mistakes(truth, night, 0, half)[:MOST_CORRECTIONS]
        before = len(mistakes(truth, night, half, night.end))
        if not edits:
            rows.append((name, 0, before, "", ""))
            continue
        right = [(s.start, s.end, "snore") for s in truth if s.end < half]
        for edit in [*edits, *(r for r in right if r not in edits)][:MOST_CORRECTIONS]:
            mended = mended.relabel(*edit)
        model = default.adapt([Recording(np.float32(samples), mended, sample_rate=RATE)])
        after = len(mistakes(truth, segmented(samples, model=model), half, night.end))
        rows.append((name, len(edits), before, after, specificity(dev, model)))
    header = ("", "corrected", "errors before", "after", "night_specificity")
    show("Corrections", [header, ("not adapted", "", "", "", specificity(dev, default)), *rows])


def marks_alone(dev):
    """Labels that mark only the snores must not make everything a snore."""
    default, rows = snorehmm.load_model(), []
    for path in sorted((dev / "long").glob("*.flac")):
        with warnings.catch_warnings(action="ignore", category=snorehmm.SnoreHMMWarning):
            model = default.adapt([(path, Segmentation(snorehmm.segment(path).snores))])
        rows.append((path.stem, specificity(dev, model)))
    show("Adapted to snore marks alone", [("", "night_specificity"), *rows])


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for part in (corrections, marks_alone):
        part(figures.dev_split(Path(sys.argv[1])))
