"""Feature arrays and their frame labels, checked as scikit-learn's users hand them over."""

import warnings
from collections.abc import Sequence
from itertools import pairwise
from numbers import Integral, Real
from typing import Any

import numpy as np

from snorehmm.core import checks
from snorehmm.core.errors import InvalidTypeError, InvalidValueError, LabelError, SnoreHMMWarning
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import Segment
from snorehmm.features.outliers import outliers, plausible_range, warn_of
from snorehmm.model.network import Network
from snorehmm.model.topology import shortest_paths
from snorehmm.training.data.pieces import UNLABELLED, Frames

_LARGEST = 1e15


def is_list(arrays: Any) -> bool:
    """Whether it is several sequences, and not the rows of one."""
    if isinstance(arrays, list | tuple):
        return not arrays or hasattr(arrays[0], "__array__") or np.ndim(arrays[0]) > 1
    return isinstance(arrays, np.ndarray) and (
        arrays.ndim == 3 or (arrays.dtype, arrays.ndim) == (object, 1)
    )


def sequences(arrays: Any, lengths: Any, size: int | None = None) -> list[Array]:
    """Each as (frames, features)."""
    if is_list(arrays) and lengths is not None:
        raise InvalidValueError("lengths is for one array of joined sequences, not for a list.")
    found = []
    for number, given in enumerate(arrays if is_list(arrays) else [arrays]):
        if hasattr(given, "toarray"):
            raise InvalidTypeError(
                f"Array {number} is sparse, which is not supported. Use toarray()."
            )
        try:
            array = np.asarray(given)
            if array.dtype == object and hasattr(given, "to_numpy"):  # pandas' NA is no number.
                array = given.to_numpy(object, na_value=np.nan)
            if array.dtype != np.float32:
                array = array.astype(
                    np.float64,
                    copy=False,
                    casting="unsafe" if array.dtype == object else "same_kind",
                )
        except (TypeError, ValueError) as error:
            raise InvalidTypeError(f"Array {number} must hold real numbers: {error}.") from error
        size = size or (array.shape[1] if array.ndim == 2 else None)
        if array.shape[1:] != (size,) or not array.size:
            raise InvalidValueError(
                f"Array {number} must be (frames, {size or 'features'}), but is {array.shape}."
                + " For one feature, use array[:, None]." * (array.ndim == 1)
            )
        if (is_huge := np.abs(array) >= _LARGEST).any():
            row, column = np.argwhere(is_huge)[0]
            raise InvalidValueError(
                f"Array {number} has {array[row, column]:g} in row {row}, column {column}. For a "
                f"missing value, write NaN."
            )
        found.append(array)
    if not found:
        raise InvalidValueError("At least one array is needed.")
    if lengths is None:
        return found
    counts = [checks.whole_number("Each length", length, 1) for length in lengths]
    if sum(counts) != len(found[0]):
        raise InvalidValueError(f"lengths add up to {sum(counts)}, but X has {len(found[0])} rows.")
    return np.split(found[0], np.cumsum(counts)[:-1])


def column_names(arrays: Any, known: Sequence[str] | None = None) -> list[str] | None:
    """Of the data frames among `arrays`, which must all agree with each other and with `known`."""
    names = None if known is None else list(known)
    for number, given in enumerate(arrays if is_list(arrays) else [arrays]):
        own = list(getattr(given, "columns", ()))
        if not own or not all(isinstance(name, str) for name in own):
            continue
        names = names or own
        if own != names:
            raise InvalidValueError(
                f"Array {number} has the columns {checks.quoted(own)}, but should have "
                f"{checks.quoted(names)}, in that order."
            )
    return names


def are_lengths(given: Any, arrays: Any) -> bool:
    """Whether what stands in the place of `y` is hmmlearn's `lengths`."""
    if given is None or is_list(arrays) or not hasattr(arrays, "__len__"):
        return False
    counts = np.asarray(given, object)
    are_counts = counts.ndim == 1 and all(isinstance(n, Integral) and int(n) > 0 for n in counts)
    return bool(are_counts and len(counts) < len(arrays) and counts.sum() == len(arrays))


def filled(arrays: Sequence[Array], units: Sequence[Array]) -> list[Array]:
    """Fills each missing value with another of its column and class, only to start the fit."""
    values, labels = np.concatenate(arrays), np.concatenate(units)
    is_missing, rng = np.isnan(values), np.random.default_rng(0)
    for column in np.flatnonzero(is_missing.any(axis=0)):
        if (gaps := is_missing[:, column]).all():
            raise InvalidValueError(f"Column {column} has no values at all. Leave it out.")
        for unit in np.unique(labels[gaps]):
            own = labels == unit
            known = values[~gaps & own if (~gaps & own).any() else ~gaps, column]
            values[gaps & own, column] = rng.choice(known, (gaps & own).sum())
    return np.split(values, np.cumsum([len(array) for array in arrays])[:-1])


def without_outliers(
    arrays: Sequence[Array], units: Sequence[Array], names: Sequence[object]
) -> list[Array]:
    """Each outlier is replaced by the median of its column in its class, with a warning.

    Leaving the frame out instead would cut its run, and so restart the class's states.
    """
    labels, values = np.concatenate(units), np.concatenate(arrays)
    groups = {unit: values[labels == unit] for unit in np.unique(labels).tolist()}
    bounds = plausible_range(
        [group for unit, group in groups.items() if unit != UNLABELLED] or [values]
    )
    found = []
    for number, (array, own) in enumerate(zip(arrays, units, strict=True)):
        if (is_outlier := outliers(array, bounds)).any():
            outcome = "Such values were replaced by their class's median."
            is_used = (own != UNLABELLED) | (own == UNLABELLED).all()
            warn_of(array, is_outlier & is_used[:, None], f"Array {number}", names, outcome)
            medians = np.array([np.median(group, axis=0) for group in groups.values()])
            array = np.where(is_outlier, medians[np.searchsorted(list(groups), own)], array)
        found.append(array)
    return found


def frame_units(
    labels: Any, arrays: Sequence[Array], is_listed: bool, names: Sequence[str]
) -> tuple[list[Array], bool]:
    """Each frame's class number, or `UNLABELLED`; and whether the labels were those numbers."""
    if labels is None:
        return [np.full(len(array), UNLABELLED) for array in arrays], False
    if isinstance(labels, str) or not hasattr(labels, "__len__"):
        raise InvalidTypeError(f"y must give each frame's label, but is {labels!r:.40}.")
    parts = [np.asarray(part, object) for part in (labels if is_listed else [labels])]
    counts = [len(array) for array in arrays]
    wanted = [(count,) for count in (counts if is_listed else [sum(counts)])]
    if len(parts) != len(wanted):
        raise LabelError(f"There are {len(wanted)} arrays, but {len(parts)} lists of labels.")
    parts = [
        np.full(n, None) if part.shape == () and part.item() is None else part
        for part, n in zip(parts, wanted, strict=True)
    ]
    for number, (part, shape) in enumerate(zip(parts, wanted, strict=True)):
        if part.shape != shape:
            raise LabelError(
                f"Array {number} has {shape[0]} frames, but its labels have the shape {part.shape}."
            )
    flat = [
        label if isinstance(label, str) or str(label) not in ("nan", "<NA>") else None
        for label in np.concatenate(parts).tolist()
    ]
    known = [label for label in dict.fromkeys(flat) if label not in (None, "", UNLABELLED)]
    are_numbers = bool(known) and all(isinstance(label, Real) for label in known)
    if are_numbers and all(name.isdecimal() for name in names):
        raise LabelError(
            "Class names are digits, so numbers are ambiguous: give the labels as text."
        )
    choices: Sequence[Any] = range(len(names)) if are_numbers else names
    for label in known:
        if label not in choices:
            raise LabelError(
                f"The label {label!r} is not one of the classes, {checks.quoted(names)}, or a "
                f"place among them, from 0.{checks.did_you_mean(str(label), names)} None leaves "
                f"a frame out."
            )
    numbers = {label: choices.index(label) for label in known}
    units = np.array([numbers.get(label, UNLABELLED) for label in flat])
    return np.split(units, np.cumsum(counts)[:-1]), are_numbers


def labelled_frames(
    arrays: Sequence[Array], units: Sequence[Array], network: Network
) -> list[Frames]:
    """Each run of one label is one pass through its class's states."""
    found, short, fewest = [], [], shortest_paths(network)
    for number, (values, own) in enumerate(zip(arrays, units, strict=True)):
        edges = np.flatnonzero(np.diff(own, prepend=-2, append=-2)).tolist()
        spans = [(a, b) for a, b in pairwise(edges) if own[a] != UNLABELLED]
        segments = tuple(Segment(a, b, network.names[own[a]]) for a, b in spans)
        places = tuple(f"Array {number}, frame {a}" for a, _ in spans)
        short += [p for p, (a, b) in zip(places, spans, strict=True) if b - a < fewest[own[a]]]
        found.append(Frames(values, segments, places))
    if short:
        warnings.warn(
            f"{len(short)} run(s) of a label have fewer frames than their class has states, and "
            f"are left out. The first is at: {short[0]}.",
            SnoreHMMWarning,
            stacklevel=3,
        )
    return found
