"""Fitting a detector from the same labelled data as the HMM."""

from functools import partial
from typing import Any

import numpy as np

from snorehmm.core import checks
from snorehmm.core.errors import LabelError
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.executors import Dispatcher, Progress, workers
from snorehmm.core.runtime.stages import Chain, run
from snorehmm.core.runtime.threads import serial_blas
from snorehmm.core.segments import SNORE
from snorehmm.io.audio.conditioning import Conditioner
from snorehmm.io.labels.names import LabelMap
from snorehmm.methods.detectors.base import RATE, Detector, stacked
from snorehmm.training.data.checking import checked, timed_recordings
from snorehmm.training.data.folders import Data
from snorehmm.training.data.recordings import Labelled, class_names, seconds_by_label

_FEWEST_OF_EACH, _MOST_CASES = 5, 200_000


def fit_detector(
    kind: type[Detector],
    data: Data,
    unlabelled: str | None = None,
    label_map: LabelMap | None = None,
    seed: int = 0,
    executor: Any = None,
    progress: Progress = None,
) -> Detector:
    seed = checks.whole_number("seed", seed, 0, 2**32 - 1)
    with (
        timed_recordings(data, None, unlabelled, label_map, seed, progress) as pairs,
        workers(executor) as pool,
    ):
        found = class_names([recording for recording, _ in pairs], label_map)
        names = list(dict.fromkeys([*found, *filter(None, [unlabelled])]))
        recordings = checked(pairs, names, unlabelled, label_map)
        examples = partial(_examples, kind, names, -(-_MOST_CASES // len(recordings)))
        parts = list(Dispatcher(pool, progress).each("Reading", examples, recordings))
    features, labels = (np.concatenate(column) for column in zip(*parts, strict=True))
    snores = int(np.sum(labels == SNORE))
    if min(snores, len(labels) - snores) < _FEWEST_OF_EACH:
        raise LabelError(
            f"{kind._KIND!r} found {snores} cases labelled 'snore' and {len(labels) - snores} "
            f"others, and needs {_FEWEST_OF_EACH} of each. The labels have "
            f"{checks.quoted(names)}: label more, or see label_map= and unlabelled=."
        )
    with serial_blas:
        return kind._fitted(features, labels, seed)


def _examples(
    kind: type[Detector], names: list[str], most: int, recording: Labelled
) -> tuple[Array, Array]:
    """Each case that is at least half labelled, with the class that covers most of it."""
    if recording.order:
        raise LabelError(f"{recording.places[0]}: detectors need labels with times.")
    conditioner = Conditioner(RATE, recording.reader.name)
    with serial_blas:
        parts = run(Chain(conditioner, kind._cases()), recording.reader.blocks())
        spans, features = stacked(parts, kind._FEATURE_COUNT)
    recording.check_length(conditioner.seconds)
    seconds = seconds_by_label(recording.filled(conditioner.seconds), spans, names)
    kept = np.flatnonzero(seconds.sum(axis=1) > np.diff(spans)[:, 0] / 2)
    kept = kept[:: 1 + len(kept) // most]
    return features[kept], np.array(names, str)[seconds[kept].argmax(axis=1) if len(kept) else kept]
