"""Feature settings, and the one place where frames become seconds."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

from snorehmm.core import checks
from snorehmm.core.errors import InvalidTypeError, InvalidValueError

Normalisation = Literal["sliding", "recording", "none"]
# The limit on dimensions, since a full covariance grows with their square.
MOST_DIMENSIONS = 256
LEARNED_DIMENSIONS = 32
# The settings that decide the spectra which the encoder was fitted on.
_SPECTRAL = ("sample_rate", "window_seconds", "step_seconds", "pre_emphasis")


@dataclass(frozen=True)
class OwnFeatures:
    """Features of your own, beside the MFCCs or in their place. They are not normalised.

    Attributes
    ----------
    names : list of str
        One for each value.
    function : callable, optional
        From windows of samples, (frames, window), to their values, (frames, names). Each row must
        depend on its own window alone. Without a function, every recording brings the values as
        ``columns=``.
    with_mfcc : bool
        Whether the MFCCs and their differences are kept. They come first.

    Examples
    --------
    >>> peak = OwnFeatures(["peak"], lambda windows: abs(windows).max(axis=1))
    >>> FeatureSettings(own=peak).dimensions
    40
    """

    names: Sequence[str]
    function: Callable[[Any], Any] | None = None
    _: KW_ONLY
    with_mfcc: bool = True

    def __post_init__(self) -> None:
        if isinstance(self.names, str) or not isinstance(self.names, Iterable):
            raise InvalidTypeError(f"names must be a list of text, but got {self.names!r}.")
        object.__setattr__(self, "names", tuple(self.names))
        checks.number("The number of names", len(self.names), 1, MOST_DIMENSIONS)
        for name in self.names:
            checks.instance("Each name", name, str)
        if not (self.function is None or callable(self.function)):
            raise InvalidTypeError(f"function must be callable, but got {self.function!r}.")
        checks.instance("with_mfcc", self.with_mfcc, bool)

    def __hash__(self) -> int:
        return hash(self.names)  # The function may be an object that has no hash.


@dataclass(frozen=True, kw_only=True)
class FeatureSettings:
    """How samples become features. The defaults give the 39 values of Duckitt et al. (2006).

    Attributes
    ----------
    sample_rate : int
        Hz. Audio is resampled to this rate first.
    window_seconds, step_seconds : float
        Length of each Hamming window, and the time from one to the next.
    cepstra : int
        MFCCs per frame, not counting the log energy.
    filters : int
        Mel filters across the `band`.
    band : (float, float), optional
        Hz. By default from 0 to half the sample rate. The log energy is of all the sound.
    pre_emphasis : float
        Coefficient of the first-difference filter.
    lifter : int
        Length of the sinusoidal cepstral lifter; 0 for none.
    delta_frames : int
        Frames on either side in the regression that gives the differences.
    normalisation : {"sliding", "recording", "none"}
        Subtract from the MFCCs and log energy their mean over `normalisation_seconds` around
        each frame, or over the whole recording, or nothing. With "none" the log energy
        follows the recording's gain.
    normalisation_seconds : float
        Width of the sliding mean.
    own : OwnFeatures, optional
    learned : bool
        In place of the MFCCs, 32 values from the hidden layers of the default model's net. They
        tell sounds apart from fewer examples, and suit diagonal Gaussians. They need the
        default rate, window, step and pre-emphasis.
    """

    sample_rate: int = 16_000
    window_seconds: float = 0.03
    step_seconds: float = 0.01
    cepstra: int = 12
    filters: int = 26
    band: tuple[float, float] | None = None
    pre_emphasis: float = 0.97
    lifter: int = 22
    delta_frames: int = 2
    normalisation: Normalisation = "sliding"
    normalisation_seconds: float = 30.0
    own: OwnFeatures | None = None
    learned: bool = False
    # Set by the loader, so that a stored model keeps the encoder that it was trained on.
    _encoder: Any = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        for name, check, low, high in (
            ("sample_rate", checks.whole_number, 500, 192_000),
            ("window_seconds", checks.number, 0.002, 0.5),
            ("step_seconds", checks.number, 0.001, 0.1),
            ("filters", checks.whole_number, 2, 128),
            ("cepstra", checks.whole_number, 1, 40),
            ("pre_emphasis", checks.number, 0, 0.999),
            ("lifter", checks.whole_number, 0, 100),
            ("delta_frames", checks.whole_number, 1, 10),
            ("normalisation_seconds", checks.number, 1, 600),
        ):
            object.__setattr__(self, name, check(name, getattr(self, name), low, high))
        checks.one_of("normalisation", self.normalisation, ("sliding", "recording", "none"))
        if self.band is not None:
            if not isinstance(self.band, tuple | list) or len(self.band) != 2:
                raise InvalidTypeError(f"band must be (low, high) in Hz, but got {self.band!r}.")
            low = checks.number("The band's low edge", self.band[0], 0)
            high = checks.number(
                "The band's high edge", self.band[1], low + 10, self.sample_rate / 2
            )
            object.__setattr__(self, "band", (low, high))
        if min(Grid.of(self).step, Grid.of(self).window - 7) < 1:
            raise InvalidValueError("At this sample_rate, a window needs 8 samples and a step 1.")
        if self.own is not None:
            checks.instance("own", self.own, OwnFeatures)
        checks.instance("learned", self.learned, bool)
        if self.learned and not (suits_encoder(self) and (not self.own or self.own.with_mfcc)):
            raise InvalidValueError(
                f"learned=True needs the default {', '.join(_SPECTRAL)}, and any own features "
                f"beside the learned ones, not in their place."
            )
        if self.step_seconds > self.window_seconds:
            raise InvalidValueError(
                f"step_seconds ({self.step_seconds}) must not exceed window_seconds "
                f"({self.window_seconds}), or sound between the windows would be skipped."
            )
        if self.cepstra >= self.filters:
            raise InvalidValueError(
                f"cepstra ({self.cepstra}) must be fewer than filters ({self.filters})."
            )

    @property
    def dimensions(self) -> int:
        """Values per frame: the cepstral or the learned ones, and then any of your own."""
        first = LEARNED_DIMENSIONS if self.learned else cepstral_dimensions(self)
        return first + len(self.own.names if self.own else ())


def cepstral_dimensions(settings: FeatureSettings) -> int:
    has_mfcc = not settings.learned and (settings.own is None or settings.own.with_mfcc)
    return 3 * (settings.cepstra + 1) * has_mfcc


def suits_encoder(settings: FeatureSettings) -> bool:
    return all(getattr(settings, name) == getattr(FeatureSettings, name) for name in _SPECTRAL)


@dataclass(frozen=True)
class Grid:
    """Where frames lie. Each owns the `step` samples at the centre of its window."""

    rate: int
    window: int
    step: int

    @classmethod
    def of(cls, settings: FeatureSettings) -> Grid:
        rate = settings.sample_rate
        return cls(
            rate, int(settings.window_seconds * rate + 0.5), int(settings.step_seconds * rate + 0.5)
        )

    @property
    def lead(self) -> int:
        """Samples in a window before the part that its frame owns."""
        return (self.window - self.step) // 2

    @property
    def frames_per_second(self) -> float:
        return self.rate / self.step

    @property
    def fft_size(self) -> int:
        return 1 << (self.window - 1).bit_length()

    def frame_count(self, samples: int) -> int:
        """Frames that cover `samples`; the last window is padded with zeros."""
        return 1 + max(0, -(-(samples - self.window) // self.step))

    def seconds(self, frame: int) -> float:
        """When `frame` begins."""
        return (frame * self.step + self.lead) / self.rate if frame else 0.0

    def frame(self, seconds: float) -> int:
        """The frame that begins nearest to `seconds`."""
        return max(0, round((seconds * self.rate - self.lead) / self.step))
