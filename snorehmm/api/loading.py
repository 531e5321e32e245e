"""Models by name or from files."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import cache
from typing import IO, Any, TypeAlias, cast

from snorehmm import methods
from snorehmm.api.model import Model
from snorehmm.core import checks, container
from snorehmm.core.errors import InvalidTypeError, MissingFileError, ModelError
from snorehmm.core.files import PathLike, as_path, is_readable, name_of
from snorehmm.decoding.method import Method
from snorehmm.legacy.migration import migrated
from snorehmm.methods import BUNDLED_FOLDER
from snorehmm.model.stored import UnusableError

ModelLike: TypeAlias = PathLike | Method


def load_model(
    model: PathLike | IO[bytes] = "default", *, feature_function: Callable[[Any], Any] | None = None
) -> Any:
    """A bundled model by name, or one from a ``.npz`` file, checked as it is read.

    Parameters
    ----------
    model : str, path or open binary file
        "default", "duckitt", "dafna", "sun", "formant", "snorebox", or a file's path.
    feature_function : callable, optional
        The function of the model's `OwnFeatures`, if it has one. A file holds no code, only the
        function's values for one test sound, against which this one is checked.

    Returns
    -------
    Model, Detector or NetworkHMM

    Raises
    ------
    FileNotFoundError
        If it is neither a name nor a file.
    ModelError
        If the file is damaged, from a later release, or needs another `feature_function`.

    Examples
    --------
    >>> load_model("duckitt").classes
    ('snore', 'breath', 'silence', 'duvet', 'other')
    """
    if isinstance(model, str) and model in methods.NAMES:
        model = BUNDLED_FOLDER / f"{model}.npz"
    if not (is_readable(model) or as_path(cast(PathLike, model)).exists()):
        raise MissingFileError(
            f"The model {name_of(model)!r} is neither a file nor one of "
            f"{checks.quoted(methods.NAMES)}.{checks.did_you_mean(str(model), methods.NAMES)}"
        )
    header, arrays = container.read(model)
    kind = str(header.get("kind"))
    # A file names only one of our methods, never code.
    named = getattr(methods.module(kind), "DETECTOR", None) if kind in methods.NAMES else None
    if named and header.get("revision", 1) == 1:
        from snorehmm.legacy.detectors import REVISION_1  # It imports every detector.

        named = REVISION_1[kind]
    maker = Model if kind == "hmm" else named
    if kind == "estimator":
        from snorehmm.api.estimator import NetworkHMM  # scikit-learn is slow to import.

        maker = NetworkHMM
    if feature_function is not None and kind != "hmm":
        raise ModelError(f"{name_of(model)} takes no feature_function.")
    if maker is None:
        raise ModelError(f"{name_of(model)} is of an unknown kind, {kind!r}. Upgrade snorehmm.")
    try:
        is_old = header["version"] < container.VERSION
        current = migrated(header, arrays) if is_old and not named else (header, arrays)
        found = maker._restored(*current, *[feature_function] * (kind == "hmm"))
    except UnusableError as error:
        raise ModelError(f"Cannot open {name_of(model)}. {error}") from error
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
        reason = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise ModelError(
            f"{name_of(model)} is a damaged model: {reason}. Copy or train it again."
        ) from error
    if is_old and isinstance(found, Method):
        own = {key: value for key, value in header.items() if key not in ("format", "version")}
        found._as_read = own, arrays.unchecked
    return found


_shared = cache(load_model)


def resolved(model: ModelLike | None) -> Method:
    """Bundled models are read once; a file is read each time, since it may have changed."""
    if isinstance(model, Method):
        return model
    if model is not None and not isinstance(model, str | os.PathLike):
        raise InvalidTypeError(
            f"model must be a name, a path or a model, not {type(model).__name__}."
        )
    found = (
        _shared(model or "default") if model in (None, *methods.NAMES) else load_model(model or "")
    )
    if not isinstance(found, Method):
        raise ModelError(f"{name_of(model)} is a NetworkHMM, which takes arrays and not sound.")
    return found
