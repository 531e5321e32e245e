"""From the header and arrays of an HMM's file of an earlier format to today's.

The numbers and names here are what those releases had in their code. They never change.
"""

from typing import Any

import numpy as np

from snorehmm.core.container import Arrays
from snorehmm.legacy.adapter import AdaptedNet
from snorehmm.legacy.context import ContextNetV1
from snorehmm.legacy.verifier import LinearVerifier
from snorehmm.model.scorers.context import ContextNet
from snorehmm.model.verifiers.neural import NeuralVerifier

_BOUTS = {
    "decay_seconds": 60.0,
    "exponent": 4,
    "neutral_share": 0.1,
    "gain": 1.5,
    "most_lost": 0.6,
    "most_gained": 2.0,
    "full_similarity": 0.3,
    "full_lead": 0.75,
}
_VERIFIER_FEATURES = (
    *("own_evidence", "narrow_difference", "wide_difference", "time_share"),
    *("probability", "log_duration", "log_duration_squared", "level_over_room"),
    *("narrow_support", "wide_support", "adjacent_before", "adjacent_after", "touching"),
    *("adjacent_louder", "best_similar_target", "rhythm", "lead_before", "lead_after"),
)


def migrated(header: dict[str, Any], arrays: Arrays) -> tuple[dict[str, Any], Arrays]:
    """Raises ValueError, TypeError or KeyError for a damaged file."""
    header, arrays = _to_format_3(header, arrays) if header["version"] < 3 else (header, arrays)
    verifier = header["verifier"] and header["verifier"] | {"features": _VERIFIER_FEATURES}
    if (context := header["context"]) and context["kind"] == ContextNet.kind and context["memory"]:
        context = context | {"kind": AdaptedNet.kind}
    return header | {"verifier": verifier, "context": context}, arrays


def _to_format_3(header: dict[str, Any], arrays: Arrays) -> tuple[dict[str, Any], Arrays]:
    header = {"cycle": None, "lessons": None, **header}
    if (verifier := header["verifier"]) is not None:
        bouts = header["cycle"] and _BOUTS
        neural = {"kind": NeuralVerifier.kind, "bouts": bouts, "fallback": None}
        linear = {"kind": LinearVerifier.kind}
        header["verifier"] = verifier | (linear if "rivals" in verifier else neural)
    if (context := header["context"]) is not None:
        has_flutter = bool(context.get("flutter"))
        header["context"] = {
            "kind": ContextNet.kind if has_flutter else ContextNetV1.kind,
            "layers": _layers(context["dilations"], has_flutter, arrays),
            "memory": bool(context.get("memory")),
        }
        # The first layer's weights for the noise floor were an array of their own.
        parts = [arrays.floats(f"context.{n}", None, None) for n in ("first.weights", "floor")]
        arrays = arrays.with_array("context.first.weights", np.vstack(parts))
    return header, arrays


def _layers(dilations: list[int], has_flutter: bool, arrays: Arrays) -> list[dict[str, Any]]:
    layers: list[dict[str, Any]] = []

    def add(name: str, sources: list[str], **settings: Any) -> None:
        channels = len(arrays.floats(f"context.{name}.bias", None))
        dense = {"name": name, "sources": sources, "kernel": [1, 0], "stride": [1, 1]}
        layers.append(dense | {"channels": channels} | settings)

    add("first", ["excess", "floor"], kernel=[4, 6], stride=[2, 3], is_normalised=False)
    add("second", ["first"], kernel=[4, 3], stride=[2, 2])
    if has_flutter:
        add("flutter", ["vibration"])
    add("merge", ["second", "flutter"] if has_flutter else ["second"])
    for number, dilation in enumerate(dilations):
        source = [layers[-1]["name"]]
        add(f"temporal{number}", source, kernel=[3, 0], dilation=dilation, is_residual=True)
    add("output", [layers[-1]["name"]], is_rectified=False, is_normalised=False)
    return layers
