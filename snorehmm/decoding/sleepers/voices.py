"""The file in which sleepers are kept from one night to the next: timbres, and no sound."""

import json
from collections.abc import Mapping

import numpy as np

from snorehmm.core.errors import ModelError
from snorehmm.core.files import PathLike, open_to_read, printable, write_text
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import Segment
from snorehmm.decoding.sleepers.features import CEPSTRA, timbre
from snorehmm.decoding.sleepers.tracks import Track

FORMAT, VERSION = "snorehmm-voices", 1
_MOST_SNORES, _MOST_BYTES = 200, 2**20


def voice_of(track: Track, snores: list[Segment]) -> Array:
    """(snores, cepstra) from all through the night, without their level."""
    spread = snores[:: 1 + len(snores) // _MOST_SNORES]
    return timbre(track.means(spread), track.noise)[:, 1:]


def write_voices(path: PathLike, voices: Mapping[str, Array], overwrite: bool) -> None:
    rows = {name: voice.astype(float).round(3).tolist() for name, voice in voices.items()}
    text = json.dumps({"format": FORMAT, "version": VERSION, "voices": rows})
    write_text(path, text + "\n", overwrite)


def read_voices(path: PathLike) -> dict[str, Array]:
    """A sleeper who did not snore has no rows."""
    with open_to_read(path) as file:
        text = file.read(_MOST_BYTES)
    try:
        data = json.loads(text)
        if data["format"] != FORMAT:
            raise ValueError("it has another format")
        if (version := data["version"]) != VERSION:
            raise ValueError(f"it has version {version!r}, and this release reads {VERSION}")
        voices = {
            name: np.array(rows, float).reshape(len(rows), CEPSTRA - 1)
            for name, rows in data["voices"].items()
        }
        if len(voices) not in (1, 2) or not all((abs(v) < 1e3).all() for v in voices.values()):
            raise ValueError("its numbers are not those of one or two sleepers")
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise ModelError(
            f"{printable(path)} is not a file that save_voices() wrote, or is damaged ({error})."
        ) from error
    return voices
