"""Pictures for objects that display themselves."""

import base64
import io
from collections.abc import Callable, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure


def drawn(draw: Callable[[list[Axes]], object], heights: Sequence[float], width: float) -> Figure:
    """A figure that pyplot does not know, so it needs no display and is never shown twice."""
    figure = Figure(figsize=(width, sum(heights) + 0.9), layout="constrained")
    draw(list(figure.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0]))
    return figure


def image_tag(figure: Figure, description: str) -> str:
    """An HTML image that holds its own data. `description` must be our own text."""
    out = io.BytesIO()
    figure.savefig(out, format="png", dpi=130, metadata={"Software": None})
    data = base64.b64encode(out.getvalue()).decode()
    style = f"width:{figure.get_figwidth() * 85:.0f}px;max-width:100%"
    return f'<img alt="{description}" style="{style}" src="data:image/png;base64,{data}">'
