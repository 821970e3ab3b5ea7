"""Least squares and generalised linear models for a stack of data sets, which runs along axis 0.

No data set's result depends, even in its last bit, on which others are in the stack.
"""

from typing import Any, NamedTuple

import numpy as np

from ctimpute.analysis.families import has_dispersion, kind
from ctimpute.kernels.arrays import Bools, Floats

_ALIASED = 1e-7  # the part of a column that those before it leave unexplained; R's tolerance
ROUNDING = 1e-13  # the same, before centring
_TOLERANCE = 1e-8
_MOST_STEPS = 100
_MOST_HALVINGS = 40
_EPSILON = np.finfo(float).eps


class Arrays(NamedTuple):
    """Data sets by rows; `x` is data sets by terms by rows. A row that is left out has weight zero."""

    x: Floats
    y: Floats
    offset: Floats
    weights: Floats


class Solution(NamedTuple):
    coefficients: Floats
    unscaled: Floats  # (X'WX)^-1
    aliased: Bools  # by data set and term; the rest is void for a data set that has any
    residual_squares: Floats
    explained_squares: Floats  # beyond the intercept


def least_squares(x: Floats, y: Floats, weights: Floats, *, intercept: bool) -> Solution:
    """Weighted least squares, by a Householder QR of [X y], which is indifferent to the columns' units.

    With an `intercept`, which must come first, the other columns are centred, so that their origin does not
    matter either.
    """
    count, k, _ = x.shape
    both = np.concatenate([x, y[:, None]], axis=1)
    total = weights.sum(axis=1, keepdims=True)
    weighted = bool((weights != 1).any())
    centres = np.zeros((count, k + 1))
    if intercept:
        centres[:, 1:] = (both[:, 1:] * weights[:, None] if weighted else both[:, 1:]).sum(axis=2) / total
        both -= centres[:, :, None]
    if weighted:
        both *= np.sqrt(weights)[:, None]
    r = np.asarray(np.linalg.qr(both.transpose(0, 2, 1), mode="r"))
    floor = np.maximum(_ALIASED * np.sqrt((r**2).sum(axis=1)), ROUNDING * np.abs(centres) * np.sqrt(total))
    aliased = (np.abs(np.diagonal(r, axis1=1, axis2=2)) <= floor[:, : r.shape[1]])[:, :k]
    inverse = np.linalg.inv(np.where(aliased.any(axis=1)[:, None, None], np.eye(k), r[:, :k, :k]))
    inverse[:, 0] -= (centres[:, :k, None] * inverse).sum(axis=1)  # back to the columns as they came
    coefficients = (inverse * r[:, None, :k, k]).sum(axis=2)
    coefficients[:, 0] += centres[:, k]
    squares = r[:, :, k] ** 2
    return Solution(
        coefficients,
        inverse @ inverse.transpose(0, 2, 1),
        aliased,
        squares[:, k:].sum(axis=1),
        squares[:, int(intercept) : k].sum(axis=1),
    )


def linear_predictor(arrays: Arrays, coefficients: Floats) -> Floats:
    return arrays.offset + (arrays.x * coefficients[:, :, None]).sum(axis=1)


def fitted_mean(family: Any, eta: Floats) -> Floats:
    """The inverse link, kept off the edge of its range, and NaN beyond it."""
    mu = family.link.inverse(eta)
    if kind(family) == "Gaussian":
        return mu
    upper = 1.0 if kind(family) == "Binomial" else np.inf
    return np.where((mu < 0) | (mu > upper), np.nan, mu.clip(_EPSILON if upper == 1 else 1e-300, upper - _EPSILON))


def deviance(family: Any, arrays: Arrays, mu: Floats) -> Floats:
    residuals = family.resid_dev(arrays.y, mu)
    return np.where(arrays.weights > 0, arrays.weights * residuals**2, 0.0).sum(axis=1)


class Scoring(NamedTuple):
    coefficients: Floats  # NaN for a data set on which no step was valid
    unscaled: Floats
    pearson: Floats  # the chi-square statistic
    converged: Bools
    means: Floats


@np.errstate(all="ignore")
def fisher_scoring(arrays: Arrays, family: Any, *, intercept: bool) -> Scoring:
    """Iteratively reweighted least squares; McCullagh and Nelder (1989), section 2.5.

    The start and the stopping rule are those that R documents for glm. They decide the fifth digit of a
    standard error, which comes from the weights of the last step.
    """
    count, k, _ = arrays.x.shape
    unknown = np.full((count, k), np.nan), np.full((count, k, k), np.nan)
    result = Scoring(*unknown, np.zeros(count), np.zeros(count, bool), np.zeros(arrays.y.shape))
    active: Any = np.arange(count)
    mu = _starting_mean(family, arrays)
    eta, before = family.link(mu), deviance(family, arrays, mu)
    # A deviance that has units must not be compared with a constant.
    slack = 0.0 if has_dispersion(family) and kind(family) not in ("Gamma", "Binomial", "Poisson") else 0.1
    previous = _flat_model(family, arrays, intercept)
    for _ in range(_MOST_STEPS):
        slope = family.link.deriv(mu)
        weights = np.where(arrays.weights > 0, arrays.weights / (slope**2 * family.variance(mu)), 0.0)
        working = np.where(weights > 0, eta - arrays.offset + (arrays.y - mu) * slope, 0.0)
        step = least_squares(arrays.x, working, weights, intercept=intercept)
        previous, eta, mu, after, halved = _valid_step(family, arrays, step.coefficients, previous)
        valid = np.isfinite(after) & ~step.aliased.any(axis=1)
        residuals = np.where(weights > 0, (arrays.y - mu) * family.link.deriv(mu), 0.0)
        settled = valid & ~halved & (np.abs(after - before) <= _TOLERANCE * (np.abs(after) + slack))
        latest = previous, step.unscaled, (weights * residuals**2).sum(axis=1), settled, mu
        for whole, part in zip(result, latest, strict=True):
            whole[active[valid]] = part[valid]
        going = valid & ~settled
        if not going.any():
            break
        active, eta, mu, before, previous = (each[going] for each in (active, eta, mu, after, previous))
        arrays = arrays if going.all() else Arrays(*(array[going] for array in arrays))
    return result


def _starting_mean(family: Any, arrays: Arrays) -> Floats:
    if kind(family) == "Binomial":
        return (arrays.weights * arrays.y + 0.5) / (arrays.weights + 1)
    if kind(family) in ("Poisson", "NegativeBinomial"):
        return arrays.y + 0.1
    usable = (arrays.weights > 0) & (arrays.y > 0)
    return np.where(usable, arrays.y, np.average(np.abs(arrays.y), axis=1, weights=arrays.weights)[:, None])


def _flat_model(family: Any, arrays: Arrays, intercept: bool) -> Floats:
    """Coefficients to retreat towards if the very first step leaves the family's range."""
    coefficients = np.zeros(arrays.x.shape[:2])
    if intercept:
        coefficients[:, 0] = family.link(np.average(arrays.y, axis=1, weights=arrays.weights))
    return coefficients


def _valid_step(
    family: Any, arrays: Arrays, coefficients: Floats, previous: Floats
) -> tuple[Floats, Floats, Floats, Floats, Bools]:
    """Halve each step until every mean is one that the family can have."""
    halved = np.zeros(len(coefficients), bool)
    for _ in range(_MOST_HALVINGS):
        eta = linear_predictor(arrays, coefficients)
        mu = fitted_mean(family, eta)
        after = deviance(family, arrays, mu)
        invalid = ~np.isfinite(after)
        if not invalid.any():
            break
        halved |= invalid
        coefficients = np.where(invalid[:, None], (coefficients + previous) / 2, coefficients)
    return coefficients, eta, mu, after, halved
