"""Reading with clear errors, and writing that never leaves half a file."""

import inspect
import io
import os
import re
import secrets
import stat
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, BinaryIO, TypeAlias, TypeGuard, cast

from snorehmm.core.errors import (
    ExistingFileError,
    FileAccessError,
    InvalidTypeError,
    InvalidValueError,
    MissingFileError,
    SnoreHMMError,
    SnoreHMMWarning,
)

PathLike: TypeAlias = str | os.PathLike[str]
PARTIAL_PREFIX = ".snorehmm-partial-"
# A few labels are too little text to tell one code page from another, so only one is a candidate.
_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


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


def file_safe(name: str) -> str:
    """A user's word as part of a file name, on any system."""
    return re.sub(r"[^\w-]+", "_", name)[:40]


def name_of(file: object) -> str:
    """Of a path or an open file, for messages."""
    name = file if isinstance(file, str | os.PathLike) else getattr(file, "name", None)
    return printable(os.fspath(name)) if isinstance(name, str | os.PathLike) else "The file object"


def refuse_async(given: object) -> None:
    if inspect.iscoroutine(given) or inspect.iscoroutinefunction(getattr(given, "read", None)):
        raise InvalidTypeError(
            f"{type(given).__name__} is read asynchronously. Pass its bytes, "
            f"`await upload.read()`, or the plain file under it, `upload.file`."
        )


@contextmanager
def reading(source: PathLike | IO[Any], most: int = -1) -> Iterator[BinaryIO]:
    """A path or an open file, as bytes from its start. The caller's file is left open.

    A text file or a pipe is copied into memory, up to `most` characters or bytes.
    """
    refuse_async(source)
    if not is_readable(source):
        with open_to_read(cast(PathLike, source)) as file:
            yield file
        return
    try:
        if can_seek := getattr(source, "seekable", bool)():
            source.seek(0)
        content = source.read(0)
        if isinstance(content, str) or not can_seek:
            content = source.read(most)
            source = io.BytesIO(content.encode() if isinstance(content, str) else content)
    except (OSError, ValueError) as error:
        raise FileAccessError(f"Cannot read {name_of(source)}: {error}.") from error
    yield cast(BinaryIO, source)


def text_of(
    data: bytes,
    name: str,
    error: type[SnoreHMMError],
    encoding: str | None = None,
    warns: bool = True,
) -> str:
    """A file's text, with plain newlines. Every reader of text uses this."""
    import chardet  # Slow to import, and `segment` reads no text.

    chosen = (
        encoding
        or chardet.detect(data, max_bytes=len(data) or 1, include_encodings=_ENCODINGS)["encoding"]
    )
    try:
        text = data.decode(chosen or "utf-8")
    except (UnicodeError, LookupError) as cause:
        raise error(
            f"{name} is not text, or needs another encoding= (--encoding): {cause}."
        ) from cause
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise error(
            f"{name}, line {line}: it has a NUL character, so it is damaged or is not text."
        )
    if warns and not encoding and chosen == "Windows-1252" and not data.isascii():
        warnings.warn(
            f"{name} is not UTF-8 and was read as Windows-1252. If its letters look wrong, save it "
            f"as UTF-8, or name its code page with encoding= (--encoding), such as 'cp1251'.",
            SnoreHMMWarning,
            stacklevel=2,
        )
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def is_readable(source: object) -> TypeGuard[IO[Any]]:
    return hasattr(source, "read") and not isinstance(source, str | os.PathLike)


def open_to_read(path: PathLike) -> BinaryIO:
    """Open a file for binary reading."""
    file = as_path(path)
    try:
        return file.open("rb")
    except FileNotFoundError:
        raise MissingFileError(f"{printable(file)} does not exist. Check the path.") from None
    except OSError as error:
        reason = "it is a folder, not a file" if os.path.isdir(file) else error.strerror  # noqa: PTH112
        raise FileAccessError(f"Cannot read {printable(file)}: {reason}.") from error


@contextmanager
def explained(failure: str) -> Iterator[None]:
    """Turn the system's refusals, such as a full disk, into our error that begins `failure`."""
    try:
        yield
    except SnoreHMMError:
        raise
    except OSError as error:
        raise FileAccessError(f"{failure}: {error.strerror or error}.") from error


def check_writable(path: PathLike, overwrite: bool) -> Path:
    """Refuse, before any work is done, a target that could not be saved."""
    target = as_path(path)
    with explained(f"Cannot save {target}"):
        folder = _behind_links(target).parent
        if not folder.is_dir():
            raise MissingFileError(f"Cannot save {target}: the folder {folder} does not exist.")
        if target.exists() and not target.is_file():
            kind = "a folder" if target.is_dir() else "not a plain file"
            raise FileAccessError(f"Cannot save {target}: it is {kind}. Give a file name.")
        if target.exists() and not overwrite:
            raise ExistingFileError(
                f"{target} already exists. Choose another name, or replace it with "
                f"overwrite=True (--overwrite on the command line)."
            )
        if not os.access(folder, os.W_OK):
            raise FileAccessError(f"Cannot save {target}: the folder {folder} is read-only.")
    return target


def _behind_links(path: Path) -> Path:
    return Path(os.path.realpath(path)) if path.is_symlink() else path


@contextmanager
def replacing(
    path: PathLike, overwrite: bool, last_check: Callable[[], object] = object
) -> Iterator[Path]:
    """Yield a scratch path that becomes `path`, in one step, if the block succeeds.

    A file that is replaced keeps its permissions and owner, and a link keeps pointing at it.
    `last_check` is called just before, and may raise to prevent it.
    """
    given = check_writable(path, overwrite)
    target = _behind_links(given)
    scratch = target.with_name(f"{PARTIAL_PREFIX}{secrets.token_hex(8)}{given.suffix}")
    with explained(f"Cannot save {given}"):
        old = target.stat() if target.exists() else None
        try:
            scratch.touch(0o600 if old else 0o666, exist_ok=False)
            yield scratch
            with scratch.open("r+b") as written:
                os.fsync(written.fileno())
            if old:
                # Only some users and systems can change a file's owner.
                with suppress(AttributeError, OSError):
                    os.chown(scratch, old.st_uid, old.st_gid)
                with suppress(OSError):  # The file systems of memory cards have no permissions.
                    scratch.chmod(stat.S_IMODE(old.st_mode))
            if overwrite or not _is_linked(scratch, target):
                check_writable(path, overwrite)
                last_check()
                scratch.replace(target)
        finally:
            with suppress(OSError):
                scratch.unlink()


def _is_linked(scratch: Path, target: Path) -> bool:
    """Unlike a rename, a hard link fails if `target` exists. Memory cards have no links."""
    try:
        os.link(scratch, target)
    except OSError:
        return False
    return True


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder for the block."""
    with (
        explained("Cannot use the temporary folder (TMPDIR chooses another)"),
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
    ):
        yield Path(folder)


def write_text(path: PathLike, text: str, overwrite: bool, encoding: str = "utf-8") -> None:
    """Save text atomically."""
    with replacing(path, overwrite) as scratch:
        scratch.write_bytes(text.encode(encoding, "backslashreplace"))


def is_buffer(target: object) -> TypeGuard[IO[Any]]:
    return hasattr(target, "write") and not isinstance(target, str | os.PathLike)


def write_content(target: PathLike | IO[Any], content: str | bytes, overwrite: bool) -> None:
    """To a path, atomically; or to an open file, of text or of bytes."""
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    if not is_buffer(target):
        with replacing(cast(PathLike, target), overwrite) as scratch:
            scratch.write_bytes(data)
    elif not (isinstance(target, io.TextIOBase) or getattr(target, "encoding", None)):
        target.write(data)
    elif isinstance(content, str):
        target.write(data.decode())
    else:
        raise InvalidTypeError("This format is binary. Give an io.BytesIO, or a file opened 'wb'.")


def made_folder(path: PathLike) -> Path:
    """The folder, created if need be."""
    folder = as_path(path)
    with explained(f"Cannot make the folder {folder}"):
        folder.mkdir(parents=True, exist_ok=True)
    return folder


@contextmanager
def locked(path: Path, busy: str) -> Iterator[None]:
    """Hold a lock file, or raise with the message `busy`. The system frees a killed process's."""
    from filelock import FileLock, Timeout  # It is slow to import.

    lock = FileLock(path)
    with explained(f"Cannot save in {path.parent}"):
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise FileAccessError(busy) from None
    try:
        yield
    finally:
        lock.release()
