"""One colour per class, from the colour-blind-safe palettes of Okabe and Ito, and of Tol."""

import zlib
from collections.abc import Iterable
from itertools import cycle

_OURS = {
    "snore": "#D55E00",
    "breath": "#0072B2",
    "silence": "#E4E4E4",
    "duvet": "#009E73",
    "other": "#CC79A7",
    "cough": "#332288",
    "speech": "#999933",
    "not sleeper": "#777777",
    "partner": "#A9B4C2",
}
_SPARE = ("#E69F00", "#56B4E9", "#882255", "#F0E442", "#44AA99", "#000000", "#117733", "#AA4499")
# Each shows on a white page and on a dark one.
_TAGS = (
    *("#4B49C8", "#44AA99", "#E69F00", "#882255", "#999933", "#56B4E9", "#117733", "#CC6677"),
    *("#AA4499", "#0072B2", "#B5482A", "#D81B7A", "#5CB832", "#7F5FD0", "#8C6D31", "#00B5B8"),
)
UNTAGGED = "#9AA3AB"
SNORE, BREATH, INK = _OURS["snore"], _OURS["breath"], "#444444"
CURVES = (SNORE, *_TAGS)


def class_colours(classes: Iterable[str]) -> dict[str, str]:
    """Our own classes always look the same; others take spare colours alphabetically."""
    names = list(classes)
    spare = dict(zip(sorted(set(names) - set(_OURS)), cycle(_SPARE)))
    return {name: _OURS.get(name) or spare[name] for name in names}


def tag_colours(tags: Iterable[str]) -> dict[str, str]:
    """A tag's colour follows from its name. It moves on only if another tag has taken it."""
    names, taken = set(tags), dict[str, int]()
    for name in sorted({name.casefold() for name in names} - {""}):
        first = zlib.crc32(name.encode(errors="replace"))
        choices = [(first + step) % len(_TAGS) for step in range(len(_TAGS))]
        taken[name] = next((c for c in choices if c not in taken.values()), choices[0])
    untagged = UNTAGGED if taken else SNORE
    return {name: _TAGS[taken[name.casefold()]] if name else untagged for name in names}
