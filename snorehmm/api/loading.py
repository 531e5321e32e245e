"""Models by name or from files."""

import os
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, TypeAlias

from snorehmm.errors import InvalidTypeError, MissingFileError, ModelError
from snorehmm.model import container
from snorehmm.model.method import Method
from snorehmm.support import checks
from snorehmm.support.files import PathLike, as_path, printable

BUNDLED_FOLDER = Path(__file__).parent.parent / "model" / "bundled"
BUNDLED = ("default", "duckitt", "dafna", "sun", "formant", "snorebox")
# A file names only a key of this table, never code.
_KINDS = {
    "hmm": ("snorehmm.model.model", "Model"),
    **{name: (f"snorehmm.detectors.{name}", name.capitalize()) for name in BUNDLED[2:]},
}

ModelLike: TypeAlias = PathLike | Method


def load_model(model: PathLike = "default") -> Any:
    """A bundled model by name, or one from a ``.npz`` file, checked as it is read.

    Parameters
    ----------
    model : str or path
        "default", "duckitt", "dafna", "sun", "formant", "snorebox", or a file's path.

    Returns
    -------
    Model or Detector
    """
    if isinstance(model, str) and model in BUNDLED:
        model = BUNDLED_FOLDER / f"{model}.npz"
    if not as_path(model).exists():
        raise MissingFileError(
            f"The model {printable(model)!r} is neither a file nor one of {checks.quoted(BUNDLED)}."
            f"{checks.did_you_mean(str(model), BUNDLED)}"
        )
    header, arrays = container.read(model)
    kind = header.get("kind")
    if not isinstance(kind, str) or kind not in _KINDS:
        raise ModelError(f"{printable(model)} is of an unknown kind, {kind!r}. Upgrade snorehmm.")
    module, name = _KINDS[kind]
    try:
        return getattr(import_module(module), name)._restored(header, arrays)
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
        reason = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise ModelError(
            f"{printable(model)} is a damaged model: {reason}. Copy or train it again."
        ) from error


_shared = cache(load_model)


def resolved(model: ModelLike | None) -> Method:
    """Bundled models are read once; a file is read each time, since it may have changed."""
    if isinstance(model, Method):
        return model
    if model is not None and not isinstance(model, str | os.PathLike):
        raise InvalidTypeError(
            f"model must be a name, a path or a model, not {type(model).__name__}."
        )
    found: Method = (
        _shared(model or "default") if model in (None, *BUNDLED) else load_model(model or "")
    )
    return found
