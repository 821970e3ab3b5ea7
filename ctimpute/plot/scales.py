"""A column's codes along an axis, labelled as the numbers, dates or levels they stand for."""

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes

from ctimpute.columns.coding import Categories, Column, Times
from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.plot import style


def positions(column: Column, codes: Floats) -> Floats:
    """Where these codes lie on the axis."""
    if isinstance(column, Times) and isinstance(column.origin, pd.Timestamp):
        return codes + dates.date2num(column.origin)
    return codes


def label(axes: Axes, which: str, column: Column, title: str | None = None) -> None:
    """Give the "x" or "y" axis the column's ticks, and its name or another title."""
    axis = axes.xaxis if which == "x" else axes.yaxis
    title = style.literal(column.name, 32) if title is None else title
    if isinstance(column, Categories):
        style.label_ticks(axes, which, column.levels, most=12)
        axes.set(**{f"{which}lim": (-0.6, len(column.levels) - 0.4)})
    elif isinstance(column, Times) and isinstance(column.origin, pd.Timestamp):
        locator = dates.AutoDateLocator(tz=column.origin.tz, minticks=3, maxticks=7)
        axis.set_major_locator(locator)
        axis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=column.origin.tz))
    elif isinstance(column, Times):
        title += " (days)"
    elif which == "x":
        axes.locator_params(axis="x", nbins=5)
    axis.set_label_text(title)


def thinned(count: int, most: int) -> Ints:
    """The positions of at most `most` of `count` points: a random choice, and the same each time."""
    return np.sort(np.random.default_rng(0).choice(count, min(count, most), replace=False))


def note_thinning(axes: Axes, shown: int, count: int) -> None:
    """Say so, if points were left out."""
    if shown < count:
        axes.set_title(f"{shown:,} of {count:,} points", loc="right", fontsize="x-small", color=style.GUIDE)


def spanning(values: Floats, rows: Ints, count: int) -> Ints:
    """Up to `count` of the rows, evenly spaced in the order of their values."""
    ranks = np.unique(((np.arange(count) + 0.5) / count * len(rows)).astype(int))
    return rows[values[rows].argsort(kind="stable")[ranks]]
