"""From blocks as recorded to mono samples at one rate, noting what is wrong with them."""

from statistics import median_high

import numpy as np

from snorehmm.core.display import percent_text
from snorehmm.core.errors import AudioError
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.stages import Blocks
from snorehmm.core.segments import Finding
from snorehmm.io.audio.channels import Downmix
from snorehmm.io.audio.dead import DeadInput
from snorehmm.io.audio.mutes import Mutes
from snorehmm.io.audio.resampling import Resampler
from snorehmm.io.audio.source import (
    BLOCK_SECONDS,
    LARGEST_SAMPLE,
    Block,
    check_audible,
    check_limits,
)

# A block's DC offset is the median of so many parts' means. It replaces the last one if the block
# has enough samples, and the two differ by enough median deviations.
PARTS, OFFSET_SAMPLES, OFFSET_DEVIATIONS = 16, 400, 4
_CLIPPED = 0.99
_CLIPPED_SHARE = 1e-5
_NOTABLE_OFFSET = 0.01
_LONG_SILENCE = 8.0


class Conditioner:
    """A stage from `Block`s to mono float32 at `rate`, with any DC offset removed.

    It works on fixed stretches of the stream, so the result does not depend on block sizes.
    """

    def __init__(
        self, rate: float, name: str, remove_offset: bool = True, is_for_model: bool = True
    ) -> None:
        self._is_for_model = is_for_model
        self._rate, self._name, self._remove_offset = rate, name, remove_offset
        self._format: tuple[float, int] = (0, 0)
        self._blocks = Blocks(1)
        self._downmixes: list[Downmix] = []
        self._resampler: Resampler | None = None
        self.mutes, self._dead = Mutes(), DeadInput()
        self._earlier_seconds, self._frames = 0.0, 0
        self._offset = self._largest_offset = 0.0
        self._samples = self._clipped = 0
        self._is_beyond = False

    @property
    def seconds(self) -> float:
        """The sound taken in so far, counted at its own rate."""
        return self._earlier_seconds + (self._frames / self._format[0] if self._frames else 0)

    def push(self, block: Block) -> list[Array]:
        ready = []
        if (block.rate, block.samples.shape[1]) != self._format:
            ready = self.close()
            self._begin(block.rate, block.samples.shape[1])
        parts = [self._condition(part) for part in self._blocks.push(block.samples)]
        if len(parts) > 1 and all(np.may_share_memory(part, block.samples) for part in parts):
            # Nothing needed changing, so the block is passed on whole and need not be joined again.
            parts = [block.samples[: sum(map(len, parts)), 0]]
        return ready + parts

    def flush(self) -> list[Array]:
        """What it holds, without waiting for the stretch to fill."""
        return [self._condition(part) for part in self._blocks.close()]

    def close(self) -> list[Array]:
        ready = self.flush()
        if self._resampler is not None:
            ready += self._resampler.close()
            self._resampler = None
        return ready

    def _begin(self, rate: float, channels: int) -> None:
        check_limits(self._name, rate, channels)
        if self._is_for_model:
            check_audible(self._name, rate, self._rate)
        self._earlier_seconds, self._frames = self.seconds, 0
        self._format = rate, channels
        self._blocks = Blocks(int(BLOCK_SECONDS * rate))
        self._downmixes.append(Downmix(channels, rate))
        if rate != self._rate:
            self._resampler = Resampler(rate, self._rate)

    def _condition(self, samples: Array) -> Array:
        samples = samples if samples.flags.carray else samples.copy()
        peak = max(samples.max(), -samples.min())
        if not peak < LARGEST_SAMPLE:
            self._refuse(samples)
        if peak >= _CLIPPED:
            self._clipped += int(np.count_nonzero(np.abs(samples) >= _CLIPPED))
        self._samples += samples.size
        self._is_beyond |= bool(peak > 4)
        self._frames += len(samples)
        check_limits(self._name, *self._format, self.seconds)

        mono = self._downmixes[-1](samples)
        rate, origin = self._format[0], self.seconds - len(mono) / self._format[0]
        self.mutes.listen(mono, rate, origin)
        for span in self._dead.listen(self._downmixes[-1].used(samples), rate, origin):
            self.mutes.add(*span)
        offset, wobble = _offset(mono)
        # Rumble moves the mean too, so the offset changes only on clear evidence.
        is_clear = abs(offset - self._offset) > OFFSET_DEVIATIONS * wobble
        if self._remove_offset and len(mono) >= OFFSET_SAMPLES and is_clear:
            self._offset = offset
            self._largest_offset = max(self._largest_offset, abs(offset))
        if self._offset:
            mono = mono - np.float32(self._offset)
        return mono if self._resampler is None else self._resampler.push(mono)[0]

    def _refuse(self, samples: Array) -> None:
        frame, channel = np.argwhere(~(np.abs(samples) < LARGEST_SAMPLE))[0]
        raise AudioError(
            f"{self._name} has a sample that is {samples[frame, channel]:g} at "
            f"{self.seconds + frame / self._format[0]:.3f} s. Samples must be finite, and "
            f"normally lie from -1 to 1: repair or cut out that part."
        )

    def findings(self) -> list[Finding]:
        """What was wrong with the sound so far."""
        found = []
        for code, channels, remedy in (
            ("dead_channel", {c for mix in self._downmixes for c in mix.dead}, "left out"),
            ("noisy_channel", {c for mix in self._downmixes for c in mix.noisy}, "left out"),
            ("inverted_channel", {c for mix in self._downmixes for c in mix.inverted}, "turned"),
        ):
            if channels:
                state, numbers = code.split("_")[0], ", ".join(map(str, sorted(channels)))
                message = f"Channel {numbers} (from 0) was {state} for a time, and was {remedy}."
                found.append(Finding(code, message))
        if self._largest_offset > _NOTABLE_OFFSET and not self._is_beyond:
            message = f"A DC offset of {self._largest_offset:.1%} of full scale was removed."
            found.append(Finding("dc_offset", message))
        if self._is_beyond:
            message = "Samples lie far outside -1 to 1, so levels are not true dBFS."
            found.append(Finding("over_full_scale", message))
        elif self._clipped > max(10, _CLIPPED_SHARE * self._samples):
            share = percent_text(self._clipped / self._samples)
            message = f"{share} of samples are clipped, so the loudest sounds read too low."
            found.append(Finding("clipping", message))
        if self._dead.seconds:
            message = (
                f"For {self._dead.seconds:,.0f} s of {self.seconds:,.0f} s, first at "
                f"{self._dead.first:,.0f} s, there is only the noise of the recorder's last bits. "
                f"The microphone was dead or unplugged, so that time does not count."
            )
            found.append(Finding("dead_microphone", message))
        if self.mutes.seconds >= min(_LONG_SILENCE, 0.99 * self.seconds) > 0:
            message = (
                f"{self.mutes.seconds:,.0f} s of {self.seconds:,.0f} s are digital silence: the "
                f"recorder was muted, paused or gating quiet sound."
            )
            found.append(Finding("digital_silence", message))
        return found


def _offset(samples: Array) -> tuple[float, float]:
    """The median of the parts' means, and their median deviation."""
    parts = samples[: len(samples) // PARTS * PARTS].reshape(PARTS, -1)
    means = (parts.sum(axis=1) / max(parts.shape[1], 1)).tolist()
    middle = median_high(means)
    return middle, median_high(abs(mean - middle) for mean in means)
