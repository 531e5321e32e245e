"""Segments that are final within a few seconds of their end.

The offline path waits until no later frame can change a segment. This one decodes a sliding window
again whenever a boundary falls due, as if the recording ended there, and commits that boundary.
"""

import math
from dataclasses import replace

import numpy as np

from snorehmm.core.runtime.arrays import Array
from snorehmm.core.runtime.stages import run
from snorehmm.core.runtime.threads import serial_blas
from snorehmm.core.segments import SILENCE, Segment
from snorehmm.decoding.decoder import check_live, deciding_stage
from snorehmm.decoding.scoring import Scored, score_chunk
from snorehmm.features.spectra import CELL_FRAMES, Cut, Spectra, analyser, levels
from snorehmm.io.audio.conditioning import Conditioner
from snorehmm.io.audio.source import Block
from snorehmm.model.parameters import Parameters
from snorehmm.model.verifiers.features import REACH_SECONDS

SHORTEST_DELAY = 1.0
# A longer delay than this gives no better result.
_LONGEST_WAIT = 20.0
# Part of the delay is kept in reserve, since the caller's next block may come late.
_BLOCK_ALLOWANCE = 0.1
_MOST_FRAMES_BETWEEN_DECODES = 200
# A segment whose first half is already committed is dropped, unless this much of it is left.
_LONGEST_REMNANT = 1.0


class _Window:
    """The recent frames and their scores. The newest are worked out again as more sound comes."""

    def __init__(self, parameters: Parameters, sensitivity_bias: float, seconds: float) -> None:
        self._parameters, self._bias = parameters, sensitivity_bias
        self._analyse = analyser(parameters.features, parameters.detail)
        self.grid = self._analyse.grid
        self._most_cells = math.ceil(seconds * self.grid.frames_per_second / CELL_FRAMES)
        # How many cells back new sound can still change the scores.
        self._halo = max(1, parameters.halo // CELL_FRAMES)
        self._spectra: Spectra | None = None
        self._scored: Scored | None = None
        # The cell where each begins, and the first cell whose spectra may yet change.
        self._samples, self._samples_cell, self._origin, self._unsettled = (
            np.zeros(1, "f4"),
            0,
            0,
            0,
        )
        # The energy from the last commitment on, a row per frame; the first sums all before it.
        self._energy, self._energy_frame = np.zeros((1, 3)), 0

    def add(self, blocks: list[Array], is_last: bool) -> None:
        grid, self._samples = self.grid, np.concatenate([self._samples, *blocks])
        frames = (len(self._samples) - 1 - grid.window) // grid.step + 1
        if frames < 1 and not is_last:
            return
        used = None if is_last else 1 + (frames - 1) * grid.step + grid.window
        new = self._analyse(Cut(self._samples[:used], self._samples_cell * CELL_FRAMES, is_last))
        stop = self._samples_cell + len(new.non_silent) // CELL_FRAMES
        self._extend(new.cells(self._unsettled - self._samples_cell))
        # The edges of a cut are mirrored, so the cell at either end of it is not kept.
        self._unsettled = max(self._unsettled, stop - 1)
        passed = max(0, self._unsettled - 1) - self._samples_cell
        self._samples = self._samples[passed * CELL_FRAMES * grid.step :]
        self._samples_cell += passed

    def _extend(self, new: Spectra) -> None:
        kept = self._unsettled - self._origin
        spectra = self._spectra.cells(0, kept).followed_by(new) if self._spectra else new
        settled = max(0, kept - self._halo)
        near = [spectra.cells(0, settled)] * bool(settled) + [spectra.cells(settled)]
        is_verified = self._parameters.is_relabelled
        scored = score_chunk(self._parameters, self._bias, None, is_verified, (near, len(near) - 1))
        if self._scored:
            pairs = zip(self._scored, scored, strict=True)
            scored = Scored(*(np.concatenate([a[: settled * CELL_FRAMES], b]) for a, b in pairs))
        passed = max(0, kept - self._most_cells)
        self._spectra, self._origin = spectra.cells(passed), self._origin + passed
        self._scored = Scored(*(rows[passed * CELL_FRAMES :] for rows in scored))

        known = self._unsettled * CELL_FRAMES - self._energy_frame
        self._energy = np.vstack([self._energy[: 1 + max(0, known)], new.energy[max(0, -known) :]])
        if (old := self._origin * CELL_FRAMES - self._energy_frame) > 0:
            self._energy[old] = self._energy[: old + 1].sum(axis=0)
            self._energy, self._energy_frame = self._energy[old:], self._energy_frame + old

    def segments(self) -> list[Segment]:
        if self._scored is None:
            return []
        found = run(deciding_stage(self._parameters, self._bias), [self._scored])
        origin = self._origin * CELL_FRAMES / self.grid.frames_per_second
        return [
            replace(s, start=round(s.start + origin, 6), end=round(s.end + origin, 6))
            for s in found
        ]

    def consume_levels(self, seconds: float) -> tuple[float, float]:
        """The levels of the sound from the last call's `seconds` to these."""
        frames = len(self._energy) - 1
        if seconds < math.inf:
            frames = min(max(self.grid.frame(seconds) - self._energy_frame, 0), frames)
        total = self._energy[: frames + 1].sum(axis=0)
        self._energy, self._energy_frame = self._energy[frames:], self._energy_frame + frames
        self._energy[0] = 0
        return levels(*total.tolist())


class Live:
    """A stage from blocks as recorded to segments. The size of the blocks does not matter."""

    def __init__(self, parameters: Parameters, sensitivity_bias: float, delay: float) -> None:
        check_live(parameters)
        self.conditioner = Conditioner(parameters.features.sample_rate, "The stream")
        self._quiet = SILENCE if SILENCE in parameters.network.names else None
        self._wait = min(delay, _LONGEST_WAIT) - _BLOCK_ALLOWANCE
        # Boundaries that would fall due this soon are committed too, which saves a decode.
        self._early = self._wait / 5
        self._window = _Window(parameters, sensitivity_bias, REACH_SECONDS + self._wait)
        frames = _MOST_FRAMES_BETWEEN_DECODES / self._window.grid.frames_per_second
        self._longest_step = min(frames, 2 * self._wait / 3)
        self._taken, self._next_decode, self._reached = 0, self._longest_step, 0.0
        self._held: list[Array] = []
        # The segments after the last committed one, as they looked last.
        self.pending: list[Segment] = []

    def push(self, block: Block) -> list[Segment]:
        samples, final = block.samples, []
        while len(samples):
            wanted = max(1, math.floor(self._next_decode * block.rate) - self._taken)
            part, samples = samples[:wanted], samples[wanted:]
            self._held += self.conditioner.push(Block(part, block.rate))
            self._taken += len(part)
            if len(part) == wanted:
                final += self._decode(self.conditioner.flush(), is_last=False)
        return final

    def close(self) -> list[Segment]:
        return self._decode(self.conditioner.close(), is_last=True)

    def _decode(self, blocks: list[Array], is_last: bool) -> list[Segment]:
        now, blocks, self._held = self.conditioner.seconds, [*self._held, *blocks], []
        with serial_blas:
            self._window.add(blocks, is_last)
            found = self._uncommitted(self._window.segments(), now)
        final, self.pending = [], []
        for segment in found:
            is_due = segment.end <= now - self._wait + self._early and segment is not found[-1]
            start = self.pending[-1].end if self.pending else self._reached
            if segment.end <= start:
                continue
            if is_due or is_last:
                final.append(self._committed(segment, is_last and segment is found[-1]))
            else:
                self.pending.append(replace(segment, start=start))
        self.conditioner.mutes.forget(self._reached)
        due = [s.end + self._wait - self._early / 2 for s in self.pending[:-1]]
        self._next_decode = min([now + self._longest_step, *due])
        return final

    def _uncommitted(self, found: list[Segment], now: float) -> list[Segment]:
        """The segments up to `now`.

        A boundary found after its deadline moves to the earliest open time.
        """
        if not found:
            return []
        reached, earliest = self._reached, now - self._wait
        fresh = [s for s in found[:-1] if s.end - reached > min(s.duration / 2, _LONGEST_REMNANT)]
        fresh.append(replace(found[-1], start=min(found[-1].start, now), end=now))
        cut = (replace(s, start=max(s.start, reached)) for s in fresh)
        parts = [part for s in cut for part in self.conditioner.mutes.parted(s, self._quiet)]
        timely = [s for s in parts if s.end >= earliest]
        late = max(parts[: -len(timely)], key=lambda s: s.duration, default=timely[0])
        is_alike = late.kind == timely[0].kind and _is_muted(late) == _is_muted(timely[0])
        return timely if is_alike else [replace(late, end=earliest), *timely]

    def _committed(self, segment: Segment, is_last: bool) -> Segment:
        start, self._reached = self._reached, segment.end
        level_db, level_dba = self._window.consume_levels(math.inf if is_last else segment.end)
        if _is_muted(segment) or level_db == -math.inf:
            level_db, level_dba = segment.level_db, segment.level_dba
        return replace(segment, start=start, level_db=level_db, level_dba=level_dba)


def _is_muted(segment: Segment) -> bool:
    return segment.level_db == -math.inf
