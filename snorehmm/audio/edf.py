"""Signals of an EDF or EDF+ file."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from snorehmm.audio.source import LOWEST_RATE, Block, Reading, Source, check_limits
from snorehmm.errors import AudioError
from snorehmm.support import checks
from snorehmm.support.edf import edf_errors, edf_start

_BLOCK_SECONDS = 20


def named_signal(edf: Any, label: str, name: str) -> Any:
    """The one signal called `label`, whatever its letter case."""
    found = [s for s in edf.signals if s.label.casefold() == label.strip().casefold()]
    if len(found) != 1:
        raise AudioError(
            f"{name} has {len(found) or 'no'} channels called {label!r}. Its channels are "
            f"{checks.quoted(edf.labels, 40)}.{checks.did_you_mean(label, edf.labels)}"
        )
    if edf.reserved.startswith("EDF+D") and not edf.is_continuous:
        raise AudioError(f"{name} is a discontinuous EDF+ file. Export it as continuous (EDF+C).")
    return found[0]


def open_edf(edf: Any, name: str, channel: int | str | None) -> Source:
    """The digital range of the chosen channel is taken as full scale."""
    with edf_errors(name, AudioError):
        signal = named_signal(edf, _label(edf, channel, name), name)
        rate, seconds = signal.sampling_frequency, edf.duration
        check_limits(f"Channel {signal.label!r} of {name}", rate, 1, seconds)
        low, high = signal.digital_min, signal.digital_max
        if high <= low:
            raise AudioError(f"{name} has a damaged header: the digital range is {low} to {high}.")
    half = (high - low + 1) / 2

    def blocks(start: float) -> Iterator[Block]:
        for at in np.arange(start, seconds, _BLOCK_SECONDS):
            with edf_errors(name, AudioError):
                digital = signal.get_digital_slice(at, min(at + _BLOCK_SECONDS, seconds))
            yield Block((digital[:, None].astype(np.float32) - (low + half)) / half, rate)

    def read(start: float) -> Reading:
        first = min(float(int(start)), seconds)
        return Reading(first, blocks(first))

    return Source(read, seconds, edf_start(edf), is_one_channel=True)


def _label(edf: Any, channel: int | str | None, name: str) -> str:
    if isinstance(channel, str):
        return channel
    fast = [s.label for s in edf.signals if s.sampling_frequency >= LOWEST_RATE]
    if channel is None and len(fast) == 1:
        return str(fast[0])
    if not fast:
        raise AudioError(f"{name} has no channel sampled at {LOWEST_RATE:,} Hz or more.")
    raise AudioError(f"Choose the sound in {name} by name: channel= one of {checks.quoted(fast)}.")
