"""What a clip of a snore holds, and where those that `listen` keeps lie."""

import io
import re
import wave
from pathlib import Path

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.segments import SPEECH, Segment, Timeline, is_of, united

KINDS = ("Loudest", "Typical", "Least certain")
RATE, EACH, MARGIN_SECONDS, _LONGEST_SECONDS = 16_000, 3, 0.7, 6.0
# Talk may go on under a snore, or be taken for other sound, so clips keep well away from it.
SPEECH_MARGIN = 10.0
_NAME = re.compile(r"([a-z-]+)-(\d+\.\d\d)\.wav")


def talk(timeline: Timeline) -> Array:
    """Rows of start and end: speech, even if it was filtered out, and the time around it."""
    spoken = (s for s in (*timeline.segments, *timeline.set_aside) if is_of(s, [SPEECH]))
    spans = united((s.start - SPEECH_MARGIN, s.end + SPEECH_MARGIN) for s in spoken)
    return np.reshape(spans, (-1, 2))


def clip_span(snore: Segment) -> tuple[float, float]:
    end = min(snore.end, snore.start + _LONGEST_SECONDS)
    return max(0, snore.start - MARGIN_SECONDS), end + MARGIN_SECONDS


def wav_bytes(sound: Array, peak: float | None = None) -> bytes:
    """At `RATE`. `peak`, by default the sound's own, is brought to half of full scale."""
    out, gain = io.BytesIO(), 16_000 / max(peak or np.abs(sound).max(initial=0), 1e-9)
    with wave.open(out, "wb") as file:
        file.setparams((1, 2, RATE, 0, "NONE", ""))
        file.writeframes(np.clip(sound * gain, -32_767, 32_767).astype("<i2").tobytes())
    return out.getvalue()


def clip_folder(result: Path) -> Path:
    """A corrected result shares its original's."""
    return result.with_name(re.sub(r"\.checked.*", "", result.stem) + ".clips")


def clip_name(kind: str, snore: Segment) -> str:
    return f"{kind.lower().replace(' ', '-')}-{(snore.start + snore.end) / 2:.2f}.wav"


def kept_clips(folder: Path) -> list[tuple[str, float, Path]]:
    """Each one's kind, the middle of its snore in seconds, and its file."""
    found = [
        (kind, float(match[2]), path)
        for path in folder.glob("*.wav")
        if (match := _NAME.fullmatch(path.name))
        and (kind := match[1].replace("-", " ").capitalize()) in KINDS
    ]
    return sorted(found, key=lambda clip: (KINDS.index(clip[0]), clip[1]))
