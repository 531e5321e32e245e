"""How training went."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from snorehmm.core.display import text_table


@dataclass(frozen=True)
class History:
    """How training went.

    Attributes
    ----------
    log_likelihoods : tuple of float
        Per labelled frame, in nats, at the start of each re-estimation pass.
    frames : dict
        For each class, the frames that each of its states was last fitted on.
    """

    log_likelihoods: tuple[float, ...]
    frames: dict[str, tuple[float, ...]]

    def __repr__(self) -> str:
        passes = ", ".join(f"{value:.3f}" for value in self.log_likelihoods) or "no passes"
        rows = [(name, ", ".join(f"{n:.0f}" for n in row)) for name, row in self.frames.items()]
        table = text_table([("class", "frames per state"), *rows], numeric=False)
        return f"Log likelihood per frame, by pass: {passes}\n{table}"


def restored_history(saved: dict[str, Any]) -> History:
    frames = {name: tuple(map(float, row)) for name, row in saved["frames"].items()}
    return History(tuple(map(float, saved["log_likelihoods"])), frames)
