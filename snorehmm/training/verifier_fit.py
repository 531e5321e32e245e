"""Fitting the verifier on candidates from recordings that their model never heard."""

import warnings
from collections.abc import Sequence
from functools import partial

import numpy as np

from snorehmm.audio.mono import mono_blocks
from snorehmm.errors import InvalidValueError, SnoreHMMWarning
from snorehmm.model.decoding import candidate_stage
from snorehmm.model.method import Job
from snorehmm.model.parameters import Parameters
from snorehmm.model.recordings import Labelled, seconds_by_label
from snorehmm.model.verifier import CUES, Decoded, Verifier, cues
from snorehmm.support.stages import run
from snorehmm.support.threads import serial_blas
from snorehmm.training.reestimation import Workshop

THRESHOLD = 0.0
_FEWEST_OF_EACH = 10
# More segments than can lie within the verifier's reach on either side.
_AROUND = 200


def split(recordings: Sequence[Labelled]) -> tuple[list[Labelled], list[Labelled]]:
    """The recordings to fit on, and those of every third subject."""
    keys = [r.subject or number for number, r in enumerate(recordings)]
    subjects = list(dict.fromkeys(keys))
    if len(subjects) < 2:
        raise InvalidValueError("verify=True needs at least two subjects or recordings.")
    held_out = set(subjects[1::3])
    return (
        [r for r, key in zip(recordings, keys, strict=True) if key not in held_out],
        [r for r, key in zip(recordings, keys, strict=True) if key in held_out],
    )


def _candidates(parameters: Parameters, recording: Labelled) -> list[list[float]]:
    """Rows of cues, each followed by whether the labels agree."""
    replay = partial(mono_blocks, recording.reader, parameters.features.sample_rate)
    with serial_blas:
        items = run(candidate_stage(parameters, Job(replay=replay), True), replay())
        decoded = [item for item in items if isinstance(item, Decoded)]
    chosen = [i for i, item in enumerate(decoded) if item.segment.label == parameters.target]
    spans = np.array([(decoded[i].segment.start, decoded[i].segment.end) for i in chosen]).reshape(
        -1, 2
    )
    seconds = seconds_by_label(recording.filled(1e9), spans, parameters.network.names)
    target = seconds[:, parameters.network.names.index(parameters.target)]
    return [
        [
            *cues(decoded[i], decoded[max(0, i - _AROUND) : i + _AROUND], parameters.quiet),
            own > known / 3,
        ]
        for i, own, known in zip(chosen, target, seconds.sum(axis=1), strict=True)
        if known > decoded[i].segment.duration / 2
    ]


def fit_verifier(
    parameters: Parameters, held_out: Sequence[Labelled], workshop: Workshop
) -> Verifier | None:
    from sklearn.linear_model import LogisticRegression

    parts = workshop.each("Finding candidates", partial(_candidates, parameters), held_out)
    rows = np.array([row for part in parts for row in part], float).reshape(-1, len(CUES) + 1)
    right = int(rows[:, -1].sum())
    if min(right, len(rows) - right) < _FEWEST_OF_EACH:
        warnings.warn(
            f"The held-out recordings gave {right} right and {len(rows) - right} wrong "
            f"{parameters.target!r} segments. A verifier needs {_FEWEST_OF_EACH} of each, so the "
            f"model has none.",
            SnoreHMMWarning,
            stacklevel=2,
        )
        return None
    fitted = LogisticRegression(max_iter=1000).fit(rows[:, :-1], rows[:, -1])
    return Verifier(tuple(fitted.coef_[0].tolist()), float(fitted.intercept_[0]), THRESHOLD)
