"""What the detectors share: stretches of sound with features, and their way into segments."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from itertools import starmap
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from snorehmm.core import checks
from snorehmm.core.container import Arrays
from snorehmm.core.errors import ModelError
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.stages import Chain, Map, Stage
from snorehmm.core.segments import SILENCE, SNORE, Segment
from snorehmm.decoding.method import Job, Method
from snorehmm.features.settings import FeatureSettings
from snorehmm.features.spectra import Cutter, analyser, levels

RATE = 16_000
OTHER = "other"


class Cases(NamedTuple):
    """Stretches to classify: (start, end) rows in seconds, and a row of features for each."""

    spans: Array
    features: Array


def stacked(parts: Iterable[Cases], width: int) -> Cases:
    parts = [Cases(np.empty((0, 2)), np.empty((0, width), np.float32)), *parts]
    return Cases(*(np.concatenate(column) for column in zip(*parts, strict=True)))


class Verdicts(NamedTuple):
    """Stretches in order, each with the number of its class and a confidence."""

    spans: Array
    units: Array
    confidences: Array


def snore_or_other(spans: Array, log_odds: Array) -> Verdicts:
    """For detectors whose classes begin with snore and other."""
    return Verdicts(spans, np.where(log_odds > 0, 0, 1), 1 / (1 + np.exp(-np.abs(log_odds))))


class Detector(Method):
    """One of the other published methods. Get one from `load_model` or `train_detector`."""

    _KIND: ClassVar[str]
    _FEATURE_COUNT: ClassVar[int]
    # Whether it classifies frames, so that neighbours of one class form a segment.
    _IS_FRAMEWISE: ClassVar[bool]
    # A file's weights fit only the features that they were fitted on. `legacy` keeps each earlier
    # revision running.
    _REVISION: ClassVar[int] = 2
    # Our addition, in log odds. F1 is greatest if a snore is called at a probability of a third.
    _BIAS: ClassVar[float] = 0.7

    def __init__(self, classifier: Any, classes: Sequence[str]) -> None:
        self._classifier, self._classes, self.name = classifier, tuple(classes), self._KIND

    @property
    def classes(self) -> tuple[str, ...]:
        """The labels that it gives."""
        return self._classes

    def __repr__(self) -> str:
        return f"<Detector {self.name!r}: {', '.join(self.classes)}>"

    @classmethod
    @abstractmethod
    def _cases(cls) -> Stage:
        """A stage from blocks at `RATE` to `Cases`."""

    @classmethod
    @abstractmethod
    def _fitted(cls, features: Array, labels: Array, seed: int) -> Self: ...

    @abstractmethod
    def _judged(self, cases: Cases, sensitivity_bias: float) -> Verdicts: ...

    @classmethod
    @abstractmethod
    def _classifier_from(cls, arrays: Arrays, classes: int) -> Any: ...

    @property
    def _sample_rate(self) -> int:
        return RATE

    def _stage(self, job: Job) -> Stage:
        if job.replay is None:
            raise ModelError(f"{self.name!r} needs the whole recording. Use segment(), not Stream.")
        if job.columns is not None:
            raise ModelError(f"columns were given, but {self.name!r} uses none.")
        return _Detection(self, job.sensitivity_bias)

    def _stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        header = {"kind": self._KIND, "name": self.name, "classes": self._classes}
        return header | {"revision": self._REVISION}, self._classifier._asdict()

    @classmethod
    def _restored(cls, header: dict[str, Any], arrays: Arrays) -> Self:
        classes, revision = header["classes"], header.get("revision", 1)
        if revision != cls._REVISION:
            raise ValueError(f"it has revision {revision!r}, which needs a later release")
        for name in [header["name"], *classes]:
            checks.instance("A name", name, str)
        if classes[0] != SNORE or len(classes) < 2 or not (cls._IS_FRAMEWISE or SILENCE in classes):
            raise ValueError(f"its classes cannot be {classes}")
        detector = cls(cls._classifier_from(arrays, len(classes)), classes)
        detector.name = header["name"]
        return detector


class _Detection:
    """Gathers features and levels block by block, and decides once the recording has ended."""

    def __init__(self, detector: Detector, sensitivity_bias: float) -> None:
        analyse = analyser(FeatureSettings(sample_rate=RATE))
        self._detector, self._bias, self._grid = detector, sensitivity_bias, analyse.grid
        self._meter = Chain(Cutter(analyse.grid), Map(lambda cut: analyse(cut).energy.astype("f4")))
        self._extractor = detector._cases()
        self._energy: list[Array] = []
        self._cases: list[Cases] = []

    def push(self, samples: Array) -> list[Segment]:
        self._energy += self._meter.push(samples)
        self._cases += self._extractor.push(samples)
        return []

    def close(self) -> list[Segment]:
        detector, grid = self._detector, self._grid
        energy = np.concatenate(self._energy + self._meter.close())
        cases = stacked(self._cases + self._extractor.close(), detector._FEATURE_COUNT)
        verdicts = detector._judged(cases, self._bias)

        # Per 10 ms frame: the verdict that covers it, or -1, which picks the values appended.
        owners = np.full(len(energy), -1)
        for number, (start, end) in enumerate(verdicts.spans.tolist()):
            owners[grid.frame(start) : grid.frame(end)] = number
        quiet = detector.classes.index(SILENCE) if SILENCE in detector.classes else 1
        units = np.append(verdicts.units, quiet)[owners]
        if detector._IS_FRAMEWISE:
            units[energy[:, 1] == 0] = quiet
        firsts = np.flatnonzero(np.diff(units if detector._IS_FRAMEWISE else owners, prepend=-2))
        bounds = [*firsts.tolist(), len(energy)]
        sureness = np.add.reduceat(np.append(verdicts.confidences, np.nan)[owners], firsts)
        sums = np.add.reduceat(energy, firsts, dtype=np.float64)
        return [
            Segment(
                grid.seconds(bounds[i]),
                grid.seconds(bounds[i + 1]),
                detector.classes[units[bounds[i]]],
                level_db,
                float(sureness[i]) / (bounds[i + 1] - bounds[i]),
                level_dba,
            )
            for i, (level_db, level_dba) in enumerate(starmap(levels, sums.tolist()))
        ]
