"""From tracks to each sleeper's timeline, for each way of recording."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from snorehmm.clock import elapsed
from snorehmm.display import elapsed_text, span_text
from snorehmm.errors import AudioError
from snorehmm.runtime.arrays import Array
from snorehmm.segments import BREATH, COUGH, Finding, Segment, Sleeper, Timeline, is_of
from snorehmm.sleepers import features, owners
from snorehmm.sleepers.alignment import ClockMap, aligned, with_other_phone
from snorehmm.sleepers.examples import Marks, examples_of
from snorehmm.sleepers.timelines import divided, exhalations, own_timeline, with_checked
from snorehmm.sleepers.tracks import SLICE_SECONDS, Track
from snorehmm.sleepers.voices import voice_of

# Under this confidence the separation is called poor. With one microphone and nothing to go by,
# it is never more than `_UNGUIDED`.
_POOR, _UNGUIDED = 0.85, 0.85
# A breath or a cough is the partner's if it is this much nearer their phone.
_NEARER_DB = 1.5
# Phones are never started together. Less time than this without the other is not worth a word.
_ALONE_SECONDS, _ALONE_SHARE = 30.0, 0.02
_OFFSET_SECONDS = 600


class Separated(NamedTuple):
    """By sleeper's name."""

    timelines: dict[str, Timeline]
    voices: dict[str, Array]
    confidence: float


def from_two_phones(tracks: dict[str, Track], marks: Mapping[str, Marks]) -> Separated:
    """Each sleeper's snores are those of their own phone. `tracks` is emptied, to spare memory."""
    (first, second), clock = tracks, _clock(*tracks.values())
    partners = {first: second, second: first}
    clocks = {first: clock, second: clock and clock.inverse()}
    pairs = {n: with_other_phone(tracks[n], tracks[partners[n]], clocks[n]) for n in tracks}
    tracks.clear()
    timelines, voices, confidences = {}, {}, []
    for name, track in pairs.items():
        partner, own_clock = partners[name], clocks[name]
        theirs = marks.get(partner)
        moved = own_clock and theirs and theirs.moved(own_clock.inverse(), track.timeline.end)
        examples = examples_of(track, marks.get(name), moved)
        probabilities, middle = owners.by_two_phones(track, examples)
        division = divided(track, probabilities, examples)
        own, others = division.snores
        timeline = own_timeline(track.timeline, own, others, _further(track, middle))
        times = np.append(np.arange(0, timeline.end, _OFFSET_SECONDS), timeline.end)
        offsets = (own_clock(times) - times).round(3).tolist() if own_clock else []
        sleeper = Sleeper(name, partner, tuple(zip(times.tolist(), offsets, strict=False)))
        findings = _time_alone(track, name, partner) if clock else []
        timelines[name] = _finished(timeline, sleeper, marks, findings)
        voices[name] = voice_of(track, division.solos[0] or own)
        confidences.append(
            min(_mean_certainty(probabilities), owners.certainty_of_sides(track, middle))
        )
    advice = "Put each phone close to its sleeper's head, on the side away from the other."
    return _judged(timelines, voices, min(confidences), advice)


def _clock(first: Track, second: Track) -> ClockMap | None:
    """None if nobody snored, when it does no harm that they cannot be aligned."""
    own, other = first.timeline, second.timeline
    hint = None
    if own.start_time and other.start_time:
        hint = elapsed(other.start_time, own.start_time)
    if (clock := aligned(first, second, hint)) is None and (first.snores or second.snores):
        raise AudioError(
            f"{own.source or 'The first recording'} and {other.source or 'the second'} share no "
            f"sound, so they are not of one room at one time. Check that they are of the same "
            f"night. For sleepers in different rooms, use segment() on each."
        )
    return clock


def _further(track: Track, middle: float) -> set[Segment]:
    """The breaths and coughs that are nearer the other phone."""
    sounds = [s for s in track.timeline.segments if is_of(s, (BREATH, COUGH))]
    sounds = list(compress(sounds, owners.is_shared(track, sounds)))
    nearness = features.nearness(track.means(sounds), track.noise)
    return set(compress(sounds, nearness > middle + _NEARER_DB))


def _time_alone(track: Track, name: str, partner: str) -> list[Finding]:
    is_alone = (track.spectra[:, 1].sum(axis=1) == 0) & (track.spectra[:, 0].sum(axis=1) > 0)
    seconds = SLICE_SECONDS * int(is_alone.sum())
    if seconds < max(_ALONE_SECONDS, _ALONE_SHARE * track.timeline.end):
        return []
    shared = SLICE_SECONDS * np.flatnonzero(~is_alone)[[0, -1]]
    message = (
        f"The phone of {partner} recorded only from {elapsed_text(shared[0])} to "
        f"{elapsed_text(shared[1])} of the recording of {name}. For {span_text(seconds)} the "
        f"sleepers were told apart by timbre alone, which is less sure."
    )
    return [Finding("one_phone", message)]


def from_one_recorder(
    track: Track, names: Sequence[str], marks: Mapping[str, Marks], known: Mapping[str, Array]
) -> Separated:
    """`names` are two. The second is left out if nobody named them and they never snored."""
    voices = [known[name] for name in names if len(known.get(name, ()))]
    if len(voices) == 1 and not len(known.get(names[0], ())):
        swapped = from_one_recorder(track, names[::-1], marks, known)
        return swapped._replace(timelines=dict(reversed(swapped.timelines.items())))
    examples = examples_of(track, marks.get(names[0]), marks.get(names[1]))
    probabilities = owners.by_one_recorder(track, examples, voices)
    division, confidence = divided(track, probabilities, examples), _mean_certainty(probabilities)
    are_two = bool(division.snores[1]) or names[1] in {*marks, *known}
    findings = []
    if are_two:
        message = (
            "One recorder cannot tell whose a breath or a cough is, so the figures for those may "
            "hold both sleepers'."
        )
        findings.append(Finding("shared_sounds", message))
    if track.spectra.shape[1] == 1 and track.snores and not (any(examples) or voices):
        message = (
            "With one microphone and no examples, telling sleepers apart is less sure: two may be "
            "taken for one, or one for two. Give a few examples of each."
        )
        findings.append(Finding("no_examples", message))
        confidence = min(confidence, _UNGUIDED)
    timelines, learned = {}, {}
    for who, name in enumerate(names[: 1 + are_two]):
        own, theirs = division.snores[who], division.snores[1 - who]
        breaths = set(exhalations(track.timeline, own, theirs))
        timeline = own_timeline(track.timeline, own, theirs, breaths)
        sleeper = Sleeper(name, names[1 - who] if are_two else None)
        timelines[name] = _finished(timeline, sleeper, marks, findings)
        voice = voice_of(track, division.solos[who] or own)
        learned[name] = voice if len(voice) else known.get(name, voice)
    return _judged(timelines, learned, confidence, "A phone on each side does better.")


def _mean_certainty(probabilities: Array) -> float:
    return float(np.maximum(probabilities, 1 - probabilities).mean()) if len(probabilities) else 1.0


def _finished(
    timeline: Timeline, sleeper: Sleeper, marks: Mapping[str, Marks], findings: list[Finding]
) -> Timeline:
    if sleeper.name in marks and (earlier := marks[sleeper.name].result):
        timeline = with_checked(timeline, earlier)
    return replace(timeline, sleeper=sleeper, findings=(*timeline.findings, *findings))


def _judged(
    timelines: dict[str, Timeline], voices: dict[str, Array], confidence: float, advice: str
) -> Separated:
    if confidence < _POOR:
        message = (
            f"The sleepers were hard to tell apart, so snores may be the wrong one's. {advice}"
        )
        finding = Finding("poor_separation", message)
        timelines = {n: replace(t, findings=(*t.findings, finding)) for n, t in timelines.items()}
    return Separated(timelines, voices, confidence)
