"""Cross-validate a network of your own sound classes on real clips.

    python examples/own_classes.py FOLDER [CLASS ...]

FOLDER has a subfolder of clips per class, or a manifest.tsv with the columns file, split, tags
and group. From a manifest, the default classes are coughing, dog and clock_alarm.
"""

import csv
import sys
from pathlib import Path

import snorehmm


def clips_in(folder, names):
    if not (folder / "manifest.tsv").exists():
        found = (snorehmm.Clip(path, path.parent.name) for path in sorted(folder.glob("*/[!.]*.*")))
        return [clip for clip in found if clip.label in names or not names]
    with (folder / "manifest.tsv").open(encoding="utf-8") as file:
        return [
            snorehmm.Clip(folder / row["file"], row["tags"], subject=row["group"])
            for row in csv.DictReader(file, delimiter="\t")
            if row["split"] == "train"
            and row["tags"] in (names or ("coughing", "dog", "clock_alarm"))
        ]


def main(folder, *names):
    clips = clips_in(Path(folder), names)
    shape = snorehmm.SoundClass(states=2, mixtures=4, min_seconds=0.15)
    classes = {clip.label: shape for clip in clips} | {"silence": 1}
    network = snorehmm.Network(classes, entry_penalty=60)
    print(f"{len(clips)} clips\n\n{network}\n")
    print("Scored on scenes mixed from held-out clips; their times are model-labelled.")
    print(snorehmm.cross_validate(clips, network, folds=3))


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else sys.exit(__doc__)
