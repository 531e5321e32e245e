"""Training data as it lies on disk."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

from snorehmm.core import checks
from snorehmm.core.errors import InvalidValueError, LabelError, MissingFileError
from snorehmm.core.files import PathLike, as_path
from snorehmm.io.audio.finding import audio_files
from snorehmm.io.labels.files import READ_ONLY_SUFFIXES, SUFFIXES
from snorehmm.training.data.recordings import Recording, as_recordings
from snorehmm.training.scenes.clips import Clip

Data: TypeAlias = PathLike | Iterable[Recording | Clip | tuple[Any, Any]]
# How the report names its download, and a browser a second copy of it.
_CHECKED = re.compile(r"\.checked( ?\(\d+\))?$")


def gathered(data: Data) -> tuple[list[Recording], list[Clip]]:
    if isinstance(data, str | os.PathLike):
        data = _in_folder(as_path(data))
    if isinstance(data, Recording | Clip):
        data = [data]
    checks.instance("The training data", data, Iterable)
    items = list(data)
    clips = [item for item in items if isinstance(item, Clip)]
    others = [item for item in items if not isinstance(item, Clip)]
    return as_recordings(others) if others or not clips else [], clips


def labelled_recordings(folder: PathLike) -> list[Recording]:
    """The recordings in `data`, for callers that cannot use clips."""
    recordings, clips = gathered(folder)
    if clips:
        raise LabelError(
            f"{folder} holds no label files. Put each beside its audio, of the same name."
        )
    return recordings


def _in_folder(folder: Path) -> list[Recording | Clip]:
    """Audio with label files of the same name; or, without any, a subfolder of clips per class.

    A subfolder of labelled recordings is taken to be one subject.
    """
    if not folder.is_dir():
        raise MissingFileError(f"{folder} is not a folder. Give one, or (audio, labels) pairs.")
    sounds = audio_files(folder)
    if not sounds:
        raise InvalidValueError(f"{folder} holds no audio files.")
    by_stem: dict[Path, list[Path]] = {}
    for parent in {sound.parent for sound in sounds}:
        for file in sorted(parent.iterdir()):
            suffix = next(
                (s for s in (*SUFFIXES, *READ_ONLY_SUFFIXES) if file.name.lower().endswith(s)), None
            )
            if suffix:
                stem = file.name[: -len(suffix)].removesuffix(".Table.1")
                by_stem.setdefault(parent / _CHECKED.sub("", stem), []).append(file)
    # A corrected result is used in place of the original.
    for stem_path, found_files in by_stem.items():
        by_stem[stem_path] = [f for f in found_files if _CHECKED.search(f.stem)] or found_files
    labels = {s: [f for f in by_stem.get(s.with_suffix(""), []) if f != s] for s in sounds}
    # An EDF file beside other audio holds that audio's labels.
    used = {file for sound, files in labels.items() if sound.suffix != ".edf" for file in files}
    labels = {sound: files for sound, files in labels.items() if sound not in used}
    tops = {s: s.relative_to(folder).parts[0] if s.parent != folder else None for s in labels}
    if not any(labels.values()) and all(tops.values()):
        for child in folder.iterdir():
            if child.is_dir() and child.name not in tops.values() and child.name[0] not in "._@":
                raise LabelError(f"{child} holds no clips of its class. Add some, or remove it.")
        return [Clip(sound, str(top)) for sound, top in tops.items()]
    for sound, files in labels.items():
        if len(files) != 1:
            found = checks.quoted([file.name for file in files])
            raise LabelError(
                f"{sound} needs exactly one label file of the same name, such as "
                f"{sound.stem}.txt, but has {found}. For clips, use a subfolder per class."
            )
    return [Recording(sound, files[0], subject=tops[sound]) for sound, files in labels.items()]
