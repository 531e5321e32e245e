"""A microphone that may fall behind, pause, or be unplugged and come back."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from snorehmm.core import checks
from snorehmm.core.errors import AudioError, MissingExtraError
from snorehmm.core.runtime.arrays import Array
from snorehmm.io.audio import live
from snorehmm.io.audio.live import BLOCK_SECONDS, Backlog, Input, Item, Lost, Notice, Sound
from snorehmm.io.audio.resampling import Resampler

# Sound may be this late without any being lost. Later than that, it is watched for so long to see
# whether it catches up.
_LATE_SECONDS, _WATCHED_SECONDS = 1.0, 0.5
# A sound card's clock may run this much slower than the computer's.
_MOST_DRIFT = 1e-3
# After this many checks without sound, the device is opened again. Checks are counted, not timed,
# so that a process which was itself suspended does not blame the microphone.
_LOOK_SECONDS, _MOST_LOOKS, _RETRY_SECONDS = 0.25, 20, 2.0
_USUAL_RATE = 48_000


class Arrival(NamedTuple):
    samples: Array
    moment: float
    is_after_overflow: bool


def microphone(
    device: int | str | None, rate: float | None, channels: int, stop: threading.Event, waits: bool
) -> Input:
    """Recording begins with the first item. Unless it `waits`, the device must be there now."""
    try:
        sounddevice = checks.optional_module("sounddevice", "Listening to a microphone")
    except OSError as error:
        raise MissingExtraError(f"The microphone needs the PortAudio library: {error}.") from error
    try:
        rate = rate or sounddevice.query_devices(device, "input")["default_samplerate"]
        sounddevice.check_input_settings(device, channels, samplerate=rate)
    except (sounddevice.PortAudioError, ValueError) as error:
        if not waits:
            raise AudioError(
                f"Cannot open the microphone: {error}. `python -m sounddevice` lists the devices."
            ) from error
    recorder = _Recorder(sounddevice, device, rate or _USUAL_RATE, channels, stop)

    def items() -> Iterator[Item]:
        thread = threading.Thread(target=recorder.run, daemon=True)
        thread.start()
        try:
            yield from timed(recorder.backlog.taken(stop), recorder.rate)
        finally:
            stop.set()
            thread.join(_RETRY_SECONDS)

    return Input(recorder.rate, channels, items())


class _Recorder:
    def __init__(
        self, sounddevice: Any, device: Any, rate: float, channels: int, stop: threading.Event
    ) -> None:
        self._sounddevice, self._stop, self.rate, self.backlog = sounddevice, stop, rate, Backlog()
        self._settings = {"device": device, "channels": channels}
        self._looks, self._was_dropped, self._is_lost = 0, False, False
        self._resampler: Resampler | None = None

    def run(self) -> None:
        sounddevice = self._sounddevice
        while not self._stop.is_set():
            try:
                self._record()
            except (sounddevice.PortAudioError, ValueError) as error:
                self._report(str(error))
            if not self._stop.wait(_RETRY_SECONDS):
                # PortAudio lists the devices only when it starts.
                for name in ("_terminate", "_initialize"):
                    self._without_hanging(getattr(sounddevice, name, object))

    def _opened(self, rate: float) -> Any:
        channels = self._settings["channels"]
        self._resampler = None if rate == self.rate else Resampler(rate, self.rate, channels)
        return self._sounddevice.InputStream(
            samplerate=rate,
            blocksize=round(BLOCK_SECONDS * rate),
            callback=self._take,
            **self._settings,
        )

    def _record(self) -> None:
        """Records until the device falls silent."""
        self._looks = 0
        try:
            stream = self._opened(self.rate)
        except self._sounddevice.PortAudioError:
            # A device that was plugged in late may lack the rate that was chosen without it.
            device = self._sounddevice.query_devices(self._settings["device"], "input")
            stream = self._opened(device["default_samplerate"])
        try:
            stream.__enter__()
            while self._looks < _MOST_LOOKS and not self._stop.wait(_LOOK_SECONDS):
                self._looks += 1
            self._report("it sends nothing")
        finally:
            self._without_hanging(partial(stream.__exit__, None, None, None))

    def _without_hanging(self, call: Callable[[], object]) -> None:
        """Closing a device that is gone may never return."""

        def quietly() -> None:
            with suppress(self._sounddevice.PortAudioError):
                call()

        thread = threading.Thread(target=quietly, daemon=True)
        thread.start()
        thread.join(_RETRY_SECONDS)

    def _report(self, cause: str) -> None:
        if not (self._is_lost or self._stop.is_set()):
            self._is_lost = True
            message = f"The microphone is lost ({cause}). Waiting for it to come back."
            self.backlog.put(Notice("microphone_lost", message))

    def _take(self, samples: Array, _frames: int, _time: object, status: Any) -> None:
        if self._is_lost:
            self.backlog.put(
                Notice("microphone_back", "The microphone is back.", live.steady_time())
            )
        if self._resampler:
            channels = samples.shape[1]
            (resampled,) = self._resampler.push(samples if channels > 1 else samples[:, 0])
            samples = resampled.reshape(-1, channels)
        arrival = Arrival(
            samples.copy(), live.steady_time(), status.input_overflow or self._was_dropped
        )
        self._looks, self._is_lost = 0, False
        self._was_dropped = not self.backlog.put(arrival, len(samples) / self.rate)


def timed(arrivals: Iterable[Arrival | Notice | None], rate: float) -> Iterator[Item]:
    """Adds a `Lost` item wherever sound went missing.

    A block's lag is its arrival time less the sound so far. Lag that persists is lost sound.
    """
    seconds, usual, least, improved = 0.0, None, 0.0, 0.0
    held: list[tuple[Arrival, float]] = []

    def released() -> Iterator[Item]:
        nonlocal usual
        is_overflow = any(arrival.is_after_overflow for arrival, _ in held)
        if usual is not None and held and (is_overflow or least - usual > _LATE_SECONDS):
            cause = "the computer fell behind" if is_overflow else "the microphone paused"
            yield Lost(max(least - usual, 0.0), cause)
            usual = least
        yield from (Sound(arrival.samples, (usual or 0) + before) for arrival, before in held)
        held.clear()

    for arrival in arrivals:
        if not isinstance(arrival, Arrival):
            if isinstance(arrival, Notice):
                yield from released()
            yield arrival
            continue
        before, seconds = seconds, seconds + len(arrival.samples) / rate
        lag = arrival.moment - seconds
        if held and lag > least - 0.02 and arrival.moment - improved > _WATCHED_SECONDS:
            yield from released()
        if not held or lag < least - 0.02:
            least, improved = lag, arrival.moment
        held.append((arrival, before))
        if usual is None or (lag - usual <= _LATE_SECONDS and not held[0][0].is_after_overflow):
            usual = lag if usual is None else min(lag, usual + _MOST_DRIFT * (seconds - before))
            least = lag
            yield from released()
    yield from released()
