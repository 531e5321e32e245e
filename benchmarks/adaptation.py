"""What a few corrections teach the default model: python benchmarks/adaptation.py CORPUS

The recordings have counts but no times, so the corrections are model-labelled. For a sleeper who
only breathes, every snore found is corrected to breath. For a snorer, the truth is the model's
reading of the clean recording, and that is then made hard.
Up to ten events of the first half are corrected or confirmed; errors are counted in the second.
"""

import sys
import warnings
from pathlib import Path

import figures
import numpy as np
import soxr
from common import show
from figures import segmented
from metrics import bedside, clips
from metrics.clips import RATE

import snorehmm
from snorehmm import Recording, Segmentation
from snorehmm.results.evaluation.matching import Tolerance, matches

SHORTEST_SECONDS, MOST_CORRECTIONS, FAINT_DB = 45, 10, 3


def cases(dev):
    """Kind, samples and true snores."""
    for number, (row, x) in enumerate(bedside.recordings(dev)):
        if int(row["snores"]):
            # A slower copy makes the second half long enough, and no repeat of the first.
            x = np.concatenate([x, soxr.resample(x, RATE, 1.07 * RATE)])
            faint, truth = bedside.at_level(bedside.echoing(x, 0.35), FAINT_DB), segmented(x).snores
            for seed, room in enumerate(sorted(dev.glob("room/*.flac"))):
                bed = clips.room_bed([room], len(x), np.random.default_rng(seed))
                yield "snorers 3 dB over the room", faint + bed, truth
        elif len(x) >= SHORTEST_SECONDS * RATE:
            for placed in bedside.placements(x, dev, number):
                yield "breathers", placed, []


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
    default, found = snorehmm.load_model(), {}
    for kind, samples, truth in cases(dev):
        night = mended = segmented(samples)
        half = night.duration / 2
        edits = mistakes(truth, night, 0, half)
        right = truth or night.filter("breath")
        confirmed = [(s.start, s.end, s.label) for s in right if s.end < half]
        for edit in list(dict.fromkeys([*edits, *confirmed]))[:MOST_CORRECTIONS]:
            mended = mended.relabel(*edit)
        if not mended.checked:
            continue
        model = default.adapt([Recording(np.float32(samples), mended, sample_rate=RATE)])
        errors = [
            len(mistakes(truth, own, half, night.end))
            for own in (night, segmented(samples, model=model))
        ]
        found.setdefault(kind, []).append(
            (min(len(edits), MOST_CORRECTIONS), *errors, float(specificity(dev, model)))
        )
    rows = [
        (
            kind,
            len(own),
            *np.sum(own, axis=0)[:3].astype(int),
            f"{np.min(own, axis=0)[3]} to {np.max(own, axis=0)[3]}",
        )
        for kind, own in found.items()
    ]
    header = ("", "cases", "corrected", "errors before", "after", "night_specificity")
    show("Corrections", [header, ("not adapted", *[""] * 4, specificity(dev, default)), *rows])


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
