"""Segmenting many nights on any executor."""

from __future__ import annotations

import os
import re
import threading
from collections.abc import Iterable, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import ExitStack, closing
from datetime import tzinfo
from functools import partial
from pathlib import Path
from typing import Any

from snorehmm.api.loading import ModelLike, resolved
from snorehmm.core import checks
from snorehmm.core.clock import Zone, checked_zone
from snorehmm.core.errors import InvalidValueError, MissingFileError, SnoreHMMError
from snorehmm.core.files import PathLike, as_path, printable
from snorehmm.core.runtime.executors import Progress, as_finished, progress_bar, workers
from snorehmm.core.segments import SNORE, Timeline
from snorehmm.decoding.method import Method
from snorehmm.decoding.pipeline import analyse, sensitivity_bias
from snorehmm.io.audio.finding import audio_files
from snorehmm.io.audio.reader import Reader
from snorehmm.nights.batch.outcomes import Batch, Outcome
from snorehmm.nights.batch.store import Store, fingerprint, locked_store, recipes
from snorehmm.results.reading import read_labels
from snorehmm.results.segmentation import Segmentation, wrapped


def segment_many(
    paths: PathLike | Iterable[PathLike],
    *,
    output: PathLike | None = None,
    model: ModelLike | None = None,
    sensitivity: float = 0.5,
    channel: int | str | None = None,
    time_zone: Zone | None = None,
    executor: Any = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: Progress = None,
) -> Batch:
    """Segment each file as a night of its own. A bad file is reported and the rest go on.

    Parameters
    ----------
    paths : folder, or list of files and folders
        Folders are searched for audio, subfolders too.
    output : folder, optional
        Each result is saved here as ``NAME.json`` once it is ready, and ``summary.csv`` at the
        end. Nights that an earlier run finished are not done again, and keep their rows. Only
        one run at a time can use a folder.
    model, sensitivity, channel, time_zone, progress
        As for `segment`.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        By default, one local thread per core. Workers must be able to read the paths; only
        the caller writes to `output`.
    threads : int, optional
        How many nights to do at once, without an `executor`.
    overwrite : bool
        Do every night again, replacing what `output` holds.

    Returns
    -------
    Batch
        An `Outcome` per file, in order.

    Raises
    ------
    ValueError
        If there is no audio file.
    OSError
        If `output` cannot be used, or another run is using it.
    """
    method, nights = resolved(model), _named(paths)
    zone = checked_zone(time_zone)
    settings = sensitivity_bias(sensitivity), channel, *([zone] if zone else [])
    outcomes: dict[str, Outcome] = {}
    # Only our own threads can be told to stop part-way through a night.
    stop = threading.Event() if executor is None else None
    work = partial(_segment_one, method, sensitivity, channel, zone, stop, output is not None)
    with ExitStack() as cleanup:
        store = None
        if output is not None:
            store = cleanup.enter_context(
                locked_store(output, recipes(method, *settings), overwrite)
            )
        pool = cleanup.enter_context(workers(executor, threads))
        bar = cleanup.enter_context(progress_bar(progress, "Nights", len(nights), "night"))
        if stop:
            cleanup.callback(stop.set)
        for name, path in nights.items():
            if store and (outcome := _resumed(store, path, name)):
                outcomes[name] = outcome
                bar.update()
        waiting = {name: path.absolute() for name, path in nights.items() if name not in outcomes}
        for name, future in cleanup.enter_context(closing(as_finished(work, waiting, pool))):
            outcomes[name] = _collected(future, nights[name], name, store)
            bar.update()
        batch = Batch([outcomes[name] for name in nights])
        if store:
            store.save_table(batch)
    return batch


def _named(paths: PathLike | Iterable[PathLike]) -> dict[str, Path]:
    """Each file by its path from the folder that all share."""
    if isinstance(paths, str | os.PathLike):
        if not as_path(paths).exists():
            raise MissingFileError(f"{paths} does not exist. Check the path.")
        paths = [paths]
    checks.instance("paths", paths, Iterable)
    given: Sequence[Path] = [as_path(path) for path in paths]
    files = [file for path in given for file in (audio_files(path) if path.is_dir() else [path])]
    if not files:
        raise InvalidValueError(
            f"No audio files were found in {checks.quoted(list(map(str, given)))}."
        )
    folders = [os.path.abspath(p if p.is_dir() else p.parent) for p in given]  # noqa: PTH100
    try:
        root = os.path.commonpath(folders)
    except ValueError:  # Two Windows drives share no folder, so the drive begins the name.
        return {_with_drive(os.path.abspath(file)): file for file in files}  # noqa: PTH100
    return {Path(os.path.relpath(file, root)).as_posix(): file for file in files}


def _with_drive(path: str) -> str:
    return re.sub(r"[:?\\/]+", "/", path).strip("/")


def _segment_one(
    method: Method,
    sensitivity: float,
    channel: int | str | None,
    zone: tzinfo | None,
    stop: threading.Event | None,
    is_saved: bool,
    path: Path,
) -> tuple[bytes, Timeline]:
    def check(_: float) -> None:
        if stop and stop.is_set():
            raise CancelledError

    sound = fingerprint(path) if is_saved else b""
    return sound, analyse(method, Reader(path, channel=channel, zone=zone), sensitivity, 1, check)


def _resumed(store: Store, path: Path, name: str) -> Outcome | None:
    try:
        if (known := store.finished_as(path, name)) is None:
            return None
        saved = store.result_path(known)
        return _outcome(path, known, read_labels(saved), saved, True)
    except Exception as error:
        return Outcome(path, name, _message(error))


def _collected(
    future: Future[tuple[bytes, Timeline]], path: Path, name: str, store: Store | None
) -> Outcome:
    try:
        sound, timeline = future.result()
        saved = store.save(sound, name, timeline) if store else None
        return _outcome(path, name, wrapped(timeline), saved)
    except BrokenExecutor:
        return Outcome(path, name, f"The worker process died on {printable(path)}.")
    except Exception as error:  # Even a fault of ours must cost only its own night.
        return Outcome(path, name, _message(error))


def _outcome(
    path: Path, name: str, result: Segmentation, saved: Path | None, resumed: bool = False
) -> Outcome:
    summary = result.summary() if SNORE in result.classes else None
    return Outcome(path, name, None, summary, saved, resumed, None if saved else result)


def _message(error: Exception) -> str:
    return str(error) if isinstance(error, SnoreHMMError) else f"{type(error).__name__}: {error}"
