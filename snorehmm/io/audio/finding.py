"""The recordings in a folder."""

import re
from collections.abc import Collection, Iterable
from pathlib import Path, PurePath

SUFFIXES = frozenset(
    (
        *(".wav", ".wave", ".rf64", ".w64", ".flac", ".aif", ".aiff", ".au", ".caf", ".sph", ".wv"),
        *(".mp3", ".m4a", ".m4b", ".aac", ".ogg", ".oga", ".opus", ".amr", ".awb", ".wma", ".mka"),
        *(".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".3gp", ".3ga", ".3g2", ".edf"),
        *(
            ".qta",
            ".bdf",
            ".bwf",
            ".aifc",
            ".3gpp",
            ".weba",
            ".spx",
            ".mp2",
            ".ac3",
            ".ape",
            ".adts",
        ),
    )
)


def natural_key(path: PurePath) -> tuple[object, ...]:
    """As people number them: part2 comes before part10."""

    def pieces(name: str) -> list[str | int]:
        split = re.split(r"(\d+)", name.casefold())
        return [int(piece) if i % 2 else piece for i, piece in enumerate(split)]

    return [pieces(part) for part in (*path.parent.parts, path.stem)], path.name


def in_natural_order(paths: Iterable[Path]) -> list[Path]:
    return sorted(paths, key=natural_key)


def audio_files(folder: Path) -> list[Path]:
    return files_ending(folder, SUFFIXES)


def files_ending(folder: Path, suffixes: Collection[str]) -> list[Path]:
    """In all subfolders, in order. Hidden files, such as macOS's "._" companions, are left out."""
    return in_natural_order(
        path
        for path in folder.rglob("*")
        if path.suffix.lower() in suffixes
        and not path.is_dir()
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
    )
