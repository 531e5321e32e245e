"""Opening EDF files through edfio, for both their signals and their annotations."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from snorehmm.errors import SnoreHMMError


def is_edf(head: bytes) -> bool:
    """Whether a file's first 256 bytes are an EDF header."""
    return head[:8] == b"0       " and head[252:256].strip().isdigit()


@contextmanager
def edf_errors(name: str, kind: type[SnoreHMMError]) -> Iterator[None]:
    """Turn the many ways in which a damaged header fails into one error."""
    try:
        yield
    except SnoreHMMError:
        raise
    except (ValueError, ArithmeticError, LookupError, OSError, UnboundLocalError) as error:
        raise kind(f"{name} is a damaged EDF file ({error}).") from error


def load_edf(file: Path | bytes, name: str, kind: type[SnoreHMMError]) -> tuple[Any, list[str]]:
    """The file, and edfio's complaints about its length. Signals on disk are read on demand."""
    import edfio

    with edf_errors(name, kind), warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        edf = edfio.read_edf(file, header_encoding="latin-1")
    return edf, [str(complaint.message) for complaint in complaints]


def edf_start(edf: Any) -> datetime | None:
    """When the recording began, unless the file hides it."""
    try:
        return datetime.combine(edf.startdate, edf.starttime)
    except (ValueError, LookupError):
        return None
