"""The parts of one night as one timeline."""

from collections.abc import Iterable
from dataclasses import replace

from snorehmm.core.clock import elapsed
from snorehmm.core.segments import EXCLUDED, Segment, Timeline, in_order


def joined(parts: Iterable[Timeline]) -> Timeline:
    """On the first one's clock. The time between two was not heard."""
    whole, *rest = parts
    for part in rest:
        assert whole.start_time and part.start_time
        shift = max(elapsed(whole.start_time, part.start_time), whole.end - part.start)

        def moved(segments: Iterable[Segment], by: float = shift) -> list[Segment]:
            return [replace(s, start=s.start + by, end=s.end + by) for s in segments]

        gap = Segment(whole.end, max(whole.end, part.start + shift), EXCLUDED)
        whole = replace(
            whole,
            segments=(*whole.segments, *moved(part.segments)),
            set_aside=tuple(in_order([*whole.set_aside, gap, *moved(part.set_aside)])),
            end=part.end + shift,
            horizon=0.0,
            classes=tuple(dict.fromkeys([*whole.classes, *part.classes])),
            kinds=tuple(dict([*whole.kinds, *part.kinds]).items()),
            findings=tuple(dict.fromkeys([*whole.findings, *part.findings])),
            checked=(*whole.checked, *((a + shift, b + shift) for a, b in part.checked)),
            recording_seconds=None,
            lights=_lights(whole, part, shift),
            provenance=whole.provenance and replace(whole.provenance, sound_digest=None),
        )
    return whole


def _lights(first: Timeline, second: Timeline, shift: float) -> tuple[float, float] | None:
    """From the first lights off to the last lights on. A part without any is dark throughout."""
    if not (first.lights or second.lights):
        return None
    (a, b), (c, d) = (own.lights or (own.start, own.end) for own in (first, second))
    dark = [span for span in ((a, b), (c + shift, d + shift)) if span[0] < span[1]] or [(a, b)]
    return dark[0][0], dark[-1][1]
