"""The corpus's own scoring scripts, score.py and score_bedside.py, which lie beside it."""

import csv
import importlib
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from unittest import mock

import numpy as np
from common import show
from scipy import signal

import snorehmm
from snorehmm import Segment, Segmentation
from snorehmm.decoding.bouts import Bouts

RATE = 16_000
COLUMNS = {
    "breathing_false_index": "false, asleep",
    "awake_false_index": "false, awake",
    "breath_found": "breath",
    "bedside_count_error": "count error",
    "rate_error": "rate error",
    "hard_f1": "hard F1",
    "worst_f1": "worst F1",
    "clip_event_f1": "event F1",
    "clip_time_f1": "time F1",
    "night_sensitivity": "sensitivity",
    "night_specificity": "specificity",
    "empty_room_snores": "empty room",
}


def scripts(corpus):
    sys.path.append(str(corpus.resolve().parent))
    return importlib.import_module("score"), importlib.import_module("score_bedside")


def segmented(samples, rate=RATE, in_bouts=True, **options):
    if not in_bouts:
        with mock.patch.object(Bouts, "lean"):
            return segmented(samples, rate, **options)
    if "delay" not in options:
        return snorehmm.segment(np.float32(samples), sample_rate=rate, threads=1, **options)
    stream = snorehmm.Stream(sample_rate=rate, **options)
    return Segmentation(stream.feed(np.float32(samples)) + stream.close())


def detector(**options):
    return lambda *sound: [(s.start, s.end) for s in segmented(*sound, **options).snores]


def figures(corpus, options):
    """`options` are those of `snorehmm.segment`, or with a delay, of `snorehmm.Stream`."""
    (clips, bedside), segment = scripts(corpus), partial(segmented, **options)
    found = bedside.score_recordings(segment, corpus / "dev")
    found["bedside_count_error"] = found.pop("count_error")
    found |= bedside.score_conditions(segment, corpus / "dev", bedside.CONDITIONS)
    return found | clips.score(detector(**options), corpus)


def compare(title, corpus, settings):
    """A row of figures for each named set of options."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        results = pool.map(partial(figures, corpus), settings.values())
        rows = [
            (name, *(f"{found[k]:.{0 if 'index' in k or 'room' in k else 2}f}" for k in COLUMNS))
            for name, found in zip(settings, results, strict=True)
        ]
    show(title, [("", *COLUMNS.values()), *rows])


def bedside_recordings(corpus):
    """Each row of bedside.tsv, with the samples that it describes."""
    with (corpus / "dev/bedside.tsv").open(encoding="utf-8") as table:
        rows = list(csv.DictReader(table, delimiter="\t"))
    for row in rows:
        x, rate = scripts(corpus)[0].read(corpus / "dev" / row["file"])
        yield row, signal.resample_poly(x[: int(float(row["end"] or len(x)) * rate)], RATE, rate)


def marked(clip):
    return snorehmm.read_labels(clip.with_suffix(".txt"))


def night_mix(corpus):
    """score.py's mix of snoring and everyday sounds, and its marked snores."""
    samples, places = scripts(corpus)[0].build_night(corpus / "dev")
    return samples, Segmentation(
        Segment(s.start + start, s.end + start, s.label)
        for clip, (start, _) in places
        if clip.parent.name == "timed"
        for s in marked(clip)
    )
