"""From whatever training is given to recordings whose labels are checked and timed."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from snorehmm.core import checks
from snorehmm.core.errors import LabelError, SnoreHMMWarning
from snorehmm.core.files import scratch_folder
from snorehmm.core.runtime.executors import Progress
from snorehmm.core.segments import SILENCE, SNORE
from snorehmm.io.labels.names import LabelMap, spellings
from snorehmm.model.network import Network, described, from_description, kinds_of
from snorehmm.training.data.folders import Data, gathered
from snorehmm.training.data.recordings import Labelled, are_marks, as_given, class_names, labelled
from snorehmm.training.scenes.making import Scene, mix_scenes


def plain_network(names: Sequence[str]) -> Network:
    return Network({name: 3 if name == SNORE else 1 for name in names})


def network_for(
    pairs: Sequence[tuple[Labelled, bool]],
    network: Network | None,
    unlabelled: str | None,
    label_map: LabelMap | None,
) -> tuple[Network, str | None]:
    """The network and the class of the gaps, from the labels where they were not given."""
    marked = class_names([recording for recording, _ in pairs], label_map)
    if unlabelled is None and are_marks(r for r, is_scene in pairs if not is_scene):
        unlabelled = _class_of_gaps(marked, network)
    if network is None and not (marked or unlabelled):
        raise LabelError("The training data has no labels.")
    return network or plain_network([*marked, *filter(None, [unlabelled])]), unlabelled


def _class_of_gaps(marked: Sequence[str], network: Network | None) -> str | None:
    """For labels that skip the time between events: a model must have a class for that time."""
    if SILENCE in marked or (network is not None and len(network.names) > len(marked)):
        return None
    outcome = (
        f"The gaps were taken to hold none of those, and learned as {SILENCE!r}. To choose their "
        f"class yourself, pass unlabelled= (--unlabelled)."
        if network is None
        else "The network has no class for the gaps, so the model will call every sound one of "
        "those. Add a class such as 'silence', and name it with unlabelled= (--unlabelled)."
    )
    message = f"The labels mark only {checks.quoted(marked)}, with gaps between them. {outcome}"
    warnings.warn(message, SnoreHMMWarning, stacklevel=5)
    return SILENCE if network is None else None


def without_unused_kinds(network: Network, recordings: Sequence[Labelled]) -> Network:
    """Drops kinds that have no labels, so that five classes can train the default's network."""
    used = {name for r in recordings for name in (*r.order, *(s.label for s in r.segments))}
    used |= {r.unlabelled for r in recordings if r.unlabelled}
    unused = [
        kind for kind, label in kinds_of(network).items() if kind not in used and label in used
    ]
    if not unused or isinstance(described(network)["transitions"], dict):
        return network
    message = f"No sound is labelled {checks.quoted(unused)}, so the model has no such kind."
    warnings.warn(message, SnoreHMMWarning, stacklevel=4)
    data = described(network)
    data["classes"] = {name: shape for name, shape in data["classes"].items() if name not in unused}
    return from_description(data)


def checked(
    pairs: Sequence[tuple[Labelled, bool]],
    classes: Sequence[str],
    unlabelled: str | None,
    label_map: LabelMap | None,
) -> list[Labelled]:
    """The recordings with their labels checked. A scene's gaps are doubtful, and get no class."""
    return [
        labelled(r, classes, None if is_scene else unlabelled, label_map) for r, is_scene in pairs
    ]


@contextmanager
def timed_recordings(
    data: Data,
    classes: tuple[str, ...] | None,
    unlabelled: str | None,
    label_map: LabelMap | None,
    seed: int,
    progress: Progress,
) -> Iterator[list[tuple[Labelled, bool]]]:
    """Each recording, and whether it is a scene. Clips become scenes that last for the block."""
    recordings, clips = gathered(data)
    pairs = [(as_given(recording), isinstance(recording, Scene)) for recording in recordings]
    if not clips:
        yield pairs
        return
    background = unlabelled or SILENCE
    names = spellings((clip.label for clip in clips), label_map, classes or (background,))
    if classes is not None and background not in classes:
        raise LabelError(
            f"Clips are mixed over a background, which needs a class: add {background!r} to the "
            f"network, or name one of {checks.quoted(classes)} with unlabelled=."
        )
    for label, name in names.items():
        if classes is not None and name is not None and name not in classes:
            raise LabelError(
                f"The clips labelled {label!r} fit none of the classes, {checks.quoted(classes)}."
                f"{checks.did_you_mean(name, classes)} Use label_map= to rename or leave them out."
            )
    # A scene's labels go through the map later, so these keep the first spelling of each class.
    first = {name: label for label, name in reversed(names.items())} | {background: background}
    kept = [replace(c, label=first[names[c.label]]) for c in clips if names[c.label] is not None]
    with scratch_folder() as folder:
        scenes = mix_scenes(kept, folder, background=background, seed=seed, progress=progress)
        yield pairs + [(as_given(scene), True) for scene in scenes]
