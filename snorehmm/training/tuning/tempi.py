"""How long each class lasts at each tempo, from the labels."""

from collections.abc import Iterator, Sequence

import numpy as np

from snorehmm.model.parameters import MOST_TEMPO_FRAMES
from snorehmm.training.data.recordings import Labelled

# A class is regular if, within a recording, its log durations deviate by less than this.
_REGULAR, _FEWEST_LABELS = 0.3, 3
# Neighbouring tempi differ by this, as a log ratio.
_STEP, _MOST_TEMPI = 0.11, 11


def durations_by_tempo(
    recordings: Sequence[Labelled], names: Sequence[str], frames_per_second: float
) -> Iterator[tuple[tuple[float, ...], ...]]:
    """For `Tempo.seconds`: one tempo for all; and then several, if the recordings differ.

    A recording's tempo is the summed length of its regular classes. Each class's log duration is a
    line in the log of that, since some classes stretch more than others.
    """
    middles, deviations = np.full((2, len(recordings), len(names)), np.nan)
    for row, recording in enumerate(recordings):
        segments = recording.filled()
        for column, name in enumerate(names):
            logs = np.log([s.duration for s in segments if s.label == name and s.duration])
            if len(logs) >= _FEWEST_LABELS:
                middles[row, column], deviations[row, column] = np.median(logs), logs.std(ddof=1)
    known = [own[~np.isnan(own)] for own in deviations.T]
    is_regular = np.array([len(own) > 0 and np.median(own) < _REGULAR for own in known])
    middles = middles[:, is_regular]
    middles = middles[~np.isnan(middles).any(axis=1)]
    if not middles.size:
        return
    tempi, options = np.log(np.exp(middles).sum(axis=1)), [np.median(middles, axis=0)[None]]
    if len(tempi) >= 3 and np.ptp(tempi) > _STEP:
        slowest, quickest = np.percentile(tempi, [99, 1])
        grid = np.linspace(
            quickest, slowest, min(_MOST_TEMPI, 2 + int((slowest - quickest) / _STEP))
        )
        slopes, intercepts = np.polyfit(tempi, middles, 1)
        options.append(grid[:, None] * slopes + intercepts)
    for logs in options:
        seconds = np.zeros((len(logs), len(names)))
        seconds[:, is_regular] = np.exp(logs).round(4)
        if seconds.sum() * frames_per_second < MOST_TEMPO_FRAMES:
            yield tuple(map(tuple, seconds.tolist()))
