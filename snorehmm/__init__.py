"""Turn a night's bedroom audio into timed snores, breaths and snoring measures.

    import snorehmm
    night = snorehmm.segment("night.m4a")
    print(night.summary())

The names in ``__all__`` are the public interface; the modules behind them are not. Each is
imported on first use, which keeps ``import snorehmm`` quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from snorehmm.version import __version__

if TYPE_CHECKING:
    from snorehmm.api.calibration import calibrate
    from snorehmm.api.estimator import NetworkHMM
    from snorehmm.api.loading import load_model
    from snorehmm.api.model import Model, from_hmmlearn
    from snorehmm.api.segmenting import extract_features, segment
    from snorehmm.api.sleepers import Sleepers, segment_sleepers
    from snorehmm.api.stream import Stream
    from snorehmm.api.training import train, train_detector
    from snorehmm.api.validation import CrossValidation, cross_validate
    from snorehmm.batch.many import segment_many
    from snorehmm.batch.outcomes import Batch, Outcome
    from snorehmm.errors import AudioError, LabelError, ModelError, SnoreHMMError, SnoreHMMWarning
    from snorehmm.evaluation.agreement import Agreement, agreement
    from snorehmm.evaluation.evaluate import evaluate, roc
    from snorehmm.evaluation.result import Evaluation
    from snorehmm.evaluation.scores import Confusion, EventScore, Roc, TimeScore
    from snorehmm.features.settings import FeatureSettings, OwnFeatures
    from snorehmm.measures.breathing import Breath
    from snorehmm.measures.episodes import Episode, Pause
    from snorehmm.measures.intensity import Calibration
    from snorehmm.measures.ongoing import Event
    from snorehmm.measures.summary import Summary
    from snorehmm.methods.dafna.wiener import suppress_noise
    from snorehmm.methods.detectors.base import Detector
    from snorehmm.methods.detectors.burg import Formants
    from snorehmm.methods.formant import formants
    from snorehmm.model.network import Network, SoundClass
    from snorehmm.plots.posteriors import Posteriors
    from snorehmm.plots.series import Series
    from snorehmm.report.writing import save_report
    from snorehmm.segmentation import Segmentation, read_labels
    from snorehmm.segments import Finding, Segment
    from snorehmm.training.history import History
    from snorehmm.training.recordings import Recording
    from snorehmm.training.scenes.clips import Clip, mix_scenes
    from snorehmm.trends.comparison import Comparison
    from snorehmm.trends.nights import Nights
    from snorehmm.trends.plotting import plot_nights

__all__ = [
    "Agreement",
    "AudioError",
    "Batch",
    "Breath",
    "Calibration",
    "Clip",
    "Comparison",
    "Confusion",
    "CrossValidation",
    "Detector",
    "Episode",
    "Evaluation",
    "Event",
    "EventScore",
    "FeatureSettings",
    "Finding",
    "Formants",
    "History",
    "LabelError",
    "Model",
    "ModelError",
    "Network",
    "NetworkHMM",
    "Nights",
    "Outcome",
    "OwnFeatures",
    "Pause",
    "Posteriors",
    "Recording",
    "Roc",
    "Segment",
    "Segmentation",
    "Series",
    "Sleepers",
    "SnoreHMMError",
    "SnoreHMMWarning",
    "SoundClass",
    "Stream",
    "Summary",
    "TimeScore",
    "__version__",
    "agreement",
    "calibrate",
    "cross_validate",
    "evaluate",
    "extract_features",
    "formants",
    "from_hmmlearn",
    "load_model",
    "mix_scenes",
    "plot_nights",
    "read_labels",
    "roc",
    "save_report",
    "segment",
    "segment_many",
    "segment_sleepers",
    "suppress_noise",
    "train",
    "train_detector",
]

_HOMES = {
    "api.calibration": ("calibrate",),
    "api.loading": ("load_model",),
    "api.segmenting": ("extract_features", "segment"),
    "api.sleepers": ("Sleepers", "segment_sleepers"),
    "api.stream": ("Stream",),
    "batch.many": ("segment_many",),
    "batch.outcomes": ("Batch", "Outcome"),
    "methods.detectors.base": ("Detector",),
    "methods.detectors.burg": ("Formants",),
    "api.training": ("train", "train_detector"),
    "methods.formant": ("formants",),
    "methods.dafna.wiener": ("suppress_noise",),
    "errors": ("AudioError", "LabelError", "ModelError", "SnoreHMMError", "SnoreHMMWarning"),
    "evaluation.agreement": ("Agreement", "agreement"),
    "evaluation.evaluate": ("evaluate", "roc"),
    "evaluation.result": ("Evaluation",),
    "evaluation.scores": ("Confusion", "EventScore", "Roc", "TimeScore"),
    "api.validation": ("CrossValidation", "cross_validate"),
    "features.settings": ("FeatureSettings", "OwnFeatures"),
    "api.estimator": ("NetworkHMM",),
    "plots.posteriors": ("Posteriors",),
    "measures.breathing": ("Breath",),
    "measures.episodes": ("Episode", "Pause"),
    "measures.intensity": ("Calibration",),
    "measures.ongoing": ("Event",),
    "measures.summary": ("Summary",),
    "api.model": ("Model", "from_hmmlearn"),
    "model.network": ("Network", "SoundClass"),
    "training.recordings": ("Recording",),
    "report.writing": ("save_report",),
    "segmentation": ("Segmentation", "read_labels"),
    "trends.plotting": ("plot_nights",),
    "plots.series": ("Series",),
    "segments": ("Finding", "Segment"),
    "training.scenes.clips": ("Clip", "mix_scenes"),
    "trends.comparison": ("Comparison",),
    "trends.nights": ("Nights",),
    "training.history": ("History",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"snorehmm.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'snorehmm' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
