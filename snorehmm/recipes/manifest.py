"""The list of a corpus's clips: its own ``manifest.tsv``, or else the project's ``clips.tsv``."""

import csv
import io
from dataclasses import dataclass, fields
from pathlib import Path

from snorehmm.core import checks
from snorehmm.core.errors import LabelError, MissingFileError
from snorehmm.core.files import open_to_read, printable, text_of

PROJECT_CLIPS = Path(__file__).with_name("clips.tsv")
_REQUIRED = ("file", "split", "kind", "group")


@dataclass(frozen=True)
class Entry:
    """One clip. docs/model-card.md describes the columns."""

    file: str
    split: str
    kind: str
    group: str
    seconds: str = ""
    tags: str = ""
    snores: str = ""
    licence: str = ""
    source: str = ""
    copy: str = ""


def manifest(corpus: Path, split: str) -> list[Entry]:
    own = corpus / "manifest.tsv"
    return [row for row in read_list(own if own.exists() else PROJECT_CLIPS) if row.split == split]


def read_list(path: Path) -> list[Entry]:
    with open_to_read(path) as file:
        text = text_of(file.read(), printable(path), LabelError)
    table = csv.DictReader(io.StringIO(text, newline=None), delimiter="\t")
    if missing := [name for name in _REQUIRED if name not in (table.fieldnames or ())]:
        raise LabelError(
            f"{printable(path)} needs tab-separated columns named {checks.quoted(_REQUIRED)}, and "
            f"lacks {checks.quoted(missing)}."
        )
    entries = []
    for row in table:
        cells = {column.name: (row.get(column.name) or "").strip() for column in fields(Entry)}
        if all(cells[name] for name in _REQUIRED):
            entries.append(Entry(**cells))
        elif any(cells.values()):
            raise LabelError(
                f"{printable(path)}, line {table.line_num}: each of {checks.quoted(_REQUIRED)} "
                f"needs a value."
            )
    return entries


def check_present(corpus: Path, split: str) -> None:
    """Refuse a corpus that lacks any of the split's clips, before the long work begins."""
    entries = manifest(corpus, split)
    if not entries:
        raise LabelError(f"The manifest of {printable(corpus)} lists no clip of {split!r}.")
    if missing := [row.file for row in entries if not (corpus / row.file).is_file()]:
        raise MissingFileError(
            f"{printable(corpus)} lacks {len(missing)} of the {len(entries)} clips of {split!r}, "
            f"such as {missing[0]}. benchmarks/check_corpus.py says where each comes from."
        )
