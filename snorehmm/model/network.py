"""The sound classes of a model, and how they may follow one another."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from snorehmm.core import checks
from snorehmm.core.display import html_table, text_table
from snorehmm.core.errors import InvalidTypeError, InvalidValueError
from snorehmm.core.runtime.arrays import Array
from snorehmm.io.labels.names import folded, tidy

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from snorehmm.results.plots.axes import Where

MOST_STATES, MOST_GAUSSIANS = 512, 8192
Followers: TypeAlias = Mapping[str, Collection[str] | Mapping[str, float]]


class _Default(float):
    """Marks a default value, so that it can be told from the same number given by the caller."""


# It suits the paper's features.
_USUAL_PENALTY, _USUAL_DIMENSIONS = _Default(30), 39


def _check_name(name: object) -> None:
    if not isinstance(name, str) or not name or name != tidy(name):
        raise InvalidValueError(f"{name!r} is no class name: use text without stray spaces.")


@dataclass(frozen=True)
class SoundClass:
    """The shape of one class's left-to-right HMM.

    Attributes
    ----------
    states : int
        One for a steady sound; more for one with a beginning, middle and end.
    mixtures : int
        Gaussians per state.
    covariance : {"full", "diagonal"}
    skips : bool
        Whether a path may jump over one inner state.
    min_seconds : float
        No segment is shorter, unless the recording begins or ends inside it. The time is
        shared equally among the states that cannot be skipped.
    entry_penalty : float, optional
        Overrides the network's, for this class.
    label : str, optional
        A broader label to report the class under. Its own name is then the segments' ``kind``.
    """

    states: int = 1
    mixtures: int = 8
    covariance: Literal["full", "diagonal"] = "full"
    skips: bool = False
    min_seconds: float = 0.0
    entry_penalty: float | None = None
    label: str | None = None

    def __post_init__(self) -> None:
        checked = {
            "states": checks.whole_number("states", self.states, 1, 64),
            "mixtures": checks.whole_number("mixtures", self.mixtures, 1, 256),
            "min_seconds": checks.number("min_seconds", self.min_seconds, 0, 10),
        }
        if self.entry_penalty is not None:
            checked["entry_penalty"] = checks.number("entry_penalty", self.entry_penalty, 0, 1e4)
        checks.one_of("covariance", self.covariance, ("full", "diagonal"))
        checks.instance("skips", self.skips, bool)
        if self.label is not None:
            _check_name(self.label)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def _shortest_path(self) -> int:
        return self.states // 2 + 1 if self.skips else self.states


class Network:
    """Sound classes and the transitions between them: the shape of a model before training.

    Parameters
    ----------
    classes : dict
        For each class name, its number of left-to-right states or a `SoundClass`.
    transitions : dict or "learned", optional
        By default any class may follow any other, and a class of several states may follow
        itself. A dict gives, for some classes, the list of those that may follow, or their
        relative weights. "learned" takes the odds from the training labels.
    entry_penalty : float
        The cost of each new segment, in nats. More gives fewer, longer segments. If it is not
        given, a fit on own features scales it by their number over 39, since fewer say less.

    Examples
    --------
    >>> Network({"snore": 3, "cough": SoundClass(2, mixtures=4), "silence": 1}).names
    ('snore', 'cough', 'silence')
    """

    def __init__(
        self,
        classes: Mapping[str, int | SoundClass],
        *,
        transitions: Followers | Literal["learned"] | None = None,
        entry_penalty: float = _USUAL_PENALTY,
    ) -> None:
        if not isinstance(classes, Mapping) or not classes:
            raise InvalidTypeError(f"classes must be like {{'snore': 3}}, but got {classes!r}.")
        for name in classes:
            _check_name(name)
        self._classes = {
            name: shape if isinstance(shape, SoundClass) else SoundClass(shape)
            for name, shape in classes.items()
        }
        names, labels = {*self._classes, *labels_of(self)}, set(labels_of(self))
        if len(set(map(folded, names))) < len(names):
            raise InvalidValueError(
                f"Class names differ only in case: {checks.quoted(sorted(names))}."
            )
        if nested := sorted(labels & kinds_of(self).keys()):
            raise InvalidValueError(f"{nested[0]!r} is a label, so it cannot have a broader one.")
        shapes = self._classes.values()
        checks.number("The number of states", sum(s.states for s in shapes), 1, MOST_STATES)
        gaussians = sum(shape.states * shape.mixtures for shape in shapes)
        checks.number("The number of Gaussians", gaussians, 1, MOST_GAUSSIANS)
        self._entry_penalty = checks.number("entry_penalty", entry_penalty, 0, 1e4)
        self._is_penalty_given = entry_penalty is not _USUAL_PENALTY
        self._transitions = self._checked(transitions)

    def _checked(self, transitions: object) -> dict[str, dict[str, float]] | str | None:
        if transitions is None or transitions == "learned":
            return None if transitions is None else "learned"
        if not isinstance(transitions, Mapping):
            raise InvalidValueError(
                f'transitions must be a dict or "learned", not {transitions!r}.'
            )
        checked = {}
        for name, given in transitions.items():
            checks.one_of("A class in transitions", name, self.names)
            checks.instance(f"What follows {name!r}", given, Collection)
            weights = (
                given
                if isinstance(given, Mapping)
                else dict.fromkeys([given] if isinstance(given, str) else given, 1.0)
            )
            for follower in weights:
                checks.one_of(f"What follows {name!r}", follower, self.names)
            checked[name] = {k: checks.number("A weight", v, 0) for k, v in weights.items()}
            if not any(checked[name].values()):
                raise InvalidValueError(f"At least one class must be able to follow {name!r}.")
        return checked

    @property
    def classes(self) -> Mapping[str, SoundClass]:
        """Each class's shape, by name."""
        return MappingProxyType(self._classes)

    @property
    def names(self) -> tuple[str, ...]:
        """The class names, in order."""
        return tuple(self._classes)

    @property
    def entry_penalty(self) -> float:
        """The cost of each new segment, in nats."""
        return self._entry_penalty

    def plot(self, *, ax: Where = None) -> Axes:
        """Draw the classes' states and what may follow each.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Axes
            What was drawn on.
        """
        from snorehmm.results.plots.diagram import plot_network

        shapes = {name: (shape.states, shape.skips) for name, shape in self._classes.items()}
        return plot_network(shapes, self._followers(), ax)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Network):
            return False
        return self.names == other.names and described(self) == described(other)

    def __hash__(self) -> int:
        return hash(tuple(self._classes.items()))

    def __repr__(self) -> str:
        return text_table(self._rows(), numeric=False)

    def _repr_html_(self) -> str:
        return html_table(self._rows())

    def _followers(self) -> dict[str, list[str]]:
        return {
            name: [other for other, odds in zip(self.names, row, strict=True) if odds]
            for name, row in zip(self.names, successions(self), strict=True)
        }

    def _rows(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = [
            ("class", "states", "Gaussians", "minimum", "penalty", "then")
        ]
        followers = self._followers()
        for (name, shape), penalty in zip(self._classes.items(), penalties(self), strict=True):
            then = "(learned)" if self._transitions == "learned" else ", ".join(followers[name])
            states = f"{shape.states}{' with skips' * shape.skips}"
            gaussians, minimum = f"{shape.mixtures} {shape.covariance}", f"{shape.min_seconds:g} s"
            title = f"{name} ({shape.label})" if name in kinds_of(self) else name
            rows.append((title, states, gaussians, minimum, f"{penalty:g}", then))
        return rows


def labels_of(network: Network) -> tuple[str, ...]:
    """The label that each class is reported under."""
    return tuple(shape.label or name for name, shape in network.classes.items())


def kinds_of(network: Network) -> dict[str, str]:
    """The classes that are reported under a broader label, each with that label."""
    pairs = zip(network.names, labels_of(network), strict=True)
    return {name: label for name, label in pairs if name != label}


def described(network: Network) -> dict[str, Any]:
    """As JSON values."""
    return {
        "classes": {name: asdict(shape) for name, shape in network.classes.items()},
        "transitions": network._transitions,
        "entry_penalty": network.entry_penalty,
    }


def from_description(data: Mapping[str, Any]) -> Network:
    classes = {name: SoundClass(**shape) for name, shape in data["classes"].items()}
    return Network(classes, transitions=data["transitions"], entry_penalty=data["entry_penalty"])


def with_timing(
    network: Network, entry_penalty: float, min_seconds: Mapping[str, float]
) -> Network:
    data: dict[str, Any] = described(network) | {"entry_penalty": entry_penalty}
    for name, seconds in min_seconds.items():
        data["classes"][name]["min_seconds"] = seconds
    return from_description(data)


def for_own_features(network: Network, dimensions: int) -> Network:
    if network._is_penalty_given or dimensions >= _USUAL_DIMENSIONS:
        return network
    return with_timing(network, round(_USUAL_PENALTY * dimensions / _USUAL_DIMENSIONS, 1), {})


def penalties(network: Network) -> Array:
    own = [shape.entry_penalty for shape in network.classes.values()]
    return np.array([network.entry_penalty if penalty is None else penalty for penalty in own])


def successions(network: Network, seen: Array | None = None) -> Array:
    """The probability that each class follows each; `seen` counts this in the labels."""
    names = network.names
    odds = np.ones((len(names), len(names)))
    if len(names) > 1:
        # Splitting a one-state class in two would change nothing but the count.
        np.fill_diagonal(odds, [shape.states > 1 for shape in network.classes.values()])
    if isinstance(network._transitions, dict):
        for name, weights in network._transitions.items():
            odds[names.index(name)] = [weights.get(other, 0) for other in names]
    elif network._transitions == "learned" and seen is not None:
        counted = seen * odds
        odds = np.where(counted.any(axis=1, keepdims=True), counted, odds)
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))
