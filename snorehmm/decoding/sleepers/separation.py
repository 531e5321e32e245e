"""From tracks to each sleeper's timeline, for each way of recording."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from snorehmm.core.clock import elapsed
from snorehmm.core.display import elapsed_text, listed, span_text
from snorehmm.core.errors import AudioError
from snorehmm.core.runtime.arrays import Array, runs
from snorehmm.core.segments import (
    BREATH,
    COUGH,
    GUESSED_NAMES,
    Finding,
    Segment,
    Sleeper,
    Timeline,
    is_of,
)
from snorehmm.decoding.sleepers import features, owners
from snorehmm.decoding.sleepers.alignment import (
    Match,
    aligned,
    band_groups,
    onsets,
    with_other_phone,
)
from snorehmm.decoding.sleepers.attribution import FEWEST_SNORES, fewer
from snorehmm.decoding.sleepers.examples import Marks, earlier_division, examples_of
from snorehmm.decoding.sleepers.gains import Step, levelled
from snorehmm.decoding.sleepers.timelines import (
    divided,
    exhalations,
    own_timeline,
    same_owner_share,
)
from snorehmm.decoding.sleepers.tracks import SLICE_SECONDS, Track
from snorehmm.decoding.sleepers.voices import voice_of
from snorehmm.io.labels.correcting import carried, patch_of
from snorehmm.results.alignment import ClockMap

# Under this confidence the separation is called poor.
_POOR = 0.85
# The most confidence where the snores alone decide, where they may be of one voice, and in a guess.
_UNGUIDED, _DOUBTFUL, _GUESS = 0.85, 0.7, 0.5
# A breath or a cough is the partner's if it is this much nearer their phone.
_NEARER_DB = 1.5
# Phones are never started together. Less time than this without the other is not worth a word.
_ALONE_SECONDS, _ALONE_SHARE = 30.0, 0.02
_OFFSET_SECONDS = 600
_DOUBTFUL_MATCH = Finding(
    "doubtful_match",
    "The two recordings share too little sound to be sure that they are of one room at one time.",
)


class Separated(NamedTuple):
    """By sleeper's name."""

    timelines: dict[str, Timeline]
    voices: dict[str, Array]
    confidence: float


def from_two_phones(tracks: dict[str, Track], marks: Mapping[str, Marks]) -> Separated:
    """Each sleeper's snores are those of their own phone. `tracks` is emptied, to spare memory."""
    (first, second), alignment = tracks, _alignment(*tracks.values())
    partners, clock = {first: second, second: first}, alignment and alignment.clock
    clocks = {first: clock, second: clock and clock.inverse()}
    pairs = {n: with_other_phone(tracks[n], tracks[partners[n]], clocks[n]) for n in tracks}
    tracks.clear()
    is_doubtful = alignment is not None and not alignment.is_sure
    confidences = [alignment.agreement if alignment else 1.0, _UNGUIDED if is_doubtful else 1.0]
    timelines, voices, divisions = {}, {}, []
    for name, partner in partners.items():
        track, own_clock = pairs.pop(name), clocks[name]
        shared = list(compress(track.snores, owners.is_shared(track, track.snores)))
        track, steps, consistency = levelled(track, shared)
        theirs = marks.get(partner)
        moved = own_clock and theirs and theirs.moved(own_clock.inverse(), track.timeline.end)
        examples = examples_of(track, marks.get(name), moved)
        probabilities, middle = owners.by_two_phones(track, examples)
        division = divided(track, probabilities, examples)
        divisions.append(division)
        own, others = division.snores
        timeline = own_timeline(track.timeline, own, others, _further(track, middle))
        sleeper = Sleeper(name, partner, _offsets(own_clock, timeline.end) if own_clock else ())
        findings = _gain_findings(steps, name) + [_DOUBTFUL_MATCH] * is_doubtful
        if own_clock:
            findings += [*_time_alone(track, name, partner), *_pause_findings(own_clock, name)]
        timelines[name] = _finished(timeline, sleeper, marks, findings)
        voices[name] = voice_of(track, division.solos[0] or own)
        confidences += [
            _certainty(track, probabilities, examples),
            owners.certainty_of_sides(track, middle),
            consistency,
            _DOUBTFUL if owners.may_be_one_voice(track, probabilities) else 1,
            _certainty_of_steps(steps, probabilities),
        ]
    if clock:
        confidences.append(same_owner_share(divisions[0], divisions[1], clock))
    advice = "Put each phone close to its sleeper's head, on the side away from the other."
    return _judged(timelines, voices, max(_GUESS, min(confidences)), advice)


def _alignment(first: Track, second: Track) -> Match | None:
    """None if nobody snored, when it does no harm that they cannot be aligned."""
    own, other = first.timeline, second.timeline
    hint = None
    if own.start_time and other.start_time:
        hint = elapsed(other.start_time, own.start_time)
    if (
        found := aligned(onsets(band_groups(first)), onsets(band_groups(second)), hint)
    ) is None and (first.snores or second.snores):
        raise AudioError(
            f"{own.source or 'The first recording'} and {other.source or 'the second'} share no "
            f"sound, so they are not of one room at one time. Check that they are of the same "
            f"night. For sleepers in different rooms, use segment() on each."
        )
    return found


def _offsets(clock: ClockMap, end: float) -> tuple[tuple[float, float], ...]:
    """Enough of `clock` to keep in a result: a point every so often, and both ends of each jump."""
    jumps = np.flatnonzero(np.abs(np.diff(clock.offsets)) > np.diff(clock.times) / 2)
    times = np.r_[0:end:_OFFSET_SECONDS, end, clock.times[jumps], clock.times[jumps + 1]]
    times = np.unique(np.clip(times.round(3), 0, end))
    return tuple(zip(times.tolist(), (clock(times) - times).round(3).tolist(), strict=True))


def _certainty_of_steps(steps: list[Step], probabilities: Array) -> float:
    """A step that the noise does not show may be the other phone's, in the other direction.

    With a lone snorer, that would make every snore the other sleeper's.
    """
    if all(step.is_in_noise for step in steps):
        return 1.0
    return _DOUBTFUL if fewer(probabilities) < FEWEST_SNORES else _UNGUIDED


def _gain_findings(steps: list[Step], name: str) -> list[Finding]:
    told = [
        f"{abs(step.decibels):.0f} dB {'louder' if step.decibels > 0 else 'softer'} at "
        f"{elapsed_text(step.seconds)}"
        for step in steps
        if step.plane == 0
    ]
    message = (
        f"The phone of {name} became {listed(told, 3)}, as when it is covered or moved. That was "
        f"allowed for in telling the sleepers apart, but the levels of the snores are as recorded."
    )
    return [Finding("gain_step", message)] if told else []


def _pause_findings(clock: ClockMap, name: str) -> list[Finding]:
    told = [f"for {span_text(lost)} at {elapsed_text(at)}" for at, lost in clock.interruptions()]
    message = (
        f"The phone of {name} stopped recording {listed(told, 3)}. Any snores in that time are "
        f"missing, and later times of day are early by as much."
    )
    return [Finding("interrupted", message)] if told else []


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
    first, stop = SLICE_SECONDS * np.array(max(runs(is_alone), key=lambda run: run[1] - run[0]))
    message = (
        f"The phone of {partner} missed {span_text(seconds)} of the recording of {name}, most of "
        f"it from {elapsed_text(first)} to {elapsed_text(stop)}. There the sleepers were told "
        f"apart by timbre alone, which is less sure."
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
    earlier = earlier_division(track, marks.get(names[0]), marks.get(names[1]))
    probabilities = owners.by_one_recorder(track, examples, earlier, voices)
    division = divided(track, probabilities, examples)
    confidence = _certainty(track, probabilities, examples)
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
    is_guess = bool(marks and track.snores) and not (any(examples) or any(earlier) or voices)
    if is_guess:
        message = (
            f"Who is who is a guess: whoever snored first was called {names[0]}. Give the times of "
            f"a few of one sleeper's snores as examples, or voices saved from another night."
        )
        findings.append(Finding(GUESSED_NAMES, message))
    timelines, learned = {}, {}
    for who, name in enumerate(names[: 1 + are_two]):
        own, theirs = division.snores[who], division.snores[1 - who]
        breaths = set(exhalations(track.timeline, own, theirs))
        timeline = own_timeline(track.timeline, own, theirs, breaths)
        sleeper = Sleeper(name, names[1 - who] if are_two else None)
        timelines[name] = _finished(timeline, sleeper, marks, findings)
        voice = voice_of(track, division.solos[who] or own)
        learned[name] = voice if len(voice) else known.get(name, voice)
    separated = _judged(timelines, learned, confidence, "A phone on each side does better.")
    return separated._replace(confidence=_GUESS) if is_guess else separated


def _certainty(track: Track, probabilities: Array, examples: owners.Examples) -> float:
    """The mean probability of the chosen sleeper, lowered for each example that contradicts it."""
    if not len(probabilities):
        return 1.0
    wrong = owners.contradictions(track.snores, probabilities, examples)
    # People check what looks wrong, so a few examples count as no fewer than ten.
    agreeing = 1 - wrong / max(10, sum(map(len, examples)))
    return max(_GUESS, agreeing * float(np.maximum(probabilities, 1 - probabilities).mean()))


def _finished(
    timeline: Timeline, sleeper: Sleeper, marks: Mapping[str, Marks], findings: list[Finding]
) -> Timeline:
    if sleeper.name in marks and (earlier := marks[sleeper.name].result):
        timeline = carried(timeline, [patch_of(earlier)])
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
