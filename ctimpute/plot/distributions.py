"""Imputed values beside observed ones."""

from collections.abc import Callable, Hashable, Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ctimpute import checks
from ctimpute.columns.coding import Categories, Column, Kind, Times
from ctimpute.diagnostics.inputs import imputed_columns
from ctimpute.kernels.arrays import Floats
from ctimpute.plot import scales, style
from ctimpute.sampler.mids import Mids, checked_mids

_GRID = 512  # points on a density
_MOST_POINTS = 10_000  # more would only hide each other
_LEGEND = {"observed": style.OBSERVED, "imputed": style.IMPUTED}

# Draws one column from its samples: the observed values, and then those of each imputation.
_Painter = Callable[[Axes, Column, list[Floats]], None]


def density(imp: Mids, columns: Iterable[Hashable] | None = None) -> Figure:
    """The density of the observed values and of each imputation's; for categories, each level's share.

    Args:
        imp: The result of `mice`.
        columns: The imputed columns to show. The default is all.

    Returns:
        A figure with a panel for each column.

    Examples:
        >>> imp = ct.mice(ct.simulate.trial(60, missing=0.2, seed=1).data, seed=1)
        >>> ct.plot.density(imp).axes[0].get_xlabel()
        'x'
    """
    return _by_column(imp, columns, _draw_densities, _draw_shares)


def strip(imp: Mids, columns: Iterable[Hashable] | None = None) -> Figure:
    """The observed values, at 0, and each imputation's, as points.

    Args:
        imp: The result of `mice`.
        columns: The imputed columns to show. The default is all.

    Returns:
        A figure with a panel for each column.

    Examples:
        >>> imp = ct.mice(ct.simulate.trial(60, missing=0.2, seed=1).data, seed=1)
        >>> ct.plot.strip(imp).axes[0].get_ylabel()
        'x'
    """
    return _by_column(imp, columns, _draw_strips, _draw_strips)


def box(imp: Mids, columns: Iterable[Hashable] | None = None) -> Figure:
    """Box plots of the observed values, at 0, and each imputation's; for categories, each level's share.

    Args:
        imp: The result of `mice`.
        columns: The imputed columns to show. The default is all.

    Returns:
        A figure with a panel for each column.

    Examples:
        >>> imp = ct.mice(ct.simulate.trial(60, missing=0.2, seed=1).data, seed=1)
        >>> ct.plot.box(imp).axes[0].get_ylabel()
        'x'
    """
    return _by_column(imp, columns, _draw_boxes, _draw_shares)


def scatter(imp: Mids, x: Hashable, y: Hashable) -> Figure:
    """One column against another, over all imputations. A point is red if either value is imputed.

    Args:
        imp: The result of `mice`.
        x: The column along the horizontal axis.
        y: The column along the vertical axis.

    Returns:
        The figure.

    Examples:
        >>> imp = ct.mice(ct.simulate.trial(60, missing=0.2, seed=1).data, seed=1)
        >>> ct.plot.scatter(imp, "x", "y").axes[0].get_ylabel()
        'y'
    """
    imputed = checked_mids(imp).record
    names = [checks.known_column(name, imputed.data.columns, axis) for axis, name in (("x", x), ("y", y))]
    columns = [imputed.columns[name] for name in names]
    where = imputed.where()
    filled, observed = where[names[0]] | where[names[1]], np.column_stack(list(map(imputed.observed, names)))
    drawn = np.column_stack([imputed.codes(name, range(imp.m))[:, filled].ravel() for name in names])

    figure, axes = style.canvas(5.6, 4.8)
    clouds = [points[~np.isnan(points).any(axis=1)] for points in (observed, drawn)]
    shown = [points[scales.thinned(len(points), _MOST_POINTS // 2)] for points in clouds]
    points, colours = np.vstack(shown), np.repeat([style.OBSERVED, style.IMPUTED], [len(part) for part in shown])
    rng = np.random.default_rng(0)
    order = rng.permutation(len(points))  # so that neither colour buries the other
    places = [_jittered(column, scales.positions(column, points[order, j]), rng) for j, column in enumerate(columns)]
    _draw_points(axes, places[0], places[1], colours[order])
    scales.note_thinning(axes, len(points), sum(map(len, clouds)))
    scales.label(axes, "x", columns[0])
    scales.label(axes, "y", columns[1])
    style.legend(figure, _LEGEND)
    return figure


def _by_column(imp: Mids, columns: Iterable[Hashable] | None, numbers: _Painter, categories: _Painter) -> Figure:
    names, imputed = imputed_columns(checked_mids(imp), columns), imp.record
    wide = imp.m > 30 and numbers is not _draw_densities
    figure, panels = style.panels(len(names), width=5.4 if wide else 3.8, height=3)
    for name, axes in zip(names, panels, strict=True):
        column = imputed.columns[name]
        samples = [imputed.observed(name), *imputed.cells[name]]
        samples = [codes[~np.isnan(codes)] for codes in samples]
        if not isinstance(column, Categories | Times) and all(np.isin(codes, (0, 1)).all() for codes in samples):
            column = Categories(name, column.dtype, Kind.BINARY, levels=pd.Index([0, 1]))
        paint = categories if isinstance(column, Categories) else numbers
        paint(axes, column, [scales.positions(column, codes) for codes in samples])
    style.legend(figure, _LEGEND)
    return figure


def _draw_densities(axes: Axes, column: Column, samples: list[Floats]) -> None:
    varied = [len(sample) > 1 and np.ptp(sample) > 0 for sample in samples]
    for part, colour, width in ((slice(1, None), style.IMPUTED, 0.8), (slice(1), style.OBSERVED, 2.2)):
        pairs = list(zip(samples[part], varied[part], strict=True))
        curves = [_kernel_density(sample) for sample, varies in pairs if varies]
        alpha = float(np.clip(3 / np.sqrt(len(pairs)), 0.2, 1))
        axes.add_collection(LineCollection(curves, colors=colour, linewidths=width, alpha=alpha))
        # A single value has no density, and is marked by an upright line.
        for value in {sample[0] for sample, varies in pairs if len(sample) and not varies}:
            axes.axvline(value, ymax=0.25, color=colour, linewidth=width)
    axes.autoscale_view()
    axes.set(ylim=(0, None), ylabel="Density")
    scales.label(axes, "x", column)


def _kernel_density(sample: Floats) -> Floats:
    """Points on a normal-kernel density, from binned values, with Silverman's bandwidth, which ties cannot shrink."""
    spread, quartiles = sample.std(ddof=1), np.percentile(sample, [25, 75])
    bandwidth = 0.9 * min(spread, max(np.ptp(quartiles) / 1.34, spread / 3)) * len(sample) ** -0.2
    bandwidth = max(bandwidth, np.ptp(sample) / _GRID)  # the grid can show nothing finer
    low, span = sample.min() - 3 * bandwidth, np.ptp(sample) + 6 * bandwidth
    counts, edges = np.histogram(sample - low, _GRID, range=(0, span))
    step = span / _GRID
    kernel = np.exp(-0.5 * (np.arange(1 - _GRID, _GRID) * step / bandwidth) ** 2)
    heights = np.convolve(counts, kernel / kernel.sum(), mode="valid") / (len(sample) * step)
    return np.column_stack([low + edges[:-1] + step / 2, heights])


def _draw_shares(axes: Axes, column: Column, samples: list[Floats]) -> None:
    assert isinstance(column, Categories)
    levels = np.arange(len(column.levels))
    shares = np.array([np.bincount(one.astype(int), minlength=len(levels)) / (len(one) or np.nan) for one in samples])
    axes.bar(levels, shares[0], color=style.OBSERVED, alpha=0.55)
    offsets = np.linspace(-0.35, 0.35, len(samples) + 1)[1:-1, None]
    size = 16 if shares.size < 100 else 4
    axes.scatter(levels + offsets, shares[1:], color=style.IMPUTED, s=size, zorder=3, clip_on=False)
    axes.set(ylim=(0, None), ylabel="Share")
    scales.label(axes, "x", column)


def _draw_strips(axes: Axes, column: Column, samples: list[Floats]) -> None:
    shown = [sample[scales.thinned(len(sample), max(_MOST_POINTS // len(samples), 20))] for sample in samples]
    numbers = np.repeat(np.arange(len(shown)), [len(sample) for sample in shown])
    rng = np.random.default_rng(0)
    x, y = numbers + rng.uniform(-0.25, 0.25, len(numbers)), _jittered(column, np.concatenate(shown), rng)
    _draw_points(axes, x, y, np.where(numbers == 0, style.OBSERVED, style.IMPUTED))
    scales.note_thinning(axes, len(numbers), sum(map(len, samples)))
    _label_imputations(axes, column, len(samples) - 1)


def _draw_boxes(axes: Axes, column: Column, samples: list[Floats]) -> None:
    """Tukey's boxes, as a few collections: a hundred boxes of separate lines are slow to draw."""
    numbers = np.flatnonzero([len(sample) for sample in samples])
    samples = [samples[number] for number in numbers]
    low, median, high = np.transpose([np.percentile(sample, [25, 50, 75]) for sample in samples])
    fences = zip(samples, low - 1.5 * (high - low), high + 1.5 * (high - low), strict=True)
    inside = [(sample >= least) & (sample <= most) for sample, least, most in fences]
    ends = np.transpose([(x[keep].min(), x[keep].max()) for x, keep in zip(samples, inside, strict=True)])
    colours = [style.IMPUTED if number else style.OBSERVED for number in numbers]
    axes.vlines(numbers, ends[0], ends[1], colors=colours, linewidth=0.8)
    outlines = [
        [(x - 0.3, bottom), (x + 0.3, bottom), (x + 0.3, top), (x - 0.3, top)]
        for x, bottom, top in zip(numbers, low, high, strict=True)
    ]
    axes.add_collection(PolyCollection(outlines, facecolors="white", edgecolors=colours, linewidths=0.8, zorder=3))
    axes.hlines(median, numbers - 0.3, numbers + 0.3, colors=colours, linewidth=2, zorder=4)
    outliers = [np.unique(sample[~keep]) for sample, keep in zip(samples, inside, strict=True)]
    counts = [len(values) for values in outliers]
    x, y = np.repeat(numbers, counts), np.concatenate(outliers)
    for colour, chosen in ((style.OBSERVED, x == 0), (style.IMPUTED, x > 0)):
        axes.plot(x[chosen], y[chosen], ".", color=colour, markersize=2.5, rasterized=len(x) > 2000)
    _label_imputations(axes, column, int(numbers[-1]))


def _label_imputations(axes: Axes, column: Column, m: int) -> None:
    margin = 0.6 + m / 100
    axes.set(xlim=(-margin, m + margin), xlabel="Imputation")
    axes.xaxis.set_major_locator(MaxNLocator(nbins=8, integer=True, steps=[1, 2, 5, 10]))
    scales.label(axes, "y", column)


def _draw_points(axes: Axes, x: Floats, y: Floats, colours: np.ndarray) -> None:
    size, alpha = (16, 0.75) if len(x) < 500 else (7, 0.6) if len(x) < 3000 else (4, 0.5)
    axes.scatter(x, y, c=to_rgba_array(list(colours), alpha), s=size, linewidths=0, rasterized=len(x) > 2000)


def _jittered(column: Column, places: Floats, rng: np.random.Generator) -> Floats:
    return places + rng.uniform(-0.25, 0.25, len(places)) if isinstance(column, Categories) else places
