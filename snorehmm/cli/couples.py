"""The part of `segment` and `report` that is for two sleepers."""

from argparse import Namespace
from pathlib import Path

import snorehmm
from snorehmm.cli.output import analysis_options, on_the_clock
from snorehmm.core.clock import clock_at
from snorehmm.core.errors import InvalidValueError
from snorehmm.core.files import as_path, check_writable, file_safe, made_folder
from snorehmm.io.labels.files import format_of, has_label_suffix
from snorehmm.results.segmentation import Segmentation
from snorehmm.results.value import timeline_of


def is_couple(options: Namespace) -> bool:
    named = options.examples or options.voices or options.save_voices
    return bool(named) or options.sleepers is not None


def separated(options: Namespace, paths: list[Path]) -> tuple["snorehmm.Sleepers", list[Path]]:
    """The results, and the recording of each."""
    names, examples = options.sleepers or [], dict(options.examples or ())
    if options.save_voices:
        check_writable(options.save_voices, options.overwrite)
    if saved := [path for path in paths if has_label_suffix(path) or path.is_dir()]:
        raise InvalidValueError(f"Sleepers are told apart in recordings, and {saved[0]} is none.")
    audio: dict[str, Path] | list[Path] = paths
    if len(paths) > 1 and not getattr(options, "join", False):
        if not len(paths) == len(names) == len(set(map(_in_file_names, names))) == 2:
            raise InvalidValueError(
                "Give two recordings and two different names, in the same order, as in: left.m4a "
                "right.m4a --sleepers ann bob. Or give one recording of both."
            )
        audio = dict(zip(names, paths, strict=True))
    both = snorehmm.segment_sleepers(
        audio,
        examples=dict.fromkeys(names, ()) | examples,
        voices=options.voices,
        threads=options.threads,
        **analysis_options(options),
    )
    if options.save_voices:
        both.save_voices(options.save_voices, overwrite=options.overwrite)
    return both, paths if isinstance(audio, dict) else paths[:1] * len(both)


def _in_file_names(name: str) -> str:
    return file_safe(name).casefold()


def targets(options: Namespace, names: list[str], recordings: list[Path]) -> list[Path]:
    """A file for each sleeper: night.json becomes night.ann.json. All are checked first."""
    output = as_path(options.output)
    if len(set(map(_in_file_names, names))) < len(names):
        raise InvalidValueError("The sleepers' names would give one file name. Choose others.")
    if output.is_dir() or not output.suffix or options.output.endswith(("/", "\\")):
        plain = [made_folder(output) / f"{path.stem}.json" for path in recordings]
    else:
        format_of(output)
        plain = [output] * len(names)
    return [
        check_writable(path.with_stem(f"{path.stem}.{file_safe(name)}"), options.overwrite)
        for path, name in zip(plain, names, strict=True)
    ]


def on_one_clock(nights: list[Segmentation], options: Namespace) -> list[Segmentation]:
    """--start-time is that of the first recording; the other's follows from their sound."""
    first, *others = (on_the_clock(night, options) for night in nights)
    sleeper = timeline_of(first).sleeper
    if options.start_time and first.start_time and sleeper and sleeper.offsets:
        began = clock_at(first.start_time, -sleeper.offsets[0][1])
        others = [night.with_start_time(began) for night in others]
    return [first, *others]
