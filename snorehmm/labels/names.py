"""Class names as people type them."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TypeAlias

from snorehmm.errors import InvalidTypeError
from snorehmm.segments import BUNDLED_CLASSES

LabelMap: TypeAlias = Mapping[str, str | None]

# In phonetic and birdsong alphabets, "S" and "s" are different sounds.
_LONGEST_SYMBOL = 2


def tidy(label: str) -> str:
    """Without stray or invisible spaces; line breaks stay."""
    label = unicodedata.normalize("NFC", label).replace("\u200b", "")
    return "\n".join(" ".join(line.split()) for line in label.strip().split("\n"))


def folded(label: str) -> str:
    """Equal for all spellings of one name."""
    label = tidy(label)
    return label.casefold() if len(label) > _LONGEST_SYMBOL else label


def spellings(
    labels: Iterable[str], label_map: LabelMap | None, classes: Iterable[str] = BUNDLED_CLASSES
) -> dict[str, str | None]:
    """The class of each label: by the map, as one of `classes`, or its commonest spelling."""
    if label_map is not None and not (
        isinstance(label_map, Mapping)
        and all(isinstance(k, str) and isinstance(v, str | None) for k, v in label_map.items())
    ):
        raise InvalidTypeError(f"label_map must be like {{'Snoring': 'snore'}}, not {label_map!r}.")
    counts = Counter(labels)
    by_use = sorted(counts, key=lambda label: (counts[label], label.islower()))
    known: dict[str, str | None] = {folded(label): tidy(label) for label in by_use}
    proper = {folded(name): name for name in classes}
    known |= proper
    for old, new in (label_map or {}).items():
        known[folded(old)] = None if new is None else proper.get(folded(new), new)
    return {label: known[folded(label)] for label in counts}
