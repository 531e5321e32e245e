"""Validate a model on whole nights in the layout of PSG-Audio.

    python benchmarks/psg_audio.py FOLDER [--model NAME] [--channel Mic] [--plot agreement.png]

Anywhere under FOLDER, each night is ID.rml and its parts ID[001].edf, ID[002].edf and so on. A
scorer's "Snore" may span a whole run of snores, so epochs agree more fairly than events do. Our
pauses are scored against the obstructive, central and mixed apnoeas, and not against hypopnoeas.
"""

import argparse
import re
import sys
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import snorehmm

EPOCH_SECONDS = 30


def nights_in(folder):
    """For each name: its annotations, and its parts by number."""
    parts = {}
    for path in sorted(folder.rglob("*.edf")):
        if found := re.fullmatch(r"(.+)\[(\d+)\]", unquote(path.stem)):
            parts.setdefault(found[1], {})[int(found[2])] = path
    # The data set has each file of annotations twice. The cleaned one comes later, and counts.
    labels = {
        path.stem: path
        for path in sorted(folder.rglob("*.rml"), key=lambda p: "clean" in str(p).lower())
    }
    return {name: (labels.get(name), parts.get(name, {})) for name in sorted({*labels, *parts})}


def scored(labels, parts, **options):
    """The scorer's snores and apnoeas, and the model's result, over the time that both cover."""
    if labels is None or not parts:
        raise ValueError("it lacks its annotations or its sound.")
    if sorted(parts) != list(range(1, len(parts) + 1)):
        raise ValueError(f"a part is missing: it has {sorted(parts)}.")
    found = snorehmm.segment([parts[number] for number in sorted(parts)], **options)
    marked = snorehmm.read_labels(labels)
    if found.end < marked.end - min(EPOCH_SECONDS, 0.1 * marked.end):
        raise ValueError(
            f"a part is missing: the sound lasts {found.end:.0f} s of {marked.end:.0f}."
        )
    snores = [replace(s, label="snore") for s in marked if s.label.casefold() == "snore"]
    apnoeas = [
        replace(s, label="pause") for s in marked if re.search("apno?ea", s.label.casefold())
    ]
    seconds = max(marked.end, found.end)
    truth = snorehmm.Segmentation([*snores, *apnoeas], duration=seconds, classes=["snore", "pause"])
    return truth.crop(0, found.end), found


def snoring_share(night):
    """The percentage of epochs that a snore reaches into."""
    epochs = {
        n
        for s in night.snores
        for n in range(int(s.start // EPOCH_SECONDS), int(s.end // EPOCH_SECONDS) + 1)
    }
    return 100 * len(epochs) / -(-night.duration // EPOCH_SECONDS)


def validate(folder, plot=None, **options):
    truths, results = [], []
    for name, (labels, parts) in nights_in(folder).items():
        try:
            truth, found = scored(labels, parts, **options)
        except (ValueError, OSError) as error:
            print(f"{name} is left out: {error}", file=sys.stderr)
            continue
        truths.append(truth)
        results.append(found)
        print(f"{name}: {truth.snore_index:.0f} scored an hour, {found.snore_index:.0f} found")
    if not truths:
        sys.exit(f"{folder} holds no whole night.")
    scores = snorehmm.evaluate(truths, results)
    kappa = scores.kappa(EPOCH_SECONDS, label="snore")
    print(f"\n{scores}\n\nKappa of {EPOCH_SECONDS} s epochs: {kappa:.3f}")
    if len(truths) >= 3:
        indices = snorehmm.agreement(truths, results)
        shares = snorehmm.agreement(*(list(map(snoring_share, side)) for side in (truths, results)))
        print(f"\nSnore index\n{indices}\n\nPercent of epochs with snoring\n{shares}")
        counts = (
            [len(truth.filter("pause")) for truth in truths],
            [len(r.pauses()) for r in results],
        )
        print(f"\nPauses found, against apnoeas scored\n{snorehmm.agreement(*counts)}")
        if plot:
            indices.plot().figure.savefig(plot)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model", default="default")
    parser.add_argument("--channel", default="Mic", help='the room microphone; or "Tracheal"')
    parser.add_argument("--plot", type=Path, help="where to save the Bland-Altman plot")
    validate(**vars(parser.parse_args()))
