"""The recordings in a folder."""

from pathlib import Path

SUFFIXES = frozenset(
    [".3g2", ".3ga", ".3gp", ".aac", ".aif", ".aiff", ".amr", ".au", ".avi", ".awb", ".caf", ".edf", ".flac", ".m4a", ".m4b", ".m4v", ".mka", ".mkv", ".mov", ".mp3", ".mp4", ".oga", ".ogg", ".opus", ".rf64", ".sph", ".w64", ".wav", ".wave", ".webm", ".wma", ".wv"]
)


def audio_files(folder: Path) -> list[Path]:
    """In all subfolders, sorted. Hidden files, such as macOS's "._" companions, are left out."""
    return sorted(
        path
        for path in folder.rglob("*")
        if path.suffix.lower() in SUFFIXES
        and not path.is_dir()
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
    )
