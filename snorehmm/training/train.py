"""The one function that trains a network."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Literal

from snorehmm.errors import LabelError
from snorehmm.features.settings import FeatureSettings
from snorehmm.labels.names import LabelMap, spellings
from snorehmm.model.model import History, Model
from snorehmm.model.network import Network
from snorehmm.model.parameters import Parameters
from snorehmm.model.pieces import warn_of_short_labels
from snorehmm.model.recordings import Labelled, Recording, class_names, labelled
from snorehmm.segments import SILENCE, SNORE
from snorehmm.support import checks
from snorehmm.support.executors import workers
from snorehmm.training.context_stream import with_context
from snorehmm.training.folders import Data, gathered
from snorehmm.training.reestimation import Workshop, fit_hmm, with_times
from snorehmm.training.scenes import mix_scenes
from snorehmm.training.verifier_fit import fit_verifier, split
from snorehmm.version import __version__

# The model whose errors teach the verifier gets this many times fewer context steps.
_STAND_IN_ECONOMY = 4


def train(
    data: Data,
    network: Network | None = None,
    *,
    features: FeatureSettings | None = None,
    passes: int = 2,
    method: Literal["viterbi", "baum-welch"] = "viterbi",
    unlabelled: str | None = None,
    label_map: LabelMap | None = None,
    context_steps: int = 0,
    verify: bool = False,
    target: str | None = None,
    name: str = "custom",
    seed: int = 0,
    executor: Any = None,
    progress: bool | None = None,
) -> Model:
    """Train a network of GMM-HMMs: a k-means start, then embedded re-estimation.

    Parameters
    ----------
    data : list or folder
        ``(audio, labels)`` pairs, `Recording`s or `Clip`s. A folder holds either audio with
        label files of the same name, or a subfolder of clips per class. Clips go through
        `mix_scenes` with its defaults.
    network : Network, optional
        By default the classes in the labels, with three states for "snore" and one otherwise.
    features : FeatureSettings, optional
    passes : int
        Passes of re-estimation.
    method : {"viterbi", "baum-welch"}
        Re-estimate from the best path through the labels, or from all paths.
    unlabelled : str, optional
        The class of the time between labels; by default that time is left out. With clips,
        it is the class of the time between them, by default "silence".
    label_map : dict, optional
        Renames classes, such as ``{"Snoring": "snore"}``. None leaves a class's time out.
    context_steps : int
        If not 0, also fit a context net for this many steps; a few thousand is usual. Fitting
        it needs torch; using it does not.
    verify : bool
        Also fit a verifier, which checks each segment of the target class against its
        neighbours. It learns from a second model's errors on a third of the subjects.
    target : str, optional
        The class that ``sensitivity``, the verifier and the context net attend to. By default
        "snore", or else the first class.
    name : str
    seed : int
        The same data and seed give the same model, on any executor.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where the work on each recording runs; by default, local threads.
    progress : bool, optional
        As for `segment`.
    """
    features = FeatureSettings() if features is None else features
    checks.instance("features", features, FeatureSettings)
    checks.instance("name", name, str)
    checks.one_of("method", method, ("viterbi", "baum-welch"))
    passes = checks.whole_number("passes", passes, 0, 1000)
    seed = checks.whole_number("seed", seed, 0, 2**32 - 1)
    if network is not None:
        checks.instance("network", network, Network)
    if checks.whole_number("context_steps", context_steps):
        checks.optional_module("torch", "Fitting a context net")

    classes = None if network is None else network.names
    with (
        timed_recordings(data, classes, unlabelled, label_map, seed, progress) as pairs,
        workers(executor) as pool,
    ):
        if network is None:
            names = [*class_names([r for r, _ in pairs], label_map), *filter(None, [unlabelled])]
            if not names:
                raise LabelError("The training data has no labels.")
            network = Network({name: 3 if name == SNORE else 1 for name in names})
        target = target or (SNORE if SNORE in network.names else network.names[0])
        checks.one_of("target", target, network.names)
        given = [labelled(recording, network.names, gaps, label_map) for recording, gaps in pairs]
        warn_of_short_labels(given, network, features)

        workshop = Workshop(pool, progress)
        recordings = with_times(given, network, features, seed, workshop)
        all_paths, verifier = method == "baum-welch", None

        def fit(part: Sequence[Labelled], steps: int) -> tuple[Parameters, History]:
            plain, history = fit_hmm(part, network, features, passes, all_paths, seed, workshop)
            plain = replace(plain, target=target)
            return with_context(plain, part, steps, seed, workshop) if steps else plain, history

        if verify:
            heard, held_out = split(recordings)
            stand_in, _ = fit(heard, -(-context_steps // _STAND_IN_ECONOMY))
            verifier = fit_verifier(stand_in, held_out, workshop)
        parameters, history = fit(recordings, context_steps)

    provenance = {
        "snorehmm": __version__,
        "recordings": len(recordings),
        "method": method,
        "passes": passes,
        "context_steps": int(context_steps),
        "seed": seed,
    }
    return Model(replace(parameters, verifier=verifier), name, history, provenance)


@contextmanager
def timed_recordings(
    data: Data,
    classes: tuple[str, ...] | None,
    unlabelled: str | None,
    label_map: LabelMap | None,
    seed: int,
    progress: bool | None,
) -> Iterator[list[tuple[Recording, str | None]]]:
    """Each recording with the class of its gaps. Clips become scenes that last for the block."""
    recordings, clips = gathered(data)
    pairs = [(recording, unlabelled) for recording in recordings]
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
    with tempfile.TemporaryDirectory() as folder:
        scenes = mix_scenes(kept, folder, background=background, seed=seed, progress=progress)
        yield pairs + [(scene, None) for scene in scenes]  # A scene's gaps mark doubt.
