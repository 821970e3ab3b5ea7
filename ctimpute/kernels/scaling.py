"""Centre and scale values of any size, so that no result depends on a column's units."""

from typing import Any

import numpy as np

from ctimpute.kernels.arrays import Floats


def centre_and_scale(values: Floats) -> tuple[Any, Any]:
    """Each column's mean and standard deviation, over the cells that are not NaN. A constant's deviation is 1."""
    centre, width = np.nanmean(values, axis=0), np.nanmax(values, axis=0) - np.nanmin(values, axis=0)
    width = np.where(width > 0, width, 1.0)
    scale = width * np.nanstd((values - centre) / width, axis=0)  # squares of 1e200 overflow
    return centre, np.where(scale > 0, scale, 1.0)[()]


def in_standard_units(values: Floats) -> tuple[Floats, float, float]:
    """One column with mean 0 and variance 1, and the centre and scale that undo that."""
    centre, scale = centre_and_scale(values)
    return (values - centre) / scale, centre, scale


def standardised(x: Floats) -> Floats:
    """Columns with mean 0 and standard deviation 1 (divisor n - 1). None may be constant."""
    shifted = x - x[0]
    shifted /= np.abs(shifted).max(axis=0)
    return (shifted - shifted.mean(axis=0)) / shifted.std(axis=0, ddof=1)
