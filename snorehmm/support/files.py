"""Reading with clear errors, and writing that never leaves half a file."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeAlias

from snorehmm.errors import (
    ExistingFileError,
    FileAccessError,
    InvalidTypeError,
    InvalidValueError,
    MissingFileError,
    SnoreHMMError,
)

PathLike: TypeAlias = str | os.PathLike[str]
PARTIAL_PREFIX = ".snorehmm-partial-"


def as_path(path: PathLike) -> Path:
    """`path` with ``~`` expanded."""
    if not isinstance(path, str | os.PathLike):
        raise InvalidTypeError(f"Expected a file's path, but got {type(path).__name__}.")
    name = os.fsdecode(path)
    if "\0" in name:
        raise InvalidValueError(f"A path cannot hold a NUL character, but {name!r} does.")
    return Path(os.path.expanduser(name))  # noqa: PTH111 (pathlib's raises on "~night.wav")


def printable(name: object) -> str:
    """A file name that can be encoded, even if its bytes were not valid UTF-8."""
    return str(name).encode("utf-8", "backslashreplace").decode("utf-8")


def open_to_read(path: PathLike) -> BinaryIO:
    """Open a file for binary reading."""
    file = as_path(path)
    try:
        return file.open("rb")
    except FileNotFoundError:
        raise MissingFileError(f"{printable(file)} does not exist. Check the path.") from None
    except OSError as error:
        reason = "it is a folder, not a file" if file.is_dir() else error.strerror
        raise FileAccessError(f"Cannot read {printable(file)}: {reason}.") from error


def check_writable(path: PathLike, overwrite: bool) -> Path:
    """Refuse, before any work is done, a target that could not be saved."""
    target = as_path(path)
    if not target.parent.is_dir():
        raise MissingFileError(f"Cannot save {target}: the folder {target.parent} does not exist.")
    if target.is_dir():
        raise FileAccessError(f"Cannot save {target}: it is a folder. Give a file name.")
    if target.exists() and not overwrite:
        raise ExistingFileError(
            f"{target} already exists. Choose another name, or replace it with overwrite=True "
            f"(--overwrite on the command line)."
        )
    return target


@contextmanager
def replacing(path: PathLike, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch path that becomes `path`, in one step, if the block succeeds."""
    target = check_writable(path, overwrite)
    scratch = target.with_name(f"{PARTIAL_PREFIX}{secrets.token_hex(8)}{target.suffix}")
    try:
        yield scratch
        with scratch.open("r+b") as written:
            os.fsync(written.fileno())
        scratch.replace(check_writable(path, overwrite))
    except SnoreHMMError:
        raise
    except OSError as error:
        raise FileAccessError(f"Cannot save {target}: {error.strerror or error}.") from error
    finally:
        if scratch.exists():
            scratch.unlink()


def write_text(path: PathLike, text: str, overwrite: bool, encoding: str = "utf-8") -> None:
    """Save text atomically."""
    with replacing(path, overwrite) as scratch:
        scratch.write_bytes(text.encode(encoding, "backslashreplace"))


def made_folder(path: PathLike) -> Path:
    """The folder, created if need be."""
    folder = as_path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileAccessError(f"Cannot make the folder {folder}: {error.strerror}.") from error
    return folder
