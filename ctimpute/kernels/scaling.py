"""Centre and scale values of any size, so that no result depends on a column's units."""

from typing import Any

import numpy as np

from ctimpute.kernels.arrays import Floats

_GRID = 2.0**24  # single precision: far finer than any measurement, and far coarser than rounding error


def centre_and_scale(values: Floats) -> tuple[Any, Any]:
    """Each column's mean and standard deviation, over the cells that are not NaN. A constant has its value, and 1."""
    mean: Any = np.nanmean if np.isnan(values).any() else np.mean
    low, high = np.asarray(np.fmin.reduce(values)), np.asarray(np.fmax.reduce(values))
    centre = np.where(low < high, mean(values, axis=0), low)
    size = np.where(low < high, np.maximum(high - centre, centre - low), 1.0)
    scale = size * np.sqrt(mean(((values - centre) / size) ** 2, axis=0))  # squares of 1e200 overflow
    return centre[()], np.where(low < high, scale, 1.0)[()]


def in_standard_units(values: Floats) -> tuple[Floats, Any, Any]:
    """Columns with mean 0 and variance 1, and the centres and scales that undo that. A constant becomes 0."""
    centre, scale = centre_and_scale(values)
    return (values - centre) / scale, centre, scale


def standardised(x: Floats) -> Floats:
    """The same with the divisor n - 1, and a mean that is 0 to the last bits even if x lies far from 0."""
    return in_standard_units(x - x[0])[0] * np.sqrt(1 - 1 / len(x))


def centred(rows: Floats, weights: Floats | None = None) -> tuple[Floats, Floats]:
    """The columns' means, and the rows less those. A constant column becomes exactly 0, which is how fits know it.

    `rows` may be a stack of tables, one for each chain.
    """
    weights = np.ones(rows.shape[-2]) if weights is None else weights
    shifted = rows - rows[..., :1, :]
    offsets = weights[None] / weights.sum() @ shifted
    shifted -= offsets
    return (rows[..., :1, :] + offsets)[..., 0, :], shifted


def means_and_cross(rows: Floats) -> tuple[Floats, Floats]:
    """The columns' means and centred cross-products, which are all that a regression needs."""
    means, deviations = centred(rows)
    return means, deviations.mT @ deviations


def rounded(values: Floats) -> Floats:
    """Standardised values without their last bits, which depend on the units and could break a tie or stop a search."""
    return np.rint(values * _GRID) / _GRID + 0.0  # adding 0 turns -0 into 0
