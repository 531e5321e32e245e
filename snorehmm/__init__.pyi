from .api.acoustics import acoustics as acoustics
from .api.aligning import align as align
from .api.calibration import calibrate as calibrate
from .api.estimator import NetworkHMM as NetworkHMM
from .api.loading import load_model as load_model
from .api.model import Model as Model, from_hmmlearn as from_hmmlearn
from .api.segmenting import extract_features as extract_features, segment as segment
from .api.sleepers import Sleepers as Sleepers, segment_sleepers as segment_sleepers
from .api.stream import Stream as Stream
from .api.training import train as train, train_detector as train_detector
from .api.validation import CrossValidation as CrossValidation, cross_validate as cross_validate
from .core.errors import (
    AudioError as AudioError,
    JournalError as JournalError,
    LabelError as LabelError,
    ModelError as ModelError,
    SnoreHMMError as SnoreHMMError,
    SnoreHMMWarning as SnoreHMMWarning,
)
from .core.segments import Finding as Finding, Provenance as Provenance, Segment as Segment
from .core.version import __version__ as __version__
from .features.burg import Formants as Formants
from .features.settings import FeatureSettings as FeatureSettings, OwnFeatures as OwnFeatures
from .methods.dafna.wiener import suppress_noise as suppress_noise
from .methods.detectors.base import Detector as Detector
from .methods.formant import formants as formants
from .model.network import Network as Network, SoundClass as SoundClass
from .nights.batch.many import segment_many as segment_many
from .nights.batch.outcomes import Batch as Batch, Outcome as Outcome
from .nights.journal.entries import JournalEntry as JournalEntry
from .nights.journal.journal import Journal as Journal
from .nights.trends.comparison import Comparison as Comparison
from .nights.trends.nights import Nights as Nights
from .nights.trends.plotting import plot_nights as plot_nights
from .pages.writing import save_report as save_report
from .results.alignment import Alignment as Alignment
from .results.audit import Audit as Audit, CountEstimate as CountEstimate
from .results.evaluation.agreement import Agreement as Agreement, agreement as agreement
from .results.evaluation.evaluate import evaluate as evaluate, roc as roc
from .results.evaluation.result import Evaluation as Evaluation
from .results.evaluation.scores import (
    Confusion as Confusion,
    EventScore as EventScore,
    Roc as Roc,
    TimeScore as TimeScore,
)
from .results.measures.breathing import Breath as Breath
from .results.measures.episodes import Episode as Episode
from .results.measures.intensity import Calibration as Calibration
from .results.measures.ongoing import Event as Event
from .results.measures.pauses import Pause as Pause
from .results.measures.summary import Summary as Summary
from .results.plots.posteriors import Posteriors as Posteriors
from .results.plots.series import Series as Series
from .results.reading import read_labels as read_labels
from .results.segmentation import Segmentation as Segmentation
from .training.data.recordings import Recording as Recording
from .training.hmm.history import History as History
from .training.scenes.clips import Clip as Clip
from .training.scenes.making import mix_scenes as mix_scenes
