"""A night's tags, from the cells, lists and pandas Series in which people keep them."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from snorehmm.core import checks
from snorehmm.core.errors import InvalidValueError
from snorehmm.io.labels.names import folded, tidy
from snorehmm.io.spreadsheet import restored

Tags: TypeAlias = Sequence[str | Collection[str] | None]

NO_TAG = {"", "-", "\u2013", "\u2014", "n/a", "na", "nan"}
_YES = {"x", "y", "yes", "true", "1", "ja", "oui", "si", "sí", "wahr", "vrai", *"✓✔✅☑☒👍"}
_NO = {*NO_TAG, "n", "no", "false", "0", "nein", "non", "falsch", "faux", *"❌☐👎"}


def split_tags(cell: str) -> list[str]:
    """Hashtags are split too, and the curly quotes that a phone types are dropped."""
    parts = re.split(r"[,;|\n]|(?<!\S)#(?=[^\W\d])", cell)
    tags = (restored(tag.strip().strip("\u201c\u201d\u201e").strip()) for tag in parts)
    return [tag for tag in tags if tag.casefold() not in NO_TAG]


def tick(cell: str) -> bool | None:
    """Whether a cell says yes; None if it says neither yes nor no."""
    # Spreadsheets turn 1 into 1.0, and phones put a variation selector after a tick.
    word = re.sub(r"(?<=\d)[.,]0+$|\ufe0f", "", cell.casefold())
    return True if word in _YES else False if word in _NO else None


def values_of(tags: Any) -> list[Any]:
    return list(tags.values() if isinstance(tags, Mapping) else tags)


def named_ticks(tags: Any, values: Sequence[Any]) -> list[list[str]]:
    """Each of `values` as a list of tags. A Series of yes and no gives its name for each yes."""
    listed = [own if isinstance(own, list | tuple | set) else [own] for own in values]
    given = [[str(tag) for tag in own if _is_given(tag)] for own in listed]
    ticks = [[tick(tag) for tag in own] for own in given]
    name = getattr(tags, "name", None)
    if isinstance(name, str) and all(None not in own for own in ticks):
        return [[name] * any(own) for own in ticks]
    if any("True" in own for own in given):
        raise InvalidValueError(
            "True does not say which tag a night has. Give the tag's name, or a pandas Series of "
            "True and False that is named after it."
        )
    return given


def _is_given(tag: object) -> bool:
    """Not None, False, or one of pandas' missing values."""
    return isinstance(tag, str) or str(tag) not in ("None", "nan", "<NA>", "NaT", "False")


def checked_tags(tags: Tags | None, count: int) -> list[tuple[str, ...]]:
    """Each night's tags."""
    if not count:
        raise InvalidValueError("At least one night is needed.")
    if tags is not None and (isinstance(tags, str) or len(tags) != count):
        raise InvalidValueError(f"tags must be a list of {count}, one per night, not {tags!r}.")
    return alike(named_ticks(tags, [None] * count if tags is None else list(tags)))


def given_tags(tags: str | Iterable[str] | None) -> tuple[str, ...]:
    """One night's, as a caller gave them. Text is one tag, whatever it holds."""
    checks.instance("tags", tags or (), Iterable)
    own = [tags] if isinstance(tags, str) else list(tags or ())
    for tag in own:
        checks.instance("A tag", tag, str)
    return alike([own])[0]


def alike(tags: Sequence[Iterable[str]]) -> list[tuple[str, ...]]:
    """Each night's tags, all spelled as they first were."""
    spelled: dict[str, str] = {}
    return [
        tuple(dict.fromkeys(spelled.setdefault(tag_key(t), tidy(t)) for t in own if tidy(t)))
        for own in tags
    ]


def tag_key(tag: str) -> str:
    return folded(tag).casefold()
