"""Class names as people type them."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import TypeAlias

from snorehmm.core.errors import InvalidTypeError
from snorehmm.core.segments import BUNDLED_CLASSES, SNORE

LabelMap: TypeAlias = Mapping[str, str | None]

# In phonetic and birdsong alphabets, "S" and "s" are different sounds.
_LONGEST_SYMBOL = 2


def tidy(label: str) -> str:
    """Without stray or invisible spaces; line breaks stay."""
    label = unicodedata.normalize("NFC", label)
    # The second pattern is a terminal's colour code.
    label = re.sub(r"\u200b|\x1b\[[\d;]*m", "", label)
    return "\n".join(" ".join(line.split()) for line in label.strip().split("\n"))


def folded(label: str) -> str:
    """Equal for all spellings of one name."""
    label = tidy(label)
    if len(label) <= _LONGEST_SYMBOL:
        return label
    return unicodedata.normalize("NFKC", label).casefold()


def near_misses(classes: Collection[str]) -> list[str]:
    """Classes that may have been meant as "snore", where that is one of them too."""
    close = difflib.get_close_matches(SNORE, list(map(folded, classes)), len(classes) or 1, 0.8)
    near = [c for c in classes if c != SNORE and (folded(c) in close or folded(c)[:4] == "snor")]
    return [name for name in near if not name.startswith("snort")] if SNORE in classes else []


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
    for name in known.keys() - proper.keys():  # A slip of the finger, as in "snore."
        known[name] = proper.get(name.rstrip(".,;:! "), known[name])
    for old, new in (label_map or {}).items():
        known[folded(old)] = None if new is None else proper.get(folded(new), new)
    return {label: known[folded(label)] for label in counts}
