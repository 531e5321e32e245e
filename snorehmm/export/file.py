"""The whole graph, with its inputs, outputs and metadata."""

import json
from collections.abc import Sequence

import numpy as np
import onnx
from onnx import helper, numpy_helper

from snorehmm.core.errors import ModelError
from snorehmm.core.segments import Provenance
from snorehmm.export import tracing as t
from snorehmm.export.decoding import Segments, decoded
from snorehmm.export.features import Features
from snorehmm.export.spectra import frames_of
from snorehmm.export.tracing import Tensor
from snorehmm.export.verification import verified
from snorehmm.features.settings import Grid
from snorehmm.features.spectra import CHUNK_FRAMES, analyser
from snorehmm.features.vectors import chunks_of_context
from snorehmm.model.network import kinds_of
from snorehmm.model.parameters import Parameters
from snorehmm.model.scorers.context import ContextNet
from snorehmm.model.verifiers.neural import NeuralVerifier

TERMS = (
    "It measures sound and diagnoses nothing. The terms of its training data apply. The weights "
    "bundled with snorehmm, and any model made from them by adapt, extended or learned features, "
    "are for research and personal use. A product needs a model trained on its own data."
)
# In chunks: a piece, and the least margin on either side of it. The margin lets the bouts' counts
# build up. Pieces begin where chunks do, so their features are those of the whole recording.
_PIECE, _MARGIN = 12, 4


def onnx_bytes(
    parameters: Parameters, classes: Sequence[str], provenance: Provenance, sensitivity: float
) -> bytes:
    _check_parts(parameters)
    kinds, names = kinds_of(parameters.network), parameters.names
    with t.tracing() as trace:
        samples, setting = Tensor(np.float32, "samples"), Tensor(np.float32, "sensitivity")
        found = _segments(parameters, samples, setting)
        labels = t.tensor([classes.index(kinds.get(name, name)) for name in names], np.int32)
        outputs = [
            t.op("Identity", values, named=name).declared(["segments"], about)
            for name, values, about in (
                ("start", found.start, "Seconds."),
                ("end", found.end, "Seconds."),
                ("label", labels[found.unit], "An index into the metadata's classes."),
                ("kind", found.unit.astype(np.int32), "An index into the metadata's kinds."),
                ("level", found.level.astype(np.float32), "dBFS."),
            )
        ]
    inputs = [
        samples.declared(["samples"], "Mono, from -1 to 1, at the metadata's sample_rate."),
        setting.declared([], "Optional: from 0, for few false alarms, to 1, for few misses."),
    ]
    default = numpy_helper.from_array(np.array(sensitivity, np.float32), setting.name)
    graph = helper.make_graph(trace.nodes, "snorehmm", inputs, outputs, [default])
    _finish(graph, trace)
    model = helper.make_model_gen_version(
        graph,
        opset_imports=[helper.make_opsetid("", t.OPSET)],
        producer_name="snorehmm",
        producer_version=provenance.version,
    )
    chunk = CHUNK_FRAMES * Grid.of(parameters.features).step
    made = {key: getattr(provenance, key) for key in ("version", "model", "model_digest")}
    metadata = {
        "classes": classes,
        "kinds": names,
        "sample_rate": parameters.features.sample_rate,
        "piece_samples": _PIECE * chunk,
        "margin_samples": max(_MARGIN, 1 + chunks_of_context(parameters.features)) * chunk,
        "provenance": made | {"sensitivity": sensitivity},
    }
    helper.set_model_props(
        model, {k: json.dumps(v) for k, v in metadata.items()} | {"terms": TERMS}
    )
    onnx.checker.check_model(model)
    return bytes(model.SerializeToString())


def _check_parts(parameters: Parameters) -> None:
    if own := parameters.features.own:
        raise ModelError(
            f"This model cannot be exported, since ONNX cannot hold your own features "
            f"({', '.join(own.names)}). Train one on the built-in features."
        )
    for part, wanted in ((parameters.context, ContextNet), (parameters.verifier, NeuralVerifier)):
        if part is not None and type(part) is not wanted:
            raise ModelError(
                f"This model cannot be exported, since it has a part from an earlier release "
                f"({part.kind}). Train or adapt it again."
            )


def _segments(parameters: Parameters, samples: Tensor, sensitivity: Tensor) -> Segments:
    settings, is_valid = parameters.features, (sensitivity >= 0) & (sensitivity <= 1)
    bias = 2 * sensitivity - 1 + t.require(is_valid, "sensitivity must be from 0 to 1")
    features = Features(frames_of(samples, analyser(settings, parameters.detail)), settings)
    path = decoded(parameters, features, bias)
    found = (
        verified(parameters, features, path, bias) if parameters.is_relabelled else path.segments
    )
    seconds = samples.length().astype(np.float64) / settings.sample_rate
    found = found._replace(end=t.concatenate([found.end[:-1], seconds[None]]))
    kept = t.nonzero(found.end > found.start)
    return Segments(*(column[kept] for column in found))


def _finish(graph: onnx.GraphProto, trace: t.Trace) -> None:
    """Drops the nodes that lead to no output, and adds the constants that the rest read."""

    def pruned(graph: onnx.GraphProto) -> set[str]:
        needed = {output.name for output in graph.output}
        for at in reversed(range(len(graph.node))):
            if needed.isdisjoint((node := graph.node[at]).output):
                del graph.node[at]
            else:
                needed.update(
                    node.input, *(pruned(a.g) for a in node.attribute if a.name == "body")
                )
        return needed

    graph.initializer.extend(
        trace.constants[name] for name in sorted(pruned(graph) & {*trace.constants})
    )
