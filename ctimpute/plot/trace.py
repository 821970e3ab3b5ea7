"""The sampler's chains, iteration by iteration."""

import math
from collections.abc import Hashable, Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ctimpute.columns.coding import Categories, Times
from ctimpute.diagnostics.convergence import traces
from ctimpute.diagnostics.inputs import imputed_columns
from ctimpute.errors import InputError
from ctimpute.kernels.arrays import Floats
from ctimpute.plot import scales, style
from ctimpute.sampler.mids import Mids, checked_mids

_REDS = LinearSegmentedColormap.from_list("reds", ["#45061C", style.IMPUTED, "#F59F8B"])


def trace(imp: Mids, columns: Iterable[Hashable] | None = None) -> Figure:
    """The mean and standard deviation of each chain's imputed values. Chains should mingle, with no trend.

    Args:
        imp: The result of `mice`.
        columns: The imputed columns to show. The default is all.

    Returns:
        A figure with two panels for each column.

    Examples:
        >>> imp = ct.mice(ct.simulate.trial(60, missing=0.2, seed=1).data, seed=1)
        >>> len(ct.plot.trace(imp).axes)
        2
    """
    names = imputed_columns(checked_mids(imp), columns)
    if not imp.iteration:
        raise InputError("imp has no iterations to trace. Run ct.mice with maxit of 1 or more.")
    means, sds = traces(imp, names, "mean"), traces(imp, names, "sd")
    figure, panels = style.panels(2 * len(names), across=2 * math.ceil(math.sqrt(len(names) / 5)), height=2)
    for name, left, right in zip(names, panels[::2], panels[1::2], strict=True):
        column = imp.record.columns[name]
        unit = " of codes" if isinstance(column, Categories) else ""
        _draw_chains(left, scales.positions(column, means[name]))
        _draw_chains(right, sds[name])
        left.set_ylabel(f"Mean{unit}")
        right.set_ylabel("SD (days)" if isinstance(column, Times) else f"SD{unit}")
        if isinstance(column, Times):
            scales.label(left, "y", column, "Mean")
        for axes in (left, right):
            axes.set_title(style.literal(name, 32), fontsize="medium")
    figure.supxlabel("Iteration", fontsize="medium")
    return figure


def _draw_chains(axes: Axes, values: Floats) -> None:
    count, m = values.shape
    iterations = np.broadcast_to(np.arange(1, count + 1), (m, count))
    colours = _REDS(np.linspace(0, 1, m) if m > 1 else [0.5])
    if np.isnan(values).all():
        axes.text(0.5, 0.5, "too few imputed values", ha="center", color=style.GUIDE, transform=axes.transAxes)
        axes.set_yticks([])
    elif count == 1:
        axes.scatter(iterations, values.T, color=colours, s=12)
    else:
        lines = list(np.stack([iterations, values.T], axis=-1))
        axes.add_collection(LineCollection(lines, colors=colours, linewidths=1.1 if m <= 20 else 0.4))
        axes.autoscale_view()
    axes.set_xlim(0.8, count + 0.2)
    axes.xaxis.set_major_locator(MaxNLocator(nbins=6, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
