"""What a user says about whose a snore is, as the snores that were found."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from snorehmm.core.errors import LabelError, SnoreHMMWarning
from snorehmm.core.segments import NOT_SLEEPER, SILENCE, SNORE, Segment, Timeline, united
from snorehmm.decoding.sleepers.attribution import FEWEST_SNORES
from snorehmm.decoding.sleepers.owners import Examples
from snorehmm.decoding.sleepers.tracks import Track
from snorehmm.results.alignment import ClockMap
from snorehmm.results.measures.heard import covered
from snorehmm.results.measures.selection import midpoints

# People note a time by ear, so an example may miss its snore by this much.
_SLACK_SECONDS = 1.0


@dataclass(frozen=True)
class Marks:
    """One sleeper's examples: `seconds` within their snores, or a `result` that they checked."""

    name: str
    seconds: Sequence[float] = ()
    result: Timeline | None = None

    def moved(self, clock: ClockMap, end: float) -> "Marks":
        """On another recording's clock, as far as its `end`."""

        def at(time: float) -> float:
            return max(0.0, float(clock(time)))

        marked = self.result.checked_segments if self.result else []
        segments = tuple(Segment(at(s.start), at(s.end), s.label) for s in marked)
        # A point that finds no snore here is no fault of the user's.
        points = (
            Segment(at(t - _SLACK_SECONDS), at(t + _SLACK_SECONDS), SNORE) for t in self.seconds
        )
        return Marks(self.name, (), Timeline((*segments, *points), 0, end, checked=((0, end),)))


def examples_of(track: Track, first: Marks | None, second: Marks | None) -> Examples:
    """What one marked as not theirs is an example of the other. What both claim is dropped."""
    claimed: list[set[Segment]] = [set(), set()]
    for who, marks in enumerate((first, second)):
        if marks and track.snores:
            claimed[who] |= {*_at(track, marks), *_checked(track, marks, SNORE)}
            claimed[1 - who] |= {*_checked(track, marks, NOT_SLEEPER)}
    if claimed[0] and claimed[0] == claimed[1]:
        raise LabelError("Both sleepers have the same snores as examples. Give each their own.")
    return sorted(claimed[0] - claimed[1]), sorted(claimed[1] - claimed[0])


def earlier_division(track: Track, first: Marks | None, second: Marks | None) -> Examples:
    """Each sleeper's snores in their corrected results, checked or not, if those are of two.

    People correct what is wrong, so the checked snores alone would say little of who is who.
    """
    claimed: list[set[Segment]] = [set(), set()]
    for who, marks in enumerate((first, second)):
        if marks and marks.result and marks.result.sleeper and track.snores:
            claimed[who] |= {*_covered(track, marks.result.segments, SNORE)}
            claimed[1 - who] |= {*_covered(track, marks.result.segments, NOT_SLEEPER)}
    own, other = (sorted(claimed[who] - claimed[1 - who]) for who in (0, 1))
    return own * (len(own) >= FEWEST_SNORES), other * (len(other) >= FEWEST_SNORES)


def _checked(track: Track, marks: Marks, label: str) -> list[Segment]:
    return _covered(track, marks.result.checked_segments if marks.result else [], label)


def _covered(track: Track, marked: Sequence[Segment], label: str) -> list[Segment]:
    """The snores whose middle lies in a segment of `label`."""
    spans = np.reshape(united((s.start, s.end) for s in marked if s.label == label), (-1, 2))
    middles = midpoints(track.snores)
    return [track.snores[i] for i in np.flatnonzero(covered(spans, middles, middles + 1e-3) > 0)]


def _at(track: Track, marks: Marks) -> list[Segment]:
    if late := [time for time in marks.seconds if time > track.timeline.end]:
        raise LabelError(
            f"An example of {marks.name} is at {late[0]:g} s, but the recording ends at "
            f"{track.timeline.end:g} s. Give seconds from its start."
        )
    found = {time: _nearest(track.snores, time) for time in marks.seconds}
    missed = ", ".join(f"{time:g}" for time, snore in found.items() if snore is None)
    if not any(found.values()):  # A faint snore may have been taken for something else.
        sounds = [s for s in track.timeline.segments if s.label != SILENCE]
        found = {time: _nearest(sounds, time) for time in marks.seconds}
    if missed and not any(found.values()):
        raise LabelError(
            f"Nothing sounds at {missed} s, the examples of {marks.name}. Give seconds from the "
            f"start of the recording that lie within their snores."
        )
    if missed:
        message = f"No snore was found at {missed} s, among the examples of {marks.name}."
        warnings.warn(message, SnoreHMMWarning, stacklevel=2)
    return [snore for snore in found.values() if snore]


def _nearest(sounds: list[Segment], time: float) -> Segment | None:
    def distance(sound: Segment) -> float:
        return max(sound.start - time, time - sound.end)

    best = min(sounds, key=distance)
    return best if distance(best) <= _SLACK_SECONDS else None
