"""How the first release marked a night of a batch as finished."""

import hashlib
from pathlib import Path

from snorehmm.core.files import open_to_read

_SAMPLED_BYTES = 2**16


def sampled_stamp(settings: bytes, audio: Path, result: bytes) -> str:
    """It knew a recording by its size and three samples of its bytes."""
    digest = hashlib.sha256(settings + result)
    with open_to_read(audio) as file:
        size = file.seek(0, 2)
        for place in (0, size // 2, max(0, size - _SAMPLED_BYTES)):
            file.seek(place)
            digest.update(file.read(_SAMPLED_BYTES))
    return f"{size} {digest.hexdigest()}\n"
