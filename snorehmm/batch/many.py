"""Segmenting many nights on any executor."""

import os
import threading
from collections.abc import Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from functools import partial
from pathlib import Path
from typing import Any

from snorehmm.api.loading import ModelLike, resolved
from snorehmm.audio.finding import audio_files
from snorehmm.audio.reader import Reader
from snorehmm.batch.outcomes import Batch, Outcome
from snorehmm.batch.store import Store, recipe
from snorehmm.errors import InvalidValueError, MissingFileError, SnoreHMMError
from snorehmm.model.method import Method
from snorehmm.model.pipeline import analyse, leaning
from snorehmm.segmentation.result import Segmentation, read_labels, wrapped
from snorehmm.segments import SNORE, Timeline
from snorehmm.support import checks
from snorehmm.support.executors import progress_bar, workers
from snorehmm.support.files import PathLike, as_path


def segment_many(
    paths: PathLike | Iterable[PathLike],
    *,
    output: PathLike | None = None,
    model: ModelLike | None = None,
    sensitivity: float = 0.5,
    channel: int | str | None = None,
    executor: Any = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
) -> Batch:
    """Segment each file as a night of its own. A bad file is reported and the rest go on.

    Parameters
    ----------
    paths : folder, or list of files and folders
        Folders are searched for audio, subfolders too.
    output : folder, optional
        Each result is saved here as ``NAME.json`` once it is ready, and ``summary.csv`` at the
        end. Nights that an earlier run finished are not done again.
    model, sensitivity, channel, progress
        As for `segment`.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        By default, one local thread per core. Workers must be able to read the paths; only
        the caller writes to `output`.
    threads : int, optional
        How many nights to do at once, without an `executor`.
    overwrite : bool
        Do every night again, replacing what `output` holds.
    """
    method, nights = resolved(model), _named(paths)
    settings = leaning(sensitivity), channel
    store = None if output is None else Store(output, recipe(method, *settings), overwrite)
    outcomes: dict[str, Outcome] = {}
    # Only our own threads can be told to stop part-way through a night.
    stop = threading.Event() if executor is None else None
    work = partial(_segment_one, method, sensitivity, channel, stop)
    running: dict[Future[Timeline], str] = {}
    with (
        workers(executor, threads) as pool,
        progress_bar(progress, "Nights", len(nights), "night") as bar,
    ):
        try:
            for name, path in nights.items():
                try:
                    if store and store.is_finished(path, name):
                        saved = store.result_path(name)
                        outcomes[name] = _outcome(path, name, read_labels(saved), saved, True)
                    else:
                        running[pool.submit(work, path.absolute())] = name
                        continue
                except Exception as error:
                    outcomes[name] = Outcome(path, name, _message(error))
                bar.update()
            while running:
                # The timeout lets Ctrl-C through on Windows.
                for future in wait(running, 0.5, FIRST_COMPLETED).done:
                    name = running.pop(future)
                    outcomes[name] = _collected(future, nights[name], name, store)
                    bar.update()
        finally:
            for future in running:
                future.cancel()
            if stop:
                stop.set()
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
    root = os.path.commonpath([os.path.abspath(p if p.is_dir() else p.parent) for p in given])  # noqa: PTH100
    return {Path(os.path.relpath(file, root)).as_posix(): file for file in files}


def _segment_one(
    method: Method,
    sensitivity: float,
    channel: int | str | None,
    stop: threading.Event | None,
    path: Path,
) -> Timeline:
    def check(_: float) -> None:
        if stop and stop.is_set():
            raise CancelledError

    return analyse(method, Reader(path, channel=channel), sensitivity, 1, check)


def _collected(future: Future[Timeline], path: Path, name: str, store: Store | None) -> Outcome:
    try:
        timeline = future.result()
        saved = store.save(path, name, timeline) if store else None
        return _outcome(path, name, wrapped(timeline), saved)
    except Exception as error:  # Even a dead worker must cost only its own night.
        return Outcome(path, name, _message(error))


def _outcome(
    path: Path, name: str, result: Segmentation, saved: Path | None, resumed: bool = False
) -> Outcome:
    summary = result.summary() if SNORE in result.classes else None
    return Outcome(path, name, None, summary, saved, resumed, None if saved else result)


def _message(error: Exception) -> str:
    return str(error) if isinstance(error, SnoreHMMError) else f"{type(error).__name__}: {error}"
