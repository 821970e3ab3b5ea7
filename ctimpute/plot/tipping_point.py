"""The plot of a tipping-point analysis."""

import numpy as np
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

from ctimpute.checks import result_of
from ctimpute.plot.style import GUIDE, IMPUTED, canvas, literal
from ctimpute.trials import TippingPoint

_SHADES = ("#5E3C99", "#B2ABD2", "#FDE0B6", "#F1A340")


def tipping_point(tipping: TippingPoint) -> Figure:
    """For one delta, the effect and its interval. For two, the p-value over the grid. Dashes mark the tipping point.

    Args:
        tipping: The result of `ReferenceBased.tipping_point`.

    Returns:
        The figure.

    Examples:
        >>> long = pd.DataFrame({"id": np.arange(60) // 2, "week": [4, 8] * 30, "arm": np.arange(60) // 30})
        >>> long["y"] = np.where(long.index % 10 == 9, np.nan, np.sin(long.index**2) + long["arm"])
        >>> roles = dict(id="id", visit="week", outcome="y", treatment="arm", reference=0, covariates=[])
        >>> rb = ct.reference_based(long, **roles, m=5, seed=1)
        >>> ct.plot.tipping_point(rb.tipping_point(deltas=[-9, 0])).axes[0].get_ylabel()
        'Effect, with 95% interval'
    """
    summary, points = result_of(tipping, TippingPoint, "ReferenceBased.tipping_point").summary, tipping.points
    (first, *others), alpha = points.columns, tipping.alpha
    figure, axes = canvas()
    axes.set(xlabel=literal(first), title=f"Tipping point of {literal(tipping.contrast)}")
    if not others:
        axes.fill_between(summary[first], summary["conf_low"], summary["conf_high"], color=IMPUTED, alpha=0.18, lw=0)
        axes.plot(summary[first], summary["estimate"], ".-", color=IMPUTED)
        axes.axhline(0, color=GUIDE, linewidth=1)
        axes.set_ylabel(f"Effect, with {100 * (1 - alpha):g}% interval")
        for delta in points[first]:
            axes.axvline(delta, color="black", linestyle="--", linewidth=1)
            axes.annotate(f" {delta:.3g}", (delta, 0.97), xycoords=("data", "axes fraction"), va="top")
        return figure
    table = summary.pivot(index=others[0], columns=first, values="p_value")
    edges = np.array([0, alpha / 5, alpha, min(2 * alpha, (1 + alpha) / 2), 1])
    mesh = axes.pcolormesh(table.columns, table.index, table, cmap=ListedColormap(_SHADES), norm=BoundaryNorm(edges, 4))
    if min(table.shape) > 1 and len(points):
        axes.contour(table.columns, table.index, table, [alpha], colors="black", linestyles="--", linewidths=1.2)
    axes.set_ylabel(literal(others[0]))
    figure.colorbar(mesh, label="p-value", format="%g")
    return figure
