"""Check a corpus folder against the project's list: python benchmarks/check_corpus.py CORPUS

It says what is missing or different, and where each such file comes from.
"""

import argparse
import sys
from pathlib import Path

import soundfile

from snorehmm.recipes.manifest import PROJECT_CLIPS, read_list

# The list gives lengths in tenths of a second.
_ROUNDING = 0.06


def fault(path, seconds):
    if not path.is_file():
        return "is missing"
    try:
        found = soundfile.info(path).duration
    except soundfile.LibsndfileError:
        return "cannot be read"
    return f"lasts {found:.1f} s, not {seconds:g} s" if abs(found - seconds) > _ROUNDING else None


def faults(corpus, entries):
    """A line for each clip or label file that is wrong."""
    for row in entries:
        if wrong := fault(corpus / row.file, float(row.seconds)):
            copy = f"; a copy is in the GitHub repository {row.copy}" * bool(row.copy)
            yield f"{row.file} {wrong}. Source: {row.source} ({row.licence}){copy}."
        times = Path(row.file).with_suffix(".txt")
        if row.kind == "timed" and not (corpus / times).is_file():
            yield f"{times.as_posix()} is missing. Source: AudioSet's strong labels of that video."
    if any(row.split == "dev" for row in entries) and not (corpus / "dev/bedside.tsv").is_file():
        yield "dev/bedside.tsv is missing. docs/metrics.md describes it."


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="the folder that holds train/ and dev/")
    parser.add_argument("--split", choices=("train", "dev"), help="by default, both")
    options = parser.parse_args(arguments)
    entries = [row for row in read_list(PROJECT_CLIPS) if options.split in (None, row.split)]
    found = list(faults(options.corpus, entries))
    print(*found, f"{len(entries):,} clips checked, {len(found):,} faults.", sep="\n")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
