"""Reading EDF, EDF+ and BDF, for both their signals and their annotations.

Devices bend the standard: NULs for spaces, a record count left at -1, Latin-1 notes. edfio, which
writes our files, refuses those, and reports a cut-off file only through a process-wide warning.
"""

import io
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import BinaryIO, NamedTuple

import numpy as np

from snorehmm.core.clock import unless_placeholder
from snorehmm.core.errors import SnoreHMMError
from snorehmm.core.files import text_of
from snorehmm.core.runtime.arrays import Array

_BDF = b"\xffBIOSEMI"
_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8)
_TIMED_NOTES = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]*))?\x14(.*)", re.DOTALL)


def is_edf(head: bytes) -> bool:
    """Whether a file's first 256 bytes are an EDF or BDF header."""
    is_marked = head[:8].replace(b"\0", b" ") == b"0       " or head[:8] == _BDF
    return is_marked and head[252:256].strip(b" \0").isdigit()


@dataclass(frozen=True)
class Signal:
    """`offset` is where its `count` samples lie in each record, in bytes."""

    label: str
    physical: tuple[float, float]
    digital: tuple[float, float]
    count: int
    offset: int

    @property
    def holds_notes(self) -> bool:
        return self.label.casefold() in ("edf annotations", "bdf annotations")


class Note(NamedTuple):
    onset: float
    duration: float
    text: str


class Edf:
    """An open file. `records` are the whole ones in it; `claimed` is the header's count."""

    def __init__(self, file: BinaryIO, name: str, error: type[SnoreHMMError]) -> None:
        self._file, self._name, self._error = file, name, error
        file.seek(0)
        self._head = file.read(256)
        self._width = 3 if self._head[:8] == _BDF else 2
        self.claimed = int(self._number(self._head[236:244], "number of records"))
        self.record_seconds = self._number(self._head[244:252], "length of a record")
        signals = self._signals(int(self._number(self._head[252:256], "number of signals")))
        self.signals = [signal for signal in signals if not signal.holds_notes]
        self._note_signals = [signal for signal in signals if signal.holds_notes]
        self._data_offset = 256 * (len(signals) + 1)
        self._record_bytes = self._width * sum(signal.count for signal in signals)
        if not self._record_bytes or self.record_seconds < 0:
            raise self._damage("its records hold nothing")
        self.records = (file.seek(0, io.SEEK_END) - self._data_offset) // self._record_bytes

    def rate(self, signal: Signal) -> float:
        return signal.count / self.record_seconds if self.record_seconds else 0.0

    @cached_property
    def onsets(self) -> Array:
        """When each record begins, in seconds from the first."""
        if self._head[192:197] not in (b"EDF+D", b"BDF+D") or not self._note_signals:
            return np.arange(self.records) * self.record_seconds
        onsets = np.array([self._stated_onset(record) for record in range(self.records)])
        if not (np.diff(onsets) > 0.99 * self.record_seconds).all():
            raise self._damage("its records are not in time order")
        return np.asarray(onsets - onsets[:1])

    @property
    def seconds(self) -> float:
        is_timed = self.signals and self.records and self.record_seconds
        return float(self.onsets[-1] + self.record_seconds) if is_timed else 0.0

    @property
    def start_time(self) -> datetime | None:
        """When the first record began, unless the file hides it."""
        stamp = re.findall(rb"\d+", self._head[168:176] + b" " + self._head[176:184])
        stated = re.match(rb"Startdate (X|\d\d-\w{3}-(\d{4}))\b", self._head[88:168])
        with suppress(ValueError, OverflowError):
            day, month, year, hour, minute, second = map(int, stamp)
            year += 1900 if year >= 85 else 2000
            if stated:
                year = int(stated[2] or 1)
            began = datetime(year, month, day, hour, minute, second)
            return unless_placeholder(began + timedelta(seconds=self._first_onset))
        return None

    def digital(self, signal: Signal, first: int, stop: int) -> Array:
        """The signal's whole numbers in the records ``first:stop``."""
        data = b"".join(self._bytes(signal, record) for record in range(first, stop))
        if self._width == 2:
            return np.frombuffer(data, "<i2")
        return np.asarray(np.ndarray((len(data) // 3,), "<i4", b"\0" + data, strides=(3,)) >> 8)

    def notes(self) -> list[Note]:
        """The annotations, timed from the first record."""
        return [
            Note(round(onset - self._first_onset, 9), duration, text)
            for record in range(self.records)
            for signal in self._note_signals
            for onset, duration, text in self._notes_in(signal, record)
            if text
        ]

    @cached_property
    def _first_onset(self) -> float:
        """The header holds whole seconds only, and the first record adds the fraction."""
        onset = self._stated_onset(0) if self._note_signals and self.records else 0.0
        return onset if 0 <= onset < 1 or (onset > 0 and self.record_seconds) else 0.0

    def _stated_onset(self, record: int) -> float:
        first = next(self._notes_in(self._note_signals[0], record), None)
        return first.onset if first and not first.text else math.nan

    def _notes_in(self, signal: Signal, record: int) -> Iterator[Note]:
        for entry in self._bytes(signal, record).split(b"\0"):
            if not entry.strip():
                continue
            found = _TIMED_NOTES.fullmatch(entry)
            if not found:
                raise self._damage(f"record {record + 1} has an unreadable note, {entry[:30]!r}")
            onset = self._number(found[1], "time of a note")
            duration = self._number(found[2] or b"0", "length of a note")
            for text in found[3].split(b"\x14"):
                yield Note(onset, duration, self._text(text))

    def _bytes(self, signal: Signal, record: int) -> bytes:
        self._file.seek(self._data_offset + record * self._record_bytes + signal.offset)
        data = self._file.read(signal.count * self._width)
        if len(data) < signal.count * self._width:
            raise self._error(f"{self._name} became shorter while it was being read.")
        return data

    def _signals(self, count: int) -> list[Signal]:
        table = io.BytesIO(self._file.read(256 * count))
        if len(table.getvalue()) < 256 * count:
            raise self._damage("its header is cut off")
        fields = [[table.read(width) for _ in range(count)] for width in _FIELD_WIDTHS]
        signals, offset = [], 0
        for label, _, _, *ranges, _, samples in zip(*fields, strict=True):
            low, high, least, most = (self._number(v, "range of a signal") for v in ranges)
            size = int(self._number(samples, "number of samples"))
            if size < 0:
                raise self._damage(f"a signal has {size} samples in each record")
            signals.append(Signal(self._text(label), (low, high), (least, most), size, offset))
            offset += size * self._width
        return signals

    def _number(self, field: bytes, meaning: str) -> float:
        with suppress(ValueError):
            if abs(value := float(self._text(field).replace(",", "."))) < 1e15:
                return value
        raise self._damage(f"the {meaning} is {self._text(field)!r}")

    def _damage(self, problem: str) -> SnoreHMMError:
        return self._error(f"{self._name} is a damaged EDF file: {problem}.")

    def _text(self, field: bytes) -> str:
        """EDF asks for ASCII, but many devices write Windows-1252, so that is no surprise."""
        return text_of(field.partition(b"\0")[0].strip(), self._name, self._error, warns=False)
