"""Fitting a network from start to finish: the Gaussians, then whatever its recipe adds."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress
from typing import Any, Literal, NamedTuple

from snorehmm.core import checks
from snorehmm.core.errors import InvalidValueError
from snorehmm.core.runtime.executors import Dispatcher, Progress, workers
from snorehmm.core.segments import SNORE
from snorehmm.core.version import __version__
from snorehmm.features.settings import FeatureSettings
from snorehmm.io.labels.names import LabelMap
from snorehmm.model.network import Network, for_own_features, kinds_of
from snorehmm.model.parameters import Parameters
from snorehmm.model.verifiers.decision import Decision
from snorehmm.training.data.checking import (
    checked,
    network_for,
    timed_recordings,
    without_unused_kinds,
)
from snorehmm.training.data.folders import Data
from snorehmm.training.data.pieces import warn_of_short_labels
from snorehmm.training.data.recordings import Labelled
from snorehmm.training.data.subjects import subject_keys
from snorehmm.training.hmm.history import History
from snorehmm.training.hmm.reestimation import fit_hmm, with_times
from snorehmm.training.hmm.start import VARIANCE_FLOOR
from snorehmm.training.net.stream import context_fitting
from snorehmm.training.tuning import held_out
from snorehmm.training.tuning.calibration import calibrated
from snorehmm.training.tuning.front_end import chosen_features
from snorehmm.training.tuning.shapes import chosen_network
from snorehmm.training.tuning.timing import with_tempo, with_timing_tuned
from snorehmm.training.tuning.weights import tuned
from snorehmm.training.verifier import fit_verifier

# The share of the context steps during which a third of the subjects is held out.
_HELD_OUT_SHARE = 0.4


@dataclass(frozen=True)
class Recipe:
    """The settings of `snorehmm.train`, and the variance floor of `NetworkHMM`."""

    features: FeatureSettings = field(default_factory=FeatureSettings)
    passes: int = 2
    method: Literal["viterbi", "baum-welch"] = "viterbi"
    context_steps: int = 0
    verify: bool = False
    breathing_cycle: bool = False
    tune: bool = False
    target: str | None = None
    seed: int = 0
    variance_floor: float = VARIANCE_FLOOR
    chooses_features: bool = False
    decision: Decision = field(default_factory=Decision)

    def __post_init__(self) -> None:
        checks.instance("features", self.features, FeatureSettings)
        checks.one_of("method", self.method, ("viterbi", "baum-welch"))
        for name, most in (("passes", 1000), ("context_steps", 1e9), ("seed", 2**32 - 1)):
            object.__setattr__(self, name, checks.whole_number(name, getattr(self, name), 0, most))


class Fitted(NamedTuple):
    parameters: Parameters
    history: History
    provenance: dict[str, Any]


def fit_network(
    data: Data,
    network: Network | None,
    recipe: Recipe,
    unlabelled: str | None = None,
    label_map: LabelMap | None = None,
    executor: Any = None,
    progress: Progress = None,
) -> Fitted:
    if recipe.context_steps:
        checks.optional_module("torch", "Fitting a context net")
    classes = None if network is None else network.names
    chooses_network = recipe.tune and network is None
    with (
        timed_recordings(data, classes, unlabelled, label_map, recipe.seed, progress) as pairs,
        workers(executor) as pool,
    ):
        network, unlabelled = network_for(pairs, network, unlabelled, label_map)
        if recipe.features.own is not None:
            network = for_own_features(network, recipe.features.dimensions)
        given = checked(pairs, network.names, unlabelled, label_map)
        network = without_unused_kinds(network, given)
        if recipe.chooses_features:
            recipe = replace(recipe, features=chosen_features(given))
        warn_of_short_labels(given, network, recipe.features)
        dispatcher = Dispatcher(pool, progress)
        recordings = with_times(given, network, recipe.features, recipe.seed, dispatcher)
        if chooses_network:
            network = chosen_network(
                recordings,
                network,
                recipe.features,
                partial(_fit_quickly, recipe, dispatcher),
                dispatcher,
            )
        parameters, history = _fit(recordings, network, recipe, dispatcher)
    settings = {n: getattr(recipe, n) for n in ("method", "passes", "context_steps", "seed")}
    if chosen := ["features"] * recipe.chooses_features + ["network"] * chooses_network:
        settings["chosen"] = chosen
    return Fitted(
        parameters, history, {"snorehmm": __version__, "recordings": len(recordings)} | settings
    )


def _fit_quickly(
    recipe: Recipe, dispatcher: Dispatcher, recordings: Sequence[Labelled], network: Network
) -> Parameters:
    quiet = replace(dispatcher, progress=False)
    settings = recipe.features, min(recipe.passes, 1), False, recipe.seed, quiet
    return fit_hmm(recordings, network, *settings, recipe.variance_floor)[0]


def _fit(
    recordings: Sequence[Labelled], network: Network, recipe: Recipe, dispatcher: Dispatcher
) -> tuple[Parameters, History]:
    snores = [SNORE] * (SNORE in network.names) + [
        k for k, to in kinds_of(network).items() if to == SNORE
    ]
    target = recipe.target or [*snores, *network.names][0]
    checks.one_of("target", target, network.names)
    features, seed, steps = recipe.features, recipe.seed, recipe.context_steps
    holds_out = recipe.verify or recipe.breathing_cycle
    if recipe.tune and steps:
        holds_out = holds_out or len(set(subject_keys(recordings))) > 1
    is_held_out = held_out.is_held_out(recordings) if holds_out else []

    def plain(part: Sequence[Labelled]) -> tuple[Parameters, History]:
        all_paths = recipe.method == "baum-welch"
        fitted, history = fit_hmm(
            part,
            network,
            features,
            recipe.passes,
            all_paths,
            seed,
            dispatcher,
            recipe.variance_floor,
        )
        return replace(fitted, target=target), history

    parameters, history = plain(recordings)
    if recipe.breathing_cycle and parameters.quiet == target:
        raise InvalidValueError("breathing_cycle=True needs a quiet class beside the target.")
    if recipe.tune and not steps:
        if crossed := held_out.cross_trials(recordings, lambda part: plain(part)[0], dispatcher):
            parameters = with_timing_tuned(parameters, crossed[1], dispatcher)
            if not holds_out:  # With a verifier or a cycle, the weights are tuned below instead.
                parameters = with_tempo(parameters, recordings, crossed[1], dispatcher)
                parameters = calibrated(parameters, crossed[1], dispatcher)
        else:
            held_out.warn_of_no_tuning(
                "Whatever is held out, some class has too little sound left."
            )
        network = parameters.network
    elif recipe.tune and not holds_out:
        held_out.warn_of_no_tuning("With a context net, it needs two subjects or recordings.")
    with ExitStack() as cleanup:
        if steps:
            fitting = context_fitting(recordings, network, features, target, seed, dispatcher)
            add_context = cleanup.enter_context(fitting)
        early_steps = int(_HELD_OUT_SHARE * steps) if holds_out else 0
        if holds_out:
            is_training = [not is_out for is_out in is_held_out]
            held_out_model, _ = plain(list(compress(recordings, is_training)))
            held_out_model = (
                add_context(held_out_model, is_training, early_steps) if steps else held_out_model
            )
            held_out_model = _with_decoding(
                held_out_model, list(compress(recordings, is_held_out)), recipe, dispatcher
            )
        if steps:
            parameters = add_context(parameters, [True] * len(recordings), steps - early_steps)
    if holds_out:
        decoding = {
            name: getattr(held_out_model, name)
            for name in ("network", "weights", "cycle", "verifier")
        }
        parameters = replace(parameters, **decoding)
    return parameters, history


def _with_decoding(
    held_out_model: Parameters, testing: Sequence[Labelled], recipe: Recipe, dispatcher: Dispatcher
) -> Parameters:
    """With its weights, cycle and verifier fitted on the held-out subjects."""
    parts = dispatcher.each(
        "Scoring held-out subjects", partial(held_out.trials, held_out_model), testing
    )
    trials = [trial for part in parts for trial in part]
    held_out_model = tuned(
        held_out_model, trials, recipe.breathing_cycle, recipe.verify, dispatcher
    )
    if recipe.tune and recipe.context_steps:
        held_out_model = with_timing_tuned(held_out_model, trials, dispatcher)
    if not recipe.verify:
        return held_out_model
    verifier = fit_verifier(held_out_model, trials, recipe.decision, dispatcher)
    return replace(held_out_model, verifier=verifier)
