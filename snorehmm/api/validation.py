"""Cross-validation, under the two protocols of Duckitt et al. (2006)."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from snorehmm import methods
from snorehmm.api.model import Model
from snorehmm.api.training import train, train_detector
from snorehmm.core import checks
from snorehmm.core.display import figure, html_table, text_table
from snorehmm.core.errors import InvalidValueError, LabelError
from snorehmm.core.files import scratch_folder
from snorehmm.core.segments import SILENCE, Segment, Timeline, cropped
from snorehmm.decoding.method import Method
from snorehmm.decoding.pipeline import analyse
from snorehmm.io.audio.reader import Reader
from snorehmm.io.labels.names import LabelMap, spellings
from snorehmm.methods import duckitt
from snorehmm.model.network import Network
from snorehmm.results.evaluation.evaluate import evaluate
from snorehmm.results.evaluation.intervals import FIGURES, bootstrap, figures
from snorehmm.results.evaluation.matching import Tolerance
from snorehmm.results.evaluation.result import Evaluation
from snorehmm.results.segmentation import Segmentation, wrapped
from snorehmm.results.value import timeline_of
from snorehmm.training.data.checking import checked, network_for, plain_network
from snorehmm.training.data.folders import Data, gathered
from snorehmm.training.data.recordings import Labelled, Recording, are_marks, as_given
from snorehmm.training.data.subjects import subject_keys
from snorehmm.training.fitting import fit_network
from snorehmm.training.scenes.clips import Clip
from snorehmm.training.scenes.making import Scene, mix_scenes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from snorehmm.results.plots.axes import Where

Item = TypeVar("Item", Recording, Clip)
# A recording whose labels are a list of segments, and the seconds of it to test on.
Trial = tuple[Recording, float, float | None]
_Pair = tuple[Timeline, Segmentation]


@dataclass(frozen=True)
class CrossValidation:
    """The `Evaluation` of all folds together, and of each.

    Attributes
    ----------
    pooled : Evaluation
    folds : tuple of Evaluation
    protocol : {"unseen", "same"}
    subjects : tuple of Evaluation
        Of each subject. Held-out clips are scored in three groups per fold, which stand for them.
    models : tuple of Model or Detector
        Each fold's.
    results : tuple of tuples of Segmentation
        For each fold, what its model found in each recording that was held out.
    """

    pooled: Evaluation
    folds: tuple[Evaluation, ...]
    protocol: str
    subjects: tuple[Evaluation, ...] = ()
    models: tuple[Any, ...] = ()
    results: tuple[tuple[Segmentation, ...], ...] = ()

    def intervals(self, level: float = 0.95) -> dict[str, dict[str, tuple[float, float]]]:
        """Confidence intervals of the pooled figures, by a bootstrap over subjects.

        With fewer than about ten subjects they are too narrow, and with one they are NaN.

        Parameters
        ----------
        level : float

        Returns
        -------
        dict
            For each class, (low, high) of the events' "precision", "recall" and "f1", and of
            "time_f1".
        """
        level, parts = checks.number("level", level, 0, 1), self.subjects or self.folds
        return {name: bootstrap(parts, name, level) for name in self.pooled.events}

    def to_dataframe(self, by: Literal["fold", "subject"] | None = "fold") -> Any:
        """A pandas table of the scores, as `Evaluation.to_dataframe` gives them.

        Parameters
        ----------
        by : {"fold", "subject", None}
            A row for each class in each of those, numbered from 0. None gives the pooled figures,
            with their `intervals` in columns such as ``f1_low`` and ``f1_high``.

        Returns
        -------
        DataFrame
        """
        pandas = checks.optional_module("pandas", "to_dataframe()")
        if by is None:
            rows, ends = self.pooled._records(), self.intervals()
            for row in rows:
                for name, (low, high) in ends[row["label"]].items():
                    row |= {f"{name}_low": low, f"{name}_high": high}
            return pandas.DataFrame(rows)
        checks.one_of("by", by, ("fold", "subject"))
        parts = self.folds if by == "fold" else self.subjects
        return pandas.DataFrame(
            {by: n, **row} for n, own in enumerate(parts) for row in own._records()
        )

    def plot(self, *, ax: Where = None) -> Axes:
        """Draw the pooled confusion by time.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Axes
            What was drawn on.
        """
        return self.pooled.plot(ax=ax)

    def __repr__(self) -> str:
        return f"{self._title()}\n{text_table(self._rows())}\n\n{self.pooled!r}"

    def _repr_html_(self) -> str:
        return f"<p>{self._title()}</p>{html_table(self._rows())}{self.pooled._repr_html_()}"

    def _title(self) -> str:
        count = len(self.subjects or self.folds)
        return f"{len(self.folds)} folds, {self.protocol} subjects; 95% intervals over {count}"

    def _rows(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = [("class", *FIGURES)]
        for name, ends in self.intervals().items():
            pairs = zip(
                figures(self.pooled.events[name], self.pooled.time[name]),
                ends.values(),
                strict=True,
            )
            rows.append(
                (
                    name,
                    *(f"{figure(v, 2)} ({figure(a, 2)} to {figure(b, 2)})" for v, (a, b) in pairs),
                )
            )
        return rows


def cross_validate(
    data: Data,
    network: Network | str | None = None,
    *,
    protocol: Literal["unseen", "same"] = "unseen",
    folds: int = 5,
    unlabelled: str | None = None,
    label_map: LabelMap | None = None,
    min_overlap: float = 0.5,
    onset_seconds: float | None = None,
    offset_seconds: float | None = None,
    middle_seconds: float | None = None,
    **options: Any,
) -> CrossValidation:
    """Train on part of the data and score on the rest, in turn.

    Parameters
    ----------
    data, network, unlabelled, label_map
        As for `train`; either timed recordings or clips. Time that stays unlabelled is not
        scored, unless only events are marked. Held-out clips are scored in scenes mixed from them,
        with model-labelled times. `network` may also name a published method: "duckitt", "dafna",
        "sun", "formant" or "snorebox". The same data always give the same folds.
    protocol : {"unseen", "same"}
        "unseen" tests on subjects that training never saw; a file without a ``subject`` is
        its own. "same" tests on other parts of the same recordings, or on other clips.
    folds : int
        With "unseen", at most one per subject.
    min_overlap, onset_seconds, offset_seconds, middle_seconds
        When events match, as for `evaluate`.
    **options
        Passed on to `train`, or to `train_detector`.

    Returns
    -------
    CrossValidation
        The scores of each fold, and of all together.

    Raises
    ------
    ValueError
        If the subjects cannot be kept apart.
    LabelError
        As for `train`.
    """
    checks.one_of("protocol", protocol, ("unseen", "same"))
    published, network = (network, None) if isinstance(network, str) else (None, network)
    if published is not None:
        checks.one_of("The method", published, ["duckitt", *methods.detector_kinds()])
    if network is not None:
        checks.instance("network", network, Network)
    folds = checks.whole_number("folds", folds, 2, 1000)
    matching: dict[str, Any] = {
        "min_overlap": min_overlap,
        "onset_seconds": onset_seconds,
        "offset_seconds": offset_seconds,
        "middle_seconds": middle_seconds,
    }
    Tolerance.checked(**matching)
    is_chosen = network is None and not published and options.get("tune")
    recordings, clips = gathered(data)
    if recordings and clips:
        raise InvalidValueError("Cross-validate on timed recordings or on clips, not on both.")
    labelled_only = True
    if clips:
        names = spellings(
            (clip.label for clip in clips), label_map, network.names if network else ()
        )
        kept = [replace(clip, label=name) for clip in clips if (name := names[clip.label])]
        network = network or plain_network([*(clip.label for clip in kept), unlabelled or SILENCE])
        splits = _clip_folds(kept, protocol, folds, unlabelled or SILENCE, options.get("seed", 0))
    else:
        shared = {name for r in recordings if isinstance(r, Scene) for name in r.shared}
        if shared and protocol == "unseen":
            raise InvalidValueError(
                f"All these scenes were mixed from the same few subjects of "
                f"{checks.quoted(sorted(shared))}, so no fold would be unseen. Pass the clips "
                f"themselves, or mix scenes from three or more subjects of each class."
            )
        given = [as_given(recording) for recording in recordings]
        # Gaps between marked events hold none of them; other gaps are unknown.
        labelled_only = unlabelled is not None or not are_marks(given)
        pairs = [(g, isinstance(r, Scene)) for g, r in zip(given, recordings, strict=True)]
        if network is None:
            network, unlabelled = network_for(pairs, None, unlabelled, label_map)
        ready = checked(pairs, network.names, unlabelled, label_map)
        timed = [_with_plain_labels(r, labels) for r, labels in zip(recordings, ready, strict=True)]
        splits = _time_folds(timed, folds) if protocol == "same" else _subject_folds(timed, folds)

    models: list[Method] = []
    by_fold: list[list[_Pair]] = []
    by_subject: dict[Hashable, list[_Pair]] = {}
    keys = dict(zip((id(r.audio) for r in recordings), subject_keys(recordings), strict=True))
    for fold, (training, trials) in enumerate(splits):
        # The gaps are filled already. A search still needs to know their class.
        gaps = unlabelled if clips or (is_chosen and protocol == "unseen") else None
        models.append(
            model := _fitted(published, training, None if is_chosen else network, gaps, options)
        )
        by_fold.append([_tested(model, *trial) for trial in trials])
        for (r, _, _), pair in zip(trials, by_fold[-1], strict=True):
            key = (
                (fold, r.subject) if clips else (r.subject, r.subject is None and keys[id(r.audio)])
            )
            by_subject.setdefault(key, []).append(pair)

    def scored(pairs: Sequence[_Pair], classes: tuple[str, ...] = ()) -> Evaluation:
        truths = [wrapped(replace(t, classes=classes or t.classes)) for t, _ in pairs]
        return evaluate(
            truths, [result for _, result in pairs], labelled_only=labelled_only, **matching
        )

    pooled = scored([pair for pairs in by_fold for pair in pairs])
    subjects = tuple(scored(pairs, tuple(pooled.events)) for pairs in by_subject.values())
    results = tuple(tuple(result for _, result in pairs) for pairs in by_fold)
    return CrossValidation(
        pooled, tuple(map(scored, by_fold)), protocol, subjects, tuple(models), results
    )


def _fitted(
    published: str | None, data: Data, network: Any, gaps: str | None, options: dict[str, Any]
) -> Method:
    if not published:
        return train(data, network, unlabelled=gaps, **options)
    if unknown := options.keys() - {"seed", "executor", "progress"}:
        raise InvalidValueError(f"{published!r} does not take {checks.quoted(sorted(unknown))}.")
    if published != "duckitt":
        return train_detector(published, data, unlabelled=gaps, **options)
    recipe = replace(duckitt.RECIPE, seed=options.get("seed", 0))
    others = options.get("executor"), options.get("progress")
    fitted = fit_network(data, duckitt.network_of(network.names), recipe, gaps, None, *others)
    weights = replace(fitted.parameters.weights, target_bias=duckitt.SNORE_BIAS)
    parameters = replace(fitted.parameters, weights=weights)
    return Model(parameters, published, fitted.history, fitted.provenance)


def _tested(model: Method, recording: Recording, start: float, end: float | None) -> _Pair:
    truth = Segmentation(cropped(_segments(recording), start, end or math.inf))
    reader = Reader(
        recording.audio, recording.sample_rate, recording.channel, start, end, recording.columns
    )
    return timeline_of(truth), wrapped(analyse(model, reader, threads=None))


def _segments(recording: Recording) -> Any:
    return recording.labels


def _with_plain_labels(recording: Recording, labels: Labelled) -> Recording:
    if labels.order:
        raise LabelError(f"{labels.places[0]}: scoring needs labels with times.")
    seconds = sum(len(block.samples) / block.rate for block in labels.reader.blocks())
    labels.check_length(seconds)
    return replace(recording, labels=cropped(labels.filled(seconds), 0, seconds))


def _dealt(
    items: Sequence[Item], folds: int, by_subject: bool
) -> Iterator[tuple[list[Item], list[Item]]]:
    keys = subject_keys(items if by_subject else [replace(item, subject=None) for item in items])
    places = {key: place % folds for place, key in enumerate(dict.fromkeys(keys))}
    if len(places) < 2:
        raise InvalidValueError(
            'Testing on unseen subjects needs at least two. Try protocol="same".'
        )
    for fold in range(min(folds, len(places))):
        yield (
            [item for item, key in zip(items, keys, strict=True) if places[key] != fold],
            [item for item, key in zip(items, keys, strict=True) if places[key] == fold],
        )


def _subject_folds(recordings: list[Recording], folds: int) -> Iterator[tuple[Data, list[Trial]]]:
    for training, held_out in _dealt(recordings, folds, True):
        yield training, [(recording, 0, None) for recording in held_out]


def _time_folds(recordings: list[Recording], folds: int) -> Iterator[tuple[Data, list[Trial]]]:
    """Each recording's labels are cut into runs of equal number, so no event is split."""
    for fold in range(folds):
        training, trials = [], list[Trial]()
        for recording in recordings:
            labels: list[Segment] = _segments(recording)
            first, stop = (len(labels) * part // folds for part in (fold, fold + 1))
            training.append(replace(recording, labels=labels[:first] + labels[stop:]))
            if first < stop:
                trials.append((recording, labels[first].start, labels[stop - 1].end))
        if trials:
            yield training, trials


def _clip_folds(
    clips: list[Clip], protocol: str, folds: int, background: str, seed: int
) -> Iterator[tuple[Data, list[Trial]]]:
    by_class = sorted(clips, key=lambda clip: clip.label)
    for training, held_out in _dealt(by_class, folds, protocol == "unseen"):
        with scratch_folder() as folder:
            scenes = mix_scenes(
                held_out, folder, background=background, seed=seed + 1, progress=False
            )
            yield training, [(scene, 0, None) for scene in scenes]
