"""The recordings in a folder."""

from collections.abc import Collection
from pathlib import Path

SUFFIXES = frozenset(
    (
        *(".wav", ".wave", ".rf64", ".w64", ".flac", ".aif", ".aiff", ".au", ".caf", ".sph", ".wv"),
        *(".mp3", ".m4a", ".m4b", ".aac", ".ogg", ".oga", ".opus", ".amr", ".awb", ".wma", ".mka"),
        *(".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".3gp", ".3ga", ".3g2", ".edf"),
    )
)


def audio_files(folder: Path) -> list[Path]:
    return files_ending(folder, SUFFIXES)


def files_ending(folder: Path, suffixes: Collection[str]) -> list[Path]:
    """In all subfolders, sorted. Hidden files, such as macOS's "._" companions, are left out."""
    return sorted(
        path
        for path in folder.rglob("*")
        if path.suffix.lower() in suffixes
        and not path.is_dir()
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
    )
