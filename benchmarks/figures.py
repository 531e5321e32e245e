"""The metrics' main figures for several models or settings, side by side."""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context

import numpy as np
from common import show
from metrics import bedside, clips
from metrics.clips import RATE

import snorehmm
from snorehmm import Segment, Segmentation
from snorehmm.recipes.manifest import manifest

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


def dev_split(corpus):
    """`corpus` is the folder that holds dev/, or that folder itself. It must be whole."""
    dev = corpus / "dev" if (corpus / "dev").is_dir() else corpus.resolve()
    needed = [
        "bedside.tsv",
        *(row.file.removeprefix("dev/") for row in manifest(dev.parent, "dev")),
    ]
    if missing := [name for name in needed if not (dev / name).is_file()]:
        sys.exit(
            f"{corpus} lacks {len(missing)} files of the dev split, such as {missing[0]}. "
            f"benchmarks/check_corpus.py says where each comes from."
        )
    return dev


def deciding(model, **settings):
    """The model, with these settings of its `Decision` changed."""
    whole = snorehmm.load_model(model)._parameters
    verifier = replace(whole.verifier, decision=replace(whole.verifier.decision, **settings))
    return snorehmm.Model(replace(whole, verifier=verifier), "changed")


def segmented(samples, rate=RATE, **options):
    if "delay" not in options:
        return snorehmm.segment(np.float32(samples), sample_rate=rate, threads=1, **options)
    stream = snorehmm.Stream(sample_rate=rate, **options)
    return Segmentation(stream.feed(np.float32(samples)) + stream.close())


def detector(**options):
    return lambda *sound: [(s.start, s.end) for s in segmented(*sound, **options).snores]


def figures(dev, options):
    """`options` are those of `snorehmm.segment`, or with a delay, of `snorehmm.Stream`."""
    found = bedside.score(partial(segmented, **options), dev)
    found["bedside_count_error"] = found.pop("count_error")
    return found | clips.score(detector(**options), dev)


def compare(title, dev, settings):
    """A row of figures for each named set of options."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        results = pool.map(partial(figures, dev), settings.values())
        rows = [
            (name, *(f"{found[k]:.{0 if 'index' in k or 'room' in k else 2}f}" for k in COLUMNS))
            for name, found in zip(settings, results, strict=True)
        ]
    show(title, [("", *COLUMNS.values()), *rows])


def marked(clip):
    return snorehmm.read_labels(clip.with_suffix(".txt"))


def night_mix(dev):
    """The mix of snoring and everyday sounds, and its marked snores."""
    samples, places = clips.build_night(dev)
    return samples, Segmentation(
        Segment(s.start + start, s.end + start, s.label)
        for clip, (start, _) in places
        if clip.parent.name == "timed"
        for s in marked(clip)
    )
