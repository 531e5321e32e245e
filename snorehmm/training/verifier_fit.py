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

_FEWEST = 10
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
    """Rows of cues, each followed by the number of the class that the labels give."""
    replay = partial(mono_blocks, recording.reader, parameters.features.sample_rate)
    with serial_blas:
        items = run(candidate_stage(parameters, Job(replay=replay), True), replay())
        decoded = [item for item in items if isinstance(item, Decoded)]
    chosen = [i for i, item in enumerate(decoded) if item.segment.label == parameters.target]
    spans = np.array([(decoded[i].segment.start, decoded[i].segment.end) for i in chosen]).reshape(
        -1, 2
    )
    seconds = seconds_by_label(recording.filled(1e9), spans, parameters.network.names)
    known, target = seconds.sum(axis=1), parameters.network.names.index(parameters.target)
    truths = np.where(seconds[:, target] > known / 3, target, seconds.argmax(axis=1))
    return [
        [*cues(decoded[i], decoded[max(0, i - _AROUND) : i + _AROUND], parameters.quiet), truth]
        for i, truth, labelled in zip(chosen, truths, known, strict=True)
        if labelled > decoded[i].segment.duration / 2
    ]


def fit_verifier(
    parameters: Parameters, held_out: Sequence[Labelled], workshop: Workshop
) -> Verifier | None:
    from sklearn.linear_model import LogisticRegression

    parts = workshop.each("Finding candidates", partial(_candidates, parameters), held_out)
    rows = np.array([row for part in parts for row in part], float).reshape(-1, len(CUES) + 1)
    truths = np.array(parameters.network.names)[rows[:, -1].astype(int)]
    is_right, rivals = truths == parameters.target, {}
    for name in parameters.network.names:
        if name != parameters.target and min(is_right.sum(), np.sum(truths == name)) >= _FEWEST:
            kept = is_right | (truths == name)
            fitted = LogisticRegression(max_iter=1000).fit(rows[kept, :-1], is_right[kept])
            rivals[name] = (*fitted.coef_[0].tolist(), float(fitted.intercept_[0]))
    if not rivals:
        warnings.warn(
            f"The held-out recordings gave {is_right.sum()} right and {np.sum(~is_right)} wrong "
            f"{parameters.target!r} segments. A verifier needs {_FEWEST} right ones and {_FEWEST} "
            f"of one other class, so the model has none.",
            SnoreHMMWarning,
            stacklevel=2,
        )
    return Verifier(rivals, 0.0) if rivals else None
