"""Training a network or a detector."""

from __future__ import annotations

from typing import Any, Literal

from snorehmm import methods
from snorehmm.api.model import Model
from snorehmm.core import checks
from snorehmm.core.runtime.executors import Progress
from snorehmm.features.settings import FeatureSettings
from snorehmm.io.labels.names import LabelMap
from snorehmm.methods.detectors.base import Detector
from snorehmm.methods.detectors.fitting import fit_detector
from snorehmm.model.network import Network
from snorehmm.training.data.folders import Data
from snorehmm.training.fitting import Recipe, fit_network


def train(
    data: Data,
    network: Network | None = None,
    *,
    features: FeatureSettings | Literal["auto"] | None = None,
    passes: int = 2,
    method: Literal["viterbi", "baum-welch"] = "viterbi",
    unlabelled: str | None = None,
    label_map: LabelMap | None = None,
    context_steps: int = 0,
    verify: bool = False,
    breathing_cycle: bool = False,
    tune: bool = False,
    target: str | None = None,
    name: str = "custom",
    seed: int = 0,
    executor: Any = None,
    progress: Progress = None,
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
    features : FeatureSettings or "auto", optional
        "auto" takes the rate and band from where the classes' spectra differ, and the window and
        step from the lengths of their labels.
    passes : int
        Passes of re-estimation.
    method : {"viterbi", "baum-welch"}
        Re-estimate from the best path through the labels, or from all paths.
    unlabelled : str, optional
        The class of the time between labels; by default that time is left out. If the labels
        mark only events, such as the snores, it becomes "silence", with a warning. With clips,
        it is the class of the time between them, by default "silence".
    label_map : dict, optional
        Renames classes, such as ``{"Snoring": "snore"}``. None leaves a class's time out.
    context_steps : int
        If not 0, also fit a context net for this many steps; a few thousand is usual. Fitting
        it needs torch; using it does not.
    verify : bool
        Also fit a verifier, which classifies each sound again beside the similar ones around it.
    breathing_cycle : bool
        Also fit what a second segment of the target class costs within one breath. This, the
        verifier and a context net's weight are fitted on a third of the subjects, as decoded
        by a model of the others. With `verify`, the target is also expected in bouts.
    tune : bool
        Choose the network's entry penalty and each class's minimum duration by how well they find
        events in held-out subjects, in up to three folds. With one subject, recordings are held
        out; with one recording, thirds of it. Without a `network`, its states, mixtures and
        transitions are chosen too. Classes that keep time get durations by tempo, if that gains,
        and confidence is calibrated. `Model.to_code` shows the choice.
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

    Returns
    -------
    Model
        With its `history`.

    Raises
    ------
    LabelError
        If a label is unknown, overlaps another or lies outside its audio, or a class has too little
        sound.
    AudioError
        If the sound cannot be read.

    Examples
    --------
    >>> import snorehmm
    >>> from snorehmm import synthetic
    >>> samples, made = synthetic.night(30)
    >>> marked = snorehmm.Recording(samples, made, sample_rate=synthetic.RATE)
    >>> small = snorehmm.SoundClass(mixtures=1)
    >>> network = Network({"snore": small, "breath": small, "silence": small})
    >>> train([marked], network, unlabelled="silence").classes
    ('snore', 'breath', 'silence')
    """
    checks.instance("name", name, str)
    if network is not None:
        checks.instance("network", network, Network)
    if isinstance(features, str):
        checks.one_of("features", features, ["auto"])
    recipe = Recipe(
        features=FeatureSettings() if features is None or isinstance(features, str) else features,
        chooses_features=isinstance(features, str),
        passes=passes,
        method=method,
        context_steps=context_steps,
        verify=verify,
        breathing_cycle=breathing_cycle,
        tune=tune,
        target=target,
        seed=seed,
    )
    fitted = fit_network(data, network, recipe, unlabelled, label_map, executor, progress)
    return Model(fitted.parameters, name, fitted.history, fitted.provenance)


def train_detector(
    method: str,
    data: Data,
    *,
    unlabelled: str | None = None,
    label_map: LabelMap | None = None,
    seed: int = 0,
    executor: Any = None,
    progress: Progress = None,
) -> Detector:
    """Fit one of the other published detectors.

    Labels need times, the class "snore" and at least one other; if only snores are marked, pass
    ``unlabelled="other"``.

    Parameters
    ----------
    method : {"dafna", "sun", "formant", "snorebox"}
        Which one.
    data, unlabelled, label_map, seed, executor, progress
        As for `train`.

    Returns
    -------
    Detector
        Ready for `segment`.

    Raises
    ------
    LabelError
        If there are under five snores, or under five other sounds.
    """
    kinds = methods.detector_kinds()
    checks.one_of("method", method, kinds)
    return fit_detector(kinds[method], data, unlabelled, label_map, seed, executor, progress)
