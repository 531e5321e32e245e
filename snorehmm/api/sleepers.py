"""Two sleepers in one room."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

from snorehmm.api.loading import ModelLike, resolved
from snorehmm.core import checks
from snorehmm.core.display import figure, html_table, span_text, text_table
from snorehmm.core.errors import InvalidValueError, LabelError, ModelError
from snorehmm.core.files import PathLike, as_path
from snorehmm.core.runtime.executors import Progress
from snorehmm.core.runtime.threads import serial_blas, side_by_side
from snorehmm.core.segments import SNORE
from snorehmm.decoding.pipeline import reading_bar
from snorehmm.decoding.sleepers.examples import Marks
from snorehmm.decoding.sleepers.separation import from_one_recorder, from_two_phones
from snorehmm.decoding.sleepers.tracks import track_of
from snorehmm.decoding.sleepers.voices import read_voices, write_voices
from snorehmm.io.audio.reader import Audio, Reader
from snorehmm.io.labels.files import seats_in
from snorehmm.results.measures.identity import check_length
from snorehmm.results.reading import read_labels
from snorehmm.results.segmentation import Segmentation, wrapped
from snorehmm.results.value import timeline_of

if TYPE_CHECKING:
    from snorehmm.decoding.sleepers.separation import Separated

Example: TypeAlias = Iterable[float] | Segmentation | PathLike


class Sleepers(Mapping[str, Segmentation]):
    """Each sleeper's `Segmentation`, by name. It prints as a table."""

    def __init__(self, separated: Separated) -> None:
        self._separated = separated

    @property
    def confidence(self) -> float:
        """How clear and consistent the evidence is, from 0.5 for a guess to 1. It is a guide."""
        return self._separated.confidence

    def save_voices(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Keep the timbre of each sleeper's snores, for ``voices=`` on another night.

        Parameters
        ----------
        path : path
            A JSON file. It holds no sound.
        overwrite : bool

        Raises
        ------
        FileExistsError
            If the file exists and `overwrite` is false.
        ValueError
            If nobody snored.
        """
        if not any(map(len, self._separated.voices.values())):
            raise InvalidValueError("Nobody snored, so there are no voices to save.")
        write_voices(path, self._separated.voices, overwrite)

    def __getitem__(self, name: str) -> Segmentation:
        return wrapped(self._separated.timelines[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._separated.timelines)

    def __len__(self) -> int:
        return len(self._separated.timelines)

    def __repr__(self) -> str:
        return f"{text_table(self._rows())}\nConfidence in the separation: {self.confidence:.2f}"

    def _repr_html_(self) -> str:
        return f"{html_table(self._rows())}<p>Confidence: {self.confidence:.2f}</p>"

    def _rows(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = [("sleeper", "snores", "per hour", "snoring", "loudest at")]
        for name, night in self.items():
            snoring = span_text(sum(run.duration for run in night.episodes()))
            loudest = max(night.snores, key=lambda s: s.level_db, default=None)
            at = f"{loudest.start:.1f} s" if loudest else ""
            rows.append((name, f"{len(night.snores):,}", figure(night.snore_index, 0), snoring, at))
        return rows


def segment_sleepers(
    audio: Audio | Mapping[str, Audio],
    *,
    examples: Mapping[str, Example] | None = None,
    voices: PathLike | None = None,
    sample_rate: float | None = None,
    model: ModelLike | None = None,
    sensitivity: float = 0.5,
    channel: int | str | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> Sleepers:
    """Segment a room that two people share, and give each their own snores.

    In a sleeper's result the other's snores are labelled "not sleeper".

    Parameters
    ----------
    audio : dict of two recordings by sleeper's name, or one recording
        Each is as for `segment`. Two are a phone on each side, and need not start together. One
        may be stereo or mono; its sleepers are "A" and "B", or only "A", unless they are named.
    examples : dict, optional
        By sleeper's name: seconds that lie within a few of their snores; or their corrected result
        of this recording, or its file. That one's checked snores are examples of them, what it
        marks "not sleeper" is of the other, and its corrections stand.
    voices : path, optional
        For one recording: what `Sleepers.save_voices` kept of another night.
    sample_rate, model, sensitivity, channel, threads, progress
        As for `segment`. Two recordings share the threads, and `progress` counts both.

    Returns
    -------
    Sleepers
        Each result is timed from the start of that sleeper's recording.

    Raises
    ------
    AudioError
        If the sound cannot be read, or two recordings share none.
    LabelError
        If the examples mark no sound.

    Examples
    --------
    >>> from snorehmm import synthetic
    >>> list(segment_sleepers(synthetic.night(30)[0], sample_rate=16_000))
    ['A']
    """
    method, marks = resolved(model), _marks(examples)
    if SNORE not in method.classes:
        raise ModelError(f"The model {method.name!r} has no class 'snore' to tell sleepers by.")
    known = {} if voices is None else read_voices(voices)
    given = dict(audio) if isinstance(audio, Mapping) else {}
    names = _names([*given, *known, *marks])
    if isinstance(audio, Mapping) and len(given) != 2:
        raise InvalidValueError(
            f"A dict must give two sleepers a recording each, but this one has {len(given)}. For "
            f"one recorder, pass the recording itself."
        )
    if given and known:
        raise InvalidValueError("voices= is for one recorder. With a phone each, leave it out.")
    readers = {
        name: Reader(given.get(name, audio), sample_rate, channel)  # type: ignore[arg-type]
        for name in names
    }
    for name, own in marks.items():
        if own.result:
            check_length(own.result, readers[name])
    recordings = [readers[name] for name in (names if given else names[:1])]
    jobs = [partial(track_of, method, reader, not given, sensitivity) for reader in recordings]
    with reading_bar(progress, *recordings) as advance:
        tracks = dict(zip(names, side_by_side(jobs, threads, advance), strict=False))
    with serial_blas:
        if given:
            return Sleepers(from_two_phones(tracks, marks))
        return Sleepers(from_one_recorder(tracks[names[0]], names, marks, known))


def _names(given: list[str]) -> list[str]:
    """Two: those given, then "A" or "B"."""
    for name in given:
        checks.sleeper_name("A sleeper's name", name)
    names = list(dict.fromkeys(given))
    if len(names) > 2:
        raise InvalidValueError(
            f"Only two sleepers can be told apart, but {checks.quoted(names)} were named."
        )
    return [*names, *(name for name in ("BA" if names else "AB") if name not in names)][:2]


def _marks(examples: Mapping[str, Example] | None) -> dict[str, Marks]:
    if examples is None:
        return {}
    checks.instance("examples", examples, Mapping)
    marks = {}
    for name, given in examples.items():
        own = read_labels(given, sleeper=name) if isinstance(given, str | os.PathLike) else given
        if not isinstance(own, Segmentation):
            checks.instance(f"The examples of {name}", own, Iterable)
            marks[name] = Marks(name, [checks.number(f"An example of {name}", t, 0) for t in own])
        elif own.model is None:  # A person's label file: its snores are the examples.
            marks[name] = Marks(name, [(s.start + s.end) / 2 for s in own.snores])
        elif own.checked:
            marks[name] = Marks(name, result=timeline_of(own))
        elif isinstance(given, str | os.PathLike) and len(seats_in(as_path(given))) > 1:
            marks[name] = Marks(name, [])  # Only the partner's half of the file was corrected.
        else:
            raise LabelError(
                f"Nothing was checked in the result given for {name}, so it has no examples. "
                f"Confirm a few snores in the report, or give their seconds."
            )
    return marks
