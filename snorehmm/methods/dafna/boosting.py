"""AdaBoost on threshold rules, and forward selection of its features."""

from typing import NamedTuple

import numpy as np

from snorehmm.core.container import Arrays
from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.jit import allocating_kernel

_BINS, _SELECTION_ROUNDS, _FOLDS = 32, 100, 5
_MOST_SELECTED, _PATIENCE, _MOST_EXAMPLES = 34, 4, 4000


class Stumps(NamedTuple):
    """Each rule votes `above` or `below`, by whether its column exceeds its threshold."""

    columns: Array
    thresholds: Array
    below: Array
    above: Array

    def scores(self, features: Array) -> Array:
        votes = np.where(features[:, self.columns] > self.thresholds, self.above, self.below)
        return np.asarray(votes.sum(axis=1))


def stumps_from(arrays: Arrays, width: int) -> Stumps:
    columns = arrays.indices("columns", None, below=width)
    return Stumps(columns, *(arrays.floats(name, len(columns)) for name in Stumps._fields[1:]))


def fit_stumps(features: Array, truth: Array, columns: list[int], rounds: int, seed: int) -> Stumps:
    """Scores are log odds."""
    from sklearn.ensemble import AdaBoostClassifier

    boosted = AdaBoostClassifier(n_estimators=rounds, random_state=seed).fit(
        features[:, columns], truth
    )
    rules = []
    for learner, weight in zip(boosted.estimators_, boosted.estimator_weights_, strict=False):
        tree = learner.tree_
        below, above = (
            weight * (2 * tree.value[leaf, 0].argmax() - 1) for leaf in (-2 % tree.node_count, -1)
        )
        rules.append((columns[max(tree.feature[0], 0)], tree.threshold[0], below, above))
    return Stumps(*map(np.array, zip(*rules, strict=True)))


def forward_selection(features: Array, truth: Array) -> list[int]:
    """Add the column that most raises cross-validated accuracy, until none does.

    That takes thousands of fits, so it boosts on binned values with a kernel of our own. Folds
    are consecutive rows, which keeps a recording's events together.
    """
    features, truth = (part[:: 1 + len(truth) // _MOST_EXAMPLES] for part in (features, truth))
    edges = np.quantile(features, np.arange(1, _BINS) / _BINS, axis=0).T
    binned = np.array(
        [np.searchsorted(e, column) for e, column in zip(edges, features.T, strict=True)], "u1"
    )
    signs, folds = np.where(truth, 1.0, -1.0), np.arange(len(truth)) * _FOLDS // len(truth)

    def correct(columns: list[int]) -> int:
        return sum(_held_out_correct(binned[columns], signs, folds == f) for f in range(_FOLDS))

    chosen: list[int] = []
    totals: list[int] = []
    while len(chosen) < min(_MOST_SELECTED, len(binned)):
        total, column = max(
            (correct([*chosen, c]), c) for c in range(len(binned)) if c not in chosen
        )
        chosen.append(column)
        totals.append(total)
        if len(totals) - 1 - np.argmax(totals) >= _PATIENCE:
            break
    return chosen[: int(np.argmax(totals)) + 1]


@allocating_kernel
def _held_out_correct(binned: Array, signs: Array, is_held_out: Array) -> int:
    weights, scores = np.where(is_held_out, 0.0, signs), np.zeros(len(signs))
    sums = np.empty(_BINS)
    for _ in range(_SELECTION_ROUNDS):
        total, size, best, best_column, best_bin = weights.sum(), np.abs(weights).sum(), 0.0, 0, 0
        for column in range(len(binned)):
            sums[:] = 0
            for i in range(len(signs)):
                sums[binned[column, i]] += weights[i]
            edge = total
            for level in range(_BINS):
                edge -= 2 * sums[level]
                if abs(edge) > abs(best):
                    best, best_column, best_bin = edge, column, level
        agreement = min(max(best / size, -0.999), 0.999)
        vote = np.log((1 + agreement) / (1 - agreement)) / 2
        factor = np.exp(vote)
        for i in range(len(signs)):
            side = 1.0 if binned[best_column, i] > best_bin else -1.0
            scores[i] += vote * side
            weights[i] *= 1 / factor if side == signs[i] else factor
    return int(np.sum(is_held_out & (scores * signs > 0)))
