"""What every way of finding sounds provides: the HMM and the other published detectors."""

from __future__ import annotations

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import IO, Any

from snorehmm.core import checks, container
from snorehmm.core.errors import ModelError
from snorehmm.core.files import PathLike, write_content
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.stages import Stage
from snorehmm.core.segments import Provenance
from snorehmm.core.version import __version__


@dataclass(frozen=True)
class Job:
    """One analysis.

    `sensitivity_bias` runs from -1 (few false alarms) to 1 (few misses). `replay` gives the whole
    recording in advance, and is None for live input. `columns` are the caller's own features of
    it, and its sound begins `origin` seconds into them.
    """

    sensitivity_bias: float = 0.0
    pool: Executor | None = None
    replay: Callable[[], Iterable[Array]] | None = None
    columns: object = None
    origin: float = 0.0


class Method(ABC):
    """Anything that ``segment(model=...)`` accepts as an object."""

    name: str
    # The header and arrays of the file that it came from, if that was of an earlier format.
    _as_read: tuple[dict[str, Any], Mapping[str, Array]] | None = None

    @property
    @abstractmethod
    def classes(self) -> tuple[str, ...]:
        """The labels that it gives."""

    def save(self, path: PathLike | IO[bytes], *, overwrite: bool = False) -> None:
        """Write a ``.npz`` file, whole or not at all, that `load_model` reads.

        Parameters
        ----------
        path : path, or open binary file
        overwrite : bool
            Whether to replace an existing file.

        Raises
        ------
        FileExistsError
            If the file exists and `overwrite` is false.
        """
        container.write(path, *self._stored(), overwrite)

    def to_onnx(
        self, path: PathLike | IO[bytes], *, sensitivity: float = 0.5, overwrite: bool = False
    ) -> None:
        """Write the whole detector as one ONNX file, which takes samples and gives segments.

        Parameters
        ----------
        path : path, or open binary file
        sensitivity : float
            As for `segment`. The file uses it wherever its caller gives none.
        overwrite : bool
            Whether to replace an existing file.

        Raises
        ------
        ModelError
            If this is a detector without an HMM, or has features of your own.
        ImportError
            If the extra ``onnx`` is not installed.
        """
        made = self._provenance(checks.number("sensitivity", sensitivity, 0, 1))
        write_content(path, self._onnx(made, float(sensitivity)), overwrite)

    def _onnx(self, provenance: Provenance, sensitivity: float) -> bytes:
        raise ModelError(
            f"The detector {self.name!r} cannot be exported. Only a network of HMMs can: "
            f"default, duckitt, or one that you trained."
        )

    def _provenance(self, sensitivity: float, **others: Any) -> Provenance:
        """For a result of this method. `others` are further fields of `Provenance`."""
        header, arrays = self._deciding()
        digest = hashlib.sha256(json.dumps(header, sort_keys=True, default=str).encode())
        for name in sorted(arrays):
            digest.update(arrays[name].tobytes())
        given: dict[str, Any] = {"sound_digest": None, "sensitivity": float(sensitivity)} | others
        return Provenance(__version__, self.name, digest.hexdigest(), **given)

    def _deciding(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """The part of its file that decides a result."""
        header, arrays = self._stored()
        return {key: value for key, value in header.items() if key != "name"}, arrays

    @property
    def _kinds(self) -> dict[str, str]:
        """The kinds that it gives, each with its label."""
        return {}

    @property
    @abstractmethod
    def _sample_rate(self) -> int: ...

    @abstractmethod
    def _stage(self, job: Job) -> Stage:
        """A stage from mono blocks to gapless segments. The last comes only on closing."""

    @abstractmethod
    def _stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """The header, with a "kind", and the arrays of its file."""
