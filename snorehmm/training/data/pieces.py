"""A labelled recording as pieces of bounded size: features, and the labels in frames."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from snorehmm.core.errors import LabelError, SnoreHMMWarning
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.stages import Neighbours, run
from snorehmm.core.segments import Segment
from snorehmm.features.own import columns_for
from snorehmm.features.settings import FeatureSettings, Grid
from snorehmm.features.spectra import CHUNK_FRAMES, Detail, Spectra
from snorehmm.features.vectors import chunks_of_context, feature_vectors
from snorehmm.features.whole import mean_of, spectra_of
from snorehmm.hmm.embedded import Run, Window
from snorehmm.io.audio.mono import mono_blocks
from snorehmm.io.audio.reader import Reader
from snorehmm.model.network import Network
from snorehmm.model.topology import shortest_paths, units
from snorehmm.training.data.recordings import Labelled

UNLABELLED = -1
_PIECE_CHUNKS = 4
# Re-estimation may move a boundary between two labels by this many frames.
_SLACK = 5
# Keeps the table of frames by states small.
_LABELS_PER_RUN = 8
MOST_ALIGNMENT_CELLS = 50_000_000

Neighbourhood = tuple[Sequence[Spectra], int]


@dataclass(frozen=True)
class Piece:
    """`features` is (dimensions, frames). `states` shares each label equally among its states.

    `mean` is the recording's mean cepstrum, if the features need it.
    """

    features: Array
    energy: Array
    states: Array
    runs: list[Run]
    neighbourhoods: list[Neighbourhood]
    mean: Array | None

    def by_chunk(self) -> Iterator[tuple[Sequence[Spectra], int, Array]]:
        """Each chunk's neighbourhood, and the states of its frames."""
        for number, (chunks, index) in enumerate(self.neighbourhoods):
            yield chunks, index, self.states[number * CHUNK_FRAMES :][:CHUNK_FRAMES]


@dataclass(frozen=True)
class Frames:
    """Features with no sound behind them, (frames, dimensions). The segments' times are frames."""

    values: Array
    segments: tuple[Segment, ...]
    places: tuple[str, ...]
    order: tuple[str, ...] = ()

    def filled(self) -> list[Segment]:
        return list(self.segments)


Example = Labelled | Frames


def _frame_pieces(frames: Frames, network: Network) -> Iterator[Piece]:
    rows = [(network.names.index(s.label), s.start, s.end) for s in frames.segments]
    spans, size = np.array(rows, float).reshape(-1, 3), _PIECE_CHUNKS * CHUNK_FRAMES
    for origin in range(0, len(frames.values), size):
        features = np.ascontiguousarray(frames.values[origin : origin + size].T)
        non_silent = np.ones(features.shape[1], np.bool_)
        states, runs = _timed(spans - [0, origin, origin], network, non_silent, 0)
        yield Piece(features, np.zeros((len(non_silent), 3)), states, runs, [], None)


def neighbourhoods(
    reader: Reader, settings: FeatureSettings, detail: Detail
) -> Iterator[tuple[Array | None, Neighbourhood]]:
    """Each chunk's, with the recording's mean cepstrum if the features need it."""
    mean, rate = None, settings.sample_rate
    if settings.normalisation == "recording":
        mean = mean_of(mono_blocks(reader, rate), settings)
    columns = columns_for(settings, reader.columns, reader.start)
    chunks = spectra_of(mono_blocks(reader, rate), settings, detail, columns)
    return ((mean, near) for near in run(Neighbours(chunks_of_context(settings)), chunks))


def pieces(
    recording: Example,
    network: Network,
    settings: FeatureSettings,
    detail: Detail = Detail.CEPSTRA,
) -> Iterator[Piece]:
    """A recording with only an order of labels is one piece."""
    if isinstance(recording, Frames):
        yield from _frame_pieces(recording, network)
        return
    grid = Grid.of(settings)
    numbered = enumerate(neighbourhoods(recording.reader, settings, detail))
    spans, origin, samples = _spans(recording, network, grid), 0, 0.0
    for _, group in groupby(numbered, lambda pair: recording.order or pair[0] // _PIECE_CHUNKS):
        pairs = [pair for _, pair in group]
        mean, near = pairs[0][0], [neighbourhood for _, neighbourhood in pairs]
        features = np.concatenate(
            [feature_vectors(held, i, settings, mean) for held, i in near], axis=1
        )
        non_silent = np.concatenate([held[index].non_silent for held, index in near])
        energy = np.concatenate([held[index].energy for held, index in near])
        if recording.order:
            states, runs = _ordered(recording, network, len(non_silent))
        else:
            states, runs = _timed(spans - [0, origin, origin], network, non_silent, _SLACK)
        yield Piece(features, energy, states, runs, near, mean)
        origin, samples = origin + len(non_silent), samples + energy[:, 0].sum()
    recording.check_length(samples / grid.rate)


def _spans(recording: Labelled, network: Network, grid: Grid) -> Array:
    """Rows of class, first frame and stop frame. The gap after the last label has no stop."""
    start, reached = recording.reader.start, 0
    rows: list[tuple[int, int, float]] = []
    for segment in recording.filled():
        first = max(reached, grid.frame(segment.start - start))
        reached = max(first, grid.frame(segment.end - start))
        rows.append((network.names.index(segment.label), first, reached))
    if recording.unlabelled is not None:
        last = max((segment.end for segment in recording.segments), default=start)
        rows.append((network.names.index(recording.unlabelled), grid.frame(last - start), np.inf))
    return np.array(rows, float).reshape(-1, 3)


def _shared(owners: Array, unit: int, frames: Array, length: int) -> Array:
    states = np.flatnonzero(owners == unit)
    return np.asarray(states[frames * len(states) // length])


def _timed(
    spans: Array, network: Network, non_silent: Array, slack: int
) -> tuple[Array, list[Run]]:
    owners, fewest, count = units(network), shortest_paths(network), len(non_silent)
    states = np.full(count, UNLABELLED)
    groups: list[list[Window]] = []
    cut_start = cut_end = False
    near = spans[(spans[:, 1] < count) & (spans[:, 2] > 0)]
    for unit, start, stop in np.where(np.isinf(near), count, near).astype(int).tolist():
        first, last = max(start, 0), min(stop, count)
        sounding = np.flatnonzero(non_silent[first:last])
        if len(sounding) > _SLACK:  # Zeros that pad a sound say nothing of it.
            first, last = first + int(sounding[0]), first + int(sounding[-1]) + 1
        if last - first < fewest[unit]:
            continue
        states[first:last] = _shared(owners, unit, np.arange(first, last) - start, stop - start)
        if not groups or groups[-1][-1].stop != first or len(groups[-1]) == _LABELS_PER_RUN:
            groups.append([])
        groups[-1].append(Window(unit, first, last))
        cut_start, cut_end = cut_start or first == 0, last == count
    return states, [
        Run(
            _loosened(group, slack),
            cut_start and group is groups[0],
            cut_end and group is groups[-1],
        )
        for group in groups
    ]


def _loosened(windows: list[Window], slack: int) -> list[Window]:
    start, stop = windows[0].start, windows[-1].stop
    return [Window(w.unit, max(start, w.start - slack), min(stop, w.stop + slack)) for w in windows]


def _ordered(recording: Labelled, network: Network, count: int) -> tuple[Array, list[Run]]:
    order = [network.names.index(name) for name in recording.order]
    owners = units(network)
    chain = np.concatenate([np.flatnonzero(owners == unit) for unit in order])
    if count < len(chain) or count * len(chain) > MOST_ALIGNMENT_CELLS:
        remedy = "too short for them" if count < len(chain) else "too long to align: split it"
        raise LabelError(
            f"{recording.reader.name} has {count:,} frames for {len(order):,} labels of "
            f"{len(chain):,} states in all, and is {remedy}."
        )
    states = chain[np.arange(count) * len(chain) // count]
    return states, [Run([Window(unit, 0, count) for unit in order])]


def warn_of_short_labels(
    recordings: Sequence[Labelled], network: Network, settings: FeatureSettings
) -> None:
    fewest, grid = dict(zip(network.names, shortest_paths(network), strict=True)), Grid.of(settings)
    short = [
        place
        for recording in recordings
        for s, place in zip(recording.segments, recording.places, strict=False)
        if s.label and grid.frame(s.end) - grid.frame(s.start) < fewest[s.label] > 1
    ]
    if short:
        warnings.warn(
            f"{len(short)} label(s) have fewer frames than their class has states, and are left "
            f"out. The first is {short[0]}.",
            SnoreHMMWarning,
            stacklevel=2,
        )
