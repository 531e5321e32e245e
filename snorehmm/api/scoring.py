"""Scoring sequences with scikit-learn's metrics, which know only flat arrays."""

import inspect
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.metrics import get_scorer

from snorehmm.training.data.arrays import is_list


@dataclass(frozen=True)
class FrameScorer:
    name: str

    def __call__(self, hmm: Any, X: Any, y: Any) -> float:
        units = hmm._units(X, y)
        return float(
            get_scorer(self.name)(
                _Joined(hmm, X, units >= 0), None, hmm.classes_[units[units >= 0]]
            )
        )


class _Joined(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A classifier of the labelled frames of all sequences, with its classes sorted."""

    def __init__(self, hmm: Any, X: Any, is_labelled: Any) -> None:
        self.hmm, self.X, self.is_labelled = hmm, X, is_labelled
        self.classes_ = np.sort(hmm.classes_)

    def _frames(self, found: Any) -> Any:
        return (np.concatenate(found) if is_list(self.X) else found)[self.is_labelled]

    def predict(self, _: None) -> Any:
        return self._frames(self.hmm.predict(self.X))

    def predict_proba(self, _: None) -> Any:
        return self._frames(self.hmm._probabilities(self.X, None))[:, np.argsort(self.hmm.classes_)]


def is_called_by_a_metric() -> bool:
    """Whether one of scikit-learn's own scorers is asking. It would turn its failure into NaN."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_globals.get("__name__") == "sklearn.metrics._scorer":
            metric = getattr(frame.f_locals.get("self"), "_score_func", None)
            if getattr(metric, "__module__", "").startswith("sklearn."):
                return True
    return False
