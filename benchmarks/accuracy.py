"""Accuracy of the default model on a corpus's dev split: python benchmarks/accuracy.py CORPUS"""

import argparse
import tempfile
from dataclasses import replace
from itertools import product
from pathlib import Path

import figures
import numpy as np
from common import show
from metrics import bedside, clips

import snorehmm
from snorehmm.recipes.corpus import scenes
from snorehmm.results.evaluation.matching import Tolerance, matches
from snorehmm.training.data.recordings import seconds_by_label

# Table 3 of Duckitt et al. (2006): three sleepers heard and three others tested.
PAPER = {
    "silence": (48.7, 9.3, 14.4, 25.3, 2.2),
    "snore": (4.4, 82.2, 11.9, 1.1, 0.2),
    "breath": (18.3, 7.5, 42.3, 29.8, 1.9),
    "duvet": (30.4, 8.6, 15.2, 41.3, 4.3),
    "other": (20.0, 35.0, 13.8, 18.5, 12.3),
}


def confusion(dev, model):
    with tempfile.TemporaryDirectory() as folder:
        mixed = scenes(dev.parent, "dev", Path(folder), 150)
        results = [snorehmm.segment(scene.audio, model=model) for scene in mixed]
    labels = [snorehmm.Segmentation(scene.labels) for scene in mixed]
    table = snorehmm.evaluate(labels, results, labelled_only=True).confusion_by_time
    rows = [
        (
            a,
            *(
                f"{100 * table[a, b] / sum(table[a, c] for c in PAPER):.0f} ({p:.0f})"
                for b, p in zip(PAPER, paper, strict=True)
            ),
        )
        for a, paper in PAPER.items()
    ]
    title = "% of time in model-labelled mixtures (in brackets the paper's Table 3, on other data)"
    show(title, [("", *PAPER), *rows])

    cases = []
    for truth, result in zip(labels, results, strict=True):
        spans = np.array([(s.start, s.end) for s in result])
        for s, seconds in zip(result, seconds_by_label(truth, spans, result.classes), strict=True):
            if seconds.sum() > s.duration / 2:
                cases.append((s.label, s.confidence, result.classes[seconds.argmax()] == s.label))
    reliability("snores in those mixtures", [c[1:] for c in cases if c[0] == "snore"])
    reliability("other segments in those mixtures", [c[1:] for c in cases if c[0] != "snore"])


def reliability(title, cases):
    """`cases` are pairs of a confidence and whether the label was right."""
    cases = np.array(cases)
    bins = np.digitize(cases[:, 0], [0.7, 0.9])
    rows = [
        (name, np.sum(bins == i), *(f"{mean:.2f}" for mean in cases[bins == i].mean(axis=0)))
        for i, name in enumerate(("under 0.7", "0.7 to 0.9", "over 0.9"))
        if i in bins
    ]
    show(f"Calibration: {title}", [("confidence", "segments", "mean", "share right"), *rows])


def calibration(dev, model):
    """How often a reported snore in the night mix is a marked one, by its confidence."""
    samples, truth = figures.night_mix(dev)
    found = figures.segmented(samples, model=model).snores
    partners = matches(truth, found, Tolerance())
    cases = [(s.confidence, partner >= 0) for s, partner in zip(found, partners, strict=True)]
    reliability("snores in the night mix, against the marked ones", cases)


def faint_snorers(dev, model):
    """The bedside snorers, echoing, ever nearer to the level of each room."""
    levels = (12, 9, 6, 3)
    settings = {
        "as it is": {"model": model},
        "no bouts": {"model": figures.deciding(model, bouts=None)},
        "sensitivity=0.7": {"model": model, "sensitivity": 0.7},
    }
    shares = {name: {level: [] for level in levels} for name in settings}
    for row, samples in bedside.recordings(dev):
        for room, level in product(sorted(dev.glob("room/*.flac")), levels):
            if int(row["snores"]):
                bed = clips.room_bed([room], len(samples), np.random.default_rng(0))
                far = bedside.at_level(bedside.echoing(samples - samples.mean(), 0.35), level) + bed
                for name, by_level in shares.items():
                    found = figures.segmented(far, **settings[name]).snores
                    by_level[level].append(len(found) / int(row["snores"]))
    rows = [("", *(f"{level} dB" for level in levels))]
    rows += [(s, *(f"{np.mean(found):.2f}" for found in shares[s].values())) for s in shares]
    show("Snores found over snores counted, by their level over the room", rows)


def ablation(dev, model):
    """Parts are switched off in the fitted model; nothing is fitted again."""
    whole = snorehmm.load_model(model)._parameters
    free = snorehmm.Network(
        {name: replace(shape, min_seconds=0) for name, shape in whole.network.classes.items()},
        entry_penalty=0,
    )
    deaf, idle = replace(whole.weights, mixtures=0), replace(whole.cycle, penalty=0)
    variants = {
        "everything": whole,
        "no verifier": replace(whole, verifier=None),
        "no Gaussians": replace(whole, weights=deaf),
        "no breathing cycle": replace(whole, cycle=idle),
        "no cycle, durations or penalty": replace(whole, cycle=idle, network=free),
    }
    settings = {name: {"model": snorehmm.Model(v, name)} for name, v in variants.items()}
    for name, off in (("bouts", None), ("rival_weights", {}), ("threshold", 0), ("fallback", None)):
        settings[f"no {name.replace('_', ' ')}"] = {"model": figures.deciding(model, **{name: off})}
    settings |= {f"sensitivity={s}": {"model": model, "sensitivity": s} for s in (0.3, 0.7)}
    figures.compare("Ablation and sensitivity", dev, settings)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--model", default="default")
    parser.add_argument("--quick", action="store_true", help="only the model's own row")
    options = parser.parse_args()
    split = figures.dev_split(options.corpus)
    if options.quick:
        figures.compare("Accuracy", split, {options.model: {"model": options.model}})
    else:
        for part in (ablation, faint_snorers, confusion, calibration):
            part(split, options.model)
