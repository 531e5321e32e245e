"""The commands that take many nights: report and compare."""

import math
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import snorehmm
from snorehmm.cli import couples
from snorehmm.cli.checking import recording_of
from snorehmm.cli.output import (
    analysis_options,
    check_picture,
    measuring_options,
    on_the_clock,
    show,
)
from snorehmm.core.errors import InvalidValueError, MissingFileError
from snorehmm.core.files import as_path, printable, replacing
from snorehmm.core.segments import Timeline
from snorehmm.io.audio.reader import Reader
from snorehmm.io.labels import files
from snorehmm.io.labels.files import has_label_suffix
from snorehmm.nights.importing.sources import Packed, Source, is_journal, paths_in, sources_in
from snorehmm.nights.importing.tags import split_tags
from snorehmm.nights.trends.gathering import Settings, gathered
from snorehmm.nights.trends.nights import sleeper_among, tagged
from snorehmm.pages.writing import Report, is_pdf
from snorehmm.results.measures.clips import clip_folder, kept_clips
from snorehmm.results.value import timeline_of


def _tags(options: Namespace) -> str | list[list[str]] | None:
    """A diary, or each night's own."""
    given = options.tags
    if given and len(given) == 1 and given[0].lower().endswith((".csv", ".tsv", ".txt")):
        return str(given[0])
    return [split_tags(own) for own in given] if given else None


def report(options: Namespace) -> None:
    inputs = [as_path(given) for given in options.inputs]
    is_couple = couples.is_couple(options)
    paths = (
        inputs if is_couple or is_journal(inputs[0]) else [p for i in inputs for p in paths_in(i)]
    )
    is_single = len(paths) == 1 and not paths[0].is_dir()
    output = options.output or f"{paths[0].stem if is_single else 'snoring-report'}.html"
    as_pdf = is_pdf(output, options.clips, options.overwrite)
    if is_couple:
        sounds = _couple(paths, options)
    else:
        sounds = _journal(inputs, options) if is_journal(inputs[0]) else _nights(paths, options)
    sources = list(sounds)
    settings = Settings(
        tagged(sources, _tags(options), options.day_first),
        zone=options.time_zone,
        **measuring_options(options),
    )
    # One bad file in a folder costs only its own night.
    by_sleeper = gathered(sources, settings, not any(as_path(p).is_dir() for p in options.inputs))
    if options.sleeper:
        by_sleeper = {
            name: by_sleeper[name] for name in [sleeper_among(by_sleeper, options.sleeper)]
        }
    for found in by_sleeper.values():
        if not found.sources:
            raise InvalidValueError(" ".join(found.left_out.values()))

    def reader_of(source: Source) -> Reader | None:
        sound = sounds[source]
        # A night from `listen` has no recording. Among others, it only goes without clips.
        has_recording = source.head.source or len(sources) == 1
        if (
            options.clips
            and has_recording
            and not sound
            and source.path
            and not kept_clips(clip_folder(source.path))
        ):
            sound = recording_of(source.path, source.head.source, "--audio")
        made = source.head.provenance
        channel = made.channel if made and options.channel is None else options.channel
        return Reader(sound, channel=channel) if options.clips and sound else None

    made = Report(options.title, by_sleeper, reader_of, options.speech)
    made.write(output, as_pdf, options.overwrite)
    summaries = [made.summaries[source].to_dict() for source in sources if source in made.summaries]
    show(options, printable(output), {"report": output, "summaries": summaries})


def _couple(paths: list[Path], options: Namespace) -> dict[Source, Any]:
    both, recordings = couples.separated(options, paths)
    nights = couples.on_one_clock(list(both.values()), options)
    return {
        Source(name, partial(timeline_of, night), is_named=True): recording
        for name, night, recording in zip(both, nights, recordings, strict=True)
    }


def _journal(inputs: list[Path], options: Namespace) -> dict[Source, Any]:
    """Each result, with its recording if that is still there."""
    if len(inputs) > 1:
        raise InvalidValueError("Give a journal alone. To add to it, use `snorehmm journal`.")
    journal = snorehmm.Journal(inputs[0])
    sounds: dict[Source, Any] = {}
    for source, row in journal._sources(options.sleeper, options.night).items():
        parts = [journal.folder / file for file in row.recording]
        sounds[source] = parts if all(map(Path.exists, parts)) else None
    if not sounds:
        raise InvalidValueError(
            f"{printable(inputs[0])} has no night yet. Add one with `snorehmm journal add`."
        )
    return sounds


def _nights(paths: list[Path], options: Namespace) -> dict[Source, Any]:
    """Each result, with its recording if that is known."""
    if options.start_time and len(paths) > 1:
        raise InvalidValueError("--start-time is for a single night. Save each with its own first.")
    saved = [path for path in paths if has_label_suffix(path)]
    if options.audio and len(options.audio) != len(saved):
        raise InvalidValueError(
            f"--audio needs one recording for each of {len(saved)} label file(s)."
        )
    given = {p.absolute(): as_path(a) for p, a in zip(saved, options.audio or (), strict=False)}

    def read(path: Path, seat: int | None) -> Timeline:
        return _timeline(path, seat, given.get(path), options, len(paths) > 1)

    found: dict[Source, Any] = {}
    for source in (s for own in options.inputs for s in sources_in(own, read, options.subfolders)):
        assert source.path
        found[source] = source.path if source.is_recording else given.get(source.path.absolute())
        if not source.is_recording and (found[source] or options.clips):  # It is slow to measure.
            source.make = Packed(source.make)
    return found


def _timeline(
    path: Path, seat: int | None, audio: Path | None, options: Namespace, is_one_of_many: bool
) -> Timeline:
    if not has_label_suffix(path):
        night = snorehmm.segment(path, threads=options.threads, **analysis_options(options))
    else:
        name = None if seat is None else files.read(path, sleeper=seat).timeline.owner
        given = {"start_time": options.start_time, "duration": options.duration, "sleeper": name}
        night = snorehmm.read_labels(path, **given)
        if (audio or options.clips) and any(math.isnan(s.level_db) for s in night):
            try:
                audio = audio or recording_of(path, night.source, "--audio")
                night = night.measured(audio, channel=options.channel)
            except MissingFileError:
                if not kept_clips(clip_folder(path)):
                    raise
    is_undated = not (night.start_time or options.start_time)
    is_left = is_undated and (is_one_of_many or timeline_of(night).metadata_time)
    return timeline_of(night if is_left else on_the_clock(night, options))


def compare(options: Namespace) -> None:
    if options.plot:
        check_picture(options.plot, options.overwrite)
    if len(options.tag) > 2:
        raise InvalidValueError("Give one folder, and then one tag or two.")
    is_kept = is_journal(options.folder)
    opened = (
        snorehmm.Journal(options.folder).nights
        if is_kept
        else partial(snorehmm.Nights, options.folder)
    )
    nights = opened(
        subfolders=options.subfolders,
        tags=_tags(options),
        sleeper=options.sleeper,
        day_first=options.day_first,
        time_zone=options.time_zone,
        model=options.model,
        **measuring_options(options),
    )
    found = nights.compare(*options.tag, since=options.since, measure=options.measure)
    if options.plot:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(7, 3.6), layout="constrained")
        found.plot(ax=list(figure.subplots(1, 2, width_ratios=(2.2, 1))))
        with replacing(options.plot, options.overwrite) as scratch:
            figure.savefig(scratch, dpi=130)
    show(options, found, found.to_dict() | {"left_out": nights.left_out})
