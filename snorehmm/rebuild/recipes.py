"""How each bundled model is fitted."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from snorehmm.detectors.fitting import train_detector
from snorehmm.model.method import Method
from snorehmm.model.network import Network, SoundClass
from snorehmm.model.parameters import Parameters
from snorehmm.model.recordings import Recording
from snorehmm.rebuild.corpus import as_recorded, clips
from snorehmm.training.train import train

SCENES, CONTEXT_STEPS = 4500, 14_000
_SCENES_USED = {"default": SCENES, "duckitt": 900}
_DETECTOR_SCENES = 600
# Log odds for classes that the clips hold little of, and against mistaking each rival for a snore.
_RARE_IN_SCENES = {"breath": 0.5, "duvet": 2.0}
_CAUTION = {"other": 1.7, "breath": -1.2}
# The verifier can drop a false snore but cannot bring back a missed one.
_TARGET_BIAS = 2.4
_TERMS = (
    "Fitted on scenes mixed from AudioSet clips (which belong to their uploaders; labels CC BY "
    "4.0), ESC-50 (CC BY-NC 3.0 as a collection) and other public recordings, with model-labelled "
    "times. See the model card."
)


def paper_network(entry_penalty: float, mixtures: int = 8) -> Network:
    """The topology of Duckitt et al., with our minimum durations."""
    classes = {
        "snore": SoundClass(3, mixtures, min_seconds=0.3),
        "breath": SoundClass(1, mixtures, min_seconds=0.2),
        "silence": SoundClass(1, mixtures),
        "duvet": SoundClass(1, mixtures),
        "other": SoundClass(1, mixtures),
    }
    return Network(classes, entry_penalty=entry_penalty)


def for_bedrooms(parameters: Parameters) -> Parameters:
    """Move the odds from those of the scenes to those of a night. Chosen on the dev split."""
    net, verifier = parameters.context, parameters.verifier
    if net is None or verifier is None:
        return parameters
    bias = net.output.bias.copy()
    for name, log_odds in _RARE_IN_SCENES.items():
        bias[parameters.states_of(name)] += log_odds
    rivals = {
        name: (*weights[:-1], weights[-1] - _CAUTION.get(name, 0))
        for name, weights in verifier.rivals.items()
    }
    return replace(
        parameters,
        context=replace(net, output=replace(net.output, bias=bias)),
        weights=replace(parameters.weights, target_bias=_TARGET_BIAS),
        verifier=replace(verifier, rivals=rivals),
    )


def scenes_needed(name: str) -> int:
    return _SCENES_USED.get(name, _DETECTOR_SCENES)


def fitted(name: Any, scenes: Sequence[Recording], corpus: Path) -> Method:
    scenes = scenes[: scenes_needed(name)]
    if name == "default":
        # Beside the net, more Gaussians add only time.
        network = paper_network(32, mixtures=2)
        model = train(
            scenes, network, passes=1, context_steps=CONTEXT_STEPS, verify=True, name=name
        )
        model._parameters = for_bedrooms(model._parameters)
    elif name == "duckitt":
        # A cepstral mean moves with the share of snoring, so it must also hear unbroken snoring.
        unmixed = [as_recorded(clip) for clip in clips(corpus, "train") if clip.label == "snore"]
        model = train([*scenes, *unmixed], paper_network(60), name=name)
    else:
        return train_detector(name, scenes)
    model.provenance["data"] = _TERMS
    return model
