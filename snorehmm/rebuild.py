"""Fit the bundled models on the training split of a corpus."""

import argparse
import time
from pathlib import Path

from snorehmm import methods
from snorehmm.api.model import Model
from snorehmm.core.errors import SnoreHMMError
from snorehmm.core.files import made_folder, scratch_folder
from snorehmm.features.encoder import BUNDLED_ENCODER
from snorehmm.recipes import default, published
from snorehmm.recipes.corpus import TERMS, Corpus
from snorehmm.training.fitting import Fitted


def main() -> None:
    parser = argparse.ArgumentParser("python -m snorehmm.rebuild", description=__doc__)
    parser.add_argument("corpus", type=Path, help="the folder that holds train/")
    parser.add_argument("--only", nargs="+", choices=methods.NAMES, default=methods.NAMES)
    parser.add_argument(
        "-o", "--output", default=methods.BUNDLED_FOLDER, help="by default, in the package"
    )
    parser.add_argument("--seed", type=int, default=0, help="the bundled models have 0")
    options, began = parser.parse_args(), time.monotonic()
    try:
        output = made_folder(options.output)
        with scratch_folder() as scratch:
            corpus = Corpus(options.corpus, scratch, options.seed)
            for name in options.only:
                model = (default.fit if name == "default" else getattr(published, name))(corpus)
                if isinstance(model, Fitted):
                    model = Model(
                        model.parameters, name, model.history, model.provenance | {"data": TERMS}
                    )
                model.save(output / f"{name}.npz", overwrite=True)
                if name == "default":
                    default.encoder(corpus, model._parameters).save(output / BUNDLED_ENCODER.name)
                print(f"{name}: saved after {(time.monotonic() - began) / 60:.1f} min", flush=True)
    except SnoreHMMError as error:
        parser.exit(1, f"error: {error}\n")


if __name__ == "__main__":
    main()
