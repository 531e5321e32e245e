"""Which results are copies of one night, and which may be different people's."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import partial
from itertools import combinations
from pathlib import Path

from snorehmm.core.clock import elapsed, night_of
from snorehmm.core.errors import InvalidValueError, SnoreHMMWarning
from snorehmm.core.segments import Segment, Timeline, cut_out, united
from snorehmm.io.labels.correcting import carried, patch_of
from snorehmm.nights.importing.dates import names_day_or_month
from snorehmm.nights.importing.sources import Source

# Recorders stamp whole seconds, so parts may seem to overlap by this much.
_STAMP_SLACK = 5.0
# The last seconds of a night that is still being heard may yet be labelled otherwise.
_UNSETTLED_SECONDS = 60.0
_ADVICE = (
    "If each subfolder is a sleeper, pass subfolders='sleepers' (--subfolders sleepers). If all "
    "are one person's, pass subfolders='one-sleeper' (--subfolders one-sleeper)."
)


def is_live(head: Timeline) -> bool:
    """Whether it may be from `listen`, whose nights have no file and grow."""
    return bool(head.model and head.start_time and not head.source)


def is_copy(first: Timeline, second: Timeline) -> bool:
    """Whether they are one result, apart from what was corrected in either."""
    skipped = [*first.checked, *second.checked]
    if is_live(first) and is_live(second) and first.end != second.end:
        skipped.append(
            (max(0, min(first.end, second.end) - _UNSETTLED_SECONDS), first.end + second.end)
        )
    marks = [Segment(start, end, "") for start, end in united(skipped)]
    a, b = (
        [(round(s.start, 3), round(s.end, 3), s.label) for s in cut_out(own.segments, marks)[0]]
        for own in (first, second)
    )
    return a == b


def shared_a_room(first: Timeline, second: Timeline) -> bool:
    """Whether they are the two halves of a couple's night."""
    own, other = first.sleeper, second.sleeper
    if not (own and other and (own.name, own.partner) == (other.partner, other.name)):
        return False
    if first.start_time and second.start_time and night_of(first) != night_of(second):
        return False
    if not (own.offsets and other.offsets):
        return first.source == second.source and round(first.end) == round(second.end)
    is_dated = bool(first.start_time and second.start_time)
    return is_dated or abs(own.offsets[0][1] + other.offsets[0][1]) < 30


def is_corrected(source: Source) -> bool:
    """A download counts even if every correction in it was taken back."""
    return bool(source.head.checked) or bool(source.path and ".checked" in source.path.name)


def saved_at(source: Source) -> float:
    return source.path.stat().st_mtime if source.path and source.path.exists() else 0


def replaced(sources: Sequence[Source]) -> Iterator[tuple[Source, Source]]:
    """Each result that is only another version of one, with the version that counts.

    That is the newest of the corrected copies; or else the newest saved result.
    """
    groups: dict[object, list[Source]] = {}
    for source in sources:
        head = source.head
        if (identity := head.source or _stem(source) or head.start_time) and not source.is_named:
            end = None if is_live(head) else round(head.end)
            key = head.start_time if is_live(head) else identity, round(head.start), end
            groups.setdefault((key, source.sleeper), []).append(source)
    for group in groups.values():
        # Of two that were saved in the same moment, the one listed later is taken to be newer.
        best = sorted(group, key=_merit)[::-1]
        for rank, source in enumerate(best):
            if better := next((b for b in best[:rank] if _is_version(source, b, group)), None):
                yield source, better


def _stem(source: Source) -> str | None:
    return re.sub(r"\.checked.*", "", source.path.stem) if source.path else None


def _merit(source: Source) -> tuple[int, bool, bool, float, int]:
    # A browser names a second download "night.checked (1).json".
    number = re.search(r"\((\d+)\)", source.path.name) if source.path else None
    return (
        round(source.head.end) * is_live(source.head),
        is_corrected(source),
        not source.is_recording,
        saved_at(source),
        int(number[1]) if number else 0,
    )


def _is_version(source: Source, better: Source, group: list[Source]) -> bool:
    """Undated nights of one name and length may be different nights, from a timer."""
    if source.tags and better.tags and source.tags != better.tags:
        return False
    if _may_be_strangers(source, better):
        return False
    if source.began and better.began:
        return abs(elapsed(source.began, better.began)) < _STAMP_SLACK
    if (
        all(digests := [own.head.sound_digest for own in (source, better)])
        and len(set(digests)) > 1
    ):
        return False
    if source.is_recording:
        return not better.is_recording and sum(own.is_recording for own in group) == 1
    originals = [own for own in group if not (is_corrected(own) or own.is_recording)]
    folders = {own.path and own.path.parent for own in (source, better)}
    is_named_alike = len(folders) == 1 and source.path and _stem(source) == _stem(better)
    is_known = is_named_alike or originals == [source] or (all(digests) and is_corrected(source))
    return is_corrected(better) and bool(is_known)


def _may_be_strangers(first: Source, second: Source) -> bool:
    """Whether they lie in different folders, and nothing shows that they are one person's."""
    if first.sleeper or None in (first.folder, second.folder) or first.folder == second.folder:
        return False
    if is_corrected(first) or is_corrected(second) or first.is_recording != second.is_recording:
        digests = first.head.sound_digest, second.head.sound_digest
        if all(digests):
            return digests[0] != digests[1]
        return not is_copy(first.make(), second.make())
    return True


def completed(gone: dict[Source, Source]) -> list[Source]:
    """Gives a night of `listen` the corrections that were downloaded before it had ended.

    `gone` is from `replaced`. Returns the sources that changed, and so must be read again.
    """
    newest: dict[Source, Source] = {}
    for copy in sorted(filter(is_corrected, gone), key=saved_at):
        if round(copy.head.end) < round(gone[copy].head.end) and not (
            ".checked" in gone[copy].name and saved_at(gone[copy]) >= saved_at(copy)
        ):
            newest[gone[copy]] = copy
    for whole, copy in newest.items():
        whole.make = partial(_with_corrections, whole.make, copy.make)
    return list(newest)


def _with_corrections(whole: Callable[[], Timeline], copy: Callable[[], Timeline]) -> Timeline:
    patch = patch_of(copy())
    return carried(whole(), [patch]) if patch.spans else whole()


def overlaps(earlier: Timeline, later: Timeline) -> bool:
    """Both are dated."""
    assert earlier.start_time and later.start_time
    shift = elapsed(earlier.start_time, later.start_time)
    return shift + later.start < earlier.end - _STAMP_SLACK and shift + later.end > earlier.start


def _evenings(sources: Sequence[Source]) -> Iterator[tuple[Source, Source]]:
    """The pairs that are of one evening."""
    found: dict[date | None, list[Source]] = {}
    for source in sources:
        if source.began and not source.is_named:
            found.setdefault(night_of(source.head), []).append(source)
    for own in found.values():
        yield from combinations(sorted(own, key=_timestamp), 2)


def _timestamp(source: Source) -> float:
    return source.began.timestamp() if source.began else 0.0


def doubted(sources: Sequence[Source]) -> list[Source]:
    """Takes back dates from metadata that clash, as those of files exported together do.

    Returns the sources that changed, and so must be read again.
    """
    clashing = {
        source: None
        for pair in _evenings(sources)
        if overlaps(pair[0].head, pair[1].head)
        for source in pair
        if source.head.start_time_source == "metadata" and source.trusts_metadata
    }
    for source in clashing:
        source.trusts_metadata = False
    return list(clashing)


def strangers(sources: Sequence[Source]) -> set[frozenset[Source]]:
    """The pairs of one evening that must not be joined, as they may be two people's.

    Raises if their two folders cover the same time. Folders that only follow each other, such as
    months, are one person's.
    """
    spans: dict[Path | None, list[float]] = {}
    for source in sources:
        if source.began:
            length = source.head.end - source.head.start
            spans.setdefault(source.folder, []).extend(_timestamp(source) + t for t in (0, length))
    apart = set()
    for a, b in _evenings(sources):
        if (a.tags and b.tags and a.tags != b.tags) or not _may_be_strangers(a, b):
            continue
        assert a.began and b.began and a.folder and b.folder
        both = " and ".join(f"{s.folder.name}/{Path(s.name).name}" for s in (a, b) if s.folder)
        if min(spans[b.folder]) < max(spans[a.folder]) - _STAMP_SLACK or overlaps(a.head, b.head):
            raise InvalidValueError(
                f"{both} are of the same night, but lie in different folders, so they may be two "
                f"people's. {_ADVICE}"
            )
        is_calendar = a.began.date() != b.began.date() and all(
            names_day_or_month(s.folder.name, s.began) for s in (a, b) if s.folder and s.began
        )
        if not is_calendar:
            apart.add(frozenset((a, b)))
            message = f"{both} are of one evening, in different folders, and were not joined."
            warnings.warn(f"{message} {_ADVICE}", SnoreHMMWarning, stacklevel=2)
    return apart
