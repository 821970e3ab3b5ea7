"""Censored times as numbers whose mean is Kaplan and Meier's; Andersen, Hansen and Klein (2004)."""

import numpy as np

from ctimpute.kernels.arrays import Bools, Floats


def restricted_pseudo_values(times: Floats, events: Bools, horizon: float) -> Floats:
    """Each patient's share of the mean survival up to the horizon, by the infinitesimal jackknife.

    No time exceeds the horizon. If none is censored before it, these are the times themselves.
    """
    grid, position = np.unique(times, return_inverse=True)
    deaths, at_risk = np.bincount(position, events), np.bincount(position)[::-1].cumsum()[::-1]
    hazard = deaths / at_risk
    later_area = (np.cumprod(1 - hazard) * np.diff(grid, append=horizon))[::-1].cumsum()[::-1]
    cost = later_area / np.maximum(at_risk - deaths, 1)  # to the mean, of one more event at each time
    influence = np.cumsum(cost * hazard)[position] - events * cost[position]
    values: Floats = grid[0] + later_area[0] + len(times) * influence
    return values
