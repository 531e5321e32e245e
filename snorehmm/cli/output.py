"""What the commands share: options, printing results and saving pictures."""

from argparse import Namespace
from collections.abc import Callable, Sequence
from typing import Any

from snorehmm.core import checks
from snorehmm.core.clock import zoned
from snorehmm.core.display import strict_json
from snorehmm.core.errors import InvalidValueError
from snorehmm.core.files import PathLike, check_writable, replacing
from snorehmm.core.segments import SNORE
from snorehmm.results.measures.intensity import Calibration
from snorehmm.results.segmentation import Segmentation, wrapped
from snorehmm.results.value import timeline_of


def analysis_options(options: Namespace) -> dict[str, Any]:
    return {name: getattr(options, name) for name in ("model", "sensitivity", "channel")}


def show(options: Namespace, text: object, data: object) -> None:
    print(strict_json(data, 2) if options.json else text)


def check_picture(path: PathLike, overwrite: bool) -> None:
    suffix = check_writable(path, overwrite).suffix.lower()
    checks.one_of("A picture's suffix", suffix, (".png", ".svg", ".pdf", ".jpg", ".jpeg"))


def save_picture(
    path: PathLike, draw: Callable[[Any], object], heights: Sequence[float], overwrite: bool
) -> None:
    from snorehmm.results.plots.inline import drawn

    with replacing(path, overwrite) as scratch:
        drawn(draw, heights, 10).savefig(scratch, dpi=130)


def measuring_options(options: Namespace) -> dict[str, Any]:
    offset = options.calibration
    calibration = None if offset is None else Calibration(offset)
    return {
        "lights_off": options.lights_off,
        "lights_on": options.lights_on,
        "calibration": calibration,
        "snore": options.snore or SNORE,
    }


def on_the_clock(night: Segmentation, options: Namespace) -> Segmentation:
    timeline = timeline_of(night)
    timeline = timeline.starting(options.start_time) if options.start_time else timeline
    if options.time_zone and not timeline.start_time:
        raise InvalidValueError("--time-zone needs --start-time: the recording does not state it.")
    return wrapped(zoned(timeline, options.time_zone))
