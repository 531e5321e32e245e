"""All six bundled models on the same audio: python benchmarks/methods.py CORPUS"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import trials
from common import seconds, show

import snorehmm
from snorehmm import Segment, Segmentation

PUBLISHED = {
    "default": "",
    "duckitt": "82 to 89% of snores",
    "dafna": "accuracy 98.2%, AUC 0.998",
    "sun": "99.6% of snore frames",
    "formant": "no classifier",
    "snorebox": "accuracy 88.2%",
}
PAPER_FORMANTS = "196 (22)", "368 (82)", "591 (116)"


def comparison(corpus):
    samples, rows = trials.night_mix(corpus, 0)[0], []
    for name, published in PUBLISHED.items():
        figures = trials.row(name, corpus, model=name)
        work = partial(snorehmm.segment, samples, sample_rate=trials.RATE, model=name, threads=1)
        rows.append(
            (*figures, f"{seconds(work) * 3600 * trials.RATE / len(samples):.1f}", published)
        )
    show("Methods", [("", *trials.FIGURES, "s per hour", "the paper, on its own data"), *rows])


def curves(corpus):
    samples, places = trials.night_mix(corpus, 0)
    truth = Segmentation(
        Segment(s.start + places[clip][0], s.end + places[clip][0], s.label)
        for clip in trials.files(corpus, "timed")
        for s in trials.marked(clip)
    )
    nights = {
        name: snorehmm.segment(samples, sample_rate=trials.RATE, model=name)
        for name in ("dafna", "formant")
    }
    show(
        "AUC over each detector's own events",
        [(k, f"{snorehmm.roc(truth, n).auc:.2f}") for k, n in nights.items()],
    )


def formants(corpus):
    clips = trials.files(corpus, "timed")
    hertz = np.concatenate(
        [snorehmm.formants(clip, trials.marked(clip)).frequencies for clip in clips]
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
    for part in (comparison, curves, formants):
        part(Path(sys.argv[1]))
