"""The part of the page in which a reader listens and corrects, and the data that it works on."""

import hashlib
import json
import math
import shlex
from datetime import datetime
from html import escape
from pathlib import PureWindowsPath
from typing import Any

from snorehmm.core.clock import clock_at
from snorehmm.core.files import file_safe
from snorehmm.core.segments import BUNDLED_CLASSES, NOT_SLEEPER, PARTNER, SNORE, Segment
from snorehmm.io.labels import native
from snorehmm.io.labels.files import has_label_suffix
from snorehmm.pages.content import DOUBTFUL, Section
from snorehmm.results.measures.selection import as_names
from snorehmm.results.plots.colours import class_colours

_MOVES = (
    ("in", "Zoom in", "+"),
    ("out", "Zoom out", "&minus;"),
    ("earlier", "Earlier", "&larr;"),
    ("later", "Later", "&rarr;"),
    ("all", "Whole night", "All"),
)
_STEPS = ("snore", "uncertain", "loudest", "pause")
_KEYS = (
    ("Space", "play or stop"),
    ("s, u, l, p", "next snore, uncertain event, loudest snore or pause; with Shift, back"),
    ("r", "hear it again"),
    ("[ and ]", "the stretch starts or ends at the cursor"),
    ("1 to 9", "give it that label"),
    ("x, g", "not the sleeper; give it to the other sleeper"),
    ("c", "it is right"),
    ("Delete", "remove it: it becomes other sound"),
    ("z, y", "undo, redo"),
    ("+, -, left, right, 0", "move about the timeline"),
)


def _button(action: str, face: str) -> str:
    return f'<button data-action="{action}">{face}</button>'


def panel(night: Section, partner: str | None) -> str:
    """Nothing in `.view` changes size, so that nothing moves under the pointer."""
    whole, classes = night.whole, night.whole.classes
    is_usual = whole.model is None and set(classes) <= {*BUNDLED_CLASSES, NOT_SLEEPER}
    kinds = list(dict(whole.kinds))
    names = [*(BUNDLED_CLASSES if is_usual else classes), *kinds]
    labels = [name for name in names if name not in (NOT_SLEEPER, PARTNER)]
    colours = class_colours([*names, "other", "silence", NOT_SLEEPER])
    moves = (f'<button data-move="{m}" aria-label="{n}">{face}</button>' for m, n, face in _MOVES)
    choices = (
        f'<button data-label="{escape(name)}" data-key="{key}" '
        f'style="border-bottom-color:{colours[name]}">{escape(name)}</button>'
        for key, name in [*enumerate(labels, 1), ("x", NOT_SLEEPER)]
    )
    legend = (
        f'<span><i style="background:{colour}"></i>{escape(name)}</span>'
        for name, colour in [
            *((n, colours[n]) for n in (*classes, *kinds)),
            ("quiet pause", "var(--pause)"),
        ]
    )
    other = whole.sleeper.partner if whole.sleeper else None
    give = _button("give", f"Give to {escape(other)}") if other else ""
    keys = (f"<tr><th>{key}</th><td>{does}</td></tr>" for key, does in _KEYS)
    data = _data(night, colours)
    data["partnerId"] = partner
    text = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    return f"""<div class="check" data-key="{data["key"]}"
data-recording="{escape(data["recording"])}">
<p class="legend">{"".join(legend)}</p><div class="view">
<div class="controls moves">{"".join(moves)}<p class="note readout"></p></div>
<div class="layers"><canvas class="overview" role="img" aria-label="Snoring over the night">
</canvas><i class="stretch" hidden></i><i class="cursor" hidden></i></div>
<div class="by-ear"><div class="moment"><div class="labels"></div>
<canvas class="spectrogram" role="img" aria-label="Spectrogram of what is played, 0 to 4 kHz">
</canvas><i class="stretch" hidden></i><i class="cursor" hidden></i>
<span class="began"></span><span class="ends"></span><p class="notice" role="status"></p></div>
<p class="chosen" aria-live="polite"></p>
<div class="bench"><div class="controls playing">
<label class="drop">Recording…<input class="file" type="file"></label>
{_button("play", "Play")}{_button("again", "Again")}
<input class="volume" type="range" min="0" max="40" value="10" aria-label="Louder" title="Louder">
</div><div class="controls steps">{_button("back", "Back")}
{"".join(_button(f"{kind} 1", f"Next {kind}") for kind in _STEPS)}</div>
<div class="controls choices">{"".join(choices)}</div>
<div class="controls verdicts">{_button("confirm", "It is right")}{_button("remove", "Remove")}
{give}{_button("undo", "Undo")}{_button("redo", "Redo")}</div></div></div></div>
<div class="by-ear"><audio class="recording" preload="metadata"></audio>
<div class="controls times"><label>From <input class="from" autocomplete="off"></label>
<label>to <input class="to" autocomplete="off"></label>
{_button("download", "Download corrections")}</div>
<p class="tally" aria-live="polite"></p>
<p class="note">Click to listen, and double-click or pinch to zoom. Drag across the timeline or the
spectrogram to choose a stretch, and then press a label. “{NOT_SLEEPER}” is for a partner or the
television: that time is left out of the figures. To teach the model your bedroom, put the download
beside the recording and run <code>snorehmm adapt</code> on it.</p>
<details class="history"><summary>Your corrections</summary><ol></ol></details>
<details class="keys"><summary>Keys</summary><table>{"".join(keys)}</table></details></div>
<p class="stale">This night was corrected in this page. The first four figures and the timeline
follow that. For the others, download the corrections and run
<code>{escape(_renewal(night, data["download"]))}</code></p>
<script type="application/json">{text}</script></div>"""


def _renewal(night: Section, download: str) -> str:
    """The download keeps the lights, but not these."""
    words = ["snorehmm", "report", download]
    if night.calibration:
        words += ["--calibration", f"{night.calibration.offset_db:g}"]
    if as_names(night.snore) != (SNORE,):
        words += ["--snore", *as_names(night.snore)]
    return shlex.join(words)


def _row(segment: Segment) -> list[Any]:
    """Times stay exact. Rounding the rest nearly halves the page."""
    cells = native.row(segment)
    return [*cells[:3], *(round(v, 4) if isinstance(v, float) else v for v in cells[3:])]


def _data(night: Section, colours: dict[str, str]) -> dict[str, Any]:
    whole = night.whole
    result = native.heading(whole) | {
        "set_aside": list(map(_row, whole.set_aside)),
        "segments": list(map(_row, whole.segments)),
    }
    key = hashlib.sha256(json.dumps(result).encode()).hexdigest()
    if night.summary.basis != "recording":
        result["lights"] = night.result.start, night.result.end
    source = PureWindowsPath(whole.source or "")
    owner = f".{file_safe(whole.sleeper.name)}" if whole.sleeper else ""
    is_whole = whole.model is not None and whole.start == 0
    return {
        "result": result,
        "key": f"snorehmm-{key}",
        "download": f"{source.stem.removesuffix('.checked') or 'night'}{owner}.checked.json",
        "recording": "" if has_label_suffix(source.name) else source.name,
        "lasts": (whole.end, whole.end if is_whole else None),
        "start": night.result.start,
        "end": night.result.end,
        "colours": list(colours.items()),
        "snore": as_names(night.snore),
        "unit": night.summary.intensity_unit,
        "calibration": night.calibration and night.calibration.offset_db,
        "room": None if math.isnan(night.room_level) else night.room_level,
        "doubtful": DOUBTFUL,
        "offsets": _clock_offsets(whole.start_time, night.result.end),
        "pauses": [(pause.start, pause.end) for pause in night.pauses],
    }


def _clock_offsets(began: datetime | None, end: float) -> list[tuple[int, int]]:
    """From each of these seconds on, what to add to get the time of day."""
    if began is None:
        return []
    midnight = began.replace(hour=0, minute=0, second=0, microsecond=0, tzinfo=None)
    offsets: list[tuple[int, int]] = []
    for seconds in range(-began.second, min(int(end), 10**6) + 1, 60):
        offset = (
            int((clock_at(began, seconds).replace(tzinfo=None) - midnight).total_seconds())
            - seconds
        )
        if not offsets or offsets[-1][1] != offset:
            offsets.append((seconds, offset))
    return offsets
