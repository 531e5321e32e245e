"""From recordings to the results that a journal stores."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from snorehmm.api.sleepers import segment_sleepers
from snorehmm.core.clock import clock_at
from snorehmm.core.runtime.executors import Progress
from snorehmm.core.segments import Provenance, Sleeper, Timeline
from snorehmm.decoding.method import Method
from snorehmm.decoding.pipeline import analyse, reading_bar
from snorehmm.io.audio.reader import Reader
from snorehmm.results.value import timeline_of


@dataclass(frozen=True)
class Sound:
    """One night's `readers`, by sleeper. A couple with one recorder share one reader."""

    readers: Mapping[Any, Reader]

    @property
    def is_shared(self) -> bool:
        return len(set(map(id, self.readers.values()))) < len(self.readers)

    def heads(self) -> list[Timeline]:
        """What is known of each before it is analysed. Raises if one is no recording."""
        digests = {id(own): own for own in self.readers.values()}
        known = {at: reader.digest() for at, reader in digests.items()}
        return [
            replace(stated(reader, known[id(reader)]), sleeper=self._sleeper(name))
            for name, reader in self.readers.items()
        ]

    def _sleeper(self, name: str | None) -> Sleeper | None:
        partner = next((other for other in self.readers if other != name), None)
        return None if name is None else Sleeper(name, partner)

    def results(
        self,
        method: Method,
        sensitivity: float,
        progress: Progress,
        examples: Mapping[str, Any] | None = None,
        threads: int | None = None,
    ) -> list[Timeline]:
        (name, first), *others = self.readers.items()
        if not others:
            with reading_bar(progress, first) as advance:
                return [analyse(method, first, sensitivity, threads, advance).owned_by(name)]
        both = segment_sleepers(
            first.audio if self.is_shared else {n: r.audio for n, r in self.readers.items()},
            examples=dict.fromkeys(self.readers, ()) | dict(examples or {}),
            model=method,
            sensitivity=sensitivity,
            channel=first.channel,
            threads=threads,
            progress=progress,
        )
        return [timeline_of(both[name]) for name in self.readers]


def stated(reader: Reader, digest: str | None = None) -> Timeline:
    """A head from what a recording says of itself. Its provenance has only the sound's part."""
    began = reader.stated_start()
    return Timeline(
        (),
        0.0,
        reader.expected_seconds or 0.0,
        source=reader.source,
        start_time=began,
        start_time_source=reader.start_time_source,
        provenance=Provenance(None, "", "", digest, 0.5, reader.channel),
        metadata_time=reader.metadata_time,
    )


def partners_start(first: Timeline) -> datetime | None:
    """When the other phone began, by the first one's clock and the sound that they share."""
    offsets = first.sleeper.offsets if first.sleeper else ()
    return first.start_time and clock_at(first.start_time, -offsets[0][1] if offsets else 0)
