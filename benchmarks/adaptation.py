"""What adapting to a sleeper gains: python benchmarks/adaptation.py CORPUS

The paper's network is fitted without a third of the training split's subjects. Each of their
snoring clips is then cut in two: the model adapts to one half and is scored on the other,
against model-labelled times.
"""

import sys
import tempfile
from pathlib import Path

from common import show

import snorehmm
from snorehmm import Clip, Recording, Segment, Segmentation
from snorehmm.rebuild import corpus as rebuild
from snorehmm.rebuild.recipes import paper_network
from snorehmm.segments import cropped, with_gaps_filled
from snorehmm.training.scenes import timed
from snorehmm.training.timing import RATE


def halves(clip):
    sound = timed({"snore": "breath"}, clip)
    length = len(sound.samples) / RATE
    spans = sorted(Segment(s.start, min(s.end, length), s.label or "") for s in sound.spans)
    labels = [s for s in with_gaps_filled(spans, 0, length, "silence") if s.label]
    return sound.samples, cropped(labels, 0, length / 2), cropped(labels, length / 2, length)


def main(corpus):
    clips = rebuild.clips(corpus, "train")
    held_out = set(sorted({clip.subject for clip in clips if clip.label == "snore"})[::3])
    with tempfile.TemporaryDirectory() as folder:
        heard = [clip for clip in clips if clip.subject not in held_out]
        scenes = snorehmm.mix_scenes(heard, folder, count=400, progress=False, **rebuild.MIXING)
        model = snorehmm.train(scenes, paper_network(60), progress=False)

    truths, results = [], {"not adapted": [], "from labels": [], "from its own output": []}
    for clip in (c for c in clips if c.subject in held_out and c.label == "snore"):
        samples, first, second = halves(Clip(clip.audio, "snore"))
        if not all(any(s.label == "snore" for s in half) for half in (first, second)):
            continue
        try:
            unsupervised = model.adapt(samples[: len(samples) // 2], sample_rate=RATE)
        except snorehmm.LabelError:  # It was sure of nothing.
            unsupervised = model
        models = model, model.adapt([Recording(samples, first, sample_rate=RATE)]), unsupervised
        truths.append(Segmentation(second))
        for found, version in zip(results.values(), models, strict=True):
            found.append(snorehmm.segment(samples, sample_rate=RATE, model=version))

    rows = [("", "snore time found", "specificity", "time F1")]
    for name, found in results.items():
        score = snorehmm.evaluate(truths, found, labelled_only=True).time["snore"]
        rows.append((name, *(f"{v:.2f}" for v in (score.sensitivity, score.specificity, score.f1))))
    show(f"{len(truths)} unheard sleepers", rows)


if __name__ == "__main__":
    main(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)
