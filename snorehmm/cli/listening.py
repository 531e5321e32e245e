"""The command that listens: one JSON line per event."""

import os
import queue
import signal
import stat
import sys
import threading
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any

from snorehmm.core import checks
from snorehmm.core.display import strict_json
from snorehmm.core.errors import InvalidValueError, SnoreHMMWarning
from snorehmm.core.files import as_path, check_writable
from snorehmm.core.segments import SPEECH
from snorehmm.io.audio import live

# Lines held for a reader that has stalled: those of about two nights.
_MOST_LINES, _LAST_WAIT_SECONDS = 50_000, 2.0


class _Stop(threading.Event):
    """`is_asked` if a signal set it, and not only a failure."""

    is_asked = False

    def ask(self, *_: object) -> None:
        self.is_asked = True
        self.set()


class _Lines:
    """Written by a thread, so that a stalled reader holds up neither saving nor a signal."""

    def __init__(self, stop: _Stop) -> None:
        self._waiting: queue.Queue[str | None] = queue.Queue()
        self._stop, self._has_dropped = stop, False
        self._error: OSError | None = None
        self._thread = threading.Thread(target=self._write_all, daemon=True)
        self._thread.start()

    def say(self, values: dict[str, Any]) -> None:
        if self._waiting.qsize() < _MOST_LINES:
            self._waiting.put(strict_json(values) + "\n")
        elif not self._has_dropped:
            self._has_dropped = True
            message = "Nothing reads the lines, so some are dropped. Saving goes on."
            warnings.warn(message, SnoreHMMWarning, stacklevel=2)

    def close(self) -> None:
        self._waiting.put(None)
        while self._thread.is_alive() and not self._stop.is_set():
            self._thread.join(0.1)
        self._thread.join(_LAST_WAIT_SECONDS)
        # A service manager stops the reader with us, and then a broken pipe is no failure.
        if self._error and not (isinstance(self._error, BrokenPipeError) and self._stop.is_asked):
            raise self._error

    def _write_all(self) -> None:
        try:
            for line in iter(self._waiting.get, None):
                if sys.stdout is not sys.__stdout__:
                    print(line, end="", flush=True)
                    continue
                # Not through sys.stdout, whose lock a stalled write would hold at exit.
                data = line.encode()
                while data:
                    data = data[os.write(1, data) :]
        except OSError as error:
            self._error = error
            self._stop.set()


@contextmanager
def _stop_requests() -> Iterator[_Stop]:
    """Ctrl-C, or a request to end, sets the event instead of breaking off a step half-way."""
    stop = _Stop()
    with ExitStack() as cleanup:
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            if number and (name == "SIGINT" or signal.getsignal(number) is not signal.SIG_IGN):
                with suppress(ValueError):  # Only the main thread may.
                    before = signal.signal(number, stop.ask)
                    cleanup.callback(signal.signal, number, before)
        yield stop


def _is_piped() -> bool:
    with suppress(OSError, ValueError, AttributeError):
        mode = os.fstat(sys.stdin.fileno()).st_mode
        return stat.S_ISFIFO(mode) or stat.S_ISREG(mode)
    return False


def _input(options: Namespace, stop: threading.Event, waits: bool) -> live.Input:
    channel = 0 if options.channel is None else checks.whole_number("--channel", options.channel)
    if options.source == "-" or (options.device is None and _is_piped()):
        if options.sample_rate is None:
            raise InvalidValueError(
                "Raw PCM does not state its rate: give --sample-rate. For a microphone, give "
                "--device."
            )
        if channel >= options.channels:
            raise InvalidValueError(
                f"--channel {channel} counts from 0, so it needs --channels {channel + 1} or more."
            )
        return live.piped(
            sys.stdin.fileno(), options.sample_rate, options.channels, options.pcm, stop
        )
    from snorehmm.io.audio.microphone import microphone

    channels = max(options.channels, channel + 1)
    return microphone(options.device, options.sample_rate, channels, stop, waits)


def listen(options: Namespace) -> None:
    if options.journal and options.output:
        raise InvalidValueError("Give -o or --journal, not both.")
    output = as_path(given) if (given := options.journal or options.output) else None
    is_folder = output is not None and bool(
        options.journal
        or output.is_dir()
        or not output.suffix
        or options.output.endswith(("/", "\\"))
    )
    if output and not is_folder:
        check_writable(output, options.overwrite)
    if options.clips is not None and not (is_folder or (output and output.suffix == ".json")):
        raise InvalidValueError(
            "--clips needs -o, with a folder or a .json file, to keep them beside."
        )
    with ExitStack() as cleanup:
        stop = cleanup.enter_context(_stop_requests())
        source = _input(options, stop, is_folder)
        # Imported only now: a pipe must be read from the first moment, and these are slow.
        from snorehmm.api.loading import resolved
        from snorehmm.core.clock import local_zone
        from snorehmm.core.runtime.executors import progress_bar
        from snorehmm.io.labels.files import format_of
        from snorehmm.nights.bedside.keeping import NightFile, locked_folder
        from snorehmm.nights.bedside.listener import Listener, Plan
        from snorehmm.nights.bedside.schedule import Schedule
        from snorehmm.nights.importing.sources import is_journal
        from snorehmm.nights.journal import rows
        from snorehmm.nights.journal.intake import method_for
        from snorehmm.nights.journal.journal import Journal

        journal, sleeper = (
            None,
            options.sleeper and checks.sleeper_name("--sleeper", options.sleeper),
        )
        if output and (options.journal or is_journal(output)):
            journal = Journal(output)
            with journal._database.writing() as db:
                sleeper = rows.added_sleeper(db, sleeper)
        model = (
            method_for(journal._database, sleeper, options.model)
            if journal
            else resolved(options.model)
        )
        if output and not is_folder:
            format_of(output)
        if options.clips is not None and SPEECH not in {*model.classes, *model._kinds}:
            raise InvalidValueError(
                f"--clips needs a model that knows speech, and {model.name!r} does not."
            )
        plan = Plan(
            model,
            options.sensitivity,
            options.delay,
            Schedule(options.split, options.hours, options.time_zone or local_zone()),
            cleanup.enter_context(locked_folder(output, sleeper if journal else ""))
            if output and is_folder
            else None,
            NightFile(output, None, options.overwrite) if output and not is_folder else None,
            options.episodes,
            0 if options.clips is None else 1e6 * checks.number("--clips", options.clips, 0.01),
            options.channel,
            sleeper,
            journal,
        )
        listener = Listener(plan, source.rate, cleanup.enter_context(closing(_Lines(stop))).say)
        with progress_bar(None, "Getting ready", None, "s"):
            listener.warm_up()
        cleanup.callback(listener.close)
        for item in source.items:
            listener.take(item)
