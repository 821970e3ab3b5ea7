"""Multivariate normal regression with holes, by monotone data augmentation; Schafer (1997), section 6.5.

The density factors into a regression of each column on the predictors and the columns before it. A column
needs only the rows that have it or a later one, so only the holes that break that pattern are augmented.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.normal import conditional, square_root
from ctimpute.kernels.regression import Regression, regress, screen
from ctimpute.kernels.scaling import means_and_cross

_LEAST_VARIANCE = 1e-13  # of a standardised column, so that collinear columns can be conditioned on


class JointNormal(NamedTuple):
    """y ~ N([1 x] coefficients, covariance)."""

    coefficients: Floats
    covariance: Floats


def monotone_cover(known: Bools) -> Bools:
    """The cells that are known, or have a known cell to their right."""
    return np.logical_or.accumulate(known[:, ::-1], axis=1)[:, ::-1]


def fit_factors(x: Floats, y: Floats, known: Bools) -> list[Regression]:
    """Each column's regression. `y` has values throughout the `monotone_cover` of `known`."""
    p, both = x.shape[1], np.hstack([x, y])
    together = known.T.astype(float) @ known
    fits = []
    for j, rows in enumerate(monotone_cover(known).T):
        means, cross = means_and_cross(both[rows, : p + j + 1])
        fits.append(_regress(means, cross, int(rows.sum()), int(together[j, : j + 1].min())))
    return fits


def _regress(means: Floats, cross: Floats, n: int, informative: int) -> Regression:
    """Augmented rows identify nothing, so the need for a ridge is judged by the `informative` ones."""
    fit = regress(means[None], cross[None], n)
    if informative < n and not fit.shrunk[0] and screen(cross[:-1, :-1], informative)[1]:
        ridge = np.append(cross.diagonal()[:-1] * (len(cross) - 1) / informative, 0.0)
        fit = regress(means[None], (cross + np.diag(ridge))[None], n)
        fit.shrunk[0], fit.df[0] = True, n - 1
    return fit


def draw_parameters(fits: Sequence[Regression], rng: np.random.Generator) -> JointNormal:
    """Draw each regression, and solve y = [1 x] B + y A + e for y; Schafer (1997), section 6.5.1."""
    k, width = len(fits), fits[0].means.shape[1]
    slopes, variances = np.zeros((width + k, k)), np.empty(k)
    for j, fit in enumerate(fits):
        sigma, coefficients = fit.draw([rng])
        slopes[: width + j, j], variances[j] = coefficients[0, 1], max(sigma[0] ** 2, _LEAST_VARIANCE)
    solved = np.linalg.inv(np.eye(k) - slopes[width:])
    return JointNormal(slopes[:width] @ solved, solved.T * variances @ solved)


def starting_parameters(x: Floats, y: Floats, known: Bools, rng: np.random.Generator) -> JointNormal | None:
    """A draw from the cells before each row's first hole, if enough rows are complete.

    From random values instead, a chain nears an exact tie among the columns only slowly.
    """
    leading = np.logical_and.accumulate(known, axis=1)
    if leading[:, -1].sum() < x.shape[1] + y.shape[1] + 3:
        return None
    return draw_parameters(fit_factors(x, y, leading), rng)


def draw_unknown(
    parameters: JointNormal,
    x: Floats,
    y: Floats,
    groups: Sequence[tuple[Bools, Ints]],
    rng: np.random.Generator,
) -> Floats:
    """A copy of y in which each group of rows has its unknown cells drawn given its known ones."""
    y = y.copy()
    for known, rows in groups:
        mean = parameters.coefficients[0] + x[rows] @ parameters.coefficients[1:]
        slopes, covariance = conditional(parameters.covariance, known)
        noise = rng.standard_normal((len(rows), len(covariance))) @ square_root(covariance)
        y[np.ix_(rows, ~known)] = mean[:, ~known] + (y[rows] - mean)[:, known] @ slopes.T + noise
    return y
