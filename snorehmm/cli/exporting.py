"""The command that writes a model as an ONNX file."""

from argparse import Namespace
from pathlib import Path

import snorehmm
from snorehmm.cli.output import show
from snorehmm.core.errors import InvalidValueError


def export(options: Namespace) -> None:
    # Without this, `export mine.npz --overwrite` would replace the model that was meant.
    if Path(options.target).suffix.casefold() != ".onnx":
        raise InvalidValueError("The file to write must end in .onnx. Name a model with --model.")
    model = snorehmm.load_model(options.model or "default")
    model.to_onnx(options.target, sensitivity=options.sensitivity, overwrite=options.overwrite)
    show(options, f"Saved {model.name} to {options.target}", {"file": options.target})
