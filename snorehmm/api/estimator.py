"""A network of GMM-HMMs on any features, as a scikit-learn estimator."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from typing import IO, Any, Literal, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.metrics import get_scorer_names
from sklearn.utils import check_random_state

from snorehmm.api.scoring import FrameScorer, is_called_by_a_metric
from snorehmm.core import checks, container
from snorehmm.core.errors import LabelError, ModelError, SnoreHMMWarning
from snorehmm.core.files import PathLike
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.executors import Dispatcher, workers
from snorehmm.core.runtime.threads import serial_blas
from snorehmm.decoding.probabilities import LAG
from snorehmm.features.outliers import outliers, warn_of
from snorehmm.features.settings import MOST_DIMENSIONS, FeatureSettings, OwnFeatures
from snorehmm.hmm import missing
from snorehmm.hmm.graph import Graph, free_graph
from snorehmm.hmm.posteriors import in_blocks, log_likelihood
from snorehmm.hmm.sampling import sampled_observations, sampled_states
from snorehmm.hmm.viterbi import Viterbi
from snorehmm.model import exchange, stored
from snorehmm.model.network import (
    Network,
    described,
    for_own_features,
    from_description,
    penalties,
    with_timing,
)
from snorehmm.model.parameters import Parameters
from snorehmm.model.topology import allowed_moves, minimum_durations
from snorehmm.training.data.arrays import (
    are_lengths,
    column_names,
    filled,
    frame_units,
    is_list,
    labelled_frames,
    sequences,
    without_outliers,
)
from snorehmm.training.hmm import unlabelled
from snorehmm.training.hmm.history import History, restored_history
from snorehmm.training.hmm.reestimation import fit_hmm

_BLOCK_FRAMES, _MOST_NODES = 4096, 20_000


class _NotFittedError(ModelError, NotFittedError):  # type: ignore[misc]
    pass


class _ReadOnlyError(ModelError, AttributeError):
    pass


def _seed(state: Any) -> int:
    if state is None or isinstance(state, np.random.RandomState):
        return int(check_random_state(state).randint(2**31))
    return checks.whole_number("random_state", state, 0, 2**32 - 1)


def _started(start: Any, network: Network, features: FeatureSettings) -> Parameters:
    if not isinstance(given := getattr(start, "_parameters", None), Parameters):
        raise ModelError(
            "start must be a fitted NetworkHMM or a Model. For hmmlearn's, see from_hmmlearn()."
        )
    own, other = (
        [(name, shape.states) for name, shape in n.classes.items()]
        for n in (network, given.network)
    )
    if (own, features.dimensions) != (other, given.features.dimensions):
        raise ModelError(
            f"start has the states {dict(other)} on {given.features.dimensions} features, but this "
            f"fit has {dict(own)} on {features.dimensions}."
        )
    transitions = given.transitions
    if (transitions.within * ~allowed_moves(network)[:, :-1]).any():
        raise ModelError("start has moves within a class that this left-to-right network lacks.")
    return Parameters(network, features, given.mixtures, transitions, network.names[0])


def _fitted_array(read: Callable[[Parameters], Array]) -> property:
    """A read-only property for a fitted array, since editing it would not change the model."""

    def get(self: NetworkHMM) -> Array:
        array = np.array(read(self._fitted()))
        array.flags.writeable = False
        return array

    def refuse(*_: object) -> None:
        raise _ReadOnlyError(
            "The fitted arrays of a NetworkHMM cannot be set. Fit it again, or edit the copy that "
            "to_hmmlearn() gives."
        )

    return property(get, refuse)


class NetworkHMM(BaseEstimator):  # type: ignore[misc]
    """A network of left-to-right GMM-HMMs, fitted on frames of any features.

    It is fitted by the code that `train` uses. `X` is a list of (frames, features) arrays, and
    results come as a list. As in hmmlearn, it may also be one array, with the `lengths` of the
    sequences that it joins; results are then one array.

    Parameters
    ----------
    network : Network
    passes : int
        Passes of re-estimation.
    method : {"baum-welch", "viterbi"}
        Re-estimate from all paths through the labels, or from the best.
    entry_penalty : float, optional
        Overrides the network's, so that a grid search can vary it. If neither is given, it is 30
        nats for 39 features or more, and less in proportion for fewer.
    frame_rate : float
        Frames per second. It only gives the classes' ``min_seconds`` their length in frames.
    variance_floor : float
        No Gaussian's variance, in any direction, falls below this share of the data's, nor
        that of a flag or a count below a quarter of its step squared.
    random_state : int, RandomState or None
        The seed of the k-means start.
    class_order : {"sorted", "network"}, optional
        The order of ``classes_``, of `predict_proba`'s columns, and of classes given as numbers.
        scikit-learn assumes "sorted". By default it is the network's, with a warning where that
        could mislead.

    Attributes
    ----------
    classes_ : ndarray
        The class names; or their numbers, if the labels were numbers.
    state_labels_ : ndarray, (states,)
        The class of each state.
    startprob_ : ndarray, (states,)
        Equal for all, since a sequence may begin anywhere.
    transmat_ : ndarray, (states, states)
    weights_, means_, covars_ : ndarray, (states, mixtures, ...)
        As hmmlearn's ``GMMHMM`` with full covariances. A state that has fewer Gaussians than
        the others repeats them, and shares out their weights.
    n_features_in_ : int
    feature_names_in_ : ndarray
        If it was fitted on data frames. Later ones must have the same columns, in the same order.
    history_ : History

    Notes
    -----
    NaN is a missing value, and is integrated out.

    The fitted arrays are read-only. A value far outside its column, such as -9999, gives a warning
    that names its row and column: `fit` replaces it, and predictions go by the frames around it.

    Examples
    --------
    >>> from snorehmm import SoundClass
    >>> labels = np.repeat(["rest", "walk", "rest"], 100)
    >>> X = np.random.default_rng(0).normal(8.0 * (labels == "walk"))[:, None]
    >>> hmm = NetworkHMM(Network({"walk": SoundClass(2, 1), "rest": SoundClass(1, 1)}))
    >>> hmm.fit([X], [labels]).predict([X])[0][98:102].tolist()
    ['rest', 'rest', 'walk', 'walk']
    """

    startprob_ = _fitted_array(lambda fitted: fitted.transitions.initial)
    transmat_ = _fitted_array(
        lambda fitted: fitted.transitions.within + fitted.transitions.entering
    )
    weights_ = _fitted_array(lambda fitted: exchange.by_state(fitted.mixtures)[0])
    means_ = _fitted_array(lambda fitted: exchange.by_state(fitted.mixtures)[1])
    covars_ = _fitted_array(lambda fitted: exchange.by_state(fitted.mixtures)[2])

    def __init__(
        self,
        network: Network,
        *,
        passes: int = 10,
        method: Literal["baum-welch", "viterbi"] = "baum-welch",
        entry_penalty: float | None = None,
        frame_rate: float = 100.0,
        variance_floor: float = 1e-3,
        random_state: Any = 0,
        class_order: Literal["sorted", "network"] | None = None,
    ) -> None:
        self.network = network
        self.passes = passes
        self.method = method
        self.entry_penalty = entry_penalty
        self.frame_rate = frame_rate
        self.variance_floor = variance_floor
        self.random_state = random_state
        self.class_order = class_order

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def fit(self, X: Any, y: Any = None, lengths: Any = None, *, start: Any = None) -> Self:
        """A k-means start, then re-estimation: within the labels, or freely where there are none.

        Parameters
        ----------
        X : list of arrays, each (frames, features)
        y : list of arrays, each (frames,); optional
            Class names, or their places in `class_order`, from 0. Each run of a label is one pass
            through its states. None, or -1, leaves a frame out. A sequence with no label at all,
            or None in its place, is unlabelled data.
        lengths : list of int, optional
        start : NetworkHMM or Model, optional
            A fitted one with the same classes and states, in place of the k-means start.

        Returns
        -------
        NetworkHMM
            Itself.

        Raises
        ------
        LabelError
            If a label is no class, or a class has too few frames.
        ValueError
            If the arrays differ in their features, or are infinite.
        """
        checks.instance("network", self.network, Network)
        checks.one_of("method", self.method, ("baum-welch", "viterbi"))
        passes = checks.whole_number("passes", self.passes, 0, 1000)
        seed = _seed(self.random_state)
        floor = checks.number("variance_floor", self.variance_floor, 1e-9, 1)
        self._timing(self.network)
        y, lengths = (None, y) if lengths is None and are_lengths(y, X) else (y, lengths)
        arrays = sequences(X, lengths)
        size = checks.whole_number("The number of features", arrays[0].shape[1], 1, MOST_DIMENSIONS)
        units, are_numbers = self._frame_units(self.network, y, arrays, is_list(X))
        names, network = column_names(X), for_own_features(self.network, size)
        features = FeatureSettings(own=OwnFeatures([f"x{i}" for i in range(size)], with_mfcc=False))
        whole = without_outliers(filled(arrays, units), units, names or range(size))
        arrays = [np.where(np.isnan(a), np.nan, b) for a, b in zip(arrays, whole, strict=True)]
        is_labelled = [own.max() >= 0 for own in units]
        free = [array for array, labelled in zip(arrays, is_labelled, strict=True) if not labelled]
        is_plain = start is None and not free and not any(np.isnan(a).any() for a in arrays)
        frames, all_paths = labelled_frames(whole, units, network), self.method == "baum-welch"
        with workers(None) as pool:
            dispatcher, least = Dispatcher(pool, False), unlabelled.variance_floor(arrays, floor)
            if start is not None:
                parameters = _started(start, network, features)
            elif not any(is_labelled):
                parameters = unlabelled.clustered_start(whole, network, features, least, seed)
            else:
                for unit, name in enumerate(network.names):
                    if not any(unit in own for own in units):
                        raise LabelError(
                            f"No frame is labelled {name!r}. Label some, or leave it out."
                        )
                parameters, history = fit_hmm(
                    frames, network, features, passes, all_paths, seed, dispatcher, floor
                )
            if not is_plain:
                gapped = [
                    replace(f, values=a) for f, a in zip(frames, arrays, strict=True) if f.segments
                ]
                parameters, history = unlabelled.refitted(
                    parameters, gapped, free, passes, all_paths, least, dispatcher
                )
        return self._holding(parameters, history, are_numbers, names)

    def predict(self, X: Any, lengths: Any = None) -> Any:
        """Each frame's class on the best path, with the entry penalty and minimum durations.

        Parameters
        ----------
        X, lengths
            As for `fit`.

        Returns
        -------
        list of ndarray, each (frames,)
            Values of ``classes_``.
        """
        if is_list(X) and is_called_by_a_metric():
            message = (
                "scikit-learn's metrics cannot score a list of sequences, and give NaN. Pass, for "
                "instance, scoring=NetworkHMM.scorer('f1_macro')."
            )
            warnings.warn(message, SnoreHMMWarning, stacklevel=2)
        return self._for_each(
            lambda array: self._class_of_unit[self._best_units(array)], X, lengths
        )

    def predict_proba(self, X: Any, lengths: Any = None) -> Any:
        """Each class's probability in each frame, over the same paths that `predict` searches.

        With no entry penalty and no minimum durations they are hmmlearn's, summed by class.

        Parameters
        ----------
        X, lengths
            As for `fit`.

        Returns
        -------
        list of ndarray, each (frames, classes)
            In the order of ``classes_``.
        """
        names = self._fitted().network.names
        if self.class_order is None and list(names) != sorted(names):
            message = (
                f"The columns are in the network's order, {checks.quoted(names)}, but "
                f"scikit-learn's log_loss, roc_auc_score and cross_val_predict assume sorted "
                f"classes. Give class_order='sorted' for those, or 'network' to keep this order."
            )
            warnings.warn(message, SnoreHMMWarning, stacklevel=2)
        return self._probabilities(X, lengths)

    def _probabilities(self, X: Any, lengths: Any) -> Any:
        graph, units = self._graph()
        class_of_node = np.equal.outer(self._class_of_unit[units], self.classes_).astype(float)

        def probabilities(array: Array) -> Array:
            blocks = in_blocks(graph, self._scores(array), LAG)
            values = np.concatenate([nodes @ class_of_node for nodes in blocks])
            return np.asarray(values / values.sum(axis=1, keepdims=True))

        return self._for_each(probabilities, X, lengths)

    def score(self, X: Any, y: Any = None, lengths: Any = None) -> float:
        """With labels, the accuracy, as in scikit-learn. Without, the likelihood, as in hmmlearn.

        Parameters
        ----------
        X, y, lengths
            As for `fit`. As in hmmlearn, `lengths` may come second.

        Returns
        -------
        float
            The share of labelled frames that `predict` gets right. Without `y`, the summed log
            likelihood in nats, with no penalty or minimum durations.
        """
        parameters = self._fitted()
        y, lengths = (None, y) if lengths is None and are_lengths(y, X) else (y, lengths)
        arrays = self._sequences(X, lengths)
        with serial_blas:
            if y is None:
                return sum(log_likelihood(parameters.plain_graph, self._scores(a)) for a in arrays)
            truth = np.concatenate(self._frame_units(parameters.network, y, arrays, is_list(X))[0])
            if truth.max() < 0:
                raise LabelError("No frame has a label to score against.")
            found = np.concatenate([self._best_units(array) for array in arrays])
        return float(np.mean((found == truth)[truth >= 0]))

    def bic(self, X: Any, lengths: Any = None) -> float:
        """The Bayesian information criterion. Lower is better.

        Parameters
        ----------
        X, lengths
            As for `fit`.

        Returns
        -------
        float
            The free parameters times the log of the frames, less twice `score`. The start
            probabilities are not fitted, so they are not counted, as they are in hmmlearn.
        """
        count, frames = (
            unlabelled.free_parameters(self._fitted()),
            sum(map(len, sequences(X, lengths))),
        )
        return count * math.log(frames) - 2 * self.score(X, None, lengths)

    @staticmethod
    def scorer(name: str) -> Callable[..., float]:
        """One of scikit-learn's scorers, over the labelled frames of all sequences.

        Parameters
        ----------
        name : str
            Such as "f1_macro" or "neg_log_loss".

        Returns
        -------
        callable
            For ``scoring=``.
        """
        checks.one_of("name", name, get_scorer_names())
        return FrameScorer(name)

    def sample(self, n_samples: int = 1, random_state: int | None = None) -> tuple[Array, Array]:
        """Draw one sequence from ``startprob_``, ``transmat_`` and the Gaussians.

        Parameters
        ----------
        n_samples : int
            Frames.
        random_state : int, optional
            By default the estimator's own.

        Returns
        -------
        X : ndarray, (frames, features)
        y : ndarray, (frames,)
            Values of ``classes_``.
        """
        parameters, frames = self._fitted(), checks.whole_number("n_samples", n_samples, 1)
        seed = self.random_state if random_state is None else random_state
        rng = np.random.default_rng(_seed(seed))
        states = sampled_states(parameters.transitions, frames, rng)
        return sampled_observations(parameters.mixtures, states, rng), self.state_labels_[states]

    def to_hmmlearn(self) -> Any:
        """As an ``hmmlearn.hmm.GMMHMM``, which has no entry penalty or minimum durations.

        Returns
        -------
        GMMHMM
            With a state for each of ``state_labels_``.
        """
        return exchange.exported(self._fitted())

    def save(self, path: PathLike | IO[bytes], *, overwrite: bool = False) -> None:
        """Write a ``.npz`` file, whole or not at all, that `load_model` reads.

        Parameters
        ----------
        path : path, or open binary file
        overwrite : bool
            Whether to replace an existing file.

        Raises
        ------
        FileExistsError
            If the file exists and `overwrite` is false.
        """
        header, arrays = stored.stored(self._fitted())
        settings = {k: np.asarray(v).item() for k, v in self.get_params().items() if k != "network"}
        if not isinstance(settings["random_state"], int):
            settings["random_state"] = None
        header |= {
            "kind": "estimator",
            "settings": settings | {"network": described(self.network)},
            "history": asdict(self.history_),
            "numbered": self.classes_.dtype.kind == "i",
            "feature_names": list(getattr(self, "feature_names_in_", ())),
            "is_penalty_given": self.network._is_penalty_given,
        }
        container.write(path, header, arrays, overwrite)

    @classmethod
    def _restored(cls, header: dict[str, Any], arrays: container.Arrays) -> Self:
        settings = header["settings"]
        hmm = cls(**settings | {"network": from_description(settings["network"])})
        hmm.network._is_penalty_given = header.get("is_penalty_given", True)
        hmm._timing(hmm.network)
        fitted = stored.restored(header, arrays), restored_history(header["history"])
        return hmm._holding(*fitted, header["numbered"], header.get("feature_names"))

    def _holding(
        self, parameters: Parameters, history: History, are_numbers: bool, columns: list[str] | None
    ) -> Self:
        names, transitions = parameters.network.names, parameters.transitions
        self._parameters, self.history_ = parameters, history
        order = self._ordered(parameters.network)
        self.classes_ = np.arange(len(names)) if are_numbers else np.array(order)
        self._class_of_unit = self.classes_[[order.index(name) for name in names]]
        self.state_labels_ = self._class_of_unit[transitions.units]
        self.__dict__.pop("feature_names_in_", None)
        if columns:
            self.feature_names_in_ = np.array(columns, object)
        self.n_features_in_ = parameters.features.dimensions
        return self

    def _ordered(self, network: Network) -> list[str]:
        if self.class_order is not None:
            checks.one_of("class_order", self.class_order, ("sorted", "network"))
        return sorted(network.names) if self.class_order == "sorted" else list(network.names)

    def _frame_units(
        self, network: Network, y: Any, arrays: list[Array], is_listed: bool
    ) -> tuple[list[Array], bool]:
        """Each frame's place in the network, or -1; and whether the labels were numbers."""
        places, are_numbers = frame_units(y, arrays, is_listed, order := self._ordered(network))
        units = np.array([*map(network.names.index, order), -1])
        return [units[own] for own in places], are_numbers

    def _units(self, X: Any, y: Any) -> Array:
        """Each frame's place in ``classes_``, or -1."""
        order = self._ordered(self._fitted().network)
        return np.concatenate(frame_units(y, sequences(X, None), is_list(X), order)[0])

    def _fitted(self) -> Parameters:
        if not hasattr(self, "_parameters"):
            raise _NotFittedError("This NetworkHMM is not fitted yet. Call fit() first.")
        return self._parameters

    def _timing(self, network: Network) -> tuple[Array, Array]:
        """Each class's penalty, and each state's fewest frames."""
        if self.entry_penalty is not None:
            network = with_timing(network, self.entry_penalty, {})
        least = minimum_durations(network, checks.number("frame_rate", self.frame_rate, 1e-6))
        checks.number("The frames of all minimum durations", int(least.sum()), 1, _MOST_NODES)
        return penalties(network), least

    def _graph(self) -> tuple[Graph, Array]:
        """With the class of each node."""
        transitions = self._fitted().transitions
        graph = free_graph(transitions, *self._timing(self._parameters.network))
        return graph, transitions.units[graph.column]

    def _sequences(self, X: Any, lengths: Any) -> list[Array]:
        names = column_names(X, getattr(self, "feature_names_in_", None))
        arrays = sequences(X, lengths, self.n_features_in_)
        for number, array in enumerate(arrays):
            is_outlier = outliers(array, self._parameters.gaussians.plausible_range)
            outcome = "Those frames were given no say."
            warn_of(array, is_outlier, f"Array {number}", names or range(array.shape[1]), outcome)
        return arrays

    def _scores(self, array: Array) -> Iterator[Array]:
        for first in range(0, len(array), _BLOCK_FRAMES):
            block, gaussians = array[first : first + _BLOCK_FRAMES], self._parameters.gaussians
            if np.isnan(block).any():
                is_outlier = outliers(block, gaussians.plausible_range).any(axis=1, keepdims=True)
                yield missing.scored(gaussians, np.where(is_outlier, np.nan, block))[0]
            else:
                yield gaussians.robust_scores(block.T)

    def _best_units(self, array: Array) -> Array:
        graph, units = self._graph()
        search = Viterbi(graph)
        nodes = [search.push(scores).nodes for scores in self._scores(array)]
        return np.asarray(units[np.concatenate([*nodes, search.close().nodes])])

    def _for_each(self, function: Callable[[Array], Array], X: Any, lengths: Any) -> Any:
        self._fitted()
        with serial_blas:
            found = [function(array) for array in self._sequences(X, lengths)]
        return found if is_list(X) else np.concatenate(found)
