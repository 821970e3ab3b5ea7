"""Pictures of where the missing values are."""

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from ctimpute import checks
from ctimpute.diagnostics import patterns
from ctimpute.plot import style


def pattern(data: pd.DataFrame, *, most: int = 30) -> Figure:
    """The table of `md_pattern` as a grid.

    Args:
        data: The incomplete data.
        most: The number of patterns to show, the commonest first.

    Returns:
        The figure.

    Examples:
        >>> data = pd.DataFrame({"age": [50, 61, 47, 58], "bmi": [22.0, None, 27.5, None]})
        >>> ct.plot.pattern(data).axes[0].get_xlabel()
        'Missing cells'

    References:
        Van Buuren (2018), Flexible Imputation of Missing Data, section 4.1.
    """
    most = checks.whole_number(most, "most")
    table = patterns.md_pattern(checks.data_frame(data))
    counts, cells = table.index[:-1].to_numpy(dtype=int), table.to_numpy()
    shown = np.sort(np.argsort(-counts, kind="stable")[:most])
    names = [style.literal(name, 24) for name in table.columns[:-1]]
    totals = [f"{total:,}" for total in cells[-1, :-1]]
    margins = 0.08 * (max(map(len, names)) + max(map(len, totals)))
    figure, axes = style.canvas(max(4.5, 2 + 0.28 * len(names)), 1.6 + margins + 0.24 * len(shown))

    colours = ListedColormap([style.IMPUTED, style.OBSERVED])
    edges = np.arange(len(names) + 1) - 0.5, np.arange(len(shown) + 1) - 0.5
    axes.pcolormesh(*edges, cells[shown, :-1], cmap=colours, vmin=0, vmax=1, edgecolor="white", linewidth=0.8)
    axes.invert_yaxis()
    top, right = axes.secondary_xaxis("top"), axes.secondary_yaxis("right")
    top.set_xticks(range(len(names)), names, rotation=90)
    axes.set_xticks(range(len(names)), totals, rotation=90 if max(map(len, totals)) > 2 else 0)
    axes.set_yticks(range(len(shown)), [f"{count:,}" for count in counts[shown]])
    right.set_yticks(range(len(shown)), [str(count) for count in cells[shown, -1]])
    axes.set(xlabel="Missing cells", ylabel="Rows")
    right.set_ylabel("Missing columns")
    for side in (axes, top, right):
        side.tick_params(length=0)
        side.spines[:].set_visible(False)
    if len(shown) < len(counts):
        share = f"{counts[shown].sum():,} of {counts.sum():,} rows"
        figure.suptitle(f"{len(shown)} of {len(counts):,} patterns, {share}", fontsize="medium")
    style.legend(figure, {"observed": style.OBSERVED, "missing": style.IMPUTED})
    return figure


def flux(data: pd.DataFrame) -> Figure:
    """Each column's outflux against its influx. Columns near the top left help most to impute the others.

    Args:
        data: The incomplete data.

    Returns:
        The figure.

    Examples:
        >>> data = pd.DataFrame({"age": [50, 61, 47, 58], "bmi": [22.0, None, 27.5, None]})
        >>> ct.plot.flux(data).axes[0].get_xlabel()
        'Influx'

    References:
        Van Buuren (2018), Flexible Imputation of Missing Data, section 4.1.
    """
    # Without missing cells no column has an outflux, and a complete column's is 1 by convention.
    table = patterns.flux(data).fillna({"outflux": 1.0, "influx": 1.0})
    table = table.sort_values(["outflux", "influx"], ascending=[False, True], kind="stable")
    height = max(4.6, 0.9 + 0.17 * len(table))
    figure, axes = style.canvas(min(height, 8) + 1.6, height)
    axes.plot([0, 1], [1, 0], color=style.GUIDE, linestyle="--", linewidth=0.8)
    axes.scatter(table["influx"], table["outflux"], color=style.OBSERVED, s=24, zorder=3)
    # Names stand in a column at the side, since points often coincide.
    places = _spread(table["outflux"].to_numpy(), gap=0.16 / (height - 0.8))
    for name, influx, outflux, place in zip(table.index, table["influx"], table["outflux"], places, strict=True):
        axes.plot([influx, 1.04], [outflux, place], color=style.GUIDE, linewidth=0.4, alpha=0.6)
        axes.text(1.05, place, style.literal(name, 24), verticalalignment="center", fontsize="small")
    axes.set(xlim=(-0.04, 1.04), ylim=(-0.04, 1.04), xlabel="Influx", ylabel="Outflux")
    return figure


def _spread(descending: np.ndarray, gap: float) -> np.ndarray:
    """Places between 0 and 1 near the given ones, and at least `gap` apart."""
    offsets = gap * np.arange(len(descending))
    return np.maximum(np.minimum.accumulate(descending + offsets), offsets[-1]) - offsets
