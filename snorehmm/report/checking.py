"""The part of the page in which a reader listens and corrects, and the data that it works on."""

import hashlib
import json
import math
from datetime import datetime
from html import escape
from pathlib import PureWindowsPath
from typing import Any

from snorehmm.clock import clock_at
from snorehmm.labels import native
from snorehmm.labels.files import has_label_suffix
from snorehmm.measures.selection import as_names
from snorehmm.plots.colours import class_colours
from snorehmm.report.content import DOUBTFUL, Night
from snorehmm.segments import BUNDLED_CLASSES, NOT_SLEEPER, Segment

_MOVES = (
    ("in", "Zoom in", "+"),
    ("out", "Zoom out", "&minus;"),
    ("earlier", "Earlier", "&larr;"),
    ("later", "Later", "&rarr;"),
    ("all", "Whole night", "Whole night"),
)
_STEPS = (("snore", "snore"), ("pause", "pause"), ("uncertain", "uncertain event"))
_KEYS = (
    ("Space", "play or stop, on the timeline"),
    ("s, p, u", "next snore, pause or uncertain event; with Shift, the one before"),
    ("r", "hear it again"),
    ("[ and ]", "the stretch starts or ends at the cursor"),
    ("1 to 9", "give it that label"),
    ("x", "not the sleeper"),
    ("c", "it is right"),
    ("Delete", "remove it: it becomes other sound"),
    ("z", "undo"),
    ("+, -, arrows, Home", "move about, on the timeline"),
)


def legend(colours: dict[str, str]) -> str:
    keys = (
        f'<span><i style="background:{c}"></i>{escape(name)}</span>' for name, c in colours.items()
    )
    return f'<p class="legend">{"".join(keys)}</p>'


def panel(night: Night) -> str:
    classes = night.whole.classes
    is_usual = night.whole.model is None and set(classes) <= {*BUNDLED_CLASSES, NOT_SLEEPER}
    labels = [name for name in (BUNDLED_CLASSES if is_usual else classes) if name != NOT_SLEEPER]
    kinds = list(dict(night.whole.kinds))
    labels += kinds
    colours = class_colours([*labels, "other", "silence", NOT_SLEEPER])
    shown = {name: colours[name] for name in (*classes, *kinds, NOT_SLEEPER)}
    moves = (f'<button data-move="{m}" aria-label="{n}">{face}</button>' for m, n, face in _MOVES)
    steps = (
        f'<span class="step"><button data-action="{kind} -1" aria-label="Previous {name}">&lsaquo;'
        f'</button><button data-action="{kind} 1" aria-label="Next {name}">Next {kind}</button>'
        f"</span>"
        for kind, name in _STEPS
    )
    choices = (
        f'<button data-label="{escape(name)}" data-key="{key}">'
        f'<i style="background:{colours[name]}"></i>{escape(name)}</button>'
        for key, name in [*enumerate(labels, 1), ("x", NOT_SLEEPER)]
    )
    keys = (f"<tr><th>{key}</th><td>{does}</td></tr>" for key, does in _KEYS)
    data = _data(night, colours)
    wanted = f" ({escape(data['recording'])})" if data["recording"] else ""
    text = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    return f"""<div class="check"><div class="timeline"><h3>Timeline</h3>
<div class="controls">{"".join(moves)}</div>
{legend(shown | {"quiet pause": "var(--pause)"})}
<div class="layers"><canvas class="overview" tabindex="0" role="img"
aria-label="Snoring over the night"></canvas><i class="cursor" hidden></i></div>
<p class="note readout"></p>
<p class="note hint">Click to listen. Drag to move. Double-click or pinch to zoom.</p></div>
<div class="by-ear"><h3>Check it by ear</h3>
<label class="drop">Choose the recording{wanted}, or drop it here.
<input class="file" type="file"></label>
<p class="note notice" role="status"></p><audio class="recording" preload="metadata"></audio>
<div class="controls"><button data-action="play">Play</button>
<button data-action="again">Again</button>{"".join(steps)}
<label>Louder <input class="volume" type="range" min="0" max="40" value="10"></label></div>
<div class="moment"><div class="labels"></div><canvas class="spectrogram" role="img"
aria-label="Spectrogram of what is played"></canvas><i class="stretch" hidden></i>
<i class="cursor" hidden></i></div>
<p class="note axis"><span class="began"></span><span>0 to 4 kHz, drawn as it plays.
Drag across it to choose a stretch.</span><span class="ends"></span></p>
<p class="chosen" aria-live="polite"></p>
<div class="controls">{"".join(choices)}</div>
<div class="controls"><button data-action="confirm">It is right</button>
<button data-action="remove">Remove</button><button data-action="undo">Undo</button>
<label>From <input class="from" type="number" step="any" aria-label="From, in seconds"></label>
<label>to <input class="to" type="number" step="any" aria-label="To, in seconds"> s</label></div>
<p class="note">To add an event, choose its stretch and then its label.
“{NOT_SLEEPER}” is for a partner or the television: that time is left out of the figures.</p>
<div class="controls"><button data-action="download">Download corrections</button>
<span class="tally" aria-live="polite"></span></div>
<p class="note">To teach the model your bedroom, put the download beside the recording and run
<code>snorehmm adapt</code> on it.</p>
<details class="keys note"><summary>Keys</summary><table>{"".join(keys)}</table></details></div>
<script type="application/json">{text}</script></div>"""


def _row(segment: Segment) -> list[Any]:
    """Times stay exact. Rounding the rest nearly halves the page."""
    cells = native.row(segment)
    return [*cells[:3], *(round(v, 4) if isinstance(v, float) else v for v in cells[3:])]


def _data(night: Night, colours: dict[str, str]) -> dict[str, Any]:
    whole = night.whole
    result = native.heading(whole) | {
        "set_aside": list(map(_row, whole.set_aside)),
        "segments": list(map(_row, whole.segments)),
    }
    source = PureWindowsPath(whole.source or "")
    is_whole = whole.model is not None and whole.start == 0
    return {
        "result": result,
        "key": f"snorehmm-{hashlib.sha256(json.dumps(result).encode()).hexdigest()}",
        "download": f"{source.stem.removesuffix('.checked') or 'night'}.checked.json",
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
