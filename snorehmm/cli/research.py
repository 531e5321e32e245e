"""The commands that take labels: train, extend, cross-validate, evaluate and convert."""

from argparse import Namespace
from dataclasses import asdict
from typing import Any

import snorehmm
from snorehmm.cli.output import analysis_options, show
from snorehmm.core import checks
from snorehmm.core.errors import InvalidValueError, ModelError
from snorehmm.core.files import as_path, check_writable, printable, write_text
from snorehmm.io.labels.files import has_label_suffix
from snorehmm.model.blueprint import read_toml, toml_text
from snorehmm.nights.importing.sources import recording_beside
from snorehmm.results.segmentation import Segmentation


def read(path: str, options: Namespace) -> Segmentation:
    names = ("tier", "recording", "column", "encoding", "start_time", "sleeper")
    choices = {name: getattr(options, name) for name in names}
    return snorehmm.read_labels(path, label_map=dict(options.map), **choices)


def _training(options: Namespace) -> dict[str, Any]:
    names = ("passes", "method", "unlabelled", "context_steps", "verify", "breathing_cycle", "seed")
    network, features = read_toml(options.settings) if options.settings else (None, None)
    if (network and options.classes) or (features and options.features):
        raise InvalidValueError(
            f"{options.settings} already gives what --classes or --features would."
        )
    return {name: getattr(options, name) for name in names} | {
        "network": snorehmm.Network(dict(options.classes)) if options.classes else network,
        "features": features or options.features,
        "label_map": dict(options.map),
        "tune": not options.no_tune,
    }


def _matching(options: Namespace) -> dict[str, Any]:
    return {
        name: getattr(options, name) for name in ("min_overlap", "onset_seconds", "middle_seconds")
    }


def train(options: Namespace) -> None:
    target = check_writable(options.output, options.overwrite)
    if options.save_settings:
        check_writable(options.save_settings, options.overwrite)
    model = snorehmm.train(options.folder, name=printable(target.stem), **_training(options))
    model.save(target, overwrite=options.overwrite)
    if options.save_settings:
        write_text(
            options.save_settings, toml_text(model.network, model.features), options.overwrite
        )
    data = {"model": options.output, "classes": model.classes, **asdict(model.history)}
    show(options, f"{model}\n\n{model.history}\n\nSaved {options.output}", data)


def extend(options: Namespace) -> None:
    target = check_writable(options.output, options.overwrite)
    old = snorehmm.load_model(options.model)
    if not isinstance(old, snorehmm.Model):
        raise ModelError(f"{options.model!r} cannot be extended; only the HMMs can.")
    choices = {"unlabelled": options.unlabelled, "label_map": dict(options.map)}
    model = old.extended(options.folder, seed=options.seed, **choices)
    model.name = printable(target.stem)
    model.save(target, overwrite=options.overwrite)
    text = (
        f"Saved {options.output}, with the classes {checks.quoted(model.classes)}. To use it, add: "
        f"--model {options.output}"
    )
    show(options, text, {"model": options.output, "classes": model.classes})


def cross_validate(options: Namespace) -> None:
    training = _training(options)
    if options.published:
        kept = {name: training[name] for name in ("unlabelled", "label_map", "seed")}
        training = kept | {"network": options.published}
    scores = snorehmm.cross_validate(
        options.folder,
        protocol=options.protocol,
        folds=options.folds,
        **_matching(options),
        **training,
    )
    data = {
        "protocol": scores.protocol,
        "pooled": scores.pooled.to_dict(),
        "intervals": scores.intervals(),
        "folds": [fold.to_dict() for fold in scores.folds],
    }
    show(options, scores, data)


def evaluate(options: Namespace) -> None:
    if as_path(options.labels).is_dir() == bool(options.result):
        raise InvalidValueError(
            "Give a label file and a result, or a folder of labelled audio alone."
        )
    pairs = [(options.labels, options.result)]
    if not options.result:
        from snorehmm.training.data.folders import labelled_recordings  # It is slow to import.

        pairs = [(r.labels, r.audio) for r in labelled_recordings(options.labels)]
    labels, results = [], []
    for marked, given in pairs:
        labels.append(read(marked, options))
        if has_label_suffix(given):
            recording = options.recording if as_path(given).suffix != ".json" else None
            results.append(
                snorehmm.read_labels(given, recording=recording, label_map=dict(options.map))
            )
        else:
            results.append(
                snorehmm.segment(given, threads=options.threads, **analysis_options(options))
            )
    said = ""
    if options.align:
        fit = _alignment(options, results[0])
        results[0] = results[0].aligned(fit)
        said = f"Aligned: offset {fit.offset:.2f} s, drift {fit.drift_ppm:.0f} ppm.\n\n"
    scores = snorehmm.evaluate(
        labels,
        results,
        unlabelled=options.unlabelled,
        **_matching(options),
    )
    found = {"offset": fit.offset, "drift_ppm": fit.drift_ppm} if options.align else {}
    show(options, f"{said}{scores}", scores.to_dict() | found)


def _alignment(options: Namespace, result: Segmentation) -> "snorehmm.Alignment":
    if not options.result:
        raise InvalidValueError("--align is for one night: give its labels and its recording.")
    audio = options.audio or options.result
    if has_label_suffix(audio) and not (audio := recording_beside(as_path(audio), result.source)):
        raise InvalidValueError("--align needs the result's recording. Point to it with --audio.")
    return snorehmm.align(audio, options.align, channel=options.align_channel)


def convert(options: Namespace) -> None:
    labels = read(options.source, options)
    labels = labels.with_pauses() if options.pauses else labels
    labels.save(options.target, format=options.format, overwrite=options.overwrite)
    text = f"Saved {len(labels):,} labels to {options.target}"
    show(options, text, {"file": options.target, "labels": len(labels)})
