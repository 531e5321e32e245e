"""NetworkHMM beside hmmlearn's GMMHMM on the same labelled arrays: python estimator.py CORPUS

The arrays are the features of the training split's snoring clips, with model-labelled frames. A
third of the sleepers is held out. Each library runs in a process of its own, on one thread.
"""

import logging
import os
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
from common import in_new_process, show

import snorehmm

STATES, MIXTURES, PASSES = {"snore": 3, "breath": 1, "silence": 1}, 4, 10
RUN = "sys.path.append(sys.argv[1]); import estimator; estimator.run(*sys.argv[2:])"


def write_arrays(corpus, path):
    from snorehmm.recipes.corpus import as_recorded, clips

    sleepers, arrays = {}, {}
    for number, clip in enumerate(c for c in clips(corpus, "train") if c.label == "snore"):
        recording = as_recorded(clip)
        features = snorehmm.extract_features(recording.audio, sample_rate=recording.sample_rate)
        labels = np.full(len(features), -1)
        for s in recording.labels:
            if s.label in STATES:
                labels[round(100 * s.start) : round(100 * s.end)] = list(STATES).index(s.label)
        part = "test" if sleepers.setdefault(clip.subject, len(sleepers)) % 3 == 0 else "train"
        arrays[f"{part}{number}"] = np.column_stack([labels, features])
    np.savez(path, **arrays)


def ours(arrays, labels):
    shapes = {name: snorehmm.SoundClass(count, MIXTURES) for name, count in STATES.items()}
    return snorehmm.NetworkHMM(snorehmm.Network(shapes), passes=PASSES).fit(arrays, labels).predict


def theirs(arrays, labels):
    """It cannot learn from labels, so each class is fitted on its own runs, and they are joined."""
    from hmmlearn.hmm import GMMHMM

    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    units = np.repeat(np.arange(len(STATES)), list(STATES.values()))
    whole, parts = GMMHMM(len(units), MIXTURES, covariance_type="full"), []
    whole.startprob_, whole.transmat_ = (
        np.full(len(units), 1 / len(units)),
        np.zeros((len(units),) * 2),
    )
    for unit, count in enumerate(STATES.values()):
        runs = [
            x[a:b]
            for x, y in zip(arrays, labels, strict=True)
            for a, b in pairwise(np.flatnonzero(np.diff(y, prepend=-2, append=-2)))
            if y[a] == unit and b - a >= count
        ]
        hmm = GMMHMM(count, MIXTURES, covariance_type="full", n_iter=PASSES, tol=-np.inf)
        hmm.set_params(init_params="mcw", params="tmcw", random_state=0)
        hmm.startprob_, moves = np.eye(count)[0], np.eye(count) + 0.03 * np.eye(count, k=1)
        hmm.transmat_ = moves / moves.sum(axis=1, keepdims=True)
        parts.append(hmm.fit(np.vstack(runs), [len(run) for run in runs]))
        own, leaving = np.flatnonzero(units == unit), count * len(runs) / sum(map(len, runs))
        whole.transmat_[np.ix_(own, own)] = hmm.transmat_
        firsts = [units.tolist().index(u) for u in range(len(STATES)) if u != unit or count > 1]
        whole.transmat_[own[-1]] *= 1 - leaving
        whole.transmat_[own[-1], firsts] += leaving / len(firsts)
    for name in ("weights_", "means_", "covars_"):
        setattr(whole, name, np.concatenate([getattr(part, name) for part in parts]))
    return lambda tests: [units[whole.predict(x)] for x in tests]


def run(library, path):
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    with np.load(path) as file:
        train, test = ([file[k] for k in file if k.startswith(part)] for part in ("train", "test"))
    fit = {"NetworkHMM": ours, "GMMHMM": theirs}[library]
    import sklearn.cluster  # noqa: F401 (both need it, so it is not timed)

    began = time.perf_counter()
    predict = fit([x[:, 1:] for x in train], [x[:, 0].astype(int) for x in train])
    fitted = time.perf_counter()
    found, truth = np.concatenate(predict([x[:, 1:] for x in test])), np.vstack(test)[:, 0]
    figures = np.mean((found == truth)[truth >= 0]), fitted - began, time.perf_counter() - fitted
    np.save(Path(path).with_name(library), [*figures, sum(map(len, train)), len(truth)])


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    rows = [("", "frames right", "fitting", "predicting", "peak memory")]
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        write_arrays(Path(sys.argv[1]), arrays := Path(folder, "arrays.npz"))
        for name in ("NetworkHMM", "NetworkHMM", "GMMHMM"):  # The first may have to compile.
            _, peak = in_new_process(
                RUN, Path(__file__).parent, name, arrays, environment=one_thread
            )
            right, fitting, predicting, *frames = np.load(Path(folder, f"{name}.npy"))
            rows.append(
                (name, f"{right:.1%}", f"{fitting:.1f} s", f"{predicting:.2f} s", f"{peak:.0f} MB")
            )
    show("{:,.0f} frames to fit and {:,.0f} to predict".format(*frames), [rows[0], *rows[2:]])
