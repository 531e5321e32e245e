"""Other signals of a sleep study, to draw under the sound."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from snorehmm.audio.edf import named_signal
from snorehmm.errors import AudioError, InvalidValueError
from snorehmm.plots.detail import Trace
from snorehmm.segments import Timeline
from snorehmm.support import checks
from snorehmm.support.clock import seconds_at
from snorehmm.support.edf import edf_errors, edf_start, is_edf, load_edf
from snorehmm.support.files import PathLike, as_path, open_to_read, printable

Signals: TypeAlias = Mapping[str, tuple[ArrayLike, float] | PathLike]


def traces(signals: Signals, timeline: Timeline) -> dict[str, Trace]:
    """The part of each signal that `timeline` covers."""
    checks.instance("signals", signals, Mapping)
    found = {}
    for name, signal in signals.items():
        if isinstance(signal, tuple) and len(signal) == 2:
            values, rate = (
                np.asarray(signal[0]),
                checks.number(f"The rate of {name}", signal[1], 1e-6),
            )
            if values.ndim != 1 or values.dtype.kind not in "fiub":
                raise InvalidValueError(f"The signal {name!r} must be one row of numbers.")
            first = int(timeline.start * rate)
            part = values[first : int(timeline.end * rate) + 2]
            found[name] = Trace((first + np.arange(len(part))) / rate, part)
        else:
            found[name] = _from_edf(as_path(signal), name, timeline)
        if not len(found[name].values):
            raise InvalidValueError(
                f"The signal {name!r} has no values from {timeline.start:g} to {timeline.end:g} s."
            )
    return found


def _from_edf(path: PathLike, label: str, timeline: Timeline) -> Trace:
    """Aligned by the clock if both starts are known; else the two began together."""
    name = printable(path)
    with open_to_read(path) as file:
        if not is_edf(file.read(256)):
            raise AudioError(f"{name} is not an EDF file. Give other signals as (values, rate).")
    edf, _ = load_edf(as_path(path), name, AudioError)
    with edf_errors(name, AudioError):
        signal, began = named_signal(edf, label, name), edf_start(edf)
        delay = (
            seconds_at(name, began, timeline.start_time, 0) if began and timeline.start_time else 0
        )
        rate = signal.sampling_frequency
        first = min(max(0, int((timeline.start - delay) * rate)) / rate, edf.duration)
        last = min(max(first, timeline.end - delay + 1 / rate), edf.duration)
        values = signal.get_data_slice(first, last)
    return Trace(delay + first + np.arange(len(values)) / rate, values)
