"""One colour per class, from the colour-blind-safe palettes of Okabe and Ito, and of Tol."""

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
_TAGS = ("#332288", "#44AA99", "#E69F00", "#882255", "#999933", "#56B4E9")
SNORE, BREATH, INK = _OURS["snore"], _OURS["breath"], "#444444"


def class_colours(classes: Iterable[str]) -> dict[str, str]:
    """Our own classes always look the same; others take spare colours alphabetically."""
    names = list(classes)
    spare = dict(zip(sorted(set(names) - set(_OURS)), cycle(_SPARE)))
    return {name: _OURS.get(name) or spare[name] for name in names}


def tag_colours(tags: Iterable[str]) -> dict[str, str]:
    """Colours for groups of nights, in order of appearance; none is a bundled class's."""
    names = list(dict.fromkeys(tags))
    return {"": SNORE} if names == [""] else dict(zip(names, cycle(_TAGS)))
