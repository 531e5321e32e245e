"""Print one metric's figures as JSON: python benchmarks/score.py METRIC FOLDER

FOLDER is the corpus, or for "fields", the folder with heart/ and finch/.
"""

import argparse
import json
from functools import partial
from pathlib import Path

from figures import detector, dev_split, segmented
from metrics import bedside, clips, fields, pauses, room

import snorehmm


def score_room(model, dev):
    def teach(examples):
        given = [snorehmm.Clip(path, name) for name, paths in examples.items() for path in paths]
        return partial(segmented, model=snorehmm.load_model(model).extended(given))

    segment = partial(segmented, model=model)
    found = room.score_false_snores(segment, dev) | room.score_kinds(segment, dev)
    can_learn = hasattr(snorehmm.load_model(model), "extended")
    return found | (room.score_teaching(teach, dev) if can_learn else {})


def score_couples(model, dev):
    from metrics import couples  # Only this one needs pyroomacoustics.

    return couples.score_couples(partial(snorehmm.segment_sleepers, model=model), dev)


def score_fields(folder, settings):
    heart = fields.score_heart(folder / "heart", settings)
    return heart | fields.score_finch(folder / "finch", settings)


ON_THE_CORPUS = {
    "clips": lambda model, dev: clips.score(detector(model=model), dev),
    "bedside": lambda model, dev: bedside.score(partial(segmented, model=model), dev),
    "room": score_room,
    "pauses": lambda model, dev: pauses.score(partial(segmented, model=model), dev),
    "couples": score_couples,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("metric", choices=[*ON_THE_CORPUS, "fields"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model", default="default")
    parser.add_argument(
        "--settings",
        type=json.loads,
        default={"features": "auto", "tune": True},
        help='for "fields": the options of train(), as JSON',
    )
    options = parser.parse_args()
    if options.metric == "fields":
        figures = score_fields(options.folder, options.settings)
    else:
        figures = ON_THE_CORPUS[options.metric](options.model, dev_split(options.folder))
    print(json.dumps({name: round(value, 3) for name, value in figures.items()}, indent=2))
