"""The command that listens: one JSON line per event, and no sound kept."""

import os
import signal
import stat
import sys
import threading
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, replace
from datetime import datetime
from typing import Any

import numpy as np

from snorehmm.api.loading import resolved
from snorehmm.api.stream import Stream, provisional
from snorehmm.audio import live
from snorehmm.audio.source import LONGEST_GAP, silence
from snorehmm.clock import clock_at
from snorehmm.display import strict_json
from snorehmm.errors import AudioError, InvalidValueError
from snorehmm.files import check_writable
from snorehmm.labels.files import format_of
from snorehmm.runtime.arrays import Array
from snorehmm.runtime.executors import progress_bar
from snorehmm.segmentation import wrapped
from snorehmm.segments import Finding, Segment, Timeline

_SAVE_SECONDS = 30
# Sound that is piped in faster than it happened would otherwise be little but saving.
_MOST_TIME_SAVING = 0.1


class _Listener:
    def __init__(self, options: Namespace, source: live.Input) -> None:
        self._options, self._source, self._model = options, source, resolved(options.model)
        settings = {"model": self._model, "sensitivity": options.sensitivity}
        self._stream, rehearsal = (
            Stream(sample_rate=source.rate, delay=options.delay, **settings) for _ in range(2)
        )
        with progress_bar(None, "Getting ready", None, "s"):  # Compiling must not hold up sound.
            rehearsal.feed(np.random.default_rng(0).normal(0, 0.01, round(3 * source.rate)))
            rehearsal.close()
        self._began: datetime | None = None
        self._segments: list[Segment] = []
        self._told: set[str] = set()
        self._seconds = self._lost = self._saved_seconds = self._next_save = 0.0

    def take(self, item: Array | live.Lost | None) -> None:
        if item is not None and self._began is None:
            self._began = datetime.now().astimezone()
        if isinstance(item, live.Lost):
            self._print("lost", self._seconds, **item._asdict())
            if item.seconds > LONGEST_GAP:
                raise AudioError(f"No sound came for {item.seconds / 3600:.0f} hours.")
            self._lost += item.seconds
            for block in silence(item.seconds, self._source.rate, self._source.channels):
                self.take(block.samples)
        elif item is not None:
            self._seconds += len(item) / self._source.rate
            self._tell(self._stream.feed(item))
        is_due = self._seconds - self._saved_seconds >= _SAVE_SECONDS
        if is_due and time.monotonic() >= self._next_save:
            self._save(provisional(self._stream))

    def close(self) -> None:
        try:
            self._tell(self._stream.close())
        finally:
            self._save([])

    def _tell(self, segments: list[Segment]) -> None:
        if self._options.output:
            self._segments += segments
        for segment in segments:
            values = asdict(segment)
            self._print("segment", values.pop("start"), **values)
        for finding in self._stream.findings if segments else ():
            if finding.code not in self._told:
                self._told.add(finding.code)
                self._print("finding", self._seconds, **asdict(finding))

    def _print(self, event: str, start: float, **values: Any) -> None:
        assert self._began is not None
        moment = clock_at(self._began, start).isoformat(timespec="milliseconds")
        print(strict_json({"event": event, "time": moment, "start": start, **values}), flush=True)

    def _save(self, unfinished: list[Segment]) -> None:
        segments, began = (*self._segments, *unfinished), time.monotonic()
        if not (self._options.output and segments):
            return
        findings, model = self._stream.findings, self._model
        if self._lost:
            message = f"{self._lost:,.1f} s of sound were lost, and read as silence."
            findings += (Finding("gaps", message),)
        timeline = Timeline(
            segments, 0.0, segments[-1].end, model.classes, None, model.name, None, findings
        )
        timeline = replace(timeline, kinds=tuple(model._kinds.items()))
        may_replace = self._options.overwrite or self._saved_seconds > 0
        wrapped(timeline.starting(self._began)).save(self._options.output, overwrite=may_replace)
        self._saved_seconds = self._seconds
        self._next_save = began + (time.monotonic() - began) / _MOST_TIME_SAVING


@contextmanager
def _stop_requests() -> Iterator[threading.Event]:
    """Ctrl-C, or a request to end, sets the event instead of breaking off a step half-way."""
    stop = threading.Event()
    with ExitStack() as cleanup:
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            if number and (name == "SIGINT" or signal.getsignal(number) is not signal.SIG_IGN):
                with suppress(ValueError):  # Only the main thread may.
                    before = signal.signal(number, lambda *_: stop.set())
                    cleanup.callback(signal.signal, number, before)
        yield stop


def _is_piped() -> bool:
    with suppress(OSError, ValueError, AttributeError):
        mode = os.fstat(sys.stdin.fileno()).st_mode
        return stat.S_ISFIFO(mode) or stat.S_ISREG(mode)
    return False


def listen(options: Namespace) -> None:
    if options.output:
        format_of(options.output)
        check_writable(options.output, options.overwrite)
    with ExitStack() as cleanup:
        if options.source == "-" or (options.device is None and _is_piped()):
            if options.sample_rate is None:
                raise InvalidValueError(
                    "Raw PCM does not state its rate: give --sample-rate. For a microphone, give "
                    "--device."
                )
            source = live.piped(
                sys.stdin.fileno(), options.sample_rate, options.channels, options.pcm
            )
        else:
            opening = live.microphone(options.device, options.sample_rate, options.channels)
            source = cleanup.enter_context(opening)
        listener = _Listener(options, source)
        stop = cleanup.enter_context(_stop_requests())
        cleanup.callback(listener.close)
        for item in source.items:
            listener.take(item)
            if stop.is_set():
                break
