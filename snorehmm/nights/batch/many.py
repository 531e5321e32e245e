"""Segmenting many nights on any executor."""

from __future__ import annotations

import os
import re
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

from snorehmm.api.loading import ModelLike, resolved
from snorehmm.core import checks
from snorehmm.core.clock import Moment, Zone, checked_zone
from snorehmm.core.errors import InvalidValueError, MissingFileError, SnoreHMMError
from snorehmm.core.files import PathLike, as_path, made_folder, printable
from snorehmm.core.runtime.executors import Progress, as_finished, progress_bar, workers
from snorehmm.core.segments import Details, Timeline
from snorehmm.decoding.pipeline import analyse, sensitivity_bias
from snorehmm.io.audio.finding import audio_files
from snorehmm.nights.batch import store as stores
from snorehmm.nights.batch.outcomes import Batch, Outcome
from snorehmm.nights.batch.store import Recipe, Store, Task
from snorehmm.nights.importing import manifest
from snorehmm.nights.importing.facts import Facts
from snorehmm.nights.importing.sources import (
    Subfolders,
    checked_subfolders,
    is_journal,
    subfolder_of,
)
from snorehmm.nights.journal.journal import Journal
from snorehmm.results.measures.intensity import Calibration, offset_of
from snorehmm.results.measures.summary import further_columns


def segment_many(
    paths: PathLike | Iterable[PathLike],
    *,
    output: PathLike | Journal | None = None,
    model: ModelLike | None = None,
    sensitivity: float = 0.5,
    channel: int | str | None = None,
    time_zone: Zone | None = None,
    executor: Any = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: Progress = None,
    sleeper: str | None = None,
    subfolders: Subfolders | None = None,
    lights_off: Moment | None = None,
    lights_on: Moment | None = None,
    calibration: Calibration | None = None,
    shard: tuple[int, int] | None = None,
) -> Batch:
    """Segment each file as a night of its own. A bad file is reported and the rest go on.

    Parameters
    ----------
    paths : folder, list of files and folders, or manifest
        Folders are searched for audio, subfolders too. A manifest is a CSV file with a row for each
        recording: ``file``, and optionally ``sleeper``, ``start``, ``lights off``, ``lights on``,
        ``calibration``, ``tags`` and ``note``. Any further columns reach the table.
    output : folder or Journal, optional
        In a folder, each result is saved as ``NAME.json`` once it is ready, and ``summary.csv`` at
        the end. A night is not done again if the output has a result of the same sound, model and
        settings.
    model, sensitivity, channel, time_zone, progress
        As for `segment`.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        By default, one local thread per core. Workers must be able to read the paths; only
        the caller writes to `output`.
    threads : int, optional
        How many nights to do at once, without an `executor`.
    overwrite : bool
        Do every night again, replacing what `output` holds. In a journal, corrections stand.
    sleeper : str, optional
        Whose nights they are. This and the next four are kept in each result. A manifest's own
        cells come first.
    subfolders : {"sleepers", "one-sleeper"}, optional
        With "sleepers", each subfolder is a sleeper, named after it.
    lights_off, lights_on, calibration
        As for `Segmentation.summary`.
    shard : (int, int), optional
        With ``(3, 20)``, do only the third of every 20 nights. Different shards can run at once
        into one folder.

    Returns
    -------
    Batch
        An `Outcome` per file, in order.

    Raises
    ------
    ValueError
        If there is no audio file.
    LabelError
        If the manifest cannot be read for certain.
    OSError
        If `output` cannot be used, or another run is using it.
    """
    sensitivity_bias(sensitivity)
    recipe = Recipe(resolved(model), sensitivity, channel, checked_zone(time_zone))
    facts = Facts(
        sleeper, None, lights_off, lights_on, Details(calibration_db=offset_of(calibration))
    )
    study, (number, shards) = _tasks(paths, facts, subfolders), _checked_shard(shard)
    tasks, outcomes = study[number - 1 :: shards], dict[str, Outcome]()
    # Only our own threads can be told to stop part-way through a night.
    stop = threading.Event() if executor is None else None
    with ExitStack() as cleanup:
        store: Store = stores.MemoryStore(recipe)
        if isinstance(output, Journal) or (output is not None and is_journal(output)):
            journal = output if isinstance(output, Journal) else Journal(output)
            _check_owners(study, journal, subfolders)
            store = stores.JournalStore(journal, recipe, overwrite)
        elif output is not None:
            cleanup.enter_context(stores.claimed(folder := made_folder(output), (number, shards)))
            store = stores.FolderStore(folder, recipe, overwrite, {task.name for task in study})
        pool = cleanup.enter_context(workers(executor, threads))
        bar = cleanup.enter_context(progress_bar(progress, "Nights", len(tasks), "night"))
        if stop:
            cleanup.callback(stop.set)
        for task in tasks:
            if outcome := _guarded(task, partial(store.resumed, task)):
                outcomes[task.name] = outcome
                bar.update()
        waiting = {task.name: task for task in tasks if task.name not in outcomes}
        files = {name: task.path.absolute() for name, task in waiting.items()}
        work = partial(_segment_one, recipe, stop)
        for name, future in cleanup.enter_context(closing(as_finished(work, files, pool))):
            outcomes[name] = _guarded(waiting[name], partial(_saved, store, waiting[name], future))
            bar.update()
        store.finish(batch := Batch([outcomes[task.name] for task in tasks]))
    return batch


def _checked_shard(shard: Any) -> tuple[int, int]:
    if shard is None:
        return 1, 1
    if not isinstance(shard, tuple | list) or len(shard) != 2:
        raise InvalidValueError(f"shard must be two numbers, such as (3, 20), not {shard!r}.")
    shards = checks.whole_number("The number of shards", shard[1], 1)
    return checks.whole_number("The shard's number", shard[0], 1, shards), shards


def _check_owners(study: Sequence[Task], journal: Journal, subfolders: Subfolders | None) -> None:
    """A journal gives every night an owner at once, so it must not be left to guess."""
    nameless = [task for task in study if task.facts.sleeper is None]
    if nameless and len(journal.sleepers) + (len(nameless) < len(study)) > 1:
        raise InvalidValueError(
            f"Say whose night {printable(nameless[0].name)} is, with sleeper= (--sleeper)."
        )
    if not subfolders and len({subfolder_of(task.name) for task in nameless}) > 1:
        raise InvalidValueError(
            "Say whose nights these are: with sleeper= (--sleeper), or with subfolders='sleepers' "
            "(--subfolders sleepers) if each subfolder is a sleeper."
        )


def _tasks(paths: Any, facts: Facts, subfolders: Subfolders | None) -> list[Task]:
    checked_subfolders(subfolders)
    if isinstance(paths, str | os.PathLike):
        if not as_path(paths).exists():
            raise MissingFileError(f"{paths} does not exist. Check the path.")
        paths = [paths]
    checks.instance("paths", paths, Iterable)
    given, listed = [as_path(path) for path in paths], dict[Path, Facts]()
    if len(given) == 1 and given[0].suffix.lower() in manifest.SUFFIXES:
        listed = manifest.read_manifest(given[0])
    tasks = []
    for name, path in _named(list(listed) or given).items():
        owner = (
            (subfolder_of(name) or path.absolute().parent.name)
            if subfolders == "sleepers"
            else None
        )
        tasks.append(Task(path, name, listed.get(path, Facts()).over(Facts(owner).over(facts))))
    return tasks


def _named(given: Sequence[Path]) -> dict[str, Path]:
    """Each file by its path from the folder that all share."""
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


def _segment_one(recipe: Recipe, stop: threading.Event | None, path: Path) -> Timeline:
    def check(_: float) -> None:
        if stop and stop.is_set():
            raise CancelledError

    return analyse(recipe.method, recipe.reader(path), recipe.sensitivity, 1, check)


def _saved(store: Store, task: Task, future: Future[Timeline]) -> Outcome:
    return store.save(task, future.result())


def _guarded(task: Task, step: Callable[[], Any]) -> Any:
    """What `step` returns, or an outcome with its error."""
    try:
        return step()
    except BrokenExecutor:
        message = f"The worker process died on {printable(task.path)}."
    except Exception as error:  # Even a fault of ours must cost only its own night.
        is_ours = isinstance(error, SnoreHMMError)
        message = str(error) if is_ours else f"{type(error).__name__}: {error}"
    facts = task.facts
    return Outcome(
        task.path,
        task.name,
        message,
        sleeper=facts.sleeper,
        start_time=facts.start_time,
        _columns=tuple(further_columns(facts.details).items()),
    )
