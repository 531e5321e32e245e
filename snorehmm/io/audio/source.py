"""What every reader provides, and the limits that all of them keep."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from snorehmm.core.errors import AudioError
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import MOST_HOURS

LOWEST_RATE, HIGHEST_RATE = 500, 768_000
# Sound must have at least this rate, unless the model's own is lower.
NARROWBAND = 4_000
MOST_CHANNELS = 64
BLOCK_SECONDS = 4
# Float32 powers of larger samples overflow.
LARGEST_SAMPLE = 1e12
# A longer jump in a recording's clock is a fault of the clock, or another night.
LONGEST_GAP = 12 * 3600

# Called with a finding's code and message when sound was lost or had to be recovered.
Report = Callable[[str, str], None]


class Block(NamedTuple):
    """Float32 samples as (frames, channels), and their rate."""

    samples: Array
    rate: float


@dataclass(frozen=True)
class Source:
    """An opened recording.

    `read` gives the blocks from a time in seconds onwards.
    `seconds` is what the header claims, if anything. `is_channel_chosen` says that the reader has
    already picked the channel or track. Unless it `can_seek`, it decodes all that comes before.
    `metadata_time` is the start that a container's tags suggest. `jump` is a `read` for
    listening: it always seeks, at some cost in exactness, and can be called again and again.
    """

    read: Callable[[float], "Reading"]
    seconds: float | None
    start_time: datetime | None = None
    is_channel_chosen: bool = False
    can_seek: bool = True
    metadata_time: datetime | None = None
    jump: Callable[[float], "Reading"] | None = None
    is_gap: bool = False


@dataclass(frozen=True)
class Reading:
    """Blocks that begin at `start` seconds: at or before the time that was asked for."""

    start: float
    blocks: Iterator[Block]


def silence(seconds: float, rate: float, channels: int = 1) -> Iterator[Block]:
    """Blocks of zeros that stand in for lost sound, so that later times stay right."""
    frames, size = round(seconds * rate), int(rate)
    for at in range(0, frames, size):
        yield Block(np.zeros((min(size, frames - at), channels), np.float32), rate)


def in_a_row(parts: Iterable[Source]) -> Iterator[Block]:
    """All the sound of recordings that were joined into one file."""
    for part in parts:
        yield from part.read(0).blocks


def report_gaps(report: Report, name: str, seconds: float, first: float) -> None:
    report(
        "gaps",
        f"{name} lacks {seconds:,.1f} s of sound, first at {first:,.1f} s; it was read as silence.",
    )


def check_limits(
    name: str, rate: float, channels: int, seconds: float | None = None, lowest: float = LOWEST_RATE
) -> None:
    """Refuse a format that no real recording has."""
    if not lowest <= rate <= HIGHEST_RATE:
        raise AudioError(
            f"{name} has a sample rate of {rate:g} Hz; it must be from {lowest:,} to "
            f"{HIGHEST_RATE:,} Hz."
        )
    if not 1 <= channels <= MOST_CHANNELS:
        raise AudioError(f"{name} has {channels} channels; it must have 1 to {MOST_CHANNELS}.")
    if seconds is not None and seconds > MOST_HOURS * 3600:
        raise AudioError(
            f"{name} claims to last {seconds / 3600:,.0f} hours; the limit is {MOST_HOURS}. "
            f"Its header may be damaged; if not, split it."
        )


def check_audible(name: str, rate: float, model_rate: float) -> None:
    if rate < (lowest := min(NARROWBAND, model_rate)):
        raise AudioError(
            f"{name} has a sample rate of {rate:g} Hz, and this model needs at least {lowest:,} "
            f'Hz. For such sound, train a model with features="auto", or a lower sample_rate.'
        )
