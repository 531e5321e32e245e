"""An HMM's parameters to and from the arrays and JSON of a model file."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from snorehmm.core import checks
from snorehmm.core.container import Arrays
from snorehmm.core.errors import ModelError, SnoreHMMError
from snorehmm.core.runtime.arrays import Array
from snorehmm.features.convnet.layers import ConvNet
from snorehmm.features.encoder import Encoder, encoder_of
from snorehmm.features.own import fingerprint
from snorehmm.features.settings import (
    LEARNED_DIMENSIONS,
    FeatureSettings,
    Grid,
    OwnFeatures,
    cepstral_dimensions,
)
from snorehmm.hmm.graph import Transitions
from snorehmm.model import network
from snorehmm.model.few_shot import FewShotClassifier
from snorehmm.model.layout import Layout
from snorehmm.model.parameters import MOST_TEMPO_FRAMES, Cycle, Parameters, Tempo, Weights
from snorehmm.model.scorers import SCORERS
from snorehmm.model.scorers.context import ContextNet
from snorehmm.model.scorers.gaussians import LARGEST_FEATURE, Gaussians, check_cepstra
from snorehmm.model.verifiers import VERIFIERS

# The fields of `Parameters` that save and load themselves, and the kinds that each can be.
_PARTS: dict[str, Mapping[str, Any]] = {"context": SCORERS, "verifier": VERIFIERS}


def stored(parameters: Parameters) -> tuple[dict[str, Any], dict[str, Array]]:
    transitions = parameters.transitions
    header: dict[str, Any] = {
        "kind": "hmm",
        "network": network.described(parameters.network),
        "features": _described(parameters.features),
        "target": parameters.target,
        "quiet": parameters.quiet,
        "weights": asdict(parameters.weights),
        "cycle": parameters.cycle and asdict(parameters.cycle),
        "tempo": parameters.tempo and asdict(parameters.tempo),
    }
    arrays = parameters.gaussians.stored()[1] | {
        "initial": transitions.initial,
        "within": transitions.within,
        "entering": transitions.entering,
    }
    if (own_features := parameters.features.own) and own_features.function:
        arrays["fingerprint"] = fingerprint(parameters.features)
    encoder = encoder_of(parameters.features) if parameters.features.learned else None
    few_shot, shared = parameters.few_shot, _net_of(parameters.context)
    parts = {name: (part := getattr(parameters, name)) and part.stored() for name in _PARTS}
    parts |= {
        "lessons": few_shot and few_shot.stored(shared),
        "encoder": encoder and encoder.stored(),
    }
    for name, saved in parts.items():
        header[name], own = saved or (None, {})
        if saved and name in _PARTS:
            header[name]["kind"] = getattr(parameters, name).kind
        arrays |= {f"{name}.{key}": array for key, array in own.items()}
    return header, arrays


def _net_of(context: object) -> ConvNet | None:
    """The net that a few-shot classifier may share with the model."""
    return context.net if isinstance(context, ContextNet) else None


def _described(settings: FeatureSettings) -> dict[str, Any]:
    """The settings as JSON values. A feature function is left out: a file holds no code."""
    plain = {
        name: value for name, value in vars(settings).items() if name not in ("own", "_encoder")
    }
    if (own := settings.own) is None:
        return plain
    is_function = own.function is not None
    return plain | {
        "own": {"names": own.names, "with_mfcc": own.with_mfcc, "function": is_function}
    }


class UnusableError(ModelError):
    """The file is whole, but needs another feature function or a later release."""


def _features(header: dict[str, Any], arrays: Arrays, function: Any) -> FeatureSettings:
    own: Any = header.get("own")
    if not (own and own["function"]) and function is not None:
        raise UnusableError("This model takes no feature_function.")
    if own and own["function"] and function is None:
        raise UnusableError(
            f"This model's features {checks.quoted(own['names'])} come from a function, which a "
            f"file cannot hold. Open it with load_model(path, feature_function=...)."
        )
    own = own and OwnFeatures(own["names"], function, with_mfcc=own["with_mfcc"])
    settings = FeatureSettings(**dict(header, own=own))
    if function is not None:
        saved = arrays.floats("fingerprint", None, len(own.names), most=LARGEST_FEATURE)
        try:
            is_same = np.allclose(
                fingerprint(settings), saved, 1e-2, 1e-3 * np.abs(saved).max(axis=0)
            )
        except SnoreHMMError as error:
            raise UnusableError(str(error)) from error
        if not is_same:
            raise UnusableError(
                "feature_function gives other values than the one this model was trained with."
            )
    return settings


def restored(header: dict[str, Any], arrays: Arrays, function: Any = None) -> Parameters:
    """Raises ValueError, TypeError or KeyError for anything that does not fit together."""
    shape = network.from_description(header["network"])
    features = _features(header["features"], arrays, function)
    if features.learned:
        encoder = Encoder.restored(header["encoder"], arrays.under("encoder"), LEARNED_DIMENSIONS)
        object.__setattr__(features, "_encoder", encoder)
    checks.one_of("target", header["target"], shape.names)
    if header["quiet"] is not None:
        checks.one_of("quiet", header["quiet"], shape.names)
    layout = Layout(shape, features.dimensions, header["target"], header["quiet"])
    mixtures = Gaussians.restored({}, arrays, layout).mixtures
    check_cepstra(mixtures, cepstral_dimensions(features))
    parts = {name: _part(name, header[name], arrays, layout) for name in _PARTS}
    few_shot = header["lessons"] and FewShotClassifier.restored(
        header["lessons"], arrays.under("lessons"), _net_of(parts["context"])
    )
    return Parameters(
        shape,
        features,
        mixtures,
        _transitions(arrays, layout.units),
        layout.target,
        layout.quiet,
        weights=_weights(header["weights"], header["context"] is not None),
        cycle=None if header["cycle"] is None else _cycle(**header["cycle"]),
        tempo=_tempo(header["tempo"], len(shape.names), features) if header.get("tempo") else None,
        few_shot=few_shot,
        **parts,
    )


def _part(name: str, header: dict[str, Any] | None, arrays: Arrays, layout: Layout) -> Any:
    if header is None:
        return None
    if header["kind"] not in _PARTS[name]:
        raise UnusableError(
            f"Its {name} is of an unknown kind, {header['kind']!r}. Upgrade snorehmm."
        )
    return _PARTS[name][header["kind"]].restored(header, arrays.under(name), layout)


def _weights(header: dict[str, Any], has_context: bool) -> Weights:
    lowest = {"mixtures": 0.0, "context": 0.0, "temperature": 1e-9}
    weights = Weights(
        **{n: checks.number(n, v, lowest.get(n, -1e3), 1e3) for n, v in header.items()}
    )
    if not weights.mixtures + has_context * weights.context:
        raise ValueError("none of its scores has any weight")
    return weights


def _cycle(rest_seconds: float, penalty: float) -> Cycle:
    return Cycle(
        checks.number("rest_seconds", rest_seconds, 0, 10),
        checks.number("penalty", penalty, 0, 1e4),
    )


def _tempo(header: dict[str, Any], classes: int, features: FeatureSettings) -> Tempo:
    seconds = np.array(header["seconds"], float).reshape(len(header["seconds"]), classes)
    checks.number("The number of tempi", len(seconds), 1, 64)
    frames = float(np.abs(seconds).sum()) * Grid.of(features).frames_per_second
    checks.number("The frames of all tempi", frames, 0, MOST_TEMPO_FRAMES)
    return Tempo(
        tuple(map(tuple, seconds.tolist())), checks.number("rigidity", header["rigidity"], 0, 1)
    )


def _transitions(arrays: Arrays, units: Array) -> Transitions:
    count = len(units)
    found = Transitions(
        units,
        arrays.floats("initial", count),
        arrays.floats("within", count, count),
        arrays.floats("entering", count, count),
    )
    check_transitions(found)
    return found


def check_transitions(found: Transitions) -> None:
    sums = [found.initial.sum(), *(found.within + found.entering).sum(axis=1)]
    if min(found.initial.min(), found.within.min(), found.entering.min()) < 0 or not np.allclose(
        sums, 1
    ):
        raise ValueError("the transitions are not probabilities")
    if found.within[found.units[:, None] != found.units].any():
        raise ValueError("a move within a class leaves it")
