"""New classes from a few clips, and corrections that stick: python benchmarks/teaching.py CORPUS"""

import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import figures
import numpy as np
import soundfile
import soxr
from common import show
from figures import segmented
from metrics import clips, room
from metrics.clips import RATE
from sklearn.metrics import f1_score

import snorehmm
from snorehmm import Clip, FeatureSettings, Network, NetworkHMM, Recording, SoundClass, synthetic


def extending(dev):
    seconds = []

    def teach(examples):
        began = time.perf_counter()
        given = [Clip(path, name) for name, paths in examples.items() for path in paths]
        model = snorehmm.load_model().extended(given)
        seconds.append(time.perf_counter() - began)
        return partial(segmented, model=model)

    found = room.score_teaching(teach, dev) | {"seconds": seconds[0]}
    show("extended(), on 40 clips", [("", "found"), *((k, f"{v:.3f}") for k, v in found.items())])


def few_shot_f1(dev, settings, shots):
    """By frame, over each clip's louder half; one diagonal Gaussian a class."""
    folders = [*sorted((dev / "body").iterdir()), dev / "cough", dev / "speech", dev / "timed"]
    arrays, labels, is_training = [], [], []
    for folder in (f for f in folders if len(room.flacs(f)) > 15):
        for number, x in enumerate(room.in_room(room.flacs(folder), dev)):
            energy, values = (
                snorehmm.extract_features(x, sample_rate=RATE, features=own)[300:-300]
                for own in (None, settings)
            )
            arrays.append(values[energy[:, 0] > np.median(energy[:, 0])])
            labels.append(np.full(len(arrays[-1]), folder.name))
            is_training.append(number < shots)
    x, y = (
        [[a for a, own in zip(part, is_training, strict=True) if own == t] for t in (True, False)]
        for part in (arrays, labels)
    )
    shapes = dict.fromkeys([str(own[0]) for own in labels], SoundClass(1, 1, "diagonal"))
    found = NetworkHMM(Network(shapes)).fit(x[0], y[0]).predict(x[1])
    return f1_score(np.concatenate(y[1]), np.concatenate(found), average="macro")


def features(dev):
    settings = {"MFCCs": FeatureSettings(), "learned": FeatureSettings(learned=True)}
    rows = [(n, *(f"{few_shot_f1(dev, s, k):.2f}" for k in (3, 10))) for n, s in settings.items()]
    show("Frame F1 of a GMM-HMM", [("", "3 clips a class", "10 clips"), *rows])


def dismissed(samples, snores):
    """The default model, taught that these are other sounds."""
    mended = segmented(samples)
    for snore in snores:
        mended = mended.relabel(snore.start, snore.end, "other")
    return snorehmm.load_model().adapt([Recording(np.float32(samples), mended, sample_rate=RATE)])


def sticking(dev):
    """Real snores stand in for mistakes, which is the hard case: the rest are much like them."""
    stuck, kept = [], []
    for path in room.flacs(dev / "long"):
        samples = soxr.resample(*clips.read(path), RATE)
        snores = segmented(samples).snores
        for snore in snores[1:9:2]:
            after = segmented(samples, model=dismissed(samples, [snore])).snores
            stuck.append(not any(s.start < snore.start + snore.duration / 2 < s.end for s in after))
            kept.append(len(after) / (len(snores) - 1))
    rows = [("stuck", f"{sum(stuck)} of {len(stuck)}"), ("others kept", f"{np.mean(kept):.2f}")]
    show("One corrected snore", rows)


def long_night():
    with tempfile.TemporaryDirectory() as folder:
        path, part = Path(folder, "night.wav"), synthetic.night(600)[0]
        with soundfile.SoundFile(path, "w", RATE, 1, "PCM_16") as file:
            for _ in range(48):
                file.write(part)
        began = time.process_time()
        night, between = snorehmm.segment(path), time.process_time()
        for snore in night.snores[:: len(night.snores) // 5]:
            night = night.relabel(snore.start, snore.end, "other")
        corrected = time.process_time()
        snorehmm.load_model().adapt([(path, night)])
        seconds = between - began, time.process_time() - corrected
    show("Processor seconds for 8 h", [("segment", "adapt"), [f"{s:.1f}" for s in seconds]])


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", snorehmm.SnoreHMMWarning)
    for part in (extending, features, sticking):
        part(figures.dev_split(Path(sys.argv[1])))
    long_night()
