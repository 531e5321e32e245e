"""Adding examples to a model's few-shot classifier, and fitting it again."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from snorehmm.core.errors import SnoreHMMWarning
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.threads import serial_blas
from snorehmm.features.convnet.layers import Affine
from snorehmm.features.encoder import BACKGROUND_STEP, Encoder, pretrained
from snorehmm.model.few_shot import Examples, FewShotClassifier
from snorehmm.model.parameters import Parameters
from snorehmm.model.scorers.context import ContextNet
from snorehmm.training.adapting.sounds import Sound
from snorehmm.training.softmax import SoftmaxProblem

# The precision of the Gaussian prior on each coefficient. A background sound has the weight 1.
_PRECISION = 100.0
# The weight of one clip or marked sound, over all its uses. A class weighs no more than
# `_MOST_SOURCES` of them, so that a large one does not take every sound.
_SOURCE_WEIGHT, _MOST_SOURCES = 50.0, 8
# A checked sound starts light, so that it changes little else. Its weight is then doubled, up to
# so many times, until it wins by this many nats.
_CHECKED_WEIGHT, _DOUBLINGS, _LEAD = 8.0, 10, 0.5
# Embeddings within this mean squared distance are of one sound.
_SAME_SOUND = 0.01
_MOST_CONFIRMED = 2000
_NEVER = -1e4


class Example(NamedTuple):
    sound: Sound
    weight: float
    is_confirmed: bool
    is_checked: bool = False


def encoder_for(parameters: Parameters) -> Encoder:
    """The model's own encoder, or the bundled one, which shares the model's net if it can."""
    if parameters.few_shot:
        return parameters.few_shot.encoder
    bundled, context = pretrained().encoder, parameters.context
    if isinstance(context, ContextNet) and context.net.digest == bundled.net.digest:
        return replace(bundled, net=context.net)
    return bundled


def checked_examples(sounds: Sequence[Sound]) -> list[Example]:
    return [Example(sound, _CHECKED_WEIGHT, sound.found == sound.truth, True) for sound in sounds]


def labelled_examples(
    sounds: Sequence[Sound], sources: Mapping[str, int] | None, unchanged: Sequence[str] = ()
) -> list[Example]:
    """`sources` counts each class's clips, if the sounds are their uses in scenes.

    Sounds of the `unchanged` classes only show what the other classes are not.
    """
    sources = Counter(sound.truth for sound in sounds) if sources is None else sources
    # Slivers say little about a class.
    seconds, totals = [min(sound.end - sound.start, 1.0) for sound in sounds], Counter[str]()
    for sound, own in zip(sounds, seconds, strict=True):
        totals[sound.truth] += own  # type: ignore[assignment]
    return [
        Example(sound, 1.0, True)
        if sound.found == sound.truth or sound.truth in unchanged
        else Example(
            sound,
            _SOURCE_WEIGHT * min(sources[sound.truth], _MOST_SOURCES) * own / totals[sound.truth],
            False,
        )
        for sound, own in zip(sounds, seconds, strict=True)
    ]


def taught(parameters: Parameters, new: Sequence[Example], may_replace_target: bool) -> Parameters:
    """The model, with the `new` examples added. If none is a mistake, no classifier is made."""
    old = parameters.few_shot
    if not new or (old is None and all(example.is_confirmed for example in new)):
        return parameters
    sounds, weights, is_confirmed, is_checked = zip(*new, strict=True)
    classes = tuple(dict.fromkeys([*(old.classes if old else ()), *(s.truth for s in sounds)]))
    overriding = [s.truth for s in sounds if may_replace_target and s.found == parameters.target]
    examples = Examples(
        np.array([sound.embedding for sound in sounds], np.float16),
        np.array([classes.index(sound.truth) for sound in sounds]),
        *map(np.array, (weights, is_confirmed, is_checked)),
    )
    background = old.background if old else pretrained().background
    with serial_blas:
        examples = _thinned(_joined(old.examples, examples) if old else examples)
        examples, regression = _fitted(background, examples, len(classes))
    overriding = list(dict.fromkeys([*(old.overriding if old else ()), *overriding]))
    classifier = FewShotClassifier(
        encoder_for(parameters), background, classes, tuple(overriding), examples, regression
    )
    return replace(parameters, few_shot=classifier)


def _joined(old: Examples, new: Examples) -> Examples:
    """A sound that a person checks again keeps only its later label."""
    a, b = old.embeddings.astype(np.float32), new.embeddings[new.is_checked].astype(np.float32)
    distances = np.square(a).sum(axis=1)[:, None] + np.square(b).sum(axis=1) - 2 * a @ b.T
    is_kept = (distances > _SAME_SOUND * a.shape[1]).all(axis=1)
    return Examples(*(np.concatenate([x[is_kept], y]) for x, y in zip(old, new, strict=True)))


def _thinned(examples: Examples) -> Examples:
    """Drops confirmed examples at random, down to the limit. Those a person checked go last."""
    confirmed = np.flatnonzero(examples.is_confirmed)
    order = np.random.default_rng(0).random(len(confirmed)) - examples.is_checked[confirmed]
    dropped = confirmed[np.argsort(order)[_MOST_CONFIRMED:]]
    return Examples(*(np.delete(rows, dropped, axis=0) for rows in examples))


def _fitted(background: Array, examples: Examples, classes: int) -> tuple[Examples, Affine]:
    """The examples, with their final weights, and the fitted regression."""
    own, count = slice(len(background), None), len(examples.units)
    inputs = np.vstack([background * np.float32(BACKGROUND_STEP), examples.embeddings], dtype="f4")
    # (rows, 1 + classes): each row's right answers. A class with only confirmed examples is unused.
    is_right = np.zeros((len(inputs), 1 + classes), np.bool_)
    is_right[own][np.arange(count), 1 + examples.units] = True
    is_right[:, 0] = np.append(np.ones(len(background), np.bool_), examples.is_confirmed)
    is_used = is_right[~is_right[:, 0]].any(axis=0) | (np.arange(1 + classes) == 0)
    is_right = is_right[:, is_used]

    weights = np.append(np.ones(len(background)), examples.weights)
    most = _CHECKED_WEIGHT * 2**_DOUBLINGS
    table = np.zeros((inputs.shape[1] + 1, int(is_used.sum())))
    for _ in range(_DOUBLINGS + 1):
        table = _regression(inputs, is_right, weights, table)
        logits = inputs[own] @ table[:-1] + table[-1]
        best, rival = (
            np.where(x, logits, -np.inf).max(axis=1) for x in (is_right[own], ~is_right[own])
        )
        is_weak = examples.is_checked & (best < rival + _LEAD) & (weights[own] < most)
        if not is_weak.any():
            break
        weights[own][is_weak] *= 2
    if wrong := int(np.sum(examples.is_checked & (best <= rival))):
        warnings.warn(
            f"{wrong} of {examples.is_checked.sum()} checked sounds could not be learned: each is "
            f"too like another that was given another label.",
            SnoreHMMWarning,
            stacklevel=2,
        )
    whole = np.zeros((len(table), 1 + classes), np.float32)
    whole[-1], whole[:, is_used] = _NEVER, table
    return examples._replace(weights=weights[own]), Affine(whole[:-1], whole[-1])


def _regression(inputs: Array, is_right: Array, weights: Array, start: Array) -> Array:
    """The coefficients, with a last row of biases. The prior leaves the biases free."""
    precisions = np.full(start.shape, _PRECISION)
    precisions[-1] = 0
    with_ones = np.column_stack([inputs, np.ones(len(inputs), inputs.dtype)])
    return SoftmaxProblem(with_ones, is_right, precisions.ravel(), weights).fitted([start], 200)[0]
