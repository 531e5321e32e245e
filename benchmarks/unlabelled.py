"""What unlabelled recordings add to three patients: python benchmarks/unlabelled.py FIELDS"""

import sys
import warnings
from pathlib import Path

import numpy as np
from common import show

import snorehmm

CYCLE = ["S1", "systole", "S2", "diastole"]
FEATURES = snorehmm.FeatureSettings(sample_rate=2000, window_seconds=0.04, filters=12, cepstra=6)
NETWORK = snorehmm.Network(
    dict.fromkeys(CYCLE, snorehmm.SoundClass(3, 1)),
    transitions={name: [after] for name, after in zip(CYCLE, CYCLE[1:] + CYCLE[:1], strict=True)},
    entry_penalty=0,
)
DRAWS, LABELLED, UNLABELLED = 5, 3, 28


def frames(path):
    values = snorehmm.extract_features(path, features=FEATURES)
    labels, middles = np.full(len(values), None), 0.02 + 0.01 * np.arange(len(values))
    for s in snorehmm.read_labels(path.with_suffix(".txt")):
        labels[(s.start <= middles) & (middles < s.end)] = s.label
    return values, labels


def joined(patients):
    return map(list, zip(*(pair for patient in patients for pair in patient), strict=True))


def main(folder):
    patients = [
        list(map(frames, sorted(p.glob("*.flac")))) for p in sorted((folder / "heart").iterdir())
    ]
    rows = []
    for draw in range(DRAWS):
        order = [patients[at] for at in np.random.default_rng(draw).permutation(len(patients))]
        X, y = joined(order[:LABELLED])
        more, known = joined(order[LABELLED : LABELLED + UNLABELLED])
        test = list(joined(order[LABELLED + UNLABELLED :]))
        fits = (X, y), (X + more, y + [None] * len(more)), (X + more, y + known)
        rows.append([snorehmm.NetworkHMM(NETWORK, passes=5).fit(*fit).score(*test) for fit in fits])
    names = (
        f"{LABELLED} labelled patients",
        f"and {UNLABELLED} unlabelled",
        "and those labelled too",
    )
    cells = [
        (n, f"{np.mean(v):.1%}", f"{min(v):.1%} to {max(v):.1%}")
        for n, v in zip(names, np.transpose(rows), strict=True)
    ]
    show(f"Frames right for other patients, over {DRAWS} draws", cells)


if __name__ == "__main__":
    warnings.simplefilter("ignore", snorehmm.SnoreHMMWarning)
    main(Path(sys.argv[1]))
