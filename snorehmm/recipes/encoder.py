"""Making the bundled encoder from a fitted context net and the scenes that it was fitted on."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.executors import Dispatcher, workers
from snorehmm.features.convnet.layers import Affine
from snorehmm.features.encoder import BACKGROUND_STEP, Encoder, Pretrained
from snorehmm.features.settings import LEARNED_DIMENSIONS, Grid
from snorehmm.features.spectra import Detail
from snorehmm.model.parameters import Parameters
from snorehmm.model.scorers.context import ContextNet
from snorehmm.training.adapting.sounds import clip_sounds, labelled_sounds
from snorehmm.training.data.pieces import neighbourhoods
from snorehmm.training.data.recordings import Labelled, Recording, as_given
from snorehmm.training.scenes.clips import Clip

# The last layer alone keeps little but the model's own classes. Earlier ones keep the timbre.
LAYERS = ("merge", "temporal1", "temporal3", "temporal6")
# Sounds kept from the scenes, of each kind: of one of the model's own classes, and of any other.
_MOST_OF_A_CLASS, _MOST_OF_A_KIND = 200, 8
_USES = 2
_EVERY_NTH_FRAME, _SHRINKAGE = 40, 0.1


def fit_encoder(
    parameters: Parameters, scenes: Sequence[Recording], clips: Sequence[Clip]
) -> Pretrained:
    """The scenes' segments must have the kinds that the discriminants are to tell apart.

    The background is the sounds of the `clips`, each played alone, and some from the scenes.
    """
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    assert isinstance(parameters.context, ContextNet)
    net = parameters.context.net
    size = sum(net.architecture.extents[name].channels for name in LAYERS)
    raw = Encoder(net, LAYERS, Affine(np.eye(size, dtype="f4"), np.zeros(size, "f4")))
    recordings = [
        replace(r, segments=tuple(replace(s, label=s.kind) for s in r.segments))
        for r in map(as_given, scenes)
    ]
    with workers(None) as pool:
        dispatcher = Dispatcher(pool, None)
        each = partial(dispatcher.each, "Encoding", items=recordings)
        alone = partial(clip_sounds, parameters, raw, _USES, 0)
        solos = [
            s for part in dispatcher.each("Encoding", alone, [*enumerate(clips)]) for s in part
        ]
        sounds = [s for part in each(partial(labelled_sounds, parameters, raw)) for s in part]
        frames = [row for part in each(partial(_frames, parameters, raw)) for row in part]

    rng = np.random.default_rng(0)
    # As in few-shot fitting, a sound's weight is its length, up to a second.
    kept = [s.embedding for s in solos if rng.random() < s.end - s.start]
    for kind in sorted({sound.truth for sound in sounds}):
        most = _MOST_OF_A_CLASS if kind in parameters.network.names else _MOST_OF_A_KIND
        kept += list(rng.permutation([s.embedding for s in sounds if s.truth == kind])[:most])
    centre, scale = np.mean(kept, axis=0), np.std(kept, axis=0)
    scale += 0.02 * scale.mean()
    background = np.rint((kept - centre) / scale / BACKGROUND_STEP).clip(-127, 127).astype(np.int8)

    kinds, values = zip(*frames, strict=True)
    standard, count = (np.array(values) - centre) / scale, len(set(kinds))
    lda = LinearDiscriminantAnalysis("eigen", _SHRINKAGE, np.full(count, 1 / count))
    directions = lda.fit(standard, kinds).scalings_[:, :LEARNED_DIMENSIONS]
    return Pretrained(
        raw.followed_by(Affine(np.diag(1 / scale), -centre / scale)),
        Affine(directions.astype("f4"), np.zeros(LEARNED_DIMENSIONS, "f4")),
        background,
    )


def _frames(parameters: Parameters, encoder: Encoder, scene: Labelled) -> list[tuple[str, Array]]:
    """A sample of its frames, each with its kind."""
    chunks = neighbourhoods(scene.reader, parameters.features, Detail.FLUTTER)
    values, grid = np.vstack([encoder(*near) for _, near in chunks]), Grid.of(parameters.features)
    return [
        (s.label, row)
        for s in scene.segments
        for row in values[grid.frame(s.start) + 4 : grid.frame(s.end) : _EVERY_NTH_FRAME].copy()
    ]
