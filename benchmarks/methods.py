"""The published methods on the same audio: python benchmarks/methods.py CORPUS"""

import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import figures
import numpy as np
from common import show

import snorehmm
from snorehmm.core.segments import cropped
from snorehmm.decoding.method import Method
from snorehmm.recipes.corpus import as_recorded, clips as clips_of

METHODS = ("duckitt", "dafna", "sun", "formant", "snorebox")
PAPER_FORMANTS = "196 (22)", "368 (82)", "591 (116)"


class AlwaysSnore(Method):
    """The answer to beat."""

    name, classes, _sample_rate = "always snore", ("snore",), 16_000

    def _stored(self):
        return {}, {}

    def _stage(self, job):
        return SimpleNamespace(push=lambda _: [], close=lambda: [snorehmm.Segment(0, 0, "snore")])


def comparison(dev):
    models = {"always snore": AlwaysSnore()} | {name: name for name in METHODS}
    figures.compare("Methods", dev, {name: {"model": m} for name, m in models.items()})


def _is_in(segments, times):
    return np.array([any(s.start <= time < s.end for s in segments) for time in times])


def _shares(truth, found):
    truth, found = np.concatenate(truth), np.concatenate(found)
    shares = np.mean(truth == found), found[truth].mean(), 1 - found[~truth].mean()
    return len(truth), *(f"{share:.1%}" for share in shares)


def sun_protocol(dev):
    """Frames of other sleepers, among snoring, breathing and silence."""
    truth, found = [], []
    for clip in sorted(dev.glob("timed/*.flac")):
        night = snorehmm.segment(clip, model="sun")
        times = np.arange(0.064, night.end, 0.064)
        truth.append(_is_in(figures.marked(clip), times))
        found.append(_is_in(night.snores, times))
    return _shares(truth, found)


def dafna_protocol(dev):
    """Its own events, of other sleepers. One that is half within a marked snore is a snore."""
    samples, marked = figures.night_mix(dev)
    night = figures.segmented(samples, model="dafna")
    events = [s for s in night if s.label != "silence"]
    truth = [_is_in(marked, np.linspace(s.start, s.end, 20)).mean() >= 0.5 for s in events]
    print(f"dafna's AUC over its own events: {snorehmm.roc(marked, night).auc:.2f}")
    return _shares([truth], [[s.label == "snore" for s in events]])


def snorebox_protocol(dev):
    """Seconds of the same sleepers: the training clips' second halves, fitted on their first."""
    whole = [as_recorded(c) for c in clips_of(dev.parent, "train") if c.label == "snore"]
    middles = [r.labels[-1].end / 2 for r in whole]
    halves = [
        replace(r, labels=cropped(r.labels, 0, t)) for r, t in zip(whole, middles, strict=True)
    ]
    detector, truth, found = snorehmm.train_detector("snorebox", halves), [], []
    for recording, middle in zip(whole, middles, strict=True):
        night = figures.segmented(recording.audio, model=detector)
        snores = [s for s in recording.labels if s.label == "snore"]
        for second in np.arange(middle, night.end - 1):
            times = second + np.arange(0.01, 1, 0.02)
            if _is_in(recording.labels, times).all():
                truth.append([_is_in(snores, times).mean() > 0.5])
                found.append([_is_in(night.snores, times).mean() > 0.5])
    return _shares(truth, found)


def protocols(dev):
    runs = {"dafna": dafna_protocol, "sun": sun_protocol, "snorebox": snorebox_protocol}
    rows = [(name, *run(dev)) for name, run in runs.items()]
    show("Each paper's protocol", [("", "cases", "accuracy", "sensitivity", "specificity"), *rows])


def formants(dev):
    paths = sorted(dev.glob("timed/*.flac"))
    hertz = np.concatenate(
        [snorehmm.formants(clip, figures.marked(clip)).frequencies for clip in paths]
    )
    ours = (f"{column.mean():.0f} ({column.std():.0f})" for column in hertz.T)
    rows = (
        ("", "F1", "F2", "F3"),
        (f"{len(hertz)} marked snores", *ours),
        ("Table II", *PAPER_FORMANTS),
    )
    show("Formants in Hz: mean (deviation)", rows)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for part in (comparison, protocols, formants):
        part(figures.dev_split(Path(sys.argv[1])))
