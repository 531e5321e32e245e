"""The sound in an EDF, EDF+ or BDF file."""

from collections.abc import Iterator

import numpy as np

from snorehmm.core import checks
from snorehmm.core.errors import AudioError
from snorehmm.io.audio.source import (
    BLOCK_SECONDS,
    LOWEST_RATE,
    NARROWBAND,
    Block,
    Reading,
    Report,
    Source,
    check_limits,
    report_gaps,
    silence,
)
from snorehmm.io.edf import Edf, Signal


def chosen_signal(edf: Edf, channel: int | str | None, name: str) -> Signal:
    """By number from 0, by name in any letter case, or else the only one fast enough for sound."""
    numbered = dict(enumerate(edf.signals))
    if channel is None:
        fits = {n: s for n, s in numbered.items() if edf.rate(s) >= NARROWBAND}
        fits = fits or {n: s for n, s in numbered.items() if edf.rate(s) >= LOWEST_RATE}
        if not fits:
            raise AudioError(f"{name} has no channel sampled at {LOWEST_RATE:,} Hz or more.")
        problem = f"{len(fits)} channels that could be the sound"
    elif isinstance(channel, str):
        wanted = channel.strip().casefold()
        fits = {n: s for n, s in numbered.items() if s.label.casefold() == wanted}
        problem = f"{len(fits) or 'no'} channels called {channel!r}"
    else:
        fits, problem = {n: s for n, s in numbered.items() if n == channel}, f"no channel {channel}"
    if len(fits) == 1:
        return fits.popitem()[1]
    labels = [signal.label for signal in (fits or numbered).values()]
    raise AudioError(
        f"{name} has {problem}. Choose with channel=, by name ({checks.quoted(labels, 40)}) or by "
        f"number ({checks.quoted(fits or numbered, 40)})."
        f"{'' if fits else checks.did_you_mean(str(channel), labels)}"
    )


def open_edf(
    edf: Edf, name: str, channel: int | str | None, report: Report, lowest: float = LOWEST_RATE
) -> Source:
    """The digital range of the chosen channel is taken as full scale."""
    signal = chosen_signal(edf, channel, name)
    rate, (low, high) = edf.rate(signal), signal.digital
    check_limits(f"Channel {signal.label!r} of {name}", rate, 1, edf.seconds, lowest)
    if high <= low:
        raise AudioError(f"{name} has a damaged header: the digital range is {low:g} to {high:g}.")
    if edf.records < edf.claimed:
        report("truncated", f"{name} is cut off: it was read as far as {edf.seconds:,.1f} s.")
    elif edf.records > edf.claimed >= 0:
        report("recovered", f"The header of {name} was never finalised; all its sound was read.")
    half, onsets = (high - low + 1) / 2, edf.onsets
    gaps = np.diff(onsets, prepend=-edf.record_seconds) - edf.record_seconds
    gaps[gaps < 1e-3] = 0
    if gaps.any():
        report_gaps(report, name, gaps.sum(), (onsets - gaps)[gaps > 0][0])

    def blocks(first: int) -> Iterator[Block]:
        stop = first
        while (at := stop) < edf.records:
            if at > first:
                yield from silence(gaps[at], rate)
            stop = min(at + max(1, int(BLOCK_SECONDS / edf.record_seconds)), edf.records)
            stop = min([stop, *(at + 1 + np.flatnonzero(gaps[at + 1 : stop]))])
            digital = edf.digital(signal, at, stop)[:, None].astype(np.float32)
            yield Block((digital - np.float32(low + half)) / np.float32(half), rate)

    def read(start: float) -> Reading:
        first = max(0, int(np.searchsorted(onsets, start, "right")) - 1)
        return Reading(float(onsets[first]) if edf.records else 0.0, blocks(first))

    return Source(read, edf.seconds, edf.start_time, is_channel_chosen=True)
