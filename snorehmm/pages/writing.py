"""The one function that writes a report."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import IO, Any

from snorehmm.core.clock import Moment, night_of
from snorehmm.core.display import date_text
from snorehmm.core.errors import InvalidValueError, SnoreHMMError, SnoreHMMWarning
from snorehmm.core.files import PathLike, check_writable, is_buffer, write_content
from snorehmm.core.segments import MOST_HOURS, SNORE, SPEECH
from snorehmm.io.audio.reader import Audio, Reader
from snorehmm.nights.importing.sources import Source
from snorehmm.nights.importing.tags import Tags
from snorehmm.nights.importing.versions import shared_a_room
from snorehmm.nights.trends.gathering import Gathered, Settings, gathered
from snorehmm.nights.trends.nights import Nights, found_by, sources_of, tagged
from snorehmm.nights.trends.plotting import named_nights
from snorehmm.pages.clips import Sample, kept_samples, samples
from snorehmm.pages.content import Section, usual_index
from snorehmm.pages.room import Room, partners_snores
from snorehmm.pages.trend import Trend
from snorehmm.results.measures.clips import talk
from snorehmm.results.measures.identity import warn_of_other_length
from snorehmm.results.measures.intensity import Calibration, calibration_of
from snorehmm.results.measures.selection import Names, has_class
from snorehmm.results.measures.summary import Summary
from snorehmm.results.segmentation import Segmentation, wrapped

# The newest nights can be heard and corrected, up to so many segments: about a dozen full nights.
_MOST_SEGMENTS = 300_000


def is_pdf(path: Any, has_audio: bool, overwrite: bool) -> bool:
    """Also refuses, before any work is done, a report that could not be saved."""
    if is_buffer(path):
        return False
    target = check_writable(path, overwrite)
    suffix = target.suffix.lower()
    if suffix not in (".html", ".htm", ".pdf"):
        raise InvalidValueError(f"A report's name must end in .html or .pdf, unlike {target.name}.")
    if suffix == ".pdf" and has_audio:
        raise InvalidValueError("A PDF cannot hold clips. Save as .html, or leave the audio out.")
    return suffix == ".pdf"


def save_report(
    nights: Segmentation | Sequence[Segmentation] | Mapping[str, Segmentation],
    path: PathLike | IO[Any],
    *,
    tags: PathLike | Tags | None = None,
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
    nights : Segmentation, list of them, dict of them by name, Nights or Sleepers
        Several nights also get a trend, and two sleepers are set side by side. `Nights` bring
        their own tags, lights, calibration and snore classes.
    path : path, or open file
        Ending in ``.html`` or ``.pdf``. An open file gets HTML.
    tags : list or path, optional
        As for `Nights`. They are compared.
    audio, sample_rate, channel : optional
        The recording, as for `segment`; for a list of nights, a list of recordings. If it is
        given, the report holds the loudest, typical and least certain snores. Otherwise its only
        sound is what ``listen --clips`` kept beside the files of `Nights`.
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
    if isinstance(nights, Nights):
        if (tags, lights_off, lights_on, calibration, snore) != (None, None, None, None, SNORE):
            raise InvalidValueError("Give tags, lights, calibration and snore to Nights() itself.")
        by_sleeper: dict[str | None, Gathered] = {None: found_by(nights)}
        sources = list(by_sleeper[None].sources)
    else:
        sources = sources_of(nights)
        settings = Settings(tagged(sources, tags, None), lights_off, lights_on, calibration, snore)
        by_sleeper = gathered(sources, settings, True)
    readers: dict[Source, Reader] = {}
    if audio is not None:
        given: Any = [audio] if isinstance(nights, Segmentation) else audio
        if isinstance(given, Mapping):
            given = [given.get(source.name) for source in sources]
        elif not isinstance(given, list | tuple) and len({s.sleeper for s in sources}) == len(
            sources
        ):
            given = [given] * len(sources)  # One recording of two sleepers.
        if not isinstance(given, list | tuple) or len(given) != len(sources):
            raise InvalidValueError(
                f"audio must be a list of {len(sources)} recordings, one per night."
            )
        readers = {s: Reader(a, sample_rate, channel) for s, a in zip(sources, given, strict=True)}
    Report(title, by_sleeper, readers.get, speech).write(path, as_pdf, overwrite)


@dataclass
class Report:
    """`reader_of` gives the sound from which a result's clips are to be cut, if any."""

    title: str
    by_sleeper: Mapping[str | None, Gathered]
    reader_of: Callable[[Source], Reader | None]
    speech: bool

    def __post_init__(self) -> None:
        self._owners = {s: found for found in self.by_sleeper.values() for s in found.sources}
        self._nights = {
            part: night
            for found in self.by_sleeper.values()
            for night in found.nights
            for part in night.parts
        }
        self.summaries: dict[Source, Summary] = {}
        sources = list(self._owners)
        if all(source.began and not source.is_named for source in sources):
            sources.sort(key=lambda s: s.began.replace(tzinfo=None) if s.began else 0)
        for source in sources:
            if source.head.end > MOST_HOURS * 3600:
                raise InvalidValueError(
                    f"{source.name} runs to {source.head.end:g} s, and the limit is "
                    f"{MOST_HOURS} hours."
                )
            measured = self._owners[source].sources[source]
            if not isinstance(measured, SnoreHMMError):
                self.summaries[source] = measured[0]
            elif len(self._owners[source].sources) == 1:
                raise measured
        self._names = _names(list(self.summaries))

    def write(self, path: Any, as_pdf: bool, overwrite: bool, has_nights: bool = True) -> None:
        """A PDF may leave out the page for each night."""
        trends = [
            Trend(sleeper, found)
            for sleeper, found in self.by_sleeper.items()
            if len(found.sources) > 1
        ]
        if as_pdf:
            from snorehmm.pages.pdf import pdf_bytes

            sections = map(self._section, self.summaries if has_nights else ())
            write_content(path, pdf_bytes(self.title, trends, sections), overwrite)
            return
        from snorehmm.pages.rendering import saved_page

        groups = _by_room(list(self.summaries))
        anchors = {s: f"night-{number}" for number, own in enumerate(groups, 1) for s in own}
        left = accumulate((sum(s.segment_count for s in own) for own in groups[::-1]), initial=0)
        is_full = [passed < _MOST_SEGMENTS for passed in left][-2::-1]
        rooms = (
            self._room(own, anchors[own[0]], full)
            for own, full in zip(groups, is_full, strict=True)
        )
        write_content(path, saved_page(self.title, trends, rooms, len(groups), anchors), overwrite)

    def _section(self, source: Source, is_full: bool = True) -> Section:
        """Unless it `is_full`, its segments are not read."""
        found, night = self._owners[source], self._nights.get(source)
        whole = source.load() if is_full else source.head
        return Section(
            self._names[source],
            night.tags if night else (*source.tags, *whole.details.tags),
            whole,
            found.settings.lit(whole),
            self.summaries[source],
            calibration_of(whole, found.settings.calibration),
            usual_index(found.nights, night_of(whole), night),
        )

    def _room(self, sources: Sequence[Source], anchor: str, is_full: bool) -> Room:
        sections = [self._section(source, is_full) for source in sources]
        for seat, source in enumerate(sources if is_full else ()):
            partner = sections[1 - seat] if len(sections) > 1 else None
            sections[seat] = replace(
                sections[seat], clips=self._clips(source, sections[seat], partner)
            )
        name, owners = sections[0].name, [str(source.sleeper) for source in sources]
        if len(sources) > 1:
            day = night_of(sources[0].head)
            name = " and ".join(owners) + (f": {date_text(day)}" if day else "")
        return Room(name, sections, anchor, is_full)

    def _clips(self, source: Source, night: Section, partner: Section | None) -> list[Sample]:
        if (reader := self.reader_of(source)) is None:
            return kept_samples(source.clips, night.whole) if source.clips else []
        warn_of_other_length(night.whole, reader)
        if not (self.speech or has_class(night.whole, SPEECH)):
            message = f"{night.name} was not searched for speech, so its clips may hold some."
            warnings.warn(f"{message} Listen before sharing.", SnoreHMMWarning, stacklevel=2)
        avoided = talk(night.whole)[: 0 if self.speech else None]
        return samples(night.lit.snores, avoided, partners_snores(night.whole, partner), reader)


def _by_room(sources: list[Source]) -> list[list[Source]]:
    """Each result alone, or with its partner's."""
    groups: list[list[Source]] = []
    alone: list[list[Source]] = []
    for source in sources:
        if group := next((own for own in alone if shared_a_room(own[0].head, source.head)), None):
            group.append(source)
            alone.remove(group)
        else:
            groups.append([source])
            alone += groups[-1:] if source.head.sleeper and source.head.sleeper.partner else []
    return groups


def _names(sources: Sequence[Source]) -> dict[Source, str]:
    """By date, for each sleeper apart."""
    names = {}
    for sleeper in Counter(source.sleeper for source in sources):
        own = [source for source in sources if source.sleeper == sleeper]
        for source, name in zip(own, named_nights([wrapped(s.head) for s in own]), strict=True):
            shown = name if source.began else source.name
            shown = f"{sleeper}: {shown}" if sleeper not in (None, "me") else shown
            names[source] = source.name if source.is_named else shown
    return names
