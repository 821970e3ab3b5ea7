"""Hidden values against what was imputed for them."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ctimpute.columns.coding import Column
from ctimpute.columns.kinds import describe
from ctimpute.diagnostics import Overimputation
from ctimpute.diagnostics.inputs import result_from
from ctimpute.plot import scales, style

_MOST_INTERVALS = 300


def overimpute(result: Overimputation) -> Figure:
    """Each hidden number's mean imputation and interval, which should cross the diagonal.

    For categories: how often a hidden level was imputed as itself, beside that level's share of the observed
    values, which is what guessing would achieve.

    Args:
        result: The result of `diagnostics.overimpute`.

    Returns:
        A figure with a panel for each column.

    Examples:
        >>> imp = ct.mice(ct.simulate.trial(60, missing=0.2, seed=1).data, seed=1)
        >>> check = ct.diagnostics.overimpute(imp, folds=2, m=5, seed=1)
        >>> ct.plot.overimpute(check).axes[0].get_xlabel()
        'Observed'
    """
    result_from(result, Overimputation, "result", "ct.diagnostics.overimpute(imp)")
    figure, panels = style.panels(len(result.cells), width=4.2, height=3.5)
    for axes, (name, cells) in zip(panels, result.cells.items(), strict=True):
        labelled = "probability" in cells
        draw = _draw_levels if labelled else _draw_intervals
        draw(axes, describe(cells["observed"], categorical=labelled), cells)
        title = f"{style.literal(name, 24)}\n{cells['covered'].mean():.1%} covered"
        axes.set_title(title, loc="left", fontsize="medium")
    entries = {"observed": style.OBSERVED, "imputed": style.IMPUTED}
    if not all("probability" in cells for cells in result.cells.values()):
        entries[f"{100 * result.level:g}% interval misses"] = "black"
    style.legend(figure, entries)
    return figure


def _draw_intervals(axes: Axes, column: Column, cells: pd.DataFrame) -> None:
    shown = cells.iloc[scales.thinned(len(cells), _MOST_INTERVALS)]
    truth, mean, lower, upper = (
        scales.positions(column, column.encode(shown[key])) for key in ("observed", "predicted", "lower", "upper")
    )
    covered = shown["covered"].to_numpy()
    for rows, colour, alpha in ((covered, style.IMPUTED, 0.25), (~covered, "black", 0.7)):
        axes.vlines(truth[rows], lower[rows], upper[rows], color=colour, alpha=alpha, linewidth=0.7)
        axes.scatter(truth[rows], mean[rows], color=colour, s=6, zorder=3)
    ends = [truth.min(), truth.max()]
    axes.plot(ends, ends, color=style.OBSERVED, zorder=4)
    scales.note_thinning(axes, len(shown), len(cells))
    scales.label(axes, "x", column, "Observed")
    scales.label(axes, "y", column, "Imputed")


def _draw_levels(axes: Axes, column: Column, cells: pd.DataFrame) -> None:
    codes = column.encode(cells["observed"]).astype(int)
    counts = np.bincount(codes)
    seen = np.flatnonzero(counts)
    recovered = np.bincount(codes, cells["probability"].to_numpy())[seen] / counts[seen]
    axes.bar(seen - 0.2, counts[seen] / len(codes), width=0.4, color=style.OBSERVED)
    axes.bar(seen + 0.2, recovered, width=0.4, color=style.IMPUTED)
    axes.set(ylim=(0, 1), ylabel="Share of observed values,\nand share imputed as itself")
    scales.label(axes, "x", column, "Observed level")
