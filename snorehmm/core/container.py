"""The model file: a zip of plain arrays, one of which holds a JSON header. Never a pickle."""

import io
import json
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from typing import IO, Any

import numpy as np

from snorehmm.core.errors import ModelError
from snorehmm.core.files import PathLike, name_of, reading, write_content
from snorehmm.core.runtime.arrays import Array

FORMAT, VERSION = "snorehmm-model", 4
MOST_BYTES = 2**30
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, tokenize.TokenError, SyntaxError, EOFError, OSError),
    *(ValueError, TypeError, LookupError, RuntimeError, MemoryError, OverflowError),
)


def write(
    path: PathLike | IO[bytes],
    header: Mapping[str, Any],
    arrays: Mapping[str, Array],
    overwrite: bool,
) -> None:
    text = json.dumps({"format": FORMAT, "version": VERSION, **header}, allow_nan=False)
    named: dict[str, Any] = {"header": np.frombuffer(text.encode(), np.uint8), **arrays}
    np.savez_compressed(archive := io.BytesIO(), **named)
    write_content(path, archive.getvalue(), overwrite)


def read(path: PathLike | IO[bytes]) -> tuple[dict[str, Any], "Arrays"]:
    name = name_of(path)
    with reading(path) as file:
        try:
            with zipfile.ZipFile(file) as archive:
                if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
                    raise ValueError(f"it unpacks to over {MOST_BYTES >> 20} MB, the limit")
                arrays = {}
                for member in archive.namelist():
                    with archive.open(member) as stream:
                        array = np.lib.format.read_array(stream, allow_pickle=False)
                    arrays[member.removesuffix(".npy")] = array
            header = json.loads(arrays.pop("header").tobytes())
            if not isinstance(header, dict) or header.get("format") != FORMAT:
                raise ValueError("it has no model header")
        except _DAMAGE as error:
            raise ModelError(
                f"{name} is not a snorehmm model, or is damaged ({error}). Copy or train it again."
            ) from error
    if header.get("version") not in range(1, VERSION + 1):
        raise ModelError(
            f"{name} has format version {header.get('version')!r}, and this release reads "
            f"up to version {VERSION}. Upgrade snorehmm."
        )
    return header, Arrays(arrays)


class Arrays:
    """A file's arrays, checked as they are taken. Faults raise ValueError."""

    def __init__(self, arrays: Mapping[str, Array], prefix: str = "") -> None:
        self.unchecked, self._prefix = arrays, prefix

    def under(self, part: str) -> "Arrays":
        """Those of one part of a model, whose names begin with ``part.``."""
        return Arrays(self.unchecked, f"{self._prefix}{part}.")

    def with_array(self, name: str, array: Array) -> "Arrays":
        return Arrays({**self.unchecked, self._prefix + name: array}, self._prefix)

    def floats(
        self, name: str, *shape: int | None, dtype: type = np.float64, most: float = 1e9
    ) -> Array:
        """None in `shape` stands for any size. No fit gives a magnitude over `most`."""
        array = self._take(name, shape, "f")
        if (largest := float(np.abs(array).max(initial=0))) > most:
            raise ValueError(f"{self._prefix}{name} holds {largest:.3g}, which no fit could give")
        return array.astype(dtype)

    def int8(self, name: str, *shape: int | None) -> Array:
        return self._take(name, shape, "i").astype(np.int8)

    def indices(self, name: str, *shape: int | None, below: int) -> Array:
        array = self._take(name, shape, "iu")
        if array.size and not 0 <= array.min() <= array.max() < below:
            raise ValueError(f"{name} is out of range")
        return array.astype(np.int64)

    def _take(self, name: str, shape: tuple[int | None, ...], kinds: str) -> Array:
        if (name := self._prefix + name) not in self.unchecked:
            raise ValueError(f"{name} is missing")
        array = self.unchecked[name]
        fits = array.ndim == len(shape) and all(
            wanted in (None, size) for wanted, size in zip(shape, array.shape, strict=True)
        )
        if not fits or array.dtype.kind not in kinds:
            raise ValueError(
                f"{name} is {array.dtype} {array.shape}, but should have shape {shape}"
            )
        if not np.isfinite(array).all():
            raise ValueError(f"{name} is not finite")
        return array
