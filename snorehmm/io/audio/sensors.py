"""Snore sensors, whose rate is too low to count as sound."""

import os
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from snorehmm.core.errors import AudioError
from snorehmm.core.files import name_of, reading
from snorehmm.core.runtime.arrays import Array
from snorehmm.io.audio.edf import chosen_signal, open_edf
from snorehmm.io.audio.source import LOWEST_RATE
from snorehmm.io.edf import Edf, is_edf

LOWEST_SENSOR_RATE = 100


class Sensor(NamedTuple):
    samples: Array
    rate: float
    start_time: datetime | None = None


def slow_sensor(given: Any, rate: float | None, channel: int | str | None) -> Sensor | None:
    """An EDF channel or an array, if it is slower than any recording may be. Otherwise None."""
    if rate is not None:
        if not LOWEST_SENSOR_RATE <= rate < LOWEST_RATE:
            return None
        samples = np.squeeze(np.asarray(given, np.float32))
        if samples.ndim != 1 or not np.isfinite(samples).all():
            raise AudioError("A sensor's samples must be one channel, without NaN or infinity.")
        return Sensor(samples, rate)
    if channel is None or not isinstance(given, str | os.PathLike):
        return None
    with reading(given) as file:
        if not is_edf(file.read(256)):
            return None
        edf = Edf(file, name := name_of(given), AudioError)
        if (own := edf.rate(chosen_signal(edf, channel, name))) >= LOWEST_RATE:
            return None
        source = open_edf(edf, name, channel, lambda *_: None, LOWEST_SENSOR_RATE)
        blocks = [block.samples[:, 0] for block in source.read(0).blocks]
    return Sensor(np.concatenate([np.empty(0, np.float32), *blocks]), own, source.start_time)
