"""The commands that take recordings: demo and segment."""

import re
from argparse import Namespace
from collections import Counter
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Any

import snorehmm
from snorehmm import synthetic
from snorehmm.cli import couples
from snorehmm.cli.output import (
    analysis_options,
    check_picture,
    measuring_options,
    on_the_clock,
    save_picture,
    show,
)
from snorehmm.core.clock import start_text
from snorehmm.core.display import text_table
from snorehmm.core.errors import InvalidValueError
from snorehmm.core.files import as_path, check_writable
from snorehmm.core.segments import SNORE
from snorehmm.io.audio import finding
from snorehmm.io.labels.files import format_of, has_label_suffix
from snorehmm.nights.batch.outcomes import records
from snorehmm.nights.importing import manifest
from snorehmm.results.segmentation import Segmentation
from snorehmm.results.value import timeline_of

_ONE_NIGHT_ONLY = ("plot", "start", "end", "snore", "start_time", "pauses")


def demo(options: Namespace) -> None:
    names = (f"snorehmm-demo{f'-{n}' if n > 1 else ''}.png" for n in count(1))
    picture = options.output or next(n for n in names if options.overwrite or not Path(n).exists())
    check_picture(picture, options.overwrite)
    samples, made = synthetic.night(240)
    night = snorehmm.segment(samples, sample_rate=synthetic.RATE)
    save_picture(picture, lambda axes: _draw(night, axes), (0.6, 1.4, 1.4, 1.4), options.overwrite)
    snores = sum(segment.label == SNORE for segment in made)
    text = (
        f"This night is synthetic: four minutes of generated sound with {snores} snores.\n"
        f"It shows that snorehmm runs, not how accurate it is.\n\n{night.summary()}\n\n"
        f"Saved {picture}. Now try a recording of your own: snorehmm segment FILE"
    )
    show(options, text, {"synthetic": True, "summary": night.summary().to_dict(), "plot": picture})


def _draw(night: Segmentation, axes: list[Any]) -> None:
    night.plot_night(ax=axes[:3])
    axes[2].set_xlabel("")
    axes[2].tick_params(labelbottom=False)
    night.relative_loudness().plot(ax=axes[3])


def _is_from_wildcard(names: list[str]) -> bool:
    """Whether names that differ only in their numbers are in a shell's alphabetical order."""
    by_letters = sorted(names, key=lambda name: re.sub(r"[\W_]", "", name))
    is_series = len({re.sub(r"\d+", "", name) for name in names}) == 1
    return is_series and names in (sorted(names), by_letters)


def segment(options: Namespace) -> list[str] | None:
    paths, output = [as_path(path) for path in options.inputs], options.output
    to_folder = output and (
        output.endswith(("/", "\\")) or as_path(output).is_dir() or not as_path(output).suffix
    )
    if options.join:
        if _is_from_wildcard(options.inputs):
            paths = finding.in_natural_order(paths)  # A shell puts part10 before part2.
        paths = [f for p in paths for f in (finding.audio_files(p) if p.is_dir() else [p])] or paths
    if (options.journal or options.shard) and (options.join or couples.is_couple(options)):
        raise InvalidValueError(
            "--journal and --shard are for a batch. Use `snorehmm journal add`."
        )
    if couples.is_couple(options):
        return _segment_couple(options, paths)
    is_study = paths[0].suffix.lower() in manifest.SUFFIXES or options.shard or options.journal
    if not options.join and (len(paths) > 1 or paths[0].is_dir() or to_folder or is_study):
        return _segment_many(options)
    if output:
        format_of(output)
        if check_writable(output, options.overwrite).resolve() in [p.resolve() for p in paths]:
            raise InvalidValueError(f"{output} is the recording itself. Choose another name.")
    if options.plot:
        check_picture(options.plot, options.overwrite)
    measuring = measuring_options(options)
    night = snorehmm.segment(
        paths,
        start=options.start,
        end=options.end,
        time_zone=options.time_zone,
        threads=options.threads,
        sleeper=options.sleeper,
        **analysis_options(options),
    )
    night = on_the_clock(night, options)
    if output:
        _labels(night, options).save(output, overwrite=options.overwrite)
    if options.plot:
        save_picture(
            options.plot,
            lambda axes: night.plot_night(
                calibration=measuring["calibration"], snore=measuring["snore"], ax=axes
            ),
            (0.7, 1.5, 1.5),
            options.overwrite,
        )
    summary = night.summary(**measuring) if options.snore or SNORE in night.classes else None
    counts = Counter(name for segment in night for name in {segment.label, segment.kind})
    table = text_table(
        [
            ("class", "segments"),
            *((name, f"{counts[name]:,}") for name in (*night.classes, *night.kinds)),
        ]
    )
    data = {
        "source": night.source,
        "model": night.model,
        "sleeper": night.sleeper,
        "provenance": night.provenance and asdict(night.provenance),
        "start_time": night.start_time and night.start_time.isoformat(),
        "start_time_source": night.start_time_source,
        "summary": summary and summary.to_dict(),
        "segments": [asdict(segment) for segment in night] if options.json else [],
    }
    began = start_text(timeline_of(night))
    show(options, "\n".join(filter(None, [began, str(summary or table)])), data)
    return None


def _labels(night: Segmentation, options: Namespace) -> Segmentation:
    return night.with_pauses(snore=options.snore or SNORE) if options.pauses else night


def _segment_couple(options: Namespace, paths: list[Path]) -> list[str]:
    if refused := [name for name in ("plot", "start", "end") if getattr(options, name)]:
        raise InvalidValueError(f"--{refused[0]} is for one sleeper. For two, use the report.")
    measuring = measuring_options(options)
    both, recordings = couples.separated(options, paths)
    nights = dict(zip(both, couples.on_one_clock(list(both.values()), options), strict=True))
    if options.output:
        files = couples.targets(options, list(both), recordings)
        for night, file in zip(nights.values(), files, strict=True):
            _labels(night, options).save(file, overwrite=options.overwrite)
    summaries = {name: night.summary(**measuring) for name, night in nights.items()}
    data = {
        name: {"summary": summaries[name].to_dict(), "segments": list(map(asdict, night))}
        for name, night in nights.items()
    }
    text = "\n\n".join([*(f"{name}\n{summary}" for name, summary in summaries.items()), str(both)])
    show(options, text, {"confidence": both.confidence, "sleepers": data})
    return []


def _segment_many(options: Namespace) -> list[str]:
    for name in _ONE_NIGHT_ONLY:
        if getattr(options, name):
            raise InvalidValueError(
                f"--{name.replace('_', '-')} is for a single night. For parts of one, add --join."
            )
    if options.output and has_label_suffix(options.output):
        raise InvalidValueError(
            "For several nights, -o must be a folder. For parts of one, add --join."
        )
    if options.output and options.journal:
        raise InvalidValueError("Give -o or --journal, not both.")
    measuring = measuring_options(options)
    del measuring["snore"]
    batch = snorehmm.segment_many(
        options.inputs,
        output=snorehmm.Journal(options.journal) if options.journal else options.output,
        sleeper=options.sleeper,
        subfolders=options.subfolders,
        shard=options.shard,
        **measuring,
        time_zone=options.time_zone,
        threads=options.threads,
        overwrite=options.overwrite,
        **analysis_options(options),
    )
    show(options, batch, records(batch))
    return [str(failure.error) for failure in batch.failures]
