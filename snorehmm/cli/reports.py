"""The commands that take many nights: report and compare."""

import math
from argparse import Namespace
from functools import partial
from pathlib import Path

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
from snorehmm.io.labels.files import has_label_suffix
from snorehmm.nights.trends.gathering import Settings, gathered
from snorehmm.nights.trends.nights import tagged
from snorehmm.nights.trends.sources import Packed, Source, paths_in
from snorehmm.nights.trends.tags import split_tags
from snorehmm.pages.writing import Report, is_pdf
from snorehmm.results.measures.clips import kept_clips
from snorehmm.results.value import timeline_of


def _tags(options: Namespace) -> str | list[list[str]] | None:
    """A diary, or each night's own."""
    given = options.tags
    if given and len(given) == 1 and given[0].lower().endswith((".csv", ".tsv", ".txt")):
        return str(given[0])
    return [split_tags(own) for own in given] if given else None


def report(options: Namespace) -> None:
    is_couple = couples.is_couple(options)
    paths = [
        p for given in options.inputs for p in ([as_path(given)] if is_couple else paths_in(given))
    ]
    output = options.output or f"{paths[0].stem if len(paths) == 1 else 'snoring-report'}.html"
    as_pdf = is_pdf(output, options.clips, options.overwrite)
    sounds = _couple(paths, options) if is_couple else _nights(paths, options)
    sources = list(sounds)
    settings = Settings(
        tagged(sources, _tags(options), options.day_first),
        zone=options.time_zone,
        **measuring_options(options),
    )
    # One bad file in a folder costs only its own night.
    by_sleeper = gathered(sources, settings, not any(as_path(p).is_dir() for p in options.inputs))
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
            and not kept_clips(source.path)
        ):
            sound = recording_of(source.path, source.head.source, "--audio")
        return Reader(sound, channel=options.channel) if options.clips and sound else None

    made = Report(options.title, by_sleeper, reader_of, options.speech)
    made.write(output, as_pdf, options.overwrite)
    summaries = [made.summaries[source].to_dict() for source in sources if source in made.summaries]
    show(options, printable(output), {"report": output, "summaries": summaries})


def _couple(paths: list[Path], options: Namespace) -> dict[Source, Path | None]:
    both, recordings = couples.separated(options, paths)
    nights = couples.on_one_clock(list(both.values()), options)
    return {
        Source(name, partial(timeline_of, night), is_named=True): recording
        for name, night, recording in zip(both, nights, recordings, strict=True)
    }


def _nights(paths: list[Path], options: Namespace) -> dict[Source, Path | None]:
    """Each result, with its recording if that is known."""
    if options.start_time and len(paths) > 1:
        raise InvalidValueError("--start-time is for a single night. Save each with its own first.")
    saved = [path for path in paths if has_label_suffix(path)]
    if options.audio and len(options.audio) != len(saved):
        raise InvalidValueError(
            f"--audio needs one recording for each of {len(saved)} label file(s)."
        )
    given, found = dict(zip(saved, map(as_path, options.audio or ()), strict=False)), {}
    for path in paths:
        sound = given.get(path) if path in saved else path
        load = partial(_timeline, path, sound, options, len(paths) > 1)
        is_slow = sound or options.clips
        found[Source(printable(path.name), Packed(load) if is_slow else load, path)] = sound
    return found


def _timeline(path: Path, audio: Path | None, options: Namespace, is_one_of_many: bool) -> Timeline:
    if not has_label_suffix(path):
        night = snorehmm.segment(path, threads=options.threads, **analysis_options(options))
    else:
        night = snorehmm.read_labels(path, start_time=options.start_time, duration=options.duration)
        if (audio or options.clips) and any(math.isnan(s.level_db) for s in night):
            try:
                audio = audio or recording_of(path, night.source, "--audio")
                night = night.measured(audio, channel=options.channel)
            except MissingFileError:
                if not kept_clips(path):
                    raise
    is_undated = not (night.start_time or options.start_time)
    return timeline_of(night if is_undated and is_one_of_many else on_the_clock(night, options))


def compare(options: Namespace) -> None:
    if options.plot:
        check_picture(options.plot, options.overwrite)
    if len(options.tag) > 2:
        raise InvalidValueError("Give one folder, and then one tag or two.")
    nights = snorehmm.Nights(
        options.folder,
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
