"""A night's true count of snores, estimated from a listener's counts in a few half-minutes.

It is the difference estimator under stratified sampling: the detector's count, plus each stratum's
mean error times its size. The detector errs in runs, so windows are stratified by what it found in
and beside them.
"""

from __future__ import annotations

import math
import os
import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from snorehmm.core import checks
from snorehmm.core.errors import ExistingFileError, InvalidValueError, LabelError
from snorehmm.core.files import (
    PathLike,
    as_path,
    made_folder,
    printable,
    write_content,
)
from snorehmm.core.runtime.arrays import Array
from snorehmm.io.sheets import headed_rows, heading_words
from snorehmm.io.spreadsheet import table_text
from snorehmm.results.measures import clips
from snorehmm.results.measures.night import Measures
from snorehmm.results.measures.selection import midpoints

if TYPE_CHECKING:
    from snorehmm.io.audio.reader import Audio

WINDOW_SECONDS, MOST_PER_WINDOW = 30, 60
_QUIET, _BETWEEN, _DENSE = range(3)
# The strata take turns in this order, so that any first few windows are a stratified sample too.
_TURNS = (_BETWEEN, _QUIET, _BETWEEN, _DENSE)
# A window is dense if it and its neighbours reach this share of the night's full rate.
_DENSE_SHARE = 0.75
# The snores in a half-minute of slow, unbroken snoring.
_LEAST_FULL_RATE = 5
# If n windows are all right, up to 3/n of the night's may still be wrong: the rule of three.
_UNSEEN = 3
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class CountEstimate:
    """What `Audit.estimate` found.

    Attributes
    ----------
    count : float
        The estimate of the night's snores.
    low, high : float
        Its 95% interval. It takes the listener's counts to be right.
    detected : int
        The result's own count.
    windows : int
        How many were counted.
    """

    count: float
    low: float
    high: float
    detected: int
    windows: int

    def __repr__(self) -> str:
        return (
            f"About {self.count:,.0f} snores (95% interval {self.low:,.0f} to {self.high:,.0f}), "
            f"from {self.windows} half-minutes. The detector found {self.detected:,}."
        )


class Audit:
    """Half-minutes for a listener to count the snores in. `Segmentation.audit` makes it.

    Attributes
    ----------
    windows : tuple of (float, float)
        Each one's start and end in seconds, in the order in which to count them. Count a snore if
        most of it lies in the window.
    """

    def __init__(self, night: Measures, count: int, seed: int) -> None:
        self._timeline, middles = night.timeline, np.sort(midpoints(night.snores))
        starts = _tiles(night)
        if not len(starts):
            raise InvalidValueError("An audit needs at least half a minute that was heard.")

        def found(first: Array, last: Array) -> Array:
            return np.asarray(middles.searchsorted(last) - middles.searchsorted(first))

        own = found(starts, starts + WINDOW_SECONDS)
        around = found(starts - WINDOW_SECONDS, starts + 2 * WINDOW_SECONDS) / 3
        self._full_rate = max(
            _LEAST_FULL_RATE, float(np.percentile(around[around > 0], 90)) if around.any() else 0
        )
        strata = np.select(
            [around == 0, around < _DENSE_SHARE * self._full_rate], [_QUIET, _BETWEEN], _DENSE
        )
        # Heard time too short for a window of its own is taken to be like the rest.
        self._scale = night.heard_seconds / WINDOW_SECONDS / len(starts)
        self._sizes, self._detected = np.bincount(strata, minlength=3), len(middles)
        drawn = _drawn(strata, around + own, count, np.random.default_rng(seed))
        self._strata, self._found, self._densities = (
            strata[drawn],
            own[drawn],
            (around + own)[drawn],
        )
        self.windows = tuple((start, start + WINDOW_SECONDS) for start in starts[drawn].tolist())

    def __repr__(self) -> str:
        return f"<Audit: {len(self.windows)} half-minutes to count>"

    def estimate(self, counts: Iterable[int] | PathLike) -> CountEstimate:
        """The night's count of snores, with a 95% interval.

        Parameters
        ----------
        counts : list of int, or path
            The snores that a listener counted in each window, in order; or the sheet from `save`,
            filled in. You may stop early, and the interval is then wider.

        Returns
        -------
        CountEstimate

        Raises
        ------
        ValueError
            If there is no count, or there are more counts than windows.
        LabelError
            If the sheet is of another audit, or a window in it was skipped.
        """
        from scipy.special import stdtrit

        given = self._read_sheet(counts) if isinstance(counts, str | os.PathLike) else counts
        checks.instance("counts", given, Iterable)
        heard = np.array([_checked_count(number, own) for number, own in enumerate(given, 1)])
        if not 1 <= len(heard) <= len(self.windows):
            raise InvalidValueError(f"Give 1 to {len(self.windows)} counts, not {len(heard)}.")
        errors, strata = heard - self._found[: len(heard)], self._strata[: len(heard)]
        order = np.argsort(self._densities[: len(heard)], kind="stable")
        total, variances, freedoms = float(self._detected), np.zeros(3), np.ones(3)
        for stratum, size in enumerate(self._sizes * self._scale):
            own = errors[order][strata[order] == stratum]
            total += size * own.mean() if len(own) else 0
            # The draw is even along density, so the variance is that between neighbours in it. One
            # more error of one snore keeps a stratum without any from seeming certain.
            squares = np.square(np.diff(own)).sum() / 2 + 1
            spread = squares / (len(own) - 1) if len(own) > 1 else self._full_rate**2 / 4
            variances[stratum] = size * max(size - len(own), 0) * spread / max(len(own), 1)
            freedoms[stratum] = max(len(own) - 1, 2)
        # Satterthwaite's degrees of freedom.
        freedom = variances.sum() ** 2 / (variances**2 / freedoms).sum() if variances.any() else 1
        margin = float(stdtrit(freedom, 0.975)) * math.sqrt(variances.sum())
        unheard = max(self._sizes.sum() * self._scale - len(heard), 0)
        # The variance knows nothing of errors too rare to have been met. This allows for those, and
        # shrinks as more errors are seen.
        unseen = min(1, _UNSEEN / len(heard)) / (1 + np.count_nonzero(errors) / _UNSEEN)
        below = max(margin, unseen * (self._detected - self._found[: len(heard)].sum()))
        above = max(margin, unseen * unheard * self._full_rate)
        least = float(heard.sum())
        total = max(total, least)
        return CountEstimate(
            float(total),
            float(max(total - below, least)),
            float(total + above),
            self._detected,
            len(heard),
        )

    def save(
        self,
        folder: PathLike,
        audio: Audio,
        *,
        sample_rate: float | None = None,
        channel: int | str | None = None,
    ) -> None:
        """Write each window as a WAV file, and ``sheet.csv`` for the counts.

        The clips are all made louder by the same amount. The sheet does not show what the detector
        found, which would sway the listener.

        Parameters
        ----------
        folder : path
        audio, sample_rate, channel
            The recording, as given to `segment`.

        Raises
        ------
        FileExistsError
            If the folder has such files already.
        LabelError
            If the recording is not this result's.
        """
        from snorehmm.io.audio.mono import excerpts
        from snorehmm.io.audio.reader import Reader
        from snorehmm.results.measures.identity import check_length

        names = [f"{number:02}.wav" for number in range(1, len(self.windows) + 1)]
        if taken := [name for name in ("sheet.csv", *names) if (as_path(folder) / name).exists()]:
            raise ExistingFileError(
                f"{printable(folder)} already has {taken[0]}. Choose another folder."
            )
        check_length(self._timeline, reader := Reader(audio, sample_rate, channel))
        sounds = dict(excerpts(reader, clips.RATE, self.windows))
        peak, target = (
            max(float(np.abs(sound).max(initial=0)) for sound in sounds.values()),
            made_folder(folder),
        )
        for index, sound in sounds.items():
            write_content(target / names[index], clips.wav_bytes(sound, peak), False)
        rows = [
            (name, round(a, 2), round(b, 2), "")
            for name, (a, b) in zip(names, self.windows, strict=True)
        ]
        write_content(
            target / "sheet.csv", table_text([("clip", "start", "end", "snores"), *rows]), False
        )

    def _read_sheet(self, path: PathLike) -> list[float]:
        file = as_path(path) / "sheet.csv" if as_path(path).is_dir() else path
        header, rows = headed_rows(file, lambda words: {"clip", "start", "snores"} <= {*words})
        name, counts = printable(file), dict[int, float]()
        if not header:
            raise LabelError(f"{name} needs the columns 'clip', 'start' and 'snores'.")
        for line, cells in rows:
            row = defaultdict(str, zip(map(heading_words, header), cells, strict=False))
            if not row["snores"] or row["clip"].casefold() in ("total", "sum"):
                continue
            try:
                if len(cells) > len(header):
                    raise ValueError("it has more cells than the header.")
                if (place := self._place_of(row["clip"], row["start"])) in counts:
                    raise ValueError(f"{row['clip']} is listed twice.")
                if not re.fullmatch(r"\d+([.,]0*)?", row["snores"]):
                    raise ValueError(f"{row['snores']!r} is not a whole number of snores.")
                counts[place] = float(row["snores"].replace(",", "."))
            except ValueError as error:
                raise LabelError(f"{name}, line {line}: {error}") from None
        if not counts:
            raise LabelError(f"{name} has no count under 'snores' yet.")
        if skipped := set(range(len(counts))) - counts.keys():
            raise LabelError(
                f"{name} has no count for clip {min(skipped) + 1}. Write 0 if it has no snore."
            )
        return [counts[place] for place in range(len(counts))]

    def _place_of(self, clip: str, start: str) -> int:
        """Of the window that a sheet's row names. Raises ValueError."""
        place = int(number[0]) - 1 if (number := re.match(r"\d+", clip)) else -1
        # A spreadsheet may have given the seconds any marks for thousands and decimals.
        plain = re.sub(r"[\s']", "", start)
        readings = plain.replace(",", ""), plain.replace(".", "").replace(",", ".")
        for reading in readings if 0 <= place < len(self.windows) else ():
            with suppress(ValueError):
                if abs(float(reading) - self.windows[place][0]) < 0.6:
                    return place
        raise ValueError(
            "that is no window of this audit. Was the sheet made from the same result, count and "
            "seed?"
        )


def _checked_count(number: int, given: Any) -> int:
    count = checks.number(f"The count of window {number}", given, 0, MOST_PER_WINDOW)
    if count != int(count):
        raise InvalidValueError(f"The count of window {number} must be whole, not {given!r}.")
    return int(count)


def _tiles(night: Measures) -> Array:
    """The starts of half-minutes that lie end to end in each stretch of heard time."""
    edges = np.reshape([night.timeline.start, *night.unheard.ravel(), night.timeline.end], (-1, 2))
    return np.concatenate(
        [np.arange(a, b - WINDOW_SECONDS + 1e-9, WINDOW_SECONDS) for a, b in edges]
    )


def _drawn(strata: Array, density: Array, count: int, rng: np.random.Generator) -> list[int]:
    """Each stratum is sorted by density, and drawn from evenly, from a random start."""
    queues = []
    for stratum in range(3):
        members = np.flatnonzero(strata == stratum)
        members = np.roll(
            members[np.argsort(density[members], kind="stable")], rng.integers(len(members) or 1)
        )
        # Steps of the golden ratio spread any number of draws evenly.
        places = dict.fromkeys(
            [
                *(np.arange(len(members)) * _GOLDEN % 1 * len(members)).astype(int),
                *range(len(members)),
            ]
        )
        queues.append(list(members[list(places)][::-1]) if len(members) else [])
    drawn: list[int] = []
    for stratum in cycle(_TURNS):
        if len(drawn) == min(count, len(strata)):
            break
        drawn += [queues[stratum].pop()] if queues[stratum] else []
    return drawn
