"""Grouping clips and recordings by subject, so that a held-out one is really unseen."""

from __future__ import annotations

import os
from collections.abc import Hashable, Sequence
from typing import Any

from snorehmm.core.files import as_path

_GROUPS = 3


def subject_keys(items: Sequence[Any]) -> list[Hashable]:
    """Equal for the clips or recordings of one subject. Without one, each file is its own."""

    def key(number: int, item: Any) -> Hashable:
        audio = getattr(item, "reader", item).audio
        if item.subject is not None:
            return "subject", item.subject
        return as_path(audio).resolve() if isinstance(audio, str | os.PathLike) else number

    return [key(number, item) for number, item in enumerate(items)]


def disjoint_groups(clips: Sequence[Any]) -> tuple[list[dict[str, list[int]]], list[str]]:
    """The clips' numbers by group and class, so that groups share no subject.

    Also the classes with too few subjects for that, which are whole in every group.
    """
    keys, places = subject_keys(clips), dict[Hashable, int]()
    members: dict[str, list[int]] = {}
    for number, clip in enumerate(clips):
        members.setdefault(clip.label, []).append(number)
    for numbers in sorted(members.values(), key=lambda own: len({keys[i] for i in own})):
        subjects = list(dict.fromkeys(keys[i] for i in numbers))
        sizes = [sum(places.get(key) == group for key in subjects) for group in range(_GROUPS)]
        for key in subjects:
            if key not in places:
                places[key] = sizes.index(min(sizes))
                sizes[places[key]] += 1
    shared = [n for n, own in members.items() if len({places[keys[i]] for i in own}) < _GROUPS]
    groups = [
        {
            n: [i for i in own if n in shared or places[keys[i]] == group]
            for n, own in members.items()
        }
        for group in range(_GROUPS)
    ]
    return groups, shared
