"""What `Model.adapt` and `Model.extended` do with the data that they are given."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from snorehmm.core import checks
from snorehmm.core.errors import LabelError, ModelError, SnoreHMMWarning
from snorehmm.core.runtime.executors import Dispatcher
from snorehmm.core.segments import NOT_SLEEPER
from snorehmm.features.settings import suits_encoder
from snorehmm.io.labels.names import LabelMap, spellings
from snorehmm.model.network import labels_of
from snorehmm.model.parameters import Parameters
from snorehmm.training.adapting.adaptation import adapted, completed
from snorehmm.training.adapting.few_shot import Example, encoder_for, labelled_examples, taught
from snorehmm.training.adapting.sounds import Sound, clip_sounds, labelled_sounds
from snorehmm.training.data.recordings import (
    Labelled,
    Recording,
    are_marks,
    as_given,
    class_names,
    labelled,
)
from snorehmm.training.scenes.clips import Clip
from snorehmm.training.scenes.solos import solos

# Each clip is played so many times, or fewer if there would be more than `_MOST_USES` in all.
_USES, _MOST_USES = 12, 1200


def adapted_to(
    parameters: Parameters,
    recordings: Sequence[Recording],
    clips: Sequence[Clip],
    unlabelled: str | None,
    label_map: LabelMap | None,
    relevance: float,
    is_own_output: bool,
    dispatcher: Dispatcher,
) -> Parameters:
    given = list(map(as_given, recordings))
    if NOT_SLEEPER not in parameters.names and not clips:
        _refer_partners(given)
    given = [labelled(recording, parameters.names, unlabelled, label_map) for recording in given]
    if not is_own_output and unlabelled is None and are_marks(given):
        given = [completed(parameters, recording) for recording in given]
    clips = _renamed(clips, label_map, parameters.names)
    if unknown := [clip.label for clip in clips if clip.label not in parameters.names]:
        raise LabelError(
            f"The clips labelled {unknown[0]!r} fit none of the classes, "
            f"{checks.quoted(parameters.names)}. To add a class, use extended()."
        )
    wants_few_shot = (
        clips or parameters.context or parameters.few_shot or any(r.is_checked for r in given)
    )
    with_few_shot = (
        bool(wants_few_shot) and not is_own_output and suits_encoder(parameters.features)
    )
    if not with_few_shot:
        rng = np.random.default_rng(0)
        played = [solo for clip in clips for solo in solos(clip, _uses(clips), rng, False)]
        return adapted(parameters, [*given, *played], relevance, False, dispatcher)
    if given or not clips:
        parameters = adapted(parameters, given, relevance, True, dispatcher)
    return taught(parameters, _clip_examples(parameters, clips, (), 0, dispatcher), True)


def extended(
    parameters: Parameters,
    recordings: Sequence[Recording],
    clips: Sequence[Clip],
    unlabelled: str | None,
    label_map: LabelMap | None,
    seed: int,
    dispatcher: Dispatcher,
) -> Parameters:
    if not suits_encoder(parameters.features):
        raise ModelError(
            "Only a model with the default sample rate, window, step and pre-emphasis can be "
            "extended. Train this one again, with the new classes in its network."
        )
    fixed = list(dict.fromkeys([*parameters.network.names, *labels_of(parameters.network)]))
    known, given = [*fixed, *parameters.names], list(map(as_given, recordings))
    if untimed := [recording for recording in given if recording.order]:
        raise LabelError(f"{untimed[0].places[0]}: extended() needs labels with times, or clips.")
    clips = _renamed(clips, label_map, known)
    marked = spellings(class_names(given, label_map), None, known).values()
    names = list(dict.fromkeys([*filter(None, marked), *(clip.label for clip in clips)]))
    if not (new := [name for name in names if name not in fixed]):
        raise LabelError(
            f"The data has no class that the model lacks: only {checks.quoted(names)}. To teach "
            f"it more of those, use adapt()."
        )
    given = [labelled(recording, [*known, *new], unlabelled, label_map) for recording in given]
    sounds = _sounds(parameters, given, dispatcher)
    examples = labelled_examples(sounds, None, fixed)
    examples += _clip_examples(parameters, clips, fixed, seed, dispatcher)
    if missing := [name for name in new if all(e.sound.truth != name for e in examples)]:
        raise LabelError(
            f"The model finds no sound where the labels say {checks.quoted(missing)}. A new class "
            f"must stand out from the room, and each label must cover most of its sound."
        )
    return taught(parameters, examples, False)


def _refer_partners(given: Sequence[Labelled]) -> None:
    """Tells the user that a model cannot learn from "not sleeper" marks, and what can."""
    labels = {segment.label for recording in given for segment in recording.segments}
    advice = (
        f"A model cannot learn whose a snore is from stretches marked {NOT_SLEEPER!r}. To tell two "
        f"sleepers apart, give the result to segment_sleepers() in examples= (--examples)."
    )
    if labels == {NOT_SLEEPER}:
        raise LabelError(advice)
    if NOT_SLEEPER in labels:
        warnings.warn(f"{advice} The other labels were used.", SnoreHMMWarning, stacklevel=2)


def _renamed(clips: Sequence[Clip], label_map: LabelMap | None, known: Sequence[str]) -> list[Clip]:
    names = spellings((clip.label for clip in clips), label_map, known)
    return [replace(clip, label=name) for clip in clips if (name := names[clip.label])]


def _uses(clips: Sequence[Clip]) -> int:
    return min(_USES, -(-_MOST_USES // max(1, len(clips))))


def _sounds(
    parameters: Parameters, given: Sequence[Labelled], dispatcher: Dispatcher
) -> list[Sound]:
    find = partial(labelled_sounds, replace(parameters, few_shot=None), encoder_for(parameters))
    return [sound for part in dispatcher.each("Finding sounds", find, given) for sound in part]


def _clip_examples(
    parameters: Parameters,
    clips: Sequence[Clip],
    unchanged: Sequence[str],
    seed: int,
    dispatcher: Dispatcher,
) -> list[Example]:
    plain = replace(parameters, few_shot=None)
    find = partial(clip_sounds, plain, encoder_for(parameters), _uses(clips), seed)
    parts = dispatcher.each("Finding sounds", find, list(enumerate(clips)))
    sources = Counter(clip.label for clip in clips)
    sounds = [sound for part in parts for sound in part if sound.truth in sources]
    return labelled_examples(sounds, sources, unchanged)
