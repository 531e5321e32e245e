"""How releases up to 0.2 marked a night of a batch as finished: by a stamp beside its result."""

import hashlib
import json
from pathlib import Path

from snorehmm.core.files import open_to_read
from snorehmm.core.segments import Provenance
from snorehmm.decoding.method import Method
from snorehmm.decoding.pipeline import sensitivity_bias

_STAMPS, _SAMPLED_BYTES = ".snorehmm-stamps", 2**16


def is_stamped(folder: Path, name: str, audio: Path, method: Method, wanted: Provenance) -> bool:
    """Whether the result called `name` was made from this audio and these settings, unedited."""
    if not (stamp := folder / _STAMPS / name).exists():
        return False
    result, sound = (folder / f"{name}.json").read_bytes(), bytes.fromhex(wanted.sound_digest or "")
    options = (
        sensitivity_bias(wanted.sensitivity),
        wanted.channel,
        *filter(None, [wanted.time_zone]),
    )
    # A release digested the model in its own format, which is how the model's file holds it.
    for header, arrays in filter(None, [method._as_read, method._stored()]):
        digest = hashlib.sha256(json.dumps([header, options], default=str).encode())
        for array in arrays.values():
            digest.update(array.tobytes())
        whole = hashlib.sha256(digest.digest() + sound + result).hexdigest() + "\n"
        if stamp.read_bytes() in (
            whole.encode(),
            _sampled(digest.digest(), audio, result).encode(),
        ):
            return True
    return False


def _sampled(settings: bytes, audio: Path, result: bytes) -> str:
    """Release 0.1 knew a recording by its size and three samples of its bytes."""
    digest = hashlib.sha256(settings + result)
    with open_to_read(audio) as file:
        size = file.seek(0, 2)
        for place in (0, size // 2, max(0, size - _SAMPLED_BYTES)):
            file.seek(place)
            digest.update(file.read(_SAMPLED_BYTES))
    return f"{size} {digest.hexdigest()}\n"
