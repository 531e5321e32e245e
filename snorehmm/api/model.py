"""The trained HMM that users hold: thin methods over its parameters."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from snorehmm.core import checks
from snorehmm.core.container import Arrays
from snorehmm.core.errors import InvalidValueError, ModelError
from snorehmm.core.files import PathLike, as_path
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.executors import Dispatcher, Progress, workers
from snorehmm.core.runtime.stages import Stage
from snorehmm.core.segments import Provenance, Timeline
from snorehmm.decoding.decoder import decoding_stage, reported
from snorehmm.decoding.method import Job, Method
from snorehmm.decoding.pipeline import analyse, reading_bar
from snorehmm.decoding.probabilities import class_probabilities
from snorehmm.features.settings import FeatureSettings, Grid
from snorehmm.hmm.graph import Graph
from snorehmm.hmm.posteriors import forward_backward
from snorehmm.hmm.viterbi import best_path
from snorehmm.io.audio.reader import Audio, Reader
from snorehmm.io.labels.names import LabelMap
from snorehmm.model import exchange, stored
from snorehmm.model.blueprint import code_text
from snorehmm.model.network import Network, kinds_of, labels_of
from snorehmm.model.parameters import Parameters
from snorehmm.results.plots.posteriors import Posteriors
from snorehmm.results.segmentation import Segmentation, wrapped
from snorehmm.training.data.recordings import Recording, as_given, is_labels, labelled
from snorehmm.training.hmm.alignment import aligned
from snorehmm.training.hmm.history import History, restored_history

if TYPE_CHECKING:
    from snorehmm.training.data.folders import Data


class Model(Method):
    """A trained network of GMM-HMMs. Get one from `train`, `load_model` or `from_hmmlearn`.

    Attributes
    ----------
    name : str
        Recorded in each result.
    history : History
    provenance : dict
        What it was trained on, and how.
    """

    def __init__(
        self,
        parameters: Parameters,
        name: str,
        history: History | None = None,
        provenance: Mapping[str, Any] | None = None,
    ) -> None:
        checks.instance("name", name, str)
        self._parameters = parameters
        self.name = name
        self.history = history or History((), {})
        self.provenance = dict(provenance or {})

    @property
    def network(self) -> Network:
        """Its classes and their shapes."""
        return self._parameters.network

    @property
    def features(self) -> FeatureSettings:
        """How it turns samples into features."""
        return self._parameters.features

    @property
    def classes(self) -> tuple[str, ...]:
        """The labels that it gives."""
        taught = self._parameters.names[len(self.network.names) :]
        return tuple(dict.fromkeys([*labels_of(self.network), *taught]))

    @property
    def kinds(self) -> dict[str, str]:
        """The classes that it reports under a broader label, each with that label."""
        return self._kinds

    @property
    def _kinds(self) -> dict[str, str]:
        return kinds_of(self.network)

    @property
    def state_labels(self) -> tuple[str, ...]:
        """The label of each state."""
        return tuple(labels_of(self.network)[unit] for unit in self._parameters.transitions.units)

    def adapt(
        self,
        recordings: Data | Recording | Audio,
        *,
        sample_rate: float | None = None,
        unlabelled: str | None = None,
        label_map: LabelMap | None = None,
        relevance: float = 50.0,
        min_confidence: float = 0.8,
    ) -> Model:
        """A copy that has learned from corrections, or from other labels of its own classes.

        The Gaussians move, by MAP estimation. The operating point moves, as `sensitivity` would,
        to where the fewest checked snores are missed or false. Each sound that is then still
        mislabelled is kept as an example, and it and sounds like it get the right label.
        Examples from earlier calls stay. Of a corrected result, only the `Segmentation.checked`
        stretches are read.

        Parameters
        ----------
        recordings : list of Recording, (audio, labels) or Clip; folder; or audio
            Labelled sound, as for `train`; or audio alone, to learn from the model's own
            confident output, which has not been seen to help.
        sample_rate : float, optional
            For audio alone that is an array.
        unlabelled, label_map
            As for `train`. If the labels mark only events, such as the snores, the time from the
            first to the last is taken to hold no more of those, and the model labels it itself.
        relevance : float
            How many frames each Gaussian's old value is worth. More means less change.
        min_confidence : float
            For audio alone: the segments to learn from.

        Returns
        -------
        Model
            The original is unchanged.

        Raises
        ------
        LabelError
            If the labels do not fit the classes or the audio, or there is nothing to learn from.
        """
        from snorehmm.training.adapting import teaching  # It is slow to import.
        from snorehmm.training.data.folders import gathered
        from snorehmm.training.scenes.clips import Clip

        relevance = checks.number("relevance", relevance, 1e-3)
        least = checks.number("min_confidence", min_confidence, 0, 1)
        given: Any = recordings
        is_pair = isinstance(given, tuple) and len(given) == 2 and is_labels(given[1])
        if is_pair or isinstance(given, Recording | Clip):
            given = [given]
        elif isinstance(given, Iterator) and not hasattr(given, "read"):
            given = list(given)
        is_folder = isinstance(given, str | os.PathLike) and as_path(given).is_dir()
        first = given[0] if isinstance(given, list | tuple) and given else given
        if is_own_output := not (is_folder or isinstance(first, Recording | Clip | tuple | list)):
            found = analyse(self, Reader(given, sample_rate), threads=None).segments
            confident = [segment for segment in found if segment.confidence >= least]
            given, unlabelled = [Recording(given, confident, sample_rate=sample_rate)], None
        timed, clips = gathered(given)
        with workers(None) as pool:
            options = unlabelled, label_map, relevance, is_own_output, Dispatcher(pool, None)
            parameters = teaching.adapted_to(self._parameters, timed, clips, *options)
        provenance = {**self.provenance, "adapted_from": self.name, "relevance": relevance}
        return Model(parameters, f"{self.name}, adapted", self.history, provenance)

    def extended(
        self,
        data: Data,
        *,
        unlabelled: str | None = None,
        label_map: LabelMap | None = None,
        seed: int = 0,
        progress: Progress = None,
    ) -> Model:
        """A copy that also finds new classes, learned from a few examples of each.

        It gives a new class to sounds that the model had called something other than a snore.
        The new classes have no states, so `network`, `posteriors` and `align` do not know them.

        Parameters
        ----------
        data : list or folder
            As for `train`: clips, or recordings with timed labels. About ten clips of a class
            are enough. Any of the model's own classes show what the new ones are not.
        unlabelled, label_map, seed, progress
            As for `train`.

        Returns
        -------
        Model
            The original is unchanged.

        Raises
        ------
        LabelError
            If there is no new class, or the model finds no sound in its examples.
        ModelError
            If the model has its own sample rate, window, step or pre-emphasis.
        """
        from snorehmm.training.adapting import teaching  # It is slow to import.
        from snorehmm.training.data.folders import gathered

        seed = checks.whole_number("seed", seed, 0, 2**32 - 1)
        timed, clips = gathered(data)
        with workers(None) as pool:
            options = unlabelled, label_map, seed, Dispatcher(pool, progress)
            parameters = teaching.extended(self._parameters, timed, clips, *options)
        provenance = {**self.provenance, "extended_from": self.name}
        return Model(parameters, f"{self.name}, extended", self.history, provenance)

    def align(
        self,
        audio: Audio,
        labels: Iterable[str] | PathLike,
        *,
        sample_rate: float | None = None,
        channel: int | str | None = None,
    ) -> Segmentation:
        """Forced alignment: the likeliest times for labels whose order is known.

        Minimum durations do not apply.

        Parameters
        ----------
        audio, sample_rate, channel
            As for `segment`.
        labels : list of str, or path
            Class names that cover the whole recording, silences too; or a label file, of which only
            the order is used.

        Returns
        -------
        Segmentation
            One segment per label.

        Raises
        ------
        LabelError
            If a label is no class, or the recording is too short or too long for them.
        """
        given = Recording(audio, labels, sample_rate=sample_rate, channel=channel)
        recording = labelled(as_given(given), self.network.names)
        order = recording.order or tuple(segment.label for segment in recording.segments)
        if not order:
            raise InvalidValueError("labels is empty: there is nothing to align.")
        segments = aligned(self._parameters, replace(recording, order=order, segments=())).segments
        reader = recording.reader
        return wrapped(
            Timeline(
                tuple(reported(self.kinds, segment) for segment in segments),
                0.0,
                segments[-1].end,
                self.classes,
                reader.source,
                self.name,
                reader.start_time,
                tuple(reader.findings),
                reader.start_time_source,
                recording_seconds=segments[-1].end,
                kinds=tuple(kinds_of(self.network).items()),
            )
        )

    def posteriors(
        self,
        audio: Audio,
        *,
        sample_rate: float | None = None,
        channel: int | str | None = None,
        start: float = 0,
        end: float | None = None,
        tempered: bool | None = None,
        progress: Progress = None,
        columns: tuple[ArrayLike, float] | None = None,
    ) -> Posteriors:
        """Each label's probability in each frame, by forward-backward, a block at a time.

        Digital silence is given to the quiet class. Minimum durations, the breathing cycle and the
        verifier do not apply, so the likeliest class is not always the label that `segment` gives.

        Parameters
        ----------
        audio, sample_rate, channel, start, end, progress, columns
            As for `segment`.
        tempered : bool, optional
            If false, the plain GMM-HMM's posteriors: those of `to_hmmlearn`, summed by class.
            They are nearly all 0 or 1, since overlapping frames repeat their evidence. If true,
            the softer ones behind a segment's confidence, with the entry penalty and any context
            net. By default, true only for a model that has such a net.

        Returns
        -------
        Posteriors
            28 bytes a frame for five classes: 80 MB for eight hours.

        Raises
        ------
        AudioError
            If the sound cannot be read.

        Examples
        --------
        >>> import snorehmm
        >>> snorehmm.load_model().posteriors(np.zeros(16_000), sample_rate=16_000)
        <Posteriors: 98 frames of snore, breath, silence, duvet, other>
        """
        reader, grid = (
            Reader(audio, sample_rate, channel, start, end, columns),
            Grid.of(self.features),
        )
        is_tempered = self._parameters.context is not None if tempered is None else tempered
        with reading_bar(progress, reader) as advance:
            values = class_probabilities(self._parameters, reader, is_tempered, advance)
        first, step = reader.start + grid.window / 2 / grid.rate, 1 / grid.frames_per_second
        times = first + step * np.arange(len(values))
        span = Timeline((), reader.start, times[-1] + step / 2, start_time=reader.start_time)
        return Posteriors(times, tuple(dict.fromkeys(labels_of(self.network))), values, span)

    def log_likelihood(self, features: ArrayLike) -> float:
        """Of `features` (frames, dimensions) under the plain GMM-HMM, as hmmlearn's ``score``.

        Parameters
        ----------
        features : array, (frames, dimensions)
            As `extract_features` gives them.

        Returns
        -------
        float
            In nats, summed over all paths.

        Raises
        ------
        ModelError
            If `features` has another shape, or is not finite.
        """
        return forward_backward(*self._plain(features)).log_likelihood

    def state_path(self, features: ArrayLike) -> Array:
        """The likeliest state of each frame under the plain GMM-HMM, as hmmlearn's ``predict``.

        Parameters
        ----------
        features : array, (frames, dimensions)
            As `extract_features` gives them.

        Returns
        -------
        ndarray of int, (frames,)
            Indices into `state_labels`.

        Raises
        ------
        ModelError
            If `features` has another shape, or is not finite.
        """
        return best_path(*self._plain(features))[0].nodes

    def to_hmmlearn(self) -> Any:
        """The plain GMM-HMM as an ``hmmlearn.hmm.GMMHMM``.

        It lacks the entry penalties, minimum durations, and any context net, cycle or verifier.

        Returns
        -------
        GMMHMM
            With a state for each of `state_labels`.

        Raises
        ------
        ImportError
            If hmmlearn is not installed.
        """
        return exchange.exported(self._parameters)

    def to_code(self) -> str:
        """Its `network` and `features`, as Python to paste.

        Returns
        -------
        str
        """
        note = "\n# Train with tune=True, which also learns the durations by tempo."
        return code_text(self.network, self.features) + note * bool(self._parameters.tempo)

    def __repr__(self) -> str:
        chosen = f"\n\n{self.to_code()}" if self.provenance.get("chosen") else ""
        return f"{self._title()}\n{self.network!r}{chosen}"

    def _repr_html_(self) -> str:
        return f"<p><b>{escape(self._title())}</b></p>{self.network._repr_html_()}"

    def _title(self) -> str:
        context = f", a {self._parameters.context.kind}" if self._parameters.context else ""
        context += ", the breathing cycle" if self._parameters.cycle else ""
        context += ", durations by tempo" if self._parameters.tempo else ""
        context += ", a verifier" if self._parameters.verifier else ""
        few_shot = self._parameters.few_shot
        context += f", examples of {checks.quoted(few_shot.classes)}" if few_shot else ""
        return f"Model {self.name!r}: GMM-HMMs on {self.features.dimensions} features{context}"

    def _plain(self, features: ArrayLike) -> tuple[Graph, Array]:
        frames, size = np.asarray(features), self.features.dimensions
        is_table = frames.dtype.kind in "fiu" and frames.shape[1:] == (size,) and len(frames)
        if not (is_table and np.isfinite(frames).all()):
            raise ModelError(f"features must be finite, and (frames, {size}), not {frames.shape}.")
        return self._parameters.plain_graph, self._parameters.gaussians.log_likelihoods(frames.T)

    @property
    def _sample_rate(self) -> int:
        return self.features.sample_rate

    def _stage(self, job: Job) -> Stage:
        return decoding_stage(self._parameters, job)

    def _onnx(self, provenance: Provenance, sensitivity: float) -> bytes:
        checks.optional_module("onnx", "to_onnx()")
        from snorehmm.export.file import onnx_bytes

        return onnx_bytes(self._parameters, self.classes, provenance, sensitivity)

    def _deciding(self) -> tuple[dict[str, Any], dict[str, Array]]:
        return stored.stored(self._parameters)

    def _stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        header, arrays = self._deciding()
        try:
            json.dumps(self.provenance, allow_nan=False)
        except (TypeError, ValueError) as error:
            raise ModelError(f"A model's provenance must be JSON values: {error}.") from error
        about = {"name": self.name, "history": asdict(self.history), "provenance": self.provenance}
        return header | about, arrays

    @classmethod
    def _restored(cls, header: dict[str, Any], arrays: Arrays, function: Any = None) -> Model:
        history = restored_history(header["history"])
        parameters = stored.restored(header, arrays, function)
        return cls(parameters, header["name"], history, header["provenance"])


def from_hmmlearn(
    hmm: Any, labels: Sequence[str], *, features: FeatureSettings | None = None
) -> Model:
    """A model from a fitted ``GMMHMM`` or ``GaussianHMM``, with no entry penalty.

    Parameters
    ----------
    hmm : GMMHMM or GaussianHMM
        Fitted, with any kind of covariance.
    labels : list of str
        The class of each state; a class's states must lie side by side.
    features : FeatureSettings, optional
        The settings of the features that it was fitted on.

    Returns
    -------
    Model
        Ready for `segment`.

    Raises
    ------
    ModelError
        If it is not fitted, or does not match `labels` or `features`.
    """
    return Model(exchange.imported(hmm, labels, features or FeatureSettings()), "from hmmlearn")
