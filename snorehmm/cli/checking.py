"""The commands that take a person's corrections: relabel, measure and adapt."""

from argparse import Namespace
from pathlib import Path, PureWindowsPath

import snorehmm
from snorehmm.cli.output import show
from snorehmm.cli.research import read
from snorehmm.core.errors import InvalidValueError, MissingFileError, ModelError
from snorehmm.core.files import as_path, check_writable, printable
from snorehmm.core.segments import SNORE
from snorehmm.io.labels.files import format_of, has_label_suffix
from snorehmm.nights.importing.sources import recording_beside
from snorehmm.results.segmentation import Segmentation


def recording_of(labels: Path, source: str | None, option: str) -> Path:
    """The recording that lies beside a label file, or in the current folder."""
    if found := recording_beside(labels, source):
        return found
    named = PureWindowsPath(source or "").name
    wanted = named if named and not has_label_suffix(named) else "its recording"
    raise MissingFileError(
        f"{labels} holds no sound, and {wanted} is not beside it. Point to it with {option}."
    )


def _show_figures(night: Segmentation, options: Namespace) -> None:
    summary = (
        night.summary(snore=options.snore or SNORE)
        if options.snore or SNORE in night.classes
        else None
    )
    show(options, summary or night, {"summary": summary and summary.to_dict()})


def relabel(options: Namespace) -> None:
    night = snorehmm.read_labels(options.source).relabel(options.start, options.end, options.label)
    night.save(options.output or options.source, overwrite=options.overwrite)
    _show_figures(night, options)


def measure(options: Namespace) -> None:
    if options.output:
        format_of(options.output)
        if (
            check_writable(options.output, options.overwrite).resolve()
            == as_path(options.audio).resolve()
        ):
            raise InvalidValueError(
                f"{options.output} is the recording itself. Choose another name."
            )
    night = read(options.labels, options).measured(options.audio, channel=options.channel)
    if options.output:
        night.save(options.output, overwrite=options.overwrite)
    _show_figures(night, options)


def adapt(options: Namespace) -> None:
    target, labels = check_writable(options.output, options.overwrite), as_path(options.labels)
    model = snorehmm.load_model(options.model)
    if not isinstance(model, snorehmm.Model):
        raise ModelError(f"{options.model!r} cannot be adapted; only the HMMs can.")
    if labels.is_dir():
        data: Path | snorehmm.Recording = labels
    else:
        result = snorehmm.read_labels(labels) if labels.suffix.lower() == ".json" else None
        if result is not None and result.model and not result.checked:
            raise InvalidValueError(
                f"{labels} is a model's own result, and nothing in it was checked. Correct it in "
                f"the report or with `snorehmm relabel` first."
            )
        source = None if result is None else result.source
        audio = options.audio or recording_of(labels, source, "a second argument")
        data = snorehmm.Recording(audio, labels, channel=options.channel)
    adapted = model.adapt(data, unlabelled=options.unlabelled, label_map=dict(options.map))
    adapted.name = printable(target.stem)
    adapted.save(target, overwrite=options.overwrite)
    text = f"Saved {options.output}. For the next nights, add: --model {options.output}"
    show(options, text, {"model": options.output})
