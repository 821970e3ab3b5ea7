"""The colours, figures and text handling that every plot shares."""

import io
import math
from collections.abc import Iterable, Mapping
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D

OBSERVED = "#006CC2"
IMPUTED = "#B61A51"
GUIDE = "#6B6B6B"
# For arms and other groups, where blue and red would mislead. Distinct under colour blindness.
GROUPS = ("#E69F00", "#009E73", "#5E3C99", "#56B4E9", "#CC79A7", "#8C510A", "#000000")


class NotebookFigure(Figure):
    """A figure that pyplot does not know of, and that a notebook can show all the same."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def canvas(width: float = 6.4, height: float = 4.2) -> tuple[Figure, Axes]:
    """A figure with one pair of axes. Sizes are in inches."""
    figure, (axes,) = panels(1, width=width, height=height)
    return figure, axes


def panels(
    count: int, *, across: int | None = None, width: float = 3.6, height: float = 2.8
) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels of the given size, filled row by row."""
    across = across or (count if count <= 3 else math.ceil(math.sqrt(count)))
    down = math.ceil(count / across)
    figure = NotebookFigure(figsize=(width * across, height * down), layout=ConstrainedLayoutEngine(hspace=0.08))
    all_axes = [figure.add_subplot(down, across, place + 1) for place in range(count)]
    for axes in all_axes:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, all_axes


def literal(name: Any, most: int = 40) -> str:
    """A user's name or level as plot text: shortened in the middle, and never read as mathematics."""
    text = str(name)
    if len(text) > most:
        text = f"{text[: most // 2]}…{text[len(text) - (most - 1) // 2 :]}"
    return text.replace("$", r"\$") if matplotlib.rcParams["text.parse_math"] else text


def legend(figure: Figure, entries: Mapping[Any, Artist | str], title: Any = None, *, across: int = 4) -> None:
    """A legend below the panels, from names to the artists or the colours that stand for them."""
    box = figure.legend(
        [Line2D([], [], color=one, marker="s", ls="none") if isinstance(one, str) else one for one in entries.values()],
        ["name"] * len(entries),
        title=None if title is None else literal(title),
        loc="outside lower center",
        ncols=min(len(entries), across),
        frameon=False,
    )
    # Set afterwards, because matplotlib drops an entry whose name starts with an underscore.
    for text, name in zip(box.get_texts(), entries, strict=True):
        text.set_text(literal(name))


def label_ticks(axes: Axes, which: str, names: Iterable[Any], most: int = 20) -> None:
    """Name the positions 0, 1, ... on the "x" or "y" axis, skipping some if there are over `most`."""
    labels = [literal(name, 24) for name in names]
    step = math.ceil(len(labels) / most) or 1
    shown = labels[::step]
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_ticks(range(0, len(labels), step), shown)
    if which == "x" and len(shown) * max(map(len, shown), default=0) > 30:
        for label in axis.get_ticklabels():
            label.set(rotation=45, horizontalalignment="right", rotation_mode="anchor")
