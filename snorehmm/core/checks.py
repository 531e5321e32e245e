"""Checks of arguments, with errors that quote the bad value."""

import difflib
import importlib
import math
import unicodedata
from collections.abc import Collection
from numbers import Integral, Real
from types import ModuleType

from snorehmm.core.errors import InvalidTypeError, InvalidValueError, MissingExtraError

_LONGEST_NAME = 200


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InvalidTypeError(f"{name} must be a number, but got {value!r}.")
    if not (math.isfinite(value) and low <= float(value) <= high):
        bounds = f"from {low:g} to {high:g}" if high < math.inf else f"of at least {low:g}"
        wanted = f"a number {bounds}" if low > -math.inf else "a finite number"
        raise InvalidValueError(f"{name} must be {wanted}, but got {value!r}.")
    return float(value)


def whole_number(name: str, value: object, low: float = 0, high: float = math.inf) -> int:
    """`value` as an int from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InvalidTypeError(f"{name} must be a whole number, but got {value!r}.")
    number(name, value, low, high)
    return int(value)


def one_of(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse a value that is not among `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InvalidValueError(
            f"{name} must be one of {quoted(choices)}, but got {value!r}."
            f"{did_you_mean(str(value), choices)}"
        )


def instance(name: str, value: object, kind: type) -> None:
    """Refuse a value that is not a `kind`."""
    if not isinstance(value, kind):
        raise InvalidTypeError(f"{name} must be a {kind.__name__}, not {type(value).__name__}.")


def sleeper_name(what: str, value: object) -> str:
    """`value` as a sleeper's name: one line of text, without space around it."""
    if not isinstance(value, str) or not value.strip():
        raise InvalidTypeError(f"{what} must be some text, but got {value!r}.")
    if len(value) > _LONGEST_NAME:
        raise InvalidValueError(f"{what} may have up to {_LONGEST_NAME} characters.")
    return " ".join(unicodedata.normalize("NFC", value).split())


def quoted(names: Collection[object], most: int = 12) -> str:
    """Names for a message."""
    shown = ", ".join(repr(name) for name in list(names)[:most]) or "none"
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def did_you_mean(word: str, choices: Collection[str]) -> str:
    """A sentence that offers the nearest choice, or nothing."""
    near = difflib.get_close_matches(word, list(choices), n=1, cutoff=0.6)
    return f" Did you mean {near[0]!r}?" if near else ""


def optional_module(name: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        package = name.partition(".")[0]
        raise MissingExtraError(f"{purpose} needs {package}: pip install {package}") from error
