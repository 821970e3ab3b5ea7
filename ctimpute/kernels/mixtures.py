"""Mixtures of normals. Components run down the first axis, and have equal weights unless `shares` are given."""

import numpy as np
from scipy.special import ndtr, ndtri

from ctimpute.kernels.arrays import Floats

_TINY = 1e-300
_MOST_STEPS = 200  # more than bisection alone needs


def moments(means: Floats, sds: Floats, shares: Floats | None = None) -> tuple[Floats, Floats]:
    """The mean and the standard deviation."""
    mean = _average(means, shares)
    return mean, np.sqrt(_average((means - mean) ** 2 + sds**2, shares))


def above(means: Floats, sds: Floats, threshold: float) -> Floats:
    """Each component's probability of exceeding the threshold."""
    with np.errstate(over="ignore"):
        return ndtr((means - threshold) / np.maximum(sds, _TINY))


def density(means: Floats, sds: Floats, x: Floats, shares: Floats | None = None) -> Floats:
    """The density of each mixture at its x."""
    return _average(np.exp(-(((x - means) / sds) ** 2) / 2) / sds, shares) / np.sqrt(2 * np.pi)


def quantile(means: Floats, sds: Floats, probability: float, shares: Floats | None = None) -> Floats:
    """Newton's method, with bisection wherever a step leaves the bracket or gains too little."""
    centre, spread = moments(means, sds, shares)
    sds = np.maximum(sds, 1e-12 * spread + _TINY)
    each = means + ndtri(probability) * sds
    low, high = each.min(axis=0), each.max(axis=0)
    result = np.clip(centre + ndtri(probability) * spread, low, high)
    open_, last = low < high, high - low
    for _ in range(_MOST_STEPS):
        if not open_.any():
            break
        x, mean, sd = result[open_], means[:, open_], sds[:, open_]
        share = None if shares is None else np.broadcast_to(shares, each.shape)[:, open_]
        excess = _average(ndtr((x - mean) / sd), share) - probability
        lower, upper = np.where(excess < 0, x, low[open_]), np.where(excess < 0, high[open_], x)
        with np.errstate(all="ignore"):
            newton = x - excess / density(mean, sd, x, share)
        sound = (lower <= newton) & (newton <= upper) & (np.abs(newton - x) <= last[open_] / 2)
        moved = np.where(sound, newton, (lower + upper) / 2)
        low[open_], high[open_], last[open_], result[open_] = lower, upper, np.abs(moved - x), moved
        open_ &= last > 1e-9 * spread
    return result


def _average(values: Floats, shares: Floats | None) -> Floats:
    return values.mean(axis=0) if shares is None else (shares * values).sum(axis=0)
