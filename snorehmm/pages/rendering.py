"""The templates, with escaping on, and the style and scripts that every page carries."""

import base64
import hashlib
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from snorehmm.core.display import counted, figure, span_text
from snorehmm.core.version import __version__
from snorehmm.nights.trends.comparison import CAUTION
from snorehmm.pages import content
from snorehmm.pages.room import Room
from snorehmm.pages.trend import Trend

# In the order in which they need each other.
SCRIPTS = (
    *("result.js", "words.js", "sleeper.js", "night.js", "gestures.js", "timeline.js", "frames.js"),
    *("player.js", "moment.js", "listening.js", "correcting.js", "trend.js"),
)


def environment(*packages: str) -> jinja2.Environment:
    """With the templates of `packages` beside our own."""
    loaders = [jinja2.PackageLoader(name) for name in (*packages, "snorehmm.pages")]
    found = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    found.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    found.globals |= {"content": content, "caution": CAUTION, "version": __version__}
    found.filters |= {
        "counted": counted,
        "figure": figure,
        "span": span_text,
        "plain_span": content.plain_span,
        "base64": lambda data: base64.b64encode(data).decode(),
    }
    return found


@cache
def style() -> str:
    return files("snorehmm.pages").joinpath("style.css").read_text("utf-8")


def script(*more: str) -> str:
    """The shared scripts, and then the text of a page's own."""
    folder = files("snorehmm.pages").joinpath("scripts")
    return "\n".join(
        ['"use strict";', *(folder.joinpath(n).read_text("utf-8") for n in SCRIPTS), *more]
    )


_saved = cache(environment)


def saved_page(
    title: str,
    trends: Sequence[Trend],
    rooms: Iterable[Room],
    count: int,
    anchors: Mapping[Any, str],
) -> str:
    """One file that needs nothing else, and may load nothing else. `count` is that of the rooms."""
    code = script(files("snorehmm.pages").joinpath("scripts/saved.js").read_text("utf-8"))
    digests = (
        base64.b64encode(hashlib.sha256(own.encode()).digest()).decode() for own in (style(), code)
    )
    policy = (
        "default-src 'none'; media-src data: blob:; style-src 'sha256-{}'; script-src 'sha256-{}'"
    )
    return (
        _saved()
        .get_template("saved.html")
        .render(
            title=title,
            trends=trends,
            rooms=rooms,
            count=count,
            link=lambda night: f"#{anchors.get(night.parts[0], '')}",
            policy=policy.format(*digests),
            style=Markup(style()),
            script=Markup(code),
        )
    )
