"""Fit the bundled models on the training split of a corpus."""

import argparse
import tempfile
import time
from pathlib import Path

from snorehmm.api.loading import BUNDLED, BUNDLED_FOLDER
from snorehmm.errors import SnoreHMMError
from snorehmm.rebuild import corpus, recipes
from snorehmm.support.files import made_folder


def main() -> None:
    parser = argparse.ArgumentParser("python -m snorehmm.rebuild", description=__doc__)
    parser.add_argument("corpus", type=Path, help="the folder with manifest.tsv and train/")
    parser.add_argument("--only", nargs="+", choices=BUNDLED, default=BUNDLED)
    parser.add_argument("-o", "--output", default=BUNDLED_FOLDER, help="by default, in the package")
    options, began = parser.parse_args(), time.monotonic()
    try:
        output = made_folder(options.output)
        with tempfile.TemporaryDirectory() as folder:
            count = max(map(recipes.scenes_needed, options.only))
            scenes = corpus.scenes(options.corpus, "train", Path(folder), count)
            for name in options.only:
                model = recipes.fitted(name, scenes, options.corpus)
                model.save(output / f"{name}.npz", overwrite=True)
                print(f"{name}: saved after {(time.monotonic() - began) / 60:.1f} min", flush=True)
    except SnoreHMMError as error:
        parser.exit(1, f"error: {error}\n")


if __name__ == "__main__":
    main()
