"""SHA-256 of a recording, by which it is known under any name."""

import hashlib
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np

from snorehmm.core.files import as_path, explained, is_readable, name_of, open_to_read

_BYTES_AT_ONCE = 1 << 20


def of_files(files: Sequence[Any]) -> str | None:
    """`files` are paths or open files. None if one is a pipe, which can be read only once."""
    digests = []
    for given in files:
        if not (getattr(given, "seekable", bool)() if is_readable(given) else is_plain(given)):
            return None
        digest = hashlib.sha256()
        with (
            nullcontext(given) if is_readable(given) else open_to_read(given) as file,
            explained(f"Cannot read {name_of(given)}"),
        ):
            file.seek(0)
            while data := file.read(_BYTES_AT_ONCE):
                digest.update(data)
        digests.append(digest.hexdigest())
    return (
        digests[0] if len(digests) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest()
    )


def is_plain(path: Any) -> bool:
    """Not a pipe or a device. A missing file counts, so that reading it gives the usual error."""
    return as_path(path).is_file() or not as_path(path).exists()


def of_samples(samples: Any, rate: float | None) -> str:
    array = np.asarray(samples)
    digest = hashlib.sha256(f"{array.dtype.str} {array.shape} {float(rate or 0)}".encode())
    flags: Any = ["external_loop", "buffered", "zerosize_ok"]
    for part in np.nditer(array, flags, order="C", buffersize=_BYTES_AT_ONCE):
        digest.update(np.ascontiguousarray(part).data)
    return digest.hexdigest()
