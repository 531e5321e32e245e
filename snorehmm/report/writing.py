"""The one function that writes a report."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from snorehmm import checks
from snorehmm.api.nights import Tags, checked_tags, named_nights
from snorehmm.audio.reader import Audio, Reader
from snorehmm.clock import Moment
from snorehmm.errors import InvalidValueError, SnoreHMMWarning
from snorehmm.files import PathLike, check_writable, replacing, write_text
from snorehmm.measures.identity import warn_of_other_length
from snorehmm.measures.intensity import Calibration
from snorehmm.measures.night import Measures
from snorehmm.measures.selection import Names, has_class
from snorehmm.report.clips import Sample, samples, talk
from snorehmm.report.content import Night
from snorehmm.report.page import page
from snorehmm.segmentation import Segmentation, timeline_of, wrapped
from snorehmm.segments import MOST_HOURS, SNORE, SPEECH


def is_pdf(path: PathLike, has_audio: bool, overwrite: bool) -> bool:
    """Also refuses, before any work is done, a report that could not be saved."""
    target = check_writable(path, overwrite)
    suffix = target.suffix.lower()
    if suffix not in (".html", ".htm", ".pdf"):
        raise InvalidValueError(f"A report's name must end in .html or .pdf, unlike {target.name}.")
    if suffix == ".pdf" and has_audio:
        raise InvalidValueError("A PDF cannot hold clips. Save as .html, or leave the audio out.")
    return suffix == ".pdf"


def save_report(
    nights: Segmentation | Sequence[Segmentation] | Mapping[str, Segmentation],
    path: PathLike,
    *,
    tags: Tags | None = None,
    audio: Audio | Sequence[Audio] | None = None,
    sample_rate: float | None = None,
    channel: int | str | None = None,
    lights_off: Moment | None = None,
    lights_on: Moment | None = None,
    calibration: Calibration | None = None,
    snore: Names = SNORE,
    speech: bool = False,
    title: str = "Snoring report",
    overwrite: bool = False,
) -> None:
    """Write a report that opens offline: one HTML file, or a PDF.

    In the HTML page, a reader can play any moment from their own copy of the recording, correct
    the labels, and download them for `read_labels` and `Model.adapt`.

    Parameters
    ----------
    nights : Segmentation, list of them, or dict of them by name
        Several nights also get a trend.
    path : path
        Ending in ``.html`` or ``.pdf``.
    tags : list of str, optional
        For each night a tag, such as "alcohol", or a list of tags, or None. They are compared.
    audio, sample_rate, channel : optional
        The recording, as for `segment`; for a list of nights, a list of recordings. Only if it
        is given does the report hold sound: the loudest, typical and least certain snores.
    lights_off, lights_on, calibration, snore
        As for `Segmentation.summary`, for every night.
    speech : bool
        Whether clips may hold speech. By default, snores near any that was found are passed over,
        since reports get shared.
    title : str
    overwrite : bool

    Raises
    ------
    FileExistsError
        If the file exists and `overwrite` is false.
    ValueError
        If the suffix is unknown, or `tags` or `audio` do not match the nights.
    """
    as_pdf = is_pdf(path, audio is not None, overwrite)
    checks.instance("nights", nights, Iterable)
    listed = [nights] if isinstance(nights, Segmentation) else nights
    results = list(listed.values() if isinstance(listed, Mapping) else listed)
    timelines, pages = list(map(timeline_of, results)), []
    for name, own_tags, result, timeline in zip(
        named_nights(listed), checked_tags(tags, len(results)), results, timelines, strict=True
    ):
        if timeline.end > MOST_HOURS * 3600:
            raise InvalidValueError(
                f"{name} runs to {timeline.end:g} s, and the limit is {MOST_HOURS} hours."
            )
        summary = result.summary(
            lights_off=lights_off, lights_on=lights_on, calibration=calibration, snore=snore
        )
        part = wrapped(Measures(timeline, snore).lights_out(lights_off, lights_on).timeline)
        episodes, pauses = part.episodes(snore=snore), part.pauses(snore=snore)
        pages.append(
            Night(name, own_tags, timeline, part, summary, episodes, pauses, calibration, snore)
        )

    if as_pdf:
        from snorehmm.report.pdf import write_pdf

        with replacing(path, overwrite) as scratch:
            write_pdf(scratch, title, pages)
        return
    clips: list[list[Sample]] = [[] for _ in pages]
    if audio is not None:
        sources: Any = [audio] if isinstance(nights, Segmentation) else audio
        if not isinstance(sources, list | tuple) or len(sources) != len(pages):
            raise InvalidValueError(
                f"audio must be a list of {len(pages)} recordings, one per night."
            )
        for night, source, found in zip(pages, sources, clips, strict=True):
            reader = Reader(source, sample_rate, channel)
            warn_of_other_length(night.whole, reader)
            if not (speech or has_class(night.whole, SPEECH)):
                message = f"{night.name} was not searched for speech, so its clips may hold some."
                warnings.warn(f"{message} Listen before sharing.", SnoreHMMWarning, stacklevel=2)
            avoided = talk(night.whole)
            found += samples(night.result.filter(snore), avoided[:0] if speech else avoided, reader)
    write_text(path, page(title, pages, clips), overwrite)
