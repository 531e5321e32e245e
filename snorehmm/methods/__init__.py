"""The five published methods and the default: a module each, with its citation and settings.

A method that is not an HMM names its class as ``DETECTOR``. The weights are in ``bundled/``, and
`snorehmm.recipes` fits them.
"""

from importlib import import_module
from pathlib import Path
from typing import Any

NAMES = ("default", "duckitt", "dafna", "sun", "formant", "snorebox")
BUNDLED_FOLDER = Path(__file__).parent / "bundled"


def module(name: str) -> Any:
    """`name` must be one of `NAMES`. Each is imported on first use, since some are slow to."""
    return import_module(f"{__name__}.{NAMES[NAMES.index(name)]}")


def detector_kinds() -> dict[str, Any]:
    return {name: kind for name in NAMES if (kind := getattr(module(name), "DETECTOR", None))}
